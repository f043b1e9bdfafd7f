"""The waterfall from last year's stored life expectancy to this year's."""

from collections.abc import Collection, Iterator
from functools import partial

import pandas as pd

from longevity.errors import listed
from longevity.funds.roll_forward import STEP_WORDS, TABLE_CAUSES
from longevity.reports.charts.description import Axis, Bar, Chart
from longevity.reports.charts.panels import sex_panels
from longevity.reports.measures import HEADLINE_AGE, nearest
from longevity.reports.pages import Block
from longevity.reports.results import Result
from longevity.reports.sections.view import view
from longevity.reports.wording import PEOPLE, figure
from longevity.warehouse.frames.values import by_sex
from longevity.warehouse.tables.changes import LIFE_EXPECTANCY_CHANGES

CAUSES = {"valuation-date": "a year's improvement"} | {
    cause: STEP_WORDS[cause] for cause in TABLE_CAUSES
}
# A step of fewer years than this is shown as 0.000.
SMALLEST_STEP = 0.0005
STEP = Axis("Step, in order")
ORDER = "Each step is measured after those above it, so another order would split it differently."


def _bars(rows: pd.DataFrame, spec: str, steps: Collection[str]) -> Iterator[Bar]:
    """Yield a waterfall's bars: one for each of `steps`, and one for the total change."""
    rows = rows.sort_values("position")
    start = rows["before"].iloc[0]
    for row in rows[rows["step"].isin(steps)].itertuples():
        label, style = ("increase", 0) if row.change >= 0 else ("decrease", 1)
        ends = row.before - start, row.after - start
        yield Bar(CAUSES[row.step], *ends, figure(row.change, spec), label, style)
    total = rows["after"].iloc[-1] - start
    yield Bar("whole change", 0, total, figure(total, spec), "total", 2)


def _ends(rows: pd.DataFrame, spec: str) -> str:
    """Write the value before the first step and after the last, as "from ... to ..."."""
    rows = rows.sort_values("position")
    return f"from {rows['before'].iloc[0]:{spec}} to {rows['after'].iloc[-1]:{spec}}"


def _dates(unit: Result) -> str:
    """Name the two valuation dates that the change lies between."""
    return f"1 January {unit.data_year}, as stored, and 1 January {unit.data_year + 1}"


@view(LIFE_EXPECTANCY_CHANGES, order=25)
def life_expectancy(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart the change in life expectancy since last year, as a waterfall of its causes."""
    age = nearest(rows["age"].unique(), HEADLINE_AGE)
    rows = rows[rows["age"] == age]
    moving = set(rows.loc[rows["change"].abs() >= SMALLEST_STEP, "step"])
    ends = listed(
        f"{_ends(part, '.2f')} for {PEOPLE[sex].lower()}" for sex, part in by_sex(rows).items()
    )
    yield Chart(
        f"Why life expectancy at {age} changed since last year",
        Axis("Change (years)"),
        STEP,
        sex_panels(rows, partial(_bars, spec="+.3f", steps=moving)),
        f"Between {_dates(unit)}, complete cohort life expectancy went {ends}. {ORDER}",
        key=True,
    )
