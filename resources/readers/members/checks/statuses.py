"""Finds a status in which most members have no pension, as when theirs is in another column."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from longevity.resources.readers.members.rows import MemberRows, Status
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.rows import Rows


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
        codes, code_of = [""], np.zeros(len(rows), np.int64)
        if (position := table.position("status")) is not None:
            encoded = batch.fields[position].text.dictionary_encode()
            codes, code_of = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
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
