"""These tables hold the observed deaths and exposures, and say where they came from."""

from longevity.warehouse.columns import AGE, POPULATION, SEX, YEAR, number
from longevity.warehouse.schema import Column, Table

SOURCE_FILES = Table(
    "source_files",
    "This table lists the files from which each population's newest release was read.",
    (
        POPULATION,
        Column(
            "release",
            "VARCHAR",
            "The release's name, which is that of its folder under store/raw. The files are kept "
            "there unchanged.",
        ),
        Column("file", "VARCHAR", "The file's name."),
    ),
    (
        Column("sha256", "VARCHAR", "The SHA-256 checksum of the file's bytes."),
        Column(
            "date",
            "VARCHAR",
            "The date on which the file was published, or else on which it was first kept.",
        ),
        Column("citation", "VARCHAR", "The credit that its publisher asks for."),
    ),
)

MORTALITY_DATA = Table(
    "mortality_data",
    "This table holds the deaths and exposures in each population's newest release.",
    (POPULATION, SEX, YEAR, AGE),
    (
        number(
            "deaths", "The number of deaths by completed age; NULL if missing.", 0, nullable=True
        ),
        number("exposure", "The person-years lived; NULL if missing.", 0, nullable=True),
        Column("open_age", "BOOLEAN", "Whether this age includes everyone older."),
    ),
)

REVISED_CELLS = Table(
    "revised_cells",
    "This table lists the cells that each population's newest release changed, against "
    "the one stored before it.",
    (POPULATION, SEX, YEAR, AGE),
    (
        number("deaths_before", "The deaths in the release before.", 0, nullable=True),
        number("deaths_after", "The deaths in the new release.", 0, nullable=True),
        number("exposure_before", "The person-years in the release before.", 0, nullable=True),
        number("exposure_after", "The person-years in the new release.", 0, nullable=True),
    ),
)

PROVISIONAL_YEARS = Table(
    "provisional_years",
    "This table lists the years in mortality_data that rest on figures which their "
    "publisher calls provisional.",
    (POPULATION, YEAR),
    (),
)
