"""A named change from one basis's table to another's."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from longevity.assets.bases.fitting import carried, carry, todays_fit
from longevity.assets.bases.unit import RevaluedUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Outcome, step
from longevity.assets.framework.unit import UnitInputs
from longevity.assets.inputs.curves import add_valuation, check_curve_reaches
from longevity.assets.inputs.experience import ExperienceUnit, published_experience
from longevity.assets.inputs.published import PublishedTableUnit, changes_due
from longevity.errors import located
from longevity.models.experience.factors import with_factors
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json
from longevity.updates.published import table_change
from longevity.updates.scenarios import Scenario
from longevity.warehouse.frames.values import stack, tables_from_frame, tables_to_frame
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.estimates import (
    CHANGED_TABLES,
)
from longevity.warehouse.tables.inputs import (
    FUND_EXPERIENCE,
    PUBLISHED_TABLES,
    YIELD_CURVES,
)

_SIDES = ("before", "after")


def _add_side(
    unit_inputs: UnitInputs, planner: Planner, side: str, basis: str, year: int, update_year: int
) -> None:
    """Add the inputs for the table that `basis` has in force on 1 January of `year`.

    They are taken from today's settings and data, not from the basis's stored unit: that belongs to
    a data year which this update may not restate, and would go stale unnoticed.
    """
    if table := planner.unit(PublishedTableUnit, basis, year):
        table.add_to(unit_inputs, planner, side, year)
        if experience := planner.unit(ExperienceUnit, basis, update_year):
            experience.add_to_published(unit_inputs, planner, f"{side}.")
        return
    last = min(year - 1, planner.last_year(basis))
    carry(unit_inputs, planner, side, basis, last, todays_fit(planner, basis, last, update_year))
    unit_inputs.notes.append(f"{basis} is fitted on data up to {last}.")


class TableChangeUnit(RevaluedUnit):
    """A named change from one basis's table to another's, such as from AG2022 to AG2024.

    Its annuities are listed under the basis that it starts from, as those of a stress are.
    """

    kind = variant = "table-change"
    name_column = "scenario"
    section, supports_others = "table_changes", True

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.table_changes[name].before, settings.table_changes[name].after]

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "TableChangeUnit | None":
        """Gather the inputs of both tables, or return None if the change is not due this year."""
        section, bases = planner.settings.table_changes[name], cls.bases(planner.settings, name)
        if year not in (changes_due(planner, basis)[name] for basis in bases):
            return None
        unit_inputs = UnitInputs(settings={"change": as_json(section)})
        unit_inputs.notes.append(
            f"From {section.before} to {section.after} during {section.year}, valued on "
            f"1 January {section.year + 1}."
        )
        add_valuation(unit_inputs, planner, year)
        with located(f"table change {name} in {section.year}"):
            _add_side(unit_inputs, planner, "before", section.before, section.year, year)
            _add_side(unit_inputs, planner, "after", section.after, section.year + 1, year)
        scaled = [basis for basis in bases if planner.settings.bases[basis].experience]
        if len(scaled) == 1:
            unit_inputs.notes.append(
                f"Only {scaled[0]} has experience factors, so the change holds their effect too. "
                "For that of the table alone, give both bases the same."
            )
        return cls(planner.host, name, year, unit_inputs)

    def preflight(self) -> None:
        check_curve_reaches(self.valuation, *self.age_range)

    @property
    def labels(self) -> Mapping[str, Any]:
        return {**super().labels, "basis": self.settings["change"]["before"]}

    @property
    def year(self) -> int:
        """The calendar year during which the table changes."""
        return int(self.settings["change"]["year"])

    @tracked_property
    def age_range(self) -> tuple[int, int]:
        """The higher of the two tables' lowest ages, and the higher of their highest ages."""
        ranges = [
            carried(self, side).age_range
            if side in self.settings
            else (self.inputs[side]["age"].min(), self.inputs[side]["age"].max())
            for side in _SIDES
        ]
        return int(max(low for low, _ in ranges)), int(max(high for _, high in ranges))

    @tracked_property
    def scenarios(self) -> Sequence[Scenario]:
        sides = dict(list(self.table(CHANGED_TABLES).groupby("side")))
        return [table_change(self.name, self.year, *(tables_from_frame(sides[s]) for s in _SIDES))]


@step(
    serves=TableChangeUnit,
    tables=[CHANGED_TABLES],
    deps=[MORTALITY_DATA, FUND_EXPERIENCE, PUBLISHED_TABLES, YIELD_CURVES],
    activity="Preparing a change of table",
    group="tables",
    version="1",
)
def changed_tables(unit: TableChangeUnit) -> Outcome:
    """Gives the table before and after each named change: a published one, or a fit."""
    frames = []
    for side in _SIDES:
        if side in unit.settings:
            tables = carried(unit, side).fit(unit.settings[side]["data_year"]).tables
        else:
            tables = tables_from_frame(unit.inputs[side])
            tables = with_factors(tables, published_experience(unit, tables, f"{side}."))
        frames.append(tables_to_frame(tables, side=side))
    return Outcome({CHANGED_TABLES: stack(frames)})
