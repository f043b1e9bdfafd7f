"""A basis that fits a model to a population."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from longevity.assets.units.basis import BasisUnit
from longevity.basis import Basis
from longevity.data import Population
from longevity.errors import InputError, located
from longevity.estimates import BestEstimate, best_estimate
from longevity.models.base import DIRECTIONS, Shock
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.scenarios import Scenario, realised_scenario, shock_scenario
from longevity.tables import Tables
from longevity.warehouse.frames import frame_population, population_frame

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


class FittedBasisUnit(BasisUnit):
    variant = "fitted-basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name, basis in settings.bases.items() if isinstance(basis, BasisSettings)]

    @classmethod
    def _section(cls, planner: "Planner", name: str) -> BasisSettings:
        section = planner.settings.bases[name]
        assert isinstance(section, BasisSettings)
        return section

    @classmethod
    def last_year(cls, planner: "Planner", name: str) -> int:
        return planner.release(cls._section(planner, name).population).last_year

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "FittedBasisUnit | None":
        if year > cls.last_year(planner, name):
            return None
        section = cls._section(planner, name)
        release = planner.release(section.population)
        with located(f"{planner.workspace.settings_path}: [bases.{name}], data year {year}"):
            cells = _cells_used(section, release.population, year)
        parts = cls.common_ingredients(planner, year)
        parts.settings |= {"basis": as_json(section), "shocks": as_json(planner.settings.shocks)}
        parts.inputs["cells"] = population_frame(cells)
        parts.sources += release.files
        parts.synthetic = release.synthetic
        return cls(planner.store, name, year, **vars(parts))

    @cached_property
    def method(self) -> Basis:
        return from_json(BasisSettings, self.settings["basis"]).method

    @cached_property
    def population(self) -> Population:
        """The cells of this year's window and last year's."""
        return frame_population(self.inputs["cells"])

    @property
    def age_range(self) -> tuple[int, int]:
        return self.method.ages[0], self.method.max_age

    def fit(self, data_year: int) -> BestEstimate:
        return best_estimate(self.population, self.method, data_year)

    @cached_property
    def estimate(self) -> BestEstimate:
        return self.fit(self.data_year)

    def compute_tables(self) -> Tables:
        return self.estimate.tables

    def compute_scenarios(self) -> tuple[Sequence[Scenario], Sequence[str]]:
        confidence = self.settings["shocks"]["confidence"]
        shocks = [shock_scenario(self.estimate, Shock(way, confidence)) for way in DIRECTIONS]
        try:
            previous = self.fit(self.data_year - 1)
        except InputError as error:
            return shocks, [f"realised is left out, as last year's table cannot be fitted: {error}"]
        return [realised_scenario(previous, self.estimate), *shocks], []


def _cells_used(basis: Basis, population: Population, year: int) -> Population:
    """This year's window, and last year's where the data reach that far."""
    basis.select(population, year)
    return {
        sex: data.select_years(
            max(basis.window_start(year - 1), int(data.years[0])), year
        ).select_ages(*basis.ages, open_age=basis.has_open_age)
        for sex, data in population.items()
    }
