"""A population's newest release."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from longevity.assets.units.base import Unit
from longevity.resources.settings.root import Settings

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


class PopulationUnit(Unit):
    """Its data year is the release's last. Bases keep their own copy of the cells they used."""

    kind = variant = name_column = "population"
    section = "populations"
    keeps_its_year = False

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [basis for basis, section in settings.bases.items() if name in section.populations]

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "PopulationUnit":
        release = planner.release(name)
        return cls(
            planner.store,
            name,
            release.last_year,
            settings={"source": planner.settings.populations[name].source},
            inputs={"cells": release.cells},
            sources=release.files,
            notes=release.notes,
            synthetic=release.synthetic,
        )
