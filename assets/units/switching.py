"""A file of members and their choices."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from longevity.assets.units.base import Unit
from longevity.errors import located
from longevity.guarantees.probit import Probit, fit_probit
from longevity.guarantees.variables import Variable
from longevity.resources.readers.choices import read_choices
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json
from longevity.resources.text import file_checksum
from longevity.warehouse.records import SourceFile

if TYPE_CHECKING:
    from longevity.assets.planner import Planner

_METHOD = ("choice", "numbers", "categories", "bands", "reference", "synthetic")


class SwitchingUnit(Unit):
    """One unit whatever the update's year, stored under the year of the choice."""

    kind = variant = section = "switching"
    name_column = "study"
    private_inputs = ("members",)

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return list(settings.bases)

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "SwitchingUnit":
        return planner.once((cls.kind, name), lambda: cls._read(planner, name))

    @classmethod
    def _read(cls, planner: "Planner", name: str) -> "SwitchingUnit":
        section = planner.settings.switching[name]
        path, given = planner.workspace.path(section.file), as_json(section)
        return cls(
            planner.store,
            name,
            section.year,
            settings={"switching": {key: given[key] for key in _METHOD}},
            inputs={"members": read_choices(path, section)},
            sources=[SourceFile(path.name, file_checksum(path))],
            synthetic=section.synthetic,
        )

    @property
    def place(self) -> str:
        return f"longevity.toml: [{self.section}.{self.name}]"

    @cached_property
    def probit(self) -> Probit:
        method, members = self.settings["switching"], self.inputs["members"]
        with located(self.sources[0].name):
            variables = [Variable(name, members[name].to_numpy()) for name in method["numbers"]]
            variables += [
                Variable.category(name, members[name].to_numpy(), method["reference"].get(name))
                for name in method["categories"]
            ]
            # By name, since the revision does not depend on the order of a table's keys.
            variables += [
                Variable.banded(name, members[name].to_numpy(), limits)
                for name, limits in sorted(method["bands"].items())
            ]
            return fit_probit(members[method["choice"]].to_numpy(), variables)

    def preflight(self) -> None:
        """Only the fit tells whether there is an estimate; the step reuses it."""
        _ = self.probit
