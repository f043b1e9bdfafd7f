"""What a fund's pensions are worth, on one table and across an update."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.annuities import Valuation
from longevity.errors import require, spans
from longevity.funds.benefits import ASSUMED, State, benefits, widowed_share
from longevity.members import Members
from longevity.notebook import Viewable
from longevity.tables import Tables
from longevity.types import SEXES, Bools, Floats, Ints, Sex, Strings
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


def check_age_range(members: Members, low: int, high: int) -> None:
    for who, (_, ages) in members.lives.items():
        _check_lives(who, ages, low, high)


def check_ages(members: Members, tables: Tables) -> None:
    for who, (sexes, ages) in members.lives.items():
        for sex in SEXES:
            if (cells := sexes == sex).any():
                require(
                    sex in tables, f"the fund has {sex} {who}, but the basis has no such table."
                )
                _check_lives(who, ages[cells], int(tables[sex].ages[0]), tables[sex].max_age)


@dataclass(frozen=True, eq=False)
class Prospects:
    """The survival S[cell, τ] of members and partners, and what they are paid in each state.

    weights[state][cell, τ] is the present value that goes with being in that state at τ.
    `frequency` is `Members.partner_chances`, and `unmet` marks the cells whose partner is assumed
    only at a later death or retirement.
    """

    member: Floats
    partner: Floats
    deferral: Ints
    weights: Mapping[State, Floats]
    frequency: Floats
    unmet: Bools

    @classmethod
    def of(
        cls, members: Members, tables: Tables, year: int, valuation: Valuation, later: int = 0
    ) -> "Prospects":
        """For those alive on 1 January of `year`, which is `later` years after that of the ages."""
        oldest = max(table.max_age for table in tables.values())
        size = max(oldest - min(members.youngest, oldest) - later + 1, 1)
        member, partner = np.zeros((2, len(members), size))
        for sex, table in tables.items():
            survival = table.survival(year)[:, :size]
            for curves, cells, ages in (
                (member, members.sex == sex, members.age),
                (partner, members.partner_sex_if_covered == sex, members.partner_age),
            ):
                cells &= ages + later <= table.max_age
                curves[cells, : survival.shape[1]] = survival[table.positions(ages[cells] + later)]
        weights = {State.ALIVE: np.zeros_like(member)}
        for benefit in benefits(members):
            if benefit.amount.any():
                start, end = benefit.span(size, later)
                annuities = benefit.state.weights(valuation, size)
                values = annuities[start]
                values[end < size] -= annuities[end[end < size]]
                values *= benefit.amount[:, None]
                weights[benefit.state] = np.add(values, weights.get(benefit.state, 0), out=values)
        frequency = members.partner_chances(size + later)[:, later:]
        unmet = members.has_assumed_partner & (members.deferral() > 0)
        return cls(member, partner, members.deferral(later), weights, frequency, unmet)

    @property
    def widowed(self) -> Mapping[State, Floats]:
        """The weights of the states in which a partner is paid."""
        return {state: each for state, each in self.weights.items() if state is not State.ALIVE}

    def value(self, partner_alive: Floats | float = 1.0) -> Floats:
        """Each cell's rights, if its partners are still there with the chance `partner_alive`."""
        values: Floats = np.vecdot(self.member, self.weights[State.ALIVE])
        partner_alive = np.where(self.unmet, 1.0, partner_alive)
        for state, weights in self.widowed.items():
            if state in ASSUMED:
                entry = state.entry(self.frequency, self.deferral, self.partner)
                chance = widowed_share(entry, self.member)
            else:
                chance = state.chance(self.member, self.deferral)
            values += partner_alive * np.vecdot(chance * self.partner, weights)
        return values

    def value_if_dead(self, members: Members, partner_alive: Floats | float = 1.0) -> Floats:
        """With `later=1`: each cell's rights if all its `members` died in the year before.

        `partner_alive` is the chance that a partner survived that year.
        """
        values, frequency = np.zeros(len(members)), members.partner_chances(1)
        for state, weights in self.widowed.items():
            starts = state.after_death(frequency, members.deferral())[:, 0]
            alive = 1.0 if state is State.ASSUMED_AT_YEAR_END else partner_alive
            values += starts * alive * np.vecdot(self.partner, weights)
        return values


def liability(members: Members, tables: Tables, year: int, valuation: Valuation) -> Floats:
    """The present value of a fund's pensions, its partners' included.

    Args:
        members: The members, with their ages on the valuation date.
        tables: A `MortalityTable` for each sex, such as an estimate's `tables`.
        year: The year on whose 1 January the pensions are valued.
        valuation: The interest, and how pensions are paid.

    Returns:
        An array with one value for each cell, in the order of `members.to_frame()`. Its sum is the
        fund's liability.
    """
    members = members.retiring_at(valuation.retirement_age)
    check_ages(members, tables)
    return Prospects.of(members, tables, year, valuation).value()


@dataclass(frozen=True, eq=False, repr=False)
class CellValues(Viewable):
    """Each cell's rights at the end of an update's year, before any adjustment.

    `before` and `after` weigh the values below by the chance of surviving. Partners survive as
    expected in the values before, and at the true rate in those after.

    Attributes:
        members: The cells, with their retirement ages settled.
        expected_survival: The chance of surviving the year, on the table before.
        survival: The true chance of surviving the year.
        if_alive_before: The cell's value on the table before, if every member survived.
        if_alive_after: The same on the table after.
        if_dead_before: The cell's value on the table before, if no member survived. It is nothing
            without partner pensions.
        if_dead_after: The same on the table after.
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


def by_life(survival: Mapping[Sex, Floats], tables: Tables, sexes: Strings, ages: Ints) -> Floats:
    """Each life's `survival`, which is on the ages of `tables`; 0 where it has no sex."""
    found = np.zeros(len(ages))
    for sex, table in tables.items():
        found[sexes == sex] = survival[sex][table.positions(ages[sexes == sex])]
    return found


def value_update(members: Members, scenario: Scenario, valuation: Valuation) -> CellValues:
    """Value a fund on the tables before and after an update, ready for `share`.

    Args:
        members: The members, with their ages on 1 January of the scenario's year.
        scenario: The update.
        valuation: The interest, and how pensions are paid.
    """
    members = members.retiring_at(valuation.retirement_age)
    check_ages(members, scenario.before)

    def outcomes(tables: Tables, survival: Mapping[Sex, Floats]) -> tuple[Floats, Floats, Floats]:
        p = by_life(survival, scenario.before, members.sex, members.age)
        partner = by_life(
            survival, scenario.before, members.partner_sex_if_covered, members.partner_age
        )
        prospects = Prospects.of(members, tables, scenario.year + 1, valuation, later=1)
        return p, prospects.value(partner), prospects.value_if_dead(members, partner)

    hoped = {sex: table.one_year_survival(scenario.year) for sex, table in scenario.before.items()}
    expected, alive_before, dead_before = outcomes(scenario.before, hoped)
    true, alive_after, dead_after = outcomes(scenario.after, scenario.survival)
    return CellValues(members, expected, true, alive_before, alive_after, dead_before, dead_after)
