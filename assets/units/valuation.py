"""A data year's valuation assumptions, as part of a unit."""

from typing import TYPE_CHECKING

from longevity.annuities import Valuation
from longevity.assets.units.base import Ingredients, Unit
from longevity.resources.settings.section import as_json, from_json
from longevity.resources.settings.valuation import ValuationSettings

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


def add_valuation(parts: Ingredients, planner: "Planner", year: int) -> None:
    parts.settings["valuation"] = as_json(planner.settings.valuation)


def unit_valuation(unit: Unit) -> Valuation:
    return from_json(ValuationSettings, unit.settings["valuation"]).valuation()
