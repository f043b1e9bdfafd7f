"""These tables compare a fund's deaths with a published table."""

from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, SEX, number
from longevity.warehouse.schema import Column, Table

EXPERIENCE_ESTIMATES = Table(
    "experience_estimates",
    "This table holds the estimates and tests behind the experience factors of a published basis.",
    (
        BASIS,
        DATA_YEAR,
        SEX,
        Column(
            "statistic",
            "VARCHAR",
            "The statistic: deaths, expected_deaths, terms (the number kept), and each test's "
            "p-value as p_NAME. Weighting by amounts adds amounts_ratio, which is actual over "
            "expected deaths by pension, and its standard error amounts_ratio_error. "
            "Finanstilsynet's test adds statistic_NAME, beta1 to beta3 as kept, and full_beta1 to "
            "full_beta3.",
        ),
    ),
    (number("value", "The statistic's value."),),
)

EXPERIENCE_RATES = Table(
    "experience_rates",
    "This table shows the fund's deaths by age over the years of the estimate, beside "
    "those expected.",
    (BASIS, DATA_YEAR, SEX, AGE),
    (
        number("deaths", "The fund's deaths.", 0),
        number("exposure", "The fund's person-years.", 0),
        number(
            "expected_deaths", "The deaths expected on the rates that the fund is compared with.", 0
        ),
        number("factor", "The factor that the basis uses.", 0),
        number("model_deaths", "The deaths expected once the factor is applied.", 0),
    ),
    personal=True,
)
