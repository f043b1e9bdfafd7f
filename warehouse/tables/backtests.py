"""These tables hold the back-tests of the bases."""

from longevity.diagnostics.backtests import MEASURES
from longevity.warehouse.columns import BASIS, DATA_YEAR, SEX, number
from longevity.warehouse.schema import Column, Table

MEASURE = Column(
    "measure",
    "VARCHAR",
    "What is forecast. death-rate is the crude rate over the back-test's ages. life-expectancy "
    "(complete) and annuity are period values at the retirement age. shocks is the cohort annuity "
    "at that age after the next update.",
    choices=MEASURES,
)
HORIZON = Column(
    "horizon", "INTEGER", "The number of years from the origin to the year forecast.", minimum=1
)
AGE_ERROR = number(
    "age_error",
    "For death-rate, the root mean square of ln(forecast / observed) by age, weighted by deaths.",
    0,
    nullable=True,
)

BACKTESTS = Table(
    "backtests",
    "This table shows how well each basis would have forecast past years.",
    (BASIS, DATA_YEAR, SEX, MEASURE, HORIZON),
    (
        Column("forecasts", "INTEGER", "How many forecasts were tested.", minimum=1),
        number("mean_error", "The mean of forecast / outcome - 1."),
        number("rms_error", "The root mean square of forecast / outcome - 1.", 0),
        AGE_ERROR,
        number("share_held", "The share of outcomes within the interval, or the two shocks.", 0, 1),
    ),
)

BACKTEST_FORECASTS = Table(
    "backtest_forecasts",
    "This table shows each forecast of a back-test beside what happened. An interval has the "
    "probability `confidence` of `[shocks]`.",
    (
        BASIS,
        DATA_YEAR,
        SEX,
        MEASURE,
        Column("origin", "INTEGER", "The last year of data that the forecast was made from."),
        HORIZON,
    ),
    (
        number("forecast", "The best estimate."),
        number("outcome", "What was observed; for shocks, what the next table gave."),
        number("lower", "The interval's lower end; for shocks, the mortality-up value."),
        number("upper", "The interval's upper end; for shocks, the mortality-down value."),
        number("error", "The relative error: forecast / outcome - 1."),
        AGE_ERROR,
        Column("held", "BOOLEAN", "Whether the outcome lay from lower to upper."),
    ),
)
