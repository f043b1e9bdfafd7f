"""The Lee-Carter model, ln m(x,t) = α(x) + β(x) κ(t), with κ a random walk with drift."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.basis import Basis
from longevity.data import MortalityData, Population
from longevity.errors import require
from longevity.models import poisson, svd
from longevity.models.base import FitStatistics, FittedModel, Parameter, Shock
from longevity.models.random_walk import RandomWalk
from longevity.types import Bools, Floats, Ints, Sex


@dataclass(frozen=True, eq=False)
class LeeCarterTerms:
    """One sex's fit. `kappa` covers the years kept; `trend` is β̃ and `jump_off` is J."""

    alpha: Floats
    beta: Floats
    kappa: Floats
    trend: Floats
    jump_off: Floats
    converged: bool


def _fit_terms(basis: Basis, sex: Sex, data: MortalityData, kept: Bools) -> LeeCarterTerms:
    empty = ~data.observed & kept
    require(
        not empty.any(),
        f"the {sex} data have no exposure or no deaths figure in {data.describe_cells(empty)}, and "
        "the lee-carter fit cannot leave cells out. Lower the top age, list the years in "
        'exclude_years, or use model = "poisson-lee-carter".',
    )
    rates = data.positive_rates[:, kept]
    alpha, beta, kappa = svd.decompose(np.log(rates))
    converged = True

    def fitted(kappa: Floats) -> Floats:
        return np.exp(alpha[:, None] + np.outer(beta, kappa))

    if basis.kappa_adjustment == "deaths":
        exposure, deaths = data.exposure[:, kept], data.deaths[:, kept].sum(axis=0)
        kappa, converged = svd.match_kappa(kappa, lambda k: (exposure * fitted(k)).sum(0), deaths)
    elif basis.kappa_adjustment == "life-expectancy":
        first = int(data.ages[0])
        kappa, converged = svd.match_kappa(
            kappa,
            lambda k: svd.period_life_expectancy(fitted(k), sex, first),
            svd.period_life_expectancy(rates, sex, first),
        )
    trend = svd.smooth(data.ages, beta) if basis.smooth_beta else beta
    jump_off = np.log(rates[:, -1]) if basis.jump_off == "observed" else alpha + beta * kappa[-1]
    return LeeCarterTerms(alpha, beta, kappa, trend, jump_off, converged)


@dataclass(frozen=True, eq=False)
class LeeCarter(FittedModel):
    """Projects ln m(x,t) = J(x) + β̃(x) δ (t - L), with L the last year kept."""

    terms: Mapping[Sex, LeeCarterTerms]

    @classmethod
    def fit(cls, basis: Basis, data: Population) -> "LeeCarter":
        terms = {
            sex: _fit_terms(basis, sex, cells, ~np.isin(cells.years, basis.exclude_years))
            for sex, cells in data.items()
        }
        return cls(basis, data, terms)

    def refit(self, data: Population) -> "LeeCarter":
        return self.fit(self.basis, data)

    @cached_property
    def kept_years(self) -> Ints:
        return self.years[~np.isin(self.years, self.basis.exclude_years)]

    @cached_property
    def walk(self) -> RandomWalk:
        kappas = np.array([terms.kappa for terms in self.terms.values()])
        return RandomWalk.estimate(self.kept_years, kappas)

    @property
    def gap(self) -> int:
        """Years from the last one kept to the first one projected."""
        return self.data_year + 1 - int(self.kept_years[-1])

    def _series(self, sex: Sex) -> int:
        return list(self.terms).index(sex)

    def drift(self, sex: Sex) -> float:
        return float(self.walk.drift[self._series(sex)])

    def sigma(self, sex: Sex) -> float:
        return float(self.walk.sigma[self._series(sex)])

    def _rates(self, sex: Sex, kappa_change: Floats) -> Floats:
        terms = self.terms[sex]
        return np.exp(terms.jump_off[:, None] + terms.trend[:, None] * kappa_change[..., None, :])

    def _expected_change(self, sex: Sex, horizon: int) -> Floats:
        return self.drift(sex) * (self.gap + np.arange(horizon, dtype=float))

    def fitted_rates(self, sex: Sex) -> Floats:
        terms, kept = self.terms[sex], self.kept_years
        beyond = self.years - np.clip(self.years, kept[0], kept[-1])
        kappa = np.interp(self.years, kept, terms.kappa) + self.drift(sex) * beyond
        return np.exp(terms.alpha[:, None] + np.outer(terms.beta, kappa))

    def projected_rates(self, sex: Sex, horizon: int) -> Floats:
        return self._rates(sex, self._expected_change(sex, horizon))

    def statistics(self, sex: Sex) -> FitStatistics:
        used = self.weighted_cells(sex)
        deaths = self.data[sex].deaths[used]
        expected = (self.data[sex].exposure * self.fitted_rates(sex))[used]
        return FitStatistics(
            loglik=poisson.loglik(deaths, expected),
            deviance=float(poisson.unit_deviance(deaths, expected).sum()),
            n_parameters=2 * len(self.ages) + len(self.kept_years) - 2,
            n_cells=int(used.sum()),
            converged=self.terms[sex].converged,
        )

    def parameters(self, sex: Sex) -> Mapping[str, Parameter]:
        terms = self.terms[sex]
        smoothed = {"beta_smoothed": Parameter(self.ages, terms.trend)}
        return {
            "alpha": Parameter(self.ages, terms.alpha),
            "beta": Parameter(self.ages, terms.beta),
            **(smoothed if self.basis.smooth_beta else {}),
            "kappa": Parameter(self.kept_years, terms.kappa),
            "drift": Parameter.scalar(self.drift(sex)),
            "sigma": Parameter.scalar(self.sigma(sex)),
        }

    def surprise(self, sex: Sex, shock: Shock) -> float:
        """ε: z σ √(g + g²/n), or ∓d (n + g), which moves the refitted drift by about d."""
        gap, span = self.gap, self.walk.span
        if self.basis.drift_change is not None:
            return shock.sign * self.basis.drift_change * (span + gap)
        return shock.z * self.sigma(sex) * float(np.sqrt(gap + gap**2 / span))

    def shocked(self, shock: Shock) -> tuple[Mapping[Sex, Floats], "LeeCarter"]:
        rates = {
            sex: self._rates(sex, self._expected_change(sex, 1) + self.surprise(sex, shock))[:, 0]
            for sex in self.data
        }
        # The shocked year is always kept, or the refit would not see it.
        excluded = tuple(year for year in self.basis.exclude_years if year <= self.data_year)
        longer = {sex: data.with_next_year(rates[sex]) for sex, data in self.data.items()}
        return rates, self.fit(replace(self.basis, exclude_years=excluded), longer)

    @property
    def innovation_size(self) -> int:
        return len(self.terms)

    def simulated_rates(
        self, sex: Sex, innovations: Floats, drift_errors: Floats | None = None
    ) -> Floats:
        deviations = self.walk.deviations(innovations, self.gap, drift_errors)
        expected = self._expected_change(sex, innovations.shape[1])
        return self._rates(sex, expected + deviations[..., self._series(sex)])
