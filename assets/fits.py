"""Fitting each basis's model."""

import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.fitted_basis import FittedBasisUnit
from longevity.plausibility import implausibilities
from longevity.warehouse.frames import stack
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.fits import MODEL_FITS, MODEL_PARAMETERS

CONVERGED = Check("fit_converged", "The fit reached its solution.")
PLAUSIBLE = Check("projection_plausible", "The projection's level and trend look like mortality.")
FEW_ZEROS = Check(
    "few_zero_deaths",
    "Under 5% of the cells of an SVD fit have no deaths; each is given half a death.",
    "warning",
)


@step(
    serves=FittedBasisUnit,
    tables=[MODEL_FITS, MODEL_PARAMETERS],
    deps=[MORTALITY_DATA],
    group="models",
    version="1",
    checks=[CONVERGED, PLAUSIBLE, FEW_ZEROS],
)
def model_fits(unit: FittedBasisUnit) -> Outcome:
    """Fits the basis's model to each sex on the window that ends in the data year."""
    model = unit.estimate.model
    statistics = {sex: model.statistics(sex) for sex in model.data}
    fits = pd.DataFrame(
        {"sex": sex, "model": model.basis.model, "bic": fit.bic, **vars(fit)}
        for sex, fit in statistics.items()
    )
    parameters = stack(
        {"sex": sex, "parameter": name, "position": each.positions, "value": each.values}
        for sex in model.data
        for name, each in model.parameters(sex).items()
    )
    zeros = sum(
        int((data.deaths[model.weighted_cells(sex)] == 0).sum()) for sex, data in model.data.items()
    )
    cells = int(fits.pop("n_cells").sum())
    findings = [
        CONVERGED.unless(
            (
                f"The {sex} fit did not converge."
                for sex, f in statistics.items()
                if not f.converged
            ),
            "Every fit converged.",
        ),
        PLAUSIBLE.unless(
            (
                f"{sex}: {why}."
                for sex in model.data
                for why in implausibilities(unit.estimate, sex)
            ),
            "Level and trend are plausible.",
        ),
        FEW_ZEROS.result(
            zeros < 0.05 * cells, f"{zeros} of {cells} cells have no deaths and were given 0.5."
        ),
    ]
    return Outcome({MODEL_FITS: fits, MODEL_PARAMETERS: parameters}, findings)
