"""Finds a table's header: below any title rows, and on one sheet only."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from longevity.errors import InputError, require
from longevity.resources.readers.tabular.columns import header_key
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.letters import by_letter, lettered_position

_T = TypeVar("_T")


@dataclass(frozen=True)
class Header:
    """A row that may be a table's header.

    `matches` has, for each column's name, the positions of the texts in this row that could be that
    column.
    """

    grid: Grid
    row: int
    matches: Mapping[str, list[int]]

    @property
    def texts(self) -> list[str]:
        """The texts in this row, without spaces around them."""
        return [text.strip() for text in self.grid.head[self.row]]

    @property
    def place(self) -> str:
        """The file and the row number, for messages."""
        return f"{self.grid.place}, row {self.row + 1}"

    def require_once(self, names: Iterable[str]) -> None:
        """Refuse the header if two of its texts match one of the columns `names`."""
        for name in names:
            if len(at := self.matches.get(name, [])) > 1:
                raise InputError(
                    f"{self.place}: both '{self.texts[at[0]]}' and '{self.texts[at[1]]}' could be "
                    f"the column {name}. Choose one by its header or its letter, as in columns = "
                    f'{{ {name} = "{by_letter(at[0])}" }} for the first or "{by_letter(at[1])}" '
                    "for the second."
                )


def is_figure(text: str) -> bool:
    """Return whether a text is a number or a date in digits, with or without a currency sign."""
    return bool(re.fullmatch(r"[\W_]*\d[\W\d_]*", text))


def named_positions(texts: Sequence[str], name: str) -> list[int]:
    """Return the positions in a header that a setting means by `name`, which may be 'F:F'.

    Letter case and signs count only where they tell two headers apart, as in 'PP' and 'PP %'.
    """
    if (position := lettered_position(name)) is not None:
        return [position] if position < len(texts) else []
    exact = [at for at, text in enumerate(texts) if text.strip() == name.strip()]
    key = header_key(name)
    return exact or [at for at, text in enumerate(texts) if key and header_key(text) == key]


def headers(
    grid: Grid, patterns: Mapping[str, str], user_headers: Mapping[str, str]
) -> Iterator[Header]:
    """Yield each of a grid's first rows as a possible header, with the columns that it matches.

    A text matches if its `header_key` fits the column's pattern. `user_headers` go before the
    patterns, and an empty one switches a column off. One may be a column's letter, such as 'F:F'.
    """
    by_letters = {
        name for name, text in user_headers.items() if lettered_position(text) is not None
    }
    usual = {
        name: re.compile(pattern) for name, pattern in patterns.items() if name not in user_headers
    }
    for row, texts in enumerate(grid.head):
        matches = {
            name: positions
            for name, text in user_headers.items()
            if text and (positions := named_positions(texts, text))
        }
        chosen = {at for positions in matches.values() for at in positions}
        for at, key in enumerate(map(header_key, texts) if usual else ()):
            for name in (name for name in usual if at not in chosen and usual[name].fullmatch(key)):
                matches.setdefault(name, []).append(at)
        # A letter fits any row, so without a known header beside it, it must point at words.
        if matches.keys() <= by_letters and any(
            not texts[at].strip() or is_figure(texts[at]) for at in chosen
        ):
            matches = {}
        yield Header(grid, row, matches)


def find_header(
    grids: Sequence[Grid],
    patterns: Mapping[str, str],
    user_headers: Mapping[str, str],
    accept: Callable[[Header], _T | None],
    explain: Callable[[Header], InputError],
) -> _T:
    """Find the first row that `accept` takes as a header, and return what `accept` makes of it.

    A later row would leave data out. If no row is taken, the error that `explain` makes of the
    nearest one is raised. A header on several sheets is refused.
    """
    require(grids, "the workbook has no sheet with cells. Check that it is the right file.")
    firsts = (
        next(filter(None, map(accept, headers(g, patterns, user_headers))), None) for g in grids
    )
    taken = [(grid, first) for grid, first in zip(grids, firsts, strict=True) if first]
    if not taken:
        rows = [
            row for grid in grids for row in headers(grid, patterns, user_headers) if any(row.texts)
        ]
        require(rows, f"{grids[0].place} is empty. Check that it is the right file.")
        raise explain(max(rows, key=lambda row: len(row.matches)))
    (grid, first), *others = taken
    require(
        not others,
        f"{grid.place}: such a table is also on sheet "
        f"{', '.join(repr(other.name) for other, _ in others)}. "
        'Put all rows on one sheet, or choose one with sheet = "...".',
    )
    return first
