"""This module applies the Solvency II standard formula to a fund's life risks and risk margin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.annuities import Valuation, by_year_of_payment
from longevity.errors import require_range
from longevity.funds.benefits import State, benefits, with_rights, yearly_amounts
from longevity.funds.payment_streams import Lives, table_rates
from longevity.interest import YieldCurve, discount
from longevity.members import Members
from longevity.tables import Tables
from longevity.types import Floats
from longevity.updates.stresses import CATASTROPHE, LONGEVITY, MORTALITY

RISKS = ("longevity", "mortality", "catastrophe")
CORRELATIONS = np.array([[1.0, -0.25, 0.0], [-0.25, 1.0, 0.25], [0.0, 0.25, 1.0]])
# The catastrophe strikes in whichever year the capital is worked out for.
_STRESSES = (LONGEVITY, MORTALITY, replace(CATASTROPHE, years=None))
# These are the tables with which the best estimate and the three stresses go on after a year:
# the catastrophe returns to the best estimate.
_AFTER_A_YEAR = [0, 1, 2, 0]


@dataclass(frozen=True, kw_only=True)
class RiskMarginRules:
    """The settings of the Solvency II risk margin, before and from 30 January 2027.

    From that date the cost of capital is lower, and the capital of later years counts for less.

    Attributes:
        cost_of_capital: The yearly cost of holding capital until 29 January 2027, as a fraction.
        cost_of_capital_2027: The yearly cost of holding capital from 30 January 2027, as a
            fraction.
        decay: Under the rules from 30 January 2027, the capital in t years is multiplied by
            max(`decay`^t, `decay_floor`). The default has not been confirmed against the legal
            text.
        decay_floor: The least part of a future year's capital that counts, from 0 to 1.
    """

    cost_of_capital: float = 0.06
    cost_of_capital_2027: float = 0.0475
    decay: float = 0.96
    decay_floor: float = 0.5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_range(name, value, 0, 1, "It is a fraction: write 6% as 0.06.")


@dataclass(frozen=True, eq=False)
class StandardCapital:
    """A fund's capital requirement under the standard formula, now and in every future year.

    `losses[risk, t]` is the loss under each stress t years from now, in that year's money. `prices`
    is the discount factor P(t).
    """

    losses: Floats
    prices: Floats

    @cached_property
    def capital(self) -> Floats:
        """The solvency capital requirement SCR(t) in t years, which combines the three losses."""
        capital: Floats = np.sqrt((self.losses * (CORRELATIONS @ self.losses)).sum(axis=0))
        return capital

    def risk_margins(
        self, rules: RiskMarginRules, risk_free: YieldCurve | None = None
    ) -> tuple[float, float]:
        """Return the risk margin under the rules before 30 January 2027, and under those from then.

        It is the cost of capital times Σ SCR(t) P(t + 1), where P is the discount factor of the
        `risk_free` curve, by default the valuation's.
        """
        years = np.arange(len(self.prices), dtype=float)
        prices = self.prices if risk_free is None else risk_free.discount(years)
        # In the last year everyone dies under every stress, so there is no capital.
        discounted = self.capital[:-1] * prices[1:]
        scale = np.maximum(rules.decay ** np.arange(len(discounted)), rules.decay_floor)
        return rules.cost_of_capital * discounted.sum(), rules.cost_of_capital_2027 * float(
            discounted @ scale
        )


def standard_capital(
    members: Members, tables: Tables, valuation: Valuation, cost_loading: float = 0.0
) -> StandardCapital:
    """Return a fund's losses under the standard formula's life stresses, in every future year.

    The expected survivors of each year are stressed from that year on. A stress counts only for
    those whose liability it raises: couples, members who are alone, and partners who are being
    paid, each group by itself. Costs of `cost_loading` times every payment raise each loss alike.
    """
    entitled = with_rights(members.retiring_at(valuation.retirement_age))
    lives, covered = Lives.of(entitled, tables), entitled.has_partner_cover
    variants = [tables, *(stress.apply(tables) for stress in _STRESSES)]
    by_life = 1 - np.array(
        [lives.death_probabilities(table_rates(variant)) for variant in variants]
    )
    # One-year survival is arranged as [year, table, group].
    by_life = by_life.transpose(2, 0, 1)
    p = by_life[..., lives.index(entitled.sex, entitled.age)]
    p_partner = (
        by_life[..., lives.index(entitled.partner_sex_if_covered, entitled.partner_age)] * covered
    )
    # The amounts are [year, group] for the member, and [year, state, 1, group] for the partner.
    years, deferral = np.arange(lives.size)[:, None], entitled.deferral()
    paid = {benefit.state for benefit in benefits(entitled) if benefit.amount.any()} - {State.ALIVE}
    states = sorted(paid) or [State.DIED_IN_RETIREMENT]
    frequency = entitled.partner_chances(lives.size)
    old_age = yearly_amounts(entitled, State.ALIVE, lives.size).T.copy()
    due = np.stack([yearly_amounts(entitled, s, lives.size).T for s in states], 1)[
        :, :, None
    ].copy()
    starts = np.stack([s.after_death(frequency, deferral).T for s in states], axis=1)[:, :, None]
    # An assumed partner cannot die before being met: at the member's death, or at retirement.
    met_late = np.equal(states, State.ASSUMED_AT_YEAR_END)[:, None, None]
    stays = np.where((entitled.has_assumed_partner & (years < deferral))[:, None], 1.0, p_partner)

    def newly_widowed(t: int) -> Floats:
        """Return the chance [state, table, group] that a couple leaves a partner in year t."""
        chance: Floats = (1 - p[t]) * starts[t] * np.where(met_late, 1.0, p_partner[t])
        return chance

    # `holders` has each group's expected shares that are alone, married, and widowed by state.
    holders = np.zeros((lives.size, 2 + len(states), len(entitled)))
    holders[0, 1] = 1.0
    for t in range(lives.size - 1):
        alone, married = holders[t, :2]
        member, partner = p[t, 0], stays[t, 0]
        holders[t + 1, 0] = member * (alone + married * (1 - partner))
        holders[t + 1, 1] = member * married * partner
        holders[t + 1, 2:] = p_partner[t, 0] * holders[t, 2:] + married * newly_widowed(t)[:, 0]

    # `values` is today's value of what is paid from year t on, built backwards from the last year.
    first, second = valuation.year_weights(lives.size)
    by_state = [by_year_of_payment(state.weights(valuation, lives.size)) for state in states]
    at_start, at_end = np.transpose(by_state, (1, 2, 0))[..., None, None]
    values = np.zeros((holders.shape[1], len(variants), len(entitled)))
    losses = np.zeros((len(RISKS), lives.size))
    for t in reversed(range(lives.size)):
        later = values[:, _AFTER_A_YEAR]
        widowed = at_end[t] * due[t] + later[2:]
        values[0] = old_age[t] * (first[t] + second[t] * p[t]) + p[t] * later[0]
        values[1] = (newly_widowed(t) * widowed).sum(axis=0) + p[t] * stays[t] * later[1]
        values[2:] = at_start[t] * due[t] + p_partner[t] * widowed
        rise = values[:, 1:] - values[:, :1]
        rise[1] += rise[0]
        losses[:, t] = np.einsum("src,sc->r", np.maximum(rise, 0), holders[t])
    prices = discount(valuation.interest, np.arange(lives.size, dtype=float))
    return StandardCapital((1 + cost_loading) * losses / prices, prices)
