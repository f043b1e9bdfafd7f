"""Finds values by age that are given for each sex: in rows, in two columns or on two sheets."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from longevity.errors import InputError, require
from longevity.resources.readers.tabular.amount_units import words
from longevity.resources.readers.tabular.columns import AGE, SEX, FileColumn
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import headers
from longevity.resources.readers.tabular.letters import by_letter
from longevity.resources.readers.tabular.rows import FileTable
from longevity.resources.readers.tabular.table import find_table, named_sheet, open_grids
from longevity.resources.settings.files import FileFormat
from longevity.types import SEXES

_LONGEST_LABEL = 4


def _sex_and_rest(label: str) -> tuple[str | None, str]:
    """Return the one sex that a short label such as 'Factor men' names, and its other words."""
    parts = re.findall(r"[^\W_]+", words(label))
    sexes = {SEX.meaning(part) for part in parts} - {None}
    if len(sexes) != 1 or len(parts) > _LONGEST_LABEL:
        return None, ""
    return sexes.pop(), " ".join(part for part in parts if not SEX.meaning(part))


def _pairs(labels: Sequence[str]) -> list[tuple[int, int]]:
    """Return the positions of each pair of labels that differ only in their sex, men's first."""
    parsed = list(enumerate(map(_sex_and_rest, labels)))
    return [
        (men, women)
        for men, (sex, rest) in parsed
        for women, other in parsed
        if sex == "male" and other == ("female", rest)
    ]


def _names_one_sex(label: str) -> bool:
    """Return whether a label names one sex. Among other words, one letter is no sign of that."""
    spelt_out = " ".join(re.findall(r"[^\W\d_]{2,}", label))
    return bool(SEX.meaning(label) or (_sex_and_rest(label)[0] and _sex_and_rest(spelt_out)[0]))


def _in_columns(
    grids: Sequence[Grid], value: FileColumn, form: FileFormat, names: Sequence[str]
) -> dict[str, FileTable]:
    """Return each sex's table, where `names` has the header of the men's and the women's values."""
    others = {key: text for key, text in form.columns.items() if key not in SEXES}
    return {
        sex: find_table(grids, [AGE, value], replace(form, columns=others | {value.name: name}))
        for sex, name in zip(SEXES, names, strict=True)
    }


def _on_sheets(
    grids: Sequence[Grid], pair: tuple[int, int], value: FileColumn, form: FileFormat
) -> dict[str, FileTable]:
    """Return each sex's table, where `pair` has the positions of the men's and women's sheet."""
    return {
        sex: find_table([grids[at]], [AGE, value], form)
        for sex, at in zip(SEXES, pair, strict=True)
    }


def _without_a_column_of_values(
    grids: Sequence[Grid], value: FileColumn, form: FileFormat
) -> dict[str, FileTable] | None:
    """Return each sex's table from a file in which no single table of `value` was found.

    The file must have exactly one pair of sheets, or of columns, for men and women. Otherwise the
    result is None.
    """
    if len(sheets := _pairs([grid.name for grid in grids])) == 1:
        return _on_sheets(grids, sheets[0], value, form)
    for grid in grids:
        for header in headers(grid, {"age": AGE.pattern}, form.columns):
            pairs = _pairs(header.texts)
            if "age" in header.matches and len(pairs) == 1 and value.name not in form.columns:
                return _in_columns(grids, value, form, [header.texts[at] for at in pairs[0]])
    return None


def tables_by_sex(
    path: Path, value: FileColumn, form: FileFormat, max_bytes: int
) -> dict[str, FileTable]:
    """Open a file of `value` by age, and return its table for "male" and for "female".

    If one table serves both, with or without a column of sexes, it is returned under "". A column
    or a sheet that is labelled with one sex is never used for both.
    """
    grids = open_grids(path, replace(form, sheet=None), max_bytes)
    chosen = grids if form.sheet is None else named_sheet(path, grids, form.sheet)
    if form.columns.keys() >= set(SEXES):
        return _in_columns(chosen, value, form, [form.columns[sex] for sex in SEXES])
    try:
        table = find_table(chosen, [replace(SEX, required=False), AGE, value], form)
    except InputError:
        if tables := _without_a_column_of_values(chosen, value, form):
            return tables
        raise
    if "sex" in table:
        return {"": table}
    position = table.positions[value]
    for pair in _pairs(table.headers):
        if position in pair:
            return _in_columns([table.grid], value, form, [by_letter(at) for at in pair])
    for pair in _pairs([grid.name for grid in grids]):
        if grids.index(table.grid) in pair:
            return _on_sheets(grids, pair, value, form)
    titles = [text for row in table.grid.head[: table.header_row] for text in row]
    sheet = table.grid.name if table.grid.is_sheet else ""
    for label in (table.headers[position], sheet, *titles):
        require(
            not _names_one_sex(label),
            f"{table.grid.place}: '{label}' is for one sex, and cannot be used for both. Give both "
            "sexes, with a column sex, or name each one's column: "
            'columns = { male = "...", female = "..." }.',
        )
    return {"": table}


def notes_on_tables(path: Path, tables: Sequence[FileTable]) -> list[str]:
    """Return a note that lists the columns that none of a file's `tables` reads, if it has any.

    It warns where one of them could be the other sex's, under a name that we do not know.
    """
    used = {table.headers[at] for table in tables for at in table.positions.values()}
    unused = dict.fromkeys(
        header for table in tables for header in table.unused_headers if header not in used
    )
    if not unused:
        return []
    note = f"{path.name}: these columns are not used: {', '.join(unused)}."
    if len(tables) == 1 and "sex" not in tables[0]:
        note += (
            " One column serves both sexes. If each has its own, name them: "
            'columns = { male = "...", female = "..." }.'
        )
    return [note]
