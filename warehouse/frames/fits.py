"""Converting a fitted model to the rows of model_fits and the other tables that describe it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from longevity.annuities import Valuation, annuity
from longevity.estimates import BestEstimate
from longevity.models.base import FittedModel, Parameter
from longevity.types import Sex
from longevity.updates.long_term_rate import RATE_CHANGES, tables_at_other_rates
from longevity.warehouse.frames.values import grid_rows, stack


def fit_rows(model: FittedModel) -> pd.DataFrame:
    """Return a row for each sex, with the fit's statistics."""
    statistics = {sex: model.statistics(sex) for sex in model.data}
    return pd.DataFrame(
        {"sex": sex, "model": model.basis.model, "bic": fit.bic, **vars(fit)}
        for sex, fit in statistics.items()
    )


def _experience(estimate: BestEstimate, sex: Sex) -> Mapping[str, Parameter]:
    """Return one sex's experience factors and their statistics as parameters, if it has any."""
    if sex not in estimate.experience:
        return {}
    factors, ages = estimate.experience[sex], estimate.ages
    statistics = {
        f"experience_{name}": Parameter.scalar(value) for name, value in factors.statistics.items()
    }
    return {"experience_factor": Parameter(ages, factors.at(ages)), **statistics}


def parameter_rows(estimate: BestEstimate) -> pd.DataFrame:
    """Return a row for each value of each sex's parameters, including any experience factors."""
    model = estimate.model
    return stack(
        {"sex": sex, "parameter": name, "position": parameter.positions, "value": parameter.values}
        for sex in model.data
        for name, parameter in {**model.parameters(sex), **_experience(estimate, sex)}.items()
    )


def fitted_rate_rows(estimate: BestEstimate) -> pd.DataFrame:
    """Return a row for each cell of the window, with its data, fitted rate and residual."""
    model, parts = estimate.model, []
    for sex, data in (estimate.observed or model.data).items():
        with np.errstate(all="ignore"):
            rates, residuals = model.fitted_rates(sex), model.deviance_residuals(sex, data)
        cells = grid_rows(
            data.ages,
            data.years,
            deaths=data.deaths,
            exposure=data.exposure,
            fitted_rate=rates,
            residual=residuals,
            weighted=model.weighted_cells(sex),
        )
        parts.append(pd.DataFrame({"sex": sex, **cells}).replace([np.inf, -np.inf], np.nan))
    return stack(parts)


def long_term_rate_rows(estimate: BestEstimate, valuation: Valuation) -> pd.DataFrame:
    """Return the annuities and life expectancies at a lower and a higher long-term rate.

    These are the rows of long_term_rate_effects. Only a guided blend has any.
    """
    year = estimate.data_year + 1
    parts = []
    for assumption, tables in tables_at_other_rates(estimate).items():
        # Rounding keeps 0.015 - 0.005 from being stored as 0.009999999999999998.
        rate = round(estimate.model.basis.long_term_rate + RATE_CHANGES[assumption], 12)
        for sex, table in tables.items():
            before = annuity(estimate.tables[sex], year, valuation)
            paid = before > 0
            after = annuity(table, year, valuation)[paid]
            parts.append(
                {
                    "assumption": assumption,
                    "sex": sex,
                    "age": table.ages[paid],
                    "long_term_rate": rate,
                    "life_expectancy": table.life_expectancy(year)[paid],
                    "annuity": after,
                    "annuity_change": after / before[paid] - 1,
                }
            )
    return stack(parts)
