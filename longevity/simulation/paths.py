"""Random futures of one basis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.estimates import BestEstimate
from longevity.models.base import Parameter
from longevity.simulation.replicates import Fixed, Replicates
from longevity.tables import death_probability
from longevity.types import Floats, Ints, Sex


def survival_from_rates(rates: Floats, lives: Ints, size: int) -> Floats:
    """S[path, life, τ] for τ below `size`, of the rows `lives` of closed m[path, age, year]."""
    from longevity.simulation.kernels import survive

    # The compiled loop checks no index.
    assert 0 <= lives.min() <= lives.max() < rates.shape[1]
    assert rates.shape[1] - lives.min() <= min(size, rates.shape[2] + 1)
    curves = np.zeros((len(rates), len(lives), size))
    survive(np.ascontiguousarray(rates), lives, curves)
    return curves


@dataclass(frozen=True, eq=False)
class Paths:
    """A few replicates: parameters and innovations, from which rates are made when needed.

    `market` has one standard normal number for each, independent of mortality.
    """

    estimate: BestEstimate
    replicates: Replicates
    numbers: Ints
    innovations: Floats
    drift_errors: Floats | None
    market: Floats

    @classmethod
    def around(
        cls, estimate: BestEstimate, innovations: Floats, drift_errors: Floats | None = None
    ) -> "Paths":
        """With the fitted parameters."""
        count, fixed = len(innovations), Fixed(estimate.model)
        return cls(estimate, fixed, np.arange(count), innovations, drift_errors, np.zeros(count))

    @classmethod
    def central(cls, estimate: BestEstimate) -> "Paths":
        """The best estimate, as a single path."""
        shape = (1, len(estimate.ages), estimate.model.innovation_size)
        return cls.around(estimate, np.zeros(shape))

    def __len__(self) -> int:
        return len(self.numbers)

    def select(self, rows: Ints | slice) -> "Paths":
        return replace(
            self,
            numbers=self.numbers[rows],
            innovations=self.innovations[rows],
            drift_errors=None if self.drift_errors is None else self.drift_errors[rows],
            market=self.market[rows],
        )

    def rows(self, ages: Ints) -> Ints:
        return ages - int(self.estimate.ages[0])

    def rates_from(self, skip: int, years: int) -> Mapping[Sex, Floats]:
        """Closed m[path, age, year] for `years` years, from `skip` after the valuation date."""
        innovations, first = self.innovations[:, : skip + years], self.estimate.data_year + 1 + skip
        rates = self.replicates.rates(self.numbers, innovations, self.drift_errors, skip)
        return {sex: self.estimate.closed_rates(sex, each, first) for sex, each in rates.items()}

    @cached_property
    def rates(self) -> Mapping[Sex, Floats]:
        return self.rates_from(0, self.innovations.shape[1])

    def q(self, sex: Sex, ages: Ints, horizons: Ints) -> Floats:
        """q[path, age, horizon], where horizon 1 is the year after the data year."""
        q = death_probability(self.rates[sex][:, self.rows(ages)[:, None], horizons - 1])
        q[:, ages == self.estimate.ages[-1]] = 1.0
        return q

    @cached_property
    def survival(self) -> Mapping[Sex, Floats]:
        """S[path, age, τ] on 1 January after the data year."""
        lives = self.rows(self.estimate.ages)
        return {sex: survival_from_rates(m, lives, len(lives)) for sex, m in self.rates.items()}

    def parameters(self, row: int, sex: Sex) -> Mapping[str, Parameter]:
        """One path's parameters, with its period indices carried on into the future."""
        model, one = self.replicates.model(int(self.numbers[row])), self.select(slice(row, row + 1))
        found = dict(model.parameters(sex))
        years = self.estimate.data_year + 1 + np.arange(self.innovations.shape[1])
        for name, path in model.simulated_indices(sex, one.innovations, one.drift_errors).items():
            past = found.get(name, Parameter(years[:0], path[0, :0]))
            found[name] = Parameter(np.append(past.positions, years), np.append(past.values, path))
        return found

    def known_after(self, years: int) -> "Paths":
        """Each path for `years` years, and from then on what is expected given those.

        A drift's error is not seen apart from the innovations. Its expectation is the share of
        the mean surprise that the new years have in the lengthened window.
        """
        innovations, learned = self.innovations.copy(), None
        innovations[:, years:] = 0.0
        if self.drift_errors is not None and years:
            span = len(self.estimate.model.years) - 1
            surprises = innovations[:, :years] + self.drift_errors[:, None] / np.sqrt(span)
            trend = surprises.sum(axis=1) / (span + years)
            innovations[:, :years], learned = surprises - trend[:, None], trend * np.sqrt(span)
        return replace(self, innovations=innovations, drift_errors=learned)
