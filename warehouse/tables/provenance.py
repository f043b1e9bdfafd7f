"""These tables say where each number came from, and whether it passed its checks."""

from dataclasses import replace

from longevity.warehouse.columns import DATA_YEAR
from longevity.warehouse.schema import Column, Table

_UNIT = (
    Column("kind", "VARCHAR", "The kind of unit, such as population, basis or fund."),
    Column("name", "VARCHAR", "The unit's name in the settings."),
    replace(
        DATA_YEAR,
        description="The unit's data year. A population has the last year of its data, a published "
        "table the year that it was made for, and a switching study the year of the choice.",
    ),
)

REVISIONS = Table(
    "revisions",
    "This table lists every stored revision of every unit, superseded ones too.",
    (
        *_UNIT,
        Column("revision", "VARCHAR", "The fingerprint of all that the unit was computed from."),
    ),
    (
        Column(
            "created_at", "TIMESTAMP", "The time at which the revision was first stored, in UTC."
        ),
        Column("settings", "VARCHAR", "The settings used, defaults included, as JSON."),
        Column("checksums", "VARCHAR", "The SHA-256 checksum of each table of input, as JSON."),
        Column(
            "package_version", "VARCHAR", "The version of the package that computed the revision."
        ),
        Column("is_current", "BOOLEAN", "Whether the main schema shows this revision."),
        Column("upstream", "VARCHAR", "The revisions that it was built on, as JSON."),
        Column("sources", "VARCHAR", "The source files with checksums and citations, as JSON."),
        Column("method_version", "VARCHAR", "The code version of each step, as JSON."),
        Column("synthetic", "BOOLEAN", "Whether it rests on simulated data."),
        Column(
            "sound",
            "BOOLEAN",
            "Whether the revision is sound. It is not if it, or a unit that it was built on, "
            "failed a check of severity error that is not accepted.",
        ),
        Column("notes", "VARCHAR", "The assumptions that a reader should know, one a line."),
    ),
)

SIGNATURES = Table(
    "signatures",
    "This table lists who signed each data year, and whether the signature still stands.",
    (DATA_YEAR, Column("signed_at", "TIMESTAMP", "The time of signing, in UTC.")),
    (
        Column("signed_by", "VARCHAR", "The name that the signer gave."),
        Column("report_sha256", "VARCHAR", "The SHA-256 checksum of the report that was signed."),
        Column("stands", "BOOLEAN", "Whether the year's current results are the signed ones."),
        Column("revisions", "VARCHAR", "The revisions that were signed, as JSON."),
    ),
)

CHECKS = Table(
    "checks",
    "This table holds the result of every check on every unit.",
    (*_UNIT, Column("check_name", "VARCHAR", "The check's name.")),
    (
        Column("passed", "BOOLEAN", "Whether the check passed."),
        Column(
            "severity",
            "VARCHAR",
            "The check's severity, which is warning or error.",
            choices=("warning", "error"),
        ),
        Column("message", "VARCHAR", "What the check found."),
        Column("accepted", "BOOLEAN", "Whether the check failed and is named in `accept`."),
    ),
)
