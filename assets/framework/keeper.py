"""Units in the store: naming, loading, computing and sealing them."""

import uuid
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import version

import pandas as pd

from longevity.assets.framework.accepting import judged
from longevity.assets.framework.reading import Watcher, watched_by
from longevity.assets.framework.step import Earlier, Step
from longevity.assets.framework.twins import differing_tables, same_inputs
from longevity.assets.framework.unit import Graph, Ingredients, InputUnit, Unit
from longevity.errors import InputError, located, require
from longevity.resources.compute import Compute
from longevity.warehouse.records import Headline, Manifest, Revision, StepRecord, fingerprint
from longevity.warehouse.schema import Table
from longevity.warehouse.store import Store
from longevity.warehouse.tables.provenance import CHECKS

_package_version = cache(partial(version, "longevity-pipeline"))


class NotMaterialisedError(InputError):
    """An asset is needed that has not been materialised on today's settings and data."""

    def __init__(self, asset: str, subject: object) -> None:
        super().__init__(
            f"{asset} has not been materialised for {subject} on today's settings and data. "
            "Materialise it first, or launch the whole annual_update job."
        )


class Keeper:
    def __init__(self, graph: Graph, store: Store, compute: Compute | None = None) -> None:
        self.graph, self.store, self.compute = graph, store, compute or Compute()
        self.catalog = store.catalog()
        # The declarations that each step has made use of.
        self.reads: set[tuple[str, Table | Earlier]] = set()

    def load(self, revision: Revision, manifest: Manifest | None = None) -> Unit:
        """A stored unit, as it was when it was computed."""
        manifest = manifest or self.store.manifest(revision)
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
        if self.store.has_manifest(revision):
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
        if self.store.has_manifest(own):
            return own
        same = (r for r in self.catalog.siblings(own) if self.store.confirmed_as(r) == own.revision)
        return next(same, own)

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
        elif not self.store.table_path(unit.id, name).exists():
            self._complete(unit)
        return self.store.read_rows(unit.id, name)

    def _complete(self, unit: Unit) -> None:
        """Add what an earlier release did not store, if today's code gives all that it did."""
        again = copy(unit)
        vars(again).pop("_remembered", None)
        again.id, again.stored_version = replace(unit.id, revision=uuid.uuid4().hex[:16]), None
        try:
            for step in again.steps:
                self.run(step, again)
            changed = differing_tables(self.store, again.id, self.store.manifest(unit.id))
            require(
                not changed,
                f"{unit} was stored by a release that gave other {', '.join(changed)}, so nothing "
                f"more can be built on it. Restate it: longevity run --year {unit.data_year}",
            )
            self.store.add_missing_files(again.id, unit.id)
        finally:
            self.store.discard(again.id)

    def run(self, step: Step, unit: Unit) -> StepRecord:
        """Compute, validate and write, unless this revision has been through the step before."""
        record = self.store.read_step(unit.id, step.name)
        if self.store.has_manifest(unit.id):
            # The checks may have been applied again since, and an older release may lack the step.
            names = {check.name for check in step.checks}
            findings = tuple(f for f in self.store.manifest(unit.id).findings if f.check in names)
            return replace(record or StepRecord({}, (), ()), findings=findings)
        if record:
            return record
        with located(unit.place), watched_by(self.watcher(step, unit.data_year)):
            outcome = step.compute(unit)
        for table in step.tables:
            labels = {key: value for key, value in unit.labels.items() if key in table.names}
            self.store.write_table(unit.id, table, outcome.tables[table].assign(**labels))
        for name, frame in outcome.handed.items():
            self.store.write_rows(unit.id, f"handed.{name}", frame)
        accept = self.accepted(type(unit), unit.name)
        record = StepRecord(
            {table.name: len(outcome.tables[table]) for table in step.tables},
            tuple(judged(finding, self.graph, unit, accept) for finding in outcome.findings),
            tuple(Headline(h.label, float(h.value), h.format) for h in outcome.headlines),
        )
        self.store.write_step(unit.id, step.name, record)
        return record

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
            findings=tuple(finding for record in records for finding in record.findings),
            headlines=tuple(headline for record in records for headline in record.headlines),
            read_from=tuple(each.id for each in unit.read_from),
        )

    def write_inputs(self, unit: Unit) -> None:
        private = unit.private_inputs if isinstance(unit, InputUnit) else ()
        for name in unit.checksums.keys() - set(private):
            if not self.store.table_path(unit.id, f"input.{name}").exists():
                self.store.write_rows(unit.id, f"input.{name}", unit._cells(name))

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
                self.store.add_missing_files(computed, final)
                self.store.write_table(final, CHECKS, manifest.check_rows())
                self.store.write_manifest(manifest)
        unit.id = final
        if final != computed and not isinstance(unit, InputUnit):
            self.store.discard(computed)

    def _twin(self, manifest: Manifest, computed: Revision) -> Revision | None:
        """A stored revision with the same inputs and numbers, and just as sound."""
        for stored in map(self.store.manifest, self.catalog.siblings(manifest.id)):
            alike = stored.sound == manifest.sound and same_inputs(manifest, stored)
            alike &= [f.check for f in stored.accepted] == [f.check for f in manifest.accepted]
            if alike and not differing_tables(self.store, computed, stored):
                return stored.id
        return None
