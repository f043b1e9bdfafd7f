"""What a stored basis assumes, and what its risk figures leave out, in plain words."""

from longevity.basis import Basis
from longevity.basis.assumptions import basis_assumptions
from longevity.basis.model_options import GUIDED_BLEND
from longevity.errors import listed
from longevity.reports.measures import has_improvement
from longevity.reports.results import Result
from longevity.warehouse.records import record_from
from longevity.warehouse.tables.fits import MODEL_PARAMETERS


def is_published(basis: Result) -> bool:
    """Return whether the basis is an official table that was read from a file."""
    return bool(basis.settings["basis.model"] == "published")


def table_assumptions(basis: Result, *, brief: bool = False) -> dict[str, str]:
    """Return sentences on a basis's model, its treatment of the pandemic and its trend, by topic.

    With `brief`, the details that only an actuary needs are left out.
    """
    if is_published(basis):
        trend = "with the future improvement that was supplied for it"
        if not has_improvement(basis):
            trend = "without any future improvement"
        topics = {
            "Table": f"Mortality follows the published table {basis.name}, {trend}.",
            "Pandemic": "The pandemic counts only as far as that table allows for it.",
        }
    else:
        options = record_from(Basis, basis.manifest.settings["basis"], basis.store.folder)
        topics = basis_assumptions(options, basis.data_year, brief=brief)
    if "experience" in basis.manifest.settings:
        topics["Experience"] = "The table is scaled to the fund's own mortality."
    return topics


def valuation_assumptions(basis: Result, cost_loading: float = 0.0) -> str:
    """Return the sentence on the interest, the indexation and the costs of a valuation."""
    interest = basis.settings.get("valuation.interest")
    indexation = basis.settings.get("valuation.indexation")
    terms = [
        "interest from a yield curve"
        if interest is None
        else f"{100 * interest:g}% interest a year",
        f"{100 * indexation:g}% indexation a year" if indexation else "no future indexation",
    ]
    if cost_loading:
        terms.append(f"{100 * cost_loading:g}% extra for costs")
    return f"The valuation assumes {listed(terms)}."


def frozen_trend_year(unit: Result) -> int | None:
    """Return the year at which a basis's trend is frozen, or None if next year's data move it."""
    trend_end: int | None = unit.settings.get("basis.excess_mortality.trend_end")
    return trend_end if trend_end is not None and trend_end <= unit.data_year else None


def newest_year_is_capped(basis: Result) -> bool:
    """Return whether a guided blend has capped the newest year's deaths, for either sex."""
    if basis.settings["basis.model"] != GUIDED_BLEND:
        return False
    rows = basis.rows(MODEL_PARAMETERS)
    newest = rows[(rows["parameter"] == "capped_excess") & (rows["position"] == basis.data_year)]
    return bool((newest["value"] > 0).any())
