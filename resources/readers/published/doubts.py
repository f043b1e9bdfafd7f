"""Finds what is suspect in a published table, in its rates or in how it is put together."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from longevity.errors import spans
from longevity.resources.readers.published.contents import Figures, ListedTable
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.tables import MortalityTable, Tables
from longevity.types import Sex
from longevity.updates.improvements import ImprovementScale
from longevity.updates.published import LOWEST_LAST_Q, PublishedRates

# Improvements that differ by age, carried on for ever, put the ages out of order in the end.
SCALE_RISES_FOR = 30
# Every population's q at 70 has been within these for a century.
PLAUSIBLE_Q = (0.002, 0.1)
# From one age or year to the next, q does not change by this factor at the ages 50 to 95.
LARGEST_STEP = 3
LIFE_EXPECTANCY_TOLERANCE = 0.05
# Each edition of Scale MP has columns up to this many years after its own year.
MP_RUNS_FOR = 16

_BASE_YEAR = re.compile(
    r"base year\D{0,12}(?:\d\d?, )?(\d{4})|(\d{4}) base year|\bqx? ?\((\d{4})\)"
    r"|\b(?:pri|pub[a-z]?|rph?|cpm)(?:\.h)?-?(\d{4})\b|\b(\d{4}) ia[mr]\b"
)
_MP_EDITION = re.compile(r"(?<![a-z])mp[-_ ]?(20\d\d)")
_HEADCOUNT = re.compile(r"headcount|\.h-\d{4}")


def _zeros(sex: Sex, table: MortalityTable) -> Iterator[str]:
    """Yield a message if q is 0 for adults, which usually means that the rates are missing.

    A few zeros are allowed: a q of the young may round to 0 in the far future, and so may one above
    age 100 where survivors are few.
    """
    ages = table.ages[:, None]
    is_soon = np.arange(len(table.years)) < SCALE_RISES_FOR
    is_zero = (table.q == 0) & ((ages >= 50) | ((ages >= 20) & is_soon))
    is_zero &= (ages <= 100) | (is_zero.sum(axis=0) > 3)
    if is_zero.any():
        yield (
            f"the {sex} q is 0 at age {spans(table.ages[is_zero.any(axis=1)])} in "
            f"{spans(table.years[is_zero.any(axis=0)])}. Fill in those rates, or delete the years "
            "or ages that have none."
        )


def _steps(sex: Sex, table: MortalityTable) -> Iterator[str]:
    """Yield a message if q jumps between neighbouring ages or years, as after a typing error."""
    is_pensioner = (table.ages >= 50) & (table.ages <= 95) & (table.ages < table.max_age)
    q = table.q[is_pensioner]
    log_q = np.log(np.where(q > 0, q, np.nan))
    is_leap = np.zeros(q.shape, dtype=bool)
    # A table for employees may give way to a much heavier one, so a leap by age must come back.
    by_age = np.diff(log_q[:, :SCALE_RISES_FOR], axis=0)
    is_leap[1:, :SCALE_RISES_FOR] = by_age < -np.log(LARGEST_STEP)
    is_leap[:, 1:] |= np.abs(np.diff(log_q, axis=1)) > np.log(LARGEST_STEP)
    if is_leap.any():
        column, row = np.argwhere(is_leap.T)[0]
        yield (
            f"the {sex} q at age {table.ages[is_pensioner][row]} in {table.years[column]} differs "
            f"by a factor of over {LARGEST_STEP} from the age or year before. Check those cells."
        )


def level_doubts(tables: Tables, files: str) -> Iterator[str]:
    """Yield a message for each sign that a table has a wrong unit, sex or cell.

    The signs are an implausible q at 70, a higher one for women than for men, a q of 0 for adults,
    and a jump between neighbouring cells. `files` names the files in the messages.
    """
    first_year = max(int(table.years[0]) for table in tables.values())
    q = {
        sex: float(table.q[70 - table.ages[0], first_year - table.years[0]])
        for sex, table in tables.items()
        if table.ages[0] <= 70 < table.max_age and first_year <= table.years[-1]
    }
    for sex in (sex for sex in q if not PLAUSIBLE_Q[0] <= q[sex] <= PLAUSIBLE_Q[1]):
        yield f"In {files}, the {sex} q at 70 is {q[sex]:.3g}. Check the table's unit, and `per`."
    if len(q) == 2 and q["female"] > 1.05 * q["male"]:
        yield f"In {files}, women die sooner than men. Check whether the sexes are swapped."
    for sex, table in tables.items():
        yield from (f"In {files}, {doubt}" for doubt in (*_zeros(sex, table), *_steps(sex, table)))


def order_doubts(tables: Tables, years: int | None) -> list[str]:
    """Return a message for each sex whose q falls with age somewhere from 60 to 95.

    Only a table's first `years` are looked at, or all of them if that is None.
    """
    problems = []
    for sex, table in tables.items():
        ages = table.ages[np.isin(table.ages, np.arange(60, 96, 5))]
        q = table.q[table.positions(ages), :years]
        if (falls := (np.diff(q, axis=0) < 0).any(axis=1)).any():
            problems.append(
                f"The {sex} q falls in the five years from age {spans(ages[:-1][falls])}."
            )
    return problems


def ending_doubts(
    table: ListedTable, rates: PublishedRates, section: PublishedBasisSettings
) -> Iterator[str]:
    """Yield a message if a table ends at an age that many outlive, now or in later years."""
    if rates.lacks_old_ages and (section.max_age or 0) > rates.ages[-1] + 1:
        yield (
            f"{table.path.name} ends at age {rates.ages[-1]}, when most are still alive, and "
            f"keeping its last q up to age {section.max_age} makes a pension for life far too "
            "costly. Add the higher ages, or give the retirees' table as `path`, and this one "
            "under `younger`."
        )
    if rates.lacks_old_ages and table.layout == "by-age":
        yield (
            f"{table.path.name} ends at age {rates.ages[-1]}, when most are still alive, so no "
            "pension is valued past max_age. Give the retirees' table as `path`, and this one "
            "under `younger`."
        )
    is_left_to_end = section.max_age is None and section.closure == "flat"
    if is_left_to_end and rates.ages[-1] <= 100 and rates.q[-1].min() < LOWEST_LAST_Q:
        yield (
            f"The table ends at age {rates.ages[-1]}, where its q falls below {LOWEST_LAST_Q} in "
            'later years, so that many are still alive. Set closure = "kannisto" to extend it.'
        )


def life_expectancy_doubts(
    sex: Sex, table: MortalityTable, stated: Figures, file: str
) -> Iterator[str]:
    """Yield a message where a period table's life expectancy differs from the one `stated`.

    The two are compared at the table's first age and at 65. The file may give either the curtate
    life expectancy or the complete one.
    """
    year = int(table.years[0])
    curtate = table.period(year).life_expectancy(year)
    for age in sorted({int(table.ages[0]), 65} & set(stated.ages) & set(table.ages)):
        ours = curtate[table.positions(age)]
        theirs = stated.values[age - stated.ages[0], 0]
        if min(abs(ours - theirs), abs(ours + 0.5 - theirs)) > LIFE_EXPECTANCY_TOLERANCE:
            yield (
                f"The {sex} life expectancy at {age} is {ours + 0.5:.2f} as the table is read, but "
                f"{file} says {theirs:.2f}. Check `values`, and if the table ends while some are "
                'still alive, set closure = "kannisto".'
            )


def base_year_in_title(table: ListedTable) -> int | None:
    """Return the base year that a table's title or header gives, or None."""
    match = _BASE_YEAR.search(table.captions[0].casefold())
    return int("".join(filter(None, match.groups()))) if match else None


def _edition(text: str) -> str | None:
    """Return the edition of Scale MP that a text mentions, such as 'MP-2021', or None."""
    match = _MP_EDITION.search(text.casefold())
    return f"MP-{match[1]}" if match else None


def scale_end_doubts(table: ListedTable, scale: ImprovementScale) -> Iterator[str]:
    """Yield a message if a file of Scale MP seems to have lost its last years.

    That is so if it ends before its edition should, while its rates still change. The last column
    holds for all later years, so nothing else would reveal the loss.
    """
    edition = _edition(table.captions[0]) or _edition(table.path.stem)
    if edition is None or scale.years is None:
        return
    last_year = int(edition.removeprefix("MP-")) + MP_RUNS_FOR
    has_settled = len(scale.years) > 1 and np.array_equal(scale.rates[:, -1], scale.rates[:, -2])
    if scale.years[-1] < last_year and not has_settled:
        yield (
            f"{table.path.name} ends in {scale.years[-1]}, but Scale {edition} reaches its "
            f"long-term rates only in {last_year}. Add the missing years, or download it again."
        )


def title_doubts(
    tables: Sequence[ListedTable], scales: Sequence[ListedTable], base_year: int
) -> Iterator[str]:
    """Yield a message where a table's title contradicts `base_year`.

    There is one too if the sexes have different editions of Scale MP.
    """
    for table in tables:
        if (in_title := base_year_in_title(table)) not in (None, base_year):
            yield (
                f"The title of {table.path.name} gives the base year {in_title}, but level_year = "
                f"{base_year}. Set level_year to the year of the table's own rates."
            )
    editions = {edition for scale in scales if (edition := _edition(scale.captions[0]))}
    if len(editions) > 1:
        yield f"The sexes have the scales {' and '.join(sorted(editions))}. Give both the same."


def practice_warnings(
    tables: Sequence[ListedTable], scales: Sequence[ListedTable], section: PublishedBasisSettings
) -> Iterator[str]:
    """Yield a warning where tables and scales are not put together as their publishers do."""
    titles = [table.captions[0].casefold() for table in tables]
    if len({bool(_HEADCOUNT.search(title)) for title in titles}) > 1:
        yield "Some of the tables are weighted by headcount and others are not. Check the files."
    for scale in scales:
        in_title, in_name = (_edition(caption) for caption in (scale.captions[0], scale.path.stem))
        if in_title and in_name and in_title != in_name:
            yield f"{scale.path.name} holds {in_title}, whatever its name says. Check the edition."
        holds_mp_2014 = any("rp-2014" in title and "2006" not in title for title in titles)
        if holds_mp_2014 and not section.remove_improvements and (in_title or in_name) != "MP-2014":
            yield (
                "RP-2014 already holds Scale MP-2014 for 2007-2014. With another scale, the "
                "Society of Actuaries divides that out first: set remove_improvements = "
                '{ path = { male = "...", female = "..." }, back_to = 2006 } with its files.'
            )
        if section.damping is None and re.search("avö 2005|starttrend", scale.words):
            yield (
                f"The publisher of '{scale.name}' slows this trend down over the years. "
                "Set `damping`."
            )
