"""This module implements `plot()`: it picks a value's charts by their kind, and draws them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from longevity.data import MortalityData
from longevity.diagnostics.doubts import estimate_doubts
from longevity.errors import InputError, require, spans
from longevity.estimates import BestEstimate
from longevity.progress_bar import showing_progress_bar
from longevity.reports.charts.description import Chart
from longevity.reports.notebook import fit_charts, simulation_charts
from longevity.reports.notebook.arguments import require_choice, require_known_sexes
from longevity.reports.notebook.backtests import BacktestScores
from longevity.reports.notebook.fits import model_name
from longevity.reports.notebook.simulations import Simulation, simulate
from longevity.reports.notebook.views import glance
from longevity.reports.wording import PEOPLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kinds = Mapping[str, Callable[..., Sequence[Chart]]]
FORECAST_PATHS = 1000


def _picture(value: object) -> list[Chart]:
    """Return the chart in a value's notebook view, or raise an InputError if it has none."""
    chart = glance(value).chart
    if chart is None:
        raise InputError("there is no picture of this value. Its to_frame() gives its figures.")
    return [chart]


def _quick_simulation(
    estimate: BestEstimate, years: int | None, trend_risk: bool, ages: Sequence[int]
) -> Simulation:
    """Simulate an estimate without parameter risk, which takes little time for any model."""
    most = len(estimate.ages) - 1
    require(
        years is None or (isinstance(years, Integral) and 2 <= years <= most),
        f"years is how far ahead the chart goes, and must be from 2 to {most}.",
    )
    return simulate(
        estimate,
        FORECAST_PATHS,
        parameter_risk=False,
        trend_risk=trend_risk,
        rate_ages=ages,
        horizons=None if years is None else range(1, years + 1),
    )


def _forecast(
    estimate: BestEstimate,
    ages: Sequence[int] | None = None,
    years: int | None = None,
    trend_risk: bool = False,
) -> list[Chart]:
    """Return a fan chart of the chance of dying at some ages, for `years` years ahead."""
    ages = fit_charts.chosen_ages(ages, estimate.ages[:-1])
    return simulation_charts.fan(_quick_simulation(estimate, years, trend_risk, ages), ages)


def _indices(estimate: BestEstimate, years: int | None = None) -> list[Chart]:
    """Return a chart of each period index and cohort effect, forecast `years` years ahead."""
    lowest_age = [int(estimate.ages[0])]
    return simulation_charts.indices(_quick_simulation(estimate, years, False, lowest_age))


# The first kind of each is its default.
_DATA: Kinds = {"rates": fit_charts.rates_by_age, "trend": fit_charts.rates_by_year}
_ESTIMATE: Kinds = {
    "fit": fit_charts.fit,
    "parameters": fit_charts.parameters,
    "residuals": fit_charts.residuals,
    "residual-scatter": fit_charts.residual_scatter,
    "forecast": _forecast,
    "indices": _indices,
}
_BACKTEST: Kinds = {
    "errors": fit_charts.errors,
    "coverage": fit_charts.coverage,
    "forecasts": fit_charts.past_forecasts,
}
_SIMULATION: Kinds = {
    "fan": simulation_charts.fan,
    "life-expectancy": simulation_charts.life_expectancy,
    "liability": simulation_charts.liability,
    "indices": simulation_charts.indices,
    "paths": simulation_charts.single_paths,
    "parameters": simulation_charts.bootstrapped_parameters,
}


def _kinds(value: object) -> Kinds:
    """Return the functions that build a value's charts, by the `kind` that `plot` takes."""
    match value:
        case dict() if value and all(isinstance(data, MortalityData) for data in value.values()):
            return _DATA
        case BestEstimate() if value.model.has_deaths:
            return _ESTIMATE
        case BestEstimate():
            # A published table has no fit, so its forecast comes first.
            return {"forecast": _forecast, **_ESTIMATE}
        case BacktestScores():
            return _BACKTEST
        case Simulation():
            return _SIMULATION
    return {"summary": _picture}


def _estimates_in(value: object) -> Mapping[str, BestEstimate]:
    """Return the estimates that a value is, or was simulated from, by name."""
    if isinstance(value, Simulation):
        return {name: source.estimate for name, source in value.sources.items()}
    return {model_name(value): value} if isinstance(value, BestEstimate) else {}


def _subject(value: object) -> str:
    """Return a figure's heading, which names the model or the back-test that it shows."""
    if isinstance(value, BacktestScores):
        return f"Back-test from the years {spans(value.forecasts['origin'])}"
    estimates = _estimates_in(value)
    if len(estimates) != 1:
        return " + ".join(estimates)
    [(name, estimate)] = estimates.items()
    if not estimate.model.has_deaths:
        return f"A published table, from {estimate.data_year + 1}"
    return f"{name}, fitted to ages {spans(estimate.model.ages)} in {spans(estimate.model.years)}"


def _for_one_sex(charts: Sequence[Chart], sex: object) -> list[Chart]:
    """Return the charts without the other sex's panels and lines."""
    labels = {name for chart in charts for name in chart.panels}
    labels |= {getattr(mark, "label", "") for chart in charts for mark in chart.marks}
    drawn = [name for name, people in PEOPLE.items() if {name, people} & labels]
    require(drawn, "this chart does not go by sex. Leave `sex` out.")
    require_choice("sex", sex, drawn)
    others = {label for name in drawn if name != sex for label in (name, PEOPLE[name])}
    return [
        replace(
            chart,
            panels={
                title: [mark for mark in marks if getattr(mark, "label", "") not in others]
                for title, marks in chart.panels.items()
                if title not in others
            },
        )
        for chart in charts
    ]


def charts_of(value: object, kind: str | None = None, **options: Any) -> list[Chart]:
    """Return the descriptions of the charts that `value.plot(kind, **options)` draws."""
    if isinstance(value, MortalityData):
        # One sex's data do not know which sex it is.
        value = {"": value}
    require_known_sexes(_estimates_in(value).values())
    kinds = _kinds(value)
    kind = next(iter(kinds)) if kind is None else kind
    require_choice("kind", kind, kinds)
    known = [*list(inspect.signature(kinds[kind]).parameters)[1:], "sex"]
    for option in options:
        require_choice(f'an option of plot("{kind}")', option, known)
    sex = options.pop("sex", None)
    with showing_progress_bar():
        charts = list(kinds[kind](value, **options))
    if any(any(estimate_doubts(estimate)) for estimate in _estimates_in(value).values()):
        charts = [replace(chart, warning="Suspect: print the estimate for why") for chart in charts]
    return charts if sex is None else _for_one_sex(charts, sex)


def plot(value: object, kind: str | None = None, **options: Any) -> "Figure":
    """Return the matplotlib figure of one kind of chart of a value."""
    charts = charts_of(value, kind, **options)
    from longevity.reports.charts.figures import draw_figure

    return draw_figure(charts, _subject(value))
