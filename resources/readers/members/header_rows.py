"""Finds the header of a sheet of members, in one row or in two, and what its columns mean."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from longevity.resources.readers.members.columns import (
    PARTNER_DETAILS,
    PARTNER_SHARES,
    SECOND_CHOICES,
)
from longevity.resources.readers.tabular.amount_units import without_unit
from longevity.resources.readers.tabular.captions import without_date
from longevity.resources.readers.tabular.columns import SEX, FileColumn, header_key
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import Header, headers, is_figure
from longevity.resources.readers.tabular.joined_headers import JoinedHeaderGrid
from longevity.resources.readers.tabular.letters import lettered_position


def _completed(
    header: Header, columns: Sequence[FileColumn], user_headers: Mapping[str, str]
) -> Header:
    """Return the header with more columns recognised, where the usual headers did not match.

    It first tries amounts and ages whose header has a unit or a date, and then the second choices
    of header. Columns in `user_headers` are left as the user set them.
    """
    matches = {name: at[:1] if name == "member_id" else at for name, at in header.matches.items()}
    for amount, share in PARTNER_SHARES.items():
        if amount in matches and share not in user_headers:
            matches.pop(share, None)
    if "sex" not in matches and "birth_date" not in matches and "age" not in matches:
        return header
    settled = set(user_headers)
    if "retired" in matches:
        settled.add("status")
    for second_choice in (False, True):
        for column in (c for c in columns if c.name not in matches and c.name not in settled):
            names = SECOND_CHOICES.get(column.name, ())
            if column.name == "pension" and "pension_type" in matches:
                names += SECOND_CHOICES["amount"]
            pattern = "|".join(map(header_key, names)) if second_choice else column.pattern
            used = {at for positions in matches.values() for at in positions}
            # A dated column counts only where the file cannot do without it.
            needed = column.name == "pension" or (
                column.name == "age" and "birth_date" not in matches
            )
            fitting = (
                _fitting(header.texts, column, pattern) if column.money or second_choice else []
            )
            if needed and not set(fitting) - used:
                fitting = _fitting(list(map(without_date, header.texts)), column, pattern)
            if fitting := [at for at in fitting if at not in used]:
                matches[column.name] = fitting[:1] if column.name == "member_id" else fitting
    return replace(header, matches=matches)


def _fitting(texts: Sequence[str], column: FileColumn, pattern: str) -> list[int]:
    """Return the positions of the texts that fit `pattern`, apart from the unit of an amount."""
    keys = (header_key(without_unit(text) if column.money else text) for text in texts)
    return [at for at, key in enumerate(keys) if key and re.fullmatch(pattern, key)]


def possible_headers(
    grid: Grid, columns: Sequence[FileColumn], user_headers: Mapping[str, str]
) -> Iterator[Header]:
    """Yield each of a sheet's first rows as a possible header, with the columns that it matches.

    A header that the user names holds only on the sheets that have it. The usual headers of
    `columns` are recognised too, so without any only the user's are.
    """
    texts = {header_key(text) for row in grid.head for text in row}
    user_headers = {
        name: text
        for name, text in user_headers.items()
        if not text or header_key(text) in texts or lettered_position(text) is not None
    }
    patterns = {column.name: column.pattern for column in columns}
    for header in headers(grid, patterns, user_headers):
        yield _completed(header, columns, user_headers)


def is_text_only(texts: Sequence[str]) -> bool:
    """Return whether a row has text, but no number, date or sex, so that it can be no member's."""
    return any(texts) and not any(is_figure(text) or SEX.meaning(text) for text in texts)


def _joined(
    upper: Header, lower: Header, columns: Sequence[FileColumn], user_headers: Mapping[str, str]
) -> Header:
    """Return one header made of two rows, such as 'Spouse' above 'Sex'.

    A column is recognised by its two texts together, or else by the lower text, or else by an upper
    text that heads no other column. So 'Spouse' above 'Sex' is the partner's sex, and 'Member'
    above 'Sex' is the member's.
    """
    grid = JoinedHeaderGrid(lower.grid, lower.row)
    header = next(islice(possible_headers(grid, columns, user_headers), lower.row, None))
    if not columns:
        return header
    matches = dict(header.matches)
    partners = {grid.upper[at] for name in PARTNER_DETAILS for at in matches.get(name, [])} - {""}
    for part in (lower, upper):
        taken = {at for positions in matches.values() for at in positions}
        for name, positions in part.matches.items():
            free = [
                at
                for at in positions
                if at not in taken and grid.upper[at] not in partners
                if part is lower or grid.upper.count(grid.upper[at]) == 1
            ]
            if free and name not in matches:
                matches[name] = free
    return _completed(replace(header, matches=matches), columns, user_headers)


def _has_members(header: Header) -> bool:
    """Return whether a header has the two columns that every table of members needs."""
    return {"sex", "pension"} <= header.matches.keys()


def _is_unambiguous(header: Header) -> bool:
    """Return whether no column is matched by more than one of the header's texts."""
    return all(len(positions) == 1 for positions in header.matches.values())


def members_header(
    grid: Grid, columns: Sequence[FileColumn], user_headers: Mapping[str, str]
) -> Header | None:
    """Return the first header on a sheet that has a sex and a pension, or None.

    Two rows are joined only where one will not do: it lacks those columns, has one twice, or
    stands above a second row of headers.
    """
    rows = list(possible_headers(grid, columns, user_headers))
    single = next(filter(_has_members, rows), None)
    if single is None:
        # A year, as in 'Pension' above '2024', can stand in a header that the user names.
        pairs = [row for row in range(1, len(rows)) if is_text_only(rows[row - 1].texts)]
        pairs = [row for row in pairs if not any(map(SEX.meaning, rows[row].texts))]
    else:
        below = rows[single.row + 1].texts if single.row + 1 < len(rows) else []
        # A text in the first column alone heads the rows below it, and not a column.
        goes_on = is_text_only(below) and any(below[1:]) and below != single.texts
        if _is_unambiguous(single) and not goes_on:
            return single
        pairs = [single.row + 1] if goes_on else [single.row] if single.row else []
    joined = (_joined(rows[row - 1], rows[row], columns, user_headers) for row in pairs)
    return next((row for row in joined if _has_members(row) and _is_unambiguous(row)), single)
