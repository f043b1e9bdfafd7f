"""This module projects a base table to other years with a scale of yearly improvements.

Nearly every official table is made in this way: the American and Canadian ones, the German and
Austrian ones with their trends, and the Danish benchmark.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from longevity.errors import require, spans
from longevity.tables import death_probability
from longevity.types import Floats, Ints

ImprovementForm = Literal["reduction", "change", "exponential"]
PROJECTED_YEARS = 250


@dataclass(frozen=True, eq=False)
class ImprovementScale:
    """One sex's yearly improvements f[age, year]. The column of year s takes year s - 1 to s.

    The first row holds for all lower ages, the last row for all higher ages, and the last column
    for all later years.

    Attributes:
        ages: Consecutive ages.
        years: Consecutive years, or None for a scale by age alone, which has one column.
        rates: The improvements f, as an [age, year] array.
        form: A year multiplies mortality by 1 - f under "reduction", by 1 + f under "change", and
            by exp(-f) under "exponential".
    """

    ages: Ints
    years: Ints | None
    rates: Floats
    form: ImprovementForm = "reduction"

    def at(self, ages: Ints) -> Floats:
        """Return the improvements f[age, year] at `ages`. Beyond the scale, its end rows hold."""
        rows: Floats = self.rates[np.clip(ages, self.ages[0], self.ages[-1]) - self.ages[0]]
        return rows

    def _one_year(self, ages: Ints) -> Floats:
        """Return what one year multiplies mortality by, for these ages and the scale's years."""
        if self.form == "exponential":
            return np.exp(-self.at(ages))
        return 1 + self.at(ages) if self.form == "change" else 1 - self.at(ages)

    def factors(self, ages: Ints, base_year: int, years: Ints) -> Floats:
        """Return the factors[age, year] that take mortality from `base_year` to each of `years`.

        For a year before the base year, the improvements in between are divided out.

        >>> rates = np.array([[0.1, 0.5]])
        >>> scale = ImprovementScale(np.array([65]), np.array([2013, 2014]), rates)
        >>> scale.factors(np.array([70]), 2012, np.array([2012, 2013, 2015])).round(3).tolist()
        [[1.0, 0.9, 0.225]]
        """
        one_year = self._one_year(ages)
        if self.years is None:
            return one_year ** (years - base_year)
        first = min(base_year, int(years.min()))
        steps = np.arange(first + 1, max(base_year, int(years.max())) + 1)
        require(
            first + 1 >= self.years[0],
            f"the scale covers {spans(self.years)}, but its improvements are needed from "
            f"{first + 1} on. Check level_year and data_year, or give a scale that has those "
            "years.",
        )
        since_first = np.ones((len(ages), len(steps) + 1))
        columns = np.minimum(steps, self.years[-1]) - self.years[0]
        np.cumprod(one_year[:, columns], axis=1, out=since_first[:, 1:])
        factors: Floats = since_first[:, years - first] / since_first[:, [base_year - first]]
        return factors


@dataclass(frozen=True, eq=False)
class ArctanTrend:
    """A trend F by age that slows down: n years give the factor exp(-F(x) c arctan(n / c)).

    The Austrian AVÖ 2005R has such a trend, with a `constant` c of 100 years.
    """

    trend: ImprovementScale
    constant: float

    def factors(self, ages: Ints, base_year: int, years: Ints) -> Floats:
        """Return the factors[age, year] that take mortality from `base_year` to each of `years`."""
        damped_years = self.constant * np.arctan((years - base_year) / self.constant)
        return np.exp(-self.trend.at(ages) * damped_years)


@dataclass(frozen=True, eq=False)
class ConvergingTrend:
    """A trend by age that moves from `start` to `target`, as that of the German DAV 2004 R does.

    With T₁ and T₂ the two numbers in `between`, the start has the weight w(k) = (T₂ - k + 1) /
    (T₂ - T₁) in the k-th year after the base year, held within 0 and 1. The target has the rest.
    """

    start: ImprovementScale
    target: ImprovementScale
    between: tuple[int, int]

    def factors(self, ages: Ints, base_year: int, years: Ints) -> Floats:
        """Return the factors[age, year] that take mortality from `base_year` to each of `years`."""
        first, last = self.between
        elapsed = years - base_year
        weights = np.clip((last - np.arange(last)) / (last - first), 0, 1)
        summed = np.append(0.0, np.cumsum(weights))
        at_start = np.where(elapsed < 0, elapsed, summed[np.clip(elapsed, 0, last)])
        return np.exp(-self.start.at(ages) * at_start - self.target.at(ages) * (elapsed - at_start))


Improvements = ImprovementScale | ArctanTrend | ConvergingTrend


def improved_q(q: Floats, factors: Floats) -> Floats:
    """Multiply chances of dying by `factors`. A q of 1 stays 1, and no q rises above 1."""
    return np.where(q == 1, 1.0, np.minimum(q * factors, 1.0))


def q_from_intensities(ages: Ints, intensities: Floats, *, exact_ages: bool) -> Floats:
    """Convert forces of mortality μ[age, year] to chances of dying, q = 1 - exp(-μ).

    If μ holds at `exact_ages`, a year of age has the mean of its two ends. Age 0, which is already
    a whole year's rate, and the last age keep their own.
    """
    rates = intensities.copy()
    if exact_ages:
        first = int(ages[0] == 0)
        rates[first:-1] = (rates[first:-1] + rates[first + 1 :]) / 2
    return death_probability(rates)


def q_from_survivors(survivors: Floats) -> Floats:
    """Convert survivors l[age, table] to q = 1 - l(x+1) / l(x), for all ages but the last.

    Zeros before a column's first survivors mean that its figures are missing, and give NaN. Zeros
    after them mean that all are dead, and give 1.

    >>> q_from_survivors(np.array([[0.0], [100], [75], [0], [0]])).ravel().tolist()
    [nan, 0.25, 1.0, 1.0]
    """
    alive = survivors[:-1]
    has_begun = np.cumsum(alive > 0, axis=0) > 0
    surviving = np.divide(survivors[1:], alive, out=np.zeros_like(alive), where=alive != 0)
    return np.where(has_begun, 1 - surviving, np.nan)
