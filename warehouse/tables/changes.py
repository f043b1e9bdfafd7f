"""These tables explain why this year's figures differ from last year's."""

from longevity.funds import roll_forward
from longevity.funds.changes import STEPS
from longevity.funds.movements import Movement
from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, FUND, SEX, number
from longevity.warehouse.schema import Column, Table

_POSITION = Column("position", "INTEGER", "The step's place in the order, from 1.", minimum=1)
_STEP = (
    Column("step", "VARCHAR", f"The cause: {', '.join(STEPS)}.", choices=STEPS),
    number("before", "The figure before this step; at position 1, last year's as stored."),
    number("after", "The figure after this step; at the last position, this year's."),
    number("change", "The effect of this step: after - before."),
)

LAST_YEAR_RESULTS = Table(
    "last_year_results",
    "Each row gives the stored revision of last year from which each analysis of change "
    "starts, and its figure.",
    (
        Column("kind", "VARCHAR", "The kind of result, which is basis or fund."),
        Column("name", "VARCHAR", "The basis's or fund's name in the settings."),
        DATA_YEAR,
        Column(
            "measure",
            "VARCHAR",
            "The figure's name. For a fund it is liability. For a basis it names the age and sex "
            "of a complete cohort life expectancy.",
        ),
    ),
    (
        Column("last_revision", "VARCHAR", "The revision of the data year before."),
        number("last_value", "The figure on 1 January of the data year, as it was stored."),
        number("value", "This year's figure; NULL if it has no such measure.", nullable=True),
    ),
)

LIABILITY_CHANGES = Table(
    "liability_changes",
    "Each row is one step from last year's liability to this year's. Last year's members are kept "
    "at the same ages until the last step. So valuation-date is one year's improvement in "
    "mortality, and membership holds ageing, payments, interest earned and deaths. The table "
    "roll_forward tells those apart. The step interest holds any change in the rates, in the other "
    "terms of the valuation and in the cost loading.",
    (FUND, DATA_YEAR, _POSITION),
    _STEP,
)

ROLL_FORWARD = Table(
    "roll_forward",
    "Each row is one step from a fund's stored liability on 1 January of the data year to that a "
    "year later. All the other rows add up to the row closing. The step membership stands in for "
    "those that the members files cannot tell apart.",
    (
        FUND,
        DATA_YEAR,
        Column(
            "step",
            "VARCHAR",
            f"The step: {', '.join(roll_forward.STEPS)}.",
            choices=roll_forward.STEPS,
        ),
    ),
    (
        _POSITION,
        number(
            "amount",
            "For opening and closing, the liability. For the other steps, the change in the "
            "liability.",
        ),
    ),
)

FUND_MOVEMENTS = Table(
    "fund_movements",
    "Each row counts the members of one movement in the data year, as far as the fund's files for "
    "its start and its end tell them.",
    (
        FUND,
        DATA_YEAR,
        Column(
            "movement",
            "VARCHAR",
            f"The movement: {', '.join(Movement)}. The first four are among the opening members, "
            "and the others among the closing members. The two that start with partner hold only "
            "the partner pensions of members who no longer name their partner.",
            choices=tuple(movement.value for movement in Movement),
        ),
    ),
    (
        number("count", "The number of members.", 0),
        number(
            "pension", "Their yearly pensions, as given in the file in which they are alive.", 0
        ),
        number(
            "partner_pension",
            "Their yearly partner pensions after a death in retirement, from the same file.",
            0,
        ),
    ),
    personal=True,
)

LIFE_EXPECTANCY_CHANGES = Table(
    "life_expectancy_changes",
    "Each row is one step by which complete cohort life expectancy moves from 1 January "
    "of the data year to the next.",
    (BASIS, DATA_YEAR, SEX, AGE, _POSITION),
    _STEP,
)
