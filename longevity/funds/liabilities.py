"""What a fund's pensions are worth, on one table and across an update."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.annuities import Valuation, annuity
from longevity.errors import require, spans
from longevity.funds.partners import partner_paid
from longevity.members import Members
from longevity.tables import Tables
from longevity.types import SEXES, Floats, Ints, Sex, Strings
from longevity.updates.scenarios import Scenario


def _check_lives(who: str, ages: Ints, low: int, high: int) -> None:
    require(
        np.all(ages >= low),
        f"{who} aged {spans(ages[ages < low])} are younger than the basis's lowest age, "
        f"{low}. Lower its `ages`, or give it younger_ages_from.",
    )
    require(
        np.all(ages <= high),
        f"{who} aged {spans(ages[ages > high])} are older than the basis's max_age, {high}. "
        "Correct their ages, or raise max_age.",
    )


def _lives(members: Members) -> dict[str, tuple[Strings, Ints]]:
    covered = members.has_partner_cover
    return {
        "members": (members.sex, members.age),
        "partners": (members.partner_sex[covered], members.partner_age[covered]),
    }


def check_age_range(members: Members, low: int, high: int) -> None:
    for who, (_, ages) in _lives(members).items():
        _check_lives(who, ages, low, high)


def check_ages(members: Members, tables: Tables) -> None:
    for who, (sexes, ages) in _lives(members).items():
        for sex in SEXES:
            if (cells := sexes == sex).any():
                require(
                    sex in tables, f"the fund has {sex} {who}, but the basis has no such table."
                )
                _check_lives(who, ages[cells], int(tables[sex].ages[0]), tables[sex].max_age)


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


def survival_of(tables: Tables, year: int, sexes: Strings, ages: Ints, size: int) -> Floats:
    """S[life, τ] for τ below `size`; zero for those with no sex, or past the last age."""
    curves = np.zeros((len(ages), size))
    for sex, table in tables.items():
        lives = (sexes == sex) & (ages <= table.max_age)
        found = table.survival(year)[table.positions(ages[lives]), :size]
        curves[lives, : found.shape[1]] = found
    return curves


def _partner_values(
    members: Members, tables: Tables, year: int, valuation: Valuation, years_later: int
) -> tuple[Floats, Floats]:
    """Per cell, with the partner alive: the cover's value, and a partner's annuity in payment."""
    cover, in_payment = np.zeros(len(members)), np.zeros(len(members))
    covered = members.has_partner_cover
    if covered.any():
        couples = members.select(covered)
        partner_ages = couples.partner_age + years_later
        oldest = max(table.max_age for table in tables.values())
        size = max(oldest - int(partner_ages.min()) + 1, 1)
        member = survival_of(tables, year, couples.sex, couples.age + years_later, size)
        partner = survival_of(tables, year, couples.partner_sex, partner_ages, size)
        weights = valuation.weights(size)[0]
        after, before = partner_paid(member, partner, couples.deferral(years_later))
        cover[covered] = couples.partner_pension * (after @ weights)
        cover[covered] += couples.temporary_partner_pension * (before @ weights)
        in_payment[covered] = partner @ weights
    return cover, in_payment


def liability(members: Members, tables: Tables, year: int, valuation: Valuation) -> Floats:
    """The value of each cell's rights on 1 January of `year`, its partners' included."""
    check_ages(members, tables)
    old_age = members.pension * _annuities(members, tables, year, valuation, 0)
    return old_age + _partner_values(members, tables, year, valuation, 0)[0]


@dataclass(frozen=True, eq=False)
class CellValues:
    """Each cell's rights at the end of an update's year, before any adjustment.

    `if_alive_*` is what the cell would be worth if every member survived the year, Σc PV, and
    `if_dead_*` what it would be worth if none did, which is nothing without partner pensions.
    Partners survive as the before table expects in `*_before`, and at the true rate in `*_after`.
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


def _by_life(survival: Mapping[Sex, Floats], tables: Tables, sexes: Strings, ages: Ints) -> Floats:
    found = np.zeros(len(ages))
    for sex, table in tables.items():
        found[sexes == sex] = survival[sex][table.positions(ages[sexes == sex])]
    return found


def value_update(members: Members, scenario: Scenario, valuation: Valuation) -> CellValues:
    """Value members, aged as on 1 January of the scenario's year, under both of its tables."""
    check_ages(members, scenario.before)
    partner_sex = np.where(members.has_partner_cover, members.partner_sex, "")
    on_death = np.where(
        members.deferral() > 0, members.temporary_partner_pension, members.partner_pension
    )

    def outcomes(tables: Tables, survival: Mapping[Sex, Floats]) -> tuple[Floats, Floats, Floats]:
        p = _by_life(survival, scenario.before, members.sex, members.age)
        partner = _by_life(survival, scenario.before, partner_sex, members.partner_age)
        old_age = members.pension * _annuities(members, tables, scenario.year + 1, valuation, 1)
        cover, in_payment = _partner_values(members, tables, scenario.year + 1, valuation, 1)
        return p, old_age + partner * cover, partner * on_death * in_payment

    hoped = {sex: table.one_year_survival(scenario.year) for sex, table in scenario.before.items()}
    expected, alive_before, dead_before = outcomes(scenario.before, hoped)
    true, alive_after, dead_after = outcomes(scenario.after, scenario.survival)
    return CellValues(members, expected, true, alive_before, alive_after, dead_before, dead_after)
