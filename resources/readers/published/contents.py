"""Describes the tables that a publisher's file holds, before it is known what they are used for."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from longevity.errors import InputError, require, spans
from longevity.resources.readers.tabular.columns import SEX
from longevity.types import SEXES, Floats, Ints, Sex

MAX_BYTES = 100_000_000
MAX_AGE = 130
MAX_TITLE = 200
# A file of a life table has "other" columns too, such as the deaths d(x) and the years lived L(x).
Content = Literal["q", "survivors", "central rates", "scale", "life expectancy", "other"]
Layout = Literal["by-age", "wide", "long"]

# These add to the codes of members files. 'mnd' is 'mænd' without the letter that an export lost,
# and TGH and TGF are the names of the French tables for men and for women.
_MORE_SEXES: Mapping[str, Sex] = {
    **dict.fromkeys(("mnd", "männer", "maenner", "männlich", "homme", "hommes", "tgh"), "male"),
    **dict.fromkeys(("frauen", "weiblich", "femme", "femmes", "tgf"), "female"),
}
WORD = re.compile(r"[^\W\d_]+")


def sex_of(word: str) -> Sex | None:
    """Return the sex that one word or code stands for, or None."""
    letters = re.sub(r"\W", "", unicodedata.normalize("NFC", word).casefold())
    meaning = SEX.meaning(word) or _MORE_SEXES.get(letters)
    return next((sex for sex in SEXES if sex == meaning), None)


def sexes_in(text: str) -> set[Sex]:
    """Return the sexes that a title, a header or a name mentions."""
    if "unisex" in text.casefold():
        return set(SEXES)
    # One letter in a longer name, as in 'table v 2', says nothing.
    composed = unicodedata.normalize("NFC", text)
    words = [text, *(word for word in WORD.findall(composed) if len(word) > 1)]
    return {sex for word in words if (sex := sex_of(word))}


def sex_named(*texts: str) -> tuple[Sex, ...]:
    """Return the sex of the first text that mentions exactly one, as a tuple of one sex.

    The tuple is empty if no text does.
    """
    return next((tuple(sexes) for text in texts if len(sexes := sexes_in(text)) == 1), ())


class Limits(NamedTuple):
    """The range in which a table's figures must lie.

    The range also settles whether the dot in 1.234 can separate thousands.
    """

    low: float
    high: float
    may_be_blank: bool = False
    may_be_percent: bool = False


@dataclass(frozen=True, eq=False)
class Figures:
    """One sex's numbers as a file gives them, as values[age, year] with NaN for an empty cell.

    Ages and years are consecutive. A table by age alone has one column, and None as its `years`.
    """

    ages: Ints
    years: Ints | None
    values: Floats

    @classmethod
    def from_cells(cls, place: str, age: Ints, year: Ints | None, value: Floats) -> "Figures":
        """Arrange cells by their age and year, and refuse a missing age or year.

        Ages before the first value and after the last are left out.
        """
        filled = age[~np.isnan(value)]
        require(filled.size, f"{place} holds no numbers. Choose another table.")
        kept = (age >= filled.min()) & (age <= filled.max())
        ages = _consecutive(age[kept], "age", place)
        years = None if year is None else _consecutive(year, "year", place)
        values = np.full((len(ages), 1 if years is None else len(years)), np.nan)
        column = 0 if year is None else year[kept] - year.min()
        values[age[kept] - ages[0], column] = value[kept]
        return cls(ages, years, values)

    def require_complete(self, place: str, what: str) -> None:
        """Refuse the figures if a cell is empty. The message calls its value `what`."""
        if np.isnan(self.values).any():
            row, column = np.argwhere(np.isnan(self.values))[0]
            year = "" if self.years is None else f" in {self.years[column]}"
            raise InputError(f"{place}: there is no {what} for age {self.ages[row]}{year}. Add it.")


def _consecutive(values: Ints, what: str, place: str) -> Ints:
    """Return every integer from the lowest of `values` to the highest, and refuse a gap."""
    full_range = np.arange(values.min(), values.max() + 1)
    missing = np.setdiff1d(full_range, values)
    require(
        not missing.size,
        f"{place}: {what} {spans(missing)} is missing. Add it, or use a table of single {what}s.",
    )
    return full_range


@dataclass(frozen=True, eq=False)
class ListedTable:
    """One table in a file: an XTbML table, a sheet of ages by years, or one column of a sheet.

    Attributes:
        path: The file.
        place: The file and its sheet or table, for messages.
        title: The title that the file gives it, if any.
        labels: The names that tell it from the file's other tables: its sheet and its headers.
        alias: Its number or column, such as "2" or "D:D", by which it can be chosen too.
        sexes: The sex that it is said to be for. Both mean that it has a column of sexes, and none
            that the file does not say.
        layout: It is "by-age" without years, "wide" with a column for each year, and "long" with a
            row for each age and year.
        content: What its header or its XTbML type says that it holds, if anything.
        read: A function that gives one sex's figures, or None if it has no rows of that sex.
        captions: All the words on its sheet that are about it, and the sheet's name.
        headers: The headers of all the columns on its sheet, by position.
        positions: The positions of the columns that it is read from.
        refusal: Why it cannot be used, if that is so.
        notes: What a user should know about how it is read.
        doubts: Why it may be damaged.
    """

    path: Path
    place: str
    title: str
    labels: tuple[str, ...]
    alias: str
    sexes: tuple[Sex, ...]
    layout: Layout
    content: Content | None
    read: Callable[[Sex, Limits], Figures | None]
    captions: tuple[str, str]
    headers: Mapping[int, str] = field(default_factory=dict)
    positions: frozenset[int] = frozenset()
    refusal: str = ""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The table's title with its sheet and headers, as a report quotes it."""
        labels = [label for label in self.labels if label not in self.title]
        return "; ".join(filter(None, [self.title, *labels]))

    @property
    def words(self) -> str:
        """All that the file says of the table, in lower case."""
        return " ".join(self.captions).casefold()
