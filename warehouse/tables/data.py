"""Observed data and where they came from."""

from longevity.warehouse.columns import AGE, POPULATION, SEX, YEAR, number
from longevity.warehouse.schema import Column, Table

SOURCE_FILES = Table(
    "source_files",
    "The files from which each population's newest release was read.",
    (POPULATION, Column("file", "VARCHAR", "The file's name.")),
    (
        Column("sha256", "VARCHAR", "Checksum of the file's bytes."),
        Column("date", "VARCHAR", "When it was published or downloaded; empty if unknown."),
        Column("citation", "VARCHAR", "The credit that its publisher asks for."),
    ),
)

MORTALITY_DATA = Table(
    "mortality_data",
    "Deaths and exposures in each population's newest release.",
    (POPULATION, SEX, YEAR, AGE),
    (
        number("deaths", "Deaths by completed age; NULL if missing.", 0, nullable=True),
        number("exposure", "Person-years lived; NULL if missing.", 0, nullable=True),
        Column("open_age", "BOOLEAN", "Whether this age includes everyone older."),
    ),
)
