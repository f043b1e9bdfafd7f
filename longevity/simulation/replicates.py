"""Parameter risk: a fitted model as it might have come out on other deaths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from longevity.errors import InputError
from longevity.models.base import FittedModel
from longevity.simulation.resampling import Bootstrap, Resampler
from longevity.types import Floats, Ints, Sex

NOT_CONVERGED = "the refit did not converge"
NO_FIT = "the resampled deaths could not be fitted"


class Replicates(Protocol):
    """Sets of parameters. `failures` says, by number, why some are not to be used."""

    @property
    def failures(self) -> Mapping[int, str]: ...

    def model(self, number: int) -> FittedModel: ...

    def rates(
        self, numbers: Ints, innovations: Floats, drift_errors: Floats | None, skip: int = 0
    ) -> Mapping[Sex, Floats]:
        """`simulated_rates`, one path for each of `numbers`, without the first `skip` years."""


@dataclass(frozen=True, eq=False)
class Fixed:
    """No parameter risk."""

    fitted: FittedModel

    @property
    def failures(self) -> Mapping[int, str]:
        return {}

    def model(self, number: int) -> FittedModel:
        return self.fitted

    def rates(
        self, numbers: Ints, innovations: Floats, drift_errors: Floats | None, skip: int = 0
    ) -> Mapping[Sex, Floats]:
        return {
            sex: self.fitted.simulated_rates(sex, innovations, drift_errors)[..., skip:]
            for sex in self.fitted.data
        }


@dataclass(frozen=True, eq=False)
class Refits:
    """One fitted model for each replicate."""

    models: Sequence[FittedModel]
    failures: Mapping[int, str]

    def model(self, number: int) -> FittedModel:
        return self.models[number]

    def rates(
        self, numbers: Ints, innovations: Floats, drift_errors: Floats | None, skip: int = 0
    ) -> Mapping[Sex, Floats]:
        def one(sex: Sex, row: int) -> Floats:
            errors = None if drift_errors is None else drift_errors[[row]]
            model: FittedModel = self.models[int(numbers[row])]
            return model.simulated_rates(sex, innovations[[row]], errors)[0, :, skip:]

        rows = range(len(numbers))
        return {sex: np.stack([one(sex, row) for row in rows]) for sex in self.models[0].data}


@runtime_checkable
class DrawsParameters(Protocol):
    """A model that draws parameters from their estimated covariance, and needs no bootstrap."""

    def drawn(self, rng: np.random.Generator) -> FittedModel: ...


@dataclass(frozen=True, eq=False)
class Refitter:
    """Resamples any model's deaths, and refits it one replicate at a time."""

    model: FittedModel
    resamplers: Mapping[Sex, Resampler]

    @classmethod
    def of(cls, model: FittedModel, bootstrap: Bootstrap) -> "Refitter":
        return cls(model, {sex: Resampler.of(model, sex, bootstrap) for sex in model.data})

    def deaths(self, rng: np.random.Generator, count: int) -> Mapping[Sex, Floats]:
        streams = zip(self.resamplers.items(), rng.spawn(len(self.resamplers)), strict=True)
        return {sex: each.draw(stream, count) for (sex, each), stream in streams}

    def refit_one(self, deaths: Mapping[Sex, Floats], number: int) -> FittedModel | str:
        """The refitted model, or why there is none."""
        data = {sex: each.with_deaths(deaths[sex][number]) for sex, each in self.resamplers.items()}
        try:
            model = self.model.refit_resampled(data)
            converged = all(model.statistics(sex).converged for sex in data)
        except (InputError, np.linalg.LinAlgError):
            return NO_FIT
        return model if converged else NOT_CONVERGED

    def refit(self, deaths: Mapping[Sex, Floats]) -> Replicates:
        count = len(next(iter(deaths.values())))
        found = [self.refit_one(deaths, number) for number in range(count)]
        failures = {number: each for number, each in enumerate(found) if isinstance(each, str)}
        return Refits([self.model if isinstance(each, str) else each for each in found], failures)
