"""The partner frequencies that a set of option factors assumes."""

from collections.abc import Iterable

from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Outcome, step
from longevity.assets.framework.unit import InputUnit, UnitInputs
from longevity.resources.readers.members.partners import frequencies_notes, read_frequencies
from longevity.resources.settings.root import Settings
from longevity.warehouse.frames.values import stack
from longevity.warehouse.tables.option_factors import PARTNER_FREQUENCIES


class FrequenciesUnit(InputUnit):
    """The file of partner frequencies for a set of option factors, whose name it has.

    A fund's frequencies are read with its members instead.
    """

    kind = variant = "frequencies"
    section = name_column = "factors"
    asset, supplies = PARTNER_FREQUENCIES, ("frequencies",)

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name, section in settings.factors.items() if section.partners.file]

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.factors[name].basis]

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "FrequenciesUnit":
        """Read the file of frequencies, and return the unit that holds its rows."""
        section = planner.settings.factors[name].partners
        path = planner.sources.path(section.file or "")
        rows = stack(
            {"sex": sex, "age": list(frequency.ages), "frequency": list(frequency.shares)}
            for sex, frequency in read_frequencies(path, section).items()
        )
        unit_inputs = UnitInputs(inputs={"frequencies": rows}, sources=[planner.sources.file(path)])
        unit_inputs.notes += frequencies_notes(path, section)
        return cls(planner.host, name, year, unit_inputs)


@step(
    serves=FrequenciesUnit,
    tables=[PARTNER_FREQUENCIES],
    deps=[],
    activity="Storing the partner frequencies",
    group="data",
    version="1",
)
def partner_frequencies(unit: FrequenciesUnit) -> Outcome:
    """Stores the partner frequencies that a set of option factors names.

    The file is read as this step starts, by `FrequenciesUnit.plan`.
    """
    return Outcome({PARTNER_FREQUENCIES: unit.inputs["frequencies"]})
