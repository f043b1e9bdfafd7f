"""Where the numbers came from: sources, settings, revisions and failed checks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from longevity.basis.model_options import MODEL_OPTIONS
from longevity.reports.pages import PageTable
from longevity.reports.results import Result
from longevity.reports.wording import setting_text
from longevity.warehouse.records import READING_SETTINGS, SourceFile
from longevity.warehouse.store.losses import read_losses

_MODEL_KEYS = {key for options in MODEL_OPTIONS.values() for key in options.keys}


def _sources(units: Sequence[Result]) -> Iterator[PageTable]:
    """Yield the table of source files with their users and checksums, and that of citations."""
    users: dict[SourceFile, list[str]] = defaultdict(list)
    for unit in units:
        for source in unit.manifest.sources:
            users[source].append(str(unit))
    citations = dict.fromkeys(source.citation for source in users if source.citation)
    numbers = {citation: f"[{number}]" for number, citation in enumerate(citations, 1)}
    rows = [
        [
            source.name,
            source.date,
            numbers.get(source.citation, ""),
            ", ".join(used_by),
            source.sha256,
        ]
        for source, used_by in users.items()
    ]
    yield PageTable(
        "Sources", ["File", "Date", "Citation", "Used by", "SHA-256"], rows, 5, codes=[4]
    )
    if numbers:
        yield PageTable(
            "", ["", "Citation"], [[number, text] for text, number in numbers.items()], 2
        )


def _is_unused_by_model(path: str, settings: Mapping[str, Any]) -> bool:
    """Return whether a dotted key is an option of other models, which this model never reads."""
    parts = path.split(".")
    for depth, key in enumerate(parts):
        options = MODEL_OPTIONS.get(settings.get(".".join([*parts[:depth], "model"]), ""))
        if options and key in _MODEL_KEYS and key not in options.keys:
            return True
    return False


def _settings(units: Sequence[Result]) -> PageTable:
    """Return the table of settings, in which units with the same section share a row."""
    users: dict[tuple[str, str], list[str]] = defaultdict(list)
    for unit in units:
        sections: dict[str, list[str]] = defaultdict(list)
        settings = unit.settings
        for path, value in settings.items():
            section, _, key = path.rpartition(".")
            if value not in (None, []) and not _is_unused_by_model(path, settings):
                sections[section or unit.kind].append(f"{key} = {setting_text(value)}")
        for key, value in unit.manifest.read_with.get(READING_SETTINGS, {}).items():
            sections[unit.kind].append(f"{key} = {setting_text(value)}")
        for section, keys in sections.items():
            users[section, "; ".join(keys)].append(unit.name)
    rows = [[section, ", ".join(names), values] for (section, values), names in users.items()]
    caption = (
        "As they were when each result was computed, with defaults, and without the options of "
        "models that were not used."
    )
    return PageTable("Settings", ["Section", "Used by", "Values"], rows, 3, caption)


def _revisions(units: Sequence[Result]) -> PageTable:
    """Return the table of every revision that the units are or rest on."""
    everything = {source.id: source for unit in units for source in unit.lineage()}
    store = units[0].store
    inputs = [revision for unit in everything.values() for revision in unit.manifest.read_from]
    # A unit has its own copy of what it read, so it outlasts the loss of that input's revision.
    lost = sorted({loss.revision for loss in read_losses(store)}.intersection(inputs))
    everything |= {revision: Result(store, revision) for revision in inputs if revision not in lost}
    rows = [
        [
            str(unit),
            str(unit.data_year),
            unit.id.revision,
            unit.manifest.created_at[:16].replace("T", " "),
            unit.manifest.package_version,
            "yes" if unit.manifest.sound else "NO",
        ]
        for unit in everything.values()
    ]
    rows += [
        [f"{unit.kind} {unit.name}", str(unit.data_year), unit.revision, "recorded as lost", "", ""]
        for unit in lost
    ]
    return PageTable(
        "Revisions",
        ["Result", "Data year", "Revision", "Computed (UTC)", "Release", "Sound"],
        rows,
        6,
        "A revision is a fingerprint of the settings, data and method that a result came from.",
        marked=[row for row, unit in enumerate(everything.values()) if not unit.manifest.sound],
        codes=[2],
    )


def provenance(units: Sequence[Result]) -> Iterator[PageTable]:
    """Yield the tables of the units' sources, settings and revisions."""
    yield from (*_sources(units), _settings(units), _revisions(units))


def failed_checks(units: Sequence[Result]) -> PageTable | str:
    """Return the table of the units' failed checks, or a sentence if there are none."""
    failed = [
        [str(unit), finding.check, finding.severity, finding.message]
        for unit in units
        for finding in unit.failed_checks
    ]
    if failed:
        errors = [index for index, row in enumerate(failed) if row[2] == "error"]
        header = ["Result", "Check", "Severity", "Finding"]
        return PageTable("Failed checks", header, failed, 4, marked=errors)
    if any(unit.manifest.accepted for unit in units):
        return "Failed checks: none but the accepted ones, listed above."
    return "Failed checks: none."
