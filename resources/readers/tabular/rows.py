"""Converts the rows below a header into arrays of numbers, dates and codes.

A field is either read for certain, or refused in a message that names its place.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from longevity.errors import InputError, require, require_range
from longevity.resources.readers.tabular.amount_units import title_unit
from longevity.resources.readers.tabular.captions import BASIS_POINTS, PERCENT
from longevity.resources.readers.tabular.columns import FileColumn
from longevity.resources.readers.tabular.grid import Block, Fields, Grid, read_ahead
from longevity.resources.readers.tabular.spelling import (
    date_readings,
    day_numbers,
    id_hashes,
    number_readings,
    written_date_readings,
)
from longevity.resources.settings.files import FileFormat
from longevity.types import Bools, Floats, Ints

_SPACE = " \t\n\r\x1a\u00a0\u202f\u200b\u200e\ufeff"
BLANKS = ["", ".", "..", "-", "NA", "N/A", "n/a", "NaN", "nan", "NaT", "NULL", "null", "None"]
# Numbers and dates can have two readings. Each has the setting that settles which one is meant,
# that setting's two values, and the words for what is in doubt.
_CHOICES = {
    "number": ("decimal", (".", ","), "the mark could be for decimals or for thousands"),
    "date": ("date_order", ("day-first", "month-first"), "day and month could be either way round"),
}
_CENTURY = "For years of two digits, set the earliest year that they can mean: short_dates = 1925."
# This matches Excel's errors as a CSV file holds them, in any language: #N/A, #N/B, #I/T, #REF!,
# #NAAM?, #DIV/0! and #####.
_ERROR = r"^#(?:\pL/\pL|[\pL./0]+[!?]|#+)$"


def _trimmed(text: Any) -> Any:
    """Strip visible and invisible spaces from both ends of each field."""
    # As signed bytes, a space, the controls and all that is not ASCII are at most 32.
    content = np.frombuffer(text.buffers()[2] or b"", np.int8)
    return pc.utf8_trim(text, _SPACE) if content.min(initial=127) <= 32 else text


def _is_blank(text: Any) -> Bools:
    """Return whether each field is empty, or holds a mark for no value such as 'NA'."""
    lengths = pc.binary_length(text).to_numpy()
    blank: Bools = lengths == 0
    short = np.flatnonzero(~blank & (lengths <= max(map(len, BLANKS))))
    blank[short] = pc.is_in(text.take(short), pa.array(BLANKS)).to_numpy(False)
    return blank


def _is_age(column: FileColumn) -> bool:
    """Return whether a column holds an age, such as age, partner_age or end_age."""
    return column.name.rpartition("_")[2] == "age"


def _is_added_up(column: FileColumn) -> bool:
    """Return whether a column holds quantities, which a merged cell must not multiply."""
    describes = column.whole or column.percent_sign or _is_age(column)
    return column.kind == "number" and not describes


def _how_to_explain_code(column: FileColumn) -> str:
    """Return the remedy for an unknown code. It quotes no cell, as that may be personal."""
    remedy = (
        f'Say what it means with {column.codes_setting} = {{ "YOUR CODE" = "MEANING" }}, where the '
        f"meaning is {column.wanted}. 'longevity inspect' lists the file's codes."
    )
    if column.codes_advice:
        remedy += f" {column.codes_advice}"
    # A row of totals is refused for its sex, before any column that a file may lack.
    return f"{remedy} If the row is a total or a note, delete it." if column.required else remedy


def spelling_setting(column: FileColumn, reading: int) -> str:
    """Return the setting that chooses this reading, 0 or 1, of a column's numbers or dates."""
    key, choices, _ = _CHOICES[column.kind]
    return f'{key} = "{choices[reading]}"'


def _shows_spelling_of(other: FileColumn, column: FileColumn) -> bool:
    """Return whether the way that `other` writes numbers or dates tells how `column` does.

    An age is often computed and money typed, so ages tell nothing, and only money tells of money.
    """
    alike = other.kind == column.kind and not _is_age(other) and (other.money or not column.money)
    return other is column or alike


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows that were read from a table, as an array for each column that the file has.

    `row` holds their row numbers, as Excel shows them. In a batch, `fields` has the raw fields of
    all the file's columns, used or not.
    """

    table: "FileTable"
    row: Ints
    values: Mapping[str, NDArray[Any]]
    fields: Sequence[Fields] = ()

    def __len__(self) -> int:
        return len(self.row)

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.values[name]

    def require(self, valid: Bools, name: str, message: str) -> None:
        """Refuse the first row that is not `valid`, and name its field in the column `name`."""
        if not valid.all():
            raise InputError(f"{self.table.cell(int(self.row[valid.argmin()]), name)}: {message}")

    def require_distinct(self, names: Sequence[str], message: str) -> None:
        """Refuse the first row that repeats an earlier one in the columns `names`."""
        keys = pd.DataFrame({name: self[name] for name in names})
        self.require(~keys.duplicated().to_numpy(), names[-1], message)

    def select(self, which: Bools | Ints) -> "Rows":
        """Return the rows chosen by a mask or by indices."""
        values = {name: column[which] for name, column in self.values.items()}
        return Rows(self.table, self.row[which], values)


class FileTable:
    """A table whose header has been found, and whose rows can be read and checked.

    `header_row` is the index of the header in the grid, and `positions` says where each column is.
    """

    def __init__(
        self,
        grid: Grid,
        header_row: int,
        positions: Mapping[FileColumn, int],
        form: FileFormat,
        *,
        first_row: int | None = None,
    ) -> None:
        self.grid = grid
        self.header_row = header_row
        self.positions = positions
        self.form = form
        self.headers = [text.strip(_SPACE) for text in grid.head[header_row]]
        self._width = max((at for at, text in enumerate(self.headers) if text), default=0) + 1
        self._width = max(self._width, max(positions.values(), default=0) + 1)
        self._first_row = header_row + 1 if first_row is None else first_row
        self._reading: dict[FileColumn, int] = {}
        first_year = form.short_dates if isinstance(form.short_dates, int) else None
        require_range("short_dates", first_year, 1800, 2100, "Give a year in full, such as 1925.")
        written = partial(written_date_readings, first_year=first_year)
        self._written_dates = lru_cache(100_000)(written)

    def __contains__(self, name: str) -> bool:
        return any(column.name == name for column in self.positions)

    @property
    def unused_positions(self) -> list[int]:
        """The positions of the columns that have a header and are not read."""
        used = set(self.positions.values())
        return [at for at, text in enumerate(self.headers) if text and at not in used]

    @property
    def unused_headers(self) -> list[str]:
        """The headers of the columns that are not read."""
        return [self.headers[at] for at in self.unused_positions]

    @property
    def first_rows(self) -> list[list[str]]:
        """The texts of the first rows below the header, without empty rows and repeated headers."""
        header = self.grid.head[self.header_row]
        return [row for row in self.grid.head[self.header_row + 1 :] if any(row) and row != header]

    def first_texts(self, position: int) -> list[str]:
        """Return the texts that are not empty in the first rows of any column, used or not."""
        texts = (row[position].strip() for row in self.first_rows if position < len(row))
        return [text for text in texts if text]

    @property
    def percent_signs(self) -> tuple[int, int]:
        """The number of fields with a % sign, and of all fields, in the columns that allow one."""
        texts = []
        for _, columns in self._read_fields():
            for column, fields in columns.items():
                if column.percent_sign:
                    texts += fields.text.to_pylist()
        return sum(text.endswith("%") for text in texts), len(texts)

    @property
    def spellings(self) -> list[str]:
        """The decimal mark and order of dates in the rows read so far, written as settings."""
        return [spelling_setting(column, reading) for column, reading in self._reading.items()]

    def cell(self, row: int, name: str) -> str:
        """Return the place of a field for a message: the file, the row and the column's header."""
        at = next((i for column, i in self.positions.items() if column.name == name), None)
        label = "" if at is None else f", column '{self.headers[at] or name}'"
        return f"{self.grid.place}, row {row}{label}"

    def batches(self) -> Iterator[Rows]:
        """Yield the rows in batches, without the empty ones. A table without rows is refused."""
        # A workbook can be read only in the thread that opened it.
        return self._batches() if self.grid.is_sheet else read_ahead(self._batches())

    def _batches(self) -> Iterator[Rows]:
        """Yield the rows in batches, each converted and checked in the calling thread."""
        count = 0
        for rows, fields in self.filled_rows():
            count += len(rows)
            values = {
                column.name: self._values(column, fields[at], rows)
                for column, at in self.positions.items()
            }
            yield Rows(self, rows, values, fields)
        self._require_rows(count)

    def _require_rows(self, count: int) -> None:
        """Refuse a table in which no rows were read."""
        require(count, f"{self.grid.place} has no rows below its header. Check the export.")

    def read(self, max_rows: float = np.inf, remedy: str = "") -> Rows:
        """Read all rows at once. A table of more than `max_rows` is refused, with `remedy`."""
        parts = []
        count = 0
        for rows in self.batches():
            count += len(rows)
            require(count <= max_rows, f"{self.grid.place} has over {max_rows:,} rows. {remedy}")
            parts.append(rows)
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].values}
        return Rows(self, np.concatenate([part.row for part in parts]), values)

    def _read_fields(self) -> Iterator[tuple[Ints, dict[FileColumn, Fields]]]:
        """Yield batches of row numbers, with the fields of each column that is read."""
        for rows, fields in self.filled_rows():
            yield rows, {column: fields[at] for column, at in self.positions.items()}

    def filled_rows(self) -> Iterator[tuple[Ints, list[Fields]]]:
        """Yield batches of row numbers, with the fields of all the file's columns.

        Empty rows and repeats of the header are left out. A merged cell holds for all its rows,
        but a quantity in one counts once.
        """
        quantities = {at for column, at in self.positions.items() if _is_added_up(column)}
        read = set(self.positions.values())
        for block in self.grid.blocks(self._first_row, self._width):
            columns = [replace(fields, text=_trimmed(fields.text)) for fields in block.columns]
            filled = [pc.not_equal(fields.text, "").to_numpy(False) for fields in columns]
            self._check_overflow(block, filled[self._width :])
            # Exports that were joined, or printed in pages, repeat the header.
            repeated = [pc.equal(columns[at].text, self.headers[at]) for at in read]
            is_header = (
                np.all([equal.to_numpy(False) for equal in repeated], axis=0) if read else False
            )
            filled += [errors for at in read if (errors := columns[at].errors) is not None]
            kept = np.flatnonzero(np.any(filled, axis=0) & np.logical_not(is_header))
            for at, fields in enumerate(columns):
                if fields.carried and at not in quantities:
                    columns[at] = replace(fields.carried, text=_trimmed(fields.carried.text))
            if len(kept) == len(block.rows) > 0:
                yield block.rows, columns
            elif len(kept):
                yield block.rows[kept], [fields.take(kept) for fields in columns]

    def _check_overflow(self, block: Block, beyond: list[Bools]) -> None:
        """Refuse a row of a text file that has fields `beyond` the last header."""
        # In a sheet such a field is a remark; in text it means that the row's fields have shifted.
        if beyond and self.grid.fields_can_shift and (wide := np.any(beyond, axis=0)).any():
            raise InputError(
                f"{self.grid.place}, row {block.rows[wide.argmax()]}: there are more cells than "
                "headers. Put values that hold the separator in quotes, or add the header."
            )

    def _refuse(self, column: FileColumn, fields: Fields, rows: Ints, bad: Bools, why: str) -> None:
        """Refuse the first `bad` field, if there is one, and quote it unless it is personal."""
        if bad.any():
            at = int(bad.argmax())
            text = fields.text[at].as_py()
            shown = f" ({text[:40]!r})" if text and not column.personal else ""
            raise InputError(f"{self.cell(int(rows[at]), column.name)}{shown}: {why}")

    def texts(self, positions: Sequence[int]) -> Iterator[list[Any]]:
        """Yield the text of the columns at these positions, used or not, batch by batch."""
        for block in self.grid.blocks(self._first_row, self._width):
            if len(block.rows):
                yield [_trimmed(block.columns[at].text) for at in positions]

    def _refuse_unit_note(self, row: int) -> None:
        """Refuse a row that cannot be read if it is a note on the unit, such as 'amounts x 1000'.

        It needs a message of its own, since the usual advice, to delete the row, would lose the
        unit.
        """
        block = next(b for b in self.grid.blocks(self._first_row, self._width) if row in b.rows)
        at = int((block.rows == row).argmax())
        filled = [text for fields in block.columns if (text := fields.text[at].as_py().strip())]
        note = " ".join(filled) if len(filled) <= 2 else filled[0]
        money = any(column.money for column in self.positions)
        rates = any(column.percent_sign for column in self.positions)
        in_words = not any(map(str.isdigit, note))
        require(
            not (money and title_unit(note).factor != 1)
            and not (rates and (BASIS_POINTS.search(note) or (in_words and PERCENT.search(note)))),
            f"{self.grid.place}, row {row}: this looks like a note that gives a unit. Move it "
            "above the header, so that the unit is not lost.",
        )

    def _refuse_errors(self, column: FileColumn, fields: Fields, rows: Ints) -> None:
        """Refuse a field that holds a spreadsheet error, or a formula that was never calculated."""
        why = (
            "this cell holds an error such as #N/A, or a formula that was never calculated. "
            "Mend it and save the file again; empty the cell only if there is no value."
        )
        if fields.errors is not None:
            self._refuse(column, fields, rows, fields.errors, why)
        if pc.starts_with(fields.text, "#").true_count:
            written = pc.match_substring_regex(fields.text, _ERROR).to_numpy(False)
            self._refuse(column, fields, rows, written, why)

    def _refuse_short_dates(self, column: FileColumn, fields: Fields, rows: Ints) -> None:
        """Refuse dates that could be either Excel's day numbers or dates of six digits."""
        possible, certain = day_numbers(fields.text)
        if possible.any() and not certain.any() and not self._has_day_numbers:
            why = (
                "this could be Excel's day number, or a date such as 010450 without its first "
                f'zero. For day numbers, set short_dates = "day-numbers". {_CENTURY}'
            )
            self._refuse(column, fields, rows, possible, why)

    @cached_property
    def _has_day_numbers(self) -> bool:
        """Whether any date in the file can only be a spreadsheet's day number."""
        return any(
            day_numbers(fields.text)[1].any()
            for _, block in self._read_fields()
            for column, fields in block.items()
            if column.kind == "date"
        )

    def _values(self, column: FileColumn, fields: Fields, rows: Ints) -> NDArray[Any]:
        """Convert a batch of one column's fields to its kind of value, or refuse the first bad
        one.
        """
        self._refuse_errors(column, fields, rows)
        values: NDArray[Any]
        if column.kind == "date" and self.form.short_dates is None:
            self._refuse_short_dates(column, fields, rows)
        if column.kind == "id":
            blank = _is_blank(fields.text)
            values = np.where(blank, 0, id_hashes(fields.text))
            understood = ~blank
        elif column.kind in _CHOICES:
            values = self._settled_reading(column, fields, rows)
            blank = _is_blank(fields.text)
            understood = column.fits(values)
        else:
            encoded = fields.text.dictionary_encode()
            words = encoded.dictionary.to_pylist()
            at = encoded.indices.to_numpy()
            if column.kind == "code":
                blank = np.isin(words, BLANKS)[at]
                known = np.array([column.meaning(word) or "" for word in words], str)
            else:
                known = np.array(words, object)
                blank = (known == "")[at]
            values = known[at]
            understood = (known != "")[at]
        bad = ~understood & ~(blank & column.may_be_blank)
        if bad.any():
            self._refuse_unit_note(int(rows[bad.argmax()]))
            problem = "there is no value" if blank[bad.argmax()] else "this cannot be used"
            remedy = f"Give {column.wanted}, or delete the row if it is a total or a note."
            if column.codes_setting and not blank[bad.argmax()]:
                problem, remedy = "this code is not known", _how_to_explain_code(column)
            if column.kind == "date" and self.form.short_dates is None:
                remedy += f" {_CENTURY}"
            if column.dispensable:
                remedy += f' If the column is something else, set {column.name} = "" in `columns`.'
            self._refuse(column, fields, rows, bad, f"{problem}. {remedy}")
        return values.astype("datetime64[D]") if column.kind == "date" else values

    def _readings(self, column: FileColumn, fields: Fields) -> tuple[Floats, Floats]:
        """Return both readings of a column's numbers or dates; NaN where one is impossible."""
        if column.kind == "date":
            return date_readings(fields.text, self._written_dates)
        if fields.stored is not None and not np.isnan(fields.stored).any():
            return fields.stored, fields.stored
        text = pc.utf8_rtrim(fields.text, f"%{_SPACE}") if column.percent_sign else fields.text
        first, second = number_readings(text)
        # 2.076 is no thousand where only the small reading is possible.
        fit = column.fits(first), column.fits(second)
        first = np.where(fit[0], first, np.nan)
        second = np.where(fit[1], second, np.nan)
        if fields.stored is not None:
            stored = ~np.isnan(fields.stored)
            first[stored] = second[stored] = fields.stored[stored]
        return first, second

    def _settled_reading(self, column: FileColumn, fields: Fields, rows: Ints) -> Floats:
        """Return the one reading of a column's numbers or dates that the file must mean.

        The setting decides, or else the column itself, or else the file's other columns.
        """
        key, choices, doubt = _CHOICES[column.kind]
        readings = self._readings(column, fields)
        possible = [~np.isnan(reading) for reading in readings]
        only = [possible[0] & ~possible[1], possible[1] & ~possible[0]]
        # An age cannot be in thousands, so it may have another mark than the amounts.
        if _is_age(column) and column.high < 1000:
            ages: Floats = np.fmax(*readings)
            return ages
        if setting := getattr(self.form, key):
            chosen = choices.index(setting)
            why = f'this does not agree with {key} = "{setting}". Correct one of them.'
        else:
            if column not in self._reading and (only[0].any() or only[1].any()):
                self._reading[column] = int(only[1][(only[0] | only[1]).argmax()])
            if column not in self._reading:
                unsure = possible[0] & (readings[0] != readings[1])
                if not unsure.any():
                    return readings[0]
                evidence = self._reading_from_evidence(column)
                remedy = (
                    f'Set {key} = "{choices[0]}" or "{choices[1]}" in the section of the settings '
                    "that names the file. In Python, pass it as an argument."
                )
                self._refuse(
                    column, fields, rows, unsure & (evidence is None), f"{doubt}. {remedy}"
                )
                self._reading[column] = evidence or 0
            chosen = self._reading[column]
            why = (
                f'this needs {key} = "{choices[1 - chosen]}", but other cells need '
                f'"{choices[chosen]}". Write them all alike.'
            )
        self._refuse(column, fields, rows, only[1 - chosen], why)
        return readings[chosen]

    def _reading_from_evidence(self, column: FileColumn) -> int | None:
        """Return which reading, 0 or 1, the file's unambiguous fields show; None if they do not."""
        others: set[int] = set()
        for other, shown in self._spellings_shown(column, self.filled_rows()):
            if other is column and shown:
                return min(shown)
            others |= shown
        return others.pop() if len(others) == 1 else None

    def _spellings_shown(
        self, column: FileColumn, batches: Iterator[tuple[Ints, list[Fields]]]
    ) -> Iterator[tuple[FileColumn, set[int]]]:
        """Yield, for each batch, the columns that tell how `column` is written.

        Each comes with the readings, 0 or 1, that are the only possible one for some of its fields.
        """
        for _, fields in batches:
            for other, at in self.positions.items():
                if _shows_spelling_of(other, column):
                    first, second = (~np.isnan(r) for r in self._readings(other, fields[at]))
                    only = first & ~second, second & ~first
                    yield other, {reading for reading in (0, 1) if only[reading].any()}
