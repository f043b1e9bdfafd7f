"""Tables that others publish, and the change from one table to another."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from longevity.errors import require, spans
from longevity.models.closure import kannisto_line
from longevity.notebook import BySex
from longevity.tables import MortalityTable, Tables, death_probability
from longevity.types import Floats, Ints
from longevity.updates.scenarios import Scenario

# A table that ends on a lower q stops while many are still alive.
LOWEST_LAST_Q = 0.3
# Years past a table's end may take its last year's rates unasked if they matter only from this age.
HARMLESS_AGE = 90
# Tables for employees end at 70 to 80, and say too little about the old to be extended.
LOWEST_LAST_AGE = 85
KANNISTO_AGES = 11
KANNISTO_MAX_AGE = 125

Closure = Literal["flat", "kannisto"]


@dataclass(frozen=True, eq=False)
class PublishedRates:
    """One sex's chances of dying q[age, year] as published, before the table is closed.

    Ages and years are consecutive.
    """

    ages: Ints
    years: Ints
    q: Floats

    @property
    def lacks_old_ages(self) -> bool:
        """Whether the rates end as a table for employees does, while most are still alive."""
        return bool(self.ages[-1] < LOWEST_LAST_AGE and self.q[-1, 0] < LOWEST_LAST_Q)

    @property
    def _ending(self) -> str:
        """Where the rates end, for the messages that refuse a table which ends too soon."""
        return (
            f"the table ends at age {self.ages[-1]} with q = {self.q[-1, 0]:.3g}, when many are "
            "still alive."
        )

    def refuse_stretching(self, max_age: int | None) -> None:
        """Refuse rates that lack the old ages, unless `max_age` is among the ages they have."""
        require(
            not self.lacks_old_ages or (max_age is not None and max_age <= self.ages[-1]),
            f"{self._ending} No closure can make up for that. If it is a table for employees, give "
            "the retirees' table as `path` and this one under `younger`. Otherwise add the higher "
            "ages.",
        )

    def closed(self, max_age: int | None = None, closure: Closure = "flat") -> MortalityTable:
        """Return a table in which q is 1 at `max_age`.

        Under the "flat" closure, any ages that are added keep the q of the last published age,
        which is also the default `max_age`. Under "kannisto" they follow a line through the last
        eleven ages, by default up to 125.
        """
        low = int(self.ages[0])
        top = int(self.ages[-1])
        if max_age is None or closure == "kannisto":
            self.refuse_stretching(max_age)
        if max_age is None and closure == "kannisto":
            max_age = KANNISTO_MAX_AGE
        is_cut_short = max_age is not None and max_age <= top
        require(
            max_age is not None or self.q[-1, 0] >= LOWEST_LAST_Q,
            f'{self._ending} Add the higher ages, or set closure = "kannisto" to extend its last '
            "ages.",
        )
        ages = np.arange(low, (top if max_age is None else max_age) + 1)
        require(len(ages) > 1, f"the table needs ages above its lowest, {low}. Raise max_age.")
        q = self.q[np.minimum(ages, top) - low]
        if closure == "kannisto" and not is_cut_short:
            q[ages > top] = self._on_kannisto_line(ages[ages > top])
        q[-1] = 1.0
        return MortalityTable(ages, self.years, q)

    def _on_kannisto_line(self, older: Ints) -> Floats:
        """Return q at the `older` ages, from a line in logit(-ln(1 - q)) through the last ages."""
        ages = self.ages[-KANNISTO_AGES:]
        q = self.q[-KANNISTO_AGES:]
        highest = death_probability(np.ones(1))[0]
        require(
            len(ages) == KANNISTO_AGES and np.all((q > 0) & (q < highest)),
            f'closure = "kannisto" needs {KANNISTO_AGES} last ages with q above 0 and below '
            f"{highest:.2f}, but ages {spans(ages)} have q from {q.min():.3g} to {q.max():.3g}. "
            "Remove `closure`.",
        )
        return death_probability(kannisto_line(ages, -np.log1p(-q), older))


def from_year(table: MortalityTable, year: int, *, hold_last_year: bool = False) -> MortalityTable:
    """Return the table from `year` on, long enough to value all ages in that year and the next.

    Years past the table's end take its last year's rates. That raises an InputError if it matters
    below HARMLESS_AGE, unless `hold_last_year` is set.
    """
    first = int(table.years[0])
    last = int(table.years[-1])
    require(first <= year, f"rates for {year} are needed, but the table starts in {first}.")
    reached = int(table.ages[0]) + last - year
    require(
        hold_last_year or reached >= min(HARMLESS_AGE, table.max_age),
        f"the table covers {spans(table.years)}, but its youngest age needs rates until "
        f"{year + len(table.ages) - 1}. Use a longer table, or set hold_last_year = true on a "
        "published basis.",
    )
    return table.extended(table.ages, year, len(table.ages) + 1)


def a_year_earlier(tables: Tables, rates: Tables, year: int) -> Tables:
    """Return `tables` with `year` added in front, at the q of the first year of `rates`."""
    return {
        sex: MortalityTable(
            table.ages,
            np.append(year, table.years),
            np.column_stack([rates[sex].q[rates[sex].positions(table.ages), 0], table.q]),
        )
        for sex, table in tables.items()
    }


def _on_ages(table: MortalityTable, ages: Ints, year: int) -> MortalityTable:
    """Return the table on `ages` from `year`.

    Past its own last age a table has q = 1, so that its values stay what they were.
    """
    return from_year(table, year).extended(ages, year, len(ages) + 1)


def table_change(name: str, year: int, before: Tables, after: Tables) -> Scenario:
    """Return the update from one table to another, in whose year survival is as the first expects.

    It covers the sexes that both have, from the higher lowest age to the higher last age.

    Args:
        name: What to call the update.
        year: The year during which it happens.
        before: The tables in force on 1 January of that year, by sex.
        after: The tables in force a year later.

    >>> import longevity as lg
    >>> population = lg.synthetic_population()
    >>> before = lg.best_estimate(population, lg.Basis(), 2023).tables
    >>> after = lg.best_estimate(population, lg.Basis(window=20), 2024).tables
    >>> change = lg.table_change("shorter-window", 2024, before, after)
    >>> int(change.before["male"].years[0]), int(change.after["male"].years[0])
    (2024, 2025)
    """
    old = {}
    new = {}
    for sex in (sex for sex in before if sex in after):
        pair = before[sex], after[sex]
        low = max(int(table.ages[0]) for table in pair)
        require(all(low < table.max_age for table in pair), "the two tables share no ages.")
        ages = np.arange(low, max(table.max_age for table in pair) + 1)
        old[sex] = _on_ages(before[sex], ages, year)
        new[sex] = _on_ages(after[sex], ages, year + 1)
    require(old, "the two tables are for different sexes. Give both the same.")
    survival = {sex: table.one_year_survival(year) for sex, table in old.items()}
    return Scenario(name, year, BySex(old), BySex(new), survival)
