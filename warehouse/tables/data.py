"""Observed data and where they came from."""

from longevity.warehouse.columns import AGE, POPULATION, SEX, YEAR, number
from longevity.warehouse.schema import Column, Table

SOURCE_FILES = Table(
    "source_files",
    "The files from which each population's newest release was read.",
    (
        POPULATION,
        Column("release", "VARCHAR", "The folder under store/raw that keeps it unchanged."),
        Column("file", "VARCHAR", "The file's name."),
    ),
    (
        Column("sha256", "VARCHAR", "Checksum of the file's bytes."),
        Column("date", "VARCHAR", "When it was published, or else when it was first kept."),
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

REVISED_CELLS = Table(
    "revised_cells",
    "The cells that each population's newest release changed, against the one stored before it.",
    (POPULATION, SEX, YEAR, AGE),
    (
        number("deaths_before", "Deaths in the release before.", 0, nullable=True),
        number("deaths_after", "Deaths in the new release.", 0, nullable=True),
        number("exposure_before", "Person-years in the release before.", 0, nullable=True),
        number("exposure_after", "Person-years in the new release.", 0, nullable=True),
    ),
)

PROVISIONAL_YEARS = Table(
    "provisional_years",
    "The years in mortality_data that rest on figures which their publisher calls provisional.",
    (POPULATION, YEAR),
    (),
)
