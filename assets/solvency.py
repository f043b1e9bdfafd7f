"""What every fund gets: expected payments, liability, and standard-formula capital."""

import numpy as np
import pandas as pd

from longevity.assets.step import Outcome, step
from longevity.assets.units.fund import FundUnit
from longevity.funding.capital import RISKS, RiskMarginRules, standard_capital
from longevity.funding.cash_flows import expected_cash_flows
from longevity.simulation.cohorts import WHOLE_FUND
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.solvency import FUND_CASH_FLOWS, FUND_LIABILITIES, SOLVENCY_CAPITAL

TABLES = (FUND_LIABILITIES, FUND_CASH_FLOWS, SOLVENCY_CAPITAL)


@step(serves=FundUnit, tables=TABLES, deps=[BEST_ESTIMATES], group="valuation", version="1")
def fund_liabilities(unit: FundUnit) -> Outcome:
    """Values the fund on 1 January after the data year, with its Solvency II capital."""
    year = unit.data_year + 1
    fund = unit.members(year), unit.basis.tables, unit.valuation
    flows = expected_cash_flows(*fund)
    if not flows:
        return Outcome(dict.fromkeys(TABLES, pd.DataFrame()))
    whole, capital = flows[WHOLE_FUND], standard_capital(*fund)
    before, after = capital.risk_margins(RiskMarginRules(**unit.settings["solvency"]))
    liabilities = pd.DataFrame(
        {"portfolio": name, "liability": each.liability, "duration": each.duration}
        for name, each in flows.items()
    )
    by_year = {
        "year": year + np.arange(len(whole.payments)),
        "payments": whole.payments,
        "partner_payments": sum(f.payments for name, f in flows.items() if "partner" in name),
        "present_value": whole.present_values,
        "projected_capital": capital.capital,
    }
    summary = dict(zip(RISKS, capital.losses[:, 0], strict=True)) | {
        "liability": whole.liability,
        "capital": capital.capital[0],
        "risk_margin_before_2027": before,
        "risk_margin_from_2027": after,
    }
    headlines = [
        Headline(f"Liability on 1 January {year}", whole.liability, ",.0f"),
        Headline("Solvency II capital over liability", capital.capital[0] / whole.liability, ".2%"),
    ]
    frames = liabilities, pd.DataFrame(by_year), pd.DataFrame([summary])
    return Outcome(dict(zip(TABLES, frames, strict=True)), headlines=headlines)
