"""Finds what is suspect in the rows of a fund's deaths and exposures, whatever their headers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

CELL = ["sex", "year", "age"]
# A year's deaths are within this multiple of what the other years suggest, apart from chance.
YEARLY_MULTIPLE = 2
_FEWEST_TO_COMPARE = 20


def rough_rate(age: pd.Series) -> pd.Series:
    """Return a rough death rate by age: a Gompertz-Makeham law, about 1% at 65 and 8% at 85."""
    return 0.0003 + 0.01 * np.exp(0.105 * (age.clip(upper=105) - 65))


def is_far_from(deaths: float, expected: float, multiple: float) -> bool:
    """Return whether `deaths` are over `multiple` times those `expected`, or as many times fewer.

    A margin of three standard deviations allows for chance.
    """
    fewest, most = expected / multiple, expected * multiple
    return not fewest - 3 * fewest**0.5 <= deaths <= most + 3 * most**0.5 + 3


def unusual_years(cells: pd.DataFrame) -> Iterator[str]:
    """Yield a phrase for each year whose deaths are far from what the other years suggest."""
    usual = cells["exposure"] * rough_rate(cells["age"])
    years = cells.assign(usual=usual).groupby("year")[["deaths", "usual"]].sum()
    for year, deaths, year_usual in years.itertuples():
        others = years[(years.index != year) & (years["deaths"] > 0)].sum()
        if others["deaths"] >= _FEWEST_TO_COMPARE:
            expected = year_usual * others["deaths"] / others["usual"]
            if is_far_from(deaths, expected, YEARLY_MULTIPLE) or (not deaths and expected >= 10):
                yield (
                    f"has {deaths:,.0f} deaths in {year}, where its other years suggest some "
                    f"{expected:,.0f}. If that year is not fully reported, leave out its rows."
                )


def age_groups(cells: pd.DataFrame) -> Iterator[str]:
    """Yield a phrase if the ages come only in steps of five or more, as those of groups do."""
    ages = np.unique(cells["age"])
    # The groups of the youngest ages are often 0 and 1 to 4.
    steps = np.diff(ages[ages >= 5])
    if len(steps) >= 2 and (step := np.gcd.reduce(steps)) >= 5:
        yield (
            f"has ages only in steps of {step}. They look like groups of ages, but are compared "
            "with the rates of single ages. Give the deaths and exposures by single age."
        )


def repeated_exposure(rows: pd.DataFrame) -> Iterator[str]:
    """Yield a phrase if the exposure of a sex, year and age seems to be repeated on several rows.

    Such rows are added up, so the exposure would count several times. `rows` are those of the file.
    Rows with at most a year's exposure are ignored, since each may be one person's.
    """
    keys = [name for name in (*CELL, "amount", "exposure") if name in rows]
    groups = rows[rows["exposure"] > 1]
    repeated = groups.loc[groups.duplicated(keys, keep=False), "exposure"].sum()
    if repeated > rows["exposure"].sum() / 2 or (
        repeated and groups.duplicated(keys).sum() >= max(5, len(rows) / 10)
    ):
        yield (
            "has the same exposure on several rows of one sex, year and age, and such rows are "
            "added up. Give each exposure once, with 0 on the other rows."
        )
