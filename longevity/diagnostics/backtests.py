"""Rolling back-tests, which refit a basis in past years and compare it with what followed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from longevity import progress
from longevity.annuities import Valuation, annuity
from longevity.basis import Basis
from longevity.data import MortalityData, Population
from longevity.errors import InputError, require
from longevity.estimates import BestEstimate, best_estimate
from longevity.models.base import DIRECTIONS, Shock, ShockRisks
from longevity.simulation.paths import Paths
from longevity.tables import Tables
from longevity.types import Bools, Floats, Sex
from longevity.updates.scenarios import next_year_shocks

MEASURES = ("death-rate", "life-expectancy", "annuity", "shocks")
# A growing window is not judged on its first few years.
MIN_YEARS = 10
# This keeps the random changes of trend apart from the other random numbers of an origin.
_TREND_KEY = 3


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """The settings of a back-test, which forecasts from each of the `origins` years before the
    data year.

    Attributes:
        origins: The number of past years in which each basis is refitted, from 1 to 100. Years for
            which the data do not reach back far enough are skipped.
        horizons: How many years ahead each forecast looks, from 1 to `origins`.
        ages: The lowest and highest age at which death rates are judged.
        exclude_years: Years that are not forecast. Those that a basis leaves out of its fit are
            still forecast, so that all bases meet the same test.
        paths: The number of random paths behind each interval, from 100 to 10,000.
        seed: The seed of the random numbers, which is 0 or more. The same seed gives the same
            results.
        trend_risk: Whether the intervals allow for changes in the trend itself. Without it, they
            are too narrow beyond a few years.
    """

    origins: int = 20
    horizons: tuple[int, ...] = (1, 5, 10)
    ages: tuple[int, int] = (60, 89)
    exclude_years: tuple[int, ...] = ()
    paths: int = 1000
    seed: int = 1
    trend_risk: bool = False

    def __post_init__(self) -> None:
        require(1 <= self.origins <= 100, "origins must be from 1 to 100.")
        require(
            self.horizons and all(1 <= years <= self.origins for years in self.horizons),
            f"horizons must be years from 1 to origins, {self.origins}. Change either.",
        )
        require(0 <= self.ages[0] <= self.ages[1], "ages must be [lowest, highest], as [60, 89].")
        require(100 <= self.paths <= 10_000, "paths must be from 100 to 10,000.")
        require(self.seed >= 0, "seed must be 0 or more.")


@dataclass(frozen=True)
class Forecast:
    """One forecast of a back-test, with its interval and the outcome that was later observed.

    It was made with the data up to the year `origin`, for `horizon` years later. `measure` is one
    of MEASURES. For the death rate, `age_error` is the root mean square of ln(forecast / observed)
    over the ages, weighted by deaths.
    """

    sex: Sex
    measure: str
    origin: int
    horizon: int
    forecast: float
    outcome: float
    lower: float
    upper: float
    age_error: float = np.nan

    @property
    def error(self) -> float:
        """The forecast's relative error: forecast / outcome - 1."""
        return self.forecast / self.outcome - 1

    @property
    def held(self) -> bool:
        """Whether the outcome fell within the forecast's interval."""
        return self.lower <= self.outcome <= self.upper


@dataclass
class BacktestResult:
    """A back-test's forecasts, and the reasons why some past years gave none."""

    forecasts: list[Forecast] = field(default_factory=list)
    # This says, by origin, why that year has no forecasts or no shocks.
    failures: dict[int, str] = field(default_factory=dict)


def check_ages(test: Backtest, basis: Basis) -> None:
    """Refuse a back-test whose ages lie entirely outside the basis's fitted ages."""
    require(
        test.ages[0] <= basis.ages[1] and basis.ages[0] <= test.ages[1],
        f"the back-test's ages, {list(test.ages)}, lie outside the fitted ones. Change its `ages`.",
    )


def backtest(
    population: Population,
    basis: Basis,
    data_year: int,
    test: Backtest | None = None,
    *,
    valuation: Valuation | None = None,
    confidence: float = 0.95,
    risks: ShockRisks = "trend",
    reference: Population | None = None,
) -> BacktestResult:
    """Refit a basis in each past year, and compare its forecasts with what was then observed.

    Every fit sees only the years up to its origin. Origins for which the data do not reach back far
    enough are skipped. `confidence` is the probability of each forecast's interval.
    """
    test = test or Backtest()
    valuation = valuation or Valuation()
    check_ages(test, basis)
    result = BacktestResult()
    estimates = {}
    start = max(int(data.years[0]) for data in population.values())
    origins = range(data_year - test.origins, data_year + 1)
    for origin in progress.track(origins, "Back-test: fitting past years"):
        first = max(basis.window_start(origin), start if basis.window == "booth" else 0)
        if first < start or (basis.first_year and origin - first + 1 < MIN_YEARS):
            continue
        try:
            estimate = best_estimate(population, basis, origin, reference=reference)
            require(estimate.converged, "the fit did not converge.")
            # A time series that cannot be estimated shows when it is first used.
            estimate.project(1)
            estimates[origin] = estimate
        except InputError as error:
            result.failures[origin] = str(error)
    shocks = [
        Shock.for_valuation(direction, confidence, valuation, risks) for direction in DIRECTIONS
    ]
    for origin, estimate in progress.track(estimates.items(), "Back-test: forecasting"):
        later = {
            horizon: basis.cells(population, origin + horizon, origin + horizon)
            for horizon in sorted(set(test.horizons))
            if origin + horizon <= data_year and origin + horizon not in test.exclude_years
        }
        result.forecasts += _forecasts(estimate, later, test, valuation, confidence)
        if origin + 1 in estimates and origin + 1 not in test.exclude_years:
            updates = next_year_shocks(estimate, shocks)
            if updates.left_out:
                result.failures[origin] = updates.left_out[0]
                continue
            down, up = (scenario.after for scenario in updates.scenarios)
            tables = estimate.tables, estimates[origin + 1].tables, up, down
            result.forecasts += _shock_tests(origin, tables, valuation)
    return result


def _pension_age(estimate: BestEstimate, valuation: Valuation) -> int:
    """Return the valuation's retirement age, moved into the table's ages if it is outside."""
    return int(np.clip(valuation.retirement_age, estimate.ages[0], estimate.ages[-2]))


def _shock_tests(origin: int, tables: tuple[Tables, ...], valuation: Valuation) -> list[Forecast]:
    """Return, by sex, a test of whether next year's update stayed between the two shocks.

    The measure is the cohort annuity at retirement age. `tables` holds the expected tables, the
    realised ones, and those after the shocks up and down.
    """
    tests = []
    for sex, table in tables[0].items():
        age = np.clip([valuation.retirement_age], table.ages[0], table.ages[-2])
        forecast, outcome, lower, upper = (
            float(annuity(by_sex[sex], origin + 2, valuation, age, 0)[0]) for by_sex in tables
        )
        tests.append(Forecast(sex, "shocks", origin, 1, forecast, outcome, lower, upper))
    return tests


def _measures(
    estimate: BestEstimate, sex: Sex, exposure: Floats, valuation: Valuation, year: int
) -> Callable[[Floats], Mapping[str, Floats]]:
    """Return a function that computes the back-test's measures from one year's m[..., fitted age].

    They are the crude death rate, and the period life expectancy and annuity at the pension age.
    """
    row = _pension_age(estimate, valuation) - int(estimate.ages[0])
    weights = valuation.weights(len(estimate.ages) - row)[0]

    def measure(rates: Floats) -> Mapping[str, Floats]:
        q = estimate.complete(sex, rates[..., None], year)[..., row:-1, 0]
        alive = np.cumprod(1 - q, axis=-1)
        return {
            "death-rate": rates @ exposure / exposure.sum(),
            "life-expectancy": alive.sum(axis=-1) + 0.5,
            "annuity": weights[0] + alive @ weights[1:],
        }

    return measure


def _forecasts(
    estimate: BestEstimate,
    later: Mapping[int, Population],
    test: Backtest,
    valuation: Valuation,
    confidence: float,
) -> Iterator[Forecast]:
    """Yield one estimate's forecasts with simulated intervals, for each sex, horizon and measure.

    `later` holds the data that were observed, by horizon.
    """
    if not later:
        return
    model = estimate.model
    origin = estimate.data_year
    horizon = max(later)
    # Each horizon has its own stream, so that a forecast's interval is the same in every data year.
    draws = [
        np.random.default_rng([test.seed, origin, step]).standard_normal(
            (test.paths, model.innovation_size)
        )
        for step in range(horizon + 1)
    ]
    paths = Paths.around(estimate, np.stack(draws[1:], axis=1), draws[0])
    if test.trend_risk:
        paths = paths.with_trend_risk(np.random.default_rng([test.seed, origin, 0, _TREND_KEY]))
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    judged = (model.ages >= test.ages[0]) & (model.ages <= test.ages[1])
    for number, sex in enumerate(model.data, start=1):
        central = model.projected_rates(sex, horizon)
        rates = paths.model_rates(horizon, [sex])[sex]
        for step, cells in later.items():
            seen = cells[sex].observed[:, 0]
            data = cells[sex]
            used = judged & seen
            if not data.deaths[used].any():
                continue
            exposure = np.where(seen, data.exposure[:, 0], 1.0)
            forecast = central[:, step - 1]
            observed = np.where(seen, data.rates[:, 0], forecast)
            # The outcome has the chance variation of deaths, so the interval must have it too.
            rng = np.random.default_rng([test.seed, origin, step, number])
            noisy = rng.poisson(np.minimum(rates[..., step - 1], 10) * exposure) / exposure
            measure = _measures(estimate, sex, exposure * used, valuation, origin + step)
            expected = measure(forecast)
            outcomes = measure(observed)
            for name, values in measure(np.where(seen, noisy, forecast)).items():
                lower, upper = np.quantile(values, tails)
                yield Forecast(
                    sex=sex,
                    measure=name,
                    origin=origin,
                    horizon=step,
                    forecast=float(expected[name]),
                    outcome=float(outcomes[name]),
                    lower=float(lower),
                    upper=float(upper),
                    age_error=_age_error(forecast, data, used) if name == "death-rate" else np.nan,
                )


def _age_error(forecast: Floats, data: MortalityData, used: Bools) -> float:
    """Return the root mean square of ln(forecast / observed) over ages, weighted by deaths."""
    errors = np.log(forecast[used] / data.positive_rates[used, 0])
    return float(np.sqrt(np.average(errors**2, weights=data.deaths[used, 0])))
