"""The files that give a contract's protection or weights by age."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Outcome, step
from longevity.assets.framework.unit import InputUnit, UnitInputs
from longevity.contracts.rules import AgeScale
from longevity.resources.readers.contracts import read_scale
from longevity.resources.settings.root import Settings
from longevity.warehouse.frames.values import stack
from longevity.warehouse.tables.contracts import CONTRACT_SCALES


class ScalesUnit(InputUnit):
    """The files with the protection or weights by age of one contract, whose name it has."""

    kind = variant = "contract-scales"
    section, name_column = "contracts", "contract"
    asset, supplies = CONTRACT_SCALES, ("scales",)

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name, section in settings.contracts.items() if section.files]

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return settings.funds[settings.contracts[name].fund].bases

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "ScalesUnit":
        """Read each of the contract's files, and return the unit that holds their rows."""
        section = planner.settings.contracts[name]
        unit_inputs = UnitInputs()
        frames = []
        for rule, file in section.files.items():
            path = planner.sources.path(file)
            others = section.files.keys() - {rule}
            columns = {key: text for key, text in section.columns.items() if key not in others}
            read = partial(read_scale, path, rule, replace(section, columns=columns))
            frames.append(planner.sources.once(("scale", name, rule), read).assign(rule=rule))
            unit_inputs.sources.append(planner.sources.file(path))
        unit_inputs.inputs["scales"] = stack(frames)
        return cls(planner.host, name, year, unit_inputs)


def scales_from_frame(frame: pd.DataFrame) -> dict[str, AgeScale]:
    """Return each rule's scale by age, for retired and active members, from its stored rows."""
    scales = {}
    for rule, rows in frame.groupby("rule"):
        ages = np.unique(rows["age"]).astype(float)
        retired, active = (
            np.interp(ages, status_rows["age"], status_rows["value"])
            for status_rows in (rows[rows["retired"]], rows[~rows["retired"]])
        )
        scales[rule] = AgeScale(retired, active, ages)
    return scales


@step(
    serves=ScalesUnit,
    tables=[CONTRACT_SCALES],
    deps=[],
    activity="Storing the contract's rules by age",
    group="data",
    version="1",
)
def contract_scales(unit: ScalesUnit) -> Outcome:
    """Stores the protection and weights that a contract gives by age.

    The files are read as this step starts, by `ScalesUnit.plan`.
    """
    return Outcome({CONTRACT_SCALES: unit.inputs["scales"]})
