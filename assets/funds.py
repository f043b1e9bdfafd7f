"""A fund's members on its basis: expected payments, liability, sensitivities and capital."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.assets.bases.fits import FittedBasisUnit
from longevity.assets.bases.table_changes import TableChangeUnit
from longevity.assets.bases.unit import BasisUnit, RevaluedUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.runner import NotMaterialisedError
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import UnitInputs
from longevity.assets.inputs.curves import RISK_FREE, CurveUnit, check_curve_reaches, unit_curve
from longevity.assets.inputs.members import MembersUnit, file_name_warnings
from longevity.assets.inputs.published import changes_due
from longevity.assets.sharing import SharedUnit
from longevity.basis.model_options import GUIDED_BLEND
from longevity.errors import located
from longevity.funding.capital import RISKS, RiskMarginRules, standard_capital
from longevity.funds.cash_flows import COSTS, expected_cash_flows
from longevity.funds.payment_streams import PAID_TO_PARTNERS, WHOLE_FUND
from longevity.funds.sensitivities import liability_sensitivities
from longevity.interest import YieldCurve
from longevity.members import Members
from longevity.resources.readers.members.checks.dates import FILE_NAME_CHECK
from longevity.resources.readers.members.checks.frequency import FREQUENCY_CHECK, frequency_warning
from longevity.resources.settings.funds import SharingSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.resources.settings.valuation import ValuationTerms
from longevity.updates.long_term_rate import tables_at_other_rates
from longevity.updates.scenarios import Scenario
from longevity.warehouse.frames.values import members_from_frame
from longevity.warehouse.records import Finding, Headline
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
)
from longevity.warehouse.tables.fits import MODEL_FITS
from longevity.warehouse.tables.funds import (
    FUND_CASH_FLOWS,
    FUND_LIABILITIES,
    SENSITIVITIES,
    SOLVENCY_CAPITAL,
)
from longevity.warehouse.tables.inputs import (
    FUND_MEMBERS,
    YIELD_CURVES,
)

TABLES = (FUND_LIABILITIES, FUND_CASH_FLOWS, SOLVENCY_CAPITAL)
FREQUENCY_FITS = Check(
    FREQUENCY_CHECK,
    "Monthly, weekly or quarterly amounts are not valued as if they were paid once a year.",
    "warning",
)
FILE_NAME_FITS = Check(
    FILE_NAME_CHECK,
    "A full date in the name of a members file fits the year that the file is given for.",
    "warning",
)


def _advice(check: Check, warning: str | None, accept: Collection[str], subject: str) -> Finding:
    """Return a check's finding, which fails with the `warning` unless `accept` names the check.

    `subject` says what is then accepted, such as "yearly payments".
    """
    if warning and check.name in accept:
        return check.result(True, f"The fund's settings accept {subject}.")
    return check.result(not warning, warning or check.description)


class FundUnit(SharedUnit):
    """A fund in one data year: its members, on its basis.

    It holds the grouped members for 1 January of the data year, of the next year, and of the year
    of each table change.
    """

    kind = variant = "fund"
    supports_others = True

    @classmethod
    def built_on(cls, settings: Settings, name: str, year: int) -> set[tuple[str, str]]:
        """Return the fund's basis in this data year, and the table changes to or from it."""
        basis = settings.funds[name].basis_in(year)
        needed = {("bases", basis)}
        for change, section in settings.table_changes.items():
            if basis in (section.before, section.after):
                needed.add(("table_changes", change))
        return needed

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "FundUnit | None":
        """Gather the basis, members and table changes, or return None if the year is lacking."""
        section = planner.settings.funds[name]
        # Only this year's basis is stored, so that adding a later one revises nothing.
        section = replace(section, basis=section.basis_in(year))
        basis = planner.unit(BasisUnit, section.basis_in(year), year)
        members = planner.unit(MembersUnit, name, year) if basis else None
        if basis is None or members is None:
            return None
        made_for = members.settings["retirement_age"], members.settings["max_age"]
        if made_for != (basis.retirement_age, basis.age_range[1]):
            raise NotMaterialisedError(FUND_MEMBERS.name, members)
        unit_inputs = UnitInputs(
            settings={
                "fund": as_json(section, SharingSettings),
                "solvency": planner.settings.solvency.risk_margin,
            },
            inputs={"members": members.take("members")},
            upstream=[basis],
        )
        for change, due in changes_due(planner, basis.name).items():
            if due == year and (unit := planner.unit(TableChangeUnit, change, year)):
                unit_inputs.upstream.append(unit)
            elif due < year:
                unit_inputs.notes.append(
                    f"The table change {change} is in the update of data year {due}."
                )
        if curve := CurveUnit.for_year(planner, RISK_FREE, year):
            unit_inputs.inputs["curve"] = curve.take("curve")
            unit_inputs.record_source(curve)
            unit_inputs.notes += [f"For the risk margin, {note}" for note in curve.notes]
        unit_inputs.record_source(members)
        unit_inputs.notes += members.assumptions
        fund = cls(planner.host, name, year, unit_inputs)
        terms = from_json(ValuationTerms, basis.settings["valuation"])
        warning = frequency_warning(members.period, terms.frequency, terms.timing)
        misdated = " ".join(file_name_warnings(section.dated, year))
        # As advice, the warnings can come and go without a new revision of a stored year.
        fund.advice = (
            _advice(FREQUENCY_FITS, warning, section.accept, "yearly payments"),
            _advice(FILE_NAME_FITS, misdated, section.accept, "the files' names"),
        )
        return fund

    def preflight(self) -> None:
        if self.risk_free:
            with located("[solvency] risk_free_curve"):
                check_curve_reaches(Valuation(interest=self.risk_free), *self.basis.age_range)

    @property
    def risk_free(self) -> YieldCurve | None:
        """The curve for the risk margin, if that is not the valuation's."""
        return unit_curve(self) if "curve" in self.inputs else None

    @property
    def basis(self) -> BasisUnit:
        return self.upstream_of(BasisUnit)[0]

    @tracked_property
    def options(self) -> SharingSettings:
        return from_json(SharingSettings, self.settings["fund"])

    @property
    def valuation(self) -> Valuation:
        return self.basis.valuation

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """The table updates of the fund's basis, and the table changes that are due this year."""
        return [scenario for unit in self.upstream_of(RevaluedUnit) for scenario in unit.scenarios]

    def has_capitals(self, year: int) -> bool:
        """Whether any member has a personal capital on 1 January of `year`."""
        # This read is not tracked: it tells only whether there are capitals, not their amounts.
        groups = self._read_input("members")
        return "capital" in groups and bool(
            (groups.loc[groups["year"] == year, "capital"] > 0).any()
        )

    def members(self, year: int) -> Members:
        groups = self.inputs["members"]
        of_year = groups[groups["year"] == year]
        if of_year.empty and not groups.empty:
            raise LookupError(
                f"fund {self.name} of data year {self.data_year} holds no members for 1 January "
                f"{year}."
            )
        return members_from_frame(of_year)


@step(
    serves=FundUnit,
    tables=TABLES,
    deps=[FUND_MEMBERS, BEST_ESTIMATES, YIELD_CURVES],
    activity="Valuing the fund",
    group="valuation",
    version="1",
    checks=[FREQUENCY_FITS, FILE_NAME_FITS],
)
def fund_liabilities(unit: FundUnit) -> Outcome:
    """Values the fund on 1 January after the data year, with its Solvency II capital."""
    year = unit.data_year + 1
    fund = unit.members(year), unit.basis.tables, unit.valuation, unit.options.cost_loading
    flows = expected_cash_flows(*fund)
    # The unit's advice replaces these, so that the step gives the same from the store alone.
    findings = [check.result(True, check.description) for check in (FREQUENCY_FITS, FILE_NAME_FITS)]
    if not flows:
        return Outcome(dict.fromkeys(TABLES, pd.DataFrame()), findings)
    entire_fund = flows[WHOLE_FUND]
    capital = standard_capital(*fund)
    margin_before_2027, margin_from_2027 = capital.risk_margins(
        RiskMarginRules(**unit.settings["solvency"]), unit.risk_free
    )
    liabilities = pd.DataFrame(
        {"portfolio": name, "liability": flow.liability, "duration": flow.duration}
        for name, flow in flows.items()
    )
    by_year = {
        "year": year + np.arange(len(entire_fund.payments)),
        "payments": entire_fund.payments,
        "partner_payments": sum(flows[name].payments for name in PAID_TO_PARTNERS if name in flows),
        "present_value": entire_fund.present_values,
        "projected_capital": capital.capital,
        "costs": flows[COSTS].payments if COSTS in flows else np.nan,
    }
    summary = dict(zip(RISKS, capital.losses[:, 0], strict=True)) | {
        "liability": entire_fund.liability,
        "capital": capital.capital[0],
        "risk_margin_before_2027": margin_before_2027,
        "risk_margin_from_2027": margin_from_2027,
    }
    headlines = [
        Headline(f"Liability on 1 January {year}", entire_fund.liability, ",.0f"),
        Headline(
            "Solvency II capital over liability", capital.capital[0] / entire_fund.liability, ".2%"
        ),
    ]
    frames = liabilities, pd.DataFrame(by_year), pd.DataFrame([summary])
    return Outcome(dict(zip(TABLES, frames, strict=True)), findings, headlines)


@step(
    serves=FundUnit,
    tables=[SENSITIVITIES],
    deps=[FUND_MEMBERS, MODEL_FITS, BEST_ESTIMATES, YIELD_CURVES],
    activity="Trying other assumptions",
    group="valuation",
    version="1",
)
def sensitivities(unit: FundUnit) -> Outcome:
    """Values the fund again with its interest, indexation or mortality changed, one at a time.

    On a guided blend, it also changes the long-term rate of improvement.
    """
    members = unit.members(unit.data_year + 1)
    basis = unit.basis
    guided = isinstance(basis, FittedBasisUnit) and basis.model == GUIDED_BLEND
    other_tables = tables_at_other_rates(basis.estimate) if guided else {}
    by_assumption = liability_sensitivities(
        members, basis.tables, unit.valuation, unit.options.cost_loading, other_tables
    )
    rows = pd.DataFrame(
        {
            "assumption": assumption,
            "liability": sensitivity.liability,
            "change": sensitivity.change,
            "relative_change": sensitivity.relative_change,
        }
        for assumption, sensitivity in by_assumption.items()
    )
    return Outcome({SENSITIVITIES: rows})
