"""Parameter risk: a fitted model as it might have come out on other deaths."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from longevity.errors import InputError
from longevity.models.base import FittedModel
from longevity.simulation.resampling import Bootstrap, Resampler
from longevity.types import Floats, Ints, Sex

Sexes = Collection[Sex]
NOT_CONVERGED = "the refit did not converge"
NO_FIT = "the resampled deaths could not be fitted"


class Replicates(Protocol):
    """Sets of parameters. `failures` says, by number, why some are not to be used."""

    @property
    def failures(self) -> Mapping[int, str]: ...

    def model(self, number: int) -> FittedModel: ...

    def rates(
        self, sexes: Sexes, numbers: Ints, innovations: Floats, errors: Floats | None, skip: int = 0
    ) -> Iterator[Floats]:
        """Each sex's `simulated_rates`: a path for each of `numbers`, after `skip` years."""


@dataclass(frozen=True, eq=False)
class Refits:
    """One fitted model for each replicate."""

    models: Sequence[FittedModel]
    failures: Mapping[int, str] = field(default_factory=dict)

    def model(self, number: int) -> FittedModel:
        return self.models[number]

    def rates(
        self, sexes: Sexes, numbers: Ints, innovations: Floats, errors: Floats | None, skip: int = 0
    ) -> Iterator[Floats]:
        def together(sex: Sex, rows: Ints) -> Floats:
            model, own = self.model(int(numbers[rows[0]])), None if errors is None else errors[rows]
            return model.simulated_rates(sex, innovations[rows], own)[..., skip:]

        alike = np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers)) + 1)
        if len(alike) == 1:
            return (together(sex, alike[0]) for sex in sexes)
        return (np.concatenate([together(sex, rows) for rows in alike]) for sex in sexes)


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
