"""What every mortality model offers to the rest of the library."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Literal, get_args

import numpy as np

from longevity.annuities import Valuation
from longevity.basis import Basis
from longevity.data import MortalityData, Population
from longevity.errors import require
from longevity.interest import YieldCurve
from longevity.models.closure import close
from longevity.models.fitting.distributions import Distribution, Poisson
from longevity.models.fitting.terms import cohort_grid, kept_columns
from longevity.models.series.drift import DriftWindow
from longevity.types import Bools, Floats, Ints, Sex

Direction = Literal["mortality-down", "mortality-up"]
# What a bootstrap resamples: deviance residuals, those of ln m, or none where the fit is exact.
Residuals = Literal["deviance", "log", "none"]
# What next year's shocks and the one-year capital cover.
ShockRisks = Literal["trend", "all"]
DIRECTIONS: tuple[Direction, ...] = ("mortality-down", "mortality-up")


@dataclass(frozen=True)
class FitStatistics:
    """How well a model fits one sex's deaths, and whether its estimation converged."""

    loglik: float
    deviance: float
    n_parameters: int
    n_cells: int
    converged: bool

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, for which lower is better."""
        return -2 * self.loglik + self.n_parameters * float(np.log(max(self.n_cells, 1)))


@dataclass(frozen=True, eq=False)
class Parameter:
    """A model parameter's values by position: an age, a year, a year of birth, or 0 for one
    number.
    """

    positions: Ints
    values: Floats

    @classmethod
    def scalar(cls, value: float) -> "Parameter":
        """Return a parameter that is a single number."""
        return cls(np.array([0]), np.array([value], dtype=float))


@dataclass(frozen=True)
class Shock:
    """A surprise in next year's mortality, at one end of a two-sided confidence interval.

    Attributes:
        direction: "mortality-down", in which people live longer, or "mortality-up".
        confidence: The interval's probability.
        age: The shock goes in the direction that most moves the annuity at this age. That matters
            for a model with several indices, and under `risks = "all"`.
        interest: The flat rate of that annuity.
        risks: "trend" is a surprise in the trend alone, and "all" one in the whole of next year's
            update.

    Example:
        >>> import longevity as lg
        >>> round(lg.Shock("mortality-down", confidence=0.95).z, 2)
        -1.96
    """

    direction: Direction
    confidence: float = 0.95
    age: int = 67
    interest: float = 0.02
    risks: ShockRisks = "trend"

    def __post_init__(self) -> None:
        require(self.direction in DIRECTIONS, f"a shock is one of {', '.join(DIRECTIONS)}.")
        require(0 < self.confidence < 1, "confidence must be between 0 and 1, such as 0.95.")
        require(self.risks in get_args(ShockRisks), 'risks must be "trend" or "all".')

    @classmethod
    def for_valuation(
        cls,
        direction: Direction,
        confidence: float,
        valuation: Valuation,
        risks: ShockRisks = "trend",
    ) -> "Shock":
        """Return the shock aimed at the annuity at the valuation's retirement age and interest.

        For a yield curve, the ten-year rate serves as the flat rate.
        """
        interest = valuation.interest
        if isinstance(interest, YieldCurve):
            interest = float(np.interp(10, interest.maturities, interest.rates))
        return cls(direction, confidence, valuation.retirement_age, interest, risks)

    @property
    def sign(self) -> int:
        """-1 if the shock lowers mortality, and 1 if it raises it."""
        return -1 if self.direction == "mortality-down" else 1

    @property
    def z(self) -> float:
        """The shock's size in standard deviations, negative if it lowers mortality."""
        return self.sign * NormalDist().inv_cdf((1 + self.confidence) / 2)


@dataclass(frozen=True, eq=False)
class FittedModel(ABC):
    """A model fitted to every sex on one window.

    All rates are central death rates m on the fitted ages, before closure, whatever the link.
    """

    basis: Basis
    data: Population

    @property
    def ages(self) -> Ints:
        """The fitted ages."""
        return next(iter(self.data.values())).ages

    @property
    def years(self) -> Ints:
        """The years of the window, including those that the fit excludes."""
        return next(iter(self.data.values())).years

    @property
    def data_year(self) -> int:
        """The last year of the window."""
        return int(self.years[-1])

    @cached_property
    def kept_years(self) -> Ints:
        """The years that the trend is estimated on."""
        return self.years[kept_columns(self.basis, self.data)]

    @property
    def gap(self) -> int:
        """The number of years from the last year kept in the fit to the first year projected."""
        return self.data_year + 1 - int(self.kept_years[-1])

    @property
    def unseen_years(self) -> int:
        """The number of years of random change that next year's deaths will reveal.

        That is the whole `gap`, except behind a frozen trend, whose excess has seen those years.
        """
        excess = self.basis.excess_mortality
        return 1 if excess and self.data_year > excess.trend_end else self.gap

    @property
    def drift_window(self) -> DriftWindow:
        """The yearly steps on which the drift is estimated, today and in later tables."""
        span = int(self.kept_years[-1] - self.kept_years[0])
        most = span + self.unseen_years - 1 if self.basis.first_year is None else np.inf
        return DriftWindow(span, self.unseen_years, most if self.sees_new_years else 0)

    def weighted_cells(self, sex: Sex) -> Bools:
        """Return a mask[age, year] of the cells that the fit used."""
        return self.data[sex].observed & ~np.isin(self.years, self.basis.exclude_years)

    def distribution(self, sex: Sex) -> Distribution:
        """Return the distribution of deaths around the rates. Least-squares fits count as
        Poisson.
        """
        return Poisson()

    @property
    def residual_kind(self) -> Residuals:
        """The kind of residuals that a bootstrap resamples for this model."""
        return "deviance"

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes that say where the fit had to depart from the model as it is defined."""
        return ()

    @property
    def has_deaths(self) -> bool:
        """Whether the model was fitted to deaths. A model around a published table was not."""
        return any(data.observed.any() for data in self.data.values())

    def closed(self, sex: Sex, rates: Floats, first_year: int) -> Floats:
        """Extend m[..., fitted age, year], which starts in `first_year`, to the basis's
        `max_age`.
        """
        return close(rates, self.basis)

    def measure(self, sex: Sex, n_parameters: int, converged: bool) -> FitStatistics:
        """Return the fit statistics of `fitted_rates`, on the cells that the fit used."""
        used = self.weighted_cells(sex)
        data = self.data[sex]
        distribution = self.distribution(sex)
        deaths = data.deaths[used]
        size = distribution.size(data)[used]
        # A fit that ran away must still get finite statistics, to be stored as unconverged.
        expected = distribution.expected(np.minimum(self.fitted_rates(sex)[used], 30), size)
        return FitStatistics(
            loglik=distribution.loglik(deaths, expected, size),
            deviance=float(distribution.unit_deviance(deaths, expected, size).sum()),
            n_parameters=n_parameters,
            n_cells=int(used.sum()),
            converged=converged,
        )

    def deviance_residuals(self, sex: Sex, data: MortalityData) -> Floats:
        """Return the deviance residuals[age, year] of `data` against the fitted rates.

        `data` must cover the model's window. A cell without an observation gives NaN.
        """
        distribution = self.distribution(sex)
        size = np.where(data.observed, distribution.size(data), np.nan)
        expected = distribution.expected(self.fitted_rates(sex), size)
        deviance = distribution.unit_deviance(data.deaths, expected, size)
        residuals: Floats = np.sign(data.deaths - expected) * np.sqrt(deviance)
        return residuals

    @abstractmethod
    def fitted_rates(self, sex: Sex) -> Floats:
        """Return the fitted m[age, year] over the window. Excluded years get the trend's value."""

    @abstractmethod
    def projected_rates(self, sex: Sex, horizon: int) -> Floats:
        """Return the best-estimate m[age, year] for the `horizon` years after the data year."""

    @abstractmethod
    def statistics(self, sex: Sex) -> FitStatistics:
        """Return the log-likelihood, deviance and convergence of one sex's fit."""

    @abstractmethod
    def parameters(self, sex: Sex) -> Mapping[str, Parameter]:
        """Return one sex's estimated parameters, by name."""

    @abstractmethod
    def refit(self, data: Population) -> "FittedModel":
        """Fit the same model again, on other deaths or on a window with later years added."""

    def refit_resampled(self, data: Population) -> "FittedModel":
        """Fit the model again on a bootstrap's deaths, keeping any observed jump-off as it was."""
        return self.refit(data)

    def next_cells(
        self, rates: Mapping[Sex, Floats], cells: Population | None = None
    ) -> Population:
        """Return the data with one more year added, whose deaths follow `rates` by age exactly.

        The data are `cells`, or by default the model's own.
        """
        longer = {}
        for sex, data in (cells or self.data).items():
            distribution = self.distribution(sex)
            longer[sex] = data.with_next_year(rates[sex])
            size = data.latest(distribution.size(data))
            longer[sex].deaths[:, -1] = deaths = distribution.expected(rates[sex], size)
            longer[sex].exposure[:, -1] = distribution.exposure(size, deaths)
        return longer

    def with_next_year(
        self, rates: Mapping[Sex, Floats], cohorts: Mapping[Sex, Ints] | None = None
    ) -> "FittedModel":
        """Refit the model on its window and one more year, in which `rates` were observed.

        That year has each age's latest known exposure. Given `cohorts`, only those born in these
        years count. The trend moves only if the model `sees_new_years`.
        """
        longer = self.next_cells(rates)
        for sex, born in (cohorts or {}).items():
            cells = longer[sex]
            cells.deaths[~np.isin(cohort_grid(cells.ages, cells.years), born)] = np.nan
        # The new year is always kept, or the refit would not see it.
        excluded = tuple(year for year in self.basis.exclude_years if year <= self.data_year)
        return replace(self, basis=replace(self.basis, exclude_years=excluded)).refit(longer)

    @property
    def sees_new_years(self) -> bool:
        """Whether a refit with one more year moves the trend. A frozen trend does not move."""
        return True

    def simulated_indices(
        self, sex: Sex, innovations: Floats, drift_errors: Floats | None = None
    ) -> Mapping[str, Floats]:
        """Return the period indices[path, year] behind `simulated_rates`, by parameter name."""
        return {}

    @abstractmethod
    def shocked(self, shock: Shock) -> tuple[Mapping[Sex, Floats], "FittedModel"]:
        """Return next year's shocked rates by age, and the model once it has seen that year."""

    @property
    @abstractmethod
    def innovation_size(self) -> int:
        """The number of standard normal numbers that one simulated year takes, for all sexes."""

    @abstractmethod
    def simulated_rates(
        self, sex: Sex, innovations: Floats, drift_errors: Floats | None = None
    ) -> Floats:
        """Simulate m[path, age, year] from the year after the data year, with fixed parameters.

        `innovations` is standard normal [path, year, innovation_size]; pass the same array for
        each sex to get their correlation. Zeros give the best estimate, so zeros after year T
        give the best estimate as known at T. `drift_errors`, standard normal
        [path, innovation_size], adds the sampling error of the estimated drifts.
        """
