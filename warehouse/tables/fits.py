"""These tables hold the fitted models."""

from longevity.updates.long_term_rate import RATE_CHANGES
from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, SEX, YEAR, number
from longevity.warehouse.schema import Column, Table

MODEL_FITS = Table(
    "model_fits",
    "This table shows how well each basis's model fits its window.",
    (BASIS, DATA_YEAR, SEX),
    (
        Column("model", "VARCHAR", "The model's name."),
        number(
            "loglik",
            "The log-likelihood. It is Poisson for fits by least squares, and Gaussian for "
            "two-factor.",
        ),
        number("deviance", "The deviance of the deaths in the cells with weight.", 0),
        Column(
            "n_parameters",
            "INTEGER",
            "The number of free parameters, after constraints. For a blend it is an upper bound.",
            minimum=0,
        ),
        Column(
            "n_cells",
            "INTEGER",
            "The number of cells with weight. For two-factor it counts the yearly changes of its "
            "age groups.",
            minimum=0,
        ),
        number(
            "bic",
            "The Bayesian information criterion, -2 loglik + n_parameters ln(n_cells). On the "
            "same cells, lower is better. For a blend or girosi-king it has no meaning.",
        ),
        Column("converged", "BOOLEAN", "Whether the fit reached its solution."),
    ),
)

MODEL_PARAMETERS = Table(
    "model_parameters",
    "This table holds the fitted parameters and those of their time series.",
    (
        BASIS,
        DATA_YEAR,
        SEX,
        Column(
            "parameter",
            "VARCHAR",
            "The parameter's name, such as alpha, beta, kappa, drift or sigma. A blend's names "
            "start with the part, as in part_1_alpha. Those of a fund's experience factors start "
            "with experience_.",
        ),
        Column(
            "position",
            "INTEGER",
            "The age, year or year of birth, or the entry's place in a small matrix. It is 0 for a "
            "single number.",
        ),
    ),
    (number("value", "The parameter's value."),),
)

FITTED_RATES = Table(
    "fitted_rates",
    "This table shows each cell of the window beside its fit, before closure and "
    "experience factors.",
    (BASIS, DATA_YEAR, SEX, AGE, YEAR),
    (
        number("deaths", "The deaths observed; NULL if missing.", 0, nullable=True),
        number("exposure", "The person-years lived; NULL if missing.", 0, nullable=True),
        number(
            "fitted_rate",
            "The fitted death rate m. In an excluded year it is the trend's.",
            0,
            nullable=True,
        ),
        number(
            "residual", "The deviance residual; above 0 if more died than fitted.", nullable=True
        ),
        Column("weighted", "BOOLEAN", "Whether the cell counted in the fit."),
    ),
)

LONG_TERM_RATE_EFFECTS = Table(
    "long_term_rate_effects",
    "For a guided blend, this table shows what half a percentage point less or more of its "
    "long_term_rate does to life expectancy and annuities. It leaves out ages without an annuity.",
    (
        BASIS,
        DATA_YEAR,
        Column(
            "assumption",
            "VARCHAR",
            "Whether the rate is half a point lower (long-term-rate-down) or higher "
            "(long-term-rate-up).",
            choices=tuple(RATE_CHANGES),
        ),
        SEX,
        Column("age", "INTEGER", "The age on 1 January after the data year.", minimum=0),
    ),
    (
        number("long_term_rate", "The changed long-term rate."),
        number("life_expectancy", "The curtate cohort life expectancy at that rate.", 0),
        number("annuity", "The value of 1 a year from the retirement age, at that rate.", 0),
        number("annuity_change", "That annuity over the one on the basis's own rate, less 1.", -1),
    ),
)
