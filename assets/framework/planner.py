"""The planner decides which units an update consists of. Commands and the UI plan alike.

Only the step that serves an input reads the outside world. Every other step plans on what that
step has read: from memory if it ran on this planner, and otherwise from the store.

Planning writes nothing. `materialise` and `commit` plan, and then hand the units to the runner.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from longevity.assets.framework.accepting import accepted, check_accept
from longevity.assets.framework.declared_reads import watched_by
from longevity.assets.framework.runner import NotMaterialisedError, Runner
from longevity.assets.framework.signed_years import refuse_certain_changes, refuse_changes
from longevity.assets.framework.step import Step
from longevity.assets.framework.unit import Graph, InputUnit, Unit
from longevity.errors import InputError, located
from longevity.resources.compute import Compute
from longevity.resources.outside import Sources
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.section import check_reference
from longevity.resources.where_to_get import NEWER_MEMBERS
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import Revision, StepRecord, fingerprint
from longevity.warehouse.store.catalog import UNDATED_KINDS, Catalog

_U = TypeVar("_U", bound=Unit)
# A unit's kind, name and data year. The year is None for a kind that belongs to no year.
_Key = tuple[str, str, int | None]
# The sections of the settings whose units it takes to value a fund.
_SECTIONS_OF_A_VALUATION = ("populations", "bases", "valuation", "table_changes", "funds")


def _key(cls: type[Unit], name: str, year: int) -> _Key:
    """Return the key under which the planner keeps a unit that it has planned or read."""
    return cls.kind, name, None if cls.kind in UNDATED_KINDS else year


class _FundLeftOutError(Exception):
    """A unit needs a fund that this update leaves out, and so is left out as well."""


@dataclass(frozen=True)
class DryRun:
    """What the update of one data year would consist of.

    Attributes:
        units: The year's units, each after those that it is built on.
        steps: The steps that have a unit to serve, in the order in which they run.
    """

    units: list[Unit]
    steps: list[Step]


class Planner:
    """Plans the updates of `years` for `bases`, which by default are all of the bases.

    With `restate`, those units follow today's settings and data. Without it, and for any other
    unit that they need, what is stored stands and only what is missing is added. A signed year
    is changed only with `restate_signed`.
    """

    def __init__(
        self,
        graph: Graph,
        workspace: Workspace,
        *,
        years: Collection[int] = (),
        bases: Collection[str] = (),
        restate: bool = True,
        restate_signed: bool = False,
        sources: Sources | None = None,
        compute: Compute | None = None,
    ) -> None:
        self.graph = graph
        self.workspace = workspace
        self.restate = restate
        self.restate_signed = restate_signed
        self.settings = workspace.settings
        self.store = workspace.store
        self.sources = sources or Sources(workspace)
        with located(str(workspace.settings_path)):
            for name in bases:
                check_reference("basis", name, self.settings.bases)
            check_accept(graph, self.settings)
        self.runner = Runner(
            graph,
            self.store,
            compute or Compute(self.settings.compute),
            accepted=partial(accepted, graph, self.settings),
            repairs=True,
        )
        self.host = self.runner.host
        self._revisions = self.runner.revisions
        # Called before each step is materialised, so that a command can show its progress.
        self.on_step: Callable[[Step], None] = lambda step: None
        self._inputs_read: dict[_Key, InputUnit | None] = {}
        self._serving: type | None = None
        self._choose(years, bases or self.settings.bases)

    def _choose(self, years: Collection[int], bases: Collection[str]) -> None:
        """Set the data years and bases to update, and drop the plans for the earlier choice."""
        # `years` are being updated now. `asked_years` also has the rest of a command's backfill.
        self.years = set(years)
        self.asked_years = set(years)
        self.bases = list(bases)
        # The populations and published tables of these are read, to learn their newest years.
        self.linked_bases = self._linked(self.bases)
        self._funds_left_out: set[tuple[str, int]] = set()
        self._without_analyses = False
        self._forget_plans()

    def _forget_plans(self) -> None:
        """Drop all planned units, and all inputs but those that belong to no data year."""
        self._inputs_read = {key: u for key, u in self._inputs_read.items() if key[2] is None}
        self._units: dict[_Key, Unit | None] = {}
        self._plan: tuple[int, list[Unit]] | None = None

    def _linked(self, bases: Collection[str]) -> set[str]:
        """Return `bases` with all the bases that share an analysis with one of them."""
        linked = set(bases)
        analyses = [cls for cls in self.graph.kinds if not issubclass(cls, InputUnit)]
        groups = [
            set(analysis.bases(self.settings, name))
            for analysis in analyses
            for name in analysis.names(self.settings)
        ]
        while more := [group for group in groups if group & linked and group - linked]:
            linked.update(*more)
        return linked

    def narrowed(self, years: Collection[int], bases: Collection[str]) -> "Planner":
        """Return a planner for other years and bases, with the same runner and sources."""
        other = copy(self)
        other._choose(years, bases)
        return other

    def for_funds_alone(self, year: int, funds: Collection[str]) -> "Planner":
        """Return a planner that values only these funds and their bases, in one data year.

        It leaves out the other funds, and analyses such as simulations.
        """
        other = self.narrowed([year], {self.settings.funds[name].basis_in(year) for name in funds})
        other.leave_out_funds(year, self.settings.funds.keys() - set(funds))
        other._without_analyses = True
        return other

    def leave_out_funds(self, year: int, funds: Collection[str]) -> None:
        """Leave these funds out of a data year, with every analysis that rests on one of them.

        Their files are not read. Call this before the year is planned.
        """
        self._funds_left_out |= {(fund, year) for fund in funds}

    def _is_left_out(self, cls: type[Unit], name: str, year: int) -> bool:
        """Whether the unit is a fund, or an input of one, that `leave_out_funds` has named."""
        return (name, year) in self._funds_left_out and cls.section == "funds"

    def begin(self, year: int) -> None:
        """Turn to one data year, and take every other year as it is stored by now."""
        self.years = {year}
        self._forget_plans()
        self._revisions.refresh()

    def _include(self, year: int) -> None:
        """Add a data year to those that are being updated."""
        self.years.add(year)
        self.asked_years.add(year)

    @property
    def catalog(self) -> Catalog:
        """The catalog that this plan rests on."""
        return self._revisions.catalog

    def place(self, section: str, year: int | None = None) -> str:
        """Name a section of the settings, and perhaps a data year, for an error message."""
        when = f", data year {year}" if year else ""
        return f"{self.workspace.settings_path}: [{section}]{when}"

    def variant(self, cls: type[_U], name: str) -> type[_U] | None:
        """Return the subclass of `cls` that the settings make of `name`."""
        variants = (variant for variant in self.graph.kinds if issubclass(variant, cls))
        return next((v for v in variants if name in v.names(self.settings)), None)

    def _among(self, cls: type[Unit], name: str, bases: Collection[str]) -> bool:
        """Whether the unit belongs to the update of any of `bases`."""
        if self._without_analyses and cls.section not in _SECTIONS_OF_A_VALUATION:
            return False
        return any(basis in bases for basis in cls.bases(self.settings, name))

    def supporting(self, year: int) -> set[tuple[str, str]]:
        """Return the section and name of each unit that those of the chosen bases are built on."""
        return {
            needed
            for cls in self.graph.kinds
            for name in cls.names(self.settings)
            if self._among(cls, name, self.bases)
            for needed in cls.built_on(self.settings, name, year)
        }

    def _is_needed(self, cls: type[Unit], name: str, year: int) -> bool:
        """Whether the update of a data year needs this unit, if the unit has that year.

        Nothing else is read or computed, so a fault in another basis's fund does not stop a run.
        """
        if self._among(cls, name, self.linked_bases if cls.kind in UNDATED_KINDS else self.bases):
            return True
        if cls.supports_others and (cls.section, name) in self.supporting(year):
            return True
        return issubclass(cls, InputUnit) and cls.still_needed(self, name, year)

    def stored(self, kind: str, name: str, year: int) -> Unit | None:
        """Return the unit's current revision, as it was stored."""
        revision = self.catalog.find(kind, name, year)
        return self._revisions.load(revision) if revision else None

    def restates(self, bases: Collection[str], year: int) -> bool:
        """Whether this update puts today's settings and data in the place of what is stored."""
        return self.restate and year in self.years and any(name in self.bases for name in bases)

    def unit(self, cls: type[_U], name: str, year: int, *, add_missing: bool = True) -> _U | None:
        """Return the unit as it will be after this update, or None if it has no such year.

        Without `add_missing`, a unit that is neither stored nor asked for is None too.
        """
        variant = self.variant(cls, name)
        if variant is None:
            return None
        if self._is_left_out(variant, name, year):
            if add_missing:
                raise _FundLeftOutError
            return None
        key = _key(variant, name, year)
        if key not in self._units and key not in self._inputs_read:
            restated = self.restates(list(variant.bases(self.settings, name)), year)
            if issubclass(variant, InputUnit):
                self._units[key] = self._staged_input(variant, name, year)
            elif not restated and (stored := self.stored(variant.kind, name, year)):
                self._units[key] = stored
            elif add_missing or (year in self.years and self._among(variant, name, self.bases)):
                self._units[key] = self._planned(variant, name, year)
        unit = self._inputs_read.get(key, self._units.get(key))
        return unit if isinstance(unit, cls) else None

    def _unless_left_out(self, cls: type[_U], name: str, year: int) -> _U | None:
        """Return the unit as `unit` does, or None if it needs a fund that is left out."""
        with suppress(_FundLeftOutError):
            return self.unit(cls, name, year)
        return None

    def required(self, cls: type[_U], name: str, year: int = 0) -> _U:
        """Return a unit that the settings guarantee to exist, such as a basis's population."""
        unit = self.unit(cls, name, year)
        assert unit is not None
        return unit

    def _planned(self, cls: type[_U], name: str, year: int) -> _U | None:
        """Plan a unit on today's settings and data, and give it its revision's name."""
        unit = cls.plan(self, name, year)
        if not isinstance(unit, cls):
            return None
        unit.id = self._revisions.identify(unit)
        return unit

    def _request(self, cls: type[InputUnit], name: str) -> str:
        """A fingerprint of the settings that decide what an input's step reads."""
        accept = self._revisions.accepted(cls, name)
        return fingerprint([repr(cls.request(self.settings, name)), *accept])

    def _staged_input(self, cls: type[InputUnit], name: str, year: int) -> Unit | None:
        """Return an input as its step last read it, perhaps in another process."""
        if cls.is_passed_over(self, name, year):
            return None
        slot = Revision(cls.kind, name, year, "")
        subject = f"{cls.kind} {name}"
        manifest = self.store.staged(slot, self._request(cls, name))
        if manifest is None:
            raise NotMaterialisedError(self.graph.steps_of(cls)[0].name, subject)
        # Until its asset has validated it, an input serves only its own steps.
        validated = self.store.read_step(manifest.id, self.graph.maker(cls.asset).name)
        if not validated and cls is not self._serving:
            raise NotMaterialisedError(cls.asset.name, subject)
        return self._revisions.load(manifest.id, manifest)

    def _read_input(self, cls: type[InputUnit], name: str, year: int) -> None:
        """Read an input from the outside world into memory, unless that has been done."""
        key = _key(cls, name, year)
        if key not in self._inputs_read and not self._is_left_out(cls, name, year):
            with watched_by(self.runner.watcher(self.graph.steps_of(cls)[0], year)):
                passed_over = cls.is_passed_over(self, name, year)
                self._inputs_read[key] = None if passed_over else self._planned(cls, name, year)

    def read_undated_inputs(self) -> None:
        """Read the populations and published tables, which tell what data years there are."""
        for cls in self.graph.kinds:
            if issubclass(cls, InputUnit) and cls.kind in UNDATED_KINDS:
                for name in cls.names(self.settings):
                    if self._among(cls, name, self.linked_bases):
                        self._read_input(cls, name, 0)

    def last_year(self, basis: str) -> int:
        """Return the basis's newest data year."""
        kinds = (cls for cls in self.graph.kinds if cls.kind == "basis")
        cls = next(cls for cls in kinds if basis in cls.names(self.settings))
        return cls.last_year(self, basis)

    def _require_data(self, year: int) -> None:
        """Raise InputError unless at least one chosen basis has data for the year."""
        if not any(self.last_year(basis) >= year for basis in self.bases):
            ends = ", ".join(f"{basis} ends in {self.last_year(basis)}" for basis in self.bases)
            remedy = "Choose an earlier year, or get a newer release."
            if any(isinstance(self.settings.bases[basis], BasisSettings) for basis in self.bases):
                remedy += f" {NEWER_MEMBERS}"
            raise InputError(
                f"{self.workspace.settings_path}: there are no data for {year}: {ends}. {remedy}"
            )

    def units_of(self, step: Step, year: int) -> list[Unit]:
        """Plan the units that one step serves in a data year, without those beside and below them.

        The first step of an input reads it, and the first step of any unit that is not yet stored
        checks that the unit can be computed.
        """
        self._include(year)
        self._serving = step.serves
        units = []
        for cls in (cls for cls in self.graph.kinds if issubclass(cls, step.serves)):
            is_first_step = step is self.graph.steps_of(cls)[0]
            for name in cls.names(self.settings):
                wanted = self._is_needed(cls, name, year)
                if issubclass(cls, InputUnit):
                    if wanted and is_first_step:
                        self._read_input(cls, name, year)
                else:
                    with suppress(NotMaterialisedError):
                        self._require_data(year)
                if wanted and (unit := self._unless_left_out(cls, name, year)):
                    if is_first_step and unit.id not in self.catalog.stored:
                        with located(unit.place):
                            unit.preflight()
                    units.append(unit)
        return units

    def plan(self, year: int) -> list[Unit]:
        """Return the units of one data year's update, each after those that it is built on."""
        if self._plan and self._plan[0] == year:
            return self._plan[1]
        self._include(year)
        self._require_data(year)
        units: dict[Unit, None] = {}

        def add(unit: Unit) -> None:
            if unit in units:
                return
            for source in (*unit.read_from, *unit.upstream):
                unstored = source.stored_version is None and source.id not in self.catalog.current
                if unstored or source in unit.read_from:
                    add(source)
            units[unit] = None

        for cls in self.graph.kinds:
            # A dated input is stored only with a unit that uses it.
            stands_alone = not issubclass(cls, InputUnit) or cls.kind in UNDATED_KINDS
            for name in cls.names(self.settings):
                chosen = stands_alone and self._among(cls, name, self.bases)
                if chosen and (unit := self._unless_left_out(cls, name, year)):
                    add(unit)
        self._plan = year, list(units)
        return self._plan[1]

    def dry_run(self, year: int) -> DryRun:
        """Plan every step of a data year as a run would, but compute and store no result.

        This is how a command refuses bad input before it starts. The years of a backfill are
        tried in order, each on the plan of the one before.
        """
        self._include(year)
        self.read_undated_inputs()
        self._require_data(year)
        # Older plans are made again if they are needed, so that a long backfill stays small.
        self._units = {key: u for key, u in self._units.items() if (key[2] or year) >= year - 1}
        steps = [step for step in self.graph.steps if self.units_of(step, year)]
        return DryRun(self.plan(year), steps)

    def protect_signed_years(self, units: Collection[Unit]) -> None:
        """Raise SignedYearError if these planned units are certain to change a signed year.

        A command calls this before it computes anything. A change that only computing shows, such
        as a new method's, is refused by `commit`.
        """
        if not self.restate_signed:
            refuse_certain_changes(self.store, units, self._revisions.describe_plan)

    def materialise(self, step: Step, year: int) -> dict[Unit, StepRecord]:
        """Do one step's work for one data year, and return each unit's record of it."""

        def plan_and_run() -> dict[Unit, StepRecord]:
            units = self.units_of(step, year)
            for unit in units:
                if isinstance(unit, InputUnit) and step is unit.steps[0]:
                    self.runner.stage(unit, self._request(type(unit), unit.name))
            return {unit: self.runner.run(step, unit) for unit in units}

        self.on_step(step)
        return self.runner.with_repairs(plan_and_run)

    def commit(self, year: int) -> list[Unit]:
        """Make the year's units current, all together, and return those that were not yet.

        Any earlier year that this planner updates is committed first, as this one may rest on it.
        """
        # This year is planned before any other is finished, under the names that its steps used.
        units = self.runner.with_repairs(lambda: self.plan(year))
        for earlier in sorted(other for other in self.years if other < year):
            self._commit(self.runner.with_repairs(partial(self.plan, earlier)))
        return self._commit(units)

    def _commit(self, units: list[Unit]) -> list[Unit]:
        """Finish the planned units, make them current, and return those that were not yet."""
        planned = [u for u in units if u.stored_version is None or isinstance(u, InputUnit)]
        for unit in planned:
            if unit.stored_version is None:
                self.runner.with_repairs(partial(self.runner.finish, unit))
        self.runner.renew_advice(planned)
        # The lock keeps anyone from signing between the check and the commit.
        with self.store.lock("catalog"):
            if not self.restate_signed:
                refuse_changes(self.store, [unit.id for unit in planned])
            self.store.commit(unit.id for unit in planned)
        return [unit for unit in planned if unit.id not in self.catalog.current]
