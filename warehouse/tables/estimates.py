"""Mortality tables, and what an update does to annuities."""

from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, SCENARIO, SEX, YEAR, Q, number
from longevity.warehouse.schema import Column, Table

BEST_ESTIMATES = Table(
    "best_estimates",
    "The best-estimate table, from the year after the data year.",
    (BASIS, DATA_YEAR, SEX, AGE, YEAR),
    (Q,),
)

PREVIOUS_ESTIMATES = Table(
    "previous_estimates",
    "The table before the realised update: last data year's, on this year's settings and data.",
    (BASIS, DATA_YEAR, SEX, AGE, YEAR),
    (Q,),
)

SHOCK_SCENARIOS = Table(
    "shock_scenarios",
    "The table after each stress and after each of next year's two shocks.",
    (BASIS, DATA_YEAR, SCENARIO, SEX, AGE, YEAR),
    (Q,),
)

CHANGED_TABLES = Table(
    "changed_tables",
    "The two tables of each named table change.",
    (
        SCENARIO,
        DATA_YEAR,
        Column("side", "VARCHAR", "before or after.", choices=("before", "after")),
        SEX,
        AGE,
        YEAR,
    ),
    (Q,),
)

SCENARIO_SURVIVAL = Table(
    "scenario_survival",
    "Expected and true survival in the year of each update.",
    (BASIS, DATA_YEAR, SCENARIO, SEX, AGE),
    (
        Column("year", "INTEGER", "The year during which the update happens."),
        number("expected_survival", "One-year survival on the table before.", 0, 1),
        number("survival", "True one-year survival in the scenario.", 0, 1),
    ),
)

ANNUITY_REVALUATIONS = Table(
    "annuity_revaluations",
    "Life expectancy and annuities on the tables before and after each update.",
    (
        BASIS,
        DATA_YEAR,
        SCENARIO,
        SEX,
        Column("age", "INTEGER", "Age on 1 January after the update's year.", minimum=0),
    ),
    (
        number("life_expectancy_before", "Curtate cohort life expectancy, table before.", 0),
        number("life_expectancy_after", "Curtate cohort life expectancy, table after.", 0),
        number("annuity_before", "A pension of 1 a year from retirement age, table before.", 0),
        number("annuity_after", "A pension of 1 a year from retirement age, table after.", 0),
    ),
)

UPDATE_DISTRIBUTIONS = Table(
    "update_distributions",
    "The distribution of next year's change in the annuity, under the `risks` of `[shocks]`.",
    (
        BASIS,
        DATA_YEAR,
        SEX,
        Column("age", "INTEGER", "Age on 1 January after next year's update.", minimum=0),
        Column("statistic", "VARCHAR", "mean, sd, or a quantile such as q0.975."),
    ),
    (number("annuity_change", "The annuity after the update over the one before, less 1."),),
)
