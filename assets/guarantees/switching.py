"""The step that estimates which members give up a guarantee, from their past choices."""

from collections.abc import Iterable

import pandas as pd

from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import InputUnit, UnitInputs
from longevity.errors import located
from longevity.guarantees.probit import Probit, fit_probit
from longevity.guarantees.variables import Variable
from longevity.resources.readers.choices import read_choices
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.guarantees import SWITCHING_EFFECTS, SWITCHING_FITS

MEMBERS_PER_TERM = 10

ENOUGH = Check(
    "enough_choices",
    f"The rarer choice was made by at least {MEMBERS_PER_TERM} members per term.",
    "warning",
)

_METHOD = ("choice", "numbers", "categories", "bands", "reference", "synthetic")


class SwitchingUnit(InputUnit):
    """A study of members' choices to give up a guarantee.

    It is the same unit whatever the update's year, and is stored under the year of the choice.
    """

    kind = variant = section = "switching"
    name_column = "study"
    asset, private_inputs = SWITCHING_FITS, ("members",)

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return list(settings.bases)

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "SwitchingUnit":
        """Read the file of choices, and return the unit that holds it in memory."""
        section = planner.settings.switching[name]
        path = planner.sources.path(section.file)
        given = as_json(section)
        members = planner.sources.once((cls.kind, name), lambda: read_choices(path, section))
        unit_inputs = UnitInputs(
            settings={"switching": {key: given[key] for key in _METHOD}},
            inputs={"members": members},
            sources=[planner.sources.file(path)],
            synthetic=section.synthetic,
        )
        return cls(planner.host, name, section.year, unit_inputs)

    @property
    def place(self) -> str:
        return f"longevity.toml: [{self.section}.{self.name}]"

    @tracked_property
    def probit(self) -> Probit:
        """The probit model, fitted to the members' choices."""
        method, members = self.settings["switching"], self.inputs["members"]
        with located(self.sources[0].name):
            variables = [Variable(name, members[name].to_numpy()) for name in method["numbers"]]
            variables += [
                Variable.category(name, members[name].to_numpy(), method["reference"].get(name))
                for name in method["categories"]
            ]
            # The bands are sorted, since the revision does not depend on the order of their keys.
            variables += [
                Variable.banded(name, members[name].to_numpy(), limits)
                for name, limits in sorted(method["bands"].items())
            ]
            return fit_probit(members[method["choice"]].to_numpy(), variables)

    def preflight(self) -> None:
        """Fit the probit now, as only that tells whether it has an estimate. The step reuses it."""
        _ = self.probit


@step(
    serves=SwitchingUnit,
    tables=[SWITCHING_FITS, SWITCHING_EFFECTS],
    deps=[],
    activity="Analysing members' choices",
    group="guarantees",
    version="1",
    checks=[ENOUGH],
)
def switching_fits(unit: SwitchingUnit) -> Outcome:
    """Stores the estimates of a probit fitted to members' choices, and never the members.

    The file is read as this step starts, by `SwitchingUnit.plan`, and the fit is
    `SwitchingUnit.probit`.
    """
    probit = unit.probit
    fit = pd.DataFrame([vars(probit)]).drop(columns="effects").assign(year=unit.data_year)
    effects = pd.DataFrame(
        {"position": position, **vars(effect), "p_value": effect.p_value}
        for position, effect in enumerate(probit.effects)
    )
    rarer = round(probit.members * min(probit.switched, 1 - probit.switched))
    finding = ENOUGH.result(
        rarer >= MEMBERS_PER_TERM * probit.degrees_of_freedom,
        f"{rarer:,} members made the rarer choice, for {probit.degrees_of_freedom} term(s).",
    )
    headlines = [
        Headline("Members", probit.members, ",.0f"),
        Headline("Share who switched", probit.switched, ".1%"),
        Headline("Pseudo-R² of the probit", probit.pseudo_r2, ".1%"),
    ]
    tables = {SWITCHING_FITS: fit, SWITCHING_EFFECTS: effects}
    labelled = {table: rows.assign(synthetic=unit.synthetic) for table, rows in tables.items()}
    return Outcome(labelled, [finding], headlines)
