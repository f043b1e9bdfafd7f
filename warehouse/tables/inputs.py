"""The warehouse tables that hold what was read from users' files."""

from dataclasses import replace

from longevity.members import AMOUNTS
from longevity.warehouse.columns import AGE, BASIS, DATA_YEAR, FUND, RETIRED, SEX, YEAR, Q, number
from longevity.warehouse.schema import Column, Table

FUND_MEMBERS = Table(
    "fund_members",
    "This table sums a fund's members by sex, age and status, on each 1 January that the data "
    "year's update values.",
    (
        FUND,
        DATA_YEAR,
        replace(YEAR, description="The members are those on 1 January of this year."),
        SEX,
        AGE,
        RETIRED,
    ),
    (
        number(
            "count",
            "The number of members. It can be a fraction, as a member with a date of birth is "
            "shared between two whole ages.",
            0,
        ),
        *(number(amount.name, amount.description, 0) for amount in AMOUNTS if not amount.optional),
    ),
    personal=True,
)

YIELD_CURVES = Table(
    "yield_curves",
    "This table holds the spot rates for 1 January after the data year. A flat interest rate gives "
    "no rows.",
    (
        DATA_YEAR,
        Column(
            "curve",
            "VARCHAR",
            "The curve's use: valuation for the curve of `[valuation]`, or risk-free for the risk "
            "margin's.",
        ),
        number("maturity", "The number of years until the payment.", 0),
    ),
    (number("rate", "The yearly compounded spot rate.", -1),),
)

PUBLISHED_TABLES = Table(
    "published_tables",
    "This table holds each published basis's entire table, as it was last read. That is after any "
    "improvements and the closure, and before any experience factors.",
    (BASIS, SEX, AGE, YEAR),
    (Q,),
)

FUND_EXPERIENCE = Table(
    "fund_experience",
    "This table holds the file behind a basis's experience. That is either a fund's deaths and "
    "exposures up to the data year, or factors by age.",
    (
        BASIS,
        DATA_YEAR,
        SEX,
        AGE,
        replace(
            YEAR, description="The calendar year of the deaths; NULL for a factor.", nullable=True
        ),
    ),
    (
        number("deaths", "The fund's deaths; NULL for a factor.", 0, nullable=True),
        number("exposure", "The fund's person-years; NULL for a factor.", 0, nullable=True),
        number("factor", "The factor that the file gives; NULL for deaths.", 0, nullable=True),
    ),
    personal=True,
)
