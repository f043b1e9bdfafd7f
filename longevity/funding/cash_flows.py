"""A closed fund's expected payments, liability and duration."""

from dataclasses import dataclass, replace

import numpy as np

from longevity.annuities import Valuation
from longevity.funding.cohorts import PORTFOLIOS, WHOLE_FUND, Cohorts, table_rates
from longevity.members import Members
from longevity.tables import Tables
from longevity.types import Floats


@dataclass(frozen=True, eq=False)
class CashFlows:
    """By calendar year from the valuation date. `duration` is Macaulay's, in years."""

    payments: Floats
    present_values: Floats
    duration: float

    @property
    def liability(self) -> float:
        return float(self.present_values.sum())


def macaulay_duration(present_values: Floats) -> float:
    return float(present_values @ np.arange(len(present_values)) / present_values.sum())


def expected_cash_flows(
    members: Members, tables: Tables, valuation: Valuation
) -> dict[str, CashFlows]:
    """For the whole fund and each portfolio with value, on 1 January of the tables' first year."""
    if not (members.pension.any() or members.has_partner_cover.any()):
        return {}
    cohorts = Cohorts.of(members, tables, valuation)
    streams = cohorts.streams(cohorts.lives.survival(table_rates(tables)))
    parts = np.array(
        [
            cohorts.by_year(streams, replace(valuation, interest=0.0)),
            cohorts.by_year(streams, valuation),
            cohorts.present_values(streams),
        ]
    ).clip(0)
    by_portfolio = {WHOLE_FUND: parts.sum(axis=1)} | dict(
        zip(PORTFOLIOS, parts.swapaxes(0, 1), strict=True)
    )
    return {
        name: CashFlows(payments, values, macaulay_duration(timed))
        for name, (payments, values, timed) in by_portfolio.items()
        if values.any()
    }
