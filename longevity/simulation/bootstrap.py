"""Drawing parameter replicates of any fitted model, the quickest way that it allows."""

from dataclasses import dataclass

import numpy as np

from longevity.errors import require
from longevity.models.base import FittedModel
from longevity.models.indexed import IndexModel
from longevity.simulation.lee_carter import BatchRefitter, can_batch
from longevity.simulation.replicates import DrawsParameters, Refits, Refitter, Replicates
from longevity.simulation.resampling import Bootstrap

MAX_FAILURES_PER_DRAW = 30


@dataclass(frozen=True, eq=False)
class _AsGiven:
    """Without deaths to resample, the drift's error is the only parameter risk there is."""

    model: FittedModel

    def drawn(self, rng: np.random.Generator) -> FittedModel:
        return self.model


@dataclass(frozen=True, eq=False)
class ParameterRisk:
    """Make one for a model, and draw from it as often as needed, in any thread."""

    source: Refitter | DrawsParameters

    @classmethod
    def of(cls, model: FittedModel, bootstrap: Bootstrap = "residual") -> "ParameterRisk":
        if isinstance(model, DrawsParameters):
            return cls(model)
        if not model.has_deaths:
            return cls(_AsGiven(model))
        batched = isinstance(model, IndexModel) and can_batch(model)
        return cls((BatchRefitter if batched else Refitter).of(model, bootstrap))

    def draw(self, rng: np.random.Generator, count: int) -> Replicates:
        if isinstance(self.source, Refitter):
            return self.source.refit(self.source.deaths(rng, count))
        return Refits([self.source.drawn(rng) for _ in range(count)])

    def draw_usable(self, rng: np.random.Generator, count: int) -> tuple[Refits, int]:
        """`count` draws that can all be used, and how many failed and were drawn again."""
        models: list[FittedModel] = []
        failed = 0
        while wanted := count - len(models):
            replicates = self.draw(rng, wanted)
            models += [replicates.model(i) for i in range(wanted) if i not in replicates.failures]
            failed += len(replicates.failures)
            require(
                failed <= MAX_FAILURES_PER_DRAW * count,
                "the basis can hardly ever be refitted on resampled deaths, so its parameter risk "
                "cannot be simulated. Narrow its `ages`, or choose a simpler model.",
            )
        return Refits(models), failed
