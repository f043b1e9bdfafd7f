"""What a fund pays: the one description from which every valuation works.

A benefit is a yearly amount, paid in one state of the member's household and within a span of
years. Member and partner die independently, given the table.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from longevity.members import Members
from longevity.types import Bools, Floats, Ints

FOR_LIFE = 1000


class State(IntEnum):
    """What has become of the member. After a death, only a partner who is alive is paid."""

    ALIVE = 0
    DIED_IN_RETIREMENT = 1
    DIED_BEFORE_RETIREMENT = 2

    def bounds(self, alive: Floats, deferral: Ints) -> tuple[Floats | float, Floats | float]:
        """The chances [..., cell, τ] of an earlier state, and of that or this one.

        They are neighbours among 0, S(τ), S(min(τ, deferral)) and 1, where `alive` is S.
        """
        if self is State.ALIVE:
            return 0.0, alive
        reached = until_retirement(alive, deferral)
        return (alive, reached) if self is State.DIED_IN_RETIREMENT else (reached, 1.0)

    def chance(self, alive: Floats, deferral: Ints) -> Floats:
        """The chance [..., cell, τ] of this state, from the members' S[..., cell, τ]."""
        low, high = self.bounds(alive, deferral)
        return np.subtract(high, low)

    def follows_death(self, year: Ints | int, deferral: Ints) -> Bools:
        """Whether a member who dies in that year from now comes into this state."""
        states = np.where(year < deferral, State.DIED_BEFORE_RETIREMENT, State.DIED_IN_RETIREMENT)
        return np.equal(states, self)


WIDOWED = (State.DIED_IN_RETIREMENT, State.DIED_BEFORE_RETIREMENT)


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
    return [
        Benefit(State.ALIVE, members.pension, start=members.deferral(), end=members.term),
        Benefit(State.DIED_IN_RETIREMENT, members.partner_pension),
        Benefit(State.DIED_BEFORE_RETIREMENT, members.temporary_partner_pension),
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
