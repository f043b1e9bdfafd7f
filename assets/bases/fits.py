"""A basis that fits a model to a population."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from longevity.assets.bases.checks import TABLE_CHECKS, table_findings
from longevity.assets.bases.fitting import Fitting, fitted_section, todays_fit
from longevity.assets.bases.unit import BasisUnit, shock_settings
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.inputs.populations import PopulationUnit
from longevity.basis.model_options import GUIDED_BLEND
from longevity.diagnostics.plausibility import implausibilities, trend_break
from longevity.errors import InputError, located
from longevity.estimates import BestEstimate
from longevity.fit_state import estimate_state, restored_estimate
from longevity.models.base import FittedModel
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json
from longevity.simulation.chunks import one_blas_thread
from longevity.types import Sex
from longevity.updates.distributions import AnnuityChange
from longevity.updates.scenarios import Scenario, Updates, next_year_shocks, realised_scenario
from longevity.warehouse.frames.fits import (
    fit_rows,
    fitted_rate_rows,
    long_term_rate_rows,
    parameter_rows,
)
from longevity.warehouse.frames.values import (
    arrays_from_frame,
    arrays_to_frame,
    scenarios_from_frame,
    scenarios_to_frame,
    stack,
)
from longevity.warehouse.records import Finding
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.fits import (
    FITTED_RATES,
    LONG_TERM_RATE_EFFECTS,
    MODEL_FITS,
    MODEL_PARAMETERS,
)
from longevity.warehouse.tables.inputs import (
    FUND_EXPERIENCE,
    YIELD_CURVES,
)

CONVERGED = Check("fit_converged", "The fit reached its solution.")
PLAUSIBLE = Check("projection_plausible", "The projection's level and trend look like mortality.")
CONTINUES = Check("trend_continues", "The projected trend is near the fitted one.", "warning")
REFITS = Check(
    "refits_sound", "The refits behind the realised update and the two shocks succeeded."
)
AS_DEFINED = Check("fitted_as_defined", "Thin data forced no departure from the model.", "warning")
FEW_ZEROS = Check(
    "few_zero_deaths",
    "Under 5% of the cells of a fit to log rates have no deaths; each is given half a death.",
    "warning",
)
NAMED = Check("model_named", "The basis names its model.", "warning")
NO_MODEL_NAMED = (
    "The basis names no model, so it uses Lee-Carter, whose tables jump from year to year. "
    'Add model = "guided-blend", the better choice, or model = "lee-carter" to keep it.'
)
REMEDY = 'Narrow `ages`, change the window, or choose another model, such as "guided-blend".'
GUIDED_REMEDY = "Check the newest year's data, narrow `ages`, or change the window."


class FittedBasisUnit(BasisUnit):
    """A basis in one data year, whose table comes from a model fitted to a population."""

    variant = "fitted-basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name, basis in settings.bases.items() if isinstance(basis, BasisSettings)]

    @classmethod
    def last_year(cls, planner: Planner, name: str) -> int:
        """Return the last year for which all of the basis's populations have data."""
        sections = fitted_section(planner, name).with_younger(planner.settings.bases)
        return min(
            planner.required(PopulationUnit, section.population).data_year for section in sections
        )

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "FittedBasisUnit | None":
        """Gather the basis's cells and assumptions, or return None if the data end earlier."""
        if year > cls.last_year(planner, name):
            return None
        unit_inputs = todays_fit(planner, name, year, year)
        cls.add_assumptions(unit_inputs, planner, year)
        unit_inputs.settings["shocks"] = as_json(planner.settings.shocks)
        unit = cls(planner.host, name, year, unit_inputs)
        problems = [NO_MODEL_NAMED] if name in planner.workspace.bases_without_model else []
        unit.advice = (NAMED.unless(problems, NAMED.description),)
        return unit

    @property
    def fitting(self) -> Fitting:
        """The basis's method and cells, ready to be fitted."""
        return Fitting(self.settings, self.inputs)

    @property
    def model(self) -> str:
        """The name of the basis's model."""
        return str(self.settings["basis"]["model"])

    @tracked_property
    def age_range(self) -> tuple[int, int]:
        return self.fitting.age_range

    @tracked_property
    def stored_fit(self) -> BestEstimate:
        """The best estimate that `model_fits` stored, restored without fitting again."""
        arrays = self.table(MODEL_FITS, "fit")
        with located(f"the stored fit of {self}"):
            return restored_estimate(arrays_from_frame(arrays))

    @property
    def refits(self) -> tuple[list[Scenario], list[str]]:
        """The updates that `model_fits` made by refitting, and why any was left out."""
        scenarios = scenarios_from_frame(self.table(MODEL_FITS, "refits"), self.tables)
        return scenarios, list(self.table(MODEL_FITS, "left_out")["why"])


def _refitted_updates(
    unit: FittedBasisUnit, estimate: BestEstimate
) -> tuple[Updates, BestEstimate | None]:
    """Make the realised update and the two shocks, and return them with last year's fit.

    The realised update ends at this year's table, and the two shocks start from it. Last year's fit
    is None if it cannot be made.
    """
    updates = next_year_shocks(estimate, shock_settings(unit).shocks(unit.valuation))
    try:
        previous = unit.fitting.fit(unit.data_year - 1)
    except InputError as error:
        updates.left_out.append(
            f"realised is left out, as last year's table cannot be fitted: {error}"
        )
        return updates, None
    updates.add(realised_scenario(previous, estimate), first=True)
    return updates, previous


@step(
    serves=FittedBasisUnit,
    tables=[MODEL_FITS, MODEL_PARAMETERS, FITTED_RATES, LONG_TERM_RATE_EFFECTS],
    deps=[MORTALITY_DATA, FUND_EXPERIENCE, YIELD_CURVES],
    activity="Fitting the mortality model",
    group="models",
    version="3",
    checks=[CONVERGED, PLAUSIBLE, CONTINUES, REFITS, AS_DEFINED, FEW_ZEROS, NAMED, *TABLE_CHECKS],
)
def model_fits(unit: FittedBasisUnit) -> Outcome:
    """Fits the basis's model to each sex, and makes the realised update and the two shocks.

    The fit is on the window that ends in the data year. The realised update needs a refit without
    the newest year. The shocks need refits with next year's deaths shocked in the direction that
    most moves an annuity at the valuation's interest. This step checks all these fits and stores
    them, and `shock_scenarios` turns the updates into tables. For a guided blend, it also values
    annuities with half a point less and more of the long-term rate.
    """
    estimate = unit.fitting.fit(unit.data_year)
    with one_blas_thread():
        state = estimate_state(estimate)
        updates, previous = _refitted_updates(unit, estimate)
    model = estimate.model
    fits = fit_rows(model)
    unconverged = [f"The {sex} fit did not converge." for sex in fits["sex"][~fits["converged"]]]
    if estimate.younger and not estimate.younger.converged:
        unconverged.append("The fit for the younger ages did not converge.")
    implausible = [
        f"{sex}: {why}." for sex in model.data for why in implausibilities(estimate, sex)
    ]
    breaks = [f"{sex}: {why}." for sex in model.data for why in trend_break(estimate, sex)]
    notes = [
        f"{sex}: {note}" for sex, factors in estimate.experience.items() for note in factors.notes
    ]
    remedy = GUIDED_REMEDY if unit.model == GUIDED_BLEND else REMEDY
    findings = [
        CONVERGED.unless(unconverged, "Every fit converged.", remedy=remedy),
        PLAUSIBLE.unless(implausible, "Level and trend are plausible.", remedy=remedy),
        CONTINUES.unless(breaks, "The projection continues the fitted trend."),
        REFITS.unless(updates.failures, "Every refit converged."),
        AS_DEFINED.unless([*model.notes, *notes], "The model was fitted as it is defined."),
        _zero_deaths(model),
        # The unit's advice replaces this, so that the step gives the same from the store alone.
        NAMED.result(True, NAMED.description),
        *table_findings(previous, estimate),
    ]
    tables = {
        MODEL_FITS: fits,
        MODEL_PARAMETERS: parameter_rows(estimate),
        FITTED_RATES: fitted_rate_rows(estimate),
        LONG_TERM_RATE_EFFECTS: long_term_rate_rows(estimate, unit.valuation),
    }
    handed = {
        "fit": arrays_to_frame(state),
        "refits": scenarios_to_frame(updates.scenarios, estimate.tables),
        "left_out": pd.DataFrame({"why": updates.left_out}, dtype="str"),
    }
    if update := updates.next_update:
        changes = {s: AnnuityChange.under_all_risks(update, s, unit.valuation) for s in model.data}
        handed["distributions"] = distributions_to_frame(changes)
    return Outcome(tables, findings, handed=handed)


def distributions_to_frame(changes: Mapping[Sex, AnnuityChange]) -> pd.DataFrame:
    """Return the statistics of the change in annuities, in rows by sex, statistic and age."""
    return stack(
        {"sex": sex, "age": change.ages, "statistic": name, "annuity_change": values}
        for sex, change in changes.items()
        for name, values in change.statistics.items()
    )


def _zero_deaths(model: FittedModel) -> Finding:
    """Count the cells without deaths. The check fails at 5% or more in a fit to log rates."""
    deaths = np.concatenate(
        [data.deaths[model.weighted_cells(s)] for s, data in model.data.items()]
    )
    zeros = f"{np.sum(deaths == 0)} of {len(deaths)} cells have no deaths"
    if model.residual_kind != "deviance":
        few = np.mean(deaths == 0) < 0.05
        remedy = "" if few else ' model = "poisson-lee-carter" takes them as they are.'
        return FEW_ZEROS.result(few, f"{zeros} and were given 0.5.{remedy}")
    if model.basis.jump_off == "observed":
        return FEW_ZEROS.result(True, f"{zeros}. The observed jump-off gives them 0.5.")
    return FEW_ZEROS.result(True, f"{zeros}.")
