"""Opens a user's table, in CSV, Excel or Parquet, and finds its header."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from longevity.errors import InputError, located, require, suggestion
from longevity.resources.readers.tabular.columns import FileColumn
from longevity.resources.readers.tabular.delimited import DelimitedGrid
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import Header, find_header
from longevity.resources.readers.tabular.rows import FileTable
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.readers.tabular.workbooks import ParquetGrid, sheets
from longevity.resources.settings.files import FileFormat
from longevity.resources.text import read_bytes

MAX_BYTES = 4_000_000_000


def named_sheet(path: Path, grids: Sequence[Grid], name: str) -> list[Grid]:
    """Return the sheets called `name`, exactly or else loosely, and refuse a file that has none."""
    workbook = all(grid.is_sheet for grid in grids)
    require(workbook, f"{path} is not a workbook. Remove `sheet` or `sheets` from the settings.")
    named = [grid for grid in grids if grid.name == name]
    named = named or [grid for grid in grids if folded(grid.name) == folded(name)]
    require(named, f"{path} has no sheet '{name}'. {suggestion(name, [g.name for g in grids])}")
    return named


def open_grids(path: Path, form: FileFormat, max_bytes: int = MAX_BYTES) -> list[Grid]:
    """Open a file and return its sheets, or the one that `form` names.

    The format is told by the content, not by the suffix. A CSV or Parquet file gives one grid.
    """
    first_bytes = read_bytes(path, max_bytes, first=4)
    with located(str(path)):
        encoding = form.text_encoding()
    if first_bytes in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        grids = sheets(path, zipped=first_bytes.startswith(b"PK"))
        return grids if form.sheet is None else named_sheet(path, grids, form.sheet)
    require(form.sheet is None, f"{path} is not a workbook. Remove `sheet` from the settings.")
    return [ParquetGrid(path) if first_bytes == b"PAR1" else DelimitedGrid(path, encoding)]


def _no_header(
    header: Header, missing: Sequence[str], user_headers: Mapping[str, str]
) -> InputError:
    """Return the error for a table whose likeliest `header` lacks the `missing` columns."""
    names = ", ".join(f"'{user_headers.get(name, name)}'" for name in missing) or "we know"
    example = missing[0] if missing else "age"
    remedy = f'Add it, or name its header in the settings: columns = {{ {example} = "..." }}.'
    if user_headers:
        remedy = f'Add it, or name its header by setting {example} = "..." in `columns`.'
    if not header.matches:
        place = header.grid.place
        return InputError(f"{place}: there is no header row with a column {names}. {remedy}")
    seen = ", ".join(filter(None, header.texts[:30]))
    # A row with figures may be a person's, so it is not quoted.
    among = "" if any(map(str.isdigit, seen)) else f" among: {seen}"
    return InputError(f"{header.place}: there is no column {names}{among}. {remedy}")


def find_table(grids: Sequence[Grid], columns: Sequence[FileColumn], form: FileFormat) -> FileTable:
    """Find the one table with these columns among the grids, below any title rows."""
    patterns = {column.name: column.pattern for column in columns}
    for grid in grids[:1]:
        for name in form.columns:
            hint = suggestion(name, patterns)
            require(
                name in patterns, f"{grid.place}: `columns` has the unknown key '{name}'. {hint}"
            )
        for key in ("date_order", "short_dates"):
            require(
                getattr(form, key) is None or any(column.kind == "date" for column in columns),
                f"{grid.place}: no dates are read from this file. Remove `{key}`.",
            )
    needed = [c.name for c in columns if c.required or form.columns.get(c.name)]

    def missing(row: Header) -> list[str]:
        return [name for name in needed if name not in row.matches]

    header = find_header(
        grids,
        patterns,
        form.columns,
        lambda row: row if row.matches and not missing(row) else None,
        lambda row: _no_header(row, missing(row), form.columns),
    )
    header.require_once(patterns)
    positions = {c: header.matches[c.name][0] for c in columns if c.name in header.matches}
    return FileTable(header.grid, header.row, positions, form)


def open_table(
    path: Path,
    columns: Sequence[FileColumn],
    form: FileFormat | None = None,
    max_bytes: int = MAX_BYTES,
) -> FileTable:
    """Open a user's file and find the table with these columns in it.

    `.batches()` on the result then streams the rows, and `.read()` gives them all.
    """
    form = form or FileFormat()
    return find_table(open_grids(path, form, max_bytes), columns, form)
