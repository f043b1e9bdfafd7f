"""Personal capitals under the Dutch 2023 pension law: who gets each year's longevity results."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from longevity.assets.bases.table_changes import TableChangeUnit
from longevity.assets.bases.unit import UPDATES, BasisUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Earlier, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.funds import FundUnit
from longevity.assets.inputs.contracts import ScalesUnit, scales_from_frame
from longevity.assets.inputs.experience import published_experience
from longevity.assets.inputs.published import PublishedTableUnit
from longevity.contracts.allocation import RESERVE_CAP, RESERVE_FILL
from longevity.contracts.year import Carried, Contract, ContractYear
from longevity.errors import InputError, located, require
from longevity.funds.changes import booked_scenario
from longevity.models.experience.factors import with_factors
from longevity.resources.settings.contracts import LONGEST_CHAIN, ContractTerms
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.tables import Tables
from longevity.updates.published import a_year_earlier, table_change
from longevity.updates.scenarios import Scenario
from longevity.warehouse.frames.contracts import layers_from_frame, layers_to_frame, steps_to_frame
from longevity.warehouse.frames.values import stack, tables_from_frame, tables_to_frame
from longevity.warehouse.records import Finding, Headline
from longevity.warehouse.tables.contracts import (
    CAPITAL_RETURNS,
    CONTRACT_RESULTS,
    CONTRACT_SCALES,
    MICRO_RESULT_DISTRIBUTIONS,
    SPREADING_LAYERS,
)
from longevity.warehouse.tables.inputs import FUND_EXPERIENCE, FUND_MEMBERS, PUBLISHED_TABLES

REALISED = "realised"
TOLERANCE = 1e-12
QUANTILES = {"q005": 0.005, "q025": 0.025, "median": 0.5, "q975": 0.975, "q995": 0.995}

CONSERVED = Check("capital_conserved", "Capitals and reserve keep their sum.", identity=True)
LAWFUL = Check("reserve_within_limits", "The reserve and its gains keep to their caps.", "warning")
COMPLETE = Check("members_have_capital", "All members with a pension have a capital.", "warning")


class ContractUnit(Unit):
    """A contract with personal capitals, in one data year.

    It is built on its fund and on any basis stored for the year before. If its reserve carries on,
    it is also built on last year's contract.
    """

    kind = variant = name_column = "contract"
    section = "contracts"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return ScalesUnit.bases(settings, name)

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "ContractUnit | None":
        """Gather the contract's inputs, or return None if its fund has no such data year."""
        section = planner.settings.contracts[name]
        fund = planner.unit(FundUnit, section.fund, year)
        if fund is None:
            return None
        unit_inputs = UnitInputs({"contract": as_json(section, ContractTerms)}, upstream=[fund])
        if scales := planner.unit(ScalesUnit, name, year):
            unit_inputs.inputs["scales"] = scales.take("scales")
            unit_inputs.record_source(scales)
        with located(planner.place(f"contracts.{name}", year)):
            _add_table_in_force(unit_inputs, planner, fund)
            if section.carries_into(year):
                unit_inputs.upstream.append(_year_before(planner, name, year))
            elif section.first_year and year < section.first_year:
                unit_inputs.notes.append("This year is before first_year, so it stands alone.")
        return cls(planner.host, name, year, unit_inputs)

    def preflight(self) -> None:
        for year in (self.data_year, self.data_year + 1):
            require(
                self.fund.has_capitals(year),
                f"the members of fund {self.fund.name} on 1 January {year} have no capitals. Add a "
                "column `capital` to the members file, or remove this contract from the settings.",
            )

    @tracked_property
    def terms(self) -> ContractTerms:
        return from_json(ContractTerms, self.settings["contract"])

    @property
    def fund(self) -> FundUnit:
        return self.upstream_of(FundUnit)[0]

    @property
    def opening(self) -> Carried:
        """The reserve and spreading layers at the year's start: last year's, or as first set."""
        for earlier in self.upstream_of(ContractUnit):
            rows = earlier.table(CONTRACT_RESULTS)
            reserve = rows.loc[rows["scenario"] == REALISED, "reserve_after"].item()
            return Carried(reserve, layers_from_frame(earlier.table(CONTRACT_RESULTS, "layers")))
        return Carried(self.terms.reserve)

    @property
    def _published_rates(self) -> Tables:
        """The published rates of the data year, with any experience factors, or else no tables."""
        if "before" not in self.inputs:
            return {}
        basis = self.fund.basis
        factors = published_experience(basis, tables_from_frame(basis.inputs["table"]))
        return with_factors(tables_from_frame(self.inputs["before"]), factors)

    def updates_in_the_year(self, fund_scenarios: Mapping[str, Scenario]) -> dict[str, Scenario]:
        """Return the data year's updates: `realised`, and `booked` if last year is stored."""
        year = self.data_year
        tables = self.fund.basis.tables
        fitted = fund_scenarios.get(REALISED)
        booked = [
            booked_scenario(year, earlier.tables, tables, fitted)
            for earlier in self.upstream_of(BasisUnit)
        ]
        if change := self.settings.get("table_change"):
            realised = booked_scenario(year, fund_scenarios[change].before, tables, fitted)
        elif known := next(iter(booked), fitted):
            realised = known
        else:
            start = a_year_earlier(tables, self._published_rates or tables, year)
            realised = table_change(REALISED, year, start, tables)
        return {update.name: update for update in (replace(realised, name=REALISED), *booked)}


def _add_table_in_force(unit_inputs: UnitInputs, planner: Planner, fund: FundUnit) -> None:
    """Add the inputs and notes that tell which table held on 1 January of the data year.

    The table at the end of that year is the fund's basis.
    """
    year, basis = fund.data_year, fund.basis.name
    changes = [change for change in fund.upstream_of(TableChangeUnit) if change.year == year]
    changes_into_basis = [
        change.name for change in changes if change.settings["change"]["after"] == basis
    ]
    require(
        len(changes_into_basis) <= 1,
        f"the table changes {' and '.join(changes_into_basis)} both lead to {basis} in {year}, so "
        "the table in force at the year's start is not known. Keep one in that year.",
    )
    if earlier := planner.unit(FundUnit, fund.name, year - 1, add_missing=False):
        unit_inputs.upstream.append(earlier.basis)
    unit_inputs.notes += _changes_to_come(planner, fund, earlier)
    if changes_into_basis:
        unit_inputs.settings["table_change"] = changes_into_basis[0]
        unit_inputs.notes.append(
            f"The realised year includes the table change {changes_into_basis[0]}."
        )
    elif earlier:
        unit_inputs.notes.append(
            f"The realised year starts from the table of {earlier.basis.name} as stored for data "
            f"year {year - 1}."
        )
    elif table := planner.unit(PublishedTableUnit, basis, year):
        note = f"The table of {basis} counts as in force for all of {year}."
        if table.first_year <= year:
            rates = {
                sex: sex_table.extended(sex_table.ages, year, 1)
                for sex, sex_table in table.tables.items()
            }
            unit_inputs.inputs["before"] = tables_to_frame(rates)
            unit_inputs.record_source(table)
        else:
            note += f" It has no rates for that year, so those of {year + 1} stand in."
        unit_inputs.notes.append(note)
    unit_inputs.notes += [
        f"The fund stays on {basis}, so the realised year leaves out the table change "
        f"{change.name}."
        for change in changes
        if change.name not in changes_into_basis
    ]


def _changes_to_come(planner: Planner, fund: FundUnit, earlier: FundUnit | None) -> Iterator[str]:
    """Yield a note for each table change that brings in the fund's basis only in a later year.

    It raises InputError if a stored fund would move to that basis early.
    """
    year, basis = fund.data_year, fund.basis.name
    for name, change in planner.settings.table_changes.items():
        if change.after != basis or change.year <= year:
            continue
        stored_fund = earlier or planner.stored(FundUnit.kind, fund.name, year)
        require(
            stored_fund is None or stored_fund.upstream_of(BasisUnit)[0].name != change.before,
            f"fund {fund.name} is stored on {change.before}, and the table change {name} brings in "
            f"{basis} only in {change.year}. Data year {year} would take that change too. Give the "
            f'fund basis = {{ {year} = "{change.before}", {change.year + 1} = "{basis}" }}, or '
            "correct the year of the change.",
        )
        yield (
            f"This year is on {basis}, which the table change {name} brings in only in "
            f"{change.year}."
        )


def _year_before(planner: Planner, name: str, year: int) -> ContractUnit:
    """Return last year's contract, whose reserve carries on. Raise if it is missing or differs."""
    section = planner.settings.contracts[name]
    first = section.opened_in(year)
    basis = planner.settings.funds[section.fund].basis_in(year)
    require(
        year - first < LONGEST_CHAIN,
        f"a reserve is carried for at most {LONGEST_CHAIN} years. Raise first_year.",
    )
    earlier = planner.unit(ContractUnit, name, year - 1, add_missing=False)
    if earlier is None:
        stored = planner.catalog.years(ContractUnit.kind, name)
        start = next((past for past in range(first, year) if past not in stored), year)
        raise InputError(
            f"the reserve carries on from {first}, but the contract has no data year {year - 1}. "
            f"Add it with: longevity backfill --from {start} --to {year} --basis {basis}. If the "
            "fund has no members or table for those years, raise first_year."
        )
    old_terms = earlier.terms
    require(
        (old_terms.fund, old_terms.opened_in(year - 1), old_terms.reserve)
        == (section.fund, first, section.reserve),
        f"data year {year - 1} is stored with a reserve of {old_terms.reserve:,.0f} that opened in "
        f"{old_terms.opened_in(year - 1)} for fund {old_terms.fund}, and the settings now say "
        "otherwise. Restate the chain with: "
        f"longevity backfill --from {first} --to {year} --basis {basis}",
    )
    return earlier


def _findings(
    unit: ContractUnit, contract: Contract, years: Mapping[str, ContractYear]
) -> Iterator[Finding]:
    """Check that capital is conserved, the reserve keeps to its caps, and members have capital."""
    worst = max(abs(year.imbalance) for year in years.values())
    yield CONSERVED.result(worst <= TOLERANCE, f"Their sum moves by at most {worst:.1e} of itself.")
    problems = []
    article = contract.rules.reserve_article
    if (share := years[REALISED].allocation.reserve_share) > RESERVE_CAP + TOLERANCE:
        problems.append(
            f"The reserve opens at {share:.1%} of all capital, and takes no gains. Above "
            f"{RESERVE_CAP:.0%} (Pensioenwet article {article}(1)) it is lawful only after "
            "conversion (article 150n(9))."
        )
    if over := [name for name, year in years.items() if year.allocation.fills_beyond_cap]:
        problems.append(
            f"In {', '.join(over)}, the reserve takes over {RESERVE_FILL:.0%} of the longevity "
            f"gain. Whether the cap on its filling (Pensioenwet article {article}(2)) binds here "
            "is a legal question."
        )
    yield LAWFUL.unless(problems, "The reserve keeps to its caps.")
    members = unit.fund.members(unit.data_year)
    lasting = (members.pension > 0) & (members.term > 1)
    lasting |= (members.partner_pension > 0) & (members.partner_term > 1)
    without = members.count[(members.capital == 0) & lasting].sum()
    yield COMPLETE.result(not without, f"Members with a pension but no capital: {without:,.0f}.")


def _headlines(realised: ContractYear, data_year: int) -> Iterator[Headline]:
    """Yield the realised year's micro and macro results, reserve and changes in pension."""
    allocation, retired = realised.allocation, realised.members.retired
    deaths = "" if realised.deaths_known else ", on assumed deaths (the file has none)"
    yield Headline(f"Micro result of {data_year}{deaths}", allocation.micro_result, "+,.0f")
    yield Headline("Of which from the sex-neutral tariff", realised.tariff_result, "+,.0f")
    yield Headline(f"Macro result of {data_year}", allocation.macro_result, "+,.0f")
    yield Headline(f"Reserve on 1 January {data_year + 1}", allocation.reserve_after, ",.0f")
    for who, among in (("pensioners", retired), ("other members", ~retired)):
        if np.isfinite(change := realised.pension_change(among)):
            yield Headline(f"Change in pension, {who}", change, "+.2%")
        if np.isfinite(restart := realised.partner_restart(among)):
            yield Headline(f"Of which from assuming partners afresh, {who}", restart, "+.2%")


@step(
    serves=ContractUnit,
    tables=[CONTRACT_RESULTS, CAPITAL_RETURNS, SPREADING_LAYERS, MICRO_RESULT_DISTRIBUTIONS],
    deps=[
        *(FUND_MEMBERS, CONTRACT_SCALES, PUBLISHED_TABLES, FUND_EXPERIENCE),
        *UPDATES,
        # It reads last year alone, but Dagster marks only direct dependants as stale.
        Earlier(CONTRACT_RESULTS, LONGEST_CHAIN - 1),
    ],
    activity="Sharing results among capitals",
    group="sharing",
    version="2",
    checks=[CONSERVED, LAWFUL, COMPLETE],
)
def contract_results(unit: ContractUnit) -> Outcome:
    """Shares each scenario's longevity results over personal capitals and the reserve.

    From first_year on, a year opens with the reserve and spreading layers of last year's realised.
    """
    fund = unit.fund
    now = unit.data_year
    terms = unit.terms
    scales = scales_from_frame(unit.inputs["scales"]) if "scales" in unit.inputs else {}
    contract = Contract(terms.rules(scales), fund.valuation)
    fund_scenarios = {scenario.name: scenario for scenario in fund.scenarios}
    scenarios = unit.updates_in_the_year(fund_scenarios)
    scenarios |= {
        name: scenario for name, scenario in fund_scenarios.items() if name not in scenarios
    }
    members = {
        year: fund.members(year)
        for year in {now + 1, *(scenario.year for scenario in scenarios.values())}
    }
    opening = closing = unit.opening
    years = {}
    for name, scenario in scenarios.items():
        with located(f"scenario {name}"):
            carried = opening if scenario.year == now else closing
            years[name] = contract.year(members[scenario.year], scenario, carried)
        if name == REALISED and terms.carries_into(now + 1):
            closing = years[name].closing
    outlooks = []
    levels = np.array(list(QUANTILES.values()))
    for year, tables, carried in (
        (now, scenarios[REALISED].before, opening),
        (now + 1, fund.basis.tables, closing),
    ):
        risk = contract.outlook(members[year], tables, year, carried, levels)
        figures = {"year": year, "capital": risk.capital, "mean": risk.mean, "sd": risk.sd}
        outlooks.append(figures | dict(zip(QUANTILES, risk.quantiles, strict=True)))
    realised = years[REALISED]
    frames = {
        CONTRACT_RESULTS: pd.DataFrame(
            {"scenario": name, "year": scenarios[name].year, **result.totals()}
            for name, result in years.items()
        ),
        CAPITAL_RETURNS: stack(
            {"scenario": name, **vars(result.returns())} for name, result in years.items()
        ),
        SPREADING_LAYERS: steps_to_frame(realised.layers, now),
        MICRO_RESULT_DISTRIBUTIONS: pd.DataFrame(outlooks),
    }
    findings = list(_findings(unit, contract, years))
    headlines = list(_headlines(realised, now))
    return Outcome(
        frames, findings, headlines, {"layers": layers_to_frame(realised.closing.layers)}
    )
