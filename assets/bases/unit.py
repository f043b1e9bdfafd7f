"""What all bases have in common, fitted or not."""

from collections.abc import Sequence

from longevity.annuities import Valuation
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.reading import remembered
from longevity.assets.framework.step import Earlier
from longevity.assets.framework.unit import Ingredients, Unit
from longevity.assets.inputs.curves import add_valuation, check_curve_reaches, unit_valuation
from longevity.resources.settings.section import as_json
from longevity.tables import Tables
from longevity.updates.scenarios import Scenario
from longevity.warehouse.frames import by_sex, frame_tables
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
    CHANGED_TABLES,
    PREVIOUS_ESTIMATES,
    SCENARIO_SURVIVAL,
    SHOCK_SCENARIOS,
)
from longevity.warehouse.tables.inputs import YIELD_CURVES

# What a step reads when it uses the `valuation` and `scenarios` of any RevaluedUnit.
UPDATES = (
    YIELD_CURVES,
    BEST_ESTIMATES,
    Earlier(BEST_ESTIMATES),
    PREVIOUS_ESTIMATES,
    SHOCK_SCENARIOS,
    SCENARIO_SURVIVAL,
    CHANGED_TABLES,
)


class RevaluedUnit(Unit):
    """A unit with table updates. It gets annuity_revaluations, and a fund can share them out."""

    @remembered
    def valuation(self) -> Valuation:
        return unit_valuation(self)

    @property
    def retirement_age(self) -> int:
        return int(self.settings["valuation"]["retirement_age"])

    @property
    def scenarios(self) -> Sequence[Scenario]:
        raise NotImplementedError


class BasisUnit(RevaluedUnit):
    """`tables` and `scenarios` come from the store, so that all downstream sees what was stored."""

    kind = name_column = "basis"
    section, supports_others = "bases", True

    @classmethod
    def add_assumptions(cls, parts: Ingredients, planner: Planner, year: int) -> None:
        add_valuation(parts, planner, year)
        parts.settings["stresses"] = {
            name: as_json(stress) for name, stress in planner.settings.all_stresses.items()
        }

    @property
    def age_range(self) -> tuple[int, int]:
        """The lowest and highest age of the table, known before it is computed."""
        raise NotImplementedError

    def preflight(self) -> None:
        check_curve_reaches(self.valuation, *self.age_range)

    @remembered
    def tables(self) -> Tables:
        return frame_tables(self.table(BEST_ESTIMATES))

    @remembered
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
