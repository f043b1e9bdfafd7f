"""Where each number came from, and whether it passed its checks."""

from longevity.warehouse.columns import DATA_YEAR
from longevity.warehouse.schema import Column, Table

_UNIT = (
    Column("kind", "VARCHAR", "The kind of unit, such as population, basis or fund."),
    Column("name", "VARCHAR", "Its name in the settings."),
    DATA_YEAR,
)

REVISIONS = Table(
    "revisions",
    "Every stored revision of every unit, superseded ones too.",
    (*_UNIT, Column("revision", "VARCHAR", "Fingerprint of all that the unit was computed from.")),
    (
        Column("created_at", "TIMESTAMP", "When it was first stored, in UTC."),
        Column("settings", "VARCHAR", "The settings used, defaults included, as JSON."),
        Column("checksums", "VARCHAR", "SHA-256 of each table of input cells, as JSON."),
        Column("package_version", "VARCHAR", "The release that computed it."),
        Column("is_current", "BOOLEAN", "Whether the main schema shows this revision."),
        Column("upstream", "VARCHAR", "The revisions that it was built on, as JSON."),
        Column("sources", "VARCHAR", "Source files with checksums and citations, as JSON."),
        Column("method_version", "VARCHAR", "The code version of each step, as JSON."),
        Column("synthetic", "BOOLEAN", "Whether it rests on simulated data."),
        Column(
            "sound", "BOOLEAN", "False if it, or a unit upstream, failed an unaccepted error check."
        ),
        Column("notes", "VARCHAR", "Assumptions that a reader should know, one a line."),
    ),
)

CHECKS = Table(
    "checks",
    "The result of every check on every unit.",
    (*_UNIT, Column("check_name", "VARCHAR", "The check's name.")),
    (
        Column("passed", "BOOLEAN", "Whether it passed."),
        Column("severity", "VARCHAR", "warning or error.", choices=("warning", "error")),
        Column("message", "VARCHAR", "What was found."),
        Column("accepted", "BOOLEAN", "Whether it failed and is named in `accept`."),
    ),
)
