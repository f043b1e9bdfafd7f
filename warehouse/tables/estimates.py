"""These tables hold the mortality tables, and what an update does to annuities."""

from dataclasses import replace

from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, SCENARIO, SEX, YEAR, Q, number
from longevity.warehouse.schema import Column, Table

_SHOCK_OR_STRESS = replace(
    SCENARIO, description="The scenario: mortality-down, mortality-up, or the name of a stress."
)
_REALISED_SHOCK_OR_STRESS = replace(
    SCENARIO,
    description="The scenario: realised, mortality-down, mortality-up, or the name of a stress.",
)

BEST_ESTIMATES = Table(
    "best_estimates",
    "Each row is one death probability of the best-estimate table, from the year after the data "
    "year. It includes any experience factors.",
    (BASIS, DATA_YEAR, SEX, AGE, YEAR),
    (Q,),
)

PREVIOUS_ESTIMATES = Table(
    "previous_estimates",
    "Each row is one death probability of the table before the realised update. That is last data "
    "year's table, fitted again on this year's settings and data.",
    (BASIS, DATA_YEAR, SEX, AGE, YEAR),
    (Q,),
)

SHOCK_SCENARIOS = Table(
    "shock_scenarios",
    "Each row is one death probability of the table after a stress, or after one of next "
    "year's two shocks.",
    (BASIS, DATA_YEAR, _SHOCK_OR_STRESS, SEX, AGE, YEAR),
    (Q,),
)

CHANGED_TABLES = Table(
    "changed_tables",
    "Each row is one death probability of the table before or after a named table change.",
    (
        replace(SCENARIO, description="The table change's name in the settings."),
        DATA_YEAR,
        Column(
            "side",
            "VARCHAR",
            "Whether this is the table before or after the change.",
            choices=("before", "after"),
        ),
        SEX,
        AGE,
        YEAR,
    ),
    (Q,),
)

SCENARIO_SURVIVAL = Table(
    "scenario_survival",
    "This table holds the expected and the true survival in the year of the realised update, of "
    "each shock and of each stress.",
    (BASIS, DATA_YEAR, _REALISED_SHOCK_OR_STRESS, SEX, AGE),
    (
        Column("year", "INTEGER", "The year during which the update happens."),
        number(
            "expected_survival",
            "The chance of surviving the year, on the table before the update.",
            0,
            1,
        ),
        number("survival", "The true chance of surviving the year in the scenario.", 0, 1),
    ),
)

ANNUITY_REVALUATIONS = Table(
    "annuity_revaluations",
    "This table compares life expectancy and annuities on the tables before and after each update. "
    "A table change is listed under the basis that it starts from.",
    (
        BASIS,
        DATA_YEAR,
        SCENARIO,
        SEX,
        Column("age", "INTEGER", "The age on 1 January after the update's year.", minimum=0),
    ),
    (
        number(
            "life_expectancy_before",
            "The curtate cohort life expectancy on the table before the update.",
            0,
        ),
        number(
            "life_expectancy_after",
            "The curtate cohort life expectancy on the table after the update.",
            0,
        ),
        number(
            "annuity_before",
            "The value of 1 a year from the retirement age, on the table before the update.",
            0,
        ),
        number(
            "annuity_after",
            "The value of 1 a year from the retirement age, on the table after the update.",
            0,
        ),
    ),
)

UPDATE_DISTRIBUTIONS = Table(
    "update_distributions",
    "This table gives the distribution of next year's change in the annuity, under the `risks` of "
    "`[shocks]`. On a published table it covers the trend alone.",
    (
        BASIS,
        DATA_YEAR,
        SEX,
        Column("age", "INTEGER", "The age on 1 January after next year's update.", minimum=0),
        Column("statistic", "VARCHAR", "The statistic: mean, sd, or a quantile such as q0.975."),
    ),
    (number("annuity_change", "The annuity after the update over the one before, less 1."),),
)
