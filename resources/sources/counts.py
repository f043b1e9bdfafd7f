"""One measure by sex, year and age, as a file gives it, and how it becomes single ages."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from longevity.errors import InputError, located, require, spans
from longevity.exposures import EARLY_OPEN_AGE, ungroup
from longevity.resources.sources.release import Measure

OPEN = 999
WIDEST_GROUP = 5
# From here on, a publisher's single ages may stop and leave the rest to its total.
LOWEST_OPEN_AGE = 80
GROUPED = "The source has age groups; single ages are interpolated within them."
TOTAL_TOLERANCE = 0.005
_AGAIN = "Get the data again with every age, or avoid the year with first_year or last_year."


class Ages(NamedTuple):
    """The first and last age of a row."""

    age: int
    last_age: int


ALL_AGES = Ages(0, OPEN)
UNKNOWN_AGE = Ages(-1, -1)
# Eurostat's open group, which starts wherever that year's single ages stop.
REMAINING_AGES = Ages(-1, OPEN)


@dataclass(frozen=True, eq=False)
class Counts:
    """`rows` has sex, year, age, last_age and value, which is NaN where it is missing.

    Unless `is_regular`, rows may overlap, as totals and age groups beside single ages do.
    """

    measure: Measure
    place: str
    rows: pd.DataFrame
    is_regular: bool = False
    provisional: frozenset[int] = frozenset()
    area: str = ""
    notes: tuple[str, ...] = ()
    # In a year whose border changed, the population on the old territory, to end the year before.
    old_territory: pd.DataFrame | None = None

    @property
    def years(self) -> set[int]:
        """The years listed, less those at either end that have no figure by age."""
        rows = self.rows
        by_age = (rows["age"] >= 0) & (rows["last_age"] != OPEN)
        filled = rows.loc[by_age & rows["value"].notna(), "year"]
        require(len(filled), f"{self.place}: there are no figures by age in it. {_AGAIN}")
        return set(rows["year"].unique().tolist()) & set(range(filled.min(), filled.max() + 1))

    def finest_rows(self, years: Iterable[int], notes: list[str]) -> pd.DataFrame:
        """The rows of those years, without the totals and groups that repeat others."""
        rows = self.rows[self.rows["year"].isin(list(years))]
        if self.is_regular:
            return rows
        with located(self.place):
            return _without_overlap(rows, self.measure, notes)

    def single_ages(self, years: Iterable[int], notes: list[str]) -> pd.DataFrame:
        """Columns sex, year, age, open_age and value. Assumptions made are added to `notes`."""
        rows = self.finest_rows(years, notes)
        if ((rows["last_age"] > rows["age"]) & (rows["last_age"] != OPEN)).any():
            notes.append(GROUPED)
            rows = pd.concat(_split_groups(rows), ignore_index=True)
        return rows[["sex", "year", "age", "value"]].assign(open_age=rows["last_age"] == OPEN)


def _split_groups(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    is_open = rows["last_age"] == OPEN
    yield rows[is_open]
    older = rows[is_open & (rows["age"] < EARLY_OPEN_AGE)].set_index(["sex", "year"])["value"]
    for (sex, year), groups in rows[~is_open].sort_values("age").groupby(["sex", "year"]):
        edges = np.append(groups["age"], groups["last_age"].iloc[-1] + 1)
        ages = np.arange(edges[0], edges[-1])
        values = ungroup(edges, groups["value"].to_numpy(), older.get((sex, year), np.nan))
        yield pd.DataFrame(
            {"sex": sex, "year": year, "age": ages, "last_age": ages, "value": values}
        )


def _without_overlap(rows: pd.DataFrame, measure: Measure, notes: list[str]) -> pd.DataFrame:
    given: dict[tuple[str, int], dict[Ages, float]] = {}
    columns = (rows[name].tolist() for name in ("sex", "year", "age", "last_age", "value"))
    for sex, year, age, last_age, value in zip(*columns, strict=True):
        given.setdefault((sex, year), {})[Ages(age, last_age)] = value
    by_age = (rows["age"] >= 0) & (rows["last_age"] != OPEN)
    lowest, highest = int(rows.loc[by_age, "age"].min()), rows.loc[by_age, "last_age"].max()
    tidy, spread = [], set()
    for sex in rows["sex"].unique():
        for year in sorted(rows["year"].unique()):
            require((sex, year) in given, f"{year} has no {sex} rows. Get the whole table again.")
            values = given[sex, year]
            with located(f"{sex}, {year}"):
                chain = _chain(values, lowest)
                top = max(chain).last_age
                require(top >= highest, f"the ages stop at {top}, not {highest}. {_AGAIN}")
                scale = _scale_to_total(chain, values)
            spread |= {year} if scale != 1 else set()
            tidy += [(sex, year, *ages, value * scale) for ages, value in chain.items()]
    if spread:
        notes.append(f"In {spans(spread)}, {measure} of unknown age are spread over all ages.")
    return pd.DataFrame(tidy, columns=["sex", "year", "age", "last_age", "value"])


def _chain(values: dict[Ages, float], lowest: int) -> dict[Ages, float]:
    """The finest rows that follow each other from the lowest age up."""
    known = {ages: value for ages, value in values.items() if not np.isnan(value)}
    if REMAINING_AGES in known:
        start = max((ages.last_age for ages in known if ages.last_age != OPEN), default=OPEN) + 1
        known[Ages(start, OPEN)] = known.pop(REMAINING_AGES)
    groups = [ages for ages in known if 0 <= ages.age < ages.last_age < OPEN]
    for age in sorted({ages.age for ages in groups} & {ages.last_age for ages in groups}):
        raise InputError(
            f"one age group ends at {age} and the next starts there. Name each by its first and "
            "last age, as in 60-64 and 65-69."
        )
    chain: dict[Ages, float] = {}
    age = lowest
    while age <= OPEN:
        options = [Ages(age, last) for last in (*range(age, age + WIDEST_GROUP), OPEN)]
        options = [ages for ages in options if ages != ALL_AGES]
        if found := next((ages for ages in options if ages in known), None):
            chain[found] = known[found]
        elif age >= LOWEST_OPEN_AGE and (rest := _remainder(chain, known)) is not None:
            chain[found := Ages(age, OPEN)] = rest
        elif found := next((ages for ages in options if ages in values), None):
            chain[found] = np.nan
        elif chain and all(ages.age < age for ages in known):
            break
        else:
            raise InputError(
                f"age {age} is missing, or lies in a group of over {WIDEST_GROUP} ages. {_AGAIN}"
            )
        age = found.last_age + 1
    return chain


def _remainder(chain: dict[Ages, float], known: dict[Ages, float]) -> float | None:
    """Those older than the chain, from the smallest open group or total that includes them."""
    for start in sorted((ages.age for ages in chain), reverse=True):
        if (total := known.get(Ages(start, OPEN))) is not None:
            counted = sum(value for ages, value in chain.items() if ages.age >= start)
            rest = total - counted - (known.get(UNKNOWN_AGE, 0) if start == 0 else 0)
            require(not rest < -0.5, f"the ages add up to more than their total. {_AGAIN}")
            return float(np.maximum(rest, 0))
    return None


def _scale_to_total(chain: dict[Ages, float], values: dict[Ages, float]) -> float:
    """Check the ages against the published total; the factor that takes in unknown ages."""
    counted, unknown = sum(chain.values()), np.nan_to_num(values.get(UNKNOWN_AGE, 0))
    if min(chain).age > 0 or max(chain).last_age != OPEN or not counted > 0:
        return 1
    total = values.get(ALL_AGES, np.nan)
    require(
        not abs(counted + unknown - total) > TOTAL_TOLERANCE * total + 1,
        f"the ages add up to {counted + unknown:,.0f}, but the total is {total:,.0f}. {_AGAIN}",
    )
    return float(1 + unknown / counted)
