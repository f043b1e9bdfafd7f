"""The guided blend: a blend whose bad years are capped, and whose trend converges to a set rate.

Let x be the age, and h the number of years after the last year Y that counts in the fit.

1. Each year's excess e is measured (see `capping.py`), and its deaths are multiplied by
   exp(-g(x) e), where g is the share of the excess that an age bears.
2. The blend is fitted to those deaths. Its yearly improvement in ln m is d(x), and d̄(x) is the
   mean of that over the sexes.
3. With r(x) the long-term rate of improvement, the blend's ln m in year Y + h is raised by

       (d - r) h - (d̄ - r) × 9 (1 - 0.9^h) + g e(Y) × 0.75^h.

So both sexes start at d̄ and converge to r, the cohort effects stay, and the excess fades.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.basis import Basis
from longevity.data import Population
from longevity.models.base import FitStatistics, FittedModel, Parameter, Shock
from longevity.models.blend import Blend
from longevity.models.capping import excess_shares, yearly_excess
from longevity.models.fitting.terms import kept_columns
from longevity.models.series.drift import DriftWindow
from longevity.types import Bools, Floats, Ints, Sex

# This share of the distance between a trend and the long-term rate is left after each year.
TREND_PERSISTENCE = 0.9
# This share of the last year's excess is left after each further year.
EXCESS_DECAY = 0.75
# The long-term rate holds in full up to the first age, and falls in a line to 0 at the second.
IMPROVING_AGES = (80, 110)


def improvement_shares(ages: Ints) -> Floats:
    """Return the share of a long-term rate of improvement that each age gets."""
    return np.asarray(np.interp(ages, IMPROVING_AGES, (1.0, 0.0)))


@dataclass(frozen=True, eq=False)
class GuidedBlend(FittedModel):
    """A blend fitted to capped deaths, with its trend guided to the basis's `long_term_rate`.

    `data` holds the real deaths, and only `blend` holds the capped ones. `excess` is e[year] from
    the window's first year up to the year Y from which the trend is guided, and `improvements` is
    d[age]; both are by sex. `rate_change` is added to the long-term rate, to show what that does.
    """

    blend: Blend
    excess: Mapping[Sex, Floats]
    improvements: Mapping[Sex, Floats]
    rate_change: float = 0.0

    @classmethod
    def fit(
        cls, basis: Basis, data: Population, fit_blend: Callable[[Population], Blend]
    ) -> "GuidedBlend":
        """Cap the bad years, fit the blend to the capped deaths, and measure its trend."""
        kept = kept_columns(basis, data)
        excess = {sex: yearly_excess(cells, kept) for sex, cells in data.items()}
        capped = {
            sex: replace(
                cells,
                deaths=cells.deaths * np.exp(-np.outer(excess_shares(cells.ages), excess[sex])),
            )
            for sex, cells in data.items()
        }
        blend = fit_blend(capped)
        counted = int(blend.kept_years[-1] - blend.years[0]) + 1
        excess = {sex: by_year[:counted] for sex, by_year in excess.items()}
        return cls(basis, data, blend, excess, _improvements(blend))

    @property
    def long_term_rate(self) -> float:
        """The yearly improvement in ln m to which the trend converges, at ages up to 80."""
        return self.basis.long_term_rate + self.rate_change

    def factors(self, sex: Sex, first_year: int, count: int) -> Floats:
        """Return the factors[age, year] on the blend's rates, for `count` years from `first_year`.

        Up to the last year that counts in the fit, they put back the excess that was capped. After
        it they steer the trend to the long-term rate and let the last excess fade, by the formula
        in the module's docstring.
        """
        excess = self.excess[sex]
        columns = first_year - self.years[0] + np.arange(count)
        ahead = np.maximum(columns - len(excess) + 1, 0)
        long_term = self.long_term_rate * improvement_shares(self.ages)
        shared = np.mean(list(self.improvements.values()), axis=0)
        converging = TREND_PERSISTENCE * (1 - TREND_PERSISTENCE**ahead) / (1 - TREND_PERSISTENCE)
        factors: Floats = np.exp(
            np.outer(self.improvements[sex] - long_term, ahead)
            - np.outer(shared - long_term, converging)
            + np.outer(excess_shares(self.ages), excess[columns - ahead] * EXCESS_DECAY**ahead)
        )
        return factors

    def _window_factors(self, sex: Sex) -> Floats:
        """Return the factors[age, year] on the blend's fitted rates, over the whole window."""
        return self.factors(sex, int(self.years[0]), len(self.years))

    def fitted_rates(self, sex: Sex) -> Floats:
        """Return the blend's fitted m[age, year], with each year's excess put back."""
        return self.blend.fitted_rates(sex) * self._window_factors(sex)

    def projected_rates(self, sex: Sex, horizon: int) -> Floats:
        """Return the blend's projected m[age, year], guided and with the fading excess."""
        factors = self.factors(sex, self.data_year + 1, horizon)
        return self.blend.projected_rates(sex, horizon) * factors

    def weighted_cells(self, sex: Sex) -> Bools:
        """Return a mask[age, year] of the cells that the blend's fit used."""
        return self.blend.weighted_cells(sex)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of the blend's fit."""
        return self.blend.notes

    @property
    def drift_window(self) -> DriftWindow:
        """The yearly steps on which the blend's drifts are estimated."""
        return self.blend.drift_window

    def statistics(self, sex: Sex) -> FitStatistics:
        """Return the fit statistics on the real deaths. Each capped year counts as a parameter."""
        terms = [part.terms[sex] for part in self.blend.parts]
        count = sum(fit.n_parameters for fit in terms) + int(np.count_nonzero(self.excess[sex]))
        return self.measure(sex, count, all(fit.converged for fit in terms))

    def parameters(self, sex: Sex) -> Mapping[str, Parameter]:
        """Return the blend's parameters, the excess by year, and the improvements by age."""
        excess = self.excess[sex]
        long_term = self.long_term_rate * improvement_shares(self.ages)
        return {
            **self.blend.parameters(sex),
            "capped_excess": Parameter(self.years[: len(excess)], excess),
            "fitted_improvement": Parameter(self.ages, self.improvements[sex]),
            "long_term_improvement": Parameter(self.ages, long_term),
        }

    def refit(self, data: Population) -> "GuidedBlend":
        """Fit the model anew to `data`: cap its bad years, refit the blend and guide its trend."""
        refit = self.fit(self.basis, data, replace(self.blend, basis=self.basis).refit)
        return replace(refit, rate_change=self.rate_change)

    def refit_resampled(self, data: Population) -> "GuidedBlend":
        """Refit only the blend on a bootstrap's deaths, and keep this fit's capping and guidance.

        If each replicate were guided anew, all would converge to the same long-term rate, which
        would hide the error in the drifts.
        """
        capped = {
            sex: replace(cells, deaths=cells.deaths / self._window_factors(sex))
            for sex, cells in data.items()
        }
        return replace(self, data=data, blend=self.blend.refit_resampled(capped))

    def uncapped(self) -> Blend:
        """Return a plain blend that is fitted to the real deaths, without capping or guidance."""
        if not any(excess.any() for excess in self.excess.values()):
            return self.blend
        return self.blend.refit(self.data)

    def shocked(self, shock: Shock) -> tuple[Mapping[Sex, Floats], "GuidedBlend"]:
        """Return next year's shocked rates by age, and the model once it has seen that year.

        The shock is to the trend alone, so none of it is capped and the excess fades as it would
        have. The drifts that the shock has moved converge to the long-term rate like any others.
        """
        blend_rates, blend = self.blend.shocked(shock)
        rates = {
            sex: by_age * self.factors(sex, self.data_year + 1, 1)[:, 0]
            for sex, by_age in blend_rates.items()
        }
        data = {sex: cells.with_next_year(rates[sex]) for sex, cells in self.data.items()}
        return rates, replace(
            self, basis=blend.basis, data=data, blend=blend, improvements=_improvements(blend)
        )

    @property
    def innovation_size(self) -> int:
        """The number of random numbers that one simulated year of the blend takes."""
        return self.blend.innovation_size

    def simulated_indices(
        self, sex: Sex, innovations: Floats, drift_errors: Floats | None = None
    ) -> Mapping[str, Floats]:
        """Simulate the blend's period indices[path, year], which are not guided."""
        return self.blend.simulated_indices(sex, innovations, drift_errors)

    def simulated_rates(
        self, sex: Sex, innovations: Floats, drift_errors: Floats | None = None
    ) -> Floats:
        """Simulate the blend's m[path, age, year], and guide every path by the same factors."""
        rates = self.blend.simulated_rates(sex, innovations, drift_errors)
        rates *= self.factors(sex, self.data_year + 1, innovations.shape[1])
        return rates


def _improvements(blend: Blend) -> dict[Sex, Floats]:
    """Return by sex the blend's yearly fall in ln m[age]: -Σ weight × β × drift over its parts."""
    improvements = {sex: np.zeros(len(blend.ages)) for sex in blend.data}
    for part, weights in zip(blend.parts, blend.weights, strict=True):
        rows = blend.rows(part)
        # The first year's change also holds the echo of the last innovation; the second does not.
        drifts = np.diff(part.series.expected_change(2))[:, 0]
        for sex, by_age in improvements.items():
            by_age[rows] -= weights[rows] * (part.trend(sex) @ drifts[part.positions(sex)])
    return improvements
