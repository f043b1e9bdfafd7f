"""Lists the columns of a members file for `longevity inspect`, without any personal detail.

It shows what each column is read as, how many of its fields are filled, and which codes it holds.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from longevity.resources.inspection.description import Value
from longevity.resources.readers.members.confirmed import filled_positions, setting_name
from longevity.resources.readers.members.rows import Hashes
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.headers import named_positions
from longevity.resources.readers.tabular.letters import column_letters
from longevity.resources.readers.tabular.rows import BLANKS
from longevity.resources.readers.tabular.spelling import id_hashes

FEW_VALUES = 12
_LONGEST_VALUE = 40
Row = dict[str, Value]


class _ColumnProfile:
    """Counts the filled fields of one column, and how often each value occurs in it.

    `counts` becomes None once the column has too many different values to be a column of codes.
    """

    def __init__(self) -> None:
        self.filled = 0
        self.counts: Counter[str] | None = Counter()
        # For each value, up to two of the birth dates or ages that it goes with.
        self._people: dict[str, set[int]] = {}

    def add(self, text: Any, people: Hashes | None) -> None:
        """Count a batch of the column's fields.

        `people` has a hash of each row's birth date or age, which tells whether a value is shared
        by several people. It is None if the sheet has neither column.
        """
        self.filled += pc.not_equal(text, "").true_count
        if self.counts is None:
            return
        encoded = text.dictionary_encode()
        if len(encoded.dictionary) <= FEW_VALUES + 1:
            indices = encoded.indices.to_numpy()
            for index, value in enumerate(encoded.dictionary.to_pylist()):
                rows = indices == index
                self.counts[value] += int(rows.sum())
                if people is not None:
                    ends = int(people[rows].min()), int(people[rows].max())
                    self._people.setdefault(value, set()).update(ends)
        if max(len(encoded.dictionary), len(self.counts)) > FEW_VALUES + 1:
            self.counts = None

    def _is_shared(self, value: str) -> bool:
        """Return whether several people have this value. One person may have a few rows."""
        assert self.counts is not None
        return len(self._people[value]) > 1 if self._people else self.counts[value] > 3

    def may_show(self, value: str) -> bool:
        """Return whether a value may be printed, because it is a code and not a personal detail.

        It counts as a code if several people share it. So does a rare value without digits, if most
        of the column's fields hold shared values.
        """
        assert self.counts is not None
        if not value or self._is_shared(value):
            return True
        shared = sum(n for other, n in self.counts.items() if other and self._is_shared(other))
        return shared > self.filled / 2 and not any(map(str.isdigit, value))


class SheetProfile:
    """Summarises each column of one sheet of members, for the listings of `longevity inspect`.

    Call `count` first. It reads all the rows, also those that the setting `rows` leaves out.
    """

    def __init__(self, table: MembersTable) -> None:
        self.table = table
        self.rows = 0
        self._profiles = {at: _ColumnProfile() for at in filled_positions(table)}
        self._sheet: Row = {"sheet": table.grid.name} if table.grid.is_sheet else {}

    def count(self) -> None:
        """Read the sheet's rows and count their values."""
        born = self.table.position("birth_date")
        born = self.table.position("age") if born is None else born
        for rows, fields in self.table.rows_before_filtering():
            self.rows += len(rows)
            people = None if born is None else id_hashes(fields[born].text)
            for at, profile in self._profiles.items():
                if at < len(fields):
                    profile.add(fields[at].text, people)

    def _meaning(self, position: int) -> str:
        """Return what the column at `position` is read as."""
        names = [column.name for column, at in self.table.positions.items() if at == position]
        if position in self.table.filters:
            names.append("chooses rows")
        return ", ".join(names) or "unused"

    def columns(self) -> Iterator[Row]:
        """Yield a line of the listing for each column: its header, meaning and filled fields."""
        for at, profile in self._profiles.items():
            yield {
                "header": "".join(self.table.headers[at : at + 1]),
                **self._sheet,
                "letter": column_letters(at),
                "read_as": self._meaning(at),
                "filled": profile.filled,
                "rows": self.rows,
            }

    def _may_show(self, position: int, value: str) -> bool:
        """Return whether a value in the column at `position` is a code, which may be printed."""
        column = next((c for c, at in self.table.positions.items() if at == position), None)
        is_code = column is not None and bool(column.meaning(value) or len(value) <= 2)
        return is_code or self._profiles[position].may_show(value)

    def codes_left_out(self, position: int) -> list[str] | None:
        """Return the values of a column whose rows the setting `rows` leaves out.

        The result is None if the column has many values, or if those left out may be personal
        details.
        """
        counts = self._profiles[position].counts if position in self._profiles else Counter()
        if counts is None:
            return None
        codes = [value for value in counts if self.table.is_code_left_out(position, value)]
        return codes if all(self._may_show(position, code) for code in codes) else None

    def unknown_codes(self) -> Iterator[tuple[str, str]]:
        """Yield each unknown code that may be printed, after the setting that can explain it."""
        for column, at in self.table.positions.items():
            counts = self._profiles[at].counts if at in self._profiles else None
            for value in counts or () if column.codes_setting else ():
                is_left_out = at in self.table.filters and not self.table.keeps(at, value)
                is_unknown = value not in BLANKS and not column.meaning(value) and not is_left_out
                if is_unknown and len(value) <= _LONGEST_VALUE and self._may_show(at, value):
                    yield column.codes_setting, value

    def values(self) -> Iterator[Row]:
        """Yield a line of the listing for each code in a column: its meaning and its rows.

        Unused columns with few values are listed too. Values that may be personal are counted
        together as "(others)".
        """
        read = {at: column for column, at in self.table.positions.items()}
        for at, profile in self._profiles.items():
            column = read.get(at)
            has_codes = column is None or column.kind == "code" or at in self.table.filters
            if not has_codes or profile.counts is None or not profile.filled:
                continue
            labels: Row = {"column": setting_name(self.table, at), **self._sheet}
            shown = []
            for value, count in profile.counts.most_common():
                meaning = column.meaning(value) if column else None
                if self._may_show(at, value):
                    meaning = meaning or ("not known" if column and column.codes and value else "")
                    if at in self.table.filters:
                        meaning = (meaning or "kept") if self.table.keeps(at, value) else "left out"
                    shown.append((value, meaning, count))
            if not any(value for value, _, _ in shown):
                continue
            if hidden := self.rows - int(np.sum([count for _, _, count in shown])):
                shown.append(("(others)", "", hidden))
            for value, meaning, count in shown:
                text = value[:_LONGEST_VALUE] or "(empty)"
                yield {**labels, "value": text, "read_as": meaning, "rows": count}


def values_left_out(profiles: Sequence[SheetProfile]) -> dict[str, list[str]]:
    """Return what to write as `unused_rows`: the codes that `rows` leaves out, by column.

    A column whose values may be personal, such as ids, is not included, so that they never reach
    the settings.
    """
    left_out = {}
    for name in profiles[0].table.form.rows:
        by_sheet = [
            sheet.codes_left_out(at)
            for sheet in profiles
            for at in named_positions(sheet.table.headers, name)
        ]
        if None not in by_sheet:
            left_out[name] = sorted({code for codes in by_sheet for code in codes or ()})
    return left_out
