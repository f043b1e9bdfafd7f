"""Best estimates: a fitted model, closed and turned into tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from longevity.basis import Basis
from longevity.data import MortalityData, Population
from longevity.errors import located, require
from longevity.models import fit_model
from longevity.models.base import FittedModel, Shock
from longevity.models.experience.factors import (
    AgeTerms,
    AppliesTo,
    ByAmounts,
    ExperienceFactors,
    fit_factors,
)
from longevity.notebook import BySex, Viewable, data_frame, fit_frame
from longevity.tables import MortalityTable, Tables, closed_probabilities
from longevity.types import Floats, Ints, Sex

if TYPE_CHECKING:
    from longevity.notebook import DataFrame, Figure

# A life table can start at most this many years after the data year.
MOST_YEARS_AHEAD = 200


@dataclass(frozen=True, eq=False, repr=False)
class BestEstimate(Viewable):
    """A basis fitted in one data year. Its `tables` are the best-estimate tables, by sex.

    Attributes:
        model: The fitted model, with its basis and its data.
        younger: The estimate that supplies the ages below the model's, without its own experience
            factors.
        experience: A fund's own mortality as factors on the rates, by sex.
        observed: The window's data as they were observed. The model's own have any year weights
            blended in.

    Example:
        >>> import longevity as lg
        >>> estimate = lg.best_estimate(lg.synthetic_population(), lg.Basis(), 2019)
        >>> estimate.converged, int(estimate.years[0]), sorted(estimate.tables)
        (True, 2020, ['female', 'male'])
    """

    model: FittedModel
    younger: "BestEstimate | None" = None
    experience: Mapping[Sex, ExperienceFactors] = field(default_factory=dict)
    observed: Population | None = None

    def __post_init__(self) -> None:
        if self.younger:
            require(
                self.younger.ages[0] < self.model.ages[0] <= self.younger.ages[-1],
                f"the basis for the younger ages must cover those just below {self.model.ages[0]}.",
            )
            require(
                self.younger.model.data.keys() >= self.model.data.keys(),
                "the basis for the younger ages lacks one of the sexes.",
            )

    @property
    def data_year(self) -> int:
        """The last year of data."""
        return self.model.data_year

    @property
    def ages(self) -> Ints:
        """The tables' ages, from the lowest fitted one to the basis's `max_age`."""
        return np.arange((self.younger or self.model).ages[0], self.model.basis.max_age + 1)

    @property
    def years(self) -> Ints:
        """The tables' years, which start in the year after the data year Y.

        They go on until the youngest person on 1 January of Y+2 has reached the last age.
        """
        return self.data_year + 1 + np.arange(len(self.ages) + 1)

    @property
    def converged(self) -> bool:
        """Whether every sex's fit converged, including the fit for the younger ages."""
        this_fit = all(self.model.statistics(sex).converged for sex in self.model.data)
        return this_fit and (self.younger is None or self.younger.converged)

    def summary(self) -> "DataFrame":
        """Return a frame with a row for each sex: the fit's size, deviance, AIC and BIC.

        A figure that has no meaning for the model, such as a blend's BIC, is missing, and the
        column `note` says why.

        >>> import longevity as lg
        >>> estimate = lg.best_estimate(lg.synthetic_population(), "cbd")
        >>> estimate.summary()[["sex", "n_cells", "n_parameters", "converged"]]
              sex  n_cells  n_parameters  converged
        0    male     1050            60       True
        1  female     1050            60       True
        """
        return fit_frame("summary", self)

    def parameters(self) -> "DataFrame":
        """Return a frame of α, β, κ, γ and the model's other parameters, as in `model_parameters`.

        The column `by` says whether a row's `position` is an age, a year or a year of birth. It is
        empty for a single number, such as a drift.

        >>> import longevity as lg
        >>> parameters = lg.best_estimate(lg.synthetic_population(), "apc").parameters()
        >>> parameters.groupby("parameter")["by"].first()[["alpha", "kappa", "gamma"]].tolist()
        ['age', 'year', 'year of birth']
        """
        return fit_frame("parameters", self)

    def residuals(self) -> "DataFrame":
        """Return a frame of the deviance residuals by sex, age and year, as in `fitted_rates`.

        `weighted` says whether a cell counted in the fit. `scaled_residual` is the residual over
        the root of the dispersion, which is the deviance per degree of freedom. It is missing for
        a model whose parameters cannot be counted.

        >>> import longevity as lg
        >>> residuals = lg.best_estimate(lg.synthetic_population(), "cbd").residuals()
        >>> residuals.query("sex == 'male'").pivot(index="age", columns="year")["residual"].shape
        (35, 30)
        """
        return fit_frame("residuals", self)

    def life_table(
        self, year: int | None = None, cohort: bool = False, *, age: int | None = None
    ) -> "DataFrame":
        """Return each sex's `MortalityTable.life_table` in one frame, with a column `sex`.

        Args:
            year: The calendar year. By default, the one after the data year.
            cohort: Whether to follow a cohort through the later years, or else keep to `year`.
            age: The first age. By default, the tables' lowest.
        """
        year = self.data_year + 1 if year is None else year
        require(isinstance(year, Integral), "`year` must be a calendar year, such as 2025.")
        require(
            0 < year - self.data_year <= MOST_YEARS_AHEAD,
            f"the tables start in {self.data_year + 1}, so `year` must be from that year to "
            f"{self.data_year + MOST_YEARS_AHEAD}.",
        )
        years = year - self.data_year + (len(self.ages) if cohort else 0)
        tables = self.tables if years <= len(self.years) else self.project(years)
        frames = [table.life_table(year, cohort, age=age) for table in tables.values()]
        columns = {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}
        return data_frame({"sex": np.repeat(list(tables), len(frames[0])), **columns})

    def plot(self, kind: str | None = None, **options: Any) -> "Figure":
        """Draw the fit or its forecast, and return a matplotlib figure to restyle or save.

        The bands of "forecast" and "indices" allow only for chance from year to year, so they
        are narrow. For the other risks, plot the result of `simulate`.

        Args:
            kind: "fit" (the default) draws observed and fitted rates, and "parameters" α, β, κ and
                γ. "residuals" is a heat map, and "residual-scatter" sets the residuals against age,
                year and year of birth. "forecast" is a fan chart of the chance of dying, and
                "indices" one of κ and γ.
            options: `sex` draws one sex. The residuals take `scaled=True`. "forecast" and "indices"
                take the number of `years` ahead, and "forecast" also `ages` and `trend_risk=True`.

        >>> import longevity as lg
        >>> figure = lg.best_estimate(lg.synthetic_population(), "cbd").plot("residuals")
        >>> [axes.get_title() for axes in figure.axes]
        ['Men', 'Women']
        """
        return super().plot(kind, **options)

    def realised_rates(self, sex: Sex) -> Floats:
        """Return m[fitted age, 1] in the data year, observed or fitted as the basis says."""
        rates = self.model.fitted_rates(sex)[:, -1:]
        data = (self.observed or self.model.data)[sex]
        if self.model.basis.realised_survival == "fitted":
            return rates
        return np.where(data.observed[:, -1:], data.rates[:, -1:], rates)

    def _at_all_ages(self, sex: Sex, rates: Floats, first_year: int) -> Floats:
        """Extend m[..., fitted age, year] to the oldest and youngest ages, without experience."""
        closed = self.model.closed(sex, rates, first_year)
        if self.younger is None:
            return closed
        below = self.younger._central(sex, first_year, rates.shape[-1])
        below = below[: self.model.ages[0] - self.ages[0]]
        below = np.broadcast_to(below, (*rates.shape[:-2], *below.shape))
        return np.concatenate([below, closed], axis=-2)

    def _central(self, sex: Sex, first_year: int, count: int) -> Floats:
        """Return m[age, year]: fitted before the data year, realised in it, and projected after."""
        years = first_year + np.arange(count)
        ahead = first_year + count - 1 - self.data_year
        known = [self.model.fitted_rates(sex)[:, :-1], self.realised_rates(sex)]
        rates = np.hstack([*known, self.model.projected_rates(sex, max(ahead, 1))])
        columns = np.maximum(years - self.model.years[0], 0)
        return self._at_all_ages(sex, rates[:, columns], first_year)

    def closed_rates(self, sex: Sex, rates: Floats, first_year: int) -> Floats:
        """Extend the model's m[..., fitted age, year] to all ages, with any experience factors.

        Every rate that is valued passes through here: projected, shocked, observed or simulated.
        """
        rates = self._at_all_ages(sex, rates, first_year)
        if sex in self.experience:
            return self.experience[sex].apply(self.ages, rates)
        return rates

    def complete(self, sex: Sex, rates: Floats, first_year: int) -> Floats:
        """Turn the model's m[..., fitted age, year] into death probabilities q at all ages.

        The rates go through `closed_rates`, and q is 1 at the last age.
        """
        return closed_probabilities(self.closed_rates(sex, rates, first_year))

    def project(self, horizon: int) -> Tables:
        """Return the tables, by sex, for the `horizon` years after the data year."""
        years = self.data_year + 1 + np.arange(horizon)
        # A projection that runs away gives q = 1; the plausibility check is what reports it.
        with np.errstate(over="ignore"):
            rates = {sex: self.model.projected_rates(sex, horizon) for sex in self.model.data}
        return BySex(
            (sex, MortalityTable(self.ages, years, self.complete(sex, projected, int(years[0]))))
            for sex, projected in rates.items()
        )

    @cached_property
    def tables(self) -> Tables:
        """The best-estimate tables by sex, long enough to follow every age to the last one."""
        return self.project(len(self.years))

    def shocked(self, shock: Shock) -> tuple[Mapping[Sex, Floats], "BestEstimate"]:
        """Return next year's shocked m at the fitted ages, and the estimate once it has seen
        them.
        """
        rates, model = self.model.shocked(shock)
        younger = self.younger.shocked(shock)[1] if self.younger else None
        return rates, replace(self, model=model, younger=younger, observed=None)

    def with_experience(
        self,
        fund: Population,
        terms: AgeTerms = "tested",
        significance: float = 0.05,
        *,
        applies_to: AppliesTo = "m",
        by_amounts: Mapping[Sex, ByAmounts] | None = None,
    ) -> "BestEstimate":
        """Return the estimate with experience factors fitted to a fund's deaths and exposures.

        Only the window's years that count in full are used.
        """
        model = self.model
        factors = {}
        for sex in model.data:
            rates = self._at_all_ages(sex, model.fitted_rates(sex), int(model.years[0]))
            full = model.weighted_cells(sex).any(axis=0)
            full &= ~np.isin(model.years, list(model.basis.year_weights))
            basis = MortalityData(self.ages, model.years, rates, np.ones_like(rates) * full)
            with located(sex):
                weights = (by_amounts or {}).get(sex)
                factors[sex] = fit_factors(fund.get(sex), basis, terms, significance, weights)
            if applies_to == "q":
                factors[sex] = factors[sex].on_q(self.ages, rates[:, -1])
        return replace(self, experience=factors)


def as_basis(basis: Basis | str) -> Basis:
    """Return the basis itself, or for a model's name the basis with that model's defaults."""
    return Basis(model=basis) if isinstance(basis, str) else basis


def newest_year(population: Population) -> int:
    """Return the last year for which every sex has data."""
    return min(int(data.years[-1]) for data in population.values())


def best_estimate(
    population: Population,
    basis: Basis | str,
    data_year: int | None = None,
    *,
    reference: Population | None = None,
    younger: BestEstimate | None = None,
) -> BestEstimate:
    """Fit a mortality model, and project it into a table for each sex.

    Args:
        population: Deaths and exposures by sex.
        basis: The model and its options, or just a model's name, such as "cbd".
        data_year: The last year of data to use. By default, the newest.
        reference: For the Li-Lee model, the deaths and exposures of its group of countries.
        younger: An estimate that gives the ages below the basis's own.

    Example:
        >>> import longevity as lg
        >>> basis = lg.Basis(model="poisson-lee-carter")
        >>> estimate = lg.best_estimate(lg.synthetic_population(), basis, 2019)
        >>> round(float(estimate.tables["female"].life_expectancy(2020)[65]), 1)
        21.6
    """
    basis = as_basis(basis)
    if data_year is None:
        data_year = newest_year(population)
    model = fit_model(basis, population, data_year, reference)
    window = basis.select(population, data_year)
    observed = {s: data.select_years(int(model.years[0]), data_year) for s, data in window.items()}
    return BestEstimate(model, younger, observed=observed)
