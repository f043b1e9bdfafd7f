"""Observed deaths and exposures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.errors import InputError, require, spans
from longevity.notebook import Viewable
from longevity.types import Bools, Floats, Ints, Sex

NO_OPEN_AGE = 999
# Stands in for zero deaths wherever a logarithm is taken.
ZERO_DEATHS = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData(Viewable):
    """Observed deaths and exposures of one sex.

    Attributes:
        ages: Consecutive ages.
        years: Consecutive calendar years.
        deaths: The number of deaths as an [age, year] array. NaN is missing.
        exposure: The person-years lived (central exposure), in the same shape.
        open_ages: For each year, the age that includes everyone older, or 999 if none does. Cells
            above it are NaN. None means that no year has such an age.

    >>> import longevity as lg
    >>> men = lg.synthetic_population()["male"].select_years(2020, 2024)
    >>> men.deaths.shape
    (111, 5)
    >>> round(float(men.rates[65, -1]), 3)
    0.011
    """

    ages: Ints
    years: Ints
    deaths: Floats
    exposure: Floats
    open_ages: Ints | None = None

    def __post_init__(self) -> None:
        shape = (len(self.ages), len(self.years))
        require(
            self.deaths.shape == self.exposure.shape == shape and min(shape) > 0,
            f"deaths and exposure must both have {shape[0]} ages by {shape[1]} years.",
        )
        for name, values in (("ages", self.ages), ("years", self.years)):
            require(np.all(np.diff(values) == 1), f"{name} must rise by one, without gaps.")

    @property
    def open_age_by_year(self) -> Ints:
        """The age that includes everyone older in each year, or NO_OPEN_AGE if none does."""
        return np.full(len(self.years), NO_OPEN_AGE) if self.open_ages is None else self.open_ages

    @property
    def observed(self) -> Bools:
        """Whether each [age, year] cell has known deaths and exposure, so that a fit can use it."""
        return np.isfinite(self.deaths) & (self.exposure > 0)

    @property
    def rates(self) -> Floats:
        """The death rates m[age, year]: deaths over exposure, or NaN if nothing was observed."""
        rates: Floats = self.deaths / np.where(self.observed, self.exposure, np.nan)
        return rates

    @property
    def positive_rates(self) -> Floats:
        """The death rates, with half a death in cells that have none so that logarithms exist."""
        deaths = np.where(self.deaths == 0, ZERO_DEATHS, self.deaths)
        rates: Floats = deaths / np.where(self.observed, self.exposure, np.nan)
        return rates

    def select_years(self, first: int, last: int) -> "MortalityData":
        """Return the data of the years `first` to `last`, or raise InputError if any is absent."""
        if not self.years[0] <= first <= last <= self.years[-1]:
            raise InputError(
                f"the years {first}-{last} are needed, but the data cover {spans(self.years)}. "
                "Shorten the window or choose another data year."
            )
        kept = slice(first - self.years[0], last - self.years[0] + 1)
        return MortalityData(
            self.ages,
            self.years[kept],
            self.deaths[:, kept],
            self.exposure[:, kept],
            self.open_age_by_year[kept],
        )

    def select_ages(self, low: int, high: int, *, open_age: bool) -> "MortalityData":
        """Return the data of the ages `low` to `high`.

        With `open_age`, the last age includes everyone older.
        """
        if not self.ages[0] <= low <= high <= self.ages[-1]:
            raise InputError(
                f"the ages {low}-{high} are needed, but the data cover {spans(self.ages)}. "
                "Narrow `ages`."
            )
        source_open = self.open_age_by_year
        if not open_age and np.all(source_open == high):
            raise InputError(
                f"age {high} includes everyone older in these data. "
                "Set open_age = true, or end `ages` lower."
            )
        ages = np.arange(low, high + 1)
        # A source's open group says nothing about the single ages inside it.
        hidden = ages[:, None] >= source_open
        if open_age:
            hidden[-1] = high > source_open

        def select(values: Floats) -> Floats:
            selected: Floats = values[ages - self.ages[0]].astype(float)
            if open_age:
                counted = (self.ages[:, None] >= high) & (self.ages[:, None] <= source_open)
                # A running sum adds in one order whatever the layout, so fingerprints are stable.
                selected[-1] = np.where(counted, values, 0.0).cumsum(axis=0)[-1]
            selected[hidden] = np.nan
            return selected

        open_ages = np.full(len(self.years), high if open_age else NO_OPEN_AGE)
        return MortalityData(
            ages, self.years, select(self.deaths), select(self.exposure), open_ages
        )

    def latest(self, values: Floats) -> Floats:
        """Return each age's entry of values[age, year] in the last year that observed that age."""
        column = self.observed.shape[1] - 1 - self.observed[:, ::-1].argmax(axis=1)
        latest: Floats = values[np.arange(len(column)), column]
        return latest

    def with_next_year(self, rates: Floats) -> "MortalityData":
        """Return the data with one more year, in which `rates` apply to the last exposures."""
        exposure = self.exposure[:, -1]
        return MortalityData(
            self.ages,
            np.append(self.years, self.years[-1] + 1),
            np.column_stack([self.deaths, rates * exposure]),
            np.column_stack([self.exposure, exposure]),
            np.append(self.open_age_by_year, self.open_age_by_year[-1]),
        )


Population = Mapping[Sex, MortalityData]
