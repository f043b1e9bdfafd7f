"""Back-testing several bases from a notebook, with the pipeline's own back-test."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.basis import Basis
from longevity.data import Population
from longevity.diagnostics import backtests
from longevity.diagnostics.slips import require_type
from longevity.errors import located, require, warn_of
from longevity.estimates import as_basis, newest_year
from longevity.models.base import ShockRisks
from longevity.notebook import Viewable
from longevity.progress_bar import showing_progress_bar
from longevity.reports.notebook.arguments import (
    named,
    require_choice,
    require_switches,
    whole_numbers,
)
from longevity.warehouse.frames.backtests import forecast_rows, left_out_years, score_rows
from longevity.warehouse.frames.values import stack

_DEFAULT = backtests.Backtest()
_TOO_SHORT = "The data must reach back beyond the window, so shorten the basis's window."


@dataclass(frozen=True, eq=False, repr=False)
class BacktestScores(Viewable):
    """How well some bases would have forecast past years, as `backtest` gives it.

    `plot()` draws each basis's errors by horizon. `plot("coverage")` draws how often its intervals
    held, and `plot("forecasts", horizon=5)` its forecasts beside what happened. The first two take
    a `measure`: "annuity", "life-expectancy" or "death-rate".

    Attributes:
        scores: The errors by basis, sex, measure and horizon, as in the table `backtests`. This is
            also what `to_frame()` gives.
        forecasts: Every forecast beside its outcome, as in the table `backtest_forecasts`.
        confidence: The probability of the forecasts' intervals.

    Example:
        >>> import longevity as lg
        >>> tested = lg.backtest(lg.synthetic_population(), "cbd", origins=2, horizons=1, paths=100)
        >>> sorted(set(tested.forecasts["origin"]))
        [2022, 2023]
    """

    scores: pd.DataFrame
    forecasts: pd.DataFrame
    confidence: float

    def to_frame(self) -> pd.DataFrame:
        """Return the errors by basis, sex, measure and horizon."""
        return self.scores.copy()


def backtest(
    population: Population,
    bases: Basis | str | Sequence[Basis | str] | Mapping[str, Basis | str],
    data_year: int | None = None,
    *,
    origins: int = _DEFAULT.origins,
    horizons: int | Sequence[int] | None = None,
    ages: tuple[int, int] = _DEFAULT.ages,
    exclude_years: Sequence[int] = (),
    paths: int = _DEFAULT.paths,
    seed: int = _DEFAULT.seed,
    trend_risk: bool = False,
    valuation: Valuation | None = None,
    confidence: float = 0.95,
    risks: ShockRisks = "trend",
    reference: Population | None = None,
) -> BacktestScores:
    """Refit bases in each past year, and compare their forecasts with what was then observed.

    Every fit sees only the years up to its origin. Origins for which the data do not reach back far
    enough are skipped, and there is a warning if that leaves the bases with different origins.

    Args:
        population: Deaths and exposures by sex.
        bases: The bases or models' names, as a list or as a dictionary by the names to show.
        data_year: The last year of data to use. By default, the newest.
        origins: In how many past years each basis is refitted.
        horizons: How many years ahead each forecast looks. By default 1, 5 and 10, up to `origins`.
        ages: The lowest and highest age at which death rates are judged.
        exclude_years: Years that are not forecast, such as those of a pandemic.
        paths: The number of random paths behind each interval.
        seed: The seed of the random numbers.
        trend_risk: Whether the intervals allow for changes in the trend itself.
        valuation: The interest and the retirement age of the annuity that is forecast.
        confidence: The probability of each interval, and of the interval between the two shocks.
        risks: What those shocks cover: a surprise in the "trend", or "all" of next year's update.
        reference: For the Li-Lee model, the deaths and exposures of its group of countries.

    Example:
        >>> import longevity as lg
        >>> tested = lg.backtest(lg.synthetic_population(), ["cbd", "apc"], origins=3, paths=100)
        >>> tested.to_frame().groupby("basis", sort=False)["forecasts"].max().to_dict()
        {'cbd': 3, 'apc': 3}
    """
    require_type("population", population, Population)
    by_name = named("bases", bases, Basis, _model_name)
    data_year = newest_year(population) if data_year is None else data_year
    valuation = Valuation() if valuation is None else valuation
    require_type("valuation", valuation, Valuation)
    numbers = {"data_year": data_year, "origins": origins, "paths": paths, "seed": seed}
    for name, number in numbers.items():
        require_type(name, number, int)
    require(
        data_year <= newest_year(population),
        f"data_year is {data_year}, but the data end in {newest_year(population)}.",
    )
    require(0 < confidence < 1, "confidence must be between 0 and 1, such as 0.95.")
    require_switches(trend_risk=trend_risk)
    require_choice("risks", risks, get_args(ShockRisks))
    require(np.shape(ages) == (2,), "ages must be the lowest and highest, such as (60, 89).")
    if horizons is None:
        horizons = [years for years in _DEFAULT.horizons if years <= origins]
    test = backtests.Backtest(
        origins=origins,
        horizons=whole_numbers("horizons", horizons),
        ages=ages,
        exclude_years=whole_numbers("exclude_years", exclude_years),
        paths=paths,
        seed=seed,
        trend_risk=trend_risk,
    )
    tested = {name: as_basis(basis) for name, basis in by_name.items()}
    if any(basis.needs_reference for basis in tested.values()):
        require_type("reference", reference, Population)
    forecasts, doubts = {}, valuation.doubts()
    for name, basis in tested.items():
        with showing_progress_bar(), located(name):
            result = backtests.backtest(
                population,
                basis,
                data_year,
                test,
                valuation=valuation,
                confidence=confidence,
                risks=risks,
                reference=reference if basis.needs_reference else None,
            )
            why = " ".join(left_out_years(result)) or _TOO_SHORT
            require(result.forecasts, f"no forecast could be tested. {why}")
        forecasts[name] = forecast_rows(result)
        doubts += [f"{name}: {problem}" for problem in left_out_years(result)]
    if len({frozenset(rows["origin"]) for rows in forecasts.values()}) > 1:
        doubts.append(
            "The bases were tested from different past years, so their errors do not compare. "
            "Lower `origins`, or shorten the longest window."
        )
    warn_of([*doubts, *_unlike_ages(tested, test, valuation)])
    scores = {name: score_rows(rows) for name, rows in forecasts.items()}
    return BacktestScores(_by_basis(scores), _by_basis(forecasts), confidence)


def _unlike_ages(
    bases: Mapping[str, Basis], test: backtests.Backtest, valuation: Valuation
) -> Iterator[str]:
    """Yield a warning if the bases' fitted ages make the back-test judge them at different ages."""
    lows, highs = zip(*(basis.ages for basis in bases.values()), strict=True)
    judged = {
        (max(low, test.ages[0]), min(high, test.ages[1]))
        for low, high in zip(lows, highs, strict=True)
    }
    if len(judged) > 1:
        yield (
            "The bases' death rates were judged at different ages, so those errors do not compare. "
            "Give backtest `ages` that every basis fits."
        )
    if len({max(low, valuation.retirement_age) for low in lows}) > 1:
        yield (
            "The bases' annuities and life expectancies start at different ages, so those errors "
            f"do not compare. Give backtest valuation=Valuation(retirement_age={max(lows)}), or "
            "fit every basis from the retirement age."
        )


def _model_name(basis: Basis | str) -> str:
    """Return the name of a basis's model."""
    return as_basis(basis).model


def _by_basis(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack each basis's rows, with the basis's name as the first column."""
    return stack(rows.assign(basis=name)[["basis", *rows]] for name, rows in frames.items())
