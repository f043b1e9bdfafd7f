"""Reads one sheet of members, applies the setting `rows`, and checks a last row of totals."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from longevity.errors import InputError
from longevity.resources.readers.tabular.columns import FileColumn
from longevity.resources.readers.tabular.grid import Fields
from longevity.resources.readers.tabular.headers import Header, named_positions
from longevity.resources.readers.tabular.rows import BLANKS, FileTable, Rows, spelling_setting
from longevity.resources.readers.tabular.spelling import written_date_readings
from longevity.resources.settings.funds import MembersFormat
from longevity.types import Bools, Ints

FilledRows = tuple[Ints, list[Fields]]


def _taken(rows: Ints, columns: Sequence[Fields], positions: Ints) -> FilledRows:
    """Return the row numbers and the fields at these positions."""
    return rows[positions], [fields.take(positions) for fields in columns]


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


class MembersTable(FileTable):
    """A table of members, without the rows that `rows` leaves out and without a row of totals.

    `filters` has the values to keep, by the position of their column. Once all rows are read,
    `rows_filtered_out` counts the others, and `totals_row` is the number of a last row that equals
    the sum above it. `new_values` then has, by column, the first row with a value that neither
    `rows` nor `unused_rows` lists. `borrowed_spellings` has the decimal mark or order of dates,
    written as a setting, if it was taken from the rows that are left out.
    """

    form: MembersFormat

    def __init__(self, header: Header, columns: Sequence[FileColumn], form: MembersFormat) -> None:
        positions = {c: header.matches[c.name][0] for c in columns if c.name in header.matches}
        super().__init__(header.grid, header.row, positions, form)
        self.filters = {
            at: [str(value) for value in values]
            for name, values in form.rows.items()
            for at in named_positions(self.headers, name)
        }
        self._wanted = {at: set(map(self._comparable, texts)) for at, texts in self.filters.items()}
        self._unwanted = {
            at: {self._comparable(str(value)) for value in values}
            for name, values in form.unused_rows.items()
            for at in named_positions(self.headers, name)
        }
        self.new_values: dict[int, int] = {}
        self.borrowed_spellings: list[str] = []
        self._width = max([self._width, *(at + 1 for at in self.filters)])
        self.rows_filtered_out = 0
        self.totals_row: int | None = None
        self._last_row: FilledRows | None = None
        self._summed = [column for column in positions if column.money or column.name == "count"]
        # A total may include the rows that are left out. Their sums have both readings of a number.
        self._sums_filtered_out = {column: np.zeros(2) for column in self._summed}

    @property
    def unused_positions(self) -> list[int]:
        """The positions of the columns with a header that are neither read nor named in `rows`."""
        return [at for at in super().unused_positions if at not in self.filters]

    def position(self, name: str) -> int | None:
        """Return the position of the column that is read as `name`, or None if there is none."""
        return next((at for column, at in self.positions.items() if column.name == name), None)

    def _comparable(self, text: str) -> str | float:
        """Return a value in the form in which the setting `rows` compares it.

        A date becomes its day number, so that any spelling of it matches. Other text loses its
        letter case.
        """
        text = text.strip()
        if text in BLANKS:
            return ""
        readings = () if text.isdecimal() else written_date_readings(text)
        if self.form.date_order == "month-first":
            readings = readings[::-1]
        return next((day for day in readings if not math.isnan(day)), text.casefold())

    def keeps(self, position: int, text: str) -> bool:
        """Return whether `rows` keeps a row that has this text in the column at `position`."""
        return self._comparable(text) in self._wanted[position]

    def is_code_left_out(self, position: int, text: str) -> bool:
        """Return whether the setting `rows` leaves out this text, and it is not a date.

        Only such values need to be confirmed in `unused_rows`, since a file gains new dates every
        year.
        """
        return isinstance(self._comparable(text), str) and not self.keeps(position, text)

    @property
    def first_rows(self) -> list[list[str]]:
        """The texts of those of the first rows below the header that are kept."""
        return [
            row
            for row in super().first_rows
            if all(self.keeps(at, "".join(row[at : at + 1])) for at in self.filters)
        ]

    def _kept(self, rows: Ints, columns: Sequence[Fields]) -> Bools:
        """Return whether the setting `rows` keeps each row of a batch.

        A value that neither `rows` nor `unused_rows` lists is recorded in `new_values`.
        """
        kept = np.ones(len(columns[0].text), bool)
        for at in self.filters:
            encoded = columns[at].text.dictionary_encode()
            texts, text_of_row = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
            kept &= np.array([self.keeps(at, text) for text in texts], bool)[text_of_row]
            if at in self._unwanted:
                is_new = [
                    self.is_code_left_out(at, text)
                    and self._comparable(text) not in self._unwanted[at]
                    for text in texts
                ]
                if any(is_new):
                    self.new_values.setdefault(at, int(rows[text_of_row == is_new.index(True)][0]))
        return kept

    def _ends_in_totals(self, columns: Sequence[Fields]) -> bool:
        """Return whether a batch's last row looks like a total: an amount, but no sex or age."""
        last = {column: columns[at].text[-1].as_py() for column, at in self.positions.items()}
        is_person = any(
            column.meaning(text) if column.name == "sex" else _has_digit(text)
            for column, text in last.items()
            if column.name in ("sex", "age", "birth_date")
        )
        return not is_person and any(_has_digit(last[column]) for column in last if column.money)

    def rows_before_filtering(self) -> Iterator[FilledRows]:
        """Yield every row that is not empty, also those that `rows` leaves out."""
        return super().filled_rows()

    def filled_rows(self) -> Iterator[FilledRows]:
        """Yield the rows that are kept, in batches, and set a last row of totals aside."""
        filtered_out = 0
        sums_filtered_out = {column: np.zeros(2) for column in self._summed}
        set_aside = None
        for rows, columns in self.rows_before_filtering():
            if self.filters:
                kept = self._kept(rows, columns)
                filtered_out += int((~kept).sum())
                for column in self._summed if not kept.all() else ():
                    fields = columns[self.positions[column]].take(np.flatnonzero(~kept))
                    sums_filtered_out[column] += np.nansum(self._readings(column, fields), axis=1)
                rows, columns = _taken(rows, columns, np.flatnonzero(kept))
            if not len(rows):
                continue
            if set_aside:
                # It was not the last row after all, and is refused as any other such row.
                yield set_aside
                set_aside = None
            if self._ends_in_totals(columns):
                set_aside = _taken(rows, columns, np.array([len(rows) - 1]))
                rows, columns = _taken(rows, columns, np.arange(len(rows) - 1))
            if len(rows):
                yield rows, columns
        self.rows_filtered_out = filtered_out
        self._sums_filtered_out = sums_filtered_out
        self._last_row = set_aside

    def _reading_from_evidence(self, column: FileColumn) -> int | None:
        """Return which reading the kept rows show, or else the people whom `rows` leaves out.

        Their rows are never checked for a mix of spellings, so they count only if they all agree.
        """
        reading = super()._reading_from_evidence(column)
        if reading is not None or not self.filters:
            return reading
        evidence = self._spellings_shown(column, self._rows_of_people())
        readings = {reading for _, shown in evidence for reading in shown}
        if len(readings) != 1:
            return None
        [reading] = readings
        self.borrowed_spellings.append(spelling_setting(column, reading))
        return reading

    def _rows_of_people(self) -> Iterator[FilledRows]:
        """Yield the rows that have a known sex, whether or not `rows` keeps them.

        The others may be totals or footers, which need not be written as the members are.
        """
        sex, at = next(item for item in self.positions.items() if item[0].name == "sex")
        for rows, columns in self.rows_before_filtering():
            encoded = columns[at].text.dictionary_encode()
            known = np.array([bool(sex.meaning(text)) for text in encoded.dictionary.to_pylist()])
            if len(people := np.flatnonzero(known[encoded.indices.to_numpy()])):
                yield _taken(rows, columns, people)

    def _require_rows(self, count: int) -> None:
        """Refuse a table without rows. One sheet of several may lose all of them to `rows`."""
        super()._require_rows(count + self.rows_filtered_out)

    def _batches(self) -> Iterator[Rows]:
        """Yield the rows in batches, and then check any last row of totals against their sums."""
        sums: dict[str, float] = defaultdict(float)
        sums_by_count: dict[str, float] = defaultdict(float)
        count = 0
        for rows in super()._batches():
            count += len(rows)
            for name in (column.name for column in self._summed):
                sums[name] += np.nansum(rows[name])
                if "count" in rows and name != "count":
                    sums_by_count[name] += np.nansum(rows[name] * rows["count"])
            yield rows
        if self._last_row:
            self._check_totals_row([sums, sums_by_count or sums], count)

    def _check_totals_row(self, sums: Sequence[Mapping[str, float]], count: int) -> None:
        """Refuse the last row unless each of its figures equals one of that column's `sums`."""
        assert self._last_row is not None
        rows, columns = self._last_row
        row = int(rows[0])
        self._refuse_unit_note(row)
        for column in self._summed:
            fields = columns[self.positions[column]]
            if not _has_digit(fields.text[0].as_py()):
                continue
            stated = self._values(column, fields, rows)[0]
            # The amounts above it may have been rounded after they were added up.
            rounding = min(0.5 * math.sqrt(count), 1e-4 * stated) if column.money else 1e-6
            totals = [by_name[column.name] for by_name in sums]
            totals += list(totals[0] + self._sums_filtered_out[column])
            if all(abs(stated - total) > rounding for total in totals):
                raise InputError(
                    f"{self.cell(row, column.name)}: this last row has no sex or age, and is not "
                    "the sum of the rows above it. If it is a total, look for rows that are "
                    "missing or repeated. If it is a member, give the sex and age."
                )
        self.totals_row = row
