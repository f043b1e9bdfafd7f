"""This module checks a workspace's store, warehouse and reports. It writes nothing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from longevity import progress
from longevity.errors import InputError, spans
from longevity.reports.pages import is_edited
from longevity.reports.report import FOLDER as REPORTS
from longevity.reports.report import report_path
from longevity.resources.settings.populations import PopulationSettings
from longevity.resources.settings.root import read_settings
from longevity.resources.sources.archive import Archive
from longevity.resources.workspace import SETTINGS_FILE
from longevity.warehouse.files import DamagedError
from longevity.warehouse.publish import misstated_tables, published_damage
from longevity.warehouse.records import Manifest, Revision
from longevity.warehouse.store.catalog import Catalog
from longevity.warehouse.store.copies import is_intact
from longevity.warehouse.store.losses import Loss, read_losses
from longevity.warehouse.store.recovery import (
    intact_catalog,
    published_catalog,
    published_signature_count,
)
from longevity.warehouse.store.revisions import Store
from longevity.warehouse.store.signatures import is_signed_report, read_signatures, signature_damage

_REPORT_NAME = re.compile(r"report-\d{4}(-[\w-]+)?\.html")
# What recomputing from the store cannot show, however well it ends.
NOT_PROVED = (
    "that the raw files are the publisher's. Compare the checksums in source_files with those of "
    "the originals.",
    "that the stored members, curves, published tables and experience are what your files said. "
    "The store keeps only those files' checksums, and a matching checksum does not tie the stored "
    "rows to the file. Run the year again on the original files to show that.",
    "that the settings are the agreed ones, or who signed. Compare revisions.settings and "
    "signatures with your own records.",
    "that the method is right, as the same code computes the figures both times.",
)


@dataclass(frozen=True)
class Damage:
    """One damaged file, what is wrong with it, and the revisions (`results`) that rest on it."""

    file: Path
    fault: str
    results: tuple[Revision, ...] = ()
    # Only recomputing shows it, so a repair would find nothing wrong.
    passes_checksum: bool = False


@dataclass
class Verdict:
    """What verifying a workspace found: the files checked, damaged and repaired.

    `undecided` holds the revisions of units for which it is not known which one was current.
    `not_recomputed` gives the reason for each revision that could not be computed again.
    `traced` holds the revisions whose deaths and exposures were found to follow from their source,
    and `not_traced` gives the reason for each that could not be compared. `lost` holds the losses
    that a user has recorded.
    """

    catalog: Catalog
    files: int = 0
    damaged: list[Damage] = field(default_factory=list)
    before_checksums: list[Path] = field(default_factory=list)
    recomputed: list[Revision] = field(default_factory=list)
    not_recomputed: dict[Revision, str] = field(default_factory=dict)
    traced: list[Revision] = field(default_factory=list)
    not_traced: dict[Revision, str] = field(default_factory=dict)
    lost: tuple[Loss, ...] = ()
    repaired: list[Path] = field(default_factory=list)
    undecided: list[Revision] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether nothing is damaged, and every unit's current revision is known."""
        return not (self.damaged or self.undecided)


class _Audit:
    """One verification of a store. Each method checks a part, and adds to `verdict`."""

    def __init__(self, store: Store) -> None:
        self.store = store
        try:
            catalog = intact_catalog(store)
            self.catalog_is_intact = True
        except DamagedError:
            catalog = published_catalog(store) or Catalog()
            self.catalog_is_intact = False
        self.verdict = Verdict(catalog)
        finished = filter(store.has_manifest, store.finished_units())
        self.units = sorted({*catalog.stored, *finished})
        self.manifests: dict[Revision, Manifest] = {}
        self.users: dict[Revision, list[Revision]] = defaultdict(list)
        for unit in self.units:
            with suppress(DamagedError):
                self.manifests[unit] = store.manifest(unit)
                # A unit has its own copy of what it read from an input, so it rests on no other.
                for upstream in self.manifests[unit].upstream:
                    self.users[upstream].append(unit)

    def _resting_on(self, units: Iterable[Revision]) -> tuple[Revision, ...]:
        """Return `units` and every revision that was built on them, directly or indirectly."""
        affected, waiting = set(), list(units)
        while waiting:
            if (unit := waiting.pop()) not in affected:
                affected.add(unit)
                waiting += self.users[unit]
        return tuple(sorted(affected))

    def report(
        self,
        paths: Iterable[Path],
        units: Iterable[Revision] = (),
        fault: str = "",
        *,
        passes_checksum: bool = False,
    ) -> None:
        """Record `paths` as damaged, with the revisions that rest on `units`.

        `fault` says what is wrong, where there is more to say than that a file changed or is gone.
        """
        if paths := list(paths):
            results = self._resting_on(units)
            for path in paths:
                how = fault or ("changed" if path.exists() else "missing")
                self.verdict.damaged.append(Damage(path, how, results, passes_checksum))

    def _count(self, paths: Iterable[Path]) -> None:
        """Add `paths` to the number of files checked."""
        self.verdict.files += len(list(paths))

    def check_records(self) -> None:
        """Check the format file, the catalog with its second copy, and the staged files."""
        store, catalog = self.store, self.verdict.catalog
        if store.stated_format() is None and (self.units or store.format_path.exists()):
            self.report([store.format_path])
        if store.copies.has(store.losses_path):
            self.report(store.copies.damaged(store.losses_path))
            with suppress(DamagedError):
                self.verdict.lost = read_losses(store)
        if not self.catalog_is_intact:
            self.report([store.catalog_path], self.units)
        if not store.has_checksums:
            self.verdict.before_checksums += filter(Path.exists, [store.catalog_path])
        elif not is_intact(copy := store.copies.of(store.catalog_path)):
            self.report([copy])
        staged = store.staged_files()
        self.report(path for path in staged if not is_intact(path))
        self._count(filter(Path.exists, [store.format_path, store.catalog_path, *staged]))
        if self.catalog_is_intact:
            self.verdict.undecided = [
                revision
                for revision in sorted(catalog.stored)
                if catalog.siblings(revision)[0] not in catalog.current
            ]
            if unlisted := [unit for unit in self.units if unit not in catalog.stored]:
                years = spans(unit.data_year for unit in unlisted)
                self.verdict.notes.append(
                    f"The catalog does not list {len(unlisted)} finished revision(s) of data year "
                    f"{years}. A run was stopped, or the store was copied during one. If they "
                    "should count, run that year again, which takes them in."
                )

    def check_signatures(self) -> None:
        """Check the list of signatures and the signed reports, and that the format guards them."""
        store = self.store
        self.report(signature_damage(store, published_signature_count(store)))
        with suppress(DamagedError):
            if signatures := read_signatures(store):
                self.verdict.files += 1 + len({signed.report_sha256 for signed in signatures})
                if store.stated_format() not in (None, store.format_to_write()):
                    self.report([store.format_path], fault="it lets older releases open the store")

    def check_units(self) -> None:
        """Check every file of every finished revision against its checksum."""
        for unit in progress.track(self.units, "Checking revisions"):
            damaged = self.store.damage(unit)
            if damaged and (other := self.store.other_revision_in_folder(unit)):
                self.report([self.store.path(unit)], [unit], f"it holds the files of {other.title}")
            else:
                self.report(damaged, [unit])
            with suppress(DamagedError):
                inventory = self.store.inventory(unit)
                self.verdict.files += len(inventory.files)
                self.verdict.before_checksums += (
                    self.store.path(unit, name) for name in inventory.inherited
                )

    def check_releases(self) -> None:
        """Check the raw releases, which are the source files kept under store/raw."""
        archive = Archive(self.store)
        users = defaultdict(list)
        for unit, manifest in self.manifests.items():
            for release in {source.release for source in manifest.sources if source.release}:
                users[release].append(unit)
        releases = set(users)
        for record in archive.records():
            if inherited := archive.is_inherited(record):
                self.verdict.before_checksums.append(record)
            if record.parent.name != "latest":
                releases.add(record.parent.name)
            elif not inherited:
                self.report(self.store.copies.damaged(record))
        for release in progress.track(sorted(releases), "Checking raw releases"):
            damaged = archive.damage(release)
            only_line_ends = archive.with_original_line_ends() if damaged else {}
            for path in damaged:
                fault = "its line endings were changed, as git does on Windows"
                self.report([path], users[release], fault if path in only_line_ends else "")
        self._count(path for path in archive.folder.rglob("*") if path.is_file())

    def check_warehouse(self, warehouse: Path) -> None:
        """Check the DuckDB file against its checksum, and note if it is behind the store."""
        store, verdict = self.store, self.verdict
        if not (verdict.catalog.stored or store.published_path.exists() or warehouse.exists()):
            return
        published = published_catalog(store)
        self._count([store.published_path, warehouse])
        if published is None or is_intact(store.published_path):
            self.report(published_damage(store, warehouse))
        elif warehouse.exists():
            verdict.before_checksums += [store.published_path, warehouse]
        else:
            verdict.before_checksums.append(store.published_path)
            self.report([warehouse])
        is_behind = published != verdict.catalog
        with suppress(DamagedError):
            is_behind |= published_signature_count(store) < len(read_signatures(store))
        if published is not None and self.catalog_is_intact and is_behind:
            verdict.notes.append(
                "The warehouse does not show all that is stored. 'longevity verify --repair' or "
                "the next run brings it up to date."
            )

    def check_reports(self, workspace: Path) -> None:
        """Check that no report has been edited, and that a signed year's is the signed one."""
        signed = {}
        with suppress(DamagedError):
            for signature in read_signatures(self.store):
                if signature.stands(self.verdict.catalog):
                    signed[report_path(workspace, str(signature.data_year))] = signature
        without_checksum = []
        for path in sorted((workspace / REPORTS).glob("report-*.html")):
            if not (_REPORT_NAME.fullmatch(path.name) and path.is_file()):
                continue
            self._count([path])
            if path in signed and not is_signed_report(path, signed[path]):
                self.report([path], fault=f"it is not the report that was {signed[path]}")
            elif edited := is_edited(path):
                self.report([path], fault="it has been edited")
            elif edited is None:
                without_checksum.append(path.name)
        if without_checksum:
            self.verdict.notes.append(
                "An earlier release wrote these reports without a checksum, so an edit would not "
                f"show: {', '.join(without_checksum)}. 'longevity report --year YEAR' writes one "
                "again."
            )

    def recompute(self, warehouse: Path) -> None:
        """Compute every revision again, then build the warehouse again, and record what differs."""
        # A plain verification need not wait for the models and readers to load.
        from longevity.assets import GRAPH
        from longevity.pipelines.audit.recompute import differences, why_unprovable

        verdict = self.verdict
        for unit in progress.track(self.units, "Recomputing revisions"):
            try:
                self.store.require_intact(unit)
                if reason := why_unprovable(GRAPH, self.store, unit):
                    verdict.not_recomputed[unit] = reason
                elif differing := differences(GRAPH, self.store, unit):
                    fault = f"recomputing does not give {', '.join(differing)}"
                    self.report([self.store.path(unit)], [unit], fault, passes_checksum=True)
                else:
                    verdict.recomputed.append(unit)
            except DamagedError:
                verdict.not_recomputed[unit] = "it is damaged, or rests on a damaged file"
        store_is_intact = all(
            damage.file.parent == warehouse.parent / REPORTS for damage in verdict.damaged
        )
        if store_is_intact and (tables := misstated_tables(self.store, warehouse)):
            fault = f"the store does not give {', '.join(tables)}"
            self.report([warehouse], fault=fault, passes_checksum=True)

    def trace_raw_data(self, workspace: Path) -> None:
        """Derive the stored deaths and exposures from the raw files, and record what differs."""
        from longevity.assets import GRAPH
        from longevity.pipelines.audit.raw_data import RawData

        verdict = self.verdict
        raw_data = RawData(self.store, _todays_populations(workspace))
        for unit in progress.track(self.manifests, "Reading the raw files again"):
            manifest = self.manifests[unit]
            tracing = raw_data.trace(manifest, is_current=unit in verdict.catalog.current)
            if tracing is None:
                continue
            if tracing.why_not_traced:
                verdict.not_traced[unit] = tracing.why_not_traced
            elif not tracing.fault:
                verdict.traced.append(unit)
            elif not GRAPH.is_todays_method(self.store.confirmation(unit) or manifest):
                verdict.not_traced[unit] = f"it was read by an older method, and {tracing.fault}"
            else:
                readers = [
                    reader.id for reader in self.manifests.values() if unit in reader.read_from
                ]
                folder = self.store.path(unit)
                self.report([folder], [unit, *readers], tracing.fault, passes_checksum=True)


def _todays_populations(workspace: Path) -> Mapping[str, PopulationSettings]:
    """Return the populations in the workspace's settings. An auditor's copy may have none."""
    with suppress(InputError):
        return read_settings(workspace / SETTINGS_FILE).populations
    return {}


def verify_store(store: Store, warehouse: Path, *, recompute: bool = False) -> Verdict:
    """Check the store, its raw releases, the DuckDB file and the reports, and return the verdict.

    The workspace is the folder that holds `warehouse`. With `recompute`, the deaths are also read
    from the raw files again, and every revision is computed again and compared with what is stored.
    """
    audit = _Audit(store)
    audit.check_records()
    audit.check_signatures()
    audit.check_units()
    audit.check_releases()
    with progress.task("Checking the warehouse"):
        audit.check_warehouse(warehouse)
    audit.check_reports(warehouse.parent)
    if recompute:
        audit.trace_raw_data(warehouse.parent)
        audit.recompute(warehouse)
    return audit.verdict
