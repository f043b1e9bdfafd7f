"""These tables hold the distributions that a simulation gives."""

from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, FUND, SEX, YEAR, number
from longevity.warehouse.schema import Column, Table

SIMULATION = Column("simulation", "VARCHAR", "The simulation's name in the settings.")
BASES = Column("bases", "VARCHAR", "The bases whose replicates are pooled, joined by +.")
STATISTIC = Column(
    "statistic",
    "VARCHAR",
    "The statistic: best-estimate, mean, sd, cv (sd over mean), or a quantile such as q0.975. For "
    "pooled bases, best-estimate is the mean of theirs.",
)
PROBABILITY = number(
    "probability", "The quantile's probability; NULL for the other statistics.", 0, 1, nullable=True
)
VALUATION_AGE = Column("age", "INTEGER", "The age on 1 January after the data year.", minimum=0)
_POOL = (SIMULATION, DATA_YEAR, BASES)


def with_error(name: str, description: str) -> tuple[Column, Column]:
    """Define a column of simulated figures, and a second for their Monte Carlo standard error."""
    error = f"The Monte Carlo standard error of {name}."
    return number(name, description), number(f"{name}_error", error, 0)


SIMULATED_ANNUITIES = Table(
    "simulated_annuities",
    "This table gives the distribution of life expectancy and annuities, each valued "
    "along a simulated table.",
    (*_POOL, SEX, VALUATION_AGE, STATISTIC),
    (
        PROBABILITY,
        *with_error("life_expectancy", "The curtate cohort life expectancy."),
        *with_error("annuity", "The value of 1 a year from the retirement age."),
    ),
)

SIMULATED_RATES = Table(
    "simulated_rates",
    "This table gives the distribution of future death probabilities, at chosen ages and years.",
    (*_POOL, SEX, AGE, YEAR, STATISTIC),
    (PROBABILITY, *with_error("q", "The probability of dying within the year.")),
)

SIMULATED_LIABILITIES = Table(
    "simulated_liabilities",
    "This table gives the distribution of a fund's liability over simulated tables, "
    "without chance in lifetimes and without any cost loading.",
    (*_POOL, FUND, STATISTIC),
    (
        PROBABILITY,
        *with_error("liability", "The value of all rights on 1 January after the data year."),
    ),
)

RISK_POOLING = Table(
    "risk_pooling",
    "This table gives the variance of a portfolio's present value by its size. One part pools away "
    "as the portfolio grows, and the other does not. Any cost loading is left out.",
    (
        *_POOL,
        Column(
            "portfolio",
            "VARCHAR",
            "A fund's name, or 'male annuitants' or 'female annuitants': people at the "
            "retirement age with a pension of 1.",
        ),
        Column(
            "members",
            "INTEGER",
            "The number of members that the portfolio is scaled to, at the same make-up.",
            minimum=1,
        ),
    ),
    (
        Column("is_actual_size", "BOOLEAN", "Whether this is the fund's own number of members."),
        number("mean", "The expected present value.", 0),
        number(
            "individual_variance",
            "The variance from chance in lifetimes, which grows with the size.",
            0,
        ),
        number(
            "longevity_variance",
            "The variance from the uncertain table, which grows with the size squared.",
            0,
        ),
        number("cv", "The root of both variances together, over the mean.", 0),
        number(
            "break_even_members",
            "The size at which the two variances are equal; NULL without longevity risk.",
            0,
            nullable=True,
        ),
        number(
            "break_even_members_error",
            "The Monte Carlo standard error of break_even_members.",
            0,
            nullable=True,
        ),
    ),
)

SIMULATION_REPLICATES = Table(
    "simulation_replicates",
    "This table counts how many replicates were used, and how many failed for each reason.",
    (
        SIMULATION,
        DATA_YEAR,
        BASIS,
        Column(
            "outcome", "VARCHAR", "The outcome: 'used', or the reason why the replicates failed."
        ),
    ),
    (Column("replicates", "INTEGER", "The number of replicates with this outcome.", minimum=0),),
)

SIMULATED_PATHS = Table(
    "simulated_paths",
    "This table holds the parameters and index paths of each basis's first replicates.",
    (
        SIMULATION,
        DATA_YEAR,
        BASIS,
        Column("replicate", "INTEGER", "The replicate's number, from 1.", minimum=1),
        SEX,
        Column(
            "parameter",
            "VARCHAR",
            "The parameter's name, as in model_parameters; kappa runs on into the future.",
        ),
        Column("position", "INTEGER", "An age, a year, a year of birth, or 0 for one number."),
    ),
    (number("value", "The parameter's value in this replicate."),),
)
