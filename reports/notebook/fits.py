"""The frames of a fitted basis: its summary, parameters and residuals, and several compared."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from longevity.annuities import Valuation, annuity_table
from longevity.basis.model_options import MODEL_OPTIONS
from longevity.diagnostics.criteria import (
    NO_DEATHS,
    criteria_note,
    have_comparable_criteria,
    likelihood_name,
    why_no_criteria,
)
from longevity.diagnostics.doubts import estimate_doubts
from longevity.diagnostics.slips import require_type
from longevity.errors import located, require, spans, warn_of
from longevity.estimates import BestEstimate
from longevity.models.base import FittedModel
from longevity.models.components import index_models
from longevity.reports.notebook.arguments import named, require_known_sexes
from longevity.types import Ints
from longevity.warehouse.frames.fits import fit_rows, fitted_rate_rows, parameter_rows
from longevity.warehouse.frames.values import stack

# The positions of these parameters number the entries of a small matrix.
_MATRICES = ("factor_ma", "factor_ma_se", "correlation")
_NOT_COMPARABLE = (
    "AIC and BIC compare only within a bic_group, whose fits have the same cells and kind of "
    "likelihood. Give the bases the same ages, window, link and clip_cohorts to rank them all."
)


def model_name(estimate: BestEstimate) -> str:
    """Return the name of an estimate's model, which is "published" for a published table."""
    return estimate.model.basis.model if estimate.model.has_deaths else "published"


def _time_series(model: FittedModel) -> dict[str, str | None]:
    """Return the summary's columns time_series and cohort_series: how κ and γ are forecast.

    A value is None if the model offers no such choice.
    """
    parts = [
        part
        for part in index_models(model).values()
        if "time_series" in MODEL_OPTIONS[part.basis.model].keys
    ]
    names: dict[str, list[str]] = {
        "time_series": [part.basis.time_series for part in parts],
        "cohort_series": [part.cohort_effects.kind for part in parts if part.cohort_effects],
    }
    return {key: ", ".join(dict.fromkeys(kinds)) or None for key, kinds in names.items()}


def summary(estimate: BestEstimate) -> pd.DataFrame:
    """Return a row for each sex with the fit's statistics, for `BestEstimate.summary`."""
    model = estimate.model
    rows = fit_rows(model).astype({"n_parameters": float})
    rows["aic"] = 2 * rows["n_parameters"] - 2 * rows["loglik"]
    rows["likelihood"] = [likelihood_name(model, sex) for sex in model.data]
    if why_no_criteria(model):
        rows[["n_parameters", "aic", "bic"]] = np.nan
    if not model.has_deaths:
        rows[["loglik", "deviance", "likelihood"]] = np.nan
    rows = rows.astype({"n_parameters": "Int64"}).assign(
        model=model_name(estimate),
        ages=spans(model.ages),
        years=spans(model.kept_years) if model.has_deaths else None,
        **_time_series(model),
        note=" ".join(filter(None, [criteria_note(model), *model.notes])),
    )
    statistics = ["n_cells", "n_parameters", "likelihood", "loglik", "deviance", "aic", "bic"]
    method = ["converged", "time_series", "cohort_series", "note"]
    return rows[["sex", "model", "ages", "years", *statistics, *method]]


def position_meaning(name: str, positions: Ints) -> str:
    """Say what a parameter's positions are: "age", "year", "year of birth", "entry" or nothing."""
    if name in _MATRICES:
        return "entry"
    if len(positions) == 1 and positions[0] == 0:
        return ""
    if "gamma" in name:
        return "year of birth"
    return "year" if positions[0] > 1000 else "age"


def parameters(estimate: BestEstimate) -> pd.DataFrame:
    """Return a row for each value of each parameter, for `BestEstimate.parameters`."""
    rows = parameter_rows(estimate)
    meanings = {
        name: position_meaning(name, positions.unique())
        for name, positions in rows.groupby("parameter")["position"]
    }
    rows.insert(2, "by", rows["parameter"].map(meanings))
    return rows


def residuals(estimate: BestEstimate) -> pd.DataFrame:
    """Return each cell's data, fitted rate and residuals, for `BestEstimate.residuals`."""
    model = estimate.model
    require(model.has_deaths, NO_DEATHS)
    rows = fitted_rate_rows(estimate)
    rows.insert(3, "year_of_birth", rows["year"] - rows["age"])
    scales = dict.fromkeys(model.data, np.nan)
    for sex in () if why_no_criteria(model) else model.data:
        fit = model.statistics(sex)
        freedom = int(model.weighted_cells(sex).sum()) - fit.n_parameters
        if freedom > 0 and fit.deviance > 0:
            scales[sex] = np.sqrt(fit.deviance / freedom)
    scaled = rows["residual"] / rows["sex"].map(scales)
    rows.insert(len(rows.columns) - 1, "scaled_residual", scaled)
    return rows


def _bic_groups(estimates: Mapping[str, BestEstimate], rows: pd.DataFrame) -> list[int | None]:
    """Return a group number for each row, so that BIC can rank the fits within a group and sex.

    A row without a BIC gets None.
    """
    first_of_group: dict[str, list[FittedModel]] = {sex: [] for sex in rows["sex"]}
    groups: list[int | None] = []
    for name, sex, bic in zip(rows["basis"], rows["sex"], rows["bic"], strict=True):
        if pd.isna(bic):
            groups.append(None)
            continue
        model, firsts = estimates[name].model, first_of_group[sex]
        alike = [have_comparable_criteria(first, model, sex) for first in firsts]
        if not any(alike):
            firsts.append(model)
        groups.append([*alike, True].index(True) + 1)
    return groups


def compare(
    estimates: Sequence[BestEstimate] | Mapping[str, BestEstimate],
    valuation: Valuation | None = None,
) -> pd.DataFrame:
    """Set fitted bases side by side, with their fit statistics, life expectancy and annuity.

    Args:
        estimates: The fitted bases, as a list or as a dictionary by the names to show.
        valuation: The interest and the retirement age. By default, 2% and 67.

    Returns:
        A frame with a row for each estimate and sex, and the columns of `BestEstimate.summary`.
        `life_expectancy` (curtate) and `annuity` hold at `age`, the retirement age, on 1 January
        after the data year. AIC and BIC can rank only fits with the same cells and kind of
        likelihood. Those share a `bic_group`, in which a `bic_rank` of 1 is best.

    Example:
        >>> import longevity as lg
        >>> men = {"male": lg.synthetic_population()["male"]}
        >>> fits = [lg.best_estimate(men, model) for model in ("m6", "m7", "guided-blend")]
        >>> lg.compare(fits)[["basis", "n_parameters", "bic_group"]]
                  basis  n_parameters  bic_group
        0            m6           116          1
        1            m7           145          1
        2  guided-blend          <NA>       <NA>
    """
    by_name = named("estimates", estimates, BestEstimate, model_name)
    require_known_sexes(by_name.values())
    valuation = Valuation() if valuation is None else valuation
    require_type("valuation", valuation, Valuation)
    warn_of(valuation.doubts())
    parts = []
    for name, estimate in by_name.items():
        age = np.clip([valuation.retirement_age], estimate.ages[0], estimate.ages[-1])
        with located(name):
            values = annuity_table(estimate.tables, estimate.data_year + 1, valuation, age)
        values_by_sex = values.to_frame()[["sex", "age", "life_expectancy", "annuity"]]
        part = summary(estimate).merge(values_by_sex, on="sex")
        part.insert(0, "basis", name)
        part.insert(3, "data_year", estimate.data_year)
        if doubts := " ".join(estimate_doubts(estimate)):
            part["note"] = (f"Suspect: {doubts} " + part["note"]).str.strip()
        parts.append(part)
    rows = stack(parts)
    groups = pd.Series(_bic_groups(by_name, rows), dtype="Int64")
    within_group = rows.groupby([rows["sex"], groups])["bic"]
    ranks = within_group.rank(method="min").where(within_group.transform("size") > 1)
    after_bic = rows.columns.get_loc("bic") + 1
    rows.insert(after_bic, "bic_group", groups)
    rows.insert(after_bic + 1, "bic_rank", ranks.astype("Int64"))
    notes = rows.pop("note")
    if (groups > 1).any():
        notes = notes.where(groups.isna(), (notes + f" {_NOT_COMPARABLE}").str.strip())
    return rows.assign(note=notes)
