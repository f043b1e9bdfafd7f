"""A fund's members on its basis."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING

from longevity.annuities import Valuation
from longevity.assets.units.base import Unit
from longevity.assets.units.basis import BasisUnit
from longevity.errors import located
from longevity.liabilities import CellValues, check_age_range, value_update
from longevity.members import Members
from longevity.resources.readers.members import read_members
from longevity.resources.settings.funds import SharingSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import from_json
from longevity.scenarios import Scenario
from longevity.sharing import RULES, CannotShareError, Sharing, share
from longevity.warehouse.frames import frame_members, members_frame, stack
from longevity.warehouse.records import SourceFile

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


class FundUnit(SharedUnit):
    """Holds grouped members for 1 January of the data year and of the year after."""

    kind = variant = "fund"

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "FundUnit | None":
        section = planner.settings.funds[name]
        basis = planner.unit(BasisUnit, section.basis, year)
        if basis is None:
            return None
        path, retirement_age = (
            planner.workspace.path(section.members),
            basis.valuation.retirement_age,
        )
        members = planner.once((path, retirement_age), lambda: read_members(path, retirement_age))
        with located(str(path)):
            check_age_range(members, *basis.age_range)
        options = {field.name: getattr(section, field.name) for field in fields(SharingSettings)}
        cells = stack(members_frame(members).assign(year=held) for held in (year, year + 1))
        return cls(
            planner.store,
            name,
            year,
            settings={"fund": options},
            inputs={"members": cells},
            upstream=[basis],
            sources=[SourceFile(path.name, hashlib.sha256(path.read_bytes()).hexdigest())],
            notes=[
                f"{path.name} has no date: it is a model fund, with the same make-up every year."
            ],
        )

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
        return self.basis.scenarios

    def members(self, year: int) -> Members:
        cells = self.inputs["members"]
        return frame_members(cells[cells["year"] == year])
