"""A basis that fits a model to a population."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from longevity.assets.units.base import Ingredients, Unit
from longevity.assets.units.basis import BasisUnit
from longevity.assets.units.experience import add_experience, apply_experience
from longevity.basis import Basis
from longevity.data import Population
from longevity.errors import InputError, located
from longevity.estimates import BestEstimate, best_estimate
from longevity.models.base import DIRECTIONS, Shock
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, check_reference, from_json
from longevity.tables import Tables
from longevity.updates.scenarios import Scenario, Updates, next_year_shocks, realised_scenario
from longevity.warehouse.frames import frame_population, population_frame

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


class FittedBasisUnit(BasisUnit):
    variant = "fitted-basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name, basis in settings.bases.items() if isinstance(basis, BasisSettings)]

    @classmethod
    def section_of(cls, planner: "Planner", name: str) -> BasisSettings:
        section = planner.settings.bases[name]
        assert isinstance(section, BasisSettings)
        return section

    @classmethod
    def last_year(cls, planner: "Planner", name: str) -> int:
        sections = cls.section_of(planner, name).with_younger(planner.settings.bases)
        return min(planner.release(section.population).last_year for section in sections)

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "FittedBasisUnit | None":
        if year > cls.last_year(planner, name):
            return None
        return cls.from_settings(planner, name, year, cls.section_of(planner, name))

    @classmethod
    def from_settings(
        cls,
        planner: "Planner",
        name: str,
        year: int,
        section: BasisSettings,
        younger: Sequence[BasisSettings] | None = None,
    ) -> "FittedBasisUnit":
        """A unit of any settings on today's data. `younger` is by default as the settings say."""
        parts = cls.common_ingredients(planner, year)
        with located(f"{planner.workspace.settings_path}: [bases.{name}], data year {year}"):
            if younger is None:
                younger = section.with_younger(planner.settings.bases)[1:]
            add_cells(parts, planner, section, year - 1, year)
            for number, other in enumerate(younger, start=1):
                with located("younger_ages_from"):
                    add_cells(parts, planner, other, year - 1, year, f"_{number}")
        if section.experience:
            add_experience(parts, planner, section.experience, section.window_start(year - 1), year)
        # The experience file counts by its content, not by its path or format.
        own, *others = (as_json(replace(each, experience=None)) for each in (section, *younger))
        shocks = as_json(planner.settings.shocks)
        parts.settings |= {"basis": own, "younger": others, "shocks": shocks}
        return cls(planner.store, name, year, **vars(parts))

    def on_todays_data(self, planner: "Planner", year: int) -> "FittedBasisUnit":
        """This unit's method, as it was stored, on today's release up to `year`.

        Given factors stay as they were. A fund's deaths are today's, if the basis still has any.
        """
        section, *younger = self.sections
        unit = self.from_settings(planner, self.name, year, section, younger)
        if "experience" not in self.inputs:
            return unit
        parts = Ingredients(inputs={"experience": self.inputs["experience"]})
        today = getattr(planner.settings.bases.get(self.name), "experience", None)
        if "experience" in self.settings:
            if today and today.deaths:
                add_experience(parts, planner, today, section.window_start(year - 1), year)
            unit.settings = {**unit.settings, "experience": self.settings["experience"]}
        unit.inputs = {**unit.inputs, **parts.inputs}
        return unit

    @cached_property
    def sections(self) -> list[BasisSettings]:
        """The basis's own settings, then those of the bases behind its younger ages."""
        stored = (self.settings["basis"], *self.settings["younger"])
        return [from_json(BasisSettings, each) for each in stored]

    @cached_property
    def method(self) -> Basis:
        return self.sections[0].method

    @cached_property
    def population(self) -> Population:
        """The cells of this year's window and last year's."""
        return frame_population(self.inputs["cells"])

    @property
    def age_range(self) -> tuple[int, int]:
        return self.sections[-1].ages[0], self.method.max_age

    def fit(self, data_year: int) -> BestEstimate:
        """For this data year or the one before."""
        younger = None
        for number in range(len(self.sections) - 1, 0, -1):
            with located("younger_ages_from"):
                younger = best_estimate(
                    frame_population(self.inputs[f"cells_{number}"]),
                    self.sections[number].method,
                    data_year,
                    reference=reference_cells(self, f"_{number}"),
                    younger=younger,
                )
        estimate = best_estimate(
            self.population,
            self.method,
            data_year,
            reference=reference_cells(self),
            younger=younger,
        )
        return apply_experience(self, estimate)

    @cached_property
    def estimate(self) -> BestEstimate:
        return self.fit(self.data_year)

    def compute_tables(self) -> Tables:
        return self.estimate.tables

    @cached_property
    def updates(self) -> Updates:
        confidence = self.settings["shocks"]["confidence"]
        shocks = [Shock.for_valuation(way, confidence, self.valuation) for way in DIRECTIONS]
        updates = next_year_shocks(self.estimate, shocks)
        try:
            previous = self.fit(self.data_year - 1)
        except InputError as error:
            updates.left_out.append(
                f"realised is left out, as last year's table cannot be fitted: {error}"
            )
        else:
            updates.add(realised_scenario(previous, self.estimate), first=True)
        return updates

    def compute_scenarios(self) -> tuple[Sequence[Scenario], Sequence[str]]:
        return self.updates.scenarios, self.updates.left_out


def add_cells(
    parts: Ingredients,
    planner: "Planner",
    section: BasisSettings,
    earliest: int,
    year: int,
    suffix: str = "",
) -> None:
    """The cells for data year `year`, and for those from `earliest` as far as the data reach."""
    for name in section.populations:
        check_reference("population", name, planner.settings.populations)
    releases = [planner.release(name) for name in section.populations]
    own = releases[0].population
    section.select(own, year)
    first = max(section.window_start(earliest), *(int(data.years[0]) for data in own.values()))
    cells = section.cells(own, first, year)
    parts.inputs[f"cells{suffix}"] = population_frame(cells)
    if section.needs_reference:
        with located(f"reference population '{section.reference_population}'"):
            reference = section.select_reference(releases[1].population, cells, year)
        parts.inputs[f"reference{suffix}"] = population_frame(reference)
    for release in releases:
        parts.sources += release.files
        parts.synthetic |= release.synthetic


def reference_cells(unit: Unit, suffix: str = "") -> Population | None:
    name = f"reference{suffix}"
    return frame_population(unit.inputs[name]) if name in unit.inputs else None
