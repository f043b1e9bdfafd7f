"""Deciding which units an update consists of."""

from collections.abc import Callable, Collection, Hashable
from typing import Any, TypeVar

from longevity.assets.units.base import Unit, load_unit, unit_classes
from longevity.assets.units.basis import BasisUnit
from longevity.errors import InputError, located
from longevity.resources.settings.section import check_reference
from longevity.resources.sources.load import load_release
from longevity.resources.sources.release import Release
from longevity.resources.workspace import Workspace

_T = TypeVar("_T")
_U = TypeVar("_U", bound=Unit)


class Planner:
    """Plans the updates of `years` for `bases` (by default all), reading each source once.

    With `restate`, those units follow today's settings and data. Without it, and for any other
    unit that they need, what is stored stands and only what is missing is added.
    """

    def __init__(
        self,
        workspace: Workspace,
        *,
        years: Collection[int] = (),
        bases: Collection[str] = (),
        restate: bool = True,
    ) -> None:
        self.workspace, self.settings, self.store = workspace, workspace.settings, workspace.store
        with located(str(workspace.settings_path)):
            for name in bases:
                check_reference("basis", name, self.settings.bases)
        self.years, self.bases, self.restate = years, list(bases or self.settings.bases), restate
        self._read: dict[Hashable, Any] = {}
        self._units: dict[tuple[str, str, int], Unit | None] = {}
        self._plan: tuple[int, list[Unit]] | None = None
        self.catalog = self.store.catalog()

    def narrowed(self, years: Collection[int], bases: Collection[str]) -> "Planner":
        """A planner for other years and bases that reads nothing again."""
        other = Planner(self.workspace, years=years, bases=bases, restate=self.restate)
        other._read = self._read
        return other

    def once(self, key: Hashable, read: Callable[[], _T]) -> _T:
        """Read a file or source once, so that all years see the same content."""
        if key not in self._read:
            self._read[key] = read()
        value: _T = self._read[key]
        return value

    def release(self, population: str) -> Release:
        return self.once(
            ("release", population), lambda: load_release(self.workspace, population, self.release)
        )

    def _class(self, cls: type[_U], name: str) -> type[_U] | None:
        variants = (each for each in unit_classes() if issubclass(each, cls))
        return next((each for each in variants if name in each.names(self.settings)), None)

    def _selected(self, cls: type[Unit], name: str) -> bool:
        return any(basis in self.bases for basis in cls.bases(self.settings, name))

    def last_year(self, basis: str) -> int:
        """The basis's newest data year."""
        cls = self._class(BasisUnit, basis)
        assert cls is not None
        return cls.last_year(self, basis)

    def stored(self, cls: type[_U], name: str, year: int) -> _U | None:
        """The unit's current revision, as it was stored."""
        revision = self.catalog.find(cls.kind, name, year)
        unit = load_unit(self.store, revision) if revision else None
        return unit if isinstance(unit, cls) else None

    def unit(self, cls: type[_U], name: str, year: int, *, add_missing: bool = True) -> _U | None:
        """The unit as it will be after this update; None if it has no such year.

        Without `add_missing`, one that is neither stored nor asked for is None too.
        """
        variant = self._class(cls, name)
        if variant is None:
            return None
        asked = year in self.years and self._selected(variant, name)
        key = (variant.kind, name, year)
        if key not in self._units:
            keep = not (asked and self.restate) and variant.keeps_its_year
            revision = self.catalog.find(*key) if keep else None
            if revision:
                self._units[key] = load_unit(self.store, revision)
            elif asked or add_missing:
                self._units[key] = planned = variant.plan(self, name, year)
                if planned is not None:
                    planned.workspace = self.workspace
        unit = self._units.get(key)
        return unit if isinstance(unit, cls) else None

    def plan(self, year: int, *, afresh: bool = False) -> list[Unit]:
        """The units of one data year's update, each after those that it is built on.

        All steps of a run get the same plan; `afresh` takes in what has been stored since.
        """
        if self._plan and self._plan[0] == year and not afresh:
            return self._plan[1]
        self.years = {*self.years, year}
        if not any(self.last_year(basis) >= year for basis in self.bases):
            ends = ", ".join(f"{basis} ends in {self.last_year(basis)}" for basis in self.bases)
            raise InputError(
                f"{self.workspace.settings_path}: there are no data for {year}: {ends}. "
                "Choose an earlier year, or get a newer release."
            )
        self._units, self.catalog = {}, self.store.catalog()
        units: dict[Unit, None] = {}

        def add(unit: Unit) -> None:
            for upstream in unit.upstream:
                if not upstream.is_loaded and upstream.id not in self.catalog.current:
                    add(upstream)
            units[unit] = None

        for cls in unit_classes():
            for name in cls.names(self.settings):
                if self._selected(cls, name) and (unit := self.unit(cls, name, year)):
                    add(unit)
        self._plan = year, list(units)
        return self._plan[1]

    def preflight(self, year: int) -> None:
        """Check that the year's units that are not yet stored can be computed."""
        for unit in self.plan(year):
            if unit.id not in self.catalog.stored:
                with located(unit.place):
                    unit.preflight()

    def commit(self, year: int) -> list[Unit]:
        """Make the year's units current together, once all are whole; returns the changed ones."""
        planned = [unit for unit in self.plan(year) if not unit.is_loaded]
        for unit in planned:
            unit.seal()
        self.store.commit(unit.id for unit in planned)
        return [unit for unit in planned if unit.id not in self.catalog.current]
