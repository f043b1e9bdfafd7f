"""Reads the mortality in a published table: chances of dying, survivors or forces of mortality."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import InputError, require, spans
from longevity.resources.readers.published.benchmark import is_benchmark, is_headed_by_sex
from longevity.resources.readers.published.birth_years import check_holds_q, speaks_of_birth
from longevity.resources.readers.published.choosing import Preference
from longevity.resources.readers.published.contents import Content, Figures, Limits, ListedTable
from longevity.resources.readers.published.layouts import Q
from longevity.resources.readers.tabular.columns import header_key
from longevity.resources.settings.published import PublishedBasisSettings, Values
from longevity.types import Floats, Sex
from longevity.updates.improvements import q_from_survivors

# A table of survivors that ends on at most this share of its first lives has run out.
LAST_SURVIVORS = 1e-4
# No table has such a q at most of its ages up to 70.
IMPOSSIBLE_Q = 0.3
OLDEST_AGES_FROM = 110

_INTENSITIES = Limits(-1, 10)
_ANY_COUNT = Limits(0, np.inf, may_be_blank=True)
_VALUES: Mapping[Content | None, Values] = {
    "q": "q",
    "survivors": "survivors",
    "central rates": "intensity",
}
_SAYS_Q = re.compile(r"\bq ?\(?x\b|death probabilit|probabilit\w+ of d|sterftekans|sterbewahrsch")
_PER = r"(?:\bper|\bpour|\bje|\bpro|\bpr\.?|\bx|×) ?"
_UNITS = {
    100_000: re.compile(rf"{_PER}100[ ,.']?000(?![ ,.']?\d)"),
    1000: re.compile(rf"{_PER}(?:1[ ,.']?000(?![ ,.']?\d)|thousand|mille)|‰|\b1,?000 ?q"),
}


@dataclass(frozen=True, eq=False)
class Mortality:
    """One sex's mortality from a file, as chances of dying or, if `is_intensity`, as forces.

    `exact_ages` says whether forces of mortality hold at exact ages. `conversion` says in words how
    the file's numbers became these, if they had to be converted.
    """

    table: ListedTable
    figures: Figures
    is_intensity: bool = False
    exact_ages: bool = False
    conversion: str = ""


def preferences(section: PublishedBasisSettings) -> list[Preference]:
    """Return the tests by which `choose` tells a basis's table from the rest of its file.

    None of them chooses between two tables of mortality that are meant for different lives.
    """

    def holds_mortality(table: ListedTable) -> bool:
        return table.content is None or table.content in _VALUES

    def holds_stated_values(table: ListedTable) -> bool:
        return table.content is None or _VALUES.get(table.content) == (section.values or "q")

    def is_column_of_q(table: ListedTable) -> bool:
        is_long = table.layout == "long"
        return not is_long or bool(re.fullmatch(Q.pattern, header_key(table.labels[-1])))

    def is_danish_column(table: ListedTable) -> bool:
        return is_headed_by_sex(table) and (is_benchmark(table) or section.values == "intensity")

    def has_stated_years(table: ListedTable) -> bool:
        return speaks_of_birth(table) == (section.years == "birth")

    def has_needed_layout(table: ListedTable) -> bool:
        # Every table in an XTbML file, which has no headers, is one that a user may mean.
        return not table.headers or (table.layout == "by-age") == bool(section.improvements)

    return [
        holds_mortality,
        holds_stated_values,
        has_needed_layout,
        lambda table: table.layout != "long",
        is_column_of_q,
        is_danish_column,
        has_stated_years,
    ]


def _values(table: ListedTable, section: PublishedBasisSettings) -> Values:
    """Return whether a table holds q, survivors or intensities.

    The setting `values` or the file must say so, and the two must not contradict each other.
    """
    said = _VALUES.get(table.content)
    if table.content is not None and said is None:
        require(
            section.values and table.headers,
            f"{table.place}: '{table.name}' is not a table of mortality. If it is a scale or a "
            "trend, give it as `improvements`, with the base table as `path`.",
        )
    if section.values:
        require(
            {said, section.values} != {"q", "intensity"},
            f'{table.place} says that it holds {table.content}, but values = "{section.values}". '
            "Remove `values`, or choose another table.",
        )
        return section.values
    if is_benchmark(table):
        require(
            section.improvements,
            f"{table.path} has the name or the headers of the Danish benchmark. Give its mortality "
            "(dødelighed) as `path` and its levetidsforbedringer as `improvements`. If it is "
            'another table, and holds chances of dying, set values = "q".',
        )
        return "intensity"
    has_years = table.layout != "by-age"
    if has_years and (said or table.layout == "wide") and not section.improvements:
        if said != "survivors":
            check_holds_q(table)
        return said or "q"
    if said or _SAYS_Q.search(table.words.replace("_", " ")):
        return said or "q"
    other_remedy = "" if section.improvements else " Or give it the columns sex, age, year and q."
    raise InputError(
        f'{table.place} does not say what its numbers are. Set values = "q" for chances of dying, '
        'as in most tables, or "survivors" for l(x), or "intensity" for the force of mortality at '
        f"exact ages, as in the Danish benchmark.{other_remedy}"
    )


def _are_survivors(values: Floats) -> bool:
    """Return whether the values must be survivors l(x), and cannot be chances of dying.

    That is so if every column starts on a power of ten, never rises, and falls to half or less.
    """
    for column in np.nan_to_num(values).T:
        alive = np.trim_zeros(column, "f")
        if len(alive) < 10 or alive[0] < 1 or np.log10(alive[0]) % 1:
            return False
        if np.any(np.diff(alive) > 0) or alive[-1] > alive[0] / 2:
            return False
    return True


def _from_survivors(table: ListedTable, figures: Figures) -> Mortality:
    """Convert survivors to chances of dying, and refuse survivors that rise with age."""
    survivors = np.nan_to_num(figures.values)
    has_begun = np.cumsum(survivors > 0, axis=0) > 0
    negligible = survivors <= LAST_SURVIVORS * survivors.max(axis=0)
    # An empty cell means that all are dead only if hardly anyone was alive before it.
    is_lost = np.isnan(figures.values[1:]) & has_begun[:-1] & ~negligible[:-1]
    rises = (np.diff(survivors, axis=0) > 0) & has_begun[:-1]
    for is_wrong, problem in (
        (is_lost, "there are no survivors for age {}. Add them."),
        (rises, 'the survivors rise at age {}. Correct that, or set values = "q" if it holds q.'),
    ):
        ages = figures.ages[1:][is_wrong.any(axis=1)]
        require(not ages.size, f"{table.place}: {problem.format(spans(ages[:1]))}")
    require(
        len(survivors) > 1 and has_begun[-1].all(),
        f"{table.place} has a column without survivors. Remove it, or check `values`.",
    )
    if negligible[-1].all():
        survivors = np.vstack([survivors, np.zeros(survivors.shape[1])])
    q = q_from_survivors(survivors)
    first = int(has_begun.any(axis=1).argmax())
    last = int(np.flatnonzero((survivors[:-1] > 0).any(axis=1))[-1])
    kept = slice(first, last + 1)
    converted = Figures(figures.ages[kept], figures.years, q[kept])
    return Mortality(table, converted, conversion="q = 1 - l(x+1) / l(x), from its survivors l")


def _unit(table: ListedTable, section: PublishedBasisSettings) -> int:
    """Return the number of lives that a table's rates refer to, such as 1,000, or else 1.

    The setting `per` gives it, or else the table's title.
    """
    in_title = next((per for per, unit in _UNITS.items() if unit.search(table.words)), None)
    require(
        section.per in (None, 1) or in_title in (None, section.per),
        f"{table.place} says that it is per {in_title or 0:,}, but per = {section.per}. "
        "Remove `per`.",
    )
    return section.per or in_title or 1


def _survivors_instead(table: ListedTable, sex: Sex) -> Figures | None:
    """Return the figures of a table that could not be read as rates, if they are survivors."""
    try:
        figures = table.read(sex, _ANY_COUNT)
    except InputError:
        return None
    return figures if figures and _are_survivors(figures.values) else None


def _read_rates(
    table: ListedTable, sex: Sex, section: PublishedBasisSettings, values: Values
) -> Mortality | None:
    """Read a table of rates in its unit. Numbers that can only be survivors are read as those."""
    per = _unit(table, section)
    low, high, *_ = _INTENSITIES if values == "intensity" else Limits(0, 1)
    try:
        figures = table.read(sex, Limits(low, high * per))
    except InputError as error:
        if section.values is None and (survivors := _survivors_instead(table, sex)):
            return _from_survivors(table, survivors)
        if f"a number from {low} to" not in str(error):
            raise
        raise InputError(
            f"{error} If the rates are per 1,000 or 100,000 lives, set `per`. If they are "
            'survivors, set values = "survivors". A scale belongs under `improvements`.'
        ) from None
    if figures is None:
        return None
    if section.values is None and _are_survivors(figures.values):
        return _from_survivors(table, figures)
    figures.require_complete(f"{table.place} ({sex})", "q" if values == "q" else "intensity")
    # A life table's title may give the unit of its survivors, beside q as a fraction.
    if per == 1 or (section.per is None and figures.values.max() <= 1):
        return Mortality(table, figures)
    in_fractions = replace(figures, values=figures.values / per)
    return Mortality(table, in_fractions, conversion=f"rates per {per:,} lives")


def _check_by_age(mortality: Mortality) -> None:
    """Refuse a column by age that cannot hold mortality, such as a scale or a list of factors."""
    table = mortality.table
    ages = mortality.figures.ages
    rates = mortality.figures.values[:, 0]
    require(
        rates.min() >= 0,
        f"{table.place}: the rate at age {ages[rates.argmin()]} is negative, so it does not rise "
        "with age as mortality does. Correct it, or give a scale as `improvements`.",
    )
    remedy = (
        "Give the file on dødelighed as `path`, and that on levetidsforbedringer as `improvements`."
        if is_benchmark(table)
        else "Give a table of mortality as `path`, and check `values`."
    )
    require(
        rates[-1] > rates[0],
        f"{table.path} does not rise with age, so it holds no mortality. {remedy}",
    )
    young = rates[ages <= 70]
    if young.size and np.median(young) > IMPOSSIBLE_Q:
        raise InputError(
            f"{table.place}: '{table.name}' has values around {np.median(young):.2g} up to age 70, "
            f"so it holds factors or the like, and no mortality. {remedy}"
        )


def read_mortality(
    table: ListedTable, sex: Sex, section: PublishedBasisSettings
) -> Mortality | None:
    """Read one sex's mortality from a table, or return None if it has no rows of that sex."""
    values = _values(table, section)
    if values == "survivors":
        figures = table.read(sex, _ANY_COUNT)
        return _from_survivors(table, figures) if figures else None
    if (mortality := _read_rates(table, sex, section, values)) is None:
        return None
    if values == "intensity":
        # A central death rate is that of a whole year of age.
        exact_ages = section.exact_ages and table.content != "central rates"
        mortality = replace(mortality, is_intensity=True, exact_ages=exact_ages)
    figures = mortality.figures
    if figures.years is not None:
        require(not np.any(figures.values < 0), f"{table.place} has a negative rate. Correct it.")
        return mortality
    if values == "q" and figures.ages[-1] >= OLDEST_AGES_FROM and figures.values[-1, 0] == 0:
        ending = replace(figures, values=np.vstack([figures.values[:-1], [1.0]]))
        if figures.values[-2:-1].sum() > IMPOSSIBLE_Q:
            conversion = f"its q of 0 at the last age, {figures.ages[-1]}, as 1"
            mortality = replace(mortality, figures=ending, conversion=conversion)
    _check_by_age(mortality)
    return mortality


def with_younger(older: Mortality, younger: Mortality, below: int) -> Mortality:
    """Return the `older` table, with the rates of the `younger` one at the ages under `below`."""
    old = older.figures
    young = younger.figures
    require(
        (older.is_intensity, older.exact_ages) == (younger.is_intensity, younger.exact_ages)
        and np.array_equal(np.array(old.years), np.array(young.years)),
        f"{younger.table.place} must have the same kind of rates, and the same years, as "
        f"{older.table.place}. Choose another table for `younger`.",
    )
    lowest = max(old.ages[0], young.ages[0] + 1)
    highest = min(old.ages[-1], young.ages[-1] + 1)
    remedy = f"Set it from {lowest} to {highest}." if lowest <= highest else "Check both tables."
    require(
        lowest <= below <= highest,
        f"the table has ages {spans(old.ages)} and the younger one {spans(young.ages)}, so they "
        f"do not meet at below = {below}. {remedy}",
    )
    values = np.vstack([young.values[young.ages < below], old.values[old.ages >= below]])
    ages = np.arange(young.ages[0], old.ages[-1] + 1)
    return replace(older, figures=Figures(ages, old.years, values))
