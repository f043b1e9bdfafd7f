"""The mortality models, by the names that a basis uses."""

from longevity.basis import Basis
from longevity.data import Population
from longevity.models.base import FittedModel
from longevity.models.catalogue import MODELS

__all__ = ["MODELS", "fit_model"]


def fit_model(basis: Basis, population: Population, data_year: int) -> FittedModel:
    """Fit the basis's model on its window."""
    return MODELS[basis.model].fit(basis, basis.select(population, data_year))
