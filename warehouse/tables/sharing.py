"""Who pays for an update."""

from longevity.warehouse.columns import (
    DATA_YEAR,
    FUND,
    MEMBER_AGE,
    RETIRED,
    RULE,
    SCENARIO,
    SEX,
    number,
)
from longevity.warehouse.schema import Column, Table

ADJUSTMENT_FACTORS = Table(
    "adjustment_factors",
    "The change in each cohort's rights that keeps the fund's value, under each rule.",
    (FUND, DATA_YEAR, SCENARIO, RULE, MEMBER_AGE, RETIRED),
    (
        number("gamma_macro", "Adjustment for the change of table.", -1),
        number("gamma_micro", "Adjustment for the actual survivors; 0 if not given.", -1),
        number("gamma_macro_yearly", "gamma_macro as equal yearly steps over spread_years.", -1),
    ),
)

ADJUSTMENT_PATHS = Table(
    "adjustment_paths",
    "The funding ratio while an adjustment is spread over several years.",
    (FUND, DATA_YEAR, SCENARIO, RULE, Column("step", "INTEGER", "Yearly steps taken.", minimum=0)),
    (number("funding_ratio", "Value before the update over value after it and these steps.", 0),),
)

BIOMETRIC_RETURNS = Table(
    "biometric_returns",
    "What an update and its adjustment return to each group of members, and the wealth moved.",
    (FUND, DATA_YEAR, SCENARIO, RULE, SEX, MEMBER_AGE, RETIRED),
    (
        number("cohort_return", "(1 + gamma_macro) value_after / value_before - 1.", -1),
        number("survivor_return", "Return of a survivor; its three parts compound to it.", -1),
        number("adjustment", "Part 1: (1 + gamma_micro)(1 + gamma_macro) - 1.", -1),
        number("survival_credit", "Part 2: 1 / expected survival - 1, less any partner cover.", -1),
        number("revaluation", "Part 3: a survivor's rights after / before - 1.", -1),
        number("death_return", "Return of a member who dies; -1 without a partner pension.", -1),
        number(
            "value_before", "V: the group's expected rights at the year's end, table before.", 0
        ),
        number("value_after", "V': the same on true survival and the table after, unadjusted.", 0),
        number("wealth_transfer", "value_before times cohort_return; sums to zero over a fund."),
    ),
)

_APPROXIMATE = (
    "For a small group with very unequal pensions the sd holds, but the quantiles are approximate "
    "and overstate the downside."
)
_SPREAD = (
    number("sd", "Standard deviation, to first order.", 0),
    number("q025", "2.5% quantile; NULL where nobody survives.", -1, nullable=True),
    number("median", "Median; NULL where nobody survives.", -1, nullable=True),
    number("q975", "97.5% quantile; NULL where nobody survives.", -1, nullable=True),
)

MICRO_DISTRIBUTIONS = Table(
    "micro_distributions",
    f"The distribution of gamma_micro when the whole fund shares it. {_APPROXIMATE}",
    (FUND, DATA_YEAR, SCENARIO, RULE),
    _SPREAD,
)

COHORT_MICRO_DISTRIBUTIONS = Table(
    "cohort_micro_distributions",
    f"The distribution of gamma_micro if each cohort bore its own. {_APPROXIMATE}",
    (FUND, DATA_YEAR, SCENARIO, MEMBER_AGE, RETIRED),
    _SPREAD,
)
