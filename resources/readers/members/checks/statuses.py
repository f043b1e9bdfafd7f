"""Finds statuses that may be misread: one in which most have no pension, and "disabled"."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from longevity.resources.readers.members.rows import MemberRows, Status
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.rows import Rows
from longevity.resources.readers.tabular.spelling import folded
from longevity.types import Ints


def _status_codes(table: MembersTable, batch: Rows) -> tuple[list[str], Ints]:
    """Return a batch's distinct status codes as the file writes them, and each row's position.

    In a table without a column for the status, every row has the code "".
    """
    if (position := table.position("status")) is None:
        return [""], np.zeros(len(batch), np.int64)
    encoded = batch.fields[position].text.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def count_disabled_as_deferred(table: MembersTable, rows: MemberRows, batch: Rows) -> int:
    """Count the rows with the status "disabled" whose pension is taken to start at retirement.

    Many American and British schemes pay such a member already. The Dutch word is not counted,
    because a disabled member of a Dutch fund goes on accruing a pension.
    """
    codes, code_of = _status_codes(table, batch)
    is_disabled = np.array([folded(code) == "disabled" for code in codes], bool)[code_of]
    waiting = ~rows.in_payment & ~rows.gone & (rows.age < rows.retirement_age)
    return int((is_disabled & waiting & (rows.pension > 0)).sum())


class UnpaidStatuses:
    """Counts the members with and without a pension, among those whose pension is not yet paid.

    They are counted by the file's own codes, since 'deferred' and 'active' are one status to us.
    """

    def __init__(self, tables: Sequence[MembersTable]) -> None:
        self._tables = tables
        self._with_pension: dict[str, float] = defaultdict(float)
        self._without_pension: dict[str, float] = defaultdict(float)

    def add(self, rows: MemberRows, batch: Rows) -> None:
        """Count a batch's members by their status code, before a member's rows are joined."""
        table = self._tables[rows.sheet[0]]
        waiting = ~rows.in_payment & (rows.status != Status.DECEASED) & (rows.survivors > 0)
        codes, code_of = _status_codes(table, batch)
        has_pension = (rows.pension > 0) | (rows.capital > 0)
        sheet = f" on sheet '{table.grid.name}'" if len(self._tables) > 1 else ""
        for counts, which in (
            (self._with_pension, has_pension),
            (self._without_pension, ~has_pension),
        ):
            members = np.bincount(code_of, rows.count * (waiting & which), len(codes))
            for code, count in zip(codes, members, strict=True):
                who = f"with the status '{code}'" if code else "who are not yet retired"
                counts[who + sheet] += count

    def doubts(self) -> Iterator[str]:
        """Yield a message for each status in which most members have no pension.

        One such member is not enough.
        """
        for who, count in self._without_pension.items():
            if count >= 2 and count > self._with_pension[who]:
                yield f"most members {who} have no pension. Move it from the column that has it."
