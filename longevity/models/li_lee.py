"""Li-Lee as in the Dutch AG tables: a group's trend, and one country's distance from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from longevity.basis import Basis
from longevity.data import MortalityData, Population
from longevity.errors import located, require, spans
from longevity.models.autoregression import MAX_COEFFICIENT, Autoregression
from longevity.models.base import Parameter
from longevity.models.indexed import Estimator, IndexModel
from longevity.models.likelihood import POISSON_LEE_CARTER
from longevity.models.series import RandomWalk
from longevity.models.terms import Terms
from longevity.models.weights import with_year_weights
from longevity.types import Bools, Floats, Ints, Sex

MIN_STEPS = 10
# Years of K that may be made up from its drift before that is worth saying.
QUIET_EXTENSION = 5
_fit_group = partial(IndexModel.fit, estimator=Estimator(POISSON_LEE_CARTER.fit))


@dataclass(frozen=True, eq=False, kw_only=True)
class LiLee(IndexModel):
    """ln m = A + B K + α + β κ. In `terms`, α holds A + α, and the indices are K and κ."""

    group: IndexModel

    def refit(self, data: Population) -> "LiLee":
        """The group's fit stays as it is."""
        return replace(
            self, data=data, terms=IndexModel.fit(self.basis, data, self.estimator).terms
        )

    @property
    def sees_new_years(self) -> bool:
        """A refit would take a new year for a passing distance, not for a change of trend."""
        return False

    @property
    def notes(self) -> tuple[str, ...]:
        made_up = self.kept_years[self.kept_years > self.group.kept_years[-1]]
        note = f"The reference population has no data for {spans(made_up)}; K follows its drift."
        return super().notes + (note,) * (len(made_up) > QUIET_EXTENSION)

    @cached_property
    def series(self) -> Autoregression:
        """By joint Gaussian likelihood, which splits into K's steps and κ given those steps."""
        walk = self.group.series
        assert isinstance(walk, RandomWalk)
        common, own = np.array([terms.kappa for terms in self.terms.values()]).swapaxes(0, 1)
        steps = np.flatnonzero(np.diff(self.kept_years) == 1)
        require(
            len(steps) >= MIN_STEPS,
            f"li-lee needs at least {MIN_STEPS} pairs of consecutive years. Lengthen the window.",
        )
        surprises = np.diff(common)[:, steps] - walk.drift[:, None]
        phi, slopes, rest = _autoregress(own[:, steps], own[:, steps + 1], surprises)
        links, count = slopes[:, 1:], len(own)
        cross = links @ walk.covariance
        covariance = np.block([[walk.covariance, cross.T], [cross, rest + cross @ links.T]])
        by_sex = np.arange(2 * count).reshape(2, count).T.ravel()
        return Autoregression(
            np.append(walk.drift, slopes[:, 0])[by_sex],
            np.append(np.ones(count), phi)[by_sex],
            covariance[np.ix_(by_sex, by_sex)],
            np.append(common[:, -1], own[:, -1])[by_sex],
            np.tile([float(walk.span), len(steps)], count),
        )

    def parameters(self, sex: Sex) -> Mapping[str, Parameter]:
        both, group = super().parameters(sex), self.group.parameters(sex)
        own = {name[:-2]: value for name, value in both.items() if name.endswith("_2")}
        own["alpha"] = Parameter(self.ages, both["alpha"].values - group["alpha"].values)
        return {f"common_{name}": value for name, value in group.items()} | own


def fit_li_lee(basis: Basis, data: Population, reference: Population | None = None) -> LiLee:
    require(reference is not None, "the li-lee model needs a reference population.")
    assert reference is not None
    years = next(iter(data.values())).years
    common = Basis(
        model="poisson-lee-carter",
        ages=basis.ages,
        exclude_years=basis.exclude_years,
        year_weights=basis.year_weights,
        closure="flat",
        max_age=basis.max_age,
    )
    with located("reference population"):
        cells = basis.select_reference(reference, data, int(years[-1]))
        group = _fit_group(common, with_year_weights(common, cells, _fit_group))
        require(
            group.years[0] <= years[0],
            f"it starts in {group.years[0]}, after the window's first year, {years[0]}. "
            "Start the window later.",
        )
    estimator = distance_estimator(group)
    return LiLee(basis, data, estimator, IndexModel.fit(basis, data, estimator).terms, group=group)


def distance_estimator(group: IndexModel) -> Estimator:
    return Estimator(partial(_fit_distance, group))


def _common_index(group: IndexModel, sex: Sex, years: Ints) -> Floats:
    """K, continued by its mean step."""
    index, known = group.terms[sex].kappa[0], group.kept_years
    drift = (index[-1] - index[0]) / (known[-1] - known[0])
    beyond = years - np.clip(years, known[0], known[-1])
    return np.asarray(np.interp(years, known, index) + drift * beyond)


def _fit_distance(
    group: IndexModel, basis: Basis, sex: Sex, data: MortalityData, kept: Bools
) -> Terms:
    common, index = group.terms[sex], _common_index(group, sex, data.years[kept])
    offset = common.alpha[:, None] + common.beta * index
    own = POISSON_LEE_CARTER.fit(basis, sex, data, kept, offset=offset)
    # This β changes sign, so its sum is no scale for it.
    length = np.linalg.norm(own.beta)
    return replace(
        own,
        alpha=common.alpha + own.alpha,
        beta=np.hstack([common.beta, own.beta / length]),
        kappa=np.vstack([index, own.kappa * length]),
        converged=common.converged and own.converged,
    )


def _autoregress(before: Floats, after: Floats, common: Floats) -> tuple[Floats, Floats, Floats]:
    """φ, the slopes on 1 and `common`, and the errors' covariance, by iterated least squares."""
    design = np.vstack([np.ones(before.shape[1]), common])
    solver = np.linalg.pinv(design)
    x, y = before - before @ solver @ design, after - after @ solver @ design
    phi, covariance = np.zeros(len(x)), np.eye(len(x))
    for _ in range(500):
        precision, previous = np.linalg.pinv(covariance), phi.copy()
        for each, weights in enumerate(precision):
            scale = weights[each] * x[each] @ x[each]
            step = weights @ (y - phi[:, None] * x) @ x[each] / scale if scale > 0 else 0.0
            phi[each] = np.clip(phi[each] + step, -MAX_COEFFICIENT, MAX_COEFFICIENT)
        errors = y - phi[:, None] * x
        covariance = errors @ errors.T / x.shape[1]
        if np.abs(phi - previous).max() < 1e-12:
            break
    return phi, (after - phi[:, None] * before) @ solver, covariance
