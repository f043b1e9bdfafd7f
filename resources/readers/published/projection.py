"""Projects a base table into later years with its improvement scale, and writes the formula."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.errors import InputError, located, require, spans
from longevity.resources.readers.published import scales
from longevity.resources.readers.published.benchmark import is_benchmark, year_in_name
from longevity.resources.readers.published.birth_years import speaks_of_birth
from longevity.resources.readers.published.contents import ListedTable
from longevity.resources.readers.published.doubts import base_year_in_title, scale_end_doubts
from longevity.resources.readers.published.files import PublishedFiles
from longevity.resources.readers.published.tables import Mortality
from longevity.resources.settings.published import FilesBySex, PublishedBasisSettings, TablesBySex
from longevity.types import Floats, Ints, Sex
from longevity.updates.improvements import (
    PROJECTED_YEARS,
    ArctanTrend,
    ConvergingTrend,
    Improvements,
    ImprovementScale,
    improved_q,
    q_from_intensities,
)
from longevity.updates.published import HARMLESS_AGE, PublishedRates

SCALE = "scale"
TARGET = "target trend"
REMOVED = "scale that is divided out"


@dataclass(frozen=True, eq=False)
class ProjectedRates:
    """One sex's projected rates, their formula, and the tables of improvements by their role.

    `doubts` says why the scale may be incomplete.
    """

    rates: PublishedRates
    formula: str
    scales: Mapping[str, ListedTable]
    doubts: list[str]


def base_year(section: PublishedBasisSettings, table: ListedTable, place: str) -> int:
    """Return the year of a base table's rates, from which the improvements start.

    It is the setting `level_year`. Only for the Danish benchmark may the file's name give it
    instead.
    """
    if year := section.level_year or (is_benchmark(table) and year_in_name(table.path)):
        return year
    in_title = base_year_in_title(table)
    hint = f" Its title suggests {in_title}." if in_title else ""
    raise InputError(
        f"{place}: the year of {table.path.name} is not known. Set level_year to its base year, "
        f"from which the improvements start.{hint}"
    )


def in_year(mortality: Mortality, year: int) -> Floats:
    """Return a table's one column of rates, or that of `year` if it has a column for each year."""
    figures = mortality.figures
    if figures.years is None:
        return figures.values
    require(
        not speaks_of_birth(mortality.table) and not np.isnan(figures.values).any(),
        f"{mortality.table.place} is by year of birth, so it has no base year. Remove level_year "
        "and any `improvements`.",
    )
    require(
        year in figures.years,
        f"{mortality.table.place} has the years {spans(figures.years)}, but not {year}. Correct "
        "level_year.",
    )
    return figures.values[:, [year - figures.years[0]]]


def as_q(mortality: Mortality, rates: Floats) -> Floats:
    """Return rates[age, year] of the same kind as those of `mortality` as chances of dying."""
    if not mortality.is_intensity:
        return rates
    return q_from_intensities(mortality.figures.ages, rates, exact_ages=mortality.exact_ages)


def q_formula(mortality: Mortality) -> str:
    """Return how q follows from the force of mortality μ."""
    if mortality.exact_ages:
        return "q(x,t) = 1 - exp(-½(μ(x,t) + μ(x+1,t)))"
    return "q(x,t) = 1 - exp(-μ(x,t))"


def _factor_formula(improvements: Improvements, year: int) -> str:
    """Return the formula of the factor that takes mortality from `year` to year t."""
    if isinstance(improvements, ArctanTrend):
        constant = f"{improvements.constant:g}"
        return f"exp(-F(x) {constant} arctan((t - {year}) / {constant})), with the trend F"
    if isinstance(improvements, ConvergingTrend):
        first, last = improvements.between
        return (
            f"exp(-F₂(x) n - (F₁(x) - F₂(x)) Σ w(k)) for k = 1 … n, with n = t - {year}, the trend "
            f"F₁, its target F₂, and w(k) = ({last + 1} - k) / {last - first} held within 0 and 1"
        )
    sign = "+" if improvements.form == "change" else "-"
    is_exponential = improvements.form == "exponential"
    if improvements.years is None:
        if is_exponential:
            return f"exp(-F(x) (t - {year})), with the trend F"
        return f"(1 {sign} f(x))^(t - {year}), with the scale f"
    product = "exp(-Σ f(x,s))" if is_exponential else f"Π (1 {sign} f(x,s))"
    return (
        f"{product} for s = {year + 1} … t, with the scale f, whose rates of "
        f"{improvements.years[-1]} hold for later years"
    )


class _Projector:
    """Reads one sex's scales for its base table, and keeps the tables that they came from."""

    def __init__(
        self, files: PublishedFiles, section: PublishedBasisSettings, sex: Sex, base: Mortality
    ) -> None:
        self.tables: dict[str, ListedTable] = {}
        self.doubts: list[str] = []
        self._files = files
        self._section = section
        self._sex = sex
        self._base = base

    def scale(
        self,
        role: str,
        files: FilesBySex,
        setting: TablesBySex | None,
        keys: tuple[str, str],
        year: int,
        *,
        is_only_sex: bool,
    ) -> ImprovementScale:
        """Read and check an improvement scale, and record its table under `role`.

        `files` and `setting` name its file and its table, and `keys` are their keys in the
        settings, for messages. Its sign is checked on the years after `year`.
        """
        base = self._base.table
        preferences = scales.preferences([base], self._section.sheet)
        table = self._files.table_for(
            self._sex, files, setting, keys, preferences, is_scale=True, is_only_sex=is_only_sex
        )
        if table is None or scales.is_same(table, base):
            raise InputError(
                f"`{keys[0]}` has no {self._sex} scale. Give one for each sex, as in "
                f'{keys[0]} = {{ male = "...", female = "..." }}, and check `{keys[1]}`.'
            )
        require(
            role != TARGET or not scales.is_same(table, self.tables[SCALE]),
            f"{table.place}: the trend and its target are the same column. Correct `{keys[1]}`.",
        )
        self.tables[role] = table
        scale = scales.read_scale(table, self._sex, self._section.improvement_form)
        self._check_ages(table, scale)
        if not is_benchmark(base):
            scales.check_sign(table, scale, year)
        return scale

    def _check_ages(self, table: ListedTable, scale: ImprovementScale) -> None:
        """Refuse a scale that lacks too many of the base table's ages.

        Its first and last rates stand in for other ages, which is allowed only below 65 and at the
        oldest ages. The Danish benchmark's two files must have exactly the same ages.
        """
        ages = self._base.figures.ages
        both = f"{self._base.table.path} has ages {spans(ages)}, but {table.path} has"
        if is_benchmark(self._base.table):
            require(
                np.array_equal(ages, scale.ages),
                f"{both} {spans(scale.ages)}. Give both the same ages.",
            )
        require(
            scale.ages[-1] >= min(ages[-1], HARMLESS_AGE) and scale.ages[0] <= max(ages[0], 65),
            f"{both} only {spans(scale.ages)}. Add the missing ages to the scale.",
        )

    def improvements(self, year: int, *, is_only_sex: bool) -> Improvements:
        """Read the basis's scale or trend from `year` on, with any damping."""
        section = self._section
        assert section.improvements is not None
        keys = "improvements", "improvement_table"
        files = section.improvements
        scale = self.scale(
            SCALE, files, section.improvement_table, keys, year, is_only_sex=is_only_sex
        )
        self.doubts += scale_end_doubts(self.tables[SCALE], scale)
        if (damping := section.damping) is None:
            return scale
        trends = [scale]
        if damping.to is not None:
            keys = "improvements", "damping.to"
            trends.append(
                self.scale(TARGET, files, damping.to, keys, year, is_only_sex=is_only_sex)
            )
        require(
            all(trend.years is None for trend in trends),
            f"{self.tables[SCALE].place} has its own rates for each year. Remove `damping`.",
        )
        if damping.years:
            return ConvergingTrend(trends[0], trends[1], damping.years)
        assert damping.arctan is not None
        return ArctanTrend(scale, damping.arctan)

    def improved(self, rates: Floats, factors: Floats) -> Floats:
        """Multiply rates of the base table's kind by `factors`."""
        return rates * factors if self._base.is_intensity else improved_q(rates, factors)


def _years(section: PublishedBasisSettings, base: Mortality, year: int) -> Ints:
    """Return the years to project: from the base year, or from an earlier data year.

    The Danish benchmark has an edition for each year, so it is never taken back.
    """
    first = year if base.is_intensity else min(year, section.data_year or year)
    return np.arange(first, year + PROJECTED_YEARS)


def project(
    files: PublishedFiles,
    section: PublishedBasisSettings,
    bases: Mapping[Sex, Mortality],
    sex: Sex,
    year: int,
) -> ProjectedRates:
    """Project one sex's base table, whose rates are those of `year`, with the basis's scale.

    `bases` has the base table of each sex. With `remove_improvements`, the table is first taken
    back to an earlier year.
    """
    base = bases[sex]
    is_only_sex = len(bases) == 1
    projector = _Projector(files, section, sex, base)
    ages = base.figures.ages
    rates = in_year(base, year)
    rate = "μ" if base.is_intensity else "q"
    sentences = []
    if removed := section.remove_improvements:
        keys = "remove_improvements.path", "remove_improvements.table"
        removed_scale = projector.scale(
            REMOVED, removed.path, removed.table, keys, removed.back_to, is_only_sex=is_only_sex
        )
        with located(projector.tables[REMOVED].place):
            rates = projector.improved(
                rates, removed_scale.factors(ages, year, np.array([removed.back_to]))
            )
        sentences.append(
            f"The table of {year} is first taken back to {removed.back_to}, by dividing out the "
            "improvements that it holds."
        )
        year = removed.back_to
    improvements = projector.improvements(year, is_only_sex=is_only_sex)
    years = _years(section, base, year)
    with located(projector.tables[SCALE].place):
        q = as_q(base, projector.improved(rates, improvements.factors(ages, year, years)))
    formula = f"{rate}(x,t) = {rate}(x,{year}) {_factor_formula(improvements, year)}"
    if base.is_intensity:
        formula += f", and {q_formula(base)}"
    sentences.append(f"At age x in year t, {formula}.")
    if section.decimals is not None:
        q = q.round(section.decimals)
        sentences.append(f"Each q is rounded once, to {section.decimals} decimals.")
    projected = PublishedRates(ages, years, q)
    return ProjectedRates(projected, " ".join(sentences), projector.tables, projector.doubts)
