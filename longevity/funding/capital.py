"""The Solvency II standard formula for a fund's life risks, and the risk margin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.annuities import Valuation
from longevity.errors import require
from longevity.funding.cohorts import Lives, table_rates, with_rights, year_weights
from longevity.interest import discount
from longevity.members import Members
from longevity.tables import Tables
from longevity.types import Floats
from longevity.updates.stresses import CATASTROPHE, LONGEVITY, MORTALITY

RISKS = ("longevity", "mortality", "catastrophe")
CORRELATIONS = np.array([[1.0, -0.25, 0.0], [-0.25, 1.0, 0.25], [0.0, 0.25, 1.0]])
# The catastrophe strikes in whichever year the capital is worked out for.
_STRESSES = (LONGEVITY, MORTALITY, replace(CATASTROPHE, years=None))
# Of the best estimate and the three stresses, the table that each goes on with after a year.
_AFTER_A_YEAR = [0, 1, 2, 0]


@dataclass(frozen=True, kw_only=True)
class RiskMarginRules:
    """From 30 January 2027 the cost is lower, and SCR(t) is scaled by max(decay^t, floor)."""

    cost_of_capital: float = 0.06
    cost_of_capital_2027: float = 0.0475
    decay: float = 0.96
    decay_floor: float = 0.5

    def __post_init__(self) -> None:
        for name in ("cost_of_capital", "cost_of_capital_2027", "decay", "decay_floor"):
            require(
                0 <= getattr(self, name) <= 1,
                f"{name} must be from 0 to 1. It is a fraction: write 6% as 0.06.",
            )


@dataclass(frozen=True, eq=False)
class StandardCapital:
    """losses[risk, t] under each stress t years from now, in that year's money; prices is P(t)."""

    losses: Floats
    prices: Floats

    @cached_property
    def capital(self) -> Floats:
        """SCR(t)."""
        capital: Floats = np.sqrt((self.losses * (CORRELATIONS @ self.losses)).sum(axis=0))
        return capital

    def risk_margins(self, rules: RiskMarginRules) -> tuple[float, float]:
        """The cost times Σ SCR(t) P(t + 1), before 30 January 2027 and from then."""
        # In the last year everyone dies under every stress, so there is no capital.
        held = self.capital[:-1] * self.prices[1:]
        scale = np.maximum(rules.decay ** np.arange(len(held)), rules.decay_floor)
        return rules.cost_of_capital * held.sum(), rules.cost_of_capital_2027 * float(held @ scale)


def standard_capital(members: Members, tables: Tables, valuation: Valuation) -> StandardCapital:
    """Stress the expected survivors of every future year, from that year on.

    A stress counts only for those whose liability it raises: couples, members who are alone,
    and partners who are being paid, each cell by itself.
    """
    cells = with_rights(members)
    lives, covered = Lives.of(cells, tables), cells.has_partner_cover
    variants = [tables, *(stress.apply(tables) for stress in _STRESSES)]
    by_life = 1 - np.array([lives.death_probabilities(table_rates(each)) for each in variants])
    # One-year survival as [year, table, cell].
    by_life = by_life.transpose(2, 0, 1)
    p = by_life[..., lives.index(cells.sex, cells.age)]
    partner_sex = np.where(covered, cells.partner_sex, "")
    p_partner = by_life[..., lives.index(partner_sex, cells.partner_age)] * covered
    in_payment = np.arange(lives.size)[:, None] >= cells.deferral()
    on_death = np.where(in_payment, cells.partner_pension, cells.temporary_partner_pension)

    # Who is expected to be there at the start of each year; `widowed` is a sum of pensions.
    alive, married, widowed = np.ones((3, lives.size, len(cells)))
    widowed[0] = 0.0
    for t in range(lives.size - 1):
        own, other = p[t, 0], p_partner[t, 0]
        alive[t + 1], married[t + 1] = alive[t] * own, married[t] * own * other
        widowed[t + 1] = other * (widowed[t] + married[t] * (1 - own) * on_death[t])

    # Today's value of what each is paid from year t on, backwards from the last year.
    first, second = year_weights(valuation, lives.size)
    values, losses = np.zeros((3, len(variants), len(cells))), np.zeros((len(RISKS), lives.size))
    for t in reversed(range(lives.size)):
        old_age, cover, partner = values[:, _AFTER_A_YEAR]
        partner = p_partner[t] * (second[t] + partner)
        values[0] = cells.pension * in_payment[t] * (first[t] + second[t] * p[t]) + p[t] * old_age
        values[1] = (1 - p[t]) * on_death[t] * partner + p[t] * p_partner[t] * cover
        values[2] = first[t] + partner
        rise = values[:, 1:] - values[:, :1]
        rise[1] += rise[0]
        holders = np.array([alive[t] - married[t], married[t], widowed[t]])
        losses[:, t] = np.einsum("src,sc->r", np.maximum(rise, 0), holders)
    prices = discount(valuation.interest, np.arange(lives.size, dtype=float))
    return StandardCapital(losses / prices, prices)
