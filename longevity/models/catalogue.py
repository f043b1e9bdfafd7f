"""Every model's definition: how it is fitted, which options it has, and which ages it suits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from longevity.basis import Basis, CohortSeries
from longevity.data import Population
from longevity.errors import InputError, require, suggestion
from longevity.models.base import FittedModel
from longevity.models.indexed import Estimator, IndexModel
from longevity.models.laws import fit_law_terms
from longevity.models.least_squares import GirosiKing, fit_girosi_king, fit_svd
from longevity.models.li_lee import fit_li_lee
from longevity.models.likelihood import FREE, POISSON_LEE_CARTER, Predictor
from longevity.models.p_spline import fit_p_spline
from longevity.types import Floats

ALL_AGES, PENSION_AGES = (0, 100), (55, 89)
# Below this, ln m is nowhere near a line or a parabola in age.
ADULT = 30
SERIES = ("time_series", "moving_average", "jump_off", "excess_mortality")
LEE_CARTER = (*SERIES, "smooth_beta", "drift_change")


@dataclass(frozen=True)
class Model:
    """`options` are the keys of a basis, beyond the common ones, that the model heeds."""

    fit: Callable[..., FittedModel]
    options: tuple[str, ...] = ()
    ages: tuple[int, int] = ALL_AGES
    lowest_age: int = 0


def likelihood_model(predictor: Predictor, *options: str, series: CohortSeries = "ar1") -> Model:
    cohorts = predictor.cohort_degree is not None
    estimator = Estimator(
        predictor.fit, clip=predictor.clip, cohort_series=series, refit=predictor.fit
    )
    return Model(
        partial(IndexModel.fit, estimator=estimator),
        (*SERIES, "clip_cohorts", *options, *["cohort_series"] * cohorts),
        ALL_AGES if predictor.bilinear and not cohorts else PENSION_AGES,
        0 if predictor.alpha else ADULT,
    )


def law_model(ages: tuple[int, int], lowest_age: int) -> Model:
    options = tuple(option for option in LEE_CARTER if option != "jump_off")
    fit = partial(IndexModel.fit, estimator=Estimator(fit_law_terms))
    return Model(fit, options, ages, lowest_age)


def _fit_two_factor(basis: Basis, data: Population) -> FittedModel:
    # Imported late, so that other bases do not wait for it.
    from longevity.models.two_factor import TwoFactor

    return TwoFactor.fit(basis, data)


def level(u: Floats) -> Floats:
    return np.ones_like(u)


def slope(u: Floats) -> Floats:
    return u


def curve(u: Floats) -> Floats:
    return u**2 - float(np.mean(u**2))


def young(u: Floats) -> Floats:
    return np.maximum(-u, 0)


MODELS: Mapping[str, Model] = {
    "lee-carter": Model(
        partial(IndexModel.fit, estimator=Estimator(fit_svd, "log")),
        (*LEE_CARTER, "kappa_adjustment", "factors"),
    ),
    "poisson-lee-carter": likelihood_model(POISSON_LEE_CARTER, *LEE_CARTER),
    "binomial-lee-carter": likelihood_model(
        Predictor(True, (FREE,), deaths="binomial"), *LEE_CARTER, "link"
    ),
    "negative-binomial-lee-carter": likelihood_model(
        Predictor(True, (FREE,), deaths="negative-binomial"), *LEE_CARTER
    ),
    "cbd": likelihood_model(Predictor(False, (level, slope)), "link"),
    "apc": likelihood_model(Predictor(True, (level,), 1), "link"),
    "renshaw-haberman": likelihood_model(
        Predictor(True, (FREE,), 0), "link", "smooth_beta", "cohort_trend", series="detrended"
    ),
    "m6": likelihood_model(Predictor(False, (level, slope), 1), "link", series="detrended"),
    "m7": likelihood_model(Predictor(False, (level, slope, curve), 2), "link"),
    "plat": likelihood_model(Predictor(True, (level, np.negative, young), 2), "link"),
    "reduced-plat": likelihood_model(Predictor(True, (level, np.negative), 2), "link"),
    "girosi-king": Model(
        partial(GirosiKing.fit, estimator=Estimator(fit_girosi_king, "none")), ("excess_mortality",)
    ),
    "p-spline": Model(fit_p_spline, ("smoothing", "jump_off", "excess_mortality"), PENSION_AGES),
    "li-lee": Model(fit_li_lee, ("reference_first_year", "jump_off", "excess_mortality"), (0, 90)),
    "two-factor": Model(_fit_two_factor, ("parameters", "jump_off")),
    "gompertz": law_model(PENSION_AGES, ADULT),
    "makeham": law_model(PENSION_AGES, 20),
    "kannisto": law_model(PENSION_AGES, ADULT),
    "heligman-pollard": law_model(ALL_AGES, 0),
}


def model_named(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"there is no model '{name}'. {suggestion(name, MODELS)}")
    return MODELS[name]


def check_model(basis: Basis) -> None:
    """Refuse what the basis's model would ignore, or cannot describe."""
    model = model_named(basis.model)
    for option in fields(Basis):
        users = [name for name, each in MODELS.items() if option.name in each.options]
        if users and basis.model not in users and getattr(basis, option.name) != option.default:
            raise InputError(
                f"the {basis.model} model has no use for {option.name}. "
                f"Remove it, or choose from: {', '.join(users)}."
            )
    require(
        basis.ages[0] >= model.lowest_age,
        f"the {basis.model} model does not describe ages below {model.lowest_age}. Set "
        f"ages = {list(model.ages)}, and take the rest from another basis with younger_ages_from.",
    )
