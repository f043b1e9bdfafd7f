"""These tables show what longevity risk means for plans with a choice of partner pension."""

from longevity.plan_designs.design import CORRELATED, PLAN_RISKS, RISKS
from longevity.plan_designs.exchange import DEFINITIONS
from longevity.plan_designs.options import PENSIONS, PLANS
from longevity.warehouse.columns import DATA_YEAR, SEX, number
from longevity.warehouse.schema import Column, Table
from longevity.warehouse.tables.simulation import (
    BASES,
    PROBABILITY,
    STATISTIC,
    VALUATION_AGE,
    with_error,
)


def _choice(name: str, description: str, choices: tuple[str, ...]) -> Column:
    """Define a text column whose description ends with the list of its allowed values."""
    return Column(name, "VARCHAR", f"{description}: {', '.join(choices)}.", choices=choices)


_POOL = (Column("plan_design", "VARCHAR", "The study's name in the settings."), DATA_YEAR, BASES)
_DEFINITION = _choice("definition", "How the exchange rate is defined", DEFINITIONS)
_RANDOM = "What is random in the exchange rate, and on which interest"

EXCHANGE_RATES = Table(
    "exchange_rates",
    "This table gives the exchange rate, which is the old-age pension that 1 of partner pension "
    "buys at retirement. Members who are at or past the retirement age have today's rate.",
    (*_POOL, VALUATION_AGE, _choice("risk", _RANDOM, RISKS), _DEFINITION, SEX, STATISTIC),
    (
        PROBABILITY,
        *with_error(
            "exchange_rate", "The value of the partner pension over that of the old-age pension."
        ),
    ),
)

EXCHANGED_PENSIONS = Table(
    "exchanged_pensions",
    "This table gives the yearly pensions after the exchange at retirement, for an "
    "accrued old-age pension of 1.",
    (*_POOL, VALUATION_AGE, _DEFINITION, SEX, STATISTIC),
    (
        PROBABILITY,
        *with_error(
            "joint_life_old_age",
            "The old-age pension of a member who has given up the partner pension.",
        ),
        *with_error(
            "single_life_old_age",
            "The old-age pension of a member who has bought a partner pension.",
        ),
        *with_error("single_life_partner", "The partner pension that the member has bought."),
    ),
)

EXCHANGE_CORRELATIONS = Table(
    "exchange_correlations",
    "Each row gives the correlation between the exchange rate that a member will meet and "
    "a pension's value.",
    (
        *_POOL,
        VALUATION_AGE,
        _DEFINITION,
        SEX,
        _choice("pension", "The member's pension", CORRELATED),
    ),
    (
        number(
            "correlation",
            "The correlation. It is NULL from the retirement age, when the exchange rate is known.",
            -1,
            1,
            nullable=True,
        ),
    ),
)

PLAN_LIABILITIES = Table(
    "plan_liabilities",
    "Each row gives the liability for an accrued old-age pension of 1, and its risk, "
    "under each plan.",
    (
        *_POOL,
        VALUATION_AGE,
        _choice("risk", _RANDOM, PLAN_RISKS),
        _DEFINITION,
        SEX,
        _choice("plan", "What the member accrues", PLANS),
        Column("has_partner", "BOOLEAN", "Whether the member has a partner today."),
        number(
            "preference",
            "The chance that the couple choose to have the partner pension. It is 0 for a member "
            "without a partner.",
            0,
            1,
        ),
    ),
    (
        *with_error("mean", "The expected liability."),
        *with_error("cv", "The liability's standard deviation over its mean."),
    ),
)

PLAN_MIXES = Table(
    "plan_mixes",
    "This table gives the risk of a fund of members at retirement by their sex and "
    "choices, under either plan.",
    (
        *_POOL,
        number("male_share", "The men's share of the rights before exchange.", 0, 1),
        number("male_preference", "The share of men's rights that has a partner pension.", 0, 1),
        number(
            "female_preference", "The share of women's rights that has a partner pension.", 0, 1
        ),
        Column(
            "is_least_risky",
            "BOOLEAN",
            "Whether this is the mix with the lowest cv. The other rows form a grid of mixes.",
        ),
    ),
    (
        number("gender_mix", "The men's share of old-age pensions after exchange.", 0, 1),
        number(
            "male_product_mix",
            "The men's partner pensions over their old-age pensions, after exchange.",
            0,
        ),
        number(
            "female_product_mix",
            "The women's partner pensions over their old-age pensions, after exchange.",
            0,
        ),
        number("cv", "The liability's standard deviation over its mean.", 0),
    ),
)

PENSION_CORRELATIONS = Table(
    "pension_correlations",
    "This table gives the correlations between the values of pensions at the retirement age.",
    (
        *_POOL,
        _choice("pension", "The first pension, by the member's sex", PENSIONS),
        _choice("other_pension", "The second pension, by the member's sex", PENSIONS),
    ),
    (
        number(
            "correlation",
            "The correlation. It is NULL where one of the two values never varies.",
            -1,
            1,
            nullable=True,
        ),
    ),
)
