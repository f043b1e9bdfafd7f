"""This module measures how far a bad year's deaths lie above the trend of the ten years before.

The guided blend takes that excess out of the deaths before it is fitted, which is called capping.
"""

import numpy as np

from longevity.basis.model_options import LINE_YEARS
from longevity.data import ZERO_DEATHS, MortalityData
from longevity.types import Bools, Floats, Ints

PENSION_AGES = (60, 89)
# With gaps in the data, a line through fewer years than this says too little to cap a year by.
FEWEST_LINE_YEARS = 5
# In logarithms, deaths may lie this far above the line, beside chance, and still count in full.
ORDINARY_YEAR = 0.02
# Of an excess that has stood for this many years, this share is taken as a change of the trend.
LASTING_YEARS, LASTING_SHARE = 4, 0.5
# The share of the excess that an age bears rises from 0 at the first age to 1 at the second.
EXCESS_AGES = (40, 55)


def at_pension_ages(ages: Ints) -> Bools:
    """Return a mask of the ages within 60-89, or of all ages if none is within them."""
    old = (ages >= PENSION_AGES[0]) & (ages <= PENSION_AGES[1])
    return old if old.any() else np.ones_like(old)


def excess_shares(ages: Ints) -> Floats:
    """Return the share of a year's excess in ln m that each age bears."""
    return np.asarray(np.interp(ages, EXCESS_AGES, (0.0, 1.0)))


def deaths_at_other_rates(data: MortalityData) -> tuple[Floats, Floats]:
    """Return observed and expected deaths at pension ages, for comparing each year with each other.

    Entry [i, j] of the first array is the deaths observed in year i. In the second, it is the
    deaths that year i's exposure would have had at year j's rates. Both count only the ages that
    were observed in both years, and are 0 where the two years have no such age.
    """
    rows = at_pension_ages(data.ages)
    seen = data.observed[rows]
    deaths, exposure, rates = (
        np.where(seen, values[rows], 0.0) for values in (data.deaths, data.exposure, data.rates)
    )
    return deaths.T @ seen, exposure.T @ rates


def _line_years(observed: Floats, expected: Floats, kept: Bools) -> dict[int, Ints]:
    """Return, for each year that can be capped, the earlier years that its trend line is fitted to.

    Years are positions in the window, and the arrays are those of `deaths_at_other_rates`.
    """
    comparable = (observed > 0) & (expected > 0) & kept & kept[:, None]
    lines = {}
    for year in range(LINE_YEARS, len(kept)):
        earlier = np.arange(year - LINE_YEARS, year)
        earlier = earlier[comparable[year, earlier]]
        if len(earlier) >= FEWEST_LINE_YEARS:
            lines[year] = earlier
    return lines


def uncappable_years(data: MortalityData, kept: Bools) -> list[int]:
    """Return the calendar years in one sex's fit that cannot be capped, however bad they were.

    `kept` marks the years that the fit uses. The result is those among the window's first ten, and
    those that gaps leave with too few earlier years to compare with.
    """
    lines = _line_years(*deaths_at_other_rates(data), kept)
    return [int(data.years[year]) for year in np.flatnonzero(kept) if year not in lines]


def yearly_excess(data: MortalityData, kept: Bools) -> Floats:
    """Return the excess e[year] in ln m of each year, for one sex. It is never negative.

    Let D be a year's deaths at pension ages. Each of the ten years before it gives the logarithm
    of the deaths that its rates would bring, less its own excess; f continues the line through
    those. The excess is ln D - f, less √(0.02² + exp(-f)) for an ordinary year and for chance, and
    less half of the smallest excess of the last four years. Without that last term, a worsening
    trend would count as an excess for over a decade.

    The first ten years have no excess. Nor has a year that is not `kept`, which is also left out
    of the later years' lines.
    """
    observed, expected = deaths_at_other_rates(data)
    deaths = np.maximum(observed.diagonal(), ZERO_DEATHS)
    # Where cells are missing, the ages that two years share stand for all of the later year's.
    with np.errstate(all="ignore"):
        levels = np.log(deaths[:, None] * expected / observed)
    excess = np.zeros(len(data.years))
    for year, earlier in _line_years(observed, expected, kept).items():
        level = levels[year, earlier] - excess[earlier]
        centred = earlier - earlier.mean()
        line = level.mean() + (year - earlier.mean()) * (centred @ level) / (centred @ centred)
        ordinary = np.sqrt(ORDINARY_YEAR**2 + np.exp(-line))
        lasting = LASTING_SHARE * excess[earlier[-LASTING_YEARS:]].min()
        excess[year] = max(np.log(deaths[year]) - line - ordinary - lasting, 0.0)
    return excess
