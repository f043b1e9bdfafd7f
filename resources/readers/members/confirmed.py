"""Refuses a confirmed members file that has other columns than its settings state.

A file is confirmed if its settings have `unused`, as `longevity inspect --write` writes it. Every
column must then be named in the settings, and none is guessed from its header.
"""

from collections.abc import Mapping, Sequence

from longevity.errors import InputError
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import named_positions
from longevity.resources.readers.tabular.letters import by_letter
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.settings.funds import MembersFormat

CONFIRM_AGAIN = "See how the file is read with 'longevity inspect', and confirm that with --write."


class NotConfirmedError(InputError):
    """The error for a file that differs from the reading that its settings confirm."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"{problem} {CONFIRM_AGAIN}")


def stated_headers(form: MembersFormat, grid: Grid) -> Mapping[str, str]:
    """Return the setting `columns` for one sheet, with that sheet's `sheet_columns` applied."""
    for sheet, columns in form.sheet_columns.items():
        if folded(sheet) == folded(grid.name):
            return form.columns | columns
    return form.columns


def filled_positions(table: MembersTable) -> list[int]:
    """Return the positions of the columns that have a header, or text in their first rows."""
    rows = table.grid.head[table.header_row :]
    return sorted({at for row in rows for at, text in enumerate(row) if text.strip()})


def setting_name(table: MembersTable, position: int) -> str:
    """Return the name by which the settings can refer to the column at `position`.

    It is the column's header, or a letter such as "F:F" if that header is empty or repeated.
    """
    header = "".join(table.headers[position : position + 1])
    is_unique = header and named_positions(table.headers, header) == [position]
    return header if is_unique else by_letter(position)


def unread_positions(table: MembersTable) -> list[int]:
    """Return the positions of the filled columns that are neither read nor named in `rows`."""
    read = {*table.positions.values(), *table.filters}
    return [at for at in filled_positions(table) if at not in read]


def require_all_confirmed(tables: Sequence[MembersTable], form: MembersFormat) -> None:
    """Refuse a column that the settings do not name, and one in `columns` that no sheet has."""
    for table in tables:
        unused = {at for name in form.unused or () for at in named_positions(table.headers, name)}
        if new := [at for at in unread_positions(table) if at not in unused]:
            names = ", ".join(f"'{setting_name(table, at)}'" for at in new)
            raise NotConfirmedError(
                f"{table.grid.place}: these columns are not confirmed: {names}. Each column must "
                "be in `columns`, `rows` or `unused`."
            )
    for name, header in form.columns.items():
        if header and not any(name in table for table in tables):
            raise NotConfirmedError(
                f"{tables[0].grid.place}: there is no column '{header}', which is confirmed as "
                f"{name}."
            )
