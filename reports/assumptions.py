"""What a stored basis assumes, and what its risk figures leave out, in plain words."""

import pandas as pd

from longevity.basis import Basis
from longevity.basis.assumptions import basis_assumptions
from longevity.basis.model_options import GUIDED_BLEND
from longevity.errors import listed
from longevity.reports.measures import has_improvement
from longevity.reports.notes import files_read, scale_titles, table_titles
from longevity.reports.results import Result, Update
from longevity.warehouse.records import record_from
from longevity.warehouse.tables.experience import EXPERIENCE_RATES
from longevity.warehouse.tables.fits import MODEL_PARAMETERS

# Longer titles would crowd the board's page. The basis's note always gives them in full.
MAX_TITLES_LENGTH = 140
_TIMINGS = {"advance": "in advance", "arrears": "in arrears"}


def is_published(basis: Result) -> bool:
    """Return whether the basis is a table that was read from a file."""
    return bool(basis.settings["basis.model"] == "published")


def _quoted(titles: list[str]) -> str:
    """Return the titles in quotation marks, or "" if there are none or they are too long."""
    if not 0 < len("".join(titles)) <= MAX_TITLES_LENGTH:
        return ""
    return listed(f"“{title}”" for title in titles)


def _table_in_words(basis: Result) -> str:
    """Return a phrase that names a table from a file by its title, or else by that file.

    It does not call the table published, as the file may hold an export of the user's own fit.
    """
    if titles := _quoted(table_titles(basis)):
        if "table for the younger ages is used" not in " ".join(basis.manifest.notes):
            return titles
        younger = _quoted(table_titles(basis, "table for the younger ages")) or "another table"
        return f"{titles} (at younger ages, {younger})"
    if 0 < len(files := files_read(basis)) <= MAX_TITLES_LENGTH:
        return f"the table {basis.name}, as read from {files}"
    return f"the table {basis.name}"


def table_assumptions(basis: Result, *, brief: bool = False) -> dict[str, str]:
    """Return sentences on a basis's model, its treatment of the pandemic and its trend, by topic.

    With `brief`, the details that only an actuary needs are left out.
    """
    if is_published(basis):
        trend = "with the future improvement that was supplied for it"
        if not has_improvement(basis):
            trend = "without any future improvement"
        elif scale := _quoted(scale_titles(basis)):
            trend = f"with future improvement from {scale}"
        topics = {
            "Table": f"Mortality is based on {_table_in_words(basis)}, {trend}.",
            "Pandemic": "The pandemic counts only as far as that table allows for it.",
        }
    else:
        options = record_from(Basis, basis.manifest.settings["basis"], basis.store.folder)
        topics = basis_assumptions(options, basis.data_year, brief=brief)
    if _has_experience(basis):
        topics["Experience"] = experience_assumption(basis)
    return topics


def _has_experience(basis: Result) -> bool:
    """Return whether a basis has experience factors, either given or estimated.

    Its inputs tell, because a fitted basis stores no setting for factors that are given.
    """
    return "experience" in basis.manifest.checksums


def _estimated_factors(basis: Result) -> pd.Series:
    """Return the factors that were estimated from a fund's deaths, as far as they are stored."""
    if not is_published(basis):
        rows = basis.rows(MODEL_PARAMETERS)
        return rows.loc[rows["parameter"] == "experience_factor", "value"]
    if revision := basis.store.catalog().find("experience-study", basis.name, basis.data_year):
        study = Result(basis.store, revision)
        if basis.id in study.manifest.upstream:
            return study.rows(EXPERIENCE_RATES)["factor"]
    return pd.Series(dtype=float)


def experience_assumption(basis: Result) -> str:
    """Return the sentence on whether a fund's table is scaled to the fund's own mortality."""
    if not _has_experience(basis):
        mortality = "used" if is_published(basis) else "the population's,"
        return f"The table is {mortality} without experience factors for the fund's own mortality."
    if "experience.terms" not in basis.settings:
        return "The table is scaled with experience factors that were supplied for the fund."
    factors = _estimated_factors(basis)
    if factors.empty:
        return "The table's experience factors are estimated from the fund's own deaths."
    if (factors == 1).all():
        return "The fund's own deaths gave no grounds to scale the table, so it is used as it is."
    return "The table is scaled to the fund's own deaths."


def data_assumptions(basis: Result, update: Update) -> dict[str, str]:
    """Return the sentence on the country and publisher of a basis's deaths, under its topic.

    There is none for a basis without a population, or if neither is known.
    """
    population = ("population", basis.settings.get("basis.population"))
    for source in basis.manifest.read_from:
        if (source.kind, source.name) == population and (origin := update.origin_of(source)):
            return {"Data": f"The population's data are {origin}."}
    return {}


def _payments(basis: Result) -> str:
    """Return the sentence on how often, when and from which age pensions are taken to be paid."""
    valuation = basis.manifest.settings["valuation"]
    timing = valuation.get("timing", "advance")
    manner = "continuously"
    if timing in _TIMINGS:
        manner = f"{valuation.get('frequency', 'yearly')} {_TIMINGS[timing]}"
    return (
        f"Pensions are taken to be paid {manner}, and to start at {valuation['retirement_age']} "
        "unless a members file says otherwise."
    )


def valuation_assumptions(basis: Result, cost_loading: float = 0.0) -> str:
    """Return the sentences on a valuation's interest, indexation, costs and payments."""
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
    return f"The valuation assumes {listed(terms)}. {_payments(basis)}"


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
