"""This module defines the columns that many tables share."""

from longevity.funds.sharing import RULES
from longevity.types import SEXES
from longevity.warehouse.schema import Column

POPULATION = Column("population", "VARCHAR", "The population's name in the settings.")
BASIS = Column("basis", "VARCHAR", "The basis's name in the settings.")
FUND = Column("fund", "VARCHAR", "The fund's name in the settings.")
DATA_YEAR = Column("data_year", "INTEGER", "The data year of the update.")
SEX = Column("sex", "VARCHAR", "The sex, which is male or female.", choices=SEXES)
AGE = Column("age", "INTEGER", "The age in completed years.", minimum=0)
YEAR = Column("year", "INTEGER", "The calendar year.")
SCENARIO = Column(
    "scenario",
    "VARCHAR",
    "The scenario: realised, booked, mortality-down, mortality-up, or the name of a stress or of a "
    "table change.",
)
RULE = Column("rule", "VARCHAR", f"The sharing rule: {', '.join(RULES)}.", choices=tuple(RULES))
MEMBER_AGE = Column(
    "age", "INTEGER", "The members' age on 1 January of the update's year.", minimum=0
)
RETIRED = Column("retired", "BOOLEAN", "Whether the pension is in payment.")
Q = Column("q", "DOUBLE", "The probability of dying within the year.", minimum=0, maximum=1)


def number(
    name: str,
    description: str,
    minimum: float | None = None,
    maximum: float | None = None,
    *,
    nullable: bool = False,
) -> Column:
    """Define a column of floating-point numbers, with optional inclusive bounds."""
    return Column(name, "DOUBLE", description, nullable, minimum, maximum)
