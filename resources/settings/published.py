"""The sections [bases.NAME] for a published table, and [table_changes.NAME].

`AnyBasisSettings` tells a published basis from a fitted one.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from longevity.basis import OLDEST_AGE
from longevity.errors import require, require_range
from longevity.resources.settings.bases import BasisSettings, ExperienceSettings
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.section import Accepting, Section
from longevity.types import SEXES, Sex
from longevity.updates.improvements import ImprovementForm
from longevity.updates.published import Closure

_YEARS = (1900, 2200)
NO_MODEL = (
    "is a published table without parameters, which cannot be simulated. For an AG table, give "
    "the AG's workbook as `parameters`; otherwise use a fitted basis."
)
NEEDS_BENCHMARK = (
    "Finanstilsynet's test needs the Danish benchmark, with its file of `improvements`. Give that, "
    "or remove `method` from the experience."
)


# A key names one file or table for both sexes, or one for each sex.
FilesBySex = str | dict[str, str]
TablesBySex = str | int | dict[str, str | int]
Values = Literal["q", "survivors", "intensity"]


def _check_by_sex(section: Section, *keys: str) -> None:
    """Refuse any of these keys that is a table with other keys than the sexes."""
    for key in keys:
        value = getattr(section, key)
        require(
            not isinstance(value, dict) or (value and set(value) <= set(SEXES)),
            f'{key} must be one value, or one per sex: {key} = {{ male = "...", female = "..." }}.',
        )


def files_by_sex(files: FilesBySex | None) -> dict[Sex | None, str]:
    """Return the files that a key names, by sex. One file for both sexes stands under None."""
    if files is None:
        return {}
    if isinstance(files, str):
        return {None: files}
    return {sex: files[sex] for sex in SEXES if sex in files}


@dataclass(frozen=True, kw_only=True)
class YoungerTableSettings(Section):
    """This section gives a published basis another table below an age, such as the employees'.

    It has the basis's `level_year` and `improvements`. Everyone changes table at that age, whenever
    they retire.

    Attributes:
        below: This table is used at the ages below this one.
        path: The table is read from this file, or from one for each sex. By default it is in the
            basis's own file, and on the basis's `sheet`.
        table: This table, sheet or column is read, where the file holds several.
    """

    below: int
    path: FilesBySex | None = None
    table: TablesBySex | None = None

    def __post_init__(self) -> None:
        _check_by_sex(self, "path", "table")
        require_range("below", self.below, 1, 100)
        require(self.path or self.table, "name the younger ages' table with `path` or `table`.")


@dataclass(frozen=True, kw_only=True)
class RemovedImprovementsSettings(Section):
    """This section divides out the improvements that a base table already holds.

    RP-2014 becomes RP-2006 if MP-2014 is divided out back to 2006.

    Attributes:
        path: The scale that the table holds is read from this file, or from one for each sex.
        back_to: The table is taken back from `level_year` to this year, from which the basis's
            `improvements` then apply.
        table: This table, sheet or column is read, where the file holds several.
    """

    path: FilesBySex
    back_to: int
    table: TablesBySex | None = None

    def __post_init__(self) -> None:
        _check_by_sex(self, "path", "table")
        require_range("back_to", self.back_to, *_YEARS)


@dataclass(frozen=True, kw_only=True)
class DampingSettings(Section):
    """This section slows down an exponential trend by age. Give `arctan`, or `to` and `years`.

    Attributes:
        arctan: With this constant c, n years of the trend count as c arctan(n / c). The Austrian
            AVÖ 2005R has 100.
        to: The trend moves to the one in this table or column of the file `improvements`, as the
            German DAV 2004 R's moves to its Zieltrend.
        years: The trend moves between these two numbers of years after `level_year`, such as
            `[5, 10]`.
    """

    arctan: float | None = None
    to: TablesBySex | None = None
    years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        _check_by_sex(self, "to")
        require(
            (self.arctan is None) != (self.to is None) and (self.to is None) == (not self.years),
            'give either { arctan = 100 } or { to = "column", years = [5, 10] }.',
        )
        require_range("arctan", self.arctan, 1, 10_000)
        require(
            not self.years or 0 <= self.years[0] < self.years[1] <= 200,
            "years must be two rising numbers of years after level_year, such as [5, 10].",
        )


@dataclass(frozen=True, kw_only=True)
class PublishedBasisSettings(FileFormat, Accepting):
    """This section defines a basis whose table is read from a file.

    `edition`, `parameters` and `first_random_year` are for [the AG table](dutch-fund.md).

    Attributes:
        model: The value `"published"` marks the basis as a published table.
        path: The table is read from this file, or from one file for each sex, as in `{ male =
            "men.csv", female = "women.csv" }`. With `improvements` it is the base table.
        table: This table, sheet or column is read, where the file holds several. Give words from
            its name, its number in an XTbML file, or a column such as `"D:D"`. You can give one for
            each sex, as for `path`.
        values: The file holds chances of dying (`"q"`), numbers of survivors l(x), or forces of
            mortality (`"intensity"`). A message asks for this key if the file leaves that open.
        per: The file's rates are per this many lives. By default the title decides, or else they
            are fractions.
        data_year: The basis is used up to this data year. It is also the year that `longevity run`
            takes by default. The valuation is on 1 January after it.
        max_age: The death probability q is 1 at this age, which is at most 130 and by default the
            table's last age. Under the Kannisto closure the default is 125.
        closure: This fills the ages between the table's last and `max_age`. With `"flat"` they keep
            the q of the table's last age. With `"kannisto"` they follow a line in logit(-ln(1 - q))
            through its last eleven ages. A table that ends on a q under 0.3 needs `"kannisto"` or
            `max_age`.
        younger: This section gives another table below an age, such as the employees'.
        hold_last_year: If true, the last year's rates hold for all later years. A table needs this
            if its years end before its youngest age reaches 90, and so does a static table.
        years: This says whether the table's years are calendar years or years of birth. By default
            the table's shape, title, header or file name decides, and a message asks for this key
            if they leave doubt.
        hold_cohorts: If true, people born outside the years of a table by year of birth take the
            nearest cohort's rates. Otherwise the table must have everyone from its lowest age to
            105.
        improvements: The scale or trend, by age or by age and year, is read from this file, or from
            one for each sex. It may be the table's own file.
        improvement_table: This table, sheet or column of `improvements` is read. It is given as
            `table` is.
        improvement_form: With f the scale's value, a year multiplies mortality by 1 - f for a
            reduction, by 1 + f for a change, and by exp(-f) for an exponential trend. The default
            is a reduction, but a file that speaks of a trend needs this key.
        damping: This section slows down an exponential trend.
        remove_improvements: This section divides out improvements that the base table holds.
        level_year: The base table's mortality is that of this year. `improvements` need it, except
            for the Danish benchmark, whose file's name has the year. Of a table with a column for
            each year, only this year's is read.
        decimals: Each q that `improvements` give is rounded to this many decimals, from 4 to 15. It
            is rounded only once, and not year after year.
        benchmark_ages: This is for a table of forces of mortality, such as the Danish benchmark.
            With `"exact"`, the row for age x holds at exact age x, and a year of age takes the mean
            of two rows. With `"year-of-age"`, the row holds for that entire year of age.
        edition: This edition of the AG's table is read, where a workbook holds two. By default the
            newest is. For a table from another file, it is the edition of `parameters`.
        parameters: The AG's parameters are read from this workbook, where the table's own file has
            none. The table's edition is taken if the workbook has it, and otherwise the newest.
        first_random_year: In simulations and shocks, the AG's model is random from this year on. By
            default it follows the parameters' last year, and so is 2020 for AG2020 and AG2022. It
            is never later than the year after the data year.
        experience: This section scales the table to a fund's own mortality.
    """

    model: Literal["published"]
    path: FilesBySex
    table: TablesBySex | None = None
    values: Values | None = None
    per: Literal[1, 1000, 100000] | None = None
    younger: YoungerTableSettings | None = None
    improvements: FilesBySex | None = None
    improvement_table: TablesBySex | None = None
    improvement_form: ImprovementForm | None = None
    damping: DampingSettings | None = None
    remove_improvements: RemovedImprovementsSettings | None = None
    decimals: int | None = None
    closure: Closure = "flat"
    level_year: int | None = None
    data_year: int | None = None
    max_age: int | None = None
    hold_last_year: bool = False
    edition: int | None = None
    parameters: str | None = None
    first_random_year: int | None = None
    years: Literal["calendar", "birth"] | None = None
    hold_cohorts: bool = False
    benchmark_ages: Literal["exact", "year-of-age"] = "exact"
    experience: ExperienceSettings | None = None

    def __post_init__(self) -> None:
        _check_by_sex(self, "path", "table", "improvements", "improvement_table")
        if self.improvements is None:
            self._check_without_improvements()
        else:
            self._check_with_improvements()
        require(
            self.exact_ages or self.values in (None, "intensity"),
            'benchmark_ages is for values = "intensity". Remove it.',
        )
        require(
            self.per is None or self.values != "survivors",
            "survivors may be out of any number. Remove `per`.",
        )
        require(not (self.edition and self.table), "give edition or table, not both.")
        require_range("decimals", self.decimals, 4, 15)
        require(
            self.parameters or not (self.edition and self.sheet), "give edition or sheet, not both."
        )
        require_range("edition", self.edition, *_YEARS, "It is a year, such as 2022.")
        require_range("first_random_year", self.first_random_year, *_YEARS)
        require_range("level_year", self.level_year, *_YEARS)
        require_range("data_year", self.data_year, *_YEARS)
        require_range("max_age", self.max_age, 1, OLDEST_AGE)

    def _check_without_improvements(self) -> None:
        """Refuse the keys that mean something only with a scale."""
        keys = ("improvement_table", "improvement_form", "damping", "remove_improvements")
        for key in (*keys, "decimals"):
            require(getattr(self, key) is None, f"{key} needs `improvements`. Add or remove one.")
        require(
            self.level_year is None or self.hold_last_year,
            "level_year needs `improvements`, or hold_last_year = true for a table that does not "
            "improve. Add one of them, or remove level_year.",
        )
        require(
            self.exact_ages or self.values == "intensity",
            'benchmark_ages needs `improvements` or values = "intensity". Add or remove one.',
        )
        require(not self.has_danish_test, NEEDS_BENCHMARK)

    def _check_with_improvements(self) -> None:
        """Refuse the keys that contradict a base table with a scale."""
        require(
            not (self.years or self.hold_cohorts),
            "with `improvements`, the table is that of one year. Remove years and hold_cohorts.",
        )
        require(not self.hold_last_year, "improvements never end. Remove hold_last_year.")
        require(
            not (self.edition or self.parameters),
            "edition and parameters are the AG's, whose table needs no improvements. "
            "Remove them, or `improvements`.",
        )
        require(
            self.damping is None or self.improvement_form == "exponential",
            'damping is for a trend. Set improvement_form = "exponential", or remove it.',
        )
        if self.remove_improvements:
            require(
                self.level_year and self.remove_improvements.back_to < self.level_year,
                "remove_improvements takes the table back from level_year, which must be later "
                "than back_to. For RP-2014, set level_year = 2014 and back_to = 2006.",
            )

    @property
    def has_danish_test(self) -> bool:
        """Whether the fund's deaths are to be tested against the Danish benchmark."""
        return self.experience is not None and self.experience.method != "regression"

    @property
    def files(self) -> list[str]:
        """The files of the basis's tables, scales and parameters, each of them once."""
        keys = (
            self.path,
            self.younger.path if self.younger else None,
            self.improvements,
            self.remove_improvements.path if self.remove_improvements else None,
            self.parameters,
        )
        return list(dict.fromkeys(file for key in keys for file in files_by_sex(key).values()))

    @property
    def may_have_model(self) -> bool:
        """Whether the basis's files could hold the AG's parameters, which a simulation needs.

        Whether a workbook really has them is known only once it is read.
        """
        files = files_by_sex(self.path).values()
        workbook = any(re.search(r"\.(xls.?|ods)$", file, re.IGNORECASE) for file in files)
        is_another_table = self.improvements or self.sheet or self.table or self.values
        return self.parameters is not None or (workbook and not is_another_table)

    @property
    def exact_ages(self) -> bool:
        """Whether forces of mortality are taken to hold at exact ages."""
        return self.benchmark_ages == "exact"

    @property
    def populations(self) -> tuple[str, ...]:
        """The name of the population that the fund's experience is compared with, if any."""
        compared = self.experience.population if self.experience else None
        return (compared,) if compared else ()


@dataclass(frozen=True, kw_only=True)
class TableChangeSettings(Section):
    """This section makes a scenario of the change from one basis's table to another's.

    Either basis may be fitted or published. The name cannot be that of a built-in scenario or a
    stress.

    Attributes:
        before: This basis is in force on 1 January of `year`.
        after: This basis is in force on 1 January of the year after.
        year: The change happens during this year.
    """

    before: str
    after: str
    year: int

    def __post_init__(self) -> None:
        require(self.before != self.after, "before and after are the same basis. Change one.")
        require_range("year", self.year, *_YEARS)


def _basis_class(section: Any) -> str:
    """Return the name of the settings class, published or fitted, for a [bases.NAME] section."""
    if not isinstance(section, Mapping):
        published = isinstance(section, PublishedBasisSettings)
    else:
        reads_file = "path" in section and "population" not in section
        published = reads_file or section.get("model") == "published"
    return (PublishedBasisSettings if published else BasisSettings).__name__


AnyBasisSettings = Annotated[
    Annotated[BasisSettings, Tag("BasisSettings")]
    | Annotated[PublishedBasisSettings, Tag("PublishedBasisSettings")],
    Discriminator(_basis_class),
]
