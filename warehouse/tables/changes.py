"""Why this year's figures differ from last year's."""

from longevity.funds.changes import STEPS
from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, FUND, SEX, number
from longevity.warehouse.schema import Column, Table

_POSITION = Column("position", "INTEGER", "The step's place in the order, from 1.", minimum=1)
_STEP = (
    Column("step", "VARCHAR", f"The cause: {', '.join(STEPS)}.", choices=STEPS),
    number("before", "The figure before this step; at position 1, last year's as stored."),
    number("after", "The figure after this step; at the last position, this year's."),
    number("change", "after - before."),
)

LIABILITY_CHANGES = Table(
    "liability_changes",
    "A fund's liability, from 1 January of the data year to the next, in steps that add up.",
    (FUND, DATA_YEAR, _POSITION),
    _STEP,
)

LIFE_EXPECTANCY_CHANGES = Table(
    "life_expectancy_changes",
    "Complete cohort life expectancy, from 1 January of the data year to the next, in steps.",
    (BASIS, DATA_YEAR, SEX, AGE, _POSITION),
    _STEP,
)
