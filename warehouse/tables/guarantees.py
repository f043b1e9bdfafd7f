"""These tables cover pensions with and without a guarantee, and who gives a guarantee up."""

from longevity.guarantees.pensions import PENSIONS
from longevity.guarantees.risk import RISKS
from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, SCENARIO, SEX, YEAR, number
from longevity.warehouse.schema import Column, Table

_PRODUCT = Column("product", "VARCHAR", "The product's name in the settings.")
_HORIZON = Column("horizon", "INTEGER", "The number of years from the first payment.", minimum=0)
_AGE = Column("age", "INTEGER", "The retiree's age on 1 January.", minimum=0)
_FIXED = number("fixed_payment", "The fixed pension's yearly payment.", 0)
_GUARANTEED = number("guaranteed_payment", "The guaranteed pension's floor and expected bonus.", 0)
_FLOOR = number("floor", "The least that the guaranteed pension pays.", 0)
_PAYMENTS = (
    number("expected_payment", "The expected payment to a retiree who is alive.", 0),
    number("lower_payment", "The payment's (1 - confidence) / 2 quantile; by default 5%.", 0),
    number("median_payment", "The median payment.", 0),
    number("upper_payment", "The payment's (1 + confidence) / 2 quantile; by default 95%.", 0),
)

PRODUCT_QUOTES = Table(
    "product_quotes",
    "Each row shows what a product's wealth buys for someone who retires on 1 January "
    "after the data year.",
    (_PRODUCT, DATA_YEAR),
    (
        BASIS,
        SEX,
        _AGE,
        number("wealth", "The wealth at retirement.", 0),
        number("life_expectancy", "The retiree's curtate cohort life expectancy.", 0),
        _FIXED,
        number("variable_payment", "The unguaranteed pension's expected payment.", 0),
        _GUARANTEED,
        _FLOOR,
        number("hedge_fraction", "The share of the wealth in bonds that secures the floor.", 0, 1),
        number(
            "confidence",
            "The chance that a payment lies between lower_payment and upper_payment.",
            0,
            1,
        ),
        number(
            "ending_below_floor_market",
            "The chance that the last unguaranteed payment before death is below the floor, from "
            "markets alone.",
            0,
            1,
        ),
        number(
            "ending_below_floor",
            "The chance that the last unguaranteed payment before death is below the floor, from "
            "markets and simulated table updates; NULL where none are simulated.",
            0,
            1,
            nullable=True,
        ),
    ),
)

PRODUCT_PAYMENTS = Table(
    "product_payments",
    "This table gives each pension's buckets, rates and payments by horizon, under market risk "
    "alone. A bucket is the wealth that is set aside for one payment. Rates compound continuously.",
    (
        _PRODUCT,
        DATA_YEAR,
        Column(
            "pension",
            "VARCHAR",
            "The kind of pension: fixed, variable (unguaranteed) or guaranteed.",
            choices=PENSIONS,
        ),
        _HORIZON,
    ),
    (
        _AGE,
        number("survival", "The chance of being alive for this payment.", 0, 1),
        number(
            "biometric_return",
            "The yearly return from others' deaths: -ln(survival) / horizon; NULL at horizon 0.",
            nullable=True,
        ),
        number(
            "assumed_interest_rate",
            "The assumed interest rate: -ln(bucket / first bucket) / horizon; NULL at horizon 0.",
            nullable=True,
        ),
        number("bucket", "The wealth set aside today for this payment.", 0),
        number("floor_bucket", "The part of the bucket held in bonds for a certain payment.", 0),
        *_PAYMENTS,
    ),
)

PRODUCT_RISKS = Table(
    "product_risks",
    "This table shows the unguaranteed pension under market risk, simulated updates of "
    "the table's trend, and both.",
    (
        _PRODUCT,
        DATA_YEAR,
        Column(
            "risk", "VARCHAR", "The risk included: market, longevity or combined.", choices=RISKS
        ),
        _HORIZON,
    ),
    (
        _AGE,
        *_PAYMENTS,
        number(
            "below_floor", "The chance of a payment below the guaranteed pension's floor.", 0, 1
        ),
        number(
            "below_guaranteed",
            "The chance of less than the guaranteed pension pays, bonus included, in the same "
            "market.",
            0,
            1,
        ),
    ),
)

PRODUCT_HISTORY = Table(
    "product_history",
    "This table shows what real table updates did to one retiree, with markets earning "
    "what was expected.",
    (_PRODUCT, DATA_YEAR, YEAR),
    (
        _AGE,
        Column("table_data_year", "INTEGER", "The data year of the table in force."),
        Column("updated", "BOOLEAN", "Whether that table replaced another on this 1 January."),
        number(
            "life_expectancy_before",
            "The curtate life expectancy at this age, on last year's table in force.",
            0,
        ),
        number(
            "life_expectancy_after",
            "The curtate life expectancy at this age, on the table now in force.",
            0,
        ),
        number(
            "adjustment", "The fraction by which the update changes the unguaranteed payment.", -1
        ),
        number("variable_payment", "The unguaranteed payment after all updates so far.", 0),
        _FIXED,
        _GUARANTEED,
        _FLOOR,
        Column(
            "below_guaranteed",
            "BOOLEAN",
            "Whether the unguaranteed payment is below guaranteed_payment.",
        ),
        Column("below_floor", "BOOLEAN", "Whether the unguaranteed payment is below the floor."),
    ),
)

_FORECAST_HORIZON = Column(
    "horizon",
    "INTEGER",
    "The forecast year, counting from 1 for the first year after the update.",
    minimum=1,
)
_BY_AGE = (
    number(
        "deviation_rate",
        "The change in one year's survival p, as ln(p after / p before), averaged over up to "
        "90 forecast years.",
        nullable=True,
    ),
)
_BY_HORIZON = (
    YEAR,
    number(
        "deviation_rate",
        "The change in that year's survival p, as ln(p after / p before), averaged over the "
        "ages from retirement to 100.",
        nullable=True,
    ),
    number(
        "cohort_deviation",
        "The change in one retiree's survival S over the horizon, as ln(S after / S before); "
        "NULL past the last age.",
        nullable=True,
    ),
    number(
        "cohort_deviation_rate",
        "The fall in that retiree's biometric return: cohort_deviation / horizon.",
        nullable=True,
    ),
)

DEVIATION_RATES_BY_AGE = Table(
    "deviation_rates_by_age",
    "This table shows how far each update moves survival, by age. A positive figure means longer "
    "lives.",
    (BASIS, DATA_YEAR, SCENARIO, SEX, AGE),
    _BY_AGE,
)

DEVIATION_RATES_BY_HORIZON = Table(
    "deviation_rates_by_horizon",
    "This table shows how far each update moves survival, by horizon. Its retiree is at the "
    "retirement age on 1 January after the update.",
    (BASIS, DATA_YEAR, SCENARIO, SEX, _FORECAST_HORIZON),
    _BY_HORIZON,
)

_UPDATE = (
    _PRODUCT,
    DATA_YEAR,
    Column("table_data_year", "INTEGER", "The data year of the table that the update brought."),
)

PRODUCT_DEVIATIONS_BY_AGE = Table(
    "product_deviations_by_age",
    "This table holds the deviation rates by age for each update in a product's history.",
    (*_UPDATE, AGE),
    _BY_AGE,
)

PRODUCT_DEVIATIONS_BY_HORIZON = Table(
    "product_deviations_by_horizon",
    "This table holds the deviation rates by horizon for each update in a product's "
    "history, and for its retiree.",
    (*_UPDATE, _FORECAST_HORIZON),
    _BY_HORIZON,
)

_STUDY = Column("study", "VARCHAR", "The study's name in [switching.NAME].")
_SYNTHETIC = Column("synthetic", "BOOLEAN", "Whether the members and their choices are simulated.")

SWITCHING_FITS = Table(
    "switching_fits",
    "Each row summarises a probit model of who gives up a guarantee.",
    (_STUDY,),
    (
        Column("year", "INTEGER", "The year of the choice."),
        Column("members", "INTEGER", "The number of members.", minimum=0),
        number("switched", "The share of them who switched.", 0, 1),
        number("loglik", "The log-likelihood."),
        number(
            "pseudo_r2", "McFadden's pseudo R²: 1 - loglik / loglik of the intercept alone.", 0, 1
        ),
        number("likelihood_ratio", "The χ² statistic against the intercept alone.", 0),
        Column(
            "degrees_of_freedom", "INTEGER", "The number of terms besides the intercept.", minimum=1
        ),
        number("p_value", "The p-value of the likelihood ratio.", 0, 1),
        _SYNTHETIC,
    ),
)

SWITCHING_EFFECTS = Table(
    "switching_effects",
    "This table gives each term's coefficient and its average effect on the chance of switching.",
    (_STUDY, Column("position", "INTEGER", "The term's place; 0 is the intercept.", minimum=0)),
    (
        Column("variable", "VARCHAR", "The column in the file, or intercept."),
        Column("level", "VARCHAR", "The category or band; NULL for a number.", nullable=True),
        Column("reference", "VARCHAR", "The level that it is compared with.", nullable=True),
        number("mean", "The number's mean, or the share of members at this level."),
        number("coefficient", "The probit coefficient."),
        number(
            "coefficient_se", "The coefficient's standard error, from the information matrix.", 0
        ),
        number("p_value", "The coefficient's two-sided p-value.", 0, 1),
        number(
            "marginal_effect",
            "The term's average marginal effect: the mean over members of φ(xβ) β, where φ is the "
            "normal density, x a member's terms and β the coefficients.",
            nullable=True,
        ),
        number(
            "marginal_effect_se",
            "The effect's standard error, by the delta method.",
            0,
            nullable=True,
        ),
        number(
            "discrete_effect",
            "The mean change in the chance from the reference to this level; NULL for a number.",
            -1,
            1,
            nullable=True,
        ),
        number(
            "discrete_effect_se",
            "The effect's standard error, by the delta method.",
            0,
            nullable=True,
        ),
        _SYNTHETIC,
    ),
)
