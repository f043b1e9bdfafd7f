"""Simulated future table updates, and what they do to an unguaranteed pension."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from longevity.errors import require
from longevity.estimates import BestEstimate
from longevity.guarantees.pensions import Quote
from longevity.simulation.chunks import ONE_CORE, Chunk, Runner, split
from longevity.types import Floats, Sex

CHUNK_SIZE = 1000
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class FutureUpdates:
    """How the table that one cohort is valued on moves as the model's trend is surprised.

    `forces` is -ln p in each of the cohort's years, on today's table. `responses[s, j, k]` is the
    change in ln forces[k] per unit of innovation j in year s. Working on that one diagonal is what
    makes thousands of paths with an update every year cheap. It is exact where ln m is linear
    in the innovations, and right to first order under a logit link or a Kannisto closure.

    Today's drift is the mean of `steps` yearly changes; a `rolling` window keeps that number.
    """

    forces: Floats
    responses: Floats
    steps: int
    rolling: bool

    @classmethod
    def of(cls, estimate: BestEstimate, sex: Sex, age: int, survival: Floats) -> "FutureUpdates":
        """For someone of `age` on 1 January after the data year, with that survival curve."""
        model, years = estimate.model, len(survival) - 1
        size, row = model.innovation_size, age - int(estimate.ages[0])

        def log_forces(innovations: Floats) -> Floats:
            rates = model.simulated_rates(sex, innovations)
            q = estimate.complete(sex, rates, estimate.data_year + 1)
            return np.log(-np.log1p(-q[:, row:].diagonal(axis1=1, axis2=2)))

        responses = np.zeros((years, size, years))
        if responses.size:
            expected = log_forces(np.zeros((1, years, size)))
            for year in range(years):
                nudges = np.zeros((size, years, size))
                nudges[:, year] = _NUDGE * np.eye(size)
                responses[year] = (log_forces(nudges) - expected) / _NUDGE
        kept = np.setdiff1d(model.years, model.basis.exclude_years)
        rolling = model.basis.first_year is None
        return cls(-np.diff(np.log(survival)), responses, int(kept[-1] - kept[0]), rolling)

    def surprises(self, generator: np.random.Generator, paths: int) -> Floats:
        """[path, year, innovation]: each year's own noise, plus the error in today's drift.

        Paths come in opposite pairs, so that chance gives the updates no direction.
        """
        (years, size, _), pairs = self.responses.shape, (paths + 1) // 2
        drift_error = generator.standard_normal((pairs, 1, size)) / np.sqrt(self.steps)
        drawn = generator.standard_normal((pairs, years, size)) + drift_error
        return np.concatenate([drawn, -drawn])[:paths]

    def drift_revision(self, surprises: Floats, seen: int) -> Floats:
        """[path, innovation]: the mean surprise over the window, `seen` years from now."""
        steps = self.steps if self.rolling else self.steps + seen
        revision: Floats = surprises[:, max(seen - steps, 0) : seen].sum(axis=1) / steps
        return revision

    def adjustments(self, surprises: Floats, rate: float, update_every: int = 1) -> Floats:
        """[path, horizon]: the product so far of each update's A_old / A_new, valued at `rate`.

        An update starts from the trend's new level and continues at the re-estimated drift.
        """
        paths, years = len(surprises), len(self.forces)
        factors = np.ones((paths, years + 1))
        level = np.zeros((paths, years))
        in_force = np.tile(self.forces, (paths, 1))
        for seen in range(1, years):
            level += surprises[:, seen - 1] @ self.responses[seen - 1]
            if seen % update_every == 0:
                trend = self.drift_revision(surprises, seen) @ self.responses[seen:].sum(axis=0)
                new = self.forces[seen:] * np.exp((level + trend)[:, seen:])
                factors[:, seen] = _annuity(in_force[:, seen:], rate) / _annuity(new, rate)
                in_force[:, seen:] = new
        return factors.cumprod(axis=1)


def _annuity(forces: Floats, rate: float) -> Floats:
    value: Floats = 1 + np.exp(-(forces + rate).cumsum(axis=1)).sum(axis=1)
    return value


def _chunk(updates: FutureUpdates, rate: float, update_every: int, chunk: Chunk) -> Floats:
    return updates.adjustments(updates.surprises(chunk.generator(), chunk.size), rate, update_every)


def simulate_updates(
    quote: Quote,
    estimate: BestEstimate,
    sex: Sex,
    *,
    paths: int = 4000,
    seed: int = 1,
    update_every: int = 1,
    runner: Runner = ONE_CORE,
) -> Floats:
    """[path, horizon]: the factor that updates so far have put on the variable pension.

    The quote is for 1 January after the estimate's data year.
    """
    require(paths > 0 and update_every > 0, "paths and update_every must be at least 1.")
    product = quote.product
    updates = FutureUpdates.of(estimate, sex, product.age, quote.survival)
    work = partial(_chunk, updates, product.expected_return(product.risky_share), update_every)
    return np.concatenate(list(runner.map(work, split(paths, CHUNK_SIZE, seed))))
