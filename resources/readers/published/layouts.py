"""Lists the tables in a CSV file, a workbook or a Parquet file.

A sheet has either a row for each age and a column for each year, or a table in each of its columns.
In the second case the rows go by age, and perhaps also by sex and year.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from longevity.errors import InputError, require
from longevity.resources.readers.published.age_rows import AGE_IN_WORDS, AgeRows
from longevity.resources.readers.published.birth_years import BIRTH_HEADERS
from longevity.resources.readers.published.contents import (
    MAX_AGE,
    MAX_BYTES,
    MAX_TITLE,
    Content,
    Figures,
    Limits,
    ListedTable,
    sex_named,
)
from longevity.resources.readers.published.xtbml import (
    is_site_csv,
    is_xml,
    list_site_csv,
    list_xtbml,
)
from longevity.resources.readers.tabular.columns import AGE, SEX, YEAR, FileColumn
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import Header, headers, named_positions
from longevity.resources.readers.tabular.letters import by_letter
from longevity.resources.readers.tabular.rows import FileTable, Rows
from longevity.resources.readers.tabular.table import find_table, open_grids
from longevity.resources.settings.files import FileFormat
from longevity.types import SEXES, Sex
from longevity.updates.published import HARMLESS_AGE

_AGE = replace(
    AGE, aliases=(*AGE.aliases, "alter", "exact age", "age x"), high=MAX_AGE, personal=False
)
_SEX = replace(SEX, personal=False)
_YEAR = replace(YEAR, aliases=(*YEAR.aliases, "jahr", "année"))
Q = FileColumn("q", aliases=("qx", "death probability", "sterftekans"))
LONGEST_SUBTITLE = 70
_VALUE_KEYS = ("q", *SEXES)
_AGE_SHIFTS = (
    "a Grundtafel is used with age shifts, which are not supported. Choose the base table that "
    "goes with a trend."
)
# Life tables tell l(x) from L(x) by the letter's case.
_CONTENTS: Mapping[Content, re.Pattern[str]] = {
    "scale": re.compile(r"(?i)improvement|trend|\bscale\b"),
    "q": re.compile(r"(?i)\bq ?\(?[xy]?\b|death probabilit|sterftekans|sterbewahrsch"),
    "other": re.compile(r"\b[pdLT] ?\(?x\b"),
    "survivors": re.compile(r"\bl ?\(?x\b|(?i:^survivors$)"),
    "central rates": re.compile(r"(?i)\bm ?\(?x\b|central (death|mortality)"),
    "life expectancy": re.compile(r"(?i)\be ?\(?x\b|life expectancy"),
}


def year_in_header(text: str, *, is_scale: bool = False) -> int | None:
    """Parse a header such as '2025' or '2.025' as a year; None if it is not one.

    A scale's last column may be headed '2034+'.
    """
    text = text.strip().rstrip("+ ") if is_scale else text.strip()
    match = re.fullmatch(r"([12])[., ]?(\d{3})(?:[.,]0+)?", text)
    return int(match[1] + match[2]) if match else None


def _content(labels: list[str]) -> Content | None:
    """Return what a column holds, such as q or survivors, by the lowest header that says so."""
    for label in reversed(labels):
        for content, pattern in _CONTENTS.items():
            if pattern.search(unicodedata.normalize("NFKC", label).replace("_", " ")):
                return content
    return None


def _has_numbers(row: list[str]) -> bool:
    """Return whether any cell of a row but its first is a number."""
    return any(re.fullmatch(r"[\d.,]+", text.strip()) for text in row[1:])


def _title(lines: list[str]) -> str:
    """Return a title from the lines above a table, without the long ones that only explain it."""
    first, *rest = [line for line in lines if line] or [""]
    return "; ".join([first, *(line for line in rest if len(line) <= LONGEST_SUBTITLE)])[:MAX_TITLE]


def _first_run(years: Mapping[int, int], place: str) -> dict[int, int]:
    """Return a header's years by column position, up to the first year that is repeated.

    Users paste another table to the right of one, with some years in both. A repeat is refused if
    the first table is too short to cover a lifetime.
    """
    run: dict[int, int] = {}
    for at, year in years.items():
        if year in run.values():
            require(
                year - min(run.values()) >= HARMLESS_AGE,
                f"{place}: the year {year} is there twice. Keep one table on a sheet.",
            )
            break
        run[at] = year
    return run


def _value_column(name: str, limits: Limits, *, may_be_blank: bool = False) -> FileColumn:
    """Describe a column of rates for the reader of rows."""
    return FileColumn(
        name,
        low=limits.low,
        high=limits.high,
        may_be_blank=may_be_blank or limits.may_be_blank,
        percent_sign=limits.may_be_percent,
        personal=False,
    )


def _rows(table: FileTable) -> Rows:
    """Read a table's rows, with percentages as fractions, and refuse an age that is repeated."""
    rows = table.read()
    keys = [name for name in ("sex", "year", "age") if name in rows]
    rows.require_distinct(keys, "this age is given twice. Keep one table in the file.")
    if not any(column.percent_sign for column in table.positions):
        return rows
    marked, _ = table.percent_signs
    rates = {name: values for name, values in rows.values.items() if name not in keys}
    require(
        not marked or marked >= sum(np.count_nonzero(np.nan_to_num(v)) for v in rates.values()),
        f"{table.grid.place}: some rates have a % sign and others do not. Write them all alike.",
    )
    fractions = {name: np.round(values / 100, 15) for name, values in rates.items() if marked}
    return replace(rows, values={**rows.values, **fractions})


def _reader(
    open_table: Callable[[Limits], FileTable], *, is_wide: bool
) -> Callable[[Sex, Limits], Figures | None]:
    """Return a `ListedTable.read` for the table that `open_table` opens within given limits.

    `is_wide` says that it has a column for each year. The rows are read once for both sexes.
    """
    all_rows = cache(lambda limits: _rows(open_table(limits)))

    def read(sex: Sex, limits: Limits) -> Figures | None:
        rows = all_rows(limits)
        if "sex" in rows:
            rows = rows.select(rows["sex"] == sex)
        if not len(rows):
            return None
        place = f"{rows.table.grid.place} ({sex})"
        age = rows["age"].astype(np.int64)
        if not is_wide:
            year = rows["year"].astype(np.int64) if "year" in rows else None
            return Figures.from_cells(place, age, year, rows["value"])
        years = [name for name in rows.values if name not in ("sex", "age")]
        return Figures.from_cells(
            place,
            np.tile(age, len(years)),
            np.repeat([int(name) for name in years], len(rows)),
            np.concatenate([rows[name] for name in years]),
        )

    return read


@dataclass(frozen=True)
class _Sheet:
    """One sheet or file, with how it was saved and whether it is read as an improvement scale."""

    path: Path
    grid: Grid
    form: FileFormat
    is_scale: bool

    @property
    def sheet_labels(self) -> list[str]:
        """The sheet's name as a list of one label, which is empty for a CSV or Parquet file."""
        return [self.grid.name] if self.grid.is_sheet else []

    def _headers(self, *columns: FileColumn) -> Iterator[Header]:
        """Yield the sheet's first rows as possible headers of these columns."""
        patterns = {column.name: column.pattern for column in columns}
        stated = {name: text for name, text in self.form.columns.items() if name in patterns}
        return headers(self.grid, patterns, stated)

    def _above(self, header_row: int) -> list[list[str]]:
        """Return the rows above the header that are not empty."""
        rows = ([" ".join(text.split()) for text in row] for row in self.grid.head[:header_row])
        return [row for row in rows if any(row)]

    def _captions(self, texts: list[str]) -> tuple[str, str]:
        """Return the `texts` about a table as one, and the names of its sheet and file."""
        return "; ".join(texts), f"{self.grid.name} {self.path.stem}"

    def wide_table(self) -> ListedTable | None:
        """Find a table with a row for each age and a column for each year, or return None."""
        for header in self._headers(_SEX, _AGE):
            years = {
                at: year
                for at, text in enumerate(header.texts)
                if (year := year_in_header(text, is_scale=self.is_scale))
            }
            if not years:
                continue
            keys = {c: header.matches[c.name][0] for c in (_SEX, _AGE) if c.name in header.matches}
            # The corner cell is often empty, or holds a title.
            corner = min(years) - 1
            has_ten_years = all(at in years for at in range(corner + 1, corner + 11))
            if has_ten_years and corner not in (-1, *keys.values()):
                keys.setdefault(_AGE, corner)
            if _AGE in keys:
                return self._wide(header, keys, _first_run(years, header.place))
        return None

    def _wide(
        self, header: Header, keys: Mapping[FileColumn, int], years: Mapping[int, int]
    ) -> ListedTable:
        """Describe the table that has a column for each year under this header.

        `years` has each year by its column's position, and `keys` the positions of the age and any
        sex.
        """
        rows = AgeRows(self.grid, keys[_AGE], header.row, is_scale=self.is_scale)

        def open_table(limits: Limits) -> FileTable:
            rates = {_value_column(str(year), limits): at for at, year in years.items()}
            return FileTable(rows, header.row, {**keys, **rates}, self.form)

        above = self._above(header.row)
        titles = [text for row in above for text in row if text]
        about = [*titles, *(header.texts[at] for at in keys.values())]
        named = sex_named(*self.sheet_labels, "; ".join(about), self.path.stem)
        return ListedTable(
            self.path,
            self.grid.place,
            title=_title([text for row in above if sum(map(bool, row)) == 1 for text in row]),
            labels=tuple(self.sheet_labels),
            alias="",
            sexes=SEXES if _SEX in keys else named,
            layout="wide",
            content=None,
            read=_reader(open_table, is_wide=True),
            captions=self._captions(about),
            headers=dict(enumerate(header.texts)),
            positions=frozenset([*keys.values(), *years]),
        )

    def _header_of_columns(self) -> Header | None:
        """Find the row with the ages' header, or else the row above ages such as '0 Jahre'."""
        with_births = replace(_YEAR, aliases=BIRTH_HEADERS)
        for header, by_birth in zip(
            self._headers(_SEX, _AGE, _YEAR), self._headers(_SEX, _AGE, with_births), strict=True
        ):
            if "age" in header.matches:
                return header if "year" in header.matches else by_birth
        for row, texts in enumerate(self.grid.head[1:]):
            if texts and AGE_IN_WORDS.fullmatch(texts[0].strip()):
                # A row of numbers whose age is misspelt must be refused, not taken for a header.
                above = (at for at in range(row, 0, -1) if not _has_numbers(self.grid.head[at]))
                return Header(self.grid, next(above, 0), {"age": [0]})
        return None

    def _is_stated(self, key: str, header: Header, at: int) -> bool:
        """Return whether the setting `columns` gives the column at this position for `key`."""
        return at in named_positions(header.texts, self.form.columns[key])

    def _may_hold_numbers(self, header_row: int, at: int, *, may_start_blank: bool) -> bool:
        """Return whether a column starts with numbers, and not with remarks or flags."""
        cells = [row[at].strip() for row in self.grid.head[header_row + 1 :] if at < len(row)]
        has_number = any(re.match(r"\W*\d", cell) for cell in cells)
        return has_number or (may_start_blank and not any(cells))

    def tables_in_columns(self) -> Iterator[ListedTable]:
        """Yield a table for each column of numbers beside the ages."""
        if (header := self._header_of_columns()) is None:
            return
        header.require_once(["sex", "year"])
        has_headers = sum(map(bool, header.texts)) > 1
        above = self._above(header.row if has_headers else header.row + 1)
        # A title stands alone at the left. Any other text heads the columns up to the next one.
        first_age = header.matches["age"][0]
        titles = [text for row in above if not any(row[first_age + 1 :]) for text in row if text]
        groups = [row for row in above if any(row[first_age + 1 :])]
        width = len(header.texts) if has_headers else max(map(len, self.grid.head))
        labels = {
            at: [text for row in groups for text in [*filter(None, row[: at + 1])][-1:]]
            for at in range(width)
        }
        for at, text in enumerate(header.texts if has_headers else []):
            labels[at] = [*labels[at], " ".join(text.split())] if text else []
        names = {at: " ".join(dict.fromkeys(texts)) for at, texts in labels.items()}
        headings = [] if has_headers else ["age", *(names[at] or "-" for at in range(1, width))]
        rows = {
            at: AgeRows(self.grid, at, header.row, headings, is_scale=self.is_scale)
            for at in header.matches["age"]
        }
        keys = {c: header.matches[c.name][0] for c in (_SEX, _YEAR) if c.name in header.matches}
        numeric = [
            at
            for at in range(width)
            if labels[at] and at not in (*rows, *keys.values())
            if self._may_hold_numbers(header.row, at, may_start_blank=has_headers)
        ]
        stated = {key for key in _VALUE_KEYS if self.form.columns.get(key)}
        for at in numeric:
            age_at = max((left for left in rows if left < at), default=first_age)
            stated_as = [key for key in sorted(stated) if self._is_stated(key, header, at)]
            if "q" in stated and not stated_as and not self.is_scale:
                continue
            named = sex_named(*reversed(labels[at]), *self.sheet_labels, "; ".join(titles))
            sexes = SEXES if _SEX in keys else self._sexes(named, stated_as, header, at)
            if not stated_as and len(sexes) == 1 and sexes[0] in stated:
                continue
            content = _content(labels[at])
            if "q" in stated_as and not self.is_scale and content != "central rates":
                content = "q"
            yield ListedTable(
                self.path,
                self.grid.place,
                title=_title(titles),
                labels=tuple(dict.fromkeys([*self.sheet_labels, *labels[at]])),
                alias=by_letter(at),
                sexes=sexes,
                layout="long" if _YEAR in keys else "by-age",
                content=content,
                read=self._column_reader(rows[age_at], header.row, {**keys, _AGE: age_at}, at),
                captions=self._captions(
                    [*titles, *labels[at], *(header.texts[key] for key in keys.values())]
                ),
                headers={at: names[at] for at in (range(width) if has_headers else numeric)},
                positions=frozenset([at, *rows, *keys.values()]),
                refusal=f"{self.grid.place}: {_AGE_SHIFTS}" if "Grundtafel" in labels[at] else "",
            )

    def _sexes(
        self, named: tuple[Sex, ...], stated_as: list[str], header: Header, at: int
    ) -> tuple[Sex, ...]:
        """Return the sexes that the column at position `at` is for.

        The setting `columns` decides, then the sex `named` in its labels, then the file's name. A
        setting that contradicts the column's header is refused.
        """
        stated = tuple(sex for sex in SEXES if sex in stated_as)
        in_header = sex_named(header.texts[at]) if stated else ()
        if in_header and in_header != stated:
            raise InputError(
                f"{header.place}: the column '{header.texts[at]}' is for the {in_header[0]} sex "
                "only. Give each sex its own column in `columns`."
            )
        return stated or named or sex_named(self.path.stem)

    def _column_reader(
        self, rows: AgeRows, header_row: int, keys: Mapping[FileColumn, int], at: int
    ) -> Callable[[Sex, Limits], Figures | None]:
        """Return a `ListedTable.read` for the column at position `at`.

        `keys` has the positions of the columns of age, and of any sex and year.
        """

        def open_table(limits: Limits) -> FileTable:
            # Tables side by side need not have the same ages, so a column may start or end blank.
            rates = _value_column("value", limits, may_be_blank=_YEAR not in keys)
            return FileTable(rows, header_row, {**keys, rates: at}, self.form)

        return _reader(open_table, is_wide=False)


def list_tables(path: Path, form: FileFormat, *, is_scale: bool = False) -> list[ListedTable]:
    """List the tables in a publisher's file of any format, and refuse a file without one."""
    if is_xml(path):
        require(form.sheet is None, f"{path} is not a workbook. Remove `sheet` from the settings.")
        return list_xtbml(path)
    grids = open_grids(path, form, MAX_BYTES)
    for key in ("date_order", "short_dates"):
        require(getattr(form, key) is None, f"{path}: no dates are read from it. Remove `{key}`.")
    known = ("sex", "age", "year", *_VALUE_KEYS)
    for key in form.columns:
        require(
            key in known,
            f"{path}: `columns` has the unknown key '{key}'. Choose from: {', '.join(known)}.",
        )
    tables = []
    for grid in grids:
        sheet = _Sheet(path, grid, form, is_scale)
        if is_site_csv(grid):
            tables += list_site_csv(path, grid)
        elif wide := sheet.wide_table():
            tables.append(wide)
        else:
            tables += sheet.tables_in_columns()
    if not tables:
        # This names the header that is lacking.
        find_table(grids, [_AGE, *(FileColumn(key) for key in form.columns if key != "age")], form)
        raise InputError(
            f"{path} has no column of numbers with a header beside its ages. Add the header, such "
            "as q, or check that it is the right file."
        )
    return tables
