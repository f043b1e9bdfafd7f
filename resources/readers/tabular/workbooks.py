"""Reads Excel and OpenDocument workbooks, and Parquet files, as grids."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from longevity import progress
from longevity.errors import InputError, require
from longevity.resources.readers.tabular.error_cells import column_number, error_cells
from longevity.resources.readers.tabular.grid import HEAD_ROWS, Block, Fields, Grid, MergedArea
from longevity.resources.text import check_size
from longevity.types import Bools, Ints

MAX_WORKBOOK_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 30_000_000
MAX_PARQUET_ROWS = 100_000_000
BLOCK_ROWS = 250_000
_EXTENT = re.compile(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d+)"')
_FILLED_CELL = re.compile(rb'[<:]c r="([A-Z]{1,3})(\d+)"[^>/]*>')


@contextmanager
def _refusing_damage(path: Path, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn these `errors` of a parser into a message that the file cannot be read as `kind`."""
    try:
        yield
    except errors:
        raise InputError(
            f"{path} cannot be read as {kind}: it is damaged, has a password or is of another "
            "kind. Save it again, or as CSV."
        ) from None


def _area(corners: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    """Return the width and height that reach all these pairs of column letters and row number."""
    letters = max((column for column, _ in corners), key=lambda c: (len(c), c), default=b"")
    return column_number(letters.decode()), max((int(row) for _, row in corners), default=0)


def _sheet_size(sheet: IO[bytes]) -> int:
    """Return the number of spreadsheet cells in the rectangle that a sheet's XML spans.

    A sheet is read as a full rectangle, so one stray value far out would take all memory.
    """
    content = sheet.read(4096)
    width, height = _area(_EXTENT.findall(content))
    if 0 < width * height <= MAX_SHEET_CELLS:
        return width * height
    # The stated extent also counts cells that are only formatted.
    width = height = 0
    while content and width * height <= MAX_SHEET_CELLS:
        columns, rows = _area(_FILLED_CELL.findall(content))
        width = max(width, columns)
        height = max(height, rows)
        more = sheet.read(1_000_000)
        # The overlap catches a tag that was cut in two.
        content = content[-200:] + more if more else b""
    return width * height


def _check_unpacked(path: Path) -> None:
    """Refuse a zipped workbook that would be too large once unpacked or read."""
    unreadable = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError)
    with _refusing_damage(path, "a workbook", *unreadable), zipfile.ZipFile(path) as archive:
        require(
            sum(entry.file_size for entry in archive.infolist()) <= MAX_UNPACKED_BYTES,
            f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. "
            "Save the table as CSV.",
        )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    require(
                        _sheet_size(sheet) <= MAX_SHEET_CELLS,
                        f"{path} has a sheet that spans more than {MAX_SHEET_CELLS:,} cells. "
                        "Delete stray cells far from the table, or save the table as CSV.",
                    )


def _text(value: object) -> str:
    """Write a workbook's value as text: whole numbers without decimals, and dates as YYYY-MM-DD."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def _sheet_fields(values: Sequence[object], errors: Bools | None) -> Fields:
    """Return a column of a workbook's values as fields."""
    return Fields(
        pa.array([_text(value) for value in values], pa.string()),
        np.array([value if type(value) in (int, float) else np.nan for value in values], float),
        errors,
    )


class SheetGrid(Grid):
    """One sheet of a workbook as a grid. It is parsed when it is first used."""

    is_sheet = True

    def __init__(self, path: Path, workbook: Any, name: str, *, zipped: bool) -> None:
        self.place = f"{path}, sheet '{name}'"
        self.name = name
        self._path = path
        self._workbook = workbook
        self._zipped = zipped

    @cached_property
    def _sheet(self) -> Any:
        """The parsed sheet, as calamine gives it."""
        from python_calamine import CalamineError

        with (
            progress.task(f"Opening {self._path.name}"),
            _refusing_damage(self._path, "a workbook", CalamineError),
        ):
            return self._workbook.get_sheet_by_name(self.name)

    @cached_property
    def head(self) -> list[list[str]]:
        """The text of the sheet's first rows, where the header is looked for."""
        rows = self._sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS)
        return [[_text(value) for value in row] for row in rows]

    @cached_property
    def merged(self) -> list[MergedArea]:
        """The sheet's merged cells. Calamine gives those of .xlsx and .xls files only."""
        return [MergedArea(*first, *last) for first, last in self._sheet.merged_cell_ranges or ()]

    @cached_property
    def _errors(self) -> Ints:
        """The row and column [error, 2] of each error on the sheet, counted from 0."""
        # Each parser has errors of its own, and all of them mean the same here.
        with _refusing_damage(self._path, "a workbook", Exception):
            positions = list(error_cells(self._path, self.name, zipped=self._zipped))
        return np.array(positions, np.int64).reshape(-1, 2)

    def _errors_in(self, column: int, start: int, size: int) -> Bools | None:
        """Mark the errors in `size` rows of a column from `start`; None if the column has none."""
        rows = self._errors[self._errors[:, 1] == column, 0]
        return np.isin(np.arange(start, start + size), rows) if len(rows) else None

    def blocks(self, skip: int, width: int) -> Iterator[Block]:
        """Yield the rows after the first `skip` in blocks, with their numbers and errors."""
        rows = self._sheet.to_python(skip_empty_area=False)
        starts = range(skip, len(rows), BLOCK_ROWS)
        tall_areas = [area for area in self.merged if skip <= area.top < area.bottom]
        for start in progress.track(starts, f"Reading {self._path.name} in parts"):
            columns = []
            for at, values in enumerate(
                zip_longest(*rows[start : start + BLOCK_ROWS], fillvalue="")
            ):
                fields = _sheet_fields(values, self._errors_in(at, start, len(values)))
                areas = [area for area in tall_areas if area.left == at]
                if areas:
                    carried = list(values)
                    for area in areas:
                        for row in range(max(area.top, start), area.bottom + 1)[:BLOCK_ROWS]:
                            if row - start < len(carried):
                                carried[row - start] = rows[area.top][at]
                    fields = replace(fields, carried=_sheet_fields(carried, fields.errors))
                columns.append(fields)
            yield Block(start + 1, columns)


def sheets(path: Path, *, zipped: bool) -> list[Grid]:
    """Open a workbook, within the limits on its size, and return a grid for each worksheet."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    check_size(path, MAX_WORKBOOK_BYTES)
    if zipped:
        _check_unpacked(path)
    # Read by content, not by suffix, and from memory, so that Windows keeps no lock on the file.
    with _refusing_damage(path, "a workbook", CalamineError), path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    return [
        SheetGrid(path, workbook, sheet.name, zipped=zipped)
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _parquet_fields(column: Any) -> Fields:
    """Return an Arrow column as fields: its text, and its numbers if it is numeric."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        column = pa.nulls(len(column))
    text = column.cast(pa.string()).fill_null("")
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    if any(is_kind(column.type) for is_kind in kinds):
        return Fields(text, column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    return Fields(text)


class ParquetGrid(Grid):
    """A Parquet file as a grid, whose column names count as row 1."""

    def __init__(self, path: Path) -> None:
        self.place = str(path)
        self.name = path.stem
        self._path = path

    @contextmanager
    def _open(self) -> Iterator[Any]:
        """Open the file, and refuse one that is damaged or has too many rows."""
        from pyarrow.parquet import ParquetFile

        with (
            _refusing_damage(self._path, "Parquet", pa.ArrowException, OSError),
            ParquetFile(self._path) as file,
        ):
            require(
                file.metadata.num_rows <= MAX_PARQUET_ROWS,
                f"{self.place} has more than the limit of {MAX_PARQUET_ROWS:,} rows. "
                "Check that it is the right file.",
            )
            yield file

    @cached_property
    def head(self) -> list[list[str]]:
        """The column names and the text of the first rows, as a CSV file would have them.

        The checks on a file judge its unused columns by those rows.
        """
        with self._open() as file:
            batch = next(file.iter_batches(HEAD_ROWS - 1), None)
            columns = batch.columns if batch else []
            texts = [_parquet_fields(column).text.to_pylist() for column in columns]
            return [list(file.schema_arrow.names), *map(list, zip(*texts, strict=True))]

    def blocks(self, skip: int, width: int) -> Iterator[Block]:
        """Yield the rows after the first `skip` in blocks, and never the column names."""
        row = 2
        with (
            self._open() as file,
            progress.task(f"Reading {self._path.name}", file.metadata.num_rows) as reading,
        ):
            for batch in file.iter_batches(BLOCK_ROWS):
                skipped = max(skip + 1 - row, 0)
                columns = batch.slice(skipped).columns
                yield Block(row + skipped, [_parquet_fields(column) for column in columns])
                row += len(batch)
                reading.advance(len(batch))
