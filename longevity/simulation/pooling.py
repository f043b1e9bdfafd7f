"""How much of a portfolio's risk pools away as it grows, and how much does not."""

from dataclasses import dataclass

import numpy as np

from longevity.annuities import Valuation
from longevity.funds.benefits import State
from longevity.funds.liabilities import Prospects
from longevity.members import Members
from longevity.tables import Tables
from longevity.types import Floats


@dataclass(frozen=True)
class Pooling:
    """The present value Y of one average member: E Y, E Var(Y | table) and sd E(Y | table).

    For N members the individual variance grows with N, and the longevity variance with N².
    """

    mean: float
    individual_variance: float
    longevity_sd: float
    longevity_sd_error: float

    @property
    def longevity_variance(self) -> float:
        return self.longevity_sd**2

    def coefficient_of_variation(self, members: Floats) -> Floats:
        return np.sqrt(self.individual_variance / members + self.longevity_variance) / self.mean

    @property
    def break_even(self) -> float:
        """The N from which longevity risk is the larger part."""
        longevity = self.longevity_variance
        return self.individual_variance / longevity if longevity > 0 else float("inf")

    @property
    def break_even_error(self) -> float:
        """Its Monte Carlo error, nearly all of which comes from the longevity variance."""
        sd = self.longevity_sd
        return 2 * self.break_even * self.longevity_sd_error / sd if sd > 0 else float("inf")


def annuity_variance(survival: Floats, weights: Floats) -> Floats:
    """Var of the present value Σ weights(τ) over the years lived, given S[..., τ]."""
    variance: Floats = survival @ np.diff(weights.cumsum() ** 2, prepend=0)
    return np.maximum(variance - (survival @ weights) ** 2, 0)


def individual_variance(members: Members, tables: Tables, year: int, valuation: Valuation) -> float:
    """Var of the fund's present value from chance in lifetimes alone, partners' included.

    Within a cell, each member's partner pensions are taken as proportional to their own.
    """
    members = members.retiring_at(valuation.retirement_age)
    prospects = Prospects.of(members, tables, year, valuation)
    partner = prospects.partner

    def later(values: Floats) -> Floats:
        rest: Floats = values.sum(axis=1, keepdims=True) - values.cumsum(axis=1)
        return rest

    # By the member's year of death: the first two moments of all that member and partner get.
    own = prospects.weights[State.ALIVE].cumsum(axis=1)
    first, second = own.copy(), own**2
    for state, weights in prospects.widowed.items():
        starts = state.entry(prospects.frequency, prospects.deferral, partner)
        paid = weights.cumsum(axis=1)
        mean = later(partner * weights)
        first += starts * mean
        second += starts * (later(partner * np.diff(paid**2, prepend=0)) + 2 * (own - paid) * mean)
    dies, lives = -np.diff(prospects.member, append=0), members.effective_count
    variance = np.maximum(np.vecdot(dies, second) - np.vecdot(dies, first) ** 2, 0)
    return float((variance / np.where(lives > 0, lives, np.inf)).sum())
