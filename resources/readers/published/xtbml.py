"""Lists the tables in a file from mort.soa.org, the Society of Actuaries' site: XTbML or its CSV.

The values of such a file are trusted above its labels, as some real files misname their axes or
declare other ages than they hold.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from longevity.errors import InputError, require, spans
from longevity.resources.readers.published.contents import (
    MAX_AGE,
    MAX_BYTES,
    MAX_TITLE,
    Content,
    Figures,
    Limits,
    ListedTable,
    sex_named,
    sexes_in,
)
from longevity.resources.readers.tabular.columns import YEAR
from longevity.resources.readers.tabular.grid import Grid, text_fields
from longevity.resources.readers.tabular.spelling import folded, number_readings
from longevity.resources.text import check_size, encoding_of, read_bytes, read_text
from longevity.types import Floats, Ints, Sex

MAX_XTBML_BYTES = 20_000_000
MAX_TABLES = 200
_AGAIN = "Download it again from mort.soa.org."
_AGES_IN_TITLE = re.compile(r"\. +(?:Ages|Minimum) ")
_MORTALITY = re.compile("mortality|cso|grouplife")


@dataclass
class _Table:
    """One table as text. Each cell is its outer index, its inner index if any, and its value.

    `axes` has the names of its axes, and `lowest` and `highest` the ends that it declares for them.
    """

    description: str = ""
    scaling: str = ""
    axes: list[str] = field(default_factory=list)
    lowest: list[str] = field(default_factory=list)
    highest: list[str] = field(default_factory=list)
    cells: list[tuple[str, str | None, str]] = field(default_factory=list)


def is_xml(path: Path) -> bool:
    """Return whether a file starts as XML does."""
    start = read_bytes(path, MAX_BYTES, first=200)
    return start.decode(encoding_of(start), "replace").lstrip("\ufeff \t\r\n").startswith("<")


def is_site_csv(grid: Grid) -> bool:
    """Return whether a sheet is a table as mort.soa.org exports it."""
    keys = {folded(row[0]) for row in grid.head if row}
    return {"tablename", "contenttype"} <= keys


def _text(element: Any, path: str) -> str:
    """Return the text of the first element at this path below `element`, on one line."""
    return " ".join(element.findtext(path, "").split())


def _parsed(path: Path) -> Any:
    """Parse an XTbML file, which may have no DOCTYPE and so no entities, and return its root."""
    text = read_text(path, MAX_XTBML_BYTES).lstrip("\ufeff \t\r\n")
    try:
        root = ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{path} has a DOCTYPE, which no XTbML file needs. {_AGAIN}") from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path} is damaged XML ({error}). {_AGAIN}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    require(
        root.tag == "XTbML",
        f"{path} is XML or a web page, but not XTbML. Give a table in XTbML, CSV or Excel.",
    )
    return root


def _xml_cells(table: Any) -> Iterator[tuple[str, str | None, str]]:
    """Yield the cells of an XTbML table of one or two dimensions."""
    for axis in table.iterfind("Values/Axis"):
        for cell in axis.iterfind("Y"):
            yield cell.get("t", ""), None, "".join(cell.itertext())
        for cell in axis.iterfind("Axis/Y"):
            yield axis.get("t", ""), cell.get("t", ""), "".join(cell.itertext())


def list_xtbml(path: Path) -> list[ListedTable]:
    """List the tables in an XTbML file."""
    root = _parsed(path)
    tables = []
    for table in root.iterfind("Table"):
        axes = table.findall("MetaData/AxisDef")
        tables.append(
            _Table(
                description=_text(table, "MetaData/TableDescription"),
                scaling=_text(table, "MetaData/ScalingFactor"),
                axes=[axis.get("id", "") for axis in axes],
                lowest=[_text(axis, "MinScaleValue") for axis in axes],
                highest=[_text(axis, "MaxScaleValue") for axis in axes],
                cells=list(_xml_cells(table)),
            )
        )
    name = _text(root, "ContentClassification/TableName")
    return _listed(path, name, _text(root, "ContentClassification/ContentType"), tables)


def _rows(grid: Grid) -> Iterator[list[str]]:
    """Yield each row of a sheet that is not empty, without the empty cells at its end."""
    for block in grid.blocks(0, 2):
        for cells in zip(*(fields.text.to_pylist() for fields in block.columns), strict=True):
            row = [cell.strip() for cell in cells]
            while row and not row[-1]:
                row.pop()
            if row:
                yield row


def list_site_csv(path: Path, grid: Grid) -> list[ListedTable]:
    """List the tables in a CSV file from the Society of Actuaries' website of tables.

    Each table there has rows of a key and its values, followed by its figures.
    """
    check_size(path, MAX_XTBML_BYTES)
    about: dict[str, str] = {}
    tables: list[_Table] = []
    columns: list[str] = []
    for first, *rest in _rows(grid):
        key = folded(first.rpartition("->")[2])
        if key == "table":
            tables.append(_Table())
            columns = []
        elif not tables:
            about[key] = " ".join(rest)
        elif columns:
            require(
                len(rest) <= len(columns),
                f"{grid.place}: the row '{first[:40]}' has more cells than headers. {_AGAIN}",
            )
            by_age = len(tables[-1].axes) < 2 and len(columns) == 1
            for column, value in zip(columns, rest, strict=False):
                tables[-1].cells.append((first, None if by_age else column, value))
        elif key == "rowcolumn":
            columns = rest
        elif key == "tabledescription":
            tables[-1].description = " ".join(rest)
        elif key == "scalingfactor":
            tables[-1].scaling = " ".join(rest)
        elif key == "id":
            tables[-1].axes = rest
        elif key == "minscalevalue":
            tables[-1].lowest = rest
        elif key == "maxscalevalue":
            tables[-1].highest = rest
    return _listed(path, about.get("tablename", ""), about.get("contenttype", ""), tables)


def _content(path: Path, content_type: str) -> Content:
    """Return what a file of this content type holds, and refuse lapses, claims and the like."""
    kind = folded(content_type)
    if kind == "projectionscale":
        return "scale"
    if kind == "lifetable":
        return "survivors"
    require(kind, f"{path} does not state its content type. {_AGAIN}")
    require(
        _MORTALITY.search(kind),
        f"{path} has the content type '{content_type[:60]}', which is neither mortality nor an "
        "improvement scale. Choose another file.",
    )
    return "q"


def _indices(texts: list[str], place: str) -> Ints:
    """Return the ages, years or durations along an axis, and refuse any that is not a number."""
    for text in set(texts):
        require(
            re.fullmatch(r"[0-9]{1,4}(\.0+)?", text.strip()),
            f"{place} has '{text[:20]}' where an age or a year belongs. {_AGAIN}",
        )
    return np.array(texts, float).astype(np.int64)


def _axes(table: _Table, place: str) -> tuple[Ints, Ints | None]:
    """Return each cell's age, and its year or duration if the table has two dimensions."""
    inner = [index for _, index, _ in table.cells if index is not None]
    require(
        table.cells and len(inner) in (0, len(table.cells)) and len(table.axes) <= 2,
        f"{place} has no values by age, or by age and year. Choose another file.",
    )
    outer = _indices([index for index, _, _ in table.cells], place)
    if not inner:
        return outer, None
    if outer.min() >= YEAR.low:
        return _indices(inner, place), outer
    return outer, _indices(inner, place)


def _numbers(table: _Table, place: str, limits: Limits) -> Floats:
    """Return the cells' numbers, with NaN for an empty cell, and refuse one outside `limits`."""
    texts = [value.strip() for _, _, value in table.cells]
    is_empty = np.array([not text for text in texts])
    # A spreadsheet may have saved the CSV form again with decimal commas.
    readings = number_readings(text_fields(texts).text)
    numbers = min(readings, key=lambda reading: int(np.isnan(reading).sum()))
    is_bad = ~is_empty & ~((numbers >= limits.low) & (numbers <= limits.high))
    if is_bad.any():
        outer, inner, value = table.cells[int(is_bad.argmax())]
        at = outer if inner is None else f"{outer} and {inner}"
        raise InputError(
            f"{place} has '{value[:20]}' at {at}, where a number from {limits.low:g} to "
            f"{limits.high:g} belongs. Check that it is the right file, or download it again."
        )
    return numbers


def _figures(table: _Table, place: str, _: Sex, limits: Limits) -> Figures:
    """Read a table's cells. They are the same for whichever sex is asked for."""
    require(
        table.scaling in ("", "0"),
        f"{place} has the ScalingFactor {table.scaling[:20]}, and only 0 is read. Save the rates "
        "themselves as CSV, with the columns age and q.",
    )
    age, year = _axes(table, place)
    require(age.max() <= MAX_AGE, f"{place} has age {age.max()}, above {MAX_AGE}. {_AGAIN}")
    if year is not None:
        require(year.max() <= YEAR.high, f"{place} has the year {year.max()}. {_AGAIN}")
    cells = age if year is None else year * (MAX_AGE + 1) + age
    distinct, counts = np.unique(cells, return_counts=True)
    twice = distinct[counts > 1] % (MAX_AGE + 1)
    require(not twice.size, f"{place} has a value for age {spans(twice)} twice. {_AGAIN}")
    return Figures.from_cells(place, age, year, _numbers(table, place, limits))


def _against_declared(table: _Table, place: str) -> tuple[list[str], list[str]]:
    """Compare the ages and years that a table holds with the ranges that it declares.

    This returns notes and doubts. A table that goes beyond its range has only a wrong label, and
    gets a note. One that stops short may have lost values, and gets a doubt.
    """
    notes = []
    doubts = []
    filled = [cell for cell in table.cells if cell[2].strip()]
    for axis, ends in enumerate(zip(table.lowest, table.highest, strict=False)):
        indices = [index for cell in filled if (index := cell[axis]) is not None]
        if not indices or not all(re.fullmatch("[0-9]{1,4}", end) for end in ends):
            continue
        present = _indices(indices, place)
        low, high = map(int, ends)
        difference = f"{place} declares {low}-{high}, but holds {present.min()}-{present.max()}."
        if present.min() < low or present.max() > high:
            notes.append(f"{difference} What it holds is read.")
        elif (present.min(), present.max()) != (low, high):
            doubts.append(f"{difference} It may be damaged. {_AGAIN}")
    return notes, doubts


def _listed(path: Path, name: str, content_type: str, tables: list[_Table]) -> list[ListedTable]:
    """Describe each of a file's tables as a `ListedTable`.

    A file of an abridged table is refused. A select table is listed, but refused if it is chosen.
    """
    content = _content(path, content_type)
    require(tables, f"{path} holds no table. {_AGAIN}")
    require(
        len(tables) <= MAX_TABLES,
        f"{path} holds more than the limit of {MAX_TABLES} tables. Check the file.",
    )
    places = [f"{path}, table {number}" for number in range(1, len(tables) + 1)]
    places = places if len(tables) > 1 else [str(path)]
    axes = [_axes(table, place) for table, place in zip(tables, places, strict=True)]
    steps = [np.diff(np.unique(age)) for age, _ in axes]
    require(
        not any(len(step) > 3 and np.median(step) > 1 for step in steps),
        f"{path} is an abridged table, with ages in steps of several years. Use a table of single "
        "ages.",
    )
    is_select = [
        (folded(table.axes[0]) == "duration" if table.axes else False)
        if year is None
        else bool(year.min() < YEAR.low)
        for table, (_, year) in zip(tables, axes, strict=True)
    ]
    listed = []
    for at, (table, place) in enumerate(zip(tables, places, strict=True)):
        description = table.description or name
        title = _AGES_IN_TITLE.split(description)[0][:MAX_TITLE]
        labels = [title]
        refusal = ""
        if is_select[at]:
            labels = ["select"]
            refusal = (
                f"{place} is by years since selection, and select periods are not supported. Set "
                'table = "ultimate" if the file has that part, or choose another file.'
            )
        elif any(is_select):
            labels = ["ultimate"] if is_select.count(False) == 1 else ["ultimate", title]
        notes, doubts = _against_declared(table, place.replace(str(path), path.name))
        sexes = sex_named(title, name, path.stem)
        if len(tables) == 1 and len(sexes_in(f"{name}; {title}")) > 1:
            sexes = ()
            notes.append(f"{path.name} names both sexes, so it is used for the one it is given as.")
            title = "; ".join(dict.fromkeys([name, title]))
        listed.append(
            ListedTable(
                path,
                place,
                title=title,
                labels=tuple(labels) if len(tables) > 1 else (),
                alias=str(at + 1),
                sexes=sexes,
                layout="by-age" if axes[at][1] is None else "wide",
                content=content,
                read=partial(_figures, table, place),
                captions=(f"{name}; {description}", ""),
                refusal=refusal,
                notes=tuple(notes),
                doubts=tuple(doubts),
            )
        )
    return listed
