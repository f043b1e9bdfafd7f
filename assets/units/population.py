"""A population's newest release."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from longevity.assets.units.base import Unit
from longevity.resources.settings.root import Settings
from longevity.warehouse.records import checksum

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
        revised = planner.once(("revised", name), lambda: _revised(planner, name, release.cells))
        return cls(
            planner.store,
            name,
            release.last_year,
            settings={
                "source": planner.settings.populations[name].source,
                "provisional_years": sorted(map(int, release.provisional)),
            },
            inputs={"cells": release.cells} | ({"revised": revised} if len(revised) else {}),
            sources=release.files,
            notes=release.notes,
            synthetic=release.synthetic,
        )


def _revised(planner: "Planner", name: str, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells that the stored release has with other figures."""
    stored = planner.stored(PopulationUnit, name, 0)
    if stored is None:
        return pd.DataFrame()
    if stored.checksums["cells"] == checksum(cells):
        # This release is the stored one, and what it revised stays on record.
        return stored.inputs.get("revised", pd.DataFrame())
    before, after = (each.drop(columns="open_age") for each in (stored.inputs["cells"], cells))
    both = before.merge(after, on=["sex", "year", "age"], suffixes=("_before", "_after"))
    old, new = (both[[f"deaths_{when}", f"exposure_{when}"]] for when in ("before", "after"))
    same = np.isclose(old, new, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    return both[~same].reset_index(drop=True)
