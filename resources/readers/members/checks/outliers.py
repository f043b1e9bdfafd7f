"""Finds amounts and birth dates in a members file that stand out from the rest.

They are often fillers: values such as 999999 or 1 January 1900 that stand for 'unknown'.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from longevity.basis import OLDEST_AGE
from longevity.resources.readers.members.rows import MemberRows
from longevity.resources.readers.members.table import MembersTable
from longevity.types import Floats

# Only this many of the largest amounts are kept, so a filler on more rows is not found.
_KEPT = 500
# The gap below the largest amounts must be this factor. Among few members, gaps are wider.
FAR_ABOVE = 10
_FAR_ABOVE_FEW = 50
_FEW = 20
# A birth date is suspect if it is this many times as common as the fourth commonest.
TOO_COMMON = 5
_DAYS = 366


def row_place(tables: Sequence[MembersTable], sheet: int, row: int) -> str:
    """Return a row's number for a message, with its sheet if several are read."""
    return f"sheet '{tables[sheet].grid.name}', row {row}" if len(tables) > 1 else f"row {row}"


class LargestAmounts:
    """Keeps the largest values of one amount, such as the pension, with the rows they stand in."""

    def __init__(self, name: str, tables: Sequence[MembersTable]) -> None:
        self.name = name
        self._tables = tables
        self._count = 0
        # Its rows hold the amounts in falling order, their sheets and their row numbers.
        self._largest: Floats = np.zeros((3, 0))

    def add(self, rows: MemberRows) -> None:
        """Keep those of a batch's amounts that are among the largest so far."""
        amounts = getattr(rows, self.name)
        at = np.flatnonzero((amounts > 0) & (rows.count > 0))
        self._count += len(at)
        if len(at) > _KEPT:
            at = at[np.argpartition(amounts[at], -_KEPT)[-_KEPT:]]
        both = np.hstack([self._largest, [amounts[at], rows.sheet[at], rows.row[at]]])
        self._largest = both[:, np.lexsort((both[2], both[1], -both[0]))[:_KEPT]]

    def places(self, count: int) -> list[str]:
        """Return the places of the `count` largest amounts, from the largest down."""
        _, sheets, rows = self._largest[:, :count]
        return [row_place(self._tables, int(s), int(r)) for s, r in zip(sheets, rows, strict=True)]

    def doubts(self) -> Iterator[str]:
        """Yield a message if at most a tenth of the amounts lie far above all the others."""
        if self._count < 4:
            return
        amounts = self._largest[0, : max(1, self._count // 10) + 1]
        factor = FAR_ABOVE if self._count >= _FEW else _FAR_ABOVE_FEW
        if len(gaps := np.flatnonzero(amounts[:-1] > factor * amounts[1:])):
            count = int(gaps[-1]) + 1
            more = f" and {count - 3:,} more" if count > 3 else ""
            yield (
                f"{'; '.join(self.places(min(count, 3)))}{more}: the "
                f"{self.name.replace('_', ' ')} is over {factor} times that of any other row. "
                "Check that it is no filler, total or amount in another unit."
            )


class BirthDates:
    """Counts the members who were born on each day, to find a date that stands for 'unknown'."""

    def __init__(self, tables: Sequence[MembersTable]) -> None:
        self._tables = tables
        # Where an age can stand in for a birth date, many members share a whole age.
        self._dated = np.array(["birth_date" in table and "age" not in table for table in tables])
        self._members = np.zeros((OLDEST_AGE + 2) * _DAYS)
        self._sheet = np.zeros(len(self._members), np.int64)
        self._row = np.zeros(len(self._members), np.int64)

    def add(self, rows: MemberRows) -> None:
        """Count a batch's members by their day of birth. Their ages must have been checked."""
        at = np.flatnonzero(self._dated[rows.sheet])[::-1]
        days = np.minimum(np.round(rows.age[at] * _DAYS).astype(np.int64), len(self._members) - 1)
        is_new = self._members[days] == 0
        self._sheet[days[is_new]] = rows.sheet[at[is_new]]
        self._row[days[is_new]] = rows.row[at[is_new]]
        self._members += np.bincount(days, rows.heads[at], len(self._members))

    def doubts(self) -> Iterator[str]:
        """Yield a message for each of up to three birth dates that far too many members share."""
        *commonest, fourth = np.argsort(-self._members, kind="stable")[:4]
        usual = self._members[fourth]
        for day in commonest:
            if usual and self._members[day] > TOO_COMMON * usual:
                place = row_place(self._tables, self._sheet[day], self._row[day])
                yield (
                    f"{self._members[day]:,.0f} members have the birth date of {place}, far more "
                    "than share other dates. If it stands for an unknown date, give the true ones."
                )
