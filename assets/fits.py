"""Fitting each basis's model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.fitted_basis import FittedBasisUnit
from longevity.diagnostics.plausibility import implausibilities, trend_break
from longevity.estimates import BestEstimate
from longevity.models.base import FittedModel, Parameter
from longevity.types import Sex
from longevity.warehouse.frames import grid_rows, stack
from longevity.warehouse.records import Finding
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.fits import FITTED_RATES, MODEL_FITS, MODEL_PARAMETERS

CONVERGED = Check("fit_converged", "The fit reached its solution.")
PLAUSIBLE = Check("projection_plausible", "The projection's level and trend look like mortality.")
CONTINUES = Check("trend_continues", "The projected trend is near the fitted one.", "warning")
REFITS = Check("refits_sound", "The refits behind realised and the two shocks succeeded.")
AS_DEFINED = Check("fitted_as_defined", "Thin data forced no departure from the model.", "warning")
FEW_ZEROS = Check(
    "few_zero_deaths",
    "Under 5% of the cells of a fit to log rates have no deaths; each is given half a death.",
    "warning",
)
REMEDY = "Narrow `ages`, change the window, or choose another model."


@step(
    serves=FittedBasisUnit,
    tables=[MODEL_FITS, MODEL_PARAMETERS, FITTED_RATES],
    deps=[MORTALITY_DATA],
    group="models",
    version="1",
    checks=[CONVERGED, PLAUSIBLE, CONTINUES, REFITS, AS_DEFINED, FEW_ZEROS],
)
def model_fits(unit: FittedBasisUnit) -> Outcome:
    """Fits the basis's model to each sex on the window that ends in the data year."""
    estimate, model = unit.estimate, unit.estimate.model
    statistics = {sex: model.statistics(sex) for sex in model.data}
    fits = pd.DataFrame(
        {"sex": sex, "model": model.basis.model, "bic": fit.bic, **vars(fit)}
        for sex, fit in statistics.items()
    )
    parameters = stack(
        {"sex": sex, "parameter": name, "position": each.positions, "value": each.values}
        for sex in model.data
        for name, each in {**model.parameters(sex), **_experience(estimate, sex)}.items()
    )
    unconverged = [f"The {sex} fit did not converge." for sex in fits["sex"][~fits["converged"]]]
    if estimate.younger and not estimate.younger.converged:
        unconverged.append("The fit for the younger ages did not converge.")
    odd = [f"{sex}: {why}." for sex in model.data for why in implausibilities(estimate, sex)]
    breaks = [f"{sex}: {why}." for sex in model.data for why in trend_break(estimate, sex)]
    notes = [f"{sex}: {note}" for sex, each in estimate.experience.items() for note in each.notes]
    findings = [
        CONVERGED.unless(unconverged and [*unconverged, REMEDY], "Every fit converged."),
        PLAUSIBLE.unless(odd and [*odd, REMEDY], "Level and trend are plausible."),
        CONTINUES.unless(breaks, "The projection continues the fitted trend."),
        REFITS.unless(unit.updates.failures, "Every refit converged."),
        AS_DEFINED.unless([*model.notes, *notes], "The model was fitted as it is defined."),
        _zero_deaths(model),
    ]
    tables = {MODEL_FITS: fits, MODEL_PARAMETERS: parameters, FITTED_RATES: stack(_cells(estimate))}
    return Outcome(tables, findings)


def _experience(estimate: BestEstimate, sex: Sex) -> Mapping[str, Parameter]:
    if sex not in estimate.experience:
        return {}
    found, ages = estimate.experience[sex], estimate.ages
    statistics = {f"experience_{name}": Parameter.scalar(v) for name, v in found.statistics.items()}
    return {"experience_factor": Parameter(ages, found.at(ages)), **statistics}


def _cells(estimate: BestEstimate) -> Iterator[pd.DataFrame]:
    model = estimate.model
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
        yield pd.DataFrame({"sex": sex, **cells}).replace([np.inf, -np.inf], np.nan)


def _zero_deaths(model: FittedModel) -> Finding:
    deaths = np.concatenate(
        [data.deaths[model.weighted_cells(s)] for s, data in model.data.items()]
    )
    zeros = f"{np.sum(deaths == 0)} of {len(deaths)} cells have no deaths"
    if model.residual_kind != "deviance":
        few = np.mean(deaths == 0) < 0.05
        remedy = "" if few else ' model = "poisson-lee-carter" takes them as they are.'
        return FEW_ZEROS.result(few, f"{zeros} and were given 0.5.{remedy}")
    jump_off = " The observed jump-off gives them 0.5." * (model.basis.jump_off == "observed")
    return FEW_ZEROS.result(True, f"{zeros}.{jump_off}")
