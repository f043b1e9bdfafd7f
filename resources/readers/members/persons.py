"""Keeps a members file's rows in memory, so that two years' files can be joined by id.

Nothing in this module is ever stored: only the groups that `movements.py` makes of it are.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from longevity.resources.readers.members.rows import MemberRows
from longevity.types import Bools


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Return the same values in as little memory as holds them exactly."""
    if values.strides == (0,) or (values == values[0]).all():
        return np.broadcast_to(values[0], len(values))
    if values.dtype in (np.float64, np.int64):
        for narrow_type in (np.int8, np.float32):
            with np.errstate(invalid="ignore", over="ignore"):
                narrow = values.astype(narrow_type)
            if np.array_equal(narrow, values, equal_nan=True):
                return narrow
    return values


class KeptRows:
    """Batches of a file's rows, held in as little memory as possible.

    They act as one long table: a column or a mask runs over all the batches in their order.
    """

    def __init__(self) -> None:
        self._batches: list[MemberRows] = []
        self._types: list[dict[str, np.dtype[Any]]] = []

    def __len__(self) -> int:
        return sum(map(len, self._batches))

    def add(self, rows: MemberRows) -> None:
        """Keep a batch of rows."""
        if len(rows):
            columns = vars(rows)
            self._types.append({name: values.dtype for name, values in columns.items()})
            narrow = {name: _narrowed(values) for name, values in columns.items()}
            self._batches.append(MemberRows(**narrow))

    def column(self, name: str) -> NDArray[Any]:
        """Return one field of `MemberRows` for all the rows. Its type may be a narrower one."""
        parts = [getattr(rows, name) for rows in self._batches]
        return np.concatenate(parts) if parts else np.zeros(0, np.uint64)

    def batches(self, chosen: Bools | None = None) -> Iterator[MemberRows]:
        """Yield all the rows, or those that are `chosen`, in batches and as they were read."""
        start = 0
        for rows, types in zip(self._batches, self._types, strict=True):
            in_batch = slice(None) if chosen is None else chosen[start : start + len(rows)]
            start += len(rows)
            if len(taken := rows.take(in_batch)):
                columns = vars(taken).items()
                yield MemberRows(
                    **{name: values.astype(types[name], copy=False) for name, values in columns}
                )


@dataclass(eq=False)
class Persons:
    """The rows of the members file for 1 January of `year`, and what its columns can tell.

    Attributes:
        year: The year on whose 1 January the file holds.
        has_ids: Whether it has a column of ids.
        has_death_dates: Whether it has a column with dates of death, even an empty one.
        has_survivors: Whether it has a column with the number who survive the year.
        names_partners: Whether it has the columns that are needed to name a partner.
        deaths_last_year: The number of its rows with a death in the year before `year`.
        living: The rows of those alive on 1 January. Without ids, only the rows with a death
            during the year are kept.
        dead: The rows of those who died before 1 January, if there are ids.
    """

    year: int
    has_ids: bool
    has_death_dates: bool
    has_survivors: bool
    names_partners: bool
    deaths_last_year: int = 0
    living: KeptRows = field(default_factory=KeptRows)
    dead: KeptRows = field(default_factory=KeptRows)

    def count_deaths(self, dates: NDArray[np.datetime64]) -> None:
        """Count those of a batch's dates of death that fall in the year before."""
        last_year = np.datetime64(str(self.year - 1))
        self.deaths_last_year += int((dates.astype("datetime64[Y]") == last_year).sum())

    def add_living(self, rows: MemberRows) -> None:
        """Keep a batch of the rows that are valued."""
        self.living.add(rows if self.has_ids else rows.take(rows.survivors < rows.count))

    def add_dead(self, rows: MemberRows) -> None:
        """Keep those in a batch who died before 1 January."""
        if self.has_ids and rows.gone.any():
            self.dead.add(rows.take(rows.gone))
