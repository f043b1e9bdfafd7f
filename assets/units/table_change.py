"""A named change from one basis's table to another's."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from longevity.annuities import Valuation
from longevity.assets.units.base import Ingredients
from longevity.assets.units.basis import RevaluedUnit
from longevity.assets.units.embedding import embed, embedded
from longevity.assets.units.fitted_basis import FittedBasisUnit
from longevity.assets.units.published_basis import PublishedBasisUnit, publication
from longevity.assets.units.valuation import add_valuation, check_curve_reaches, unit_valuation
from longevity.errors import located
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json
from longevity.tables import Tables
from longevity.updates.published import table_change
from longevity.updates.scenarios import Scenario
from longevity.warehouse.frames import frame_tables

if TYPE_CHECKING:
    from longevity.assets.planner import Planner

_SIDES = ("before", "after")


def _is_published(planner: "Planner", basis: str) -> bool:
    return basis in PublishedBasisUnit.names(planner.settings)


def change_data_year(planner: "Planner", name: str, basis: str) -> int:
    """A change is in the update of its own year, or in the basis's newest if that is earlier."""
    published = _is_published(planner, basis)
    newest = PublishedBasisUnit.newest_year if published else FittedBasisUnit.last_year
    return min(planner.settings.table_changes[name].year, newest(planner, basis))


def _add_side(parts: Ingredients, planner: "Planner", side: str, basis: str, year: int) -> None:
    """What makes the table that `basis` has in force on 1 January of `year`.

    It is taken from today's settings and data, not from the basis's stored unit: that belongs to
    a data year which this update may not restate, and would go stale unnoticed.
    """
    if _is_published(planner, basis):
        publication(planner, basis).add_to(parts, side, year)
        return
    fitted = FittedBasisUnit.plan(planner, basis, min(year - 1, planner.last_year(basis)))
    assert fitted is not None
    embed(parts, side, fitted)
    parts.notes.append(f"{basis} is fitted on data up to {fitted.data_year}.")


class TableChangeUnit(RevaluedUnit):
    """Its annuities are listed under the basis that it starts from, as those of a stress are."""

    kind = variant = "table-change"
    name_column = "scenario"
    section = "table_changes"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.table_changes[name].before, settings.table_changes[name].after]

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "TableChangeUnit | None":
        section, bases = planner.settings.table_changes[name], cls.bases(planner.settings, name)
        if year not in (change_data_year(planner, name, basis) for basis in bases):
            return None
        parts = Ingredients(settings={"change": as_json(section)})
        parts.notes.append(
            f"From {section.before} to {section.after} during {section.year}, valued on "
            f"1 January {section.year + 1}."
        )
        add_valuation(parts, planner, year)
        with located(f"table change {name} in {section.year}"):
            _add_side(parts, planner, "before", section.before, section.year)
            _add_side(parts, planner, "after", section.after, section.year + 1)
        return cls(planner.store, name, year, **vars(parts))

    def preflight(self) -> None:
        check_curve_reaches(self.valuation, *self.age_range)

    @property
    def labels(self) -> Mapping[str, Any]:
        return {**super().labels, "basis": self.settings["change"]["before"]}

    @property
    def year(self) -> int:
        return int(self.settings["change"]["year"])

    def _tables(self, side: str) -> Tables:
        if side in self.settings:
            return embedded(self, side).compute_tables()
        return frame_tables(self.inputs[side])

    @cached_property
    def age_range(self) -> tuple[int, int]:
        ranges = [
            embedded(self, side).age_range
            if side in self.settings
            else (self.inputs[side]["age"].min(), self.inputs[side]["age"].max())
            for side in _SIDES
        ]
        return int(max(low for low, _ in ranges)), int(max(high for _, high in ranges))

    @cached_property
    def valuation(self) -> Valuation:
        return unit_valuation(self)

    @cached_property
    def scenarios(self) -> Sequence[Scenario]:
        return [table_change(self.name, self.year, *map(self._tables, _SIDES))]
