"""What each update does to life expectancy and annuities, and who pays for it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from longevity.reports.assumptions import frozen_trend_year
from longevity.reports.charts.description import Axis, Band, Chart, Line, Mark
from longevity.reports.charts.panels import sex_panels
from longevity.reports.labels import RULES, scenario_name
from longevity.reports.measures import (
    HEADLINE_AGE,
    annuity_change,
    fund_values,
    life_expectancies,
    nearest,
    retirement_age,
)
from longevity.reports.pages import Block
from longevity.reports.pension_change import pension_changes, without_repeated_update, years_change
from longevity.reports.results import Result
from longevity.reports.sections.view import groups, tabulated, view
from longevity.reports.wording import PEOPLE, SHOCKS, shocks_cover
from longevity.updates.stresses import STANDARD_STRESSES
from longevity.warehouse.frames.values import tables_from_frame
from longevity.warehouse.tables.estimates import (
    ANNUITY_REVALUATIONS,
    BEST_ESTIMATES,
    SHOCK_SCENARIOS,
)
from longevity.warehouse.tables.sharing import ADJUSTMENT_FACTORS, BIOMETRIC_RETURNS

FAN_YEARS = 40
# A scenario looks the same in every chart.
STYLES = {"mortality-down": 0, "mortality-up": 1, "realised": 2, "booked": 3}
MEMBER_AGE = Axis("Age on 1 January (years)", whole=True)
RULES_EXPLAINED = (
    "Where pensioners are pooled, every other age bears its own change. Where only the non-retired "
    "pay, they bear the pensioners' change as well as their own."
)


@view(BEST_ESTIMATES, order=20)
def life_expectancy_fan(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart life expectancy at the headline age by year, between next year's two shocks."""
    shocked = unit.rows(SHOCK_SCENARIOS)
    shocked = shocked[shocked["scenario"].isin(SHOCKS)]
    shocks = {name: tables_from_frame(part) for name, part in groups(shocked, "scenario")}
    years = unit.data_year + 1 + np.arange(FAN_YEARS)
    panels = {}
    for sex, table in tables_from_frame(rows).items():
        age = nearest(table.ages, HEADLINE_AGE)
        ends = {name: life_expectancies(tables[sex], age, years) for name, tables in shocks.items()}
        marks: list[Mark] = [Line("best estimate", years, life_expectancies(table, age, years), 2)]
        for name, end in ends.items():
            marks.append(Line(scenario_name(name, unit.shock_risks), years, end, STYLES[name]))
        if len(ends) == len(SHOCKS):
            marks.insert(0, Band("", years, ends[SHOCKS[0]], ends[SHOCKS[1]], 4))
        panels[PEOPLE[sex]] = marks
    caption = "Complete cohort life expectancy counts any future improvement and the year of death."
    if shocks:
        caption += (
            " The fan runs between the tables after next year's two shocks. It is one year's "
            f"revision, and not a forecast interval. {shocks_cover(unit.shock_risks)}"
        )
    yield Chart(
        f"Life expectancy at {age}",
        Axis(f"Year of being {age} on 1 January", whole=True),
        Axis("Remaining life (years)"),
        panels,
        caption,
        key=True,
    )


SMALLEST_COHORT = 3


def _families(rows: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the scenarios that move `column` as (title suffix, rows), one pair for each chart.

    Stresses and table changes go apart, since they would dwarf a year's update.
    """
    rows = without_repeated_update(rows, column)
    moved = (rows[column].abs() > 1e-9).groupby(rows["scenario"]).transform("any")
    rows = rows[moved.astype(bool)]
    yearly = rows["scenario"].isin(list(STYLES))
    if yearly.any():
        yield "", rows[yearly]
    if not yearly.all():
        yield ": stresses and table changes" if yearly.any() else "", rows[~yearly]


def _lines(unit: Result, rows: pd.DataFrame, column: str) -> Iterator[Line]:
    """Yield a line of `column` by age for each scenario, with actives and the retired apart."""
    keys = [name for name in ("scenario", "retired") if name in rows]
    for (scenario, *_), part in groups(rows.sort_values("age", kind="stable"), keys):
        yield Line(
            scenario_name(scenario, unit.shock_risks),
            part["age"],
            part[column],
            STYLES.get(scenario),
        )


def _scenarios_explained(unit: Result, rows: pd.DataFrame) -> str:
    """Return the sentences that explain the scenarios in these rows."""
    meanings = {
        "realised": f"This year's update is the one that the data of {unit.data_year} brought.",
        "booked": "The whole change since last year starts from last year's table as stored, so "
        "revised data and a change of method or table count too.",
        SHOCKS[0]: f"The shocks are updates that {unit.data_year + 1} could bring. "
        + shocks_cover(unit.shock_risks),
    }
    if frozen_trend_year(unit.basis if unit.kind == "fund" else unit):
        meanings[SHOCKS[0]] = (
            "The trend is frozen, so the shocks are not the updates that next year will bring. "
            f"They show the spread of a trend that is not frozen. {shocks_cover(unit.shock_risks)}"
        )
    present = set(rows["scenario"])
    return " ".join(text for name, text in meanings.items() if name in present)


@view(ANNUITY_REVALUATIONS, order=30)
def revaluation(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart each scenario's change in the value of an annuity, by age."""
    for suffix, part in _families(rows.assign(change=annuity_change(rows)), "change"):
        yield Chart(
            f"Revaluation by age{suffix}",
            Axis("Age on 1 January after the update (years)", whole=True),
            Axis("Change in annuity value (%)", percent=True, zero=True),
            sex_panels(part, partial(_lines, unit, column="change")),
            f"The value of a pension of 1 a year from age {retirement_age(unit)}, on the table "
            f"after the update against the table before. {_scenarios_explained(unit, part)}",
            key=not suffix,
        )


def _without_standard_stresses(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the standard stresses, which size a fund's capital and are never shared out."""
    return rows[~rows["scenario"].isin(list(STANDARD_STRESSES))]


def _without_small_cohorts(unit: Result, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the cohorts so small that a point in a chart would be someone's age and pension."""
    if "members" not in unit.manifest.checksums:
        return rows[:0]
    members = unit.store.read_input(unit.id, "members")
    counts = members.groupby(["age", "retired", "year"])["count"].sum()
    smallest = counts.groupby(["age", "retired"]).min()
    cohorts = pd.MultiIndex.from_frame(rows[["age", "retired"]])
    return rows[cohorts.isin(smallest.index[smallest >= SMALLEST_COHORT])]


def _rule_panels(unit: Result, rows: pd.DataFrame, column: str) -> dict[str, list[Line]]:
    """Return a chart panel for each sharing rule, with each scenario's `column` by age."""
    return {RULES[rule]: list(_lines(unit, part, column)) for rule, part in groups(rows, "rule")}


@view(ADJUSTMENT_FACTORS, order=30)
def adjustments(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Tabulate a fund's value in each scenario, and chart the change in rights under each rule."""
    values = fund_values(unit).reset_index()
    changes = pension_changes(unit)
    shown = without_repeated_update(values, "value_after")
    is_stress = shown["scenario"].isin(list(STANDARD_STRESSES))
    shown = shown.loc[is_stress.sort_values(kind="stable").index]
    shared = [changes[scenario] for scenario in shown["scenario"]]
    # An analysis of change that is shown apart from its fund has no board's page.
    years = years_change(unit) if unit.kind == "fund" else None
    caption = (
        "The rights held at the start of the update's year are valued at its end, before any "
        "adjustment. The last three columns give the change in every pension if all share equally: "
        "for the new table, for the fund's own deaths, and both compounded. The manual calls the "
        "first two changes γ macro and γ micro."
    )
    if years:
        # The year's change may have been dropped as a repeat of another scenario.
        same = (change for change in shared if abs(change.net - years.net) < 1e-9)
        name = scenario_name(next(same, years).scenario)
        caption += f" The board's page gives the row “{name}”."
    yield tabulated(
        "What each scenario does to rights and pensions",
        shown.assign(
            scenario=shown["scenario"].map(partial(scenario_name, risks=unit.shock_risks)),
            change=shown["value_after"] / shown["value_before"] - 1,
            new_table=[change.new_table for change in shared],
            own_deaths=[change.own_deaths or np.nan for change in shared],
            net=[change.net for change in shared],
        ),
        {
            "scenario": "Scenario",
            "value_before": ("Expected value", ",.0f"),
            "value_after": ("After the update", ",.0f"),
            "change": ("Change", "+.2%"),
            "new_table": ("Table", "+.2%"),
            "own_deaths": ("Own deaths", "+.2%"),
            "net": ("Net", "+.2%"),
        },
        f"{caption} {_scenarios_explained(unit, shown)}",
    )
    for suffix, part in _families(_without_standard_stresses(rows), "gamma_macro"):
        yield Chart(
            f"Adjustment γ under each sharing rule{suffix}",
            MEMBER_AGE,
            Axis("Change in rights, γ (%)", percent=True, zero=True),
            _rule_panels(unit, part, "gamma_macro"),
            "The change in rights for the table alone that keeps the fund's value as it was. "
            + RULES_EXPLAINED,
            key=not suffix,
        )


@view(BIOMETRIC_RETURNS, order=31)
def transfers(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart what each age gains from the others under each sharing rule."""
    keys = ["scenario", "rule", "age", "retired"]
    cohorts = rows.groupby(keys, sort=False, as_index=False)["wealth_transfer"].sum()
    for suffix, part in _families(
        _without_standard_stresses(_without_small_cohorts(unit, cohorts).round(2)),
        "wealth_transfer",
    ):
        yield Chart(
            f"Wealth transfers under each sharing rule{suffix}",
            MEMBER_AGE,
            Axis("Gain of the cohort (currency)", zero=True),
            _rule_panels(unit, part, "wealth_transfer"),
            "What all members of one age gain from the others, in the currency of the members "
            "file. Transfers sum to zero, and there are none when each cohort bears its own. "
            f"Ages with fewer than {SMALLEST_COHORT} members are left out.",
        )
