"""Units in the store: naming, loading, computing and sealing them."""

import shutil
import weakref
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, cached_property, partial
from importlib.metadata import version
from pathlib import Path
from tempfile import mkdtemp

import pandas as pd

from longevity.assets.framework.accepting import judged
from longevity.assets.framework.mending import mend
from longevity.assets.framework.reading import Watcher, forget, watched_by
from longevity.assets.framework.step import Earlier, Step
from longevity.assets.framework.twins import differing_tables, same_inputs
from longevity.assets.framework.unit import Graph, Ingredients, InputUnit, Unit
from longevity.errors import InputError, located, require
from longevity.resources.compute import Compute
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Headline, Manifest, Revision, StepRecord, fingerprint
from longevity.warehouse.recovery import catalog_is_whole, log, restore_catalog
from longevity.warehouse.schema import Table
from longevity.warehouse.store import Store, plain_rows
from longevity.warehouse.tables.provenance import CHECKS

# The record of a unit's input files, beside those of its steps.
INPUTS = "inputs"
UNITS_AT_HAND = 16
_package_version = cache(partial(version, "longevity-pipeline"))


class NotMaterialisedError(InputError):
    """An asset is needed that has not been materialised on today's settings and data."""

    def __init__(self, asset: str, subject: object) -> None:
        super().__init__(
            f"{asset} has not been materialised for {subject} on today's settings and data. "
            "Materialise it first, or launch the whole annual_update job."
        )


class Keeper:
    """With `mends`, it repairs the stored units that it meets, and adds what they lack."""

    def __init__(
        self, graph: Graph, store: Store, compute: Compute | None = None, *, mends: bool = False
    ) -> None:
        self.graph, self.store, self.compute = graph, store, compute or Compute()
        self.mends = mends
        self.rebuilt_catalog = mends and not catalog_is_whole(store)
        if self.rebuilt_catalog:
            restore_catalog(store)
        self.catalog = store.catalog()
        # The revisions that were found damaged: those that are whole again, and the others.
        self.repaired: set[Revision] = set()
        self.damaged: set[Revision] = set()
        self._examined: set[Revision] = set()
        self._at_hand: dict[Unit, None] = {}
        # The declarations that each step has made use of.
        self.reads: set[tuple[str, Table | Earlier]] = set()

    def is_stored(self, revision: Revision) -> bool:
        return revision in self.catalog.stored or self.store.has_manifest(revision)

    def is_whole(self, revision: Revision, today: Unit | None = None) -> bool:
        """Whether a stored revision is undamaged, or has been repaired.

        `today` is the same unit as it is planned now, which may have cells that the store lost.
        """
        if revision in self._examined and not (today and revision in self.damaged):
            return revision not in self.damaged
        self._examined.add(revision)
        if found := self.store.damage(revision):
            if self.mends:
                cells = today._cells if today else None
                mend(self.store, revision, lambda: self.recomputed(revision, today), cells)
            if self.store.damage(revision):
                self.damaged.add(revision)
                return False
            self.repaired.add(revision)
            names = ", ".join(dict.fromkeys(path.name for path in found))
            log.info("Repaired %s: %s had been lost or damaged.", revision.title, names)
        self.damaged.discard(revision)
        return True

    @cached_property
    def _scratch(self) -> "Keeper":
        """For work that must leave no trace in the store."""
        store = Store(Path(mkdtemp(prefix="longevity-")))
        weakref.finalize(store, shutil.rmtree, store.folder, ignore_errors=True)
        return Keeper(self.graph, store, self.compute)

    def recomputed(self, revision: Revision, today: Unit | None = None) -> Store:
        """A temporary store in which today's code has computed a stored revision again."""
        again = self.load(revision)
        again._host, again.stored_version = self._scratch, None
        if today and today.checksums == again.checksums:
            again._cells = today._cells
        try:
            for step in again.steps:
                self._scratch.run(step, again)
        except (LookupError, TypeError) as error:
            # An older method may have had other settings and inputs.
            if self.graph.is_todays_method(self.store.manifest(revision)):
                raise
            raise InputError(
                f"{again} was stored by a method that this release cannot repeat. "
                f"Restate it: longevity run --year {again.data_year}"
            ) from error
        return self._scratch.store

    def load(self, revision: Revision, manifest: Manifest | None = None) -> Unit:
        """A stored unit, as it was when it was computed."""
        examine = self.mends and self.is_stored(revision)
        if examine:
            self.is_whole(revision)
        manifest = manifest or self.store.manifest(revision)
        for each in manifest.read_from if examine else ():
            self.is_whole(each)
        cls = next(cls for cls in self.graph.kinds if cls.variant == manifest.variant)
        parts = Ingredients(
            settings=dict(manifest.settings),
            upstream=[self.load(each) for each in manifest.upstream],
            sources=list(manifest.sources),
            notes=list(manifest.notes),
            synthetic=manifest.synthetic,
        )
        unit = cls(self, revision.name, revision.data_year, parts)
        unit.id, unit.checksums = revision, manifest.checksums
        unit._cells = cache(partial(self.store.read_input, revision))
        if self.is_stored(revision):
            unit.stored_version = manifest.method_version
        return unit

    def accepted(self, cls: type[Unit], name: str) -> list[str]:
        """The unit's checks that the settings accept."""
        return []

    def _fingerprint(self, unit: Unit) -> str:
        method = [[s.name, s.version, [c.name for c in s.checks]] for s in unit.steps]
        upstream = [each.id.revision for each in unit.upstream]
        used = [unit.variant, unit.data_year, unit.settings, unit.checksums, upstream]
        used += self.accepted(type(unit), unit.name)
        return fingerprint([*used, method, [each.kind for each in self._doubted(unit)]])

    def _doubted(self, unit: Unit) -> list[Unit]:
        """The unit's inputs that have failed a check of severity error."""
        return [e for e in unit.read_from if not all(r.sound for r in self._records(e).values())]

    def identify(self, unit: Unit) -> Revision:
        """Named by its fingerprint, unless an earlier revision has proved to be the same."""
        own = Revision(unit.kind, unit.name, unit.data_year, self._fingerprint(unit))
        while self.is_stored(own):
            if self.is_whole(own, unit):
                return own
            # It is beyond repair, and stays in the history as it is. This one takes its place.
            own = replace(own, revision=fingerprint([own.revision, "again"]))
        same = (r for r in self.catalog.siblings(own) if self.store.confirmed_as(r) == own.revision)
        return next((each for each in same if self.is_whole(each, unit)), own)

    def _records(self, unit: Unit) -> Mapping[Step, StepRecord]:
        found = {step: self.store.read_step(unit.id, step.name) for step in unit.steps}
        return {step: record for step, record in found.items() if record}

    def watcher(self, step: Step, year: int) -> Watcher:
        def watch(table: Table, data_year: int | None) -> None:
            self.reads.add((step.name, step.dependency(table, year - (data_year or year))))

        return watch

    def read(self, unit: Unit, table: Table, handed: str | None = None) -> pd.DataFrame:
        name = f"handed.{handed}" if handed else table.name
        if unit.stored_version is None:
            if not self.store.read_step(unit.id, self.graph.maker(table).name):
                raise NotMaterialisedError(table.name, unit)
        elif f"{name}.parquet" not in self.store.files(unit.id):
            return self._completed(unit).read_rows(unit.id, name)
        return self.store.read_rows(unit.id, name)

    def _completed(self, unit: Unit) -> Store:
        """A store with what an earlier release left out, if today's code gives all that it did."""
        self.store.require_whole(unit.id)
        again = self.recomputed(unit.id)
        changed = differing_tables(self.store, unit.id, self.store.manifest(unit.id), again)
        require(
            not changed,
            f"{unit} was stored by a release that gave other {', '.join(changed)}, so nothing "
            f"more can be built on it. Restate it: longevity run --year {unit.data_year}",
        )
        if self.mends:
            self.store.add_missing_files(unit.id, unit.id, again)
        return again

    def run(self, step: Step, unit: Unit) -> StepRecord:
        """Compute, validate and write, unless this revision has been through the step before."""
        if self.store.has_manifest(unit.id):
            record = self.store.read_step(unit.id, step.name)
            # The checks may have been applied again since, and an older release may lack the step.
            names = {check.name for check in step.checks}
            findings = tuple(f for f in self.store.manifest(unit.id).findings if f.check in names)
            return replace(record or StepRecord({}, (), ()), findings=findings)
        if record := self.store.whole_step(unit.id, step.name):
            return record
        with located(unit.place), watched_by(self.watcher(step, unit.data_year)):
            outcome = step.compute(unit)
        self._used(unit)
        tables = {f"handed.{name}": plain_rows(frame) for name, frame in outcome.handed.items()}
        for table in step.tables:
            labels = {key: value for key, value in unit.labels.items() if key in table.names}
            tables[table.name] = table.checked(outcome.tables[table].assign(**labels))
        accept = self.accepted(type(unit), unit.name)
        record = StepRecord(
            {table.name: len(outcome.tables[table]) for table in step.tables},
            tuple(judged(finding, self.graph, unit, accept) for finding in outcome.findings),
            tuple(Headline(h.label, float(h.value), h.format) for h in outcome.headlines),
        )
        return self.store.write_step(unit.id, step.name, record, tables)

    def _used(self, unit: Unit) -> None:
        """Only the units used last keep what they remember, or memory would grow with the bases."""
        for each in unit.upstream:
            self._used(each)
        self._at_hand.pop(unit, None)
        self._at_hand[unit] = None
        for each in list(self._at_hand)[:-UNITS_AT_HAND]:
            del self._at_hand[each]
            forget(each)

    def describe(self, unit: Unit) -> Manifest:
        """The unit's manifest, with the steps that are done so far."""
        records = self._records(unit).values()
        filled = [name for record in records for name, rows in record.rows.items() if rows]
        return Manifest(
            id=unit.id,
            variant=unit.variant,
            created_at=datetime.now(UTC).isoformat(timespec="microseconds"),
            package_version=_package_version(),
            method_version={step.name: step.version for step in unit.steps},
            settings=unit.settings,
            checksums=unit.checksums,
            upstream=tuple(each.id for each in unit.upstream),
            sources=unit.sources,
            notes=unit.notes,
            synthetic=unit.synthetic,
            sound=all(record.sound for record in records)
            and all(self.store.manifest(each.id).sound for each in unit.upstream)
            and not self._doubted(unit),
            tables=(*filled, CHECKS.name),
            findings=unit.advised(finding for record in records for finding in record.findings),
            headlines=tuple(headline for record in records for headline in record.headlines),
            read_from=tuple(each.id for each in unit.read_from),
        )

    def write_inputs(self, unit: Unit) -> None:
        private = unit.private_inputs if isinstance(unit, InputUnit) else ()
        names = sorted(unit.checksums.keys() - set(private))
        if names and not (self.is_stored(unit.id) or self.store.whole_step(unit.id, INPUTS)):
            cells = {f"input.{name}": plain_rows(unit._cells(name)) for name in names}
            self.store.write_step(unit.id, INPUTS, StepRecord({}, (), ()), cells)

    def seal(self, unit: Unit) -> None:
        """Store the inputs, checks and manifest of a unit whose steps are all done.

        Its name is settled only now: a unit above it may have turned out to be a stored one, or
        an input may have failed a check. It may also turn out to be a stored one itself.
        """
        computed, final = unit.id, self.identify(unit)
        if not self.store.has_manifest(final):
            done = self._records(unit)
            if missing := [step for step in unit.steps if step not in done]:
                raise NotMaterialisedError(missing[0].name, unit)
            manifest = replace(self.describe(unit), id=final)
            if twin := self._twin(manifest, computed):
                self.store.add_missing_files(computed, twin)
                self.store.confirm(twin, manifest)
                final = twin
            else:
                self.write_inputs(unit)
                if final != computed:
                    self.store.add_missing_files(computed, final)
                self.store.write_manifest(manifest)
        unit.id = final
        if final != computed and not isinstance(unit, InputUnit):
            self.store.discard(computed)

    def _twin(self, manifest: Manifest, computed: Revision) -> Revision | None:
        """A stored revision with the same inputs and numbers, and just as sound."""
        for sibling in self.catalog.siblings(manifest.id):
            with suppress(DamagedError):
                stored = self.store.manifest(sibling)
                alike = stored.sound == manifest.sound and same_inputs(manifest, stored)
                alike &= [f.check for f in stored.accepted] == [f.check for f in manifest.accepted]
                whole = alike and self.is_whole(sibling)
                if whole and not differing_tables(self.store, computed, stored):
                    return sibling
        return None
