"""Who gives up a guarantee."""

import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.switching import SwitchingUnit
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.guarantees import SWITCHING_EFFECTS, SWITCHING_FITS

MEMBERS_PER_TERM = 10

ENOUGH = Check(
    "enough_choices",
    f"The rarer choice was made by at least {MEMBERS_PER_TERM} members per term.",
    "warning",
)


@step(
    serves=SwitchingUnit,
    tables=[SWITCHING_FITS, SWITCHING_EFFECTS],
    deps=[],
    group="guarantees",
    version="1",
    checks=[ENOUGH],
)
def switching_fits(unit: SwitchingUnit) -> Outcome:
    """Fits a probit to members' choices. Only its estimates are stored, never the members."""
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
