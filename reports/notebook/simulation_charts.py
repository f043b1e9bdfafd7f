"""The charts of a simulation that only a notebook shows.

A simulation keeps its summaries only. The charts of single paths and of parameters draw its first
paths again, from the seed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from longevity import progress
from longevity.diagnostics.slips import require_type
from longevity.errors import listed, require
from longevity.estimates import BestEstimate
from longevity.models.base import Parameter
from longevity.models.components import simulated_cohort_effects
from longevity.reports.charts import models as charts
from longevity.reports.charts.description import Axis, Band, Chart, Dots, Line, Mark, Trace
from longevity.reports.charts.panels import quantile_bands
from longevity.reports.notebook.fit_charts import (
    chosen_ages,
    parameter_labels,
    parts_caption,
    with_gaps,
)
from longevity.reports.notebook.simulations import Simulation
from longevity.reports.wording import PEOPLE
from longevity.simulation.chunks import one_blas_thread
from longevity.simulation.engine import CHUNK, Source
from longevity.simulation.paths import Paths
from longevity.tables import death_probability
from longevity.types import Floats, Ints, Sex
from longevity.warehouse.frames.values import by_sex

# These are the ends of the 95%, 80% and 50% intervals.
FAN_LEVELS = (0.025, 0.1, 0.25, 0.75, 0.9, 0.975)
# At most this many paths are drawn again for a chart.
MOST_REDRAWN = 500
_CHANCE = Axis("Chance of dying (% a year, log)", percent=True, log=True)
# The styles leave out black, which is for what was observed.
_AGE_STYLES = (0, 1, 5, 6, 3, 4)
_BLACK = 2
_OTHER_AGES = "Give simulate others as `rate_ages`."
# A chart may be shown to people who do not know the names of the risks.
_RISKS_IN_WORDS = {
    "process": "chance from year to year",
    "parameter": "errors in the fitted parameters",
    "drift": "an error in the estimated trend",
    "trend": "future changes of trend",
    "model": "doubt about the choice of model",
}


def risks_caption(simulation: Simulation, paths: int | None = None) -> str:
    """Say how many paths there are, by default all, and which risks are in them and which not."""
    covered = [_RISKS_IN_WORDS[name] for name, is_in in simulation.risks.items() if is_in]
    left_out = [_RISKS_IN_WORDS[name] for name, is_in in simulation.risks.items() if not is_in]
    caption = f"The {paths or simulation.paths:,} simulated paths allow for {listed(covered)}."
    return f"{caption} They leave out {listed(left_out)}." if left_out else caption


def _only_source(simulation: Simulation) -> Source:
    """Return the simulation's one source of paths, and refuse a pool of several bases."""
    require(len(simulation.sources) == 1, "this chart is of one model. Simulate a single estimate.")
    return next(iter(simulation.sources.values()))


def _first_paths(source: Source, count: int = MOST_REDRAWN) -> list[Paths]:
    """Simulate a source's first `count` paths again, in whole chunks and without failed paths."""
    chunks = source.chunks[: -(-count // CHUNK)]
    with one_blas_thread():
        return [source.draw(chunk).usable() for chunk in progress.track(chunks, "Drawing paths")]


def _bands(positions: Ints, values: Floats, levels: Sequence[float] = FAN_LEVELS) -> list[Band]:
    """Return the nested bands between the quantiles of values[path, position]."""
    rows = pd.DataFrame(
        {
            "probability": np.repeat(levels, len(positions)),
            "position": np.tile(positions, len(levels)),
            "value": np.quantile(values, levels, axis=0).ravel(),
        }
    )
    return list(quantile_bands(rows, "position", "value"))


def _past_chances(estimate: BestEstimate, sex: Sex, rates: Floats, age: int) -> Floats:
    """Turn m[..., fitted age, year of the window] into the table's chances of dying at one age."""
    chances = estimate.complete(sex, rates, int(estimate.model.years[0]))
    return chances[..., age - estimate.ages[0], :]


def _history(estimate: BestEstimate, sex: Sex, age: int, style: int) -> Iterator[Mark]:
    """Yield the observed and the fitted chances of dying at one age, over the fit's window."""
    model = estimate.model
    if not model.has_deaths:
        return
    data = (estimate.observed or model.data)[sex]
    if age in data.ages and age < data.open_age_by_year.min():
        observed = death_probability(data.rates[age - data.ages[0]])
        yield Dots("observed", data.years, observed, _BLACK)
    yield Line("", model.years, _past_chances(estimate, sex, model.fitted_rates(sex), age), style)


def _interval_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the quantiles that bound a fan chart's bands.

    They are the pairs p and 1 - p among FAN_LEVELS, or any such pairs if there are none of those.
    """
    levels = set(rows["probability"].dropna().round(9))
    paired = {level for level in levels if round(1 - level, 9) in levels}
    return rows[rows["probability"].round(9).isin(paired & set(FAN_LEVELS) or paired)]


def _refitted_rates(simulation: Simulation) -> Mapping[Sex, Floats]:
    """Return each sex's fitted m[replicate, age, year] of the first bootstrap replicates."""
    source = _only_source(simulation)
    require(source.parameters, "`fitted_bands` needs a simulation with parameter risk.")
    models = [paths.replicates.model(n) for paths in _first_paths(source) for n in paths.numbers]
    return {
        sex: np.array([model.fitted_rates(sex) for model in models])
        for sex in source.estimate.model.data
    }


def fan(
    simulation: Simulation,
    ages: Sequence[int] | int | None = None,
    beside: Simulation | None = None,
    fitted_bands: bool = False,
) -> list[Chart]:
    """Return a fan chart of the future chance of dying at some ages, with the observed past.

    `beside` is another simulation, whose widest interval is outlined. `fitted_bands` adds the
    bootstrap's intervals around the fitted years.
    """
    require(
        simulation.rates["year"].nunique() > 1,
        "a fan chart needs more than one year, and this simulation kept only one. For the next 20 "
        "years, give simulate horizons=range(1, 21).",
    )
    shown = chosen_ages(ages, simulation.rates["age"].unique(), _OTHER_AGES)
    estimates = [source.estimate for source in simulation.sources.values()]
    refitted = _refitted_rates(simulation) if fitted_bands else {}
    if beside is not None:
        require(isinstance(beside, Simulation), "`beside` must be another result of simulate.")
        require(
            set(beside.rates["sex"]) & set(simulation.rates["sex"]),
            "`beside` is a simulation of the other sex. Give one of the same sex.",
        )
        chosen_ages(shown, beside.rates["age"].unique(), _OTHER_AGES)
    panels: dict[str, list[Mark]] = {}
    bands: list[Band] = []
    for sex, of_sex in by_sex(simulation.rates).items():
        marks: list[Mark] = []
        on_top: list[Mark] = []
        for number, age in reversed(list(enumerate(shown))):
            style, rows = _AGE_STYLES[number % len(_AGE_STYLES)], of_sex[of_sex["age"] == age]
            bands = list(quantile_bands(_interval_rows(rows), "year", "q"))
            marks += [replace(band, label="", style=style) for band in bands]
            best = rows[rows["statistic"] == "best-estimate"]
            marks.append(Line(f"age {age}", best["year"], best["q"], style))
            if refitted:
                chances = _past_chances(estimates[0], sex, refitted[sex], age)
                past = _bands(estimates[0].model.years, chances)
                marks += [replace(band, label="", style=style) for band in past]
            history = _history(estimates[0], sex, age, style)
            # A pool has no single fit, but its bases share what was observed.
            on_top += [mark for mark in history if len(estimates) == 1 or isinstance(mark, Dots)]
            if beside is not None:
                on_top += _outline(beside, sex, age)
        panels[PEOPLE[sex]] = marks + on_top
    caption = risks_caption(simulation)
    if bands:
        caption += f" The bands span {listed([band.label for band in bands])} of the paths."
        if not simulation.risks["trend"]:
            caption += " Without changes of trend, they are too narrow beyond a few years."
    caption += " The lines are the fit and the best estimate."
    if beside is not None:
        caption += f" The other simulation is of {listed(list(beside.sources))}. "
        caption += risks_caption(beside)
    if any(estimate.experience for estimate in estimates):
        caption += " The dots are the population's, without the fund's experience."
    return [Chart("The chance of dying, past and future", charts.YEAR, _CHANCE, panels, caption)]


def _outline(other: Simulation, sex: Sex, age: int) -> Iterator[Mark]:
    """Yield the two edges of another simulation's widest interval, at one age of one sex."""
    rows = other.rates[(other.rates["sex"] == sex) & (other.rates["age"] == age)]
    for band in list(quantile_bands(_interval_rows(rows), "year", "q"))[:1]:
        for edge in (band.low, band.high):
            yield Trace(f"other simulation,\n{band.label}", band.x, edge, _BLACK)


def life_expectancy(simulation: Simulation) -> list[Chart]:
    """Return the report's chart of simulated life expectancy around the best estimate."""
    chart = charts.simulated_lifetimes_chart(simulation.annuities)
    return [replace(chart, caption=f"{risks_caption(simulation)} {chart.caption}")]


def liability(simulation: Simulation) -> list[Chart]:
    """Return a chart of the cumulative distribution of the fund's liability."""
    simulation.require_fund()
    curve = simulation.liability_curve
    best = simulation.liabilities.set_index("statistic")["liability"]["best-estimate"]
    marks = [
        Line("simulated", curve["liability"], curve["probability"], 0),
        Line("best estimate", [best, best], [0, 1], 1),
    ]
    return [
        Chart(
            "The distribution of the fund's liability",
            Axis("Liability (in the pensions' currency)"),
            Axis("Paths with a lower liability (%)", percent=True),
            {"": marks},
            f"{risks_caption(simulation)} Chance in the members' own lifetimes is left out, and "
            "so are costs.",
        )
    ]


def _future_indices(paths: Paths, sex: Sex, years: int) -> dict[str, Parameter]:
    """Return the paths' κ[path, year] and γ[path, year of birth] for `years` years, by name."""
    by_replicate: dict[str, list[Parameter]] = {}
    future = paths.estimate.data_year + 1 + np.arange(years)
    for number in dict.fromkeys(paths.numbers.tolist()):
        alike = paths.select(np.flatnonzero(paths.numbers == number))
        model, draws = (
            paths.replicates.model(number),
            (alike.innovations[:, :years], alike.drift_errors),
        )
        periods = model.simulated_indices(sex, *draws)
        simulated = {name: Parameter(future, values) for name, values in periods.items()}
        for name, parameter in {
            **simulated,
            **simulated_cohort_effects(model, sex, *draws),
        }.items():
            by_replicate.setdefault(name, []).append(parameter)
    return {name: _joined(parameters) for name, parameters in by_replicate.items()}


def _joined(parameters: Sequence[Parameter]) -> Parameter:
    """Stack several sets of paths of one parameter."""
    return Parameter(parameters[0].positions, np.vstack([part.values for part in parameters]))


def _years_ahead(simulation: Simulation) -> int:
    """Return how many years after the data year the simulation's rates reach."""
    return int(simulation.rates["year"].max()) - _only_source(simulation).estimate.data_year


def _index_charts(simulation: Simulation, drawn: Sequence[Paths], traces: bool) -> list[Chart]:
    """Return a chart of each κ and γ, with its fitted past and its future on the paths `drawn`.

    With `traces` each path is a line. Otherwise the paths are summarised as bands.
    """
    estimate, years = _only_source(simulation).estimate, _years_ahead(simulation)
    fitted, central = estimate.parameters(), Paths.central(estimate)
    central = replace(central, innovations=central.innovations.repeat(years, axis=1))
    panels: dict[str, dict[str, list[Mark]]] = {}
    for sex, of_sex in by_sex(fitted).items():
        chunks = [_future_indices(paths, sex, years) for paths in drawn]
        for name, best in _future_indices(central, sex, years).items():
            future = _joined([chunk[name] for chunk in chunks])
            marks = panels.setdefault(name, {}).setdefault(PEOPLE[sex], [])
            if traces:
                marks += [Trace("simulated", future.positions, path, 0) for path in future.values]
            else:
                marks += _bands(future.positions, future.values)
            marks.append(Line("fitted", *with_gaps(of_sex[of_sex["parameter"] == name]), _BLACK))
            marks.append(Line("best estimate", best.positions, best.values[0], 1))
    caption = parts_caption(estimate.model)
    if estimate.model.basis.model == "guided-blend":
        caption += " The indices are the blend's own, before its trend is guided."
    if simulation.risks["trend"]:
        caption += " Changes of trend act on the rates, and do not show in the indices."
    caption = f"{risks_caption(simulation, sum(map(len, drawn)))} {caption.strip()}".strip()
    labels = parameter_labels(estimate.model, fitted)
    return [labels[name].chart(panels[name], caption) for name in labels if name in panels]


def indices(simulation: Simulation) -> list[Chart]:
    """Return a chart of each period index and cohort effect, with its forecast and intervals."""
    source = _only_source(simulation)
    described = _index_charts(simulation, _first_paths(source), traces=False)
    require(
        described,
        f"the {source.estimate.model.basis.model} model has no period or cohort index. "
        'Its forecast shows in plot("forecast") of the estimate, and plot() of a simulation.',
    )
    return described


def single_paths(simulation: Simulation, count: int = 20, age: int | None = None) -> list[Chart]:
    """Return charts of the first `count` paths: their indices, and the chance of dying at `age`."""
    require_type("count", count, int)
    if age is not None:
        require_type("age", age, int)
    require(1 <= count <= CHUNK, f"count must be from 1 to {CHUNK}.")
    source, years = _only_source(simulation), _years_ahead(simulation)
    estimate, paths = source.estimate, _first_paths(source, count)[0].select(slice(count))
    age = chosen_ages(age, estimate.ages[:-1])[0]
    future, panels = estimate.data_year + 1 + np.arange(years), {}
    for sex, chances in paths.probabilities(years).items():
        row = age - estimate.ages[0]
        panels[PEOPLE[sex]] = [
            *(Trace("simulated", future, path[row], 0) for path in chances),
            *_history(estimate, sex, age, _BLACK),
            Line("best estimate", future, estimate.tables[sex].q[row, :years], 1),
        ]
    described = _index_charts(simulation, [paths], traces=True)
    caption = "" if described else risks_caption(simulation, len(paths))
    axis = Axis("Chance of dying (% a year)", percent=True)
    return [*described, Chart(f"Chance of dying at {age}", charts.YEAR, axis, panels, caption)]


def bootstrapped_parameters(simulation: Simulation) -> list[Chart]:
    """Return a chart of each parameter, with its intervals over the first bootstrap replicates."""
    source = _only_source(simulation)
    require(source.parameters, "this chart needs a fitted basis, simulated with parameter_risk.")
    models = [paths.replicates.model(n) for paths in _first_paths(source) for n in paths.numbers]
    fitted = source.estimate.parameters()
    labels = parameter_labels(source.estimate.model, fitted)
    panels: dict[str, dict[str, list[Mark]]] = {}
    for sex, of_sex in by_sex(fitted).items():
        drawn = [model.parameters(sex) for model in models]
        for name in (name for name in labels if name in drawn[0]):
            replicates = _joined([parameters[name] for parameters in drawn])
            # A blend's weights, for one, are set and not estimated.
            if np.ptp(replicates.values, axis=0).any():
                panels.setdefault(name, {})[PEOPLE[sex]] = [
                    *_bands(replicates.positions, replicates.values),
                    Line("fitted", *with_gaps(of_sex[of_sex["parameter"] == name]), _BLACK),
                ]
    require(panels, "none of this model's parameters is estimated, so they have no intervals.")
    caption = f"The bands are quantiles over {len(models):,} draws of the parameters. "
    caption += parts_caption(source.estimate.model)
    return [labels[name].chart(by_panel, caption.strip()) for name, by_panel in panels.items()]
