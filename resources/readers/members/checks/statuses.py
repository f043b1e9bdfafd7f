"""Finds statuses that may be misread: one in which most have no pension, and "disabled"."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from longevity.resources.readers.members.rows import MemberRows, Status
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.rows import Rows
from longevity.resources.readers.tabular.spelling import folded


class StatusCounts:
    """Counts the members whose pension is not yet paid, by the file's own status codes.

    The file's codes are used, since 'deferred', 'disabled' and 'active' are one status to us.

    `disabled_as_deferred` counts the rows with the status "disabled" whose pension is taken to
    start at retirement. Many American and British schemes pay such a member already. The Dutch word
    is not counted, because a disabled member of a Dutch fund goes on accruing a pension.
    """

    def __init__(self, tables: Sequence[MembersTable]) -> None:
        self._tables = tables
        self._with_pension: dict[str, float] = defaultdict(float)
        self._without_pension: dict[str, float] = defaultdict(float)
        self.disabled_as_deferred = 0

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
        is_disabled = np.array([folded(code) == "disabled" for code in codes], bool)[code_of]
        starts_later = ~rows.in_payment & ~rows.gone & (rows.age < rows.retirement_age)
        self.disabled_as_deferred += int((is_disabled & starts_later & (rows.pension > 0)).sum())

    def doubts(self) -> Iterator[str]:
        """Yield a message for each status in which most members have no pension.

        One such member is not enough.
        """
        for who, count in self._without_pension.items():
            if count >= 2 and count > self._with_pension[who]:
                yield f"most members {who} have no pension. Move it from the column that has it."
