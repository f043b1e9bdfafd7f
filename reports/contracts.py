"""A fund's contracts side by side, for a board that must choose between their rules."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from longevity.errors import listed, spans
from longevity.reports.charts.description import Axis, Chart, Line, Mark
from longevity.reports.labels import scenario_name
from longevity.reports.pages import Block, Notice, PageSection, PageTable
from longevity.reports.results import Result, Update, outdated_contracts
from longevity.reports.sections.contracts import CHANGE, MONEY, distinct_results, in_bands
from longevity.reports.sections.view import with_chart_warning
from longevity.reports.wording import figure
from longevity.types import Floats
from longevity.warehouse.files import DamagedError
from longevity.warehouse.frames.values import stack
from longevity.warehouse.records import Revision
from longevity.warehouse.tables.contracts import CAPITAL_RETURNS, CONTRACT_RESULTS

AGE = Axis("Age on 1 January", whole=True)
YEAR = Axis("1 January", whole=True)
# A cohort's history is drawn for those who have these ages in its first year.
_FOLLOWED = ((45, False), (70, True))


def history(contract: Result) -> list[Revision]:
    """Return the contract's current revisions, in the unbroken run of years that ends with it."""
    catalog = contract.store.catalog()
    revisions = [contract.id]
    while earlier := catalog.find(contract.kind, contract.name, revisions[0].data_year - 1):
        revisions.insert(0, earlier)
    return revisions


def _capital_returns(unit: Result, scenario: str) -> pd.DataFrame:
    """Return a contract's capital returns by cohort in one scenario."""
    rows = unit.rows(CAPITAL_RETURNS)
    return rows[rows["scenario"] == scenario]


def _lines(name: str, rows: pd.DataFrame, column: str) -> Iterator[Mark]:
    """Yield the lines of `column` by age: one for actives and one for pensioners, who overlap."""
    for _, of_status in rows.groupby("retired"):
        yield Line(name, of_status["age"].to_numpy(float), of_status[column].to_numpy(float))


def _by_age(contracts: Sequence[Result], scenarios: Sequence[str]) -> Iterator[Block]:
    """Yield a chart and a table for each scenario, of who gains and pays under each contract."""
    for scenario in scenarios:
        name = scenario_name(scenario, contracts[0].shock_risks)
        marks: list[Mark] = []
        for contract in contracts:
            marks += _lines(contract.name, _capital_returns(contract, scenario), "pension_change")
        yield Chart(
            f"Change in pension by age: {name}",
            AGE,
            Axis("Change in pension", percent=True, zero=True),
            {"": marks},
            "Where a contract spreads its results, this is the pensioners' next step only. In a "
            "flexible one, the newly retired take no part in the steps of earlier years.",
            key=scenario == "realised",
        )
        bands = [in_bands(_capital_returns(contract, scenario)) for contract in contracts]
        columns = [list(bands[0]["group"])]
        for rows in bands:
            moved = rows["protection"] + rows["micro_share"] + rows["macro_share"]
            columns.append([figure(amount, MONEY) for amount in moved])
            columns.append([figure(change, CHANGE) for change in rows["pension_change"]])
        yield PageTable(
            f"Who gains and who pays: {name}",
            [
                "Members",
                *(
                    f"{contract.name}: {what}"
                    for contract in contracts
                    for what in ("capital", "pension")
                ),
            ],
            list(zip(*columns, strict=True)),
            caption="Capital is the protection received plus the shares of both results.",
        )


def _reserves(contracts: Sequence[Result], scenarios: Sequence[str]) -> PageTable:
    """Return the table of each contract's result and its reserve's change, by scenario."""
    columns = [[scenario_name(scenario, contracts[0].shock_risks) for scenario in scenarios]]
    for contract in contracts:
        rows = contract.rows(CONTRACT_RESULTS).set_index("scenario").loc[list(scenarios)]
        columns.append(
            [figure(amount, MONEY) for amount in rows["micro_result"] + rows["macro_result"]]
        )
        columns.append(
            [figure(amount, MONEY) for amount in rows["reserve_after"] - rows["reserve_before"]]
        )
    return PageTable(
        "What the reserve absorbs",
        [
            "Scenario",
            *(
                f"{contract.name}: {what}"
                for contract in contracts
                for what in ("result", "reserve")
            ),
        ],
        list(zip(*columns, strict=True)),
        caption="The micro and macro results together, and what the reserve takes or pays.",
    )


def _followed(cohorts: pd.DataFrame, age: int, retired: bool) -> pd.Series:
    """Return the yearly changes in pension of the cohort that has `age` in the first year.

    An active cohort goes on among the pensioners once it has retired.
    """
    cohort = cohorts[cohorts["age"] == age + cohorts["data_year"] - cohorts["data_year"].min()]
    if retired:
        cohort = cohort[cohort["retired"]]
    return cohort.sort_values("capital_before").groupby("data_year")["pension_change"].last()


def _cumulative_change(changes: pd.Series, years: Sequence[int]) -> Floats:
    """Compound yearly changes into the change since the start, beginning with 0."""
    return np.append(0.0, np.cumprod(1 + changes.reindex(years).to_numpy(float)) - 1)


def _over_the_years(contracts: Sequence[Result]) -> Iterator[Block]:
    """Yield the table and charts of how pensions and reserves moved over the stored years.

    They cover the years that all the contracts have, and need at least two.
    """
    runs = [history(contract) for contract in contracts]
    length = min(map(len, runs))
    if length < 2:
        return
    past = {
        run[0].name: [Result(contracts[0].store, revision) for revision in run[-length:]]
        for run in runs
    }
    years = [unit.data_year for unit in past[contracts[0].name]]
    dates = np.array([*years, years[-1] + 1])
    period = f"{years[0]}–{years[-1]}"
    pensions: dict[str, list[Mark]] = defaultdict(list)
    reserves = []
    rows = []
    for name, units in past.items():
        totals = stack(unit.rows(CONTRACT_RESULTS) for unit in units)
        totals = totals[totals["scenario"] == "realised"].set_index("data_year")
        cohorts = stack(_capital_returns(unit, "realised") for unit in units)
        for age, retired in _FOLLOWED:
            if len(changes := _followed(cohorts, age, retired)):
                pensions[f"Aged {age} in {years[0]}"].append(
                    Line(name, dates, _cumulative_change(changes, years))
                )
        amounts = np.append(totals["reserve_before"].iloc[0], totals["reserve_after"])
        reserves.append(Line(name, dates, amounts))
        for who, column in (("Pensioners", "retired_change"), ("Others", "active_change")):
            if (changes := totals[column]).notna().any():
                shown = _cumulative_change(changes, years)[-1], changes.min(), changes.max()
                rows.append(
                    [
                        who,
                        name,
                        *(figure(value, CHANGE) for value in shown),
                        figure(changes.std(), ".2%"),
                    ]
                )
    doubtful = [unit for units in past.values() for unit in units if not unit.manifest.sound]
    if doubtful:
        lines = [f"{unit}, data year {unit.data_year}." for unit in doubtful]
        yield Notice("These years in the history are not sound.", lines, grave=True)
    if stale := [
        f"{contract}: data years {spans(outdated_years)}."
        for contract in contracts
        if (outdated_years := outdated_contracts(contract.store, contract.name, contract.data_year))
    ]:
        yield Notice("These years in the history are out of date.", stale, grave=True)
    not_carried = [
        contract.name
        for contract in contracts
        if contract.settings["contract.first_year"] not in range(years[0] + 1)
    ]
    caption = "Longevity results alone, without investment returns."
    if not_carried:
        caption += (
            f" For {listed(not_carried)}, the reserve and steps are not carried through every year."
        )
    yield PageTable(
        f"How much pensions would have moved, {period}",
        ["Members", "Contract", "In all", "Worst year", "Best year", "Standard deviation"],
        sorted(rows, key=lambda row: row[0], reverse=True),
        2,
        caption,
    )
    change = Axis("Change in pension since the start", percent=True, zero=True)
    yield Chart(f"Two cohorts' pensions, {period}", YEAR, change, pensions, caption, key=True)
    yield Chart(f"The reserve, {period}", YEAR, Axis("Reserve", zero=True), {"": reserves})


def contract_sections(update: Update) -> Iterator[PageSection]:
    """Yield a section for each fund that has contracts, which compares them or shows the one."""
    by_fund = defaultdict(list)
    for unit in update.of_kind("contract"):
        by_fund[unit.manifest.upstream[0]].append(unit)
    for fund, contracts in by_fund.items():
        stored = [list(distinct_results(contract)["scenario"]) for contract in contracts]
        scenarios = [name for name in stored[0] if all(name in names for names in stored)]
        try:
            blocks = list(_over_the_years(contracts))
        except DamagedError:
            blocks = ["Earlier years are not shown, as one is damaged. Run `longevity verify`."]
        if len(contracts) > 1:
            title = f"Contracts of fund {fund.name} compared"
            blocks.append(_reserves(contracts, scenarios))
            blocks += _by_age(contracts, scenarios)
        else:
            title = f"Contract {contracts[0].name} by age"
            blocks += _by_age(contracts, ["realised"])
        cautions = dict.fromkeys(mark for contract in contracts for mark in contract.cautions)
        warning = ", ".join(cautions)
        if warning:
            title += f" ({warning})"
        yield PageSection(title, with_chart_warning(blocks, warning))
