"""Simulating fitted bases from a notebook, with the pipeline's own simulation."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.diagnostics.doubts import estimate_doubts
from longevity.diagnostics.slips import require_type
from longevity.errors import InputError, require, warn_of
from longevity.estimates import BestEstimate
from longevity.funds.liabilities import check_ages
from longevity.members import Members
from longevity.notebook import Viewable
from longevity.progress_bar import showing_progress_bar
from longevity.reports.notebook.arguments import (
    named,
    require_choice,
    require_known_sexes,
    require_switches,
    whole_numbers,
)
from longevity.reports.notebook.fits import model_name
from longevity.simulation import engine
from longevity.simulation.chunks import Cores
from longevity.simulation.resampling import Bootstrap
from longevity.simulation.valuations import Valuations, check_rate_grid, usual_rate_ages
from longevity.warehouse.frames.simulation import statistics_rows

YEARS_AHEAD = 50
# The picture of a fund's liability is drawn through the quantiles at these probabilities.
_CURVE_LEVELS = np.linspace(0.005, 0.995, 100)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Viewable):
    """The distribution of future mortality and of what it costs, as `simulate` gives it.

    Each frame has rows for the best estimate, the mean, the standard deviation (sd), the sd over
    the mean (cv) and each quantile, with their Monte Carlo errors.

    `plot()` draws a fan chart of the chance of dying at some `ages`, and `beside=other` adds the
    interval of another simulation. The other kinds are "life-expectancy", "liability", "indices"
    (κ and γ with their intervals), "paths" (`count` single futures at one `age`) and "parameters"
    (their intervals over the bootstrap).

    Attributes:
        annuities: Life expectancy and annuities by sex and age, as in `simulated_annuities`. This
            is also what `to_frame()` gives. Its `life_expectancy` is curtate, which means that it
            counts whole years only. Add half a year to get the complete one.
        rates: The chance of dying by sex, age and year, as in `simulated_rates`.
        liabilities: The fund's liability, as in `simulated_liabilities`. Without a fund it is
            empty.
        liability_curve: The liability at a hundred probabilities, for drawing its distribution.
        sources: What drew the paths of each basis, by name. The seed gives any path back from it.
        paths: The number of paths that were used, over all bases.
        valuation: The interest, and how pensions are paid.
        members: The fund that was valued, if any.

    Example:
        >>> import longevity as lg
        >>> estimate = lg.best_estimate(lg.synthetic_population(), "cbd")
        >>> simulation = lg.simulate(estimate, paths=100)
        >>> list(simulation.to_frame("rates"))
        ['sex', 'age', 'year', 'statistic', 'probability', 'q', 'q_error']
    """

    annuities: pd.DataFrame
    rates: pd.DataFrame
    liabilities: pd.DataFrame
    liability_curve: pd.DataFrame
    sources: Mapping[str, engine.Source]
    paths: int
    valuation: Valuation
    members: Members | None

    def to_frame(self, table: str = "annuities") -> pd.DataFrame:
        """Return one of the frames "annuities", "rates" and "liabilities".

        The column `life_expectancy` of "annuities" is curtate. It is half a year less than the
        complete life expectancy that a notebook shows for an estimate.
        """
        frames = {"annuities": self.annuities, "rates": self.rates, "liabilities": self.liabilities}
        require_choice("table", table, frames)
        if table == "liabilities":
            self.require_fund()
        return frames[table].copy()

    def require_fund(self) -> None:
        """Raise an InputError unless a fund was valued on the paths."""
        require(self.members is not None, "no fund was valued. Give simulate its `members`.")

    @property
    def risks(self) -> Mapping[str, bool]:
        """Whether each kind of risk was simulated, by its name."""
        sampling = next(iter(self.sources.values())).sampling
        return {
            "process": sampling.process_risk,
            "parameter": any(source.parameters for source in self.sources.values()),
            "drift": sampling.has_drift_errors,
            "trend": sampling.trend_risk,
            "model": len(self.sources) > 1,
        }


def _probabilities(quantiles: Sequence[float]) -> list[float]:
    """Return the quantiles' probabilities in order, and refuse any that is not between 0 and 1."""
    levels = np.atleast_1d(quantiles).tolist()
    require(
        levels and all(isinstance(level, Real) and 0 < float(level) < 1 for level in levels),
        "quantiles must be fractions between 0 and 1, such as [0.025, 0.975].",
    )
    return sorted(set(levels))


def _measure(
    estimates: Sequence[BestEstimate],
    valuation: Valuation,
    members: Members | None,
    rate_ages: Sequence[int] | None,
    horizons: Sequence[int] | None,
) -> Valuations:
    """Check that the estimates can be simulated together, and prepare what is valued on a path."""
    require(
        len({estimate.data_year for estimate in estimates}) == 1,
        "the estimates have different data years. Fit them all with the same data_year.",
    )
    require(
        set.intersection(*(set(estimate.model.data) for estimate in estimates)),
        "the estimates have no sex in common.",
    )
    low = max(int(estimate.ages[0]) for estimate in estimates)
    high = min(int(estimate.ages[-1]) for estimate in estimates)
    require(low < high, "the estimates have no ages in common. Change their `ages`.")
    ages = usual_rate_ages(low, high) if rate_ages is None else rate_ages
    years = range(1, min(YEARS_AHEAD, high - low) + 1) if horizons is None else horizons
    grid = whole_numbers("rate_ages", ages), whole_numbers("horizons", years)
    require(all(grid), "rate_ages and horizons must each list at least one.")
    check_rate_grid(*grid, low, high)
    if members is None:
        return Valuations.of(estimates, valuation, [], *grid)
    require_type("members", members, Members)
    for estimate in estimates:
        check_ages(members, estimate.tables)
    return Valuations.of(estimates, valuation, [members], *grid)


def simulate(
    estimate: BestEstimate | Sequence[BestEstimate] | Mapping[str, BestEstimate],
    paths: int = engine.Sampling.replicates,
    seed: int = engine.Sampling.seed,
    *,
    process_risk: bool = True,
    parameter_risk: bool = True,
    drift_risk: bool = False,
    trend_risk: bool = False,
    bootstrap: Bootstrap = "residual",
    valuation: Valuation | None = None,
    members: Members | None = None,
    quantiles: Sequence[float] = engine.QUANTILES,
    rate_ages: Sequence[int] | None = None,
    horizons: Sequence[int] | None = None,
    cores: int | None = None,
) -> Simulation:
    """Simulate future mortality, and value annuities and a fund on every path.

    The values hold on 1 January after the data year. With the same basis, seed and risks they are
    those of a `[simulations.NAME]` section.

    Args:
        estimate: A fitted basis. Several, in a list or a dictionary by name, are pooled with equal
            weight, which adds model risk.
        paths: The number of simulated futures of each basis.
        seed: The seed of the random numbers, which fixes every result. Switching one risk off
            leaves the others' random numbers alone.
        process_risk: Whether the indices move at random.
        parameter_risk: Whether each path refits the model on resampled deaths.
        drift_risk: Whether the sampling error of the estimated drifts is added.
        trend_risk: Whether the trend itself may change. This includes `drift_risk`. Without it, the
            bands are too narrow beyond a few years.
        bootstrap: How deaths are resampled: "residual", "pooled-residual" or "parametric".
        valuation: The interest, and how pensions are paid. By default, 2% and a pension from 67.
        members: A fund to value on every path, without chance in its members' own lifetimes. Its
            liability is that of the pensions alone: for a cost loading of 2%, multiply it by 1.02.
        quantiles: The probabilities of the quantiles to give.
        rate_ages: The ages at which the chance of dying is kept. By default, the lowest age and
            every multiple of five below the last age.
        horizons: The years for which it is kept, counted from the data year. By default, 1 to 50.
            A single number keeps that year alone, so write range(1, 21) for the next 20 years.
        cores: The number of threads, which changes no result. By default, one for each core.

    Example:
        >>> import longevity as lg
        >>> estimate = lg.best_estimate(lg.synthetic_population(), "cbd")
        >>> annuities = lg.simulate(estimate, paths=200, seed=1, trend_risk=True).to_frame()
        >>> men = annuities.query("sex == 'male' and age == 67").set_index("statistic")["annuity"]
        >>> bool(men["q0.025"] < men["best-estimate"] < men["q0.975"])
        True
    """
    estimates = named("estimate", estimate, BestEstimate, model_name)
    require_known_sexes(estimates.values())
    require_switches(
        process_risk=process_risk,
        parameter_risk=parameter_risk,
        drift_risk=drift_risk,
        trend_risk=trend_risk,
    )
    valuation = Valuation() if valuation is None else valuation
    require_type("valuation", valuation, Valuation)
    cores = (os.cpu_count() or 1) if cores is None else cores
    for name, number in {"paths": paths, "seed": seed, "cores": cores}.items():
        require_type(name, number, int)
    require(
        2 <= paths <= engine.MAX_REPLICATES, f"paths must be from 2 to {engine.MAX_REPLICATES:,}."
    )
    require(cores >= 1, "cores must be at least 1.")
    levels = _probabilities(quantiles)
    sampling = engine.Sampling(
        replicates=paths,
        seed=seed,
        process_risk=process_risk,
        parameter_risk=parameter_risk,
        drift_risk=drift_risk,
        trend_risk=trend_risk,
        bootstrap=bootstrap,
    )
    fits = list(estimates.values())
    can_refit = parameter_risk and fits[0].model.has_deaths
    if not (process_risk or can_refit or sampling.has_drift_errors or len(fits) > 1):
        raise InputError("there is no risk to simulate. Switch on process_risk or drift_risk.")
    measure = _measure(fits, valuation, members, rate_ages, horizons)
    sources = {
        name: engine.Source.of(fit, sampling, position)
        for position, (name, fit) in enumerate(estimates.items())
    }
    with showing_progress_bar():
        simulated = engine.simulate(list(sources.values()), measure, Cores(cores))

    doubts = valuation.doubts()
    for (name, fit), failed in zip(estimates.items(), simulated.failures, strict=True):
        doubts += [f"{name}: {doubt}" for doubt in estimate_doubts(fit)]
        if failed:
            doubts.append(engine.failure_message(name, failed, paths))
    warn_of(doubts)

    by_age = {"sex": measure.sexes, "age": measure.ages}
    years = fits[0].data_year + measure.horizons
    by_year = {"sex": measure.sexes, "age": measure.rate_ages, "year": years}
    funds = {"fund": [] if members is None else ["fund"]}
    liability = simulated.summaries["liability"]
    curve = [liability.quantile(level).value[0] for level in _CURVE_LEVELS if members is not None]
    return Simulation(
        annuities=statistics_rows(simulated, ["life_expectancy", "annuity"], by_age, levels),
        rates=statistics_rows(simulated, ["q"], by_year, levels),
        liabilities=statistics_rows(simulated, ["liability"], funds, levels).drop(columns="fund"),
        liability_curve=pd.DataFrame(
            {"probability": _CURVE_LEVELS[: len(curve)], "liability": curve}
        ),
        sources=sources,
        paths=liability.count,
        valuation=valuation,
        members=members,
    )
