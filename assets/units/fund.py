"""A fund's members on its basis."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING

from longevity.annuities import Valuation
from longevity.assets.units.base import Ingredients, Unit
from longevity.assets.units.basis import BasisUnit, RevaluedUnit
from longevity.assets.units.fund_members import FundMembers
from longevity.assets.units.table_change import TableChangeUnit, change_data_year
from longevity.funds.liabilities import CellValues, value_update
from longevity.funds.sharing import RULES, CannotShareError, Sharing, share
from longevity.members import Members
from longevity.resources.settings.funds import SharingSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import from_json
from longevity.updates.scenarios import Scenario
from longevity.warehouse.frames import frame_members

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


class SharedUnit(Unit):
    """A unit that shares table updates out over members. It gets γ factors and returns."""

    name_column = "fund"
    section = "funds"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.funds[name].basis]

    @property
    def options(self) -> SharingSettings:
        raise NotImplementedError

    @property
    def valuation(self) -> Valuation:
        raise NotImplementedError

    @property
    def scenarios(self) -> Sequence[Scenario]:
        raise NotImplementedError

    def members(self, year: int) -> Members:
        """The members on 1 January of `year`."""
        raise NotImplementedError

    @cached_property
    def values(self) -> dict[str, CellValues]:
        return {
            scenario.name: value_update(self.members(scenario.year), scenario, self.valuation)
            for scenario in self.scenarios
        }

    @cached_property
    def _attempts(self) -> dict[tuple[str, str], Sharing | str]:
        attempts: dict[tuple[str, str], Sharing | str] = {}
        for scenario, values in self.values.items():
            for rule in RULES:
                try:
                    attempt = share(values, rule, pool_from_age=self.options.pool_from_age)
                    attempts[scenario, rule] = attempt
                except CannotShareError as error:
                    attempts[scenario, rule] = str(error)
        return attempts

    @property
    def sharings(self) -> dict[tuple[str, str], Sharing]:
        """By scenario and rule, where the fund has value and the rule can be applied."""
        return {
            key: attempt
            for key, attempt in self._attempts.items()
            if isinstance(attempt, Sharing) and attempt.values.before.any()
        }

    @property
    def left_out(self) -> dict[tuple[str, str], str]:
        """Why a rule cannot be applied, by scenario and rule."""
        return {key: why for key, why in self._attempts.items() if isinstance(why, str)}


def _table_changes(
    parts: Ingredients, planner: "Planner", basis: str, year: int
) -> list[TableChangeUnit]:
    changes = []
    for name in TableChangeUnit.names(planner.settings):
        if basis not in TableChangeUnit.bases(planner.settings, name):
            continue
        due = change_data_year(planner, name, basis)
        if due == year and (change := planner.unit(TableChangeUnit, name, year)):
            changes.append(change)
        elif due < year:
            parts.notes.append(f"The table change {name} is in the update of data year {due}.")
    return changes


class FundUnit(SharedUnit):
    """Holds grouped members for 1 January of the data year, the next and each table change's."""

    kind = variant = "fund"

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "FundUnit | None":
        section = planner.settings.funds[name]
        basis = planner.unit(BasisUnit, section.basis, year)
        if basis is None:
            return None
        # A backfill passes over the years before a fund's first members file.
        if section.dated and year + 1 < min(section.dated) <= planner.last_year(section.basis) + 1:
            return None
        options = {field.name: getattr(section, field.name) for field in fields(SharingSettings)}
        parts = Ingredients(
            settings={"fund": options, "solvency": planner.settings.solvency.risk_margin},
            upstream=[basis],
        )
        changes = _table_changes(parts, planner, section.basis, year)
        parts.upstream += changes
        lowest_age = max([basis.age_range[0], *(change.age_range[0] for change in changes)])
        years = {year, year + 1, *(change.year for change in changes)}
        FundMembers(parts, planner, name, basis, lowest_age).add(years)
        return cls(planner.store, name, year, **vars(parts))

    @property
    def basis(self) -> BasisUnit:
        return self.upstream_of(BasisUnit)[0]

    @cached_property
    def options(self) -> SharingSettings:
        return from_json(SharingSettings, self.settings["fund"])

    @property
    def valuation(self) -> Valuation:
        return self.basis.valuation

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return [each for unit in self.upstream_of(RevaluedUnit) for each in unit.scenarios]

    def members(self, year: int) -> Members:
        cells = self.inputs["members"]
        return frame_members(cells[cells["year"] == year])
