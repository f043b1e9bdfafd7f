"""What a fund's pensions are worth, on one table and across an update."""

from dataclasses import dataclass

import numpy as np

from longevity.annuities import Valuation, annuity
from longevity.errors import require, spans
from longevity.members import Members
from longevity.scenarios import Scenario
from longevity.tables import Tables
from longevity.types import SEXES, Floats


def check_age_range(members: Members, low: int, high: int) -> None:
    ages = members.age
    require(
        np.all(ages >= low),
        f"members aged {spans(ages[ages < low])} are younger than the basis's lowest age, "
        f"{low}. Lower its `ages`, or give it younger_ages_from.",
    )
    require(
        np.all(ages <= high),
        f"members aged {spans(ages[ages > high])} are older than the basis's max_age, {high}. "
        "Correct their ages, or raise max_age.",
    )


def check_ages(members: Members, tables: Tables) -> None:
    for sex in SEXES:
        if (cells := members.sex == sex).any():
            require(sex in tables, f"the fund has {sex} members, but the basis has no such table.")
            check_age_range(members.select(cells), int(tables[sex].ages[0]), tables[sex].max_age)


def _annuities(
    members: Members, tables: Tables, year: int, valuation: Valuation, years_later: int
) -> Floats:
    """PV of 1 a year per cell on 1 January of `year`, `years_later` than the members' ages."""
    values = np.zeros(len(members))
    ages, deferral = members.age + years_later, members.deferral(years_later)
    for sex, table in tables.items():
        cells = (members.sex == sex) & (ages <= table.max_age)
        values[cells] = annuity(table, year, valuation, ages[cells], deferral[cells])
    return values


def liability(members: Members, tables: Tables, year: int, valuation: Valuation) -> Floats:
    """The value of each cell's rights on 1 January of `year`."""
    check_ages(members, tables)
    return members.pension * _annuities(members, tables, year, valuation, 0)


@dataclass(frozen=True, eq=False)
class CellValues:
    """Each cell's rights at the end of an update's year, before any adjustment.

    `if_alive_*` is what the cell would be worth if every member survived the year, Σc PV, and
    `if_dead_*` what it would be worth if none did, which is nothing without partner pensions.
    """

    members: Members
    expected_survival: Floats
    survival: Floats
    if_alive_before: Floats
    if_alive_after: Floats
    if_dead_before: Floats
    if_dead_after: Floats

    @property
    def before(self) -> Floats:
        """V = n c p̂ PV."""
        p = self.expected_survival
        return p * self.if_alive_before + (1 - p) * self.if_dead_before

    @property
    def after(self) -> Floats:
        """V' = n c p PV'."""
        return self.survival * self.if_alive_after + (1 - self.survival) * self.if_dead_after


def value_update(members: Members, scenario: Scenario, valuation: Valuation) -> CellValues:
    """Value members, aged as on 1 January of the scenario's year, under both of its tables."""
    check_ages(members, scenario.before)
    expected, true = np.zeros(len(members)), np.zeros(len(members))
    for sex, table in scenario.before.items():
        cells = members.sex == sex
        rows = table.positions(members.age[cells])
        expected[cells] = table.one_year_survival(scenario.year)[rows]
        true[cells] = scenario.survival[sex][rows]
    before, after = (
        members.pension * _annuities(members, tables, scenario.year + 1, valuation, 1)
        for tables in (scenario.before, scenario.after)
    )
    nothing = np.zeros(len(members))
    return CellValues(members, expected, true, before, after, nothing, nothing)
