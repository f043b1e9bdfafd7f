"""What all bases have in common, fitted or not."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from longevity.annuities import Valuation
from longevity.assets.units.base import Ingredients, Unit
from longevity.assets.units.valuation import add_valuation, check_curve_reaches, unit_valuation
from longevity.errors import located
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.tables import Tables
from longevity.updates.scenarios import Scenario
from longevity.updates.stresses import Stress, stress_scenario
from longevity.warehouse.frames import by_sex, frame_tables
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
    PREVIOUS_ESTIMATES,
    SCENARIO_SURVIVAL,
    SHOCK_SCENARIOS,
)

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


class RevaluedUnit(Unit):
    """A unit with table updates. It gets annuity_revaluations, and a fund can share them out."""

    @property
    def valuation(self) -> Valuation:
        raise NotImplementedError

    @property
    def scenarios(self) -> Sequence[Scenario]:
        raise NotImplementedError


class BasisUnit(RevaluedUnit):
    """`tables` and `scenarios` come from the store, so that all downstream sees what was stored."""

    kind = name_column = "basis"
    section = "bases"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [name]

    @classmethod
    def last_year(cls, planner: "Planner", name: str) -> int:
        raise NotImplementedError

    @classmethod
    def common_ingredients(cls, planner: "Planner", year: int) -> Ingredients:
        parts = Ingredients()
        add_valuation(parts, planner, year)
        parts.settings["stresses"] = {
            name: as_json(stress) for name, stress in planner.settings.all_stresses.items()
        }
        return parts

    @property
    def age_range(self) -> tuple[int, int]:
        """The lowest and highest age of the table, known before it is computed."""
        raise NotImplementedError

    def preflight(self) -> None:
        check_curve_reaches(self.valuation, *self.age_range)

    def compute_tables(self) -> Tables:
        raise NotImplementedError

    def compute_scenarios(self) -> tuple[Sequence[Scenario], Sequence[str]]:
        """The basis's own updates, and why any was left out.

        `realised` ends at this year's table; the others start from it.
        """
        return (), ()

    def compute_stresses(self) -> Sequence[Scenario]:
        scenarios = []
        for name, stress in self.settings["stresses"].items():
            with located(f"[stresses.{name}]"):
                scenarios.append(stress_scenario(name, from_json(Stress, stress), self.tables))
        return scenarios

    @cached_property
    def valuation(self) -> Valuation:
        return unit_valuation(self)

    @cached_property
    def tables(self) -> Tables:
        return frame_tables(self.table(BEST_ESTIMATES))

    @cached_property
    def scenarios(self) -> Sequence[Scenario]:
        shocked = dict(list(self.table(SHOCK_SCENARIOS).groupby("scenario")))
        scenarios = []
        for name, rows in self.table(SCENARIO_SURVIVAL).groupby("scenario", sort=False):
            if name == "realised":
                before, after = frame_tables(self.table(PREVIOUS_ESTIMATES)), self.tables
            else:
                before, after = self.tables, frame_tables(shocked[name])
            survival = {sex: part["survival"].to_numpy() for sex, part in by_sex(rows).items()}
            scenarios.append(Scenario(name, int(rows["year"].iloc[0]), before, after, survival))
        return scenarios
