"""Guesses how to read a members file that a run would refuse, so that `inspect` can show it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from longevity.resources.readers.members.columns import member_columns
from longevity.resources.readers.members.header_rows import (
    is_text_only,
    members_header,
    possible_headers,
)
from longevity.resources.readers.members.sheets import MemberSheets, find_members
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import named_positions
from longevity.resources.settings.funds import MembersFormat


def reading_anew(
    path: Path, grids: Sequence[Grid], confirmed: MembersFormat, year: int | None
) -> tuple[MembersFormat, MemberSheets]:
    """Guess a new reading for a file that has changed since its settings were `confirmed`.

    This returns unconfirmed settings, and the file's tables as they read them. The columns that
    were confirmed, as used or as unused, stay so if the file still has them.
    """
    present: set[str] = set()
    for grid in grids:
        header = members_header(grid, [], confirmed.columns)
        for row in [header] if header else possible_headers(grid, [], confirmed.columns):
            present.update(row.matches)
    columns = {
        name: text for name, text in confirmed.columns.items() if name in present or not text
    }
    form = replace(confirmed, unused=None, columns=columns)
    sheets = find_members(path, form, year, grids)
    switched_off = {
        column.name: ""
        for table in sheets.tables
        for column, at in table.positions.items()
        if column.name not in columns
        and any(at in named_positions(table.headers, name) for name in confirmed.unused or ())
    }
    form = replace(form, columns=columns | switched_off)
    return form, find_members(path, form, year, grids)


def likeliest_tables(grids: Sequence[Grid], form: MembersFormat) -> Iterator[MembersTable]:
    """Yield a table for each sheet under the row that looks most like its header.

    This serves a file whose header was refused, so that its columns can still be listed. A row with
    figures may be a member's and would be printed, so it is taken only if it has three known
    headers.
    """
    columns = member_columns(form)
    for grid in grids:
        rows = [
            row
            for row in possible_headers(grid, columns, form.columns)
            if is_text_only(row.texts) or len(row.matches) >= 3
        ]
        if rows:
            header = max(rows, key=lambda row: (len(row.matches), sum(map(bool, row.texts))))
            certain = {name: at for name, at in header.matches.items() if len(at) == 1}
            yield MembersTable(replace(header, matches=certain), columns, form)
