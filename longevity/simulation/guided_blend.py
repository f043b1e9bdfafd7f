"""This module bootstraps a guided blend: it refits the blend, and guides every replicate alike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from longevity.models.blend import Blend
from longevity.models.guided_blend import GuidedBlend
from longevity.simulation.replicates import Refitter, Replicates, Sexes
from longevity.types import Floats, Ints, Sex


@dataclass(frozen=True, eq=False)
class GuidedReplicates:
    """The bootstrap replicates of a guided blend.

    Each has its own refitted blend. All share the original fit's factors for excess deaths and for
    the long-term rate.
    """

    fitted: GuidedBlend
    blends: Replicates

    @property
    def failures(self) -> Mapping[int, str]:
        """The reason why a replicate of the blend failed, by the replicate's number."""
        return self.blends.failures

    def model(self, number: int) -> GuidedBlend:
        """Return replicate `number`: the original guided blend with that refitted blend in it."""
        blend = self.blends.model(number)
        assert isinstance(blend, Blend)
        return replace(self.fitted, blend=blend)

    def rates(
        self, sexes: Sexes, numbers: Ints, innovations: Floats, errors: Floats | None, skip: int = 0
    ) -> Iterator[Floats]:
        """Yield each sex's m[path, age, year]: the blends' rates times the fit's `factors`."""
        paths = self.blends.rates(sexes, numbers, innovations, errors, skip)
        for sex, rates in zip(sexes, paths, strict=True):
            rates *= self.fitted.factors(sex, self.fitted.data_year + 1 + skip, rates.shape[-1])
            yield rates


@dataclass(frozen=True, eq=False)
class GuidedRefitter(Refitter):
    """Refits many replicates of a guided blend, on deaths resampled around the capped deaths."""

    model: GuidedBlend
    blend: Refitter

    def refit(self, deaths: Mapping[Sex, Floats]) -> Replicates:
        """Refit the blend on the capped deaths[replicate, cell]."""
        return GuidedReplicates(self.model, self.blend.refit(deaths))
