"""A basis or fund set against itself as it was stored a year earlier.

These are units of their own, so that a basis and a fund never depend on what else is stored.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

from longevity.annuities import Valuation
from longevity.assets.units.base import Ingredients, Unit
from longevity.assets.units.basis import BasisUnit, RevaluedUnit
from longevity.assets.units.embedding import embed, embedded
from longevity.assets.units.fitted_basis import FittedBasisUnit
from longevity.assets.units.fund import FundUnit, SharedUnit
from longevity.errors import InputError
from longevity.funds.changes import Analysis, TablePath, booked_scenario, liability_change
from longevity.members import Members
from longevity.resources.settings.funds import SharingSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json
from longevity.tables import Tables
from longevity.updates.scenarios import Scenario

if TYPE_CHECKING:
    from longevity.assets.planner import Planner

_OLD_METHOD = "old_method"


def _basis_of(unit: Unit) -> BasisUnit:
    basis = unit.basis if isinstance(unit, FundUnit) else unit
    assert isinstance(basis, BasisUnit)
    return basis


def _keeping_oldest_year(basis: FittedBasisUnit) -> FittedBasisUnit:
    """The same basis with last year's first year, which its cells already hold."""
    own, *younger = (
        as_json(replace(section, window=None, first_year=section.window_start(basis.data_year - 1)))
        for section in basis.sections
    )
    settings = {**basis.settings, "basis": own, "younger": younger}
    return FittedBasisUnit(
        basis.store, basis.name, basis.data_year, settings=settings, inputs=basis.inputs
    )


def _converged_tables(basis: FittedBasisUnit, data_year: int) -> Tables:
    estimate = basis.fit(data_year)
    if not estimate.converged:
        raise InputError("the fit did not converge.")
    return estimate.tables


class ChangeUnit(Unit):
    """Upstream are last year's unit and this year's."""

    compares: type[Unit]

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> Self | None:
        new = planner.unit(cls.compares, name, year)
        old = new and planner.unit(cls.compares, name, year - 1, add_missing=False)
        if old is None or new is None:
            return None
        parts = Ingredients(upstream=[old, new])
        old_basis, new_basis = _basis_of(old), _basis_of(new)
        if isinstance(old_basis, FittedBasisUnit):
            try:
                refit = old_basis.on_todays_data(planner, year)
            except InputError as error:
                parts.settings["no_refit"] = True
                parts.notes.append(str(error).removeprefix(f"{planner.workspace.settings_path}: "))
            else:
                if refit.id.revision != new_basis.id.revision:
                    embed(parts, _OLD_METHOD, refit)
        return cls(planner.store, name, year, **vars(parts))

    @property
    def old_basis(self) -> BasisUnit:
        return _basis_of(self.upstream[0])

    @property
    def new_basis(self) -> BasisUnit:
        return _basis_of(self.upstream[1])

    @property
    def valuation(self) -> Valuation:
        return self.new_basis.valuation

    @property
    def _realised(self) -> Scenario | None:
        return next((each for each in self.new_basis.scenarios if each.name == "realised"), None)

    @cached_property
    def booked(self) -> Scenario:
        stored, current = self.old_basis.tables, self.new_basis.tables
        return booked_scenario(self.data_year, stored, current, self._realised)

    def _data_moves(self, old: FittedBasisUnit) -> list[tuple[str, Tables]]:
        """Last year's method through the steps that only the data take."""
        year, new, realised, moves = self.data_year, self.new_basis, self._realised, []
        if old.is_loaded and self.store.manifest(old.id).method_version != old.method_version:
            # A release that computes differently is a change of method, not of data.
            moves.append(("method", _converged_tables(old, year - 1)))
        refit = embedded(self, _OLD_METHOD) if _OLD_METHOD in self.settings else new
        assert isinstance(refit, FittedBasisUnit)
        if refit is new and realised:
            revised, current = realised.before, new.tables
        else:
            revised, current = (_converged_tables(refit, each) for each in (year - 1, year))
        rolls = any(section.first_year is None for section in refit.sections)
        longer = _converged_tables(_keeping_oldest_year(refit), year) if rolls else current
        return [*moves, ("revised-data", revised), ("new-year", longer), ("window", current)]

    @cached_property
    def path(self) -> tuple[TablePath, list[str]]:
        """The tables from last year's to this year's, and why any step could not be measured."""
        old, moves, failure = self.old_basis, [], None
        if "no_refit" in self.settings:
            failure = self.notes[0]
        elif isinstance(old, FittedBasisUnit):
            try:
                moves = self._data_moves(old)
            except InputError as error:
                failure = str(error)
        path = TablePath(self.data_year, old.tables, [*moves, ("method", self.new_basis.tables)])
        lumped = "The whole change of table is under method, as last year's cannot be refitted"
        return path, [f"{lumped}: {failure}"] if failure else []


class BasisChangeUnit(ChangeUnit, RevaluedUnit):
    kind = variant = "basis-change"
    section, name_column, compares = "bases", "basis", BasisUnit

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [name]

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return [self.booked]


class FundChangeUnit(ChangeUnit, SharedUnit):
    kind = variant = "fund-change"
    compares = FundUnit

    @property
    def options(self) -> SharingSettings:
        return self.upstream_of(FundUnit)[1].options

    def members(self, year: int) -> Members:
        return self.upstream_of(FundUnit)[1].members(year)

    @property
    def _booked_covers_members(self) -> bool:
        members, tables = self.members(self.data_year), self.booked.before
        lowest = {str(sex): table.ages[0] for sex, table in tables.items()}
        cells = zip(members.sex, members.age, strict=True)
        return all(sex in lowest and age >= lowest[sex] for sex, age in cells)

    @cached_property
    def scenarios(self) -> Sequence[Scenario]:
        return [self.booked] if self._booked_covers_members else []

    @property
    def left_out(self) -> dict[tuple[str, str], str]:
        if self.scenarios:
            return super().left_out
        return {("booked", "every rule"): "last year's table does not cover all of the members."}

    def analyse(self, path: TablePath) -> Analysis:
        old, new = self.upstream_of(FundUnit)
        members = old.members(self.data_year), new.members(self.data_year + 1)
        return liability_change(path, (old.valuation, new.valuation), members)
