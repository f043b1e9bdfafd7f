"""These tables show who pays for an update of the mortality table."""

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
    "This table gives the change in each cohort's rights that keeps the fund's value, "
    "under each rule.",
    (FUND, DATA_YEAR, SCENARIO, RULE, MEMBER_AGE, RETIRED),
    (
        number(
            "gamma_macro",
            "The fraction by which the cohort's rights change for the update; -0.01 is a cut of "
            "1%. It covers the new table, and the difference between true and expected survival in "
            "the update's year.",
            -1,
        ),
        number(
            "gamma_micro",
            "The further fraction by which all rights change, because the fund's own deaths differ "
            "from true survival. It is 0 unless the members file gives the deaths of the update's "
            "year.",
            -1,
        ),
        number(
            "gamma_macro_yearly",
            "The yearly step if gamma_macro is taken in equal steps over spread_years.",
            -1,
        ),
    ),
)

ADJUSTMENT_PATHS = Table(
    "adjustment_paths",
    "This table follows the funding ratio while an adjustment is spread over `spread_years` steps. "
    "Pensions that are paid in the meantime are not taken out.",
    (
        FUND,
        DATA_YEAR,
        SCENARIO,
        RULE,
        Column("step", "INTEGER", "The number of yearly steps taken.", minimum=0),
    ),
    (
        number(
            "funding_ratio",
            "The fund's value before the update, over its value after the update and these steps.",
            0,
        ),
    ),
)

BIOMETRIC_RETURNS = Table(
    "biometric_returns",
    "This table shows what an update and its adjustment return to each group of members, "
    "and the wealth moved.",
    (FUND, DATA_YEAR, SCENARIO, RULE, SEX, MEMBER_AGE, RETIRED),
    (
        number(
            "cohort_return",
            "The group's return: (1 + gamma_macro) value_after / value_before - 1.",
            -1,
        ),
        number("survivor_return", "The return of a survivor. Its three parts compound to it.", -1),
        number(
            "adjustment",
            "The first part of survivor_return: (1 + gamma_micro)(1 + gamma_macro) - 1.",
            -1,
        ),
        number(
            "survival_credit",
            "The second part of survivor_return: 1 / expected survival - 1, less any partner "
            "cover.",
            -1,
        ),
        number(
            "revaluation",
            "The third part of survivor_return: the value of a survivor's rights after the update "
            "over that before, less 1.",
            -1,
        ),
        number(
            "death_return", "The return of a member who dies; -1 without a partner pension.", -1
        ),
        number(
            "value_before",
            "The value V of the group's expected rights at the year's end, on the table before "
            "the update.",
            0,
        ),
        number(
            "value_after",
            "The value V' of the group's rights on true survival and the table after the update, "
            "before any adjustment.",
            0,
        ),
        number(
            "wealth_transfer",
            "The wealth moved to the group: value_before times cohort_return. It sums to zero "
            "over a fund.",
        ),
    ),
)

_APPROXIMATE = (
    "For a small group with very unequal pensions the sd holds, but the quantiles are approximate "
    "and overstate the downside."
)
_SPREAD = (
    number("sd", "The standard deviation, to first order.", 0),
    number("q025", "The 2.5% quantile; NULL where nobody survives.", -1, nullable=True),
    number("median", "The median; NULL where nobody survives.", -1, nullable=True),
    number("q975", "The 97.5% quantile; NULL where nobody survives.", -1, nullable=True),
)

MICRO_DISTRIBUTIONS = Table(
    "micro_distributions",
    f"Each row gives the distribution of gamma_micro when the whole fund shares it. {_APPROXIMATE}",
    (FUND, DATA_YEAR, SCENARIO, RULE),
    _SPREAD,
)

COHORT_MICRO_DISTRIBUTIONS = Table(
    "cohort_micro_distributions",
    f"Each row gives the distribution of gamma_micro if each cohort bore its own. {_APPROXIMATE}",
    (FUND, DATA_YEAR, SCENARIO, MEMBER_AGE, RETIRED),
    _SPREAD,
)
