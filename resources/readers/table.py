"""One reader for users' tables: CSV, Excel or Parquet, as people really save them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from longevity.errors import InputError, located, require, suggestion
from longevity.resources.readers.columns import Column, header_key
from longevity.resources.readers.delimited import DelimitedGrid
from longevity.resources.readers.grid import Grid
from longevity.resources.readers.rows import Rows, Table
from longevity.resources.readers.spelling import folded
from longevity.resources.readers.text import check_size, unreadable
from longevity.resources.readers.workbooks import ParquetGrid, sheets
from longevity.resources.settings.files import FileFormat

MAX_BYTES = 4_000_000_000


def open_grids(path: Path, form: FileFormat, max_bytes: int = MAX_BYTES) -> list[Grid]:
    """The file's sheets, or the one that `form` names; the content tells its kind."""
    check_size(path, max_bytes)
    try:
        with path.open("rb") as file:
            mark = file.read(4)
    except OSError as error:
        raise unreadable(path, error) from None
    with located(str(path)):
        encoding = form.text_encoding()
    if mark in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        grids = sheets(path, zipped=mark.startswith(b"PK"))
        if form.sheet is None:
            return grids
        named = [grid for grid in grids if grid.name == form.sheet]
        named = named or [grid for grid in grids if folded(grid.name) == folded(form.sheet)]
        hint = suggestion(form.sheet, [grid.name for grid in grids])
        require(named, f"{path} has no sheet '{form.sheet}'. {hint}")
        return named
    require(form.sheet is None, f"{path} is not a workbook. Remove `sheet` from the settings.")
    return [ParquetGrid(path) if mark == b"PAR1" else DelimitedGrid(path, encoding)]


@dataclass(frozen=True)
class _Header:
    """A row that may be the header, and where it has each column."""

    grid: Grid
    row: int
    found: Mapping[Column, list[int]]
    missing: Sequence[Column]


def _best_header(grid: Grid, columns: Sequence[Column], mapping: Mapping[str, str]) -> _Header:
    taken = {header_key(header) for header in mapping.values()}
    keys = {
        column: ({header_key(mapping[column.name])} - {""})
        if column.name in mapping
        else column.keys - taken
        for column in columns
    }
    needed = [c for c in columns if c.required or mapping.get(c.name)]
    candidates = [_Header(grid, 0, {}, needed)]
    for row, texts in enumerate(grid.head):
        cells = [header_key(text) for text in texts]
        found = {c: at for c in columns if (at := [i for i, k in enumerate(cells) if k in keys[c]])}
        candidates.append(_Header(grid, row, found, [c for c in needed if c not in found]))
    # The first whole header: a later one would leave the rows above it out.
    whole = (each for each in candidates if each.found and not each.missing)
    return next(whole, max(candidates, key=lambda each: len(each.found)))


def _no_header(header: _Header, mapping: Mapping[str, str]) -> InputError:
    grid = header.grid
    if not any(text.strip() for row in grid.head for text in row):
        return InputError(f"{grid.place} is empty. Check that it is the right file.")
    names = ", ".join(f"'{mapping.get(c.name, c.name)}'" for c in header.missing) or "we know"
    example = header.missing[0].name if header.missing else "age"
    remedy = f'Add it, or name its header in the settings: columns = {{ {example} = "..." }}.'
    if not header.found:
        return InputError(f"{grid.place}: there is no header row with a column {names}. {remedy}")
    seen = ", ".join(text.strip() for text in grid.head[header.row][:30] if text.strip())
    # A row with figures may be a person's, so it is not quoted.
    among = "" if any(map(str.isdigit, seen)) else f" among: {seen}"
    return InputError(
        f"{grid.place}, row {header.row + 1}: there is no column {names}{among}. {remedy}"
    )


def find_table(grids: Sequence[Grid], columns: Sequence[Column], form: FileFormat) -> Table:
    """The one table with these columns, below any title rows."""
    names = [column.name for column in columns]
    require(grids, "the workbook has no sheet with cells. Check that it is the right file.")
    for name in form.columns:
        require(
            name in names,
            f"{grids[0].place}: `columns` has the unknown key '{name}'. {suggestion(name, names)}",
        )
    require(
        form.date_order is None or any(column.kind == "date" for column in columns),
        f"{grids[0].place}: no dates are read from this file. Remove `date_order`.",
    )
    headers = [_best_header(grid, columns, form.columns) for grid in grids]
    whole = [header for header in headers if header.found and not header.missing]
    if not whole:
        raise _no_header(max(headers, key=lambda header: len(header.found)), form.columns)
    header, *others = whole
    require(
        not others,
        f"{header.grid.place}: such a table is also on sheet "
        f"{', '.join(repr(other.grid.name) for other in others)}. "
        'Put all rows on one sheet, or choose one with sheet = "...".',
    )
    for column, (first, *more) in header.found.items():
        texts = header.grid.head[header.row]
        if more:
            raise InputError(
                f"{header.grid.place}, row {header.row + 1}: both '{texts[first]}' and "
                f"'{texts[more[0]]}' could be the column {column.name}. Rename one, or choose "
                f'with columns = {{ {column.name} = "..." }}.'
            )
    positions = {column: at[0] for column, at in header.found.items()}
    return Table(header.grid, header.row, positions, form)


def open_table(
    path: Path,
    columns: Sequence[Column],
    form: FileFormat | None = None,
    max_bytes: int = MAX_BYTES,
) -> Table:
    """Find the header; `.batches()` then streams the rows, and `.read()` gives them all."""
    form = form or FileFormat()
    return find_table(open_grids(path, form, max_bytes), columns, form)


def read_table(
    path: Path,
    columns: Sequence[Column],
    form: FileFormat | None = None,
    max_bytes: int = MAX_BYTES,
) -> Rows:
    return open_table(path, columns, form, max_bytes).read()
