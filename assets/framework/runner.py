"""The runner computes a unit's steps and stores them. It does all of an update's writing."""

import shutil
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import TypeVar

import pandas as pd

from longevity.assets.framework.accepting import judged
from longevity.assets.framework.declared_reads import Watcher, forget, watched_by
from longevity.assets.framework.revisions import AcceptedChecks, RepairNeededError, RevisionReader
from longevity.assets.framework.step import Earlier, Step
from longevity.assets.framework.unit import Graph, Host, InputUnit, Unit
from longevity.assets.integrity.equivalence import differing_tables, same_inputs
from longevity.assets.integrity.repair import repair_revision
from longevity.errors import InputError, located, require
from longevity.resources.compute import Compute
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Headline, Manifest, Revision, StepRecord
from longevity.warehouse.schema import Table
from longevity.warehouse.store.recovery import log, restore_catalog
from longevity.warehouse.store.revisions import Store, plain_rows

_T = TypeVar("_T")

# The name under which a unit's input files are recorded, as if a step had written them.
INPUTS = "inputs"
# How many units keep their cached properties, so that memory does not grow with the bases.
UNITS_IN_MEMORY = 16


class NotMaterialisedError(InputError):
    """An asset is needed that has not been materialised on today's settings and data."""

    def __init__(self, asset: str, subject: object) -> None:
        super().__init__(
            f"{asset} has not been materialised for {subject} on today's settings and data. "
            "Materialise it first, or launch the whole annual_update job."
        )


class Runner:
    """Computes the steps of planned units, validates their tables and finishes their revisions.

    With `repairs`, it also repairs the stored revisions that are found damaged, and adds the
    tables that an older release left out of them.
    """

    def __init__(
        self,
        graph: Graph,
        store: Store,
        compute: Compute | None = None,
        *,
        accepted: AcceptedChecks = lambda cls, name: [],
        repairs: bool = False,
    ) -> None:
        self.graph = graph
        self.store = store
        self.repairs = repairs
        self.host = Host(graph, compute or Compute(), self._read_table)
        self.revisions = RevisionReader(store, self.host, accepted, asks_for_repairs=repairs)
        self.repaired: set[Revision] = set()
        self.rebuilt_catalog = False
        # Each step's name with each of its dependencies that it has really read.
        self.reads: set[tuple[str, Table | Earlier]] = set()
        self._recently_used: dict[Unit, None] = {}
        # Stored revisions that lack a table, each with a temporary store that has it.
        self._to_complete: dict[Revision, Store] = {}

    def with_repairs(self, action: Callable[[], _T]) -> _T:
        """Do `action`. Whenever it meets damage, repair what can be repaired and do it again."""
        while True:
            try:
                return action()
            except RepairNeededError as error:
                needed = error
            self.revisions.repairs_tried |= {needed.attempt, (needed.revision, False)}
            if needed.revision is None:
                restore_catalog(self.store)
                self.rebuilt_catalog = True
            else:
                self._repair(needed.revision, needed.planned)

    def make_intact(self, revision: Revision, planned: Unit | None = None) -> bool:
        """Repair a stored revision if it is damaged, and return whether it is now intact."""
        return self.with_repairs(lambda: self.revisions.is_intact(revision, planned))

    def _repair(self, revision: Revision, planned: Unit | None) -> None:
        """Restore what can be restored of a damaged revision, and log it if that succeeds."""

        def recompute() -> Store:
            return self.with_repairs(lambda: self.recompute(revision, planned))

        damaged_files = dict.fromkeys(path.name for path in self.store.damage(revision))
        repair_revision(self.store, revision, recompute, planned._read_input if planned else None)
        if self.revisions.is_intact(revision):
            self.repaired.add(revision)
            names = ", ".join(damaged_files)
            log.info("Repaired %s: %s had been lost or damaged.", revision.title, names)

    @cached_property
    def _scratch(self) -> "Runner":
        """A runner on a temporary store, for work that must leave no trace in the real one."""
        store = Store(Path(mkdtemp(prefix="longevity-")))
        weakref.finalize(store, shutil.rmtree, store.folder, ignore_errors=True)
        return Runner(self.graph, store, self.host.compute)

    def recompute(self, revision: Revision, planned: Unit | None = None) -> Store:
        """Compute a stored revision again with today's code, and return the store that has it."""
        unit = self.revisions.load(revision)
        unit._host = self._scratch.host
        unit.stored_version = None
        if planned and planned.checksums == unit.checksums:
            unit._read_input = planned._read_input
        try:
            for step in unit.steps:
                self._scratch.run(step, unit)
        except (LookupError, TypeError) as error:
            # An older method may have had other settings and inputs.
            if self.graph.is_todays_method(self.store.manifest(revision)):
                raise
            raise InputError(
                f"{unit} was stored by a method that this release cannot repeat. "
                f"Restate it: longevity run --year {unit.data_year}"
            ) from error
        return self._scratch.store

    def watcher(self, step: Step, year: int) -> Watcher:
        """Return the function that refuses any read which `step` has not declared."""

        def watch(table: Table, data_year: int | None) -> None:
            self.reads.add((step.name, step.dependency(table, year - (data_year or year))))

        return watch

    def _read_table(self, unit: Unit, table: Table, handed: str | None) -> pd.DataFrame:
        """Read one of a unit's tables, or the frame `handed` that the table's step stored."""
        name = f"handed.{handed}" if handed else table.name
        if unit.stored_version is None:
            if not self.store.read_step(unit.id, self.graph.maker(table).name):
                raise NotMaterialisedError(table.name, unit)
        elif f"{name}.parquet" not in self.store.files(unit.id):
            return self._with_missing_tables(unit).read_rows(unit.id, name)
        return self.store.read_rows(unit.id, name)

    def _with_missing_tables(self, unit: Unit) -> Store:
        """Compute what an older release left out, if all that it did store comes out again."""
        self.store.require_intact(unit.id)
        recomputed = self.recompute(unit.id)
        changed = differing_tables(self.store, unit.id, self.store.manifest(unit.id), recomputed)
        require(
            not changed,
            f"{unit} was stored by a release that gave other {', '.join(changed)}, so nothing "
            f"more can be built on it. Restate it: longevity run --year {unit.data_year}",
        )
        if self.repairs:
            # A plan may be what is reading, so the copying waits until a step has run.
            self._to_complete[unit.id] = recomputed
        return recomputed

    def run(self, step: Step, unit: Unit) -> StepRecord:
        """Compute, validate and write a step's tables, unless this revision already has them."""
        if self.store.has_manifest(unit.id):
            record = self.store.read_step(unit.id, step.name)
            # The checks may have been applied again since, and an older release may lack the step.
            names = {check.name for check in step.checks}
            findings = tuple(f for f in self.store.manifest(unit.id).findings if f.check in names)
            return replace(record or StepRecord({}, (), ()), findings=findings)
        if record := self.store.intact_step(unit.id, step.name):
            return record
        with located(unit.place), watched_by(self.watcher(step, unit.data_year)):
            outcome = step.compute(unit)
        self._note_use(unit)
        while self._to_complete:
            revision, recomputed = self._to_complete.popitem()
            self.store.add_missing_files(revision, revision, recomputed)
        tables = {f"handed.{name}": plain_rows(frame) for name, frame in outcome.handed.items()}
        for table in step.tables:
            labels = {key: value for key, value in unit.labels.items() if key in table.names}
            tables[table.name] = table.checked(outcome.tables[table].assign(**labels))
        accept = self.revisions.accepted(type(unit), unit.name)
        record = StepRecord(
            {table.name: len(outcome.tables[table]) for table in step.tables},
            tuple(judged(finding, self.graph, unit, accept) for finding in outcome.findings),
            tuple(Headline(h.label, float(h.value), h.format) for h in outcome.headlines),
        )
        return self.store.write_step(unit.id, step.name, record, tables)

    def _note_use(self, unit: Unit) -> None:
        """Move the unit to the front of those in memory, and let the oldest forget their caches."""
        for upstream in unit.upstream:
            self._note_use(upstream)
        self._recently_used.pop(unit, None)
        self._recently_used[unit] = None
        for oldest in list(self._recently_used)[:-UNITS_IN_MEMORY]:
            del self._recently_used[oldest]
            forget(oldest)

    def _write_inputs(self, unit: Unit) -> None:
        """Store the unit's copy of its inputs, except private ones, if that is not yet done."""
        private = unit.private_inputs if isinstance(unit, InputUnit) else ()
        names = sorted(unit.checksums.keys() - set(private))
        if (
            not names
            or self.revisions.is_stored(unit.id)
            or self.store.intact_step(unit.id, INPUTS)
        ):
            return
        frames = {f"input.{name}": plain_rows(unit._read_input(name)) for name in names}
        self.store.write_step(unit.id, INPUTS, StepRecord({}, (), ()), frames)

    def stage(self, unit: InputUnit, request: str) -> None:
        """Store what an input's step has read, so that steps in other processes can plan on it."""
        self._write_inputs(unit)
        self.store.stage(self.revisions.describe(unit), request)

    def renew_advice(self, units: Iterable[Unit]) -> None:
        """Update the findings of stored revisions with their units' `advice`.

        Those findings are about how the settings are written, so they can change while the revision
        stays. So can the unused columns of a members file, which are brought up to date too.
        """
        for unit in units:
            if unit.kind == "members" and self.store.has_manifest(unit.id):
                stored = self.store.confirmation(unit.id) or self.store.manifest(unit.id)
                renewed = replace(stored, read_with=unit.read_with)
                if renewed.unused_columns != stored.unused_columns:
                    self.store.confirm(unit.id, renewed)
            if unit.advice and self.store.has_manifest(unit.id):
                stored = self.store.confirmation(unit.id) or self.store.manifest(unit.id)
                findings = unit.advised(stored.findings)
                if findings != tuple(stored.findings):
                    self.store.confirm(unit.id, replace(stored, findings=findings))

    def finish(self, unit: Unit) -> None:
        """Store the inputs, checks and manifest of a unit whose steps are all done.

        Its name is settled only now: a unit above it may have turned out to be a stored one, or
        an input may have failed a check. It may also turn out to be a stored one itself.
        """
        computed = unit.id
        final = self.revisions.identify(unit)
        if not self.store.has_manifest(final):
            done = self.revisions.steps_done(unit)
            if missing := [step for step in unit.steps if step not in done]:
                raise NotMaterialisedError(missing[0].name, unit)
            manifest = replace(self.revisions.describe(unit), id=final)
            if equivalent := self._equivalent_revision(manifest, computed):
                self.store.add_missing_files(computed, equivalent)
                self.store.confirm(equivalent, manifest)
                final = equivalent
            else:
                self._write_inputs(unit)
                if final != computed:
                    self.store.add_missing_files(computed, final)
                self.store.write_manifest(manifest)
        unit.id = final
        if final != computed and not isinstance(unit, InputUnit):
            self.store.discard(computed)

    def _equivalent_revision(self, manifest: Manifest, computed: Revision) -> Revision | None:
        """Find a stored revision with the same inputs and numbers, which is just as sound."""
        for sibling in self.revisions.catalog.siblings(manifest.id):
            with suppress(DamagedError):
                stored = self.store.manifest(sibling)
                if (
                    stored.sound == manifest.sound
                    and same_inputs(manifest, stored)
                    and [f.check for f in stored.accepted] == [f.check for f in manifest.accepted]
                    and self.revisions.is_intact(sibling)
                    and not differing_tables(self.store, computed, stored)
                ):
                    return sibling
        return None
