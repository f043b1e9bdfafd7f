"""Life expectancy straight from observed rates, without a model."""

import numpy as np

from longevity.data import MortalityData
from longevity.errors import require
from longevity.types import Floats


def _curtate(data: MortalityData, age: int, year: int, max_age: int, step: int) -> float:
    require(data.ages[0] <= age <= max_age, f"age must be from {data.ages[0]} to {max_age}.")
    ages = np.arange(age, max_age)
    years = year + step * (ages - age)
    cells = data.select_years(year, int(years.max(initial=year)))
    # The top age's rate holds for everyone older.
    rates: Floats = cells.rates[np.minimum(ages, data.ages[-1]) - data.ages[0], years - year]
    require(
        np.isfinite(rates).all(),
        "some of the rates needed were not observed. Group the oldest ages with select_ages.",
    )
    return float(np.exp(-rates.cumsum()).sum())


def period_life_expectancy(data: MortalityData, age: int, year: int, max_age: int = 110) -> float:
    """Life expectancy in whole years (curtate), if one year's observed rates held for ever.

    Args:
        data: The deaths and exposures of one sex.
        age: The age from which to count.
        year: The year whose rates are used.
        max_age: The age that nobody survives. The data's top age gives the rate up to it.
    """
    return _curtate(data, age, year, max_age, 0)


def cohort_life_expectancy(data: MortalityData, age: int, year: int, max_age: int = 110) -> float:
    """The life expectancy in whole years (curtate) that a generation turned out to have.

    Args:
        data: The deaths and exposures of one sex, up to the generation's last years.
        age: The age from which to count.
        year: The year in which the generation had that age.
        max_age: The age that nobody survives. The data's top age gives the rate up to it.
    """
    return _curtate(data, age, year, max_age, 1)
