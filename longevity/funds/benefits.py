"""What a fund pays: the one description from which every valuation works.

A benefit is a yearly amount, paid in one state of the member's household and within a span of
years. Member and partner die independently, given the table.

A named partner is known to be alive today. An assumed one is there, with the chance that the
partner frequency gives, when the member dies or retires, and is followed from then on.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from longevity.annuities import Valuation
from longevity.members import Members
from longevity.types import Bools, Floats, Ints

FOR_LIFE = 1000


class State(IntEnum):
    """What has become of the member. After a death, only a partner who is alive is paid.

    The last three are those of an assumed partner. Half of the deaths before retirement count as
    at the start of their year, and half as at its end.
    """

    ALIVE = 0
    DIED_IN_RETIREMENT = 1
    DIED_BEFORE_RETIREMENT = 2
    ASSUMED_AT_RETIREMENT = 3
    ASSUMED_AT_YEAR_START = 4
    ASSUMED_AT_YEAR_END = 5

    @property
    def in_retirement(self) -> bool:
        return self in (State.DIED_IN_RETIREMENT, State.ASSUMED_AT_RETIREMENT)

    def weights(self, valuation: Valuation, size: int) -> Floats:
        """W[d, τ] of a pension of 1 in this state, as `Valuation.weights`."""
        if self in (State.ASSUMED_AT_YEAR_START, State.ASSUMED_AT_YEAR_END):
            return valuation.mid_year_weights(size, early=self is State.ASSUMED_AT_YEAR_START)
        return valuation.weights(size)

    def bounds(self, alive: Floats, deferral: Ints) -> tuple[Floats | float, Floats | float]:
        """The chances [..., cell, τ] of an earlier state, and of that or this one.

        They are neighbours among 0, S(τ), S(min(τ, deferral)) and 1, where `alive` is S.
        """
        assert self not in ASSUMED, "an assumed partner's chance comes from `widowed_share`"
        if self is State.ALIVE:
            return 0.0, alive
        reached = until_retirement(alive, deferral)
        return (alive, reached) if self is State.DIED_IN_RETIREMENT else (reached, 1.0)

    def chance(self, alive: Floats, deferral: Ints) -> Floats:
        """The chance [..., cell, τ] of this state, from the members' S[..., cell, τ]."""
        low, high = self.bounds(alive, deferral)
        return np.subtract(high, low)

    def follows_death(self, year: Ints | int, deferral: Ints) -> Bools:
        """Whether a member who dies in that year from now can come into this state."""
        return np.equal(year >= deferral, self.in_retirement) & (self is not State.ALIVE)

    def after_death(self, frequency: Floats, deferral: Ints) -> Floats:
        """The chance [cell, k] that a death in year k leads here, if no partner ever died.

        `frequency` is as `Members.partner_chances` gives it.
        """
        share = 0.5 if self in ASSUMED and not self.in_retirement else 1.0
        years = np.arange(frequency.shape[-1])
        return share * frequency * self.follows_death(years, deferral[:, None])

    def entry(self, frequency: Floats, deferral: Ints, partner: Floats) -> Floats:
        """`after_death` over the partner's S′[..., cell, τ] at the time that they were known alive.

        Times S′(τ), it is the chance that a death in year k leaves someone to be paid at τ > k.
        """
        chance, last = self.after_death(frequency, deferral), partner.shape[-1] - 1
        if self is State.ASSUMED_AT_RETIREMENT:
            known = partner[..., np.arange(len(deferral)), np.minimum(deferral, last), None]
        elif self is State.ASSUMED_AT_YEAR_END:
            known = partner[..., np.minimum(np.arange(last + 1) + 1, last)]
        elif self is State.ASSUMED_AT_YEAR_START:
            known = partner
        else:
            return chance
        return chance / np.where(known > 1e-200, known, np.inf)


WIDOWED = (State.DIED_IN_RETIREMENT, State.DIED_BEFORE_RETIREMENT)
ASSUMED = (State.ASSUMED_AT_RETIREMENT, State.ASSUMED_AT_YEAR_START, State.ASSUMED_AT_YEAR_END)


def widowed_share(entry: Floats, alive: Floats) -> Floats:
    """Σ (S(k) - S(k+1)) entry(k) over k < τ. Times S′(τ), it is the chance of being paid at τ."""
    share = np.zeros(alive.shape)
    np.cumsum((alive[..., :-1] - alive[..., 1:]) * entry[..., :-1], axis=-1, out=share[..., 1:])
    return share


@dataclass(frozen=True, eq=False)
class Benefit:
    """Each cell's `amount` a year, paid in `state` from `start` years from now until `end`."""

    state: State
    amount: Floats
    start: Ints | int = 0
    end: Ints | int = FOR_LIFE

    def span(self, size: int, later: int = 0) -> Ints:
        """Each cell's start and end, within the `size` years that begin `later` years from now."""
        start, end, _ = np.broadcast_arrays(self.start, self.end, self.amount)
        span: Ints = np.clip([np.minimum(start, end) - later, end - later], 0, size)
        return span


def benefits(members: Members) -> list[Benefit]:
    """Everything that the fund pays. A new benefit is one more line here."""
    assumed = members.has_assumed_partner
    after, before = members.partner_pension, members.temporary_partner_pension
    return [
        Benefit(State.ALIVE, members.pension, start=members.deferral(), end=members.term),
        Benefit(State.DIED_IN_RETIREMENT, after * ~assumed),
        Benefit(State.DIED_BEFORE_RETIREMENT, before * ~assumed),
        Benefit(State.ASSUMED_AT_RETIREMENT, after * assumed),
        Benefit(State.ASSUMED_AT_YEAR_START, before * assumed),
        Benefit(State.ASSUMED_AT_YEAR_END, before * assumed),
    ]


def yearly_amounts(members: Members, state: State, size: int) -> Floats:
    """What is due [cell, year] in `state`, over `size` years and before indexation."""
    amounts, years = np.zeros((len(members), size)), np.arange(size)
    for each in benefits(members):
        if each.state is state:
            start, end = each.span(size)[..., None]
            amounts += each.amount[:, None] * ((years >= start) & (years < end))
    return amounts


def total_amount(members: Members, *states: State) -> Floats:
    """Each cell's benefits in these states added up, whenever they are paid."""
    total: Floats = np.sum([each.amount for each in benefits(members) if each.state in states], 0)
    return total


def has_rights(members: Members) -> Bools:
    return (total_amount(members, State.ALIVE) > 0) | members.has_partner_cover


def with_rights(members: Members) -> Members:
    kept = has_rights(members)
    return members if kept.all() else members.select(kept)


def until_retirement(alive: Floats, deferral: Ints) -> Floats:
    """S(min(τ, deferral)), from the members' S[..., cell, τ], which never rises."""
    last = np.minimum(deferral, alive.shape[-1] - 1)
    return np.maximum(alive, alive[..., np.arange(len(last)), last, None])
