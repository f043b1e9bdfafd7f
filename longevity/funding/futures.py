"""Simulated futures of a best estimate, and what is known of them at a horizon."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import require
from longevity.estimates import BestEstimate
from longevity.models.base import FittedModel
from longevity.simulation.bootstrap import ParameterRisk
from longevity.simulation.cohorts import Rates
from longevity.simulation.engine import BATCH
from longevity.simulation.paths import Paths
from longevity.tables import death_probability
from longevity.types import Floats, Sex

PATHS_PER_DRAW = 20
MAX_FAILURES_PER_DRAW = 30


def draw_models(
    risk: ParameterRisk, rng: np.random.Generator, count: int
) -> tuple[list[FittedModel], int]:
    """`count` usable draws of the parameters, and how many failed and were drawn again."""
    models: list[FittedModel] = []
    failed = 0
    while wanted := count - len(models):
        replicates = risk.draw(rng, wanted)
        models += [replicates.model(i) for i in range(wanted) if i not in replicates.failures]
        failed += len(replicates.failures)
        require(
            failed <= MAX_FAILURES_PER_DRAW * count,
            "the basis can hardly ever be refitted on resampled deaths, so its parameter risk "
            "cannot be simulated. Narrow its `ages`, or choose a simpler model.",
        )
    return models, failed


def probabilities(rates: Rates, years: int) -> Rates:
    """q in the first `years` of closed m[..., age, year]."""
    q = {sex: death_probability(each[..., :years]) for sex, each in rates.items()}
    for each in q.values():
        each[..., -1, :] = 1.0
    return q


@dataclass(frozen=True, eq=False)
class Futures:
    """Mortality paths under one set of parameters, from standard normal numbers.

    Nobody sees a path's `drift_errors`: they are learned as the years pass. `known_drift` is one
    error for all paths, which is known from the start.
    """

    estimate: BestEstimate
    innovations: Floats
    drift_errors: Floats | None = None
    known_drift: Floats | None = None

    @classmethod
    def draw(
        cls, estimate: BestEstimate, paths: int, years: int, rng: np.random.Generator
    ) -> "Futures":
        # Year by year, so that the first years do not depend on how many follow.
        numbers = rng.standard_normal((years, paths, estimate.model.innovation_size))
        return cls(estimate, numbers.swapaxes(0, 1))

    @classmethod
    def certain(cls, estimate: BestEstimate) -> "Futures":
        """The one path on which the best estimate comes true."""
        return cls(estimate, np.zeros((1, 1, estimate.model.innovation_size)))

    def __len__(self) -> int:
        return len(self.innovations)

    def batches(self, size: int = BATCH) -> list["Futures"]:
        errors = self.drift_errors
        return [
            replace(
                self,
                innovations=self.innovations[start : start + size],
                drift_errors=None if errors is None else errors[start : start + size],
            )
            for start in range(0, len(self), size)
        ]

    def with_parameter_risk(
        self, risk: ParameterRisk, rng: np.random.Generator
    ) -> tuple[list["Futures"], int]:
        """The same paths in parts with parameters of their own, and the count of failed draws."""
        errors = rng.standard_normal((len(self), self.innovations.shape[2]))
        parts = replace(self, drift_errors=errors).batches(PATHS_PER_DRAW)
        models, failed = draw_models(risk, rng, len(parts))
        return [part.under(model) for part, model in zip(parts, models, strict=True)], failed

    def under(self, model: FittedModel) -> "Futures":
        return replace(self, estimate=replace(self.estimate, model=model))

    def known_at(self, horizon: int, years: int, sexes: Iterable[Sex]) -> Rates:
        """As `rates_known_at`, but q."""
        return probabilities(self.rates_known_at(horizon, years, sexes), years)

    def rates_known_at(self, horizon: int, years: int, sexes: Iterable[Sex]) -> Rates:
        """m[path, age, year]: simulated up to `horizon`, and after it the best estimate then."""
        seen = self.innovations[:, : min(horizon, years)]
        innovations, errors = np.zeros((len(seen), years, seen.shape[2])), self.drift_errors
        innovations[:, : seen.shape[1]] = seen
        if self.known_drift is not None:
            errors = np.tile(self.known_drift, (len(seen), 1))
        elif errors is not None and horizon < years:
            learned = Paths.around(self.estimate, innovations, errors).known_after(horizon)
            innovations, errors = learned.innovations, learned.drift_errors
        model, first_year = self.estimate.model, self.estimate.data_year + 1
        return {
            sex: self.estimate.closed_rates(
                sex, model.simulated_rates(sex, innovations, errors), first_year
            )
            for sex in sexes
        }
