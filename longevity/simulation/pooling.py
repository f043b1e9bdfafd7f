"""How much of a portfolio's risk pools away as it grows, and how much does not."""

from dataclasses import dataclass

import numpy as np

from longevity.annuities import Valuation
from longevity.funds.liabilities import survival_of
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
    covered = members.has_partner_cover
    youngest = np.append(members.age, members.partner_age[covered]).min()
    size = max(table.max_age for table in tables.values()) - int(youngest) + 1
    weights, wait = valuation.weights(size), np.minimum(members.deferral(), size)
    member = survival_of(tables, year, members.sex, members.age, size)
    partner_sex = np.where(covered, members.partner_sex, "")
    partner = survival_of(tables, year, partner_sex, members.partner_age, size)

    def later(values: Floats) -> Floats:
        rest: Floats = values.sum(axis=1, keepdims=True) - values.cumsum(axis=1)
        return rest

    # By the member's last payment year: the first two moments of what the partner then gets.
    paid = weights[0].cumsum()
    first = later(partner * weights[0])
    second = later(partner * np.diff(paid**2, prepend=0)) - 2 * paid * first
    in_retirement = np.arange(size) >= wait[:, None]
    widowed = np.where(
        in_retirement, members.partner_pension[:, None], members.temporary_partner_pension[:, None]
    )
    own = members.pension[:, None] * weights.cumsum(axis=1)[wait]
    dies = -np.diff(member, append=0)
    mean = (dies * (own + widowed * first)).sum(axis=1)
    square = (dies * (own**2 + 2 * own * widowed * first + widowed**2 * second)).sum(axis=1)
    lives = members.effective_count
    return float((np.maximum(square - mean**2, 0) / np.where(lives > 0, lives, np.inf)).sum())
