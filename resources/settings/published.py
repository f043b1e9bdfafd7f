"""[bases.NAME] of either kind, and [table_changes.NAME]."""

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
from longevity.types import SEXES

_YEARS = (1900, 2200)
NO_MODEL = (
    "is a published table without parameters, which cannot be simulated. For an AG table, give "
    "the AG's workbook as `parameters`; otherwise use a fitted basis."
)


@dataclass(frozen=True, kw_only=True)
class PublishedBasisSettings(FileFormat, Accepting):
    """A basis whose table is read from a file.

    `edition`, `parameters` and `first_random_year` are for [the AG table](ag.md).

    Attributes:
        model: Marks the basis as a published one.
        path: The table's file, or one for each sex, as in `{ male = "men.csv", female = "women.csv"
            }`. For the Danish benchmark it is the file of mortality.
        data_year: The last data year in which the basis is used, and the one that `longevity run`
            takes. The valuation is on 1 January after it.
        max_age: The age at which q is 1, up to 130; by default the table's last. Ages in between
            keep the q of the table's last age. A table that ends on a q under 0.3 needs it.
        hold_last_year: Whether the last year's rates may hold for all later years. A table needs it
            if its years end before its youngest age reaches 90.
        years: Whether the table's years are calendar years or years of birth. By default the file's
            title, header or name decides.
        hold_cohorts: For a table by year of birth, whether those born outside its years take the
            nearest cohort's rates. Without it, the table must have everyone from its lowest age to
            105.
        improvements: The Danish benchmark's file of yearly improvements.
        level_year: The year of the Danish benchmark's mortality. By default it is the one in the
            file's name.
        benchmark_ages: Whether the Danish benchmark's row x holds at exact age x, or for the whole
            year of age.
        edition: The AG's edition, where a workbook holds two; by default the newest. For a table
            from another file, it is the edition of `parameters`.
        parameters: A workbook with the AG's parameters, where the table's own file has none. The
            table's edition is taken if the workbook has it, and otherwise the newest.
        first_random_year: The first year in which the AG's model has shocks. By default it follows
            the parameters' last year, and so is 2020 for AG2020 and AG2022. It is never later than
            the year after the data year.
        experience: Scales the table to a fund's own mortality.
    """

    model: Literal["published"]
    path: str | dict[str, str]
    improvements: str | None = None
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
        require(
            isinstance(self.path, str) or (self.path and set(self.path) <= set(SEXES)),
            'path must be a file, or one per sex: path = { male = "...", female = "..." }.',
        )
        if self.improvements is None:
            require(self.level_year is None, "level_year needs `improvements`. Add or remove one.")
            require(self.exact_ages, "benchmark_ages needs `improvements`. Add or remove one.")
            require(
                not self.experience or self.experience.method == "regression",
                "Finanstilsynet's test needs the Danish benchmark. Add `improvements`, or remove "
                "`method` from the experience.",
            )
        else:
            require(isinstance(self.path, str), "with improvements, path must be one file.")
            require(
                not (self.years or self.hold_cohorts),
                "the Danish benchmark has no columns of years. Remove years and hold_cohorts.",
            )
            require(not self.hold_last_year, "improvements never end. Remove hold_last_year.")
        require(
            self.improvements is None or not (self.edition or self.parameters),
            "edition and parameters are the AG's, and do not fit the Danish benchmark. "
            "Remove them, or `improvements`.",
        )
        require(
            self.parameters or not (self.edition and self.sheet), "give edition or sheet, not both."
        )
        require_range("edition", self.edition, *_YEARS, "It is a year, such as 2022.")
        require_range("first_random_year", self.first_random_year, *_YEARS)
        require_range("level_year", self.level_year, *_YEARS)
        require_range("data_year", self.data_year, *_YEARS)
        require_range("max_age", self.max_age, 1, OLDEST_AGE)

    @property
    def may_have_model(self) -> bool:
        """Whether a workbook has parameters is known only once it is read."""
        files = [self.path] if isinstance(self.path, str) else self.path.values()
        workbook = any(re.search(r"\.(xls.?|ods)$", file, re.IGNORECASE) for file in files)
        return self.parameters is not None or (workbook and not (self.improvements or self.sheet))

    @property
    def exact_ages(self) -> bool:
        return self.benchmark_ages == "exact"

    @property
    def populations(self) -> tuple[str, ...]:
        compared = self.experience.population if self.experience else None
        return (compared,) if compared else ()


@dataclass(frozen=True, kw_only=True)
class TableChangeSettings(Section):
    """A change from one basis's table to another's, as a scenario under this name.

    Either basis may be fitted or published. The name cannot be that of a built-in scenario or a
    stress.

    Attributes:
        before: The basis in force on 1 January of `year`.
        after: The basis in force on 1 January of the year after.
        year: The year during which the change happens.
    """

    before: str
    after: str
    year: int

    def __post_init__(self) -> None:
        require(self.before != self.after, "before and after are the same basis. Change one.")
        require_range("year", self.year, *_YEARS)


def _basis_class(section: Any) -> str:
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
