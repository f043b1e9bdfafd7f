"""Finds members files that name partners, but give none of them a pension."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from longevity.members import PARTNER_COVER
from longevity.resources.readers.members.columns import PARTNER_DETAILS, PARTNER_SHARES
from longevity.resources.readers.members.confirmed import setting_name
from longevity.resources.readers.members.rows import MemberRows
from longevity.resources.readers.members.table import MembersTable

_COVER_COLUMNS = (*PARTNER_COVER, *PARTNER_SHARES.values(), "pension_type")


class UncoveredPartners:
    """Counts, for each sheet, the members who name a partner and those whose partner is covered.

    A file has no other reason to give partners' details than a partner pension. So if no named
    partner has one, its column was probably not read, and the liability is too low.
    """

    def __init__(self, tables: Sequence[MembersTable]) -> None:
        self._tables = tables
        self._named = np.zeros(len(tables), np.int64)
        self._covered = np.zeros(len(tables), np.int64)

    def add(self, rows: MemberRows) -> None:
        """Count a batch of the rows that will be valued."""
        # On a widow's row the partner is the member who died.
        named = rows.names_partner & ~rows.is_survivor & (rows.count > 0)
        if named.any():
            sheets = len(self._tables)
            self._named += np.bincount(rows.sheet[named & (rows.pension > 0)], minlength=sheets)
            self._covered += np.bincount(rows.sheet[named & (rows.cover > 0)], minlength=sheets)

    def doubts(self) -> Iterator[str]:
        """Yield a message for each sheet whose named partners all lack a pension.

        If partners on other sheets are covered, a sheet is suspect only if it has no column that
        could hold their pension.
        """
        for table, named, covered in zip(self._tables, self._named, self._covered, strict=True):
            has_column = any(name in table for name in _COVER_COLUMNS)
            if named and not covered and not (has_column and self._covered.any()):
                yield self._message(table, int(named))

    def _message(self, table: MembersTable, named: int) -> str:
        """Say that the partners on one sheet have no pension, and give both remedies."""
        where, setting = "", "`columns`"
        if len(self._tables) > 1:
            where = f" on sheet '{table.grid.name}'"
            setting = "that sheet's `sheet_columns`"
        positions = {name: table.position(name) for name in PARTNER_DETAILS}
        details = {name: at for name, at in positions.items() if at is not None}
        switched_off = ", ".join(f'{name} = ""' for name in details)
        leave_out = f"set {switched_off} in {setting}"
        if table.form.is_confirmed:
            headers = (setting_name(table, at) for at in details.values())
            quoted = ", ".join(json.dumps(header, ensure_ascii=False) for header in headers)
            leave_out += f", and add {quoted} to `unused`"
        return (
            f"a partner is named in {named:,} row(s){where}, but none of these partners has a "
            "pension, so nothing is valued for them. If a column holds their pension, name it in "
            f'{setting}: partner_pension = "HEADER" for an amount, or partner_share = "HEADER" '
            "for a percentage of the member's pension, as in a joint and survivor annuity. If "
            f"these partners get no pension, {leave_out}."
        )
