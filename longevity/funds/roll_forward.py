"""This module explains in steps how a fund's liability changed from one 1 January to the next.

The *old assumptions* are the opening liability's table, indexation and loading for costs, with its
curve rolled on by its own forward rates. P is the year's expected payments, and E is the value at
the year's end of the expected payments after P, both on the old assumptions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.annuities import Valuation
from longevity.funds.cash_flows import expected_cash_flows
from longevity.funds.changes import Analysis, TablePath, covering
from longevity.funds.movements import Movement, Movements
from longevity.funds.payment_streams import WHOLE_FUND, Cohorts, table_rates
from longevity.interest import YieldCurve, discount
from longevity.members import NO_PARTNER, Members
from longevity.tables import Tables

# Each step, in order, with the words that name it for a reader.
STEP_WORDS = {
    "opening": "liability at the start of the year",
    "corrections": "corrections to last year's members",
    "interest": "interest",
    "payments": "pensions paid",
    "mortality": "result on mortality",
    "leavers": "leavers",
    "rights": "accrual and other changes in rights",
    "entrants": "new members",
    "membership": "other changes in members",
    "rates": "new interest rates and terms",
    "revised-data": "revised mortality data",
    "new-year": "the new year of mortality data",
    "window": "the oldest year of data left out",
    "method": "a new table or method",
    "closing": "liability at the end of the year",
}
STEPS = tuple(STEP_WORDS)
TABLE_CAUSES = ("revised-data", "new-year", "window", "method")
# Groups are stored to twelve digits, so a smaller share of the liability than this is rounding.
_ROUNDING = 2e-11
# No payment falls more than this many years after a valuation date.
_LONGEST_TERM = 260.0


def _rolled_on(valuation: Valuation, years: int) -> Valuation:
    """Return the valuation with the yield curve that its forward rates imply `years` from now.

    A flat rate stays as it is. A curve is also extended at its last forward rate, even if `years`
    is 0, as it could otherwise be too short for the youngest members.
    """
    curve = valuation.interest
    if not isinstance(curve, YieldCurve):
        return valuation
    times = np.append(0.0, curve.maturities)
    log_prices = np.log(curve.discount(times))
    last_forward = (log_prices[-1] - log_prices[-2]) / (times[-1] - times[-2])
    times = np.append(times, times[-1] + _LONGEST_TERM)
    log_prices = np.append(log_prices, log_prices[-1] + last_forward * _LONGEST_TERM)
    later = times > years
    maturities = times[later] - years
    log_forward_prices = log_prices[later] - np.interp(years, times, log_prices)
    rates = np.expm1(-log_forward_prices / maturities)
    return replace(valuation, interest=YieldCurve(maturities, rates))


@dataclass(frozen=True, eq=False)
class LiabilityAssumptions:
    """The mortality tables, valuation terms and cost loading on which a liability is valued.

    The tables' first year sets the valuation date.
    """

    tables: Tables
    valuation: Valuation
    cost_loading: float = 0.0

    def value(self, members: Members) -> float:
        """Return the liability for these members on 1 January of the tables' first year."""
        cohorts = Cohorts.of(members, self.tables, _rolled_on(self.valuation, 0))
        pensions = cohorts.liability(table_rates(self.tables)) if cohorts.blocks else 0.0
        return (1 + self.cost_loading) * pensions


def _a_year_older(members: Members, max_age: int) -> Members:
    """Return the same members and partners a year older, but none older than `max_age`."""
    partner_age = np.minimum(members.partner_age + 1, max_age)
    return replace(
        members,
        age=np.minimum(members.age + 1, max_age),
        partner_age=np.where(members.partner_age == NO_PARTNER, NO_PARTNER, partner_age),
    )


def _expected_year(members: Members, old: LiabilityAssumptions) -> tuple[float, float, float]:
    """Return the opening liability, the year's expected payments P, and the year-end value E.

    E is the value at the end of the year of the payments expected after it. All three are on the
    `old` assumptions, and include costs.
    """
    valuation = _rolled_on(old.valuation, 0)
    flows = expected_cash_flows(members, old.tables, valuation).get(WHOLE_FUND)
    if flows is None:
        return 0.0, 0.0, 0.0
    loaded = 1 + old.cost_loading
    year_end = flows.present_values[1:].sum() / discount(valuation.interest, np.ones(1))[0]
    return loaded * flows.liability, loaded * float(flows.payments[0]), loaded * float(year_end)


def _member_steps(
    movements: Movements, year_end: LiabilityAssumptions, expected: float, closing: float
) -> dict[str, float]:
    """Split the change in the liability that is due to the members into its steps, by name.

    The steps add up to `closing` less `expected`. `expected` is the year-end liability that was
    expected for the opening members, and `closing` is that of the actual closing members. Both are
    valued on `year_end`, the old assumptions at the end of the year.
    """
    max_age = max(table.max_age for table in year_end.tables.values())

    def rolled(members: Members) -> float:
        return (1 + year_end.valuation.indexation) * year_end.value(_a_year_older(members, max_age))

    def opening_rights(*parts: Movement) -> float:
        return sum(rolled(movements.groups[part]) for part in parts if part in movements.groups)

    def closing_rights(*parts: Movement) -> float:
        groups = (movements.groups[part] for part in parts if part in movements.groups)
        return sum(map(year_end.value, groups))

    steps = {}
    if movements.told_apart:
        alive = rolled(movements.opening) - opening_rights(Movement.DIED, Movement.PARTNER_GONE)
        bereaved = closing_rights(Movement.WIDOWED_OR_ORPHANED, Movement.PARTNER_NOW_ASSUMED)
        leavers = opening_rights(Movement.LEFT)
        entrants = closing_rights(Movement.ENTERED)
        stayed_before = alive - leavers - opening_rights(Movement.OPENING_WITHOUT_ID)
        stayed_after = closing - bereaved - entrants - closing_rights(Movement.CLOSING_WITHOUT_ID)
        amounts = {
            "mortality": alive + bereaved - expected,
            "leavers": -leavers,
            "rights": stayed_after - stayed_before,
            "entrants": entrants,
        }
        steps = {step: amounts[step] for step in movements.told_apart}
    if not movements.is_complete:
        steps["membership"] = closing - expected - sum(steps.values())
    return steps


def table_effects(path: TablePath, members: Members, valuation: Valuation) -> dict[str, float]:
    """Return how much each of `TABLE_CAUSES` adds to the liability for the closing `members`.

    They are valued at the end of the path's data year on the new `valuation`, without costs.
    """
    newest = path.moves[-1][1]

    def value(tables: Tables) -> float:
        covered = covering(tables, newest, path.data_year + 1)
        return LiabilityAssumptions(covered, valuation).value(members)

    reached = [(cause, np.asarray(value(tables))) for cause, tables in path.moves]
    analysis = Analysis.of(TABLE_CAUSES, np.asarray(value(path.stored)), reached)
    return dict(zip(TABLE_CAUSES, analysis.change.tolist(), strict=True))


def roll_forward(
    year: int,
    *,
    opening: float,
    movements: Movements,
    closing_members: Members,
    old: LiabilityAssumptions,
    new: LiabilityAssumptions,
    by_table_cause: Mapping[str, float],
) -> dict[str, float]:
    """Return the amount of each step from the liability on 1 January of `year` to the next one.

    The steps come in the order of `STEPS`. `membership` stands in for those that the movements
    cannot tell apart, which are left out.

    Args:
        year: The year that is rolled forward.
        opening: The liability at its start, as it was stored.
        movements: The members at its start as they are known today, and what became of them.
        closing_members: The members at its end.
        old: The assumptions of the opening liability.
        new: The assumptions of the closing liability.
        by_table_cause: What `table_effects` gave.
    """
    year_start = replace(old, tables=covering(old.tables, new.tables, year))
    year_end = replace(
        old,
        tables=covering(old.tables, new.tables, year + 1),
        valuation=_rolled_on(old.valuation, 1),
    )
    corrected, payments, expected = _expected_year(movements.opening, year_start)
    on_old_assumptions = year_end.value(closing_members)
    on_new_rates = replace(new, tables=year_end.tables).value(closing_members)
    closing = new.value(closing_members)
    steps = {
        "opening": opening,
        "corrections": corrected - opening,
        "interest": expected + payments - corrected,
        "payments": -payments,
        **_member_steps(movements, year_end, expected, on_old_assumptions),
        "rates": on_new_rates - on_old_assumptions,
        **{cause: (1 + new.cost_loading) * by_table_cause[cause] for cause in TABLE_CAUSES},
        "closing": closing,
    }
    rounding = _ROUNDING * max(opening, closing)
    return {step: amount if abs(amount) > rounding else 0.0 for step, amount in steps.items()}
