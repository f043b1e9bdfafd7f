"""Fitted models."""

from longevity.warehouse.columns import BASIS, DATA_YEAR, SEX, number
from longevity.warehouse.schema import Column, Table

MODEL_FITS = Table(
    "model_fits",
    "How well each basis's model fits its window.",
    (BASIS, DATA_YEAR, SEX),
    (
        Column("model", "VARCHAR", "The model's name."),
        number("loglik", "Log-likelihood; Poisson for models fitted by least squares."),
        number("deviance", "Deviance under the same distribution.", 0),
        Column("n_parameters", "INTEGER", "Free parameters, after constraints.", minimum=0),
        number("bic", "-2 loglik + n_parameters ln(cells with weight); lower is better."),
        Column("converged", "BOOLEAN", "Whether the fit reached its solution."),
    ),
)

MODEL_PARAMETERS = Table(
    "model_parameters",
    "The fitted parameters and those of their time series.",
    (
        BASIS,
        DATA_YEAR,
        SEX,
        Column("parameter", "VARCHAR", "Such as alpha, beta, kappa, drift or sigma."),
        Column("position", "INTEGER", "An age, year or year of birth; 0 for a single number."),
    ),
    (number("value", "The parameter's value."),),
)
