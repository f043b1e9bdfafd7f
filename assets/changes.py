"""The analysis of change."""

import numpy as np
import pandas as pd

from longevity.assets.estimates import HEADLINE_AGE
from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.change import ChangeUnit, FundChangeUnit
from longevity.funds.changes import Analysis, life_expectancy_change
from longevity.warehouse.frames import stack
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.changes import LIABILITY_CHANGES, LIFE_EXPECTANCY_CHANGES
from longevity.warehouse.tables.estimates import BEST_ESTIMATES, PREVIOUS_ESTIMATES

ATTRIBUTED = Check(
    "change_attributed",
    "Last year's method could be refitted on today's data, to tell data from method.",
    "warning",
)


def _rows(analysis: Analysis, **labels: object) -> pd.DataFrame:
    each = np.size(analysis.start)
    steps = {
        "position": np.repeat(np.arange(1, len(analysis.steps) + 1), each),
        "step": np.repeat(analysis.steps, each),
    }
    values = {name: getattr(analysis, name).ravel() for name in ("before", "after", "change")}
    return pd.DataFrame(steps | values | labels)


@step(
    serves=ChangeUnit,
    tables=[LIABILITY_CHANGES, LIFE_EXPECTANCY_CHANGES],
    deps=[BEST_ESTIMATES, PREVIOUS_ESTIMATES],
    group="valuation",
    version="1",
    checks=[ATTRIBUTED],
)
def liability_changes(unit: ChangeUnit) -> Outcome:
    """Leads from last year's stored figure to this year's, one cause at a time.

    The order is valuation date, revised data, the new year of data, the year leaving the window,
    method, interest, and membership. It needs the year before to be stored.
    """
    path, problems = unit.path
    liabilities, expectancies, headlines = [], [], []
    if isinstance(unit, FundChangeUnit):
        analysis = unit.analyse(path)
        liabilities.append(_rows(analysis))
        headlines.append(Headline("Liability last year", float(analysis.start), ",.0f"))
        for name, change in zip(analysis.steps, analysis.change, strict=True):
            headlines.append(Headline(f"Change from {name}", change, "+,.0f"))
        headlines.append(Headline("Liability this year", analysis.after[-1], ",.0f"))
    else:
        for sex in unit.booked.before:
            ages, analysis = life_expectancy_change(path, sex)
            expectancies.append(_rows(analysis, sex=sex, age=np.tile(ages, len(analysis.steps))))
            at = int(np.abs(ages - HEADLINE_AGE).argmin())
            label = f"Change in life expectancy at {ages[at]} since last year, {sex}"
            headlines.append(Headline(label, analysis.change[:, at].sum(), "+.2f"))
    tables = {LIABILITY_CHANGES: stack(liabilities), LIFE_EXPECTANCY_CHANGES: stack(expectancies)}
    return Outcome(tables, [ATTRIBUTED.unless(problems, "Every step was measured.")], headlines)
