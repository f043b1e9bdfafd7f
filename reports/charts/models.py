"""The charts of a model that both the report and a notebook show.

Each is described from the rows of one of the warehouse's tables.
"""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from longevity.errors import spans
from longevity.reports.charts.description import Axis, Band, Chart, Dots, HeatMap, Line, Mark
from longevity.reports.charts.panels import fan_marks, sex_panels
from longevity.reports.wording import counted

AGE = Axis("Age (years)", whole=True)
AGE_TODAY = Axis("Age today (years)", whole=True)
YEAR = Axis("Year", whole=True)
DEATH_RATE = Axis("Deaths per person-year (log)", log=True)


def _observed_and_fitted(rows: pd.DataFrame) -> Iterator[Mark]:
    """Yield the observed and fitted death rates by age, in the window's last and first year."""
    for style, year in enumerate(dict.fromkeys((rows["year"].max(), rows["year"].min()))):
        cells = rows[rows["year"] == year]
        yield Dots(f"observed {year}", cells["age"], cells["deaths"] / cells["exposure"], style)
        yield Line(f"fitted {year}", cells["age"], cells["fitted_rate"], style)


def fit_chart(rows: pd.DataFrame) -> Chart:
    """Return the chart of observed and fitted death rates, given rows of fitted_rates."""
    return Chart(
        "Observed and fitted death rates",
        AGE,
        DEATH_RATE,
        sex_panels(rows, _observed_and_fitted),
        "The first and last year of the window. An age with no deaths has no dot.",
        key=True,
    )


def residuals_chart(rows: pd.DataFrame) -> Chart:
    """Return the heat map of a fit's residuals, given rows of fitted_rates."""
    weighted = rows.groupby("year")["weighted"].any()
    left_out = "" if weighted.all() else f" The fit leaves out {spans(weighted.index[~weighted])}."
    kept = rows[rows["year"].map(weighted)]
    cohorts = kept.groupby(kept["year"] - kept["age"])["weighted"].any()
    if not cohorts.all():
        left_out += f" Those born in {spans(cohorts.index[~cohorts])} have no weight in the fit."
    return Chart(
        "Residuals",
        YEAR,
        AGE,
        sex_panels(rows, lambda part: [HeatMap(part["year"], part["age"], part["residual"])]),
        "Deviance residuals, in standard deviations: above 0 (orange), more died than fitted. A "
        "vertical stripe is an unusual year, and a diagonal one a generation that the model misses."
        + left_out,
    )


def _forecasts(rows: pd.DataFrame) -> Iterator[Mark]:
    """Yield the past forecasts, their interval and the outcomes, by the year forecast."""
    rows = rows.sort_values("origin")
    years = rows["origin"] + rows["horizon"]
    yield Band("forecast interval", years, rows["lower"], rows["upper"], 0)
    yield Line("forecast", years, rows["forecast"], 0)
    yield Dots("observed", years, rows["outcome"], 2)


def past_forecasts_chart(rows: pd.DataFrame, horizon: int | None = None) -> Chart:
    """Return the chart of past forecasts of life expectancy beside their outcomes.

    `rows` are those of backtest_forecasts for that measure. The forecasts were made `horizon` years
    ahead. By default that is the longest horizon up to 5 years, or else the shortest one.
    """
    horizons = rows["horizon"]
    horizon = horizon or max(horizons[horizons <= 5], default=horizons.min())
    return Chart(
        f"Forecasts made {counted(horizon, 'year')} ahead, and what happened",
        Axis("Year forecast", whole=True),
        Axis("Remaining life (years)"),
        sex_panels(rows[horizons == horizon], _forecasts),
        "Complete period life expectancy at the retirement age.",
    )


def simulated_lifetimes_chart(rows: pd.DataFrame, suffix: str = "") -> Chart:
    """Return the fan chart of simulated life expectancy less its best estimate, by age.

    `rows` are those of simulated_annuities for one pool of bases. `suffix` is added to the title.
    """
    keys = ["sex", "age"]
    best = rows.loc[rows["statistic"] == "best-estimate", [*keys, "life_expectancy"]]
    both = rows.merge(best, on=keys, suffixes=("", "_best"))
    both["gap"] = both["life_expectancy"] - both["life_expectancy_best"]
    return Chart(
        f"Simulated life expectancy around the best estimate{suffix}",
        AGE_TODAY,
        Axis("Years more than expected"),
        sex_panels(both, partial(fan_marks, x="age", y="gap")),
        "Quantiles of cohort life expectancy over the simulated tables, less the best "
        "estimate. The difference is the same whether it is curtate or complete.",
        key=True,
    )
