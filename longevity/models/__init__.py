"""The mortality models, by the names that a basis uses."""

from collections.abc import Callable, Mapping

from longevity.basis import Basis
from longevity.data import Population
from longevity.errors import InputError, suggestion
from longevity.models.base import FittedModel
from longevity.models.lee_carter import LeeCarter

MODELS: Mapping[str, Callable[[Basis, Population], FittedModel]] = {"lee-carter": LeeCarter.fit}


def check_model(basis: Basis) -> None:
    if basis.model not in MODELS:
        raise InputError(f"there is no model '{basis.model}'. {suggestion(basis.model, MODELS)}")


def fit_model(basis: Basis, population: Population, data_year: int) -> FittedModel:
    """Fit the basis's model on its window."""
    check_model(basis)
    return MODELS[basis.model](basis, basis.select(population, data_year))
