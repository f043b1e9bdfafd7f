"""Tells whether a table is by calendar year or by year of birth, and converts the latter."""

import re

import numpy as np

from longevity.errors import InputError, require, spans
from longevity.resources.readers.published.contents import ListedTable
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.updates.improvements import PROJECTED_YEARS
from longevity.updates.published import PublishedRates

BIRTH_HEADERS = (
    *("year of birth", "birth year", "cohort", "geboortejaar", "geboortecohort"),
    *("fødselsår", "fødselsårgang", "årgang", "kohorte"),
)
# No projection starts this early, but a table of those now alive must.
EARLY_YEAR = 1960
# So few are this old that the nearest cohort's rates may stand in unasked.
HARMLESS_AGE = 105

_BIRTH = re.compile(
    r"years? of birth|birth.?(year|cohort)|\bborn\b|geboorte.?(ja|cohort)|geboren"
    r"|f(ø|oe|o)dsels.?(å|a)|\bfødt|(å|aa)rgang|naissance|geburtsjahr"
)
_CALENDAR = re.compile(r"(calendar|projection).?year|(kalender|prognose).?(ja|å|aa)|\bperiod")
# Publishers use these for both: the AG's 'generatietafel' is by calendar year.
_EITHER = re.compile(r"[ck]ohort|g[eé]n[eé]rati")
_FORCE = re.compile(r"\bm ?\(?x\b|central (death|mortality)|intensit|sterftekracht|force of mort")
_PROBABILITY = re.compile(r"\bq|probabilit|kans|sandsynlighed")


def _captions(table: ListedTable) -> tuple[str, str]:
    """Return two texts in lower case: the title with the headers, and the sheet and file names."""
    on_sheet, names = table.captions
    return on_sheet.casefold().replace("_", " "), re.sub("[-_]", " ", names.casefold())


def check_holds_q(table: ListedTable) -> None:
    """Refuse a table whose captions say that it holds death rates m, and not probabilities q.

    Death rates look like q, and are a few percent higher where pensions are paid.
    """
    for words in _captions(table):
        if _PROBABILITY.search(words):
            return
        require(
            not _FORCE.search(words),
            f"{table.place} says that it holds death rates or intensities m, not probabilities. "
            'For q = 1 - exp(-m), set values = "intensity" and benchmark_ages = "year-of-age". If '
            'it does hold probabilities, set values = "q".',
        )


def speaks_of_birth(table: ListedTable) -> bool:
    """Return whether a table's title, header or name mentions years of birth."""
    return any(map(_BIRTH.search, _captions(table)))


def _starts_in_one_year(rates: PublishedRates) -> bool:
    """Return whether the empty cells at the top of a table show it to be by year of birth.

    Such a table may have no rates from before some calendar year. Each column then starts one age
    lower than the one before. The first ten columns are looked at.
    """
    first_ages = np.isnan(rates.q[:, :10]).sum(axis=0)
    return len(first_ages) == 10 and bool(np.all(np.diff(first_ages) == -1))


def is_by_birth(table: ListedTable, rates: PublishedRates, setting: str | None) -> bool:
    """Return whether a table's years are years of birth, and refuse a table that leaves doubt.

    The setting `years` decides, or else what the file says.
    """
    if setting:
        return setting == "birth"
    if _starts_in_one_year(rates):
        return True
    on_sheet, names = _captions(table)
    for words in (on_sheet, names):
        if bool(birth := _BIRTH.search(words)) != bool(_CALENDAR.search(words)):
            return bool(birth)
    first = rates.years[0]
    last = rates.years[-1]
    captions = f"{on_sheet} {names}"
    if match := _BIRTH.search(captions) or _EITHER.search(captions):
        why = f"it speaks of '{match[0]}'"
    elif first <= EARLY_YEAR and last >= EARLY_YEAR + 40:
        why = f"they start as early as {first}"
    else:
        return False
    raise InputError(
        f"{table.place}: its years {spans(rates.years)} could be calendar years or years of "
        f'birth, since {why}. Set years = "calendar" or years = "birth" beside the file\'s name.'
    )


def by_calendar_year(
    rates: PublishedRates, section: PublishedBasisSettings, place: str
) -> PublishedRates:
    """Convert a table by year of birth into one by calendar year.

    The death probability at age x in year t is that of the cohort born in t - x.
    """
    ages = rates.ages
    births = rates.years
    year = section.data_year
    if year is None:
        raise InputError(
            f"{place} is by year of birth, so it has no year of its own. Set data_year to the "
            "year at whose end you value."
        )
    top = min(int(ages[-1]), HARMLESS_AGE)
    needed = np.arange(year + 1 - top, year + 2 - ages[0])
    lacking = np.setdiff1d(needed, births)
    require(
        section.hold_cohorts or not lacking.size,
        f"{place} is by year of birth, {spans(births)}, so on 1 January {year + 1} it has no q "
        f"for those born in {spans(lacking)}. Add them, or set hold_cohorts = true to give them "
        "the nearest cohort's rates.",
    )
    first = max(births[0] + top, year - PROJECTED_YEARS)
    years = np.arange(min(first, year) if section.hold_cohorts else first, year + len(ages) + 3)
    cohort = np.clip(years - ages[:, None] - births[0], 0, len(births) - 1)
    q = np.take_along_axis(rates.q, cohort, axis=1)
    # A table of survivors may have no figures from before the year in which it was made.
    is_known = years > years[np.isnan(q).any(axis=0)].max(initial=0)
    require(
        is_known[years <= year + 1].any() or is_known.all(),
        f"{place} has no q for some ages in {spans(years[~is_known])}. Add them, or set a later "
        "data_year.",
    )
    return PublishedRates(ages, years[is_known], q[:, is_known])
