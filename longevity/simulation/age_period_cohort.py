"""This module bootstraps CBD and the cohort models, many replicates at a time.

Resampled deaths lie around the original fit, so its curvature is nearly that of every replicate.
One inverse therefore serves all their Newton steps. The steps follow each replicate's own
gradient, so they end at the optimum that refitting the replicate by itself would find.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from longevity.models.base import FittedModel
from longevity.models.fitting.likelihood import FREE, Predictor
from longevity.models.fitting.terms import MIN_YEARS_WITH_DEATHS
from longevity.models.indexed import IndexModel
from longevity.simulation.index_replicates import BatchedTerms, IndexRefitter, exponential
from longevity.simulation.resampling import Resampler
from longevity.types import Bools, Floats, Ints, Sex

MAX_STEPS = 60
# A refit has converged once no parameter's last step moved the predictor by more than this.
TOLERANCE = 1e-11


def has_shared_curvature(model: FittedModel) -> bool:
    """Return whether `AgePeriodCohortRefitter` can refit many replicates of this model at once."""
    if type(model) is not IndexModel or (predictor := model.estimator.predictor) is None:
        return False
    if predictor.deaths != "by-link":
        return False
    like_renshaw_haberman = (
        predictor.alpha and predictor.period == (FREE,) and predictor.cohort_degree is not None
    )
    return like_renshaw_haberman or not predictor.bilinear


def _selector(groups: Ints, count: int, weights: Floats | float = 1.0) -> Any:
    """Return the sparse matrix[group, cell] that sums weighted cells by age, year or cohort.

    `groups` gives each cell's group, and `count` is the number of groups.
    """
    from scipy.sparse import csr_array

    cells = np.arange(len(groups))
    return csr_array((weights * np.ones(len(cells)), (groups, cells)), shape=(count, len(cells)))


class _Likelihood:
    """One sex's likelihood, as a function of the parameters of many replicates.

    The parameters are an array[parameter, replicate], which holds α, a fitted β, each κ and γ in
    that order. A model leaves out those that it does not have.
    """

    def __init__(self, model: IndexModel, sex: Sex, resampler: Resampler) -> None:
        from scipy.sparse import vstack

        assert model.estimator.predictor is not None
        self.definition: Predictor = model.estimator.predictor
        self.fitted = fitted = model.terms[sex]
        self.is_logit = model.basis.link == "logit"
        self.size = resampler.size[:, None]

        columns, self.age_of_cell = np.nonzero(resampler.cells)
        years = model.years[columns]
        self.year_of_cell = np.searchsorted(model.kept_years, years)
        self.by_age = _selector(self.age_of_cell, len(model.ages))
        self.by_year = _selector(self.year_of_cell, len(model.kept_years))

        # Each block has its fitted values, and the predictor's slopes[parameter, cell] in them.
        blocks: dict[str, tuple[Floats, Any]] = {}
        # A single fit adds half a death to a group of cells with deaths in fewer cells than this.
        self.least_with_deaths = [(self.by_year, len(fitted.kappa))]
        if self.definition.alpha:
            blocks["alpha"] = fitted.alpha, self.by_age
            least = MIN_YEARS_WITH_DEATHS if self.definition.bilinear else 1
            self.least_with_deaths.append((self.by_age, least))
        if self.definition.bilinear:
            kappa_of_cell = fitted.kappa[0, self.year_of_cell]
            by_beta = _selector(self.age_of_cell, len(model.ages), kappa_of_cell)
            blocks["beta"] = fitted.beta[:, 0], by_beta
        by_kappa = [
            _selector(self.year_of_cell, len(model.kept_years), age_term[self.age_of_cell])
            for age_term in fitted.beta.T
        ]
        blocks["kappa"] = fitted.kappa.ravel(), vstack(by_kappa)
        if len(fitted.cohorts):
            cohort_of_cell = np.searchsorted(fitted.cohorts, years - model.ages[self.age_of_cell])
            by_cohort = _selector(cohort_of_cell, len(fitted.cohorts))
            blocks["gamma"] = fitted.gamma, by_cohort
            self.least_with_deaths.append((by_cohort, 1))

        ends = np.cumsum([len(values) for values, _ in blocks.values()]).tolist()
        self.rows = dict(zip(blocks, map(slice, [0, *ends], ends), strict=False))
        self.start = np.concatenate([values for values, _ in blocks.values()])
        self.slopes = vstack([slopes for _, slopes in blocks.values()], format="csr")
        self.slopes_by_cell = self.slopes.T.tocsr()
        self.largest_slopes = abs(self.slopes).max(axis=1).toarray().reshape(-1, 1)
        variance = resampler.expected
        if self.is_logit:
            variance = variance * (1 - variance / resampler.size)
        self.inverse = self._inverse_information(variance)

    def _constraints(self) -> Floats:
        """Return a single fit's identifiability constraints, as weights[constraint, parameter].

        Each row is a weighted sum of the parameters that a Newton step must leave unchanged.
        """
        sums = {}
        if self.definition.alpha:
            indices, years = self.fitted.kappa.shape
            sums["kappa"] = np.kron(np.eye(indices), np.ones(years))
        if self.definition.bilinear:
            sums["beta"] = np.ones((1, len(self.fitted.beta)))
        if (degree := self.definition.cohort_degree) is not None:
            born = self.fitted.cohorts
            if self.definition.bilinear:
                # A refit of Renshaw-Haberman also keeps the fit's linear trend along the cohorts.
                degree, born = 1, np.arange(len(born))
            sums["gamma"] = np.vander(born - born.mean(), degree + 1).T
        constraints = [np.zeros((0, len(self.start)))]
        for name, weights in sums.items():
            constraints.append(np.zeros((len(weights), len(self.start))))
            constraints[-1][:, self.rows[name]] = weights
        return np.vstack(constraints)

    def _inverse_information(self, variance: Floats) -> Floats:
        """Return the matrix that turns a gradient into a Newton step within the constraints.

        `variance` is that of each cell's deaths at the original fit.
        """
        information = (self.slopes.multiply(variance) @ self.slopes.T).toarray()
        # The parameters' units differ by orders of magnitude, so each is scaled by its precision.
        scale = 1 / np.sqrt(np.maximum(information.diagonal(), 1e-300))
        constraints = self._constraints() * scale
        orthogonal = np.linalg.qr(constraints.T, mode="complete")[0]
        free = scale[:, None] * orthogonal[:, len(constraints) :]
        within = np.linalg.pinv(free.T @ information @ free, hermitian=True)
        inverse: Floats = free @ within @ free.T
        return inverse

    def step(self, parameters: Floats, deaths: Floats) -> Floats:
        """Return each replicate's Newton step, given its deaths[cell, replicate]."""
        predictor = self.slopes_by_cell @ parameters
        if self.definition.bilinear:
            # With b and k the moves from the fit's β and κ, the slopes count the fit's own product
            # twice and miss b k.
            moves = parameters - self.start[:, None]
            beta_move = moves[self.rows["beta"]][self.age_of_cell]
            kappa_move = moves[self.rows["kappa"]][self.year_of_cell]
            product = (self.fitted.beta @ self.fitted.kappa)[self.age_of_cell, self.year_of_cell]
            predictor += beta_move * kappa_move - product[:, None]
        expected = exponential(predictor)
        if self.is_logit:
            expected /= 1 + expected
        expected *= self.size
        score = np.subtract(deaths, expected, out=expected)
        gradient = self.slopes @ score
        if self.definition.bilinear:
            gradient[self.rows["beta"]] += self.by_age @ (score * kappa_move)
            gradient[self.rows["kappa"]] += self.by_year @ (score * beta_move)
        step: Floats = self.inverse @ gradient
        return step

    def is_ordinary(self, deaths: Floats) -> Bools:
        """Return a mask of the replicates in deaths[cell, replicate] that can be fitted in a batch.

        The others have too few cells with deaths in some age, year or cohort, or more deaths than
        lives. A single fit treats those specially, so they are refitted one by one.
        """
        ordinary = np.ones(deaths.shape[1], dtype=bool)
        if self.is_logit:
            ordinary &= (deaths <= self.size).all(axis=0)
        if not deaths.all():
            has_deaths = (deaths > 0).astype(float)
            for by_group, least in self.least_with_deaths:
                ordinary &= (by_group @ has_deaths >= least).all(axis=0)
        return ordinary

    def terms(self, parameters: Floats) -> BatchedTerms:
        """Split parameters[parameter, replicate] into each replicate's α, β, κ and γ.

        A term that the model does not estimate is copied from the original fit.
        """
        count = parameters.shape[1]
        by_name = {}
        for name in ("alpha", "beta", "kappa", "gamma"):
            fitted = getattr(self.fitted, name)
            if name in self.rows:
                by_name[name] = parameters[self.rows[name]].T.reshape(count, *fitted.shape).copy()
            else:
                by_name[name] = np.repeat(fitted[None], count, axis=0)
        return BatchedTerms(**by_name)


@dataclass(frozen=True, eq=False)
class AgePeriodCohortRefitter(IndexRefitter):
    """Refits many replicates of CBD, APC, M6, M7, Plat or Renshaw-Haberman at once."""

    @cached_property
    def _likelihoods(self) -> Mapping[Sex, _Likelihood]:
        return {
            sex: _Likelihood(self.model, sex, resampler)
            for sex, resampler in self.resamplers.items()
        }

    def refit_sex(self, sex: Sex, cell_deaths: Floats) -> tuple[BatchedTerms, Bools]:
        """Fit deaths[replicate, cell], and return the terms and which replicates are usable."""
        likelihood, deaths = self._likelihoods[sex], np.ascontiguousarray(cell_deaths.T)
        parameters = np.repeat(likelihood.start[:, None], len(cell_deaths), axis=1)
        converged = np.zeros(len(cell_deaths), dtype=bool)
        moving = np.flatnonzero(likelihood.is_ordinary(deaths))
        with np.errstate(all="ignore"):
            for _ in range(MAX_STEPS):
                if not len(moving):
                    break
                all_move = len(moving) == len(converged)
                their_deaths = deaths if all_move else deaths.take(moving, axis=1)
                step = likelihood.step(parameters.take(moving, axis=1), their_deaths)
                parameters[:, moving] += step
                moved = (np.abs(step) * likelihood.largest_slopes).max(axis=0)
                converged[moving] = moved < TOLERANCE
                # A replicate whose step is not a number drops out too, and is refitted by itself.
                moving = moving[moved >= TOLERANCE]
        return likelihood.terms(parameters), converged
