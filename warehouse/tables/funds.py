"""These tables hold a fund's liability, expected payments, sensitivities and capital."""

from dataclasses import replace

from longevity.funds.cash_flows import COSTS
from longevity.funds.payment_streams import ALL_PORTFOLIOS, PORTFOLIOS, WHOLE_FUND
from longevity.funds.sensitivities import ASSUMPTIONS
from longevity.warehouse.columns import DATA_YEAR, FUND, YEAR, number
from longevity.warehouse.schema import Column, Table

PORTFOLIO = Column(
    "portfolio",
    "VARCHAR",
    "The portfolio named fund is the whole, and the others are its parts. The members' rights go "
    f"by product and the member's sex: {', '.join(PORTFOLIOS)}. Pensions that are already paid to "
    "surviving partners are under widows, and those paid to children under orphans.",
    choices=(WHOLE_FUND, *ALL_PORTFOLIOS),
)
_PORTFOLIO_OR_COSTS = replace(
    PORTFOLIO,
    description=f"{PORTFOLIO.description} The cost_loading is under costs, and is part of fund.",
    choices=(WHOLE_FUND, *ALL_PORTFOLIOS, COSTS),
)
LIABILITY = number("liability", "The value of all rights on 1 January after the data year.", 0)

FUND_LIABILITIES = Table(
    "fund_liabilities",
    "Each row gives a portfolio's best-estimate liability and its duration.",
    (FUND, DATA_YEAR, _PORTFOLIO_OR_COSTS),
    (LIABILITY, number("duration", "The Macaulay duration, in years.", 0)),
)

FUND_CASH_FLOWS = Table(
    "fund_cash_flows",
    "This table holds the expected payments in each calendar year, with no new members or rights. "
    "A yearly payment in arrears counts in the year at whose end it is made.",
    (FUND, DATA_YEAR, YEAR),
    (
        number(
            "payments", "All payments in the year, with any costs, indexed and not discounted.", 0
        ),
        number(
            "partner_payments",
            "The part of the payments that goes to partners, without costs. They are both today's "
            "widows and widowers, and those of members who have yet to die.",
            0,
        ),
        number("present_value", "The payments' value on 1 January after the data year.", 0),
        number(
            "projected_capital",
            "The standard-formula capital on 1 January of the year, for those expected to be alive "
            "then. It is not discounted.",
            0,
        ),
        number(
            "costs",
            "The part of the payments that is costs; NULL for a fund without a cost_loading.",
            0,
            nullable=True,
        ),
    ),
)

SENSITIVITIES = Table(
    "sensitivities",
    "Each row gives the fund's liability with one assumption changed and the others as they are. "
    "Only a fund on a guided blend has the rows for the long-term rate.",
    (
        FUND,
        DATA_YEAR,
        Column(
            "assumption",
            "VARCHAR",
            "What is changed. "
            + " ".join(f"{name}: {text}." for name, text in ASSUMPTIONS.items()),
            choices=tuple(ASSUMPTIONS),
        ),
    ),
    (
        number(
            "liability",
            "The liability on 1 January after the data year on that assumption, with any costs.",
            0,
        ),
        number("change", "That liability less the fund's own, as an amount."),
        number("relative_change", "The change as a share of the fund's own liability.", -1),
    ),
)

SOLVENCY_CAPITAL = Table(
    "solvency_capital",
    "Each row applies the Solvency II standard formula for longevity, mortality and catastrophe "
    "risk. All its amounts include any cost loading.",
    (FUND, DATA_YEAR),
    (
        LIABILITY,
        number(
            "longevity",
            "The loss if every death probability is 20% lower, over the members for whom that is "
            "a loss.",
            0,
        ),
        number(
            "mortality",
            "The loss if every death probability is 15% higher, over the members for whom that is "
            "a loss.",
            0,
        ),
        number(
            "catastrophe",
            "The loss if death probabilities are 0.0015 higher for a year, over the members for "
            "whom that is a loss.",
            0,
        ),
        number("capital", "The three losses combined with the standard correlations.", 0),
        number(
            "risk_margin_before_2027", "The risk margin under the rules until 29 January 2027.", 0
        ),
        number("risk_margin_from_2027", "The risk margin under the rules from 30 January 2027.", 0),
    ),
)
