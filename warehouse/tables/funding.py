"""These tables hold simulated funding ratios, buffers and hedges."""

from typing import get_args

from longevity.funding.hedges import Kind
from longevity.funding.market import STRATEGIES
from longevity.funding.study import ADVERSE, RISKS
from longevity.warehouse.columns import DATA_YEAR, FUND, number
from longevity.warehouse.schema import Column, Table
from longevity.warehouse.tables.funds import LIABILITY, PORTFOLIO

METHODS = ("value-at-risk", "expected-shortfall", "ruin")

RISK = Column(
    "risk",
    "VARCHAR",
    f"The mortality risks included: {', '.join(RISKS)}, or {ADVERSE} (each measure's adverse 5% "
    "quantile over parameters). Only all includes noise in next year's refit and changes of trend.",
    choices=(*RISKS, ADVERSE),
)
CASE = (
    RISK,
    Column(
        "horizon", "INTEGER", "The number of years from 1 January after the data year.", minimum=1
    ),
    Column("members", "INTEGER", "The size that the whole fund is scaled to.", minimum=1),
    Column(
        "strategy",
        "VARCHAR",
        f"The investment strategy: no-market-risk, {', '.join(STRATEGIES)}, "
        "or a mix in the settings.",
    ),
    PORTFOLIO,
)
OWN_SIZE = Column("own_size", "BOOLEAN", "Whether `members` is the fund's real size.")

FUNDING_RATIOS = Table(
    "funding_ratios",
    "Each row summarises the simulated funding ratio of a closed fund that starts at 1. The fund's "
    "parts have rows only under no-market-risk. The figures describe the paths on which someone is "
    "left to pay, and are NULL if there are too few of those.",
    (FUND, DATA_YEAR, *CASE),
    (
        OWN_SIZE,
        number("mean", "The mean funding ratio.", nullable=True),
        number(
            "relative_sd", "The funding ratio's standard deviation over its mean.", nullable=True
        ),
        number("q025", "The funding ratio's 2.5% quantile.", nullable=True),
        number("q975", "The funding ratio's 97.5% quantile.", nullable=True),
        number(
            "lower_tail_mean", "The funding ratio's mean below its 2.5% quantile.", nullable=True
        ),
        number(
            "upper_tail_mean", "The funding ratio's mean above its 97.5% quantile.", nullable=True
        ),
        number("run_off_share", "The share of paths with nobody left to pay, and so no ratio."),
    ),
)

SOLVENCY_BUFFERS = Table(
    "solvency_buffers",
    "This table holds the simulated solvency buffers, which are assets beyond the liability. For "
    "ruin, the horizon is the whole run-off, and the rows are for the fund's own size without "
    "market risk.",
    (
        FUND,
        DATA_YEAR,
        Column(
            "method", "VARCHAR", f"How the buffer is set: {', '.join(METHODS)}.", choices=METHODS
        ),
        *CASE,
    ),
    (
        OWN_SIZE,
        number(
            "probability",
            "The chance of falling short that the buffer allows. For expected-shortfall, it is the "
            "share of the worst paths, whose mean funding ratio the buffer raises to 1.",
            0,
            1,
        ),
        number(
            "buffer", "The buffer, as a share of the portfolio's initial liability.", nullable=True
        ),
    ),
)

_INVESTED = (
    FUND,
    DATA_YEAR,
    RISK,
    Column(
        "strategy",
        "VARCHAR",
        "The investment strategy, as in funding_ratios, without duration-matching.",
    ),
)

RUIN_PROBABILITIES = Table(
    "ruin_probabilities",
    "Each row gives the chance that a closed fund's assets run out before its last payment, under "
    "one investment strategy. It has rows only if the settings have `ruin_funding_ratios`.",
    (*_INVESTED, number("funding_ratio", "The assets at the start, over the liability.", 0)),
    (
        number("probability", "The share of the paths on which the assets run out.", 0, 1),
        number("probability_error", "The probability's Monte Carlo standard error.", 0),
    ),
)

RUIN_BUFFERS = Table(
    "ruin_buffers",
    "Each row gives the buffer against ruin over the whole run-off, under one investment strategy. "
    "It has rows only if the settings have `ruin_funding_ratios`.",
    _INVESTED,
    (
        number("probability", "The chance of ruin that the buffer allows.", 0, 1),
        number("buffer", "The buffer, as a share of the initial liability."),
        number("buffer_error", "The buffer's Monte Carlo standard error.", 0),
    ),
)

HEDGE_EFFECTS = Table(
    "hedge_effects",
    "This table shows what each hedge, taken alone, costs and does to the simulated value of all "
    "payments. It uses the widest set of risks in the study. Its amounts leave out any cost "
    "loading.",
    (FUND, DATA_YEAR, Column("hedge", "VARCHAR", "The hedge's name in the settings.")),
    (
        Column(
            "kind",
            "VARCHAR",
            f"The kind of hedge: {', '.join(get_args(Kind))}.",
            choices=get_args(Kind),
        ),
        RISK,
        Column("term", "INTEGER", "The hedge's term, in years.", minimum=1),
        number(
            "notional",
            "The notional amount; for a survivor swap, the share of payments covered.",
            0,
        ),
        number("price", "The expected value today of the floating payments on that notional."),
        number(
            "premium",
            "What the fund pays for the risk on top of the price, by the Wang transform. It is 0 "
            "without wang_lambda.",
        ),
        number("sd_before", "The standard deviation of the payments' value.", 0),
        number(
            "sd_after", "The standard deviation of the payments' value less the hedge's gain.", 0
        ),
        number(
            "risk_removed",
            "The share of the risk that the hedge removes: 1 - sd_after / sd_before.",
        ),
        number("buffer_before", "The buffer against ruin, as a share of the liability."),
        number("buffer_after", "The buffer against ruin with the hedge, before its premium."),
    ),
)

ONE_YEAR_CAPITAL = Table(
    "one_year_capital",
    "Each row gives the model's own one-year 99.5% value at risk, beside the standard formula.",
    (FUND, DATA_YEAR),
    (
        LIABILITY,
        number(
            "standard_capital", "The capital under the standard formula, as in solvency_capital.", 0
        ),
        number(
            "model_capital",
            "The loss from next year's update that is exceeded with a chance of 1 in 200. It "
            "covers the `risks` of `[shocks]`, and includes any costs.",
        ),
        Column("refits", "INTEGER", "How many refits the figure took.", minimum=0),
    ),
)
