"""The roll-forward, which explains how a fund's liability went from last year's to this year's."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from longevity.assets.changes import BY_TABLE_CAUSE, FundChangeUnit
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.runner import NotMaterialisedError
from longevity.assets.framework.step import Check, Earlier, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.funds import FundUnit
from longevity.assets.inputs.members import MembersUnit
from longevity.assets.inputs.movements import MovementsUnit
from longevity.assets.integrity.equivalence import TOLERANCE
from longevity.funds.movements import Movements
from longevity.funds.roll_forward import STEP_WORDS, LiabilityAssumptions, roll_forward
from longevity.resources.settings.funds import FundSettings
from longevity.resources.settings.root import Settings
from longevity.warehouse.frames.movements import movements_from_frame
from longevity.warehouse.frames.values import arrays_from_frame
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.changes import (
    FUND_MOVEMENTS,
    LAST_YEAR_RESULTS,
    LIABILITY_CHANGES,
    ROLL_FORWARD,
)
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.inputs import FUND_MEMBERS, YIELD_CURVES

ADDS_UP = Check(
    "roll_forward_adds_up",
    "The steps lead from last year's stored liability to this year's.",
    identity=True,
)


def _notes_on_files(section: FundSettings, year: int) -> Iterator[str]:
    """Yield a note if the fund lacks a members file for the start or the end of the year."""
    if missing := [str(start) for start in (year, year + 1) if start not in section.dated]:
        yield (
            f"There is no members file that is dated 1 January {' or '.join(missing)}, so the "
            "roll-forward shows deaths, leavers, changed rights and new members as one amount."
        )


def _notes_on_partners(section: FundSettings, *, tells_deaths: bool) -> Iterator[str]:
    """Yield a note on assuming partners afresh each year, if the fund assumes any.

    That changes the liability, and the note says which step of the roll-forward holds the change.
    """
    if section.partners:
        holder = STEP_WORDS["mortality" if tells_deaths else "membership"]
        yield (
            "Each valuation assumes partners afresh from the partner frequency, although some of "
            "those assumed a year ago were expected to die. In the roll-forward, that restart is "
            f"part of the {holder}."
        )


class RollForwardUnit(Unit):
    """A fund's roll-forward over one data year, built on its analysis of change.

    It is a unit of its own, so that a fund's other results do not depend on how its files join.
    """

    kind = variant = "roll-forward"
    section = "funds"
    name_column = "fund"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return FundUnit.bases(settings, name)

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "RollForwardUnit | None":
        """Gather both years and the movements, or return None if the year before is not stored."""
        change = planner.unit(FundChangeUnit, name, year)
        members = planner.unit(MembersUnit, name, year) if change else None
        if change is None or members is None:
            return None
        section = planner.settings.funds[name]
        unit_inputs = UnitInputs(upstream=[change], notes=list(_notes_on_files(section, year)))
        tells_deaths = False
        if movements := planner.unit(MovementsUnit, name, year):
            if not set(movements.sources) <= set(members.sources):
                # A file changed between the two steps that read it.
                raise NotMaterialisedError(FUND_MOVEMENTS.name, movements)
            unit_inputs.settings["movements"] = movements.settings
            unit_inputs.inputs["movements"] = movements.take("movements")
            unit_inputs.record_source(movements)
            unit_inputs.notes += movements.settings["notes"]
            tells_deaths = movements.settings["tells_deaths"]
        unit_inputs.notes += _notes_on_partners(section, tells_deaths=tells_deaths)
        return cls(planner.host, name, year, unit_inputs)

    @property
    def change(self) -> FundChangeUnit:
        """The fund's analysis of change, which holds last year's fund and this year's."""
        return self.upstream_of(FundChangeUnit)[0]

    @property
    def movements(self) -> Movements:
        """Who died, left or joined during the data year.

        If the fund has no members file for the start of the year, no movements are known. The
        result then has only the members that were stored last year.
        """
        if "movements" not in self.inputs:
            return Movements(self.change.upstream_of(FundUnit)[0].members(self.data_year))
        told = self.settings["movements"]
        return movements_from_frame(
            self.inputs["movements"], by_id=told["by_id"], tells_deaths=told["tells_deaths"]
        )


def _assumptions(fund: FundUnit) -> LiabilityAssumptions:
    """Return the table, valuation and cost loading on which a fund's liability was stored."""
    return LiabilityAssumptions(fund.basis.tables, fund.valuation, fund.options.cost_loading)


@step(
    serves=RollForwardUnit,
    tables=[ROLL_FORWARD],
    deps=[
        *(LAST_YEAR_RESULTS, LIABILITY_CHANGES, FUND_MOVEMENTS),
        *(FUND_MEMBERS, BEST_ESTIMATES, YIELD_CURVES),
        *map(Earlier, (FUND_MEMBERS, BEST_ESTIMATES, YIELD_CURVES)),
    ],
    activity="Rolling the liability forward",
    group="valuation",
    version="1",
    checks=[ADDS_UP],
)
def roll_forward_steps(unit: RollForwardUnit) -> Outcome:
    """Explains how a fund's stored liability changed from 1 January of the data year to the next.

    The steps are interest, payments, the result on mortality, leavers, changed rights, entrants,
    new rates, and the new table by cause. It needs the year before to be stored.
    """
    old, new = unit.change.upstream_of(FundUnit)
    stored = unit.change.table(LAST_YEAR_RESULTS)
    opening, closing = float(stored["last_value"].sum()), float(stored["value"].sum())
    by_cause = arrays_from_frame(unit.change.table(LIABILITY_CHANGES, BY_TABLE_CAUSE))
    amounts = roll_forward(
        unit.data_year,
        opening=opening,
        movements=unit.movements,
        closing_members=new.members(unit.data_year + 1),
        old=_assumptions(old),
        new=_assumptions(new),
        by_table_cause={cause: float(amount.sum()) for cause, amount in by_cause.items()},
    )
    reached = math.fsum(amount for name, amount in amounts.items() if name != "closing")
    adds_up = ADDS_UP.result(
        abs(reached - closing) <= TOLERANCE * max(opening, closing),
        f"The steps lead to {reached:,.2f}, and this year's liability is {closing:,.2f}.",
    )
    amounts["closing"] = closing
    rows = pd.DataFrame(
        {"step": name, "position": position, "amount": amount}
        for position, (name, amount) in enumerate(amounts.items(), start=1)
    )
    headlines = [Headline("Roll-forward, opening", opening, ",.0f")] + [
        Headline(f"Roll-forward, {name}", amount, "+,.0f")
        for name, amount in amounts.items()
        if amount and name not in ("opening", "closing")
    ]
    return Outcome({ROLL_FORWARD: rows}, [adds_up], headlines)
