"""Deciding which units an update consists of, and taking them through their steps."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from longevity.assets.framework.accepting import accepted, check_accept
from longevity.assets.framework.keeper import Keeper, NotMaterialisedError
from longevity.assets.framework.reading import watched_by
from longevity.assets.framework.step import Step
from longevity.assets.framework.unit import Graph, InputUnit, Unit
from longevity.errors import InputError, located
from longevity.resources.compute import Compute
from longevity.resources.outside import Sources
from longevity.resources.settings.section import check_reference
from longevity.resources.workspace import Workspace
from longevity.warehouse.catalog import UNDATED_KINDS
from longevity.warehouse.records import Revision, StepRecord, fingerprint

_U = TypeVar("_U", bound=Unit)


class Planner(Keeper):
    """Plans the updates of `years` for `bases`, by default all.

    With `restate`, those units follow today's settings and data. Without it, and for any other
    unit that they need, what is stored stands and only what is missing is added.

    With `look_ahead`, files are read as soon as a plan needs them, so that a command can refuse
    bad input before it starts. Without it only an input's own asset reads them, and the steps
    below, which may be in other processes, plan on what that asset stored.
    """

    def __init__(
        self,
        graph: Graph,
        workspace: Workspace,
        *,
        years: Collection[int] = (),
        bases: Collection[str] = (),
        restate: bool = True,
        look_ahead: bool = True,
        sources: Sources | None = None,
        compute: Compute | None = None,
    ) -> None:
        compute = compute or Compute(workspace.settings.compute)
        super().__init__(graph, workspace.store, compute, mends=True)
        self.workspace, self.settings = workspace, workspace.settings
        self.sources = sources or Sources(workspace)
        with located(str(workspace.settings_path)):
            for name in bases:
                check_reference("basis", name, self.settings.bases)
            check_accept(graph, self.settings)
        self.years, self.bases = set(years), list(bases or self.settings.bases)
        self.restate, self.look_ahead = restate, look_ahead
        self._reading: type | None = None
        self._serving: type | None = None
        self._units: dict[tuple[str, str, int | None], Unit | None] = {}
        self._plan: tuple[int, list[Unit]] | None = None

    def narrowed(self, years: Collection[int], bases: Collection[str]) -> "Planner":
        """A planner for other years and bases that reads nothing again."""
        return Planner(
            self.graph,
            self.workspace,
            years=years,
            bases=bases,
            restate=self.restate,
            sources=self.sources,
            compute=self.compute,
        )

    def accepted(self, cls: type[Unit], name: str) -> list[str]:
        return accepted(self.graph, self.settings, cls, name)

    def place(self, section: str, year: int | None = None) -> str:
        when = f", data year {year}" if year else ""
        return f"{self.workspace.settings_path}: [{section}]{when}"

    def variant(self, cls: type[_U], name: str) -> type[_U] | None:
        """The subclass of `cls` that the settings make of `name`."""
        variants = (each for each in self.graph.kinds if issubclass(each, cls))
        return next((each for each in variants if name in each.names(self.settings)), None)

    def _among(self, cls: type[Unit], name: str, bases: Collection[str]) -> bool:
        return any(basis in bases for basis in cls.bases(self.settings, name))

    @cached_property
    def linked_bases(self) -> set[str]:
        """The chosen bases, and those that share an analysis with one."""
        linked = set(self.bases)
        analyses = [cls for cls in self.graph.kinds if not issubclass(cls, InputUnit)]
        groups = [set(c.bases(self.settings, n)) for c in analyses for n in c.names(self.settings)]
        while more := [group for group in groups if group & linked and group - linked]:
            linked.update(*more)
        return linked

    def stored(self, kind: str, name: str, year: int) -> Unit | None:
        """The unit's current revision, as it was stored."""
        revision = self.catalog.find(kind, name, year)
        return self.load(revision) if revision else None

    def restates(self, bases: Collection[str], year: int) -> bool:
        return self.restate and year in self.years and any(each in self.bases for each in bases)

    def unit(self, cls: type[_U], name: str, year: int, *, add_missing: bool = True) -> _U | None:
        """The unit as it will be after this update; None if it has no such year.

        Without `add_missing`, one that is neither stored nor asked for is None too.
        """
        variant = self.variant(cls, name)
        if variant is None:
            return None
        key = (variant.kind, name, None if variant.kind in UNDATED_KINDS else year)
        if key not in self._units:
            restated = self.restates(list(variant.bases(self.settings, name)), year)
            if issubclass(variant, InputUnit):
                self._units[key] = self._input(variant, name, year)
            elif not restated and (stored := self.stored(variant.kind, name, year)):
                self._units[key] = stored
            elif add_missing or (year in self.years and self._among(variant, name, self.bases)):
                self._units[key] = self._planned(variant, name, year)
        unit = self._units.get(key)
        return unit if isinstance(unit, cls) else None

    def required(self, cls: type[_U], name: str, year: int = 0) -> _U:
        unit = self.unit(cls, name, year)
        assert unit is not None
        return unit

    def _planned(self, cls: type[Unit], name: str, year: int) -> Unit | None:
        if unit := cls.plan(self, name, year):
            unit.id = self.identify(unit)
            self._renew_advice(unit)
        return unit

    def _renew_advice(self, unit: Unit) -> None:
        """Advice can change while the revision stays, so a stored one takes today's."""
        if not (unit.advice and self.store.has_manifest(unit.id)):
            return
        stored = self.store.confirmation(unit.id) or self.store.manifest(unit.id)
        findings = unit.advised(stored.findings)
        if findings != tuple(stored.findings):
            self.store.confirm(unit.id, replace(stored, findings=findings))

    def _request(self, cls: type[InputUnit], name: str) -> str:
        return fingerprint([repr(cls.request(self.settings, name)), *self.accepted(cls, name)])

    def _input(self, cls: type[InputUnit], name: str, year: int) -> Unit | None:
        if cls.is_passed_over(self, name, year):
            return None
        if self.look_ahead or cls is self._reading:
            return self._planned(cls, name, year)
        slot, subject = Revision(cls.kind, name, year, ""), f"{cls.kind} {name}"
        manifest = self.store.staged(slot, self._request(cls, name))
        if manifest is None:
            raise NotMaterialisedError(self.graph.steps_of(cls)[0].name, subject)
        # Until its asset has validated them, the cells serve only the input's own steps.
        validated = self.store.read_step(manifest.id, self.graph.maker(cls.asset).name)
        if not validated and cls is not self._serving:
            raise NotMaterialisedError(cls.asset.name, subject)
        return self.load(manifest.id, manifest)

    def _start(self, year: int) -> None:
        """Forget the year before, but not what belongs to no year."""
        self.years.add(year)
        # A chain keeps its last link, or each year of a backfill would plan all the others again.
        self._units = {
            key: unit
            for key, unit in self._units.items()
            if key[2] is None or (unit and unit.carries_on and key[2] == year - 1)
        }
        self.catalog = self.store.catalog()

    def plan(self, year: int, *, afresh: bool = False) -> list[Unit]:
        """The units of one data year's update, each after those that it is built on.

        All steps of a run get the same plan; `afresh` takes in what has been stored since.
        """
        if self._plan and self._plan[0] == year and not afresh:
            return self._plan[1]
        if self.look_ahead or afresh:
            self._start(year)
        self.years.add(year)
        self._require_data(year)
        units: dict[Unit, None] = {}

        def add(unit: Unit) -> None:
            for each in (*unit.read_from, *unit.upstream):
                unstored = each.stored_version is None and each.id not in self.catalog.current
                if unstored or each in unit.read_from:
                    add(each)
            units[unit] = None

        for cls in self.graph.kinds:
            for name in cls.names(self.settings):
                # A dated input is stored only with a unit that uses it.
                alone = not issubclass(cls, InputUnit) or cls.kind in UNDATED_KINDS
                chosen = alone and self._among(cls, name, self.bases)
                if chosen and (unit := self.unit(cls, name, year)):
                    add(unit)
        self._plan = year, list(units)
        return self._plan[1]

    def last_year(self, basis: str) -> int:
        """The basis's newest data year."""
        kinds = (cls for cls in self.graph.kinds if cls.kind == "basis")
        cls = next(cls for cls in kinds if basis in cls.names(self.settings))
        return cls.last_year(self, basis)

    def _require_data(self, year: int) -> None:
        if not any(self.last_year(basis) >= year for basis in self.bases):
            ends = ", ".join(f"{basis} ends in {self.last_year(basis)}" for basis in self.bases)
            raise InputError(
                f"{self.workspace.settings_path}: there are no data for {year}: {ends}. "
                "Choose an earlier year, or get a newer release."
            )

    def preflight(self, year: int) -> None:
        """Check that the year's units that are not yet stored can be computed."""
        for unit in self.plan(year):
            self._preflight(unit)

    def _preflight(self, unit: Unit) -> None:
        if unit.id not in self.catalog.stored:
            with located(unit.place):
                unit.preflight()

    def _served(self, step: Step, year: int) -> Iterator[Unit]:
        """The step's units, planned without those beside and below them."""
        self.years.add(year)
        for cls in (cls for cls in self.graph.kinds if issubclass(cls, step.serves)):
            bases = self.linked_bases if cls.supports_others else self.bases
            first = step is self.graph.steps_of(cls)[0]
            for name in cls.names(self.settings):
                wanted = self._among(cls, name, bases)
                if issubclass(cls, InputUnit):
                    wanted = wanted or cls.still_needed(self, name, year)
                    if wanted and first:
                        self._read_in(step, cls, name, year)
                else:
                    with suppress(NotMaterialisedError):
                        self._require_data(year)
                if wanted and (unit := self.unit(cls, name, year)):
                    if first:
                        self._preflight(unit)
                    yield unit

    def _read_in(self, step: Step, cls: type[InputUnit], name: str, year: int) -> None:
        # A step beside this one may have planned on what was read the time before.
        self._units = {key: u for key, u in self._units.items() if key[:2] != (cls.kind, name)}
        self._reading = cls
        try:
            with watched_by(self.watcher(step, year)):
                unit = self.unit(cls, name, year)
        finally:
            self._reading = None
        if unit:
            self._stage(unit)

    def _stage(self, unit: InputUnit) -> None:
        self.write_inputs(unit)
        self.store.stage(self.describe(unit), self._request(type(unit), unit.name))

    def materialise(self, step: Step, year: int) -> dict[Unit, StepRecord]:
        """Do one step's work for one data year, and no other."""
        if not self.look_ahead:
            self._serving = step.serves
            return {unit: self.run(step, unit) for unit in list(self._served(step, year))}
        records = {}
        for unit in (unit for unit in self.plan(year) if isinstance(unit, step.serves)):
            records[unit] = self.run(step, unit)
            if isinstance(unit, InputUnit):
                self._stage(unit)
                if not records[unit].sound:
                    # The plan took it to be sound, and named what rests on it accordingly.
                    for each in self.plan(year):
                        if each.stored_version is None:
                            each.id = self.identify(each)
        return records

    def commit(self, year: int) -> list[Unit]:
        """Make the year's units current together, once all are whole; returns the changed ones."""
        units = self.plan(year)
        planned = [u for u in units if u.stored_version is None or isinstance(u, InputUnit)]
        for unit in planned:
            if unit.stored_version is None:
                self.seal(unit)
        self.store.commit(unit.id for unit in planned)
        return [unit for unit in planned if unit.id not in self.catalog.current]
