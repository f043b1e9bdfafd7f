"""The charts of data, of a fit and of a back-test that only a notebook shows.

The functions return `Chart` descriptions, which `reports/charts/figures.py` draws.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from longevity.data import Population
from longevity.diagnostics.criteria import why_no_criteria
from longevity.diagnostics.slips import require_type
from longevity.errors import require, spans
from longevity.estimates import BestEstimate
from longevity.models.base import FittedModel
from longevity.models.components import index_models
from longevity.reports.charts import models as charts
from longevity.reports.charts.description import Axis, Chart, Dots, Line, Mark
from longevity.reports.charts.panels import sex_panels
from longevity.reports.notebook.arguments import require_choice, whole_numbers
from longevity.reports.notebook.backtests import BacktestScores
from longevity.reports.wording import PEOPLE
from longevity.types import SEXES, Ints
from longevity.warehouse.frames.values import by_sex

YEAR_OF_BIRTH = Axis("Year of birth", whole=True)
POSITIONS = {"age": charts.AGE, "year": charts.YEAR, "year of birth": YEAR_OF_BIRTH}
USUAL_AGES = (65, 75, 85)
_HORIZON = Axis("Years ahead", whole=True)
_MEASURES = {
    "annuity": "the annuity at retirement",
    "life-expectancy": "life expectancy at retirement",
    "death-rate": "the death rate",
}
# For each parameter that is drawn, these are its title and its unit. {} stands for ln m or logit q.
_PARAMETERS = {
    "alpha": ("α{}: level by age", "{}"),
    "beta": ("β{}: response to κ", "{} per unit of κ"),
    "beta_smoothed": ("β{}, smoothed", "{} per unit of κ"),
    "kappa": ("κ{}: period index", "Index (no unit)"),
    "gamma": ("γ{}: cohort effect", "Added to {}"),
    "weight": ("Weight in the blend", "Fraction"),
    "capped_excess": ("Excess taken out of bad years", "Added to {}"),
    "fitted_improvement": ("Fitted improvement", "Fall in {} a year"),
    "long_term_improvement": ("Long-term improvement", "Fall in {} a year"),
    "excess": ("Excess mortality{}", "Added to {}"),
    "experience_factor": ("The fund's experience", "Factor on the rates"),
    "jump_off": ("Level in the last year", "{}"),
    "drift": ("Drift", "Change in {} a year"),
    "sigma": ("Yearly standard deviation", "Change in {}"),
    "trend": ("Trend", "Change in {} a year"),
    "first_loading": ("Loading on the first factor", "Change in {}"),
    "second_loading": ("Loading on the second factor", "Change in {}"),
    "noise_ma": ("Moving average of the noise", "Coefficient"),
    "noise_sd": ("Standard deviation of the noise", "Change in {}"),
}
_NAME = re.compile(r"(part_\d+_)?(common_)?(.*?)(?:_(\d+))?")


@dataclass(frozen=True)
class Labels:
    """The title and the two axes of one parameter's chart."""

    title: str
    x: Axis
    y: Axis

    def chart(self, panels: Mapping[str, Sequence[Mark]], caption: str = "") -> Chart:
        """Return the parameter's chart with these panels."""
        return Chart(self.title, self.x, self.y, panels, caption)


def parameter_labels(model: FittedModel, parameters: pd.DataFrame) -> dict[str, Labels]:
    """Return the labels of the parameters that are worth drawing, by name.

    That leaves out single numbers, and the age terms that a model such as CBD fixes beforehand.
    """
    labels, parts = {}, index_models(model)
    for name, meaning in parameters.groupby("parameter", sort=False)["by"].first().items():
        match = _NAME.fullmatch(name)
        assert match
        prefix, common, stem, number = match.groups(default="")
        part = parts.get(prefix)
        predictor = part.estimator.predictor if part else None
        is_fixed = stem == "beta" and predictor and not predictor.bilinear
        if meaning not in POSITIONS or stem not in _PARAMETERS or is_fixed:
            continue
        title, unit = _PARAMETERS[stem]
        if stem == "kappa" and predictor and len(predictor.period) > 1:
            number = number or "1"
        title = title.format(f" in {number}" if stem == "excess" else number)
        if prefix and part:
            title = f"{title} ({prefix.replace('_', ' ').strip()})"
        if common:
            title += " (group)"
        scale = "logit q" if (part or model).basis.link == "logit" else "ln m"
        labels[name] = Labels(title, POSITIONS[meaning], Axis(unit.format(scale)))
    return labels


def parts_caption(model: FittedModel) -> str:
    """Name the parts of a blend. The text is empty for any other model."""
    return " ".join(
        f"Part {number} is {part.basis.model}."
        for number, (prefix, part) in enumerate(index_models(model).items(), start=1)
        if prefix
    )


def with_gaps(rows: pd.DataFrame) -> tuple[Ints, Any]:
    """Return a parameter's positions and values, with NaN in the years that its fit left out."""
    values = rows.set_index("position")["value"]
    if (rows["by"] != "age").all():
        values = values.reindex(range(values.index.min(), values.index.max() + 1))
    return values.index.to_numpy(), values.to_numpy()


def parameters(estimate: BestEstimate) -> list[Chart]:
    """Return a chart of each parameter that varies by age, year or year of birth."""
    rows, described = estimate.parameters(), []
    for name, labels in parameter_labels(estimate.model, rows).items():
        lines = [
            Line(PEOPLE[sex], *with_gaps(of_sex), SEXES.index(sex))
            for sex, of_sex in by_sex(rows[rows["parameter"] == name]).items()
        ]
        described.append(labels.chart({"": lines}, parts_caption(estimate.model)))
    return described


def fit(estimate: BestEstimate) -> list[Chart]:
    """Return the report's chart of observed and fitted death rates."""
    return [charts.fit_chart(estimate.residuals())]


def _residual_rows(estimate: BestEstimate, scaled: bool) -> tuple[pd.DataFrame, str]:
    """Return the rows of residuals, scaled if that is asked for, and a sentence that says so."""
    rows = estimate.residuals()
    if not scaled:
        return rows, ""
    why = why_no_criteria(estimate.model)
    require(not why, f"scaling the residuals needs the number of parameters. {why}")
    sentence = " They are scaled by the fit's dispersion."
    return rows.assign(residual=rows["scaled_residual"]), sentence


def residuals(estimate: BestEstimate, scaled: bool = False) -> list[Chart]:
    """Return the report's heat map of the residuals, scaled by the fit's dispersion if asked."""
    rows, sentence = _residual_rows(estimate, scaled)
    chart = charts.residuals_chart(rows)
    return [replace(chart, caption=chart.caption + sentence)]


def residual_scatter(estimate: BestEstimate, scaled: bool = False) -> list[Chart]:
    """Return scatter charts of the fitted cells' residuals against age, year and year of birth."""
    rows, sentence = _residual_rows(estimate, scaled)
    of_sexes = by_sex(rows[rows["weighted"]])
    return [
        Chart(
            f"Residuals by {meaning}",
            axis,
            Axis("Deviance residual (sd)", zero=True),
            {
                PEOPLE[sex]: [Dots("", cells[meaning.replace(" ", "_")], cells["residual"], 0)]
                for sex, cells in of_sexes.items()
            },
            "Each dot is a cell that counts in the fit. A pattern is something that the model "
            f"misses.{sentence}",
        )
        for meaning, axis in POSITIONS.items()
    ]


def chosen_ages(asked: Sequence[int] | int | None, available: Ints, remedy: str = "") -> list[int]:
    """Return the ages to draw: those asked for, or else the available ones nearest USUAL_AGES."""
    if asked is None:
        return sorted({int(available[np.abs(available - age).argmin()]) for age in USUAL_AGES})
    ages = whole_numbers("ages", asked)
    require(
        ages and set(ages) <= set(available.tolist()),
        f"the ages to draw must be among {spans(available)}. {remedy}".strip(),
    )
    return list(ages)


def rates_by_age(population: Population, years: Sequence[int] | None = None) -> list[Chart]:
    """Return a chart of observed death rates by age, with a line for each of `years`.

    By default it shows up to four years, 15 years apart and ending in the last.
    """
    panels: dict[str, list[Line]] = {}
    for sex, data in population.items():
        shown = data.years[::-15][:4][::-1] if years is None else whole_numbers("years", years)
        require(
            len(shown) and np.isin(shown, data.years).all(),
            f"the years to draw must be among {spans(data.years)}.",
        )
        panels[PEOPLE.get(sex, "")] = [
            Line(str(year), data.ages, data.rates[:, year - data.years[0]]) for year in shown
        ]
    caption = "An age with no deaths leaves a gap."
    return [Chart("Death rates by age", charts.AGE, charts.DEATH_RATE, panels, caption)]


def rates_by_year(population: Population, ages: Sequence[int] | None = None) -> list[Chart]:
    """Return a chart of observed death rates by year, with a line for each of `ages`."""
    panels = {
        PEOPLE.get(sex, ""): [
            Line(f"age {age}", data.years, data.rates[age - data.ages[0]])
            for age in reversed(chosen_ages(ages, data.ages))
        ]
        for sex, data in population.items()
    }
    return [Chart("Death rates through the years", charts.YEAR, charts.DEATH_RATE, panels)]


def _by_horizon(tested: BacktestScores, measure: str, column: str) -> dict[str, Sequence[Mark]]:
    """Return a panel for each sex, with a line of one score against the horizon for each basis."""
    require_choice("measure", measure, _MEASURES)

    def marks(rows: pd.DataFrame) -> Iterator[Mark]:
        for style, name in enumerate(tested.scores["basis"].unique()):
            scores = rows[rows["basis"] == name]
            yield Dots("", scores["horizon"], scores[column], style)
            yield Line(name, scores["horizon"], scores[column], style)

    return sex_panels(tested.scores[tested.scores["measure"] == measure], marks)


def errors(tested: BacktestScores, measure: str = "annuity") -> list[Chart]:
    """Return a chart of each basis's root mean square forecast error, by horizon."""
    panels = _by_horizon(tested, measure, "rms_error")
    axis = Axis("Root mean square error (%)", percent=True, zero=True)
    caption = "An error is the forecast over the outcome, less 1. Lower is better."
    return [Chart(f"Errors in forecasting {_MEASURES[measure]}", _HORIZON, axis, panels, caption)]


def coverage(tested: BacktestScores, measure: str = "annuity") -> list[Chart]:
    """Return a chart of how often each basis's intervals held the outcome, by horizon."""
    panels = _by_horizon(tested, measure, "share_held")
    axis = Axis("Outcomes within the interval (%)", percent=True, zero=True)
    caption = f"The intervals are meant to hold {100 * tested.confidence:g}% of the outcomes."
    return [Chart(f"Intervals for {_MEASURES[measure]}", _HORIZON, axis, panels, caption)]


def past_forecasts(tested: BacktestScores, horizon: int | None = None) -> list[Chart]:
    """Return a chart for each basis of its past forecasts of life expectancy, and the outcomes."""
    if horizon is not None:
        require_type("horizon", horizon, int)
    lives = tested.forecasts[tested.forecasts["measure"] == "life-expectancy"]
    require(
        horizon is None or horizon in set(lives["horizon"]),
        f"horizon must be one of those that were tested: {spans(lives['horizon'])}.",
    )
    described = []
    for name, rows in lives.groupby("basis", sort=False):
        chart = charts.past_forecasts_chart(rows, horizon)
        described.append(replace(chart, title=name, caption=f"{chart.title}. {chart.caption}"))
    return described
