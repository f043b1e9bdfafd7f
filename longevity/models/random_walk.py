"""A random walk with drift, seen in years that need not be consecutive."""

from dataclasses import dataclass

import numpy as np

from longevity.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """Drift and one-year covariance of several indices, estimated over `span` years."""

    drift: Floats
    covariance: Floats
    span: int

    @classmethod
    def estimate(cls, years: Ints, indices: Floats) -> "RandomWalk":
        """From indices[series, year]. A step of g years has g times the yearly covariance."""
        gaps = np.diff(years)
        span = int(gaps.sum())
        drift = (indices[:, -1] - indices[:, 0]) / span
        errors = (np.diff(indices) - drift[:, None] * gaps) / np.sqrt(gaps)
        return cls(drift, errors @ errors.T / (len(gaps) - 1), span)

    @property
    def sigma(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def deviations(self, innovations: Floats, gap: int, drift_errors: Floats | None) -> Floats:
        """[path, year, series] departures from the drift, the first step being `gap` years long."""
        # The symmetric root also exists where the covariance is singular.
        values, vectors = np.linalg.eigh(self.covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        steps = innovations @ root
        steps[:, 0] *= np.sqrt(gap)
        paths: Floats = steps.cumsum(axis=1)
        if drift_errors is not None:
            elapsed = gap + np.arange(innovations.shape[1])
            paths += elapsed[:, None] * (drift_errors @ root)[:, None] / np.sqrt(self.span)
        return paths
