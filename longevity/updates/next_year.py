"""Next year's update under all risks: what its deaths may be, and what a refit makes of them.

The refit is close to linear in next year's ln m, and sees little but a few broad patterns of it.
So one real refit for each pattern gives the whole distribution, without random numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from longevity.annuities import Valuation
from longevity.basis import Basis
from longevity.errors import require
from longevity.estimates import BestEstimate
from longevity.models import fit_model
from longevity.models.base import FittedModel
from longevity.models.coming_year import ComingYear
from longevity.models.shocks import NUDGE
from longevity.tables import survival_curves
from longevity.types import Floats, Sex

BySex = Mapping[Sex, Floats]
# The first pattern holds most of the risk, so it is refitted on both sides, near the band's ends.
FIRST_STEP = 2.0
# With fewer degrees of freedom, Student's distribution has no variance.
LEAST_FREEDOM = 3


@dataclass(frozen=True, eq=False)
class NextUpdate:
    """The change in ln m[fitted age, year] is `centre` plus `responses`[number, ...] times numbers.

    The numbers are independent with unit variance, and shared by the sexes. The first year is next
    year as observed, and the later ones are the table that it leads to. Since the variances are
    estimates, quantiles are Student's with `freedom` degrees.
    """

    estimate: BestEstimate
    centre: BySex
    responses: BySex
    freedom: int
    refits: int = 0
    unconverged: int = 0

    @property
    def size(self) -> int:
        return len(next(iter(self.responses.values())))

    @cached_property
    def _projected(self) -> BySex:
        model = self.estimate.model
        return {sex: model.projected_rates(sex, c.shape[1]) for sex, c in self.centre.items()}

    def q(self, sex: Sex, numbers: Floats) -> Floats:
        """q[..., age, year] from next year, for numbers[..., number]."""
        change = self.centre[sex] + np.tensordot(numbers, self.responses[sex], 1)
        rates = self._projected[sex] * np.exp(change)
        return self.estimate.complete(sex, rates, self.estimate.data_year + 1)

    def annuities(self, sex: Sex, numbers: Floats, valuation: Valuation) -> Floats:
        """[..., age] from the retirement age, on 1 January after the update."""
        ages = self.estimate.ages
        weights = valuation.weights(len(ages))[np.minimum(valuation.deferral(ages), len(ages))]
        values: Floats = (survival_curves(self.q(sex, numbers)[..., 1:]) * weights).sum(axis=-1)
        return values

    def quantile(self, probability: float) -> float:
        return float(stdtrit(self.freedom, probability))

    def slopes(self, value: Callable[[Floats], Floats]) -> Floats:
        """[number, ...]: the change in `value`, of numbers[case, number], per unit of each."""
        values = value(np.vstack([np.zeros(self.size), NUDGE * np.eye(self.size)]))
        slopes: Floats = (values[1:] - values[0]) / NUDGE
        return slopes

    def likeliest(self, value: Callable[[Floats], Floats], probability: float) -> Floats:
        """The likeliest numbers that put `value` at that quantile of its distribution."""
        slopes = self.slopes(value)
        return self.quantile(probability) * slopes / (np.linalg.norm(slopes) or 1.0)


def next_update(estimate: BestEstimate) -> NextUpdate:
    """From the estimate's own window alone.

    A frozen trend is not moved by next year's update, but its risk is as real: it gets the spread
    that the trend had in its last year, around no change.
    """
    model, years = estimate.model, len(estimate.years) + 1
    require(model.has_deaths, 'a published table has no deaths to refit on. Use risks = "trend".')
    basis, observed = model.basis, estimate.observed or model.data
    basis.require_for_all_risks()
    excess = basis.excess_mortality
    if basis.needs_reference or not (model.sees_new_years or excess):
        return _without_refits(estimate, years)
    if excess is None or model.data_year < excess.trend_end:
        return _by_refits(estimate, estimate, years)
    last = excess.trend_end
    cells = {sex: data.select_years(int(data.years[0]), last) for sex, data in observed.items()}
    thawed = replace(_as_fitted(model), excess_mortality=None)
    trend = BestEstimate(fit_model(thawed, cells, last), observed=cells)
    found = _by_refits(estimate, trend, years)
    return replace(found, centre={sex: 0 * each for sex, each in found.centre.items()})


def _as_fitted(model: FittedModel) -> Basis:
    """The basis with Booth's choice of window made, since a new choice is no small change."""
    if model.basis.window != "booth":
        return model.basis
    return replace(model.basis, window=None, first_year=int(model.years[0]))


def _by_refits(estimate: BestEstimate, source: BestEstimate, years: int) -> NextUpdate:
    """How the tables of `source` respond, as an update of `estimate`."""
    model, year = source.model, source.data_year + 1
    coming = ComingYear.of(model, source.observed or model.data)
    # Next year counts in full even if the basis plans to leave it out, or its risk would not show.
    basis = replace(
        _as_fitted(model),
        exclude_years=tuple(each for each in model.basis.exclude_years if each < year),
        year_weights={y: w for y, w in model.basis.year_weights.items() if y < year},
    )
    converged = []

    def change(pattern: int, step: float) -> BySex:
        rates = coming.rates(pattern, step)
        refit = fit_model(basis, model.next_cells(rates, source.observed), year)
        converged.append(all(refit.statistics(sex).converged for sex in rates))
        return {
            sex: np.log(np.column_stack([m, refit.projected_rates(sex, years - 1)]))
            - np.log(model.projected_rates(sex, years))
            for sex, m in rates.items()
        }

    centre, up, down = (change(0, step) for step in (0.0, FIRST_STEP, -FIRST_STEP))
    others = [change(pattern, 1.0) for pattern in range(1, coming.size)]
    responses = {}
    for sex, mixing in coming.mixing.items():
        first = (up[sex] - down[sex]) / (2 * FIRST_STEP)
        own = np.array([first, *(each[sex] - centre[sex] for each in others)])
        require(np.isfinite(own).all(), "a refit on next year's deaths gave no usable rates.")
        responses[sex] = np.tensordot(mixing, own, 1)
    freedom = max(min(len(model.kept_years) - 2, model.drift_window.span - 1), LEAST_FREEDOM)
    return NextUpdate(estimate, centre, responses, freedom, len(converged), converged.count(False))


def _without_refits(estimate: BestEstimate, years: int) -> NextUpdate:
    """For a trend that other countries' deaths decide: next year moves its level and its drift."""
    model = estimate.model
    window, size = replace(model.drift_window, most=np.inf), model.innovation_size
    noise, errors = np.hsplit(np.eye(2 * size), 2)
    innovations = np.zeros((2 * size, years, size))
    innovations[:, :1], errors = window.learned(noise[:, None], errors)
    responses = {
        sex: np.log(
            model.simulated_rates(sex, innovations, errors) / model.projected_rates(sex, years)
        )
        for sex in model.data
    }
    centre = {sex: 0 * each[0] for sex, each in responses.items()}
    return NextUpdate(estimate, centre, responses, max(window.span - 1, LEAST_FREEDOM))
