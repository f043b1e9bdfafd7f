"""Finds the sheets and headers of a file that hold members, and the sheets that are left over."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from longevity.errors import InputError, require, suggestion
from longevity.resources.readers.members.columns import PARTNER_SHARES, SHEET_NAMES, member_columns
from longevity.resources.readers.members.confirmed import (
    NotConfirmedError,
    require_all_confirmed,
    stated_headers,
)
from longevity.resources.readers.members.header_rows import members_header, possible_headers
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.amount_units import words
from longevity.resources.readers.tabular.captions import dates_in, without_date
from longevity.resources.readers.tabular.columns import SEX, FileColumn
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import Header, named_positions
from longevity.resources.readers.tabular.rows import FileTable
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.readers.tabular.table import find_table, named_sheet, open_grids
from longevity.resources.settings.funds import FundSettings, MembersFormat

_RATES = re.compile(
    r"qx?|px|lx|mu|factor|faktor|frequency|frequentie|deaths|exposure|year|jaar|aar"
)
_NOTES = re.compile(
    r"toelichting|uitleg|leesmij|legend|voorblad|note[sr]|read ?me|info|cover|vejledning|forklaring"
    r"|forside|bemaerk"
)


@dataclass(frozen=True, eq=False)
class MemberSheets:
    """The tables of members that were found in a file, one for each sheet that is read.

    `unread` names the other sheets that the settings should account for, and `others` all the
    other sheets that are not empty. `remarks` has the text of sheets of notes.
    """

    tables: Sequence[MembersTable]
    unread: Sequence[str]
    others: Sequence[str]
    remarks: Sequence[str]


def sheet_status(grid: Grid) -> str:
    """Return the status that a sheet's name, such as 'Pensioners 2025', gives its members.

    It is '' for any other name, and for a file without sheets.
    """
    return named_status(grid.name) if grid.is_sheet else ""


def named_status(name: str) -> str:
    """Return the status that a name or title such as 'Pensioners 2025' stands for, or ''."""
    parts = re.findall(r"[^\W\d]+", words(name))
    parts = [part for part in parts if part not in ("members", "deelnemers", "leden", "medlemmer")]
    for status, names in SHEET_NAMES.items():
        if folded("".join(parts)) in map(folded, names):
            return status
    return ""


def _is_person(texts: Sequence[str]) -> bool:
    """Return whether a row has a sex and a date, whatever its headers are."""
    return any(map(SEX.meaning, texts)) and any(any(dates_in(text)) for text in texts)


def _looks_like_members(rows: Sequence[Header], read: FileTable) -> bool:
    """Return whether a sheet with these first `rows` seems to list members, as `read` does."""
    for header in rows:
        names = header.matches.keys()
        people = len(names & {"sex", "pension", "member_id"}) + bool(names & {"age", "birth_date"})
        rates = any(_RATES.fullmatch(folded(text)) for text in header.texts)
        personal = "birth_date" in names or "pension" in names or ("age" in names and not rates)
        if people >= 2 and personal:
            return any(any(below.texts) for below in rows[header.row + 1 :])
    listed = [row.texts for row in rows if sum(map(bool, row.texts)) >= 3]
    if listed and sum(map(_is_person, listed)) >= len(listed) / 2:
        return True
    if len(listed) > 1 and sheet_status(rows[0].grid) not in ("", "deceased"):
        return True
    # A long list may go on without its header.
    at = next(at for column, at in read.positions.items() if column.name == "sex")
    alike = [texts for texts in listed if len(texts) > at and SEX.meaning(texts[at])]
    return bool(alike) and len(alike) == len(listed) and len(alike[0]) == len(read.headers)


def _first_people(header: Header) -> set[tuple[str, ...]]:
    """Return the id, sex and birth date in each of the first rows below a header."""
    names = [name for name in ("member_id", "sex", "birth_date") if name in header.matches]
    if names == ["sex"]:
        return set()
    positions = [header.matches[name][0] for name in names]
    below = header.grid.head[header.row + 1 :]
    rows = (row for row in below if any(row) and len(row) > max(positions))
    return {tuple(row[at].strip() for at in positions) for row in rows}


def _same_people(first: Header, second: Header | None) -> bool:
    """Return whether two sheets have the same headers, and begin with mostly the same people."""
    if second is None or list(map(without_date, first.texts)) != list(
        map(without_date, second.texts)
    ):
        return False
    people, others = _first_people(first), _first_people(second)
    return len(people & others) > len(others) / 2


def _require_separate(tables: Sequence[Header], form: MembersFormat) -> None:
    """Refuse several sheets of members, unless their names show them to be parts of one fund.

    Otherwise they could also be different years, or copies.
    """
    if len(tables) == 1:
        return
    others = ", ".join(repr(table.grid.name) for table in tables[1:])
    problem = f"{tables[0].grid.place}: such a table is also on sheet {others}."
    if form.is_confirmed:
        raise NotConfirmedError(f"{problem} Each must be in `sheets` or in `unused_sheets`.")
    kinds = [re.sub(r"\d", "", folded(table.grid.name)) for table in tables]
    years = {"".join(re.findall(r"\d", table.grid.name)) for table in tables}
    named = all(sheet_status(table.grid) not in ("", "deceased") for table in tables)
    if named and len(set(kinds)) == len(kinds) and len(years) == 1:
        return
    require(
        not any(_same_people(*pair) for pair in combinations(tables, 2)),
        f'{problem} The same people stand on more than one, so choose with sheet = "...".',
    )
    listed = ", ".join(f'"{table.grid.name}"' for table in tables)
    raise InputError(
        f"{problem} If together they are the fund, set sheets = [{listed}]. If one of them is, "
        'choose it with sheet = "...".'
    )


def _check_header(header: Header, year: int | None) -> None:
    """Refuse a header that lacks ages, or has columns that do not go together."""
    require(
        "age" in header.matches or "birth_date" in header.matches,
        f"{header.place}: there is no column 'age' or 'birth_date'. Add one, or name its header "
        'by adding age = "..." or birth_date = "..." to `columns`.',
    )
    alternatives = [("status", "retired"), ("date_of_death", "survivors"), *PARTNER_SHARES.items()]
    for first, second in alternatives:
        require(
            not (first in header.matches and second in header.matches),
            f"{header.place}: {first} and {second} say the same. Leave one out by setting "
            f'{second} = "" in `columns`.',
        )
    require(
        year is not None or "survivors" not in header.matches,
        f"{header.place}: a model fund has no year for survivors to belong to. {BY_YEAR}.",
    )


BY_YEAR = (
    "Give the file's year in the settings. For the members on 1 January 2025, write "
    'members = { 2025 = "..." }'
)


def _refuse(grids: Sequence[Grid], columns: Sequence[FileColumn], form: MembersFormat) -> None:
    """Raise the error for a header that is not found, in the same words as for any other table."""
    if not (message := _header_error(grids, columns, form)):
        return
    rows = (row for grid in grids for row in possible_headers(grid, columns, form.columns))
    likeliest = max(rows, key=lambda row: len(row.matches), default=None)
    if likeliest and "pension" in likeliest.matches:
        # Only the reader of members knows a pension by a header such as 'OP mnd', so the general
        # message would call it missing.
        others = [replace(c, required=False) if c.name == "pension" else c for c in columns]
        message = _header_error(grids, others, form) or message
    if ' pension = "..."' in message:
        message += " Pensions are yearly, unless their header or amount_factor says otherwise."
    raise InputError(message)


def _header_error(grids: Sequence[Grid], columns: Sequence[FileColumn], form: MembersFormat) -> str:
    """Return why the general reader of tables finds no header with these columns, or ""."""
    try:
        find_table(grids, columns, form)
    except InputError as error:
        return str(error)
    return ""


def sheets_of_other_funds(funds: Mapping[str, FundSettings], name: str) -> list[tuple[str, str]]:
    """Return the file and the folded name of each sheet that a fund other than `name` reads.

    Two funds may share a workbook, and neither should then report the other's sheet as unread.
    """
    pairs = []
    for fund in (fund for other, fund in funds.items() if other != name):
        files: Mapping[Any, str] = fund.dated or {None: str(fund.members)}
        for year, file in files.items():
            sheets = (fund.sheet, *fund.for_year(year).sheets)
            pairs += [(file, folded(sheet)) for sheet in sheets if sheet]
    return pairs


def _is_listed(grid: Grid, names: Sequence[str] | None) -> bool:
    return grid.is_sheet and folded(grid.name) in map(folded, names or ())


def chosen_sheets(path: Path, grids: Sequence[Grid], form: MembersFormat) -> list[Grid]:
    """Return the sheets that the settings name, or else all that they do not name as unused."""
    names = form.sheets or ([] if form.sheet is None else [form.sheet])
    if not names:
        return [grid for grid in grids if not _is_listed(grid, form.unused_sheets)] or list(grids)
    return list(dict.fromkeys(grid for name in names for grid in named_sheet(path, grids, name)))


def _member_headers(
    chosen: Sequence[Grid], columns: Sequence[FileColumn], form: MembersFormat
) -> list[Header]:
    """Return the header of each sheet that is to be read, and refuse a sheet that lacks one."""
    known = [] if form.is_confirmed else columns
    headers = {grid: members_header(grid, known, stated_headers(form, grid)) for grid in chosen}
    member_headers = [header for header in headers.values() if header]
    lacking = [grid for grid in chosen if not headers[grid] and (form.sheets or not member_headers)]
    if lacking and form.is_confirmed:
        raise NotConfirmedError(
            f"{lacking[0].place}: there is no header row with the columns that `columns` confirms "
            "as sex and pension."
        )
    named = [text for text in form.columns.values() if text and not form.is_confirmed]
    if not member_headers or not all(
        any(named_positions(header.texts, text) for header in member_headers) for text in named
    ):
        _refuse(chosen, columns, form)
    for grid in lacking:
        _refuse([grid], columns, form)
    require(member_headers, f"{chosen[0].place}: no header has sex and pension. Check `columns`.")
    if not form.sheets:
        # A sheet that has only its header holds nobody.
        member_headers = [
            h for h in member_headers if any(map(any, h.grid.head[h.row + 1 :]))
        ] or member_headers[:1]
        _require_separate(member_headers, form)
    return member_headers


def _unread(
    others: Sequence[Grid], read: Sequence[Header], table: MembersTable, form: MembersFormat
) -> Iterator[str]:
    """Yield the names of the `others` that may hold members, and are not in `unused_sheets`.

    In a confirmed file with that setting, every such sheet counts. Otherwise a sheet must look like
    members, and not begin with the same people as one that is read, as another year's copy does.
    """
    columns = member_columns(form)
    for grid in (grid for grid in others if not _is_listed(grid, form.unused_sheets)):
        if form.is_confirmed and form.unused_sheets is not None:
            yield grid.name
        elif _looks_like_members(list(possible_headers(grid, columns, form.columns)), table):
            header = members_header(grid, columns, form.columns)
            if not any(_same_people(chosen, header) for chosen in read):
                yield grid.name


def _check_names(path: Path, columns: Sequence[FileColumn], form: MembersFormat) -> None:
    """Refuse a key in `columns` or `sheet_columns` that is no column of a members file."""
    names = [column.name for column in columns]
    for mapping in (form.columns, *form.sheet_columns.values()):
        for name in mapping:
            hint = suggestion(name, names)
            require(name in names, f"{path}: `columns` has the unknown key '{name}'. {hint}")


def _check_filters(tables: Sequence[MembersTable], form: MembersFormat) -> None:
    """Refuse a column in `rows` that no sheet has, or that a sheet has twice."""
    for name in form.rows:
        counts = [len(named_positions(table.headers, name)) for table in tables]
        require(
            max(counts) == 1,
            f"{tables[0].grid.place}: `rows` names the column '{name}', which is there "
            f'{max(counts)} times. Give its header as in the file, or its letter, such as "F:F".',
        )


def find_members(
    path: Path, form: MembersFormat, year: int | None, grids: Sequence[Grid] | None = None
) -> MemberSheets:
    """Find the header on each sheet of a members file that is to be read.

    The file is opened, unless its `grids` are given.
    """
    columns = member_columns(form)
    _check_names(path, columns, form)
    grids = grids or open_grids(path, replace(form, sheet=None))
    require(grids, f"{path} has no sheet with cells. Check that it is the right file.")
    member_headers = _member_headers(chosen_sheets(path, grids, form), columns, form)
    for header in member_headers:
        header.require_once(header.matches)
    tables = [MembersTable(header, columns, form) for header in member_headers]
    _check_filters(tables, form)
    if form.is_confirmed:
        require_all_confirmed(tables, form)
    for header in member_headers:
        _check_header(header, year)
    read = {table.grid.name for table in tables}
    others = [grid for grid in grids if grid.name not in read and any(map(any, grid.head))]
    notes = [grid for grid in others if _NOTES.search(words(grid.name))]
    return MemberSheets(
        tables,
        list(_unread(others, member_headers, tables[0], form)),
        [grid.name for grid in others],
        [text for grid in notes for row in grid.head for text in row],
    )
