"""Reads the Dutch AG's workbook: the tables of each edition, and the parameters of its model."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from longevity.errors import InputError, located, require
from longevity.models.ag.parameters import AgParameters
from longevity.models.base import Parameter
from longevity.resources.readers.published.contents import MAX_BYTES
from longevity.resources.readers.tabular.columns import SEX
from longevity.resources.readers.tabular.grid import HEAD_ROWS, Grid
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.readers.tabular.table import open_grids
from longevity.resources.settings.files import FileFormat
from longevity.types import SEXES, Floats, Ints, Sex

MAX_ROWS = 1000
_SEX_NAMES: Mapping[Sex, str] = {"male": "mannen", "female": "vrouwen"}
# These map our name for a parameter to the AG's label.
_BY_AGE = {"common_alpha": "A(x)", "common_beta": "B(x)", "alpha": "alpha(x)", "beta": "beta(x)"}
_BY_YEAR = {"common_kappa": "K(t)", "kappa": "kappa(t)"}
_SHOCKS = [f"{shock} {sex}" for sex in _SEX_NAMES.values() for shock in ("epsilon", "delta")]


@dataclass(frozen=True, eq=False)
class AgWorkbook:
    """The sheets of q and of parameters in the AG's workbook, by edition.

    For a file that is not the AG's workbook, both mappings are empty.
    """

    path: Path
    tables: Mapping[int, Mapping[Sex, str]]
    parameters: Mapping[int, Grid]

    @classmethod
    def open(cls, path: Path, form: FileFormat | None = None) -> "AgWorkbook":
        """Open a file, and recognise the AG's sheets in it by their names."""
        tables: dict[int, dict[Sex, str]] = {}
        parameters = {}
        for grid in open_grids(path, form or FileFormat(), MAX_BYTES):
            if match := re.fullmatch(r"(\D+?)(?:ag)?(20\d\d)", folded(grid.name)):
                for sex, word in _SEX_NAMES.items():
                    if match[1] == f"qx{word}":
                        tables.setdefault(int(match[2]), {})[sex] = grid.name
                if match[1].startswith("parameter"):
                    parameters[int(match[2])] = grid
        has_both_sexes = any(len(sheets) == len(SEXES) for sheets in tables.values())
        return cls(path, tables if has_both_sexes else {}, parameters)

    def _edition(self, wanted: int | None, known: Mapping[int, object], what: str) -> int:
        """Return the `wanted` edition, or the newest of those `known` if that is None.

        An edition that is not known is refused, in a message that calls the missing sheet `what`.
        """
        editions = " and ".join(map(str, sorted(known)))
        require(
            wanted is None or wanted in known,
            f"{self.path} has no {what} of edition {wanted}, only of {editions}. Change `edition`.",
        )
        return wanted or max(known)

    def table_edition(self, wanted: int | None) -> int:
        """Return the edition whose table is to be read: the `wanted` one, or else the newest."""
        return self._edition(wanted, self.tables, "table")

    def table_sheet(self, edition: int, sex: Sex) -> str:
        """Return the name of the sheet with an edition's death probabilities for a sex."""
        require(
            sex in self.tables[edition],
            f"{self.path} has no sheet 'qx {_SEX_NAMES[sex]} {edition}'. Restore it, or choose "
            "another `edition`.",
        )
        return self.tables[edition][sex]

    def read_parameters(self, edition: int | None = None) -> tuple[AgParameters, list[str]]:
        """Read the model's parameters of an edition, by default the newest, with notes on them."""
        require(
            self.parameters,
            f"{self.path} has no sheet such as 'Parameterwaarden 2022'. Give the AG's own "
            "workbook as `parameters`.",
        )
        grid = self.parameters[self._edition(edition, self.parameters, "parameters")]
        with located(grid.place):
            sheet = _ParameterSheet.of(grid)
            values = dict(sheet.sexes())
            parameters = AgParameters(values, sheet.covariance())
        source = f"Its model is that of {self.path.name}, sheet '{grid.name}'."
        return parameters, [source, *sheet.notes]


def _address(row: int, column: int) -> str:
    """Return a spreadsheet address such as T23, from a row and column counted from 0."""
    first, second = divmod(column, 26)
    first_letter = chr(64 + first) if first else ""
    return f"{first_letter}{chr(65 + second)}{row + 1}"


@dataclass(frozen=True, eq=False)
class _ParameterSheet:
    """The text of the AG's sheet of parameters, with methods to find and read its blocks.

    Blocks move between editions, so each is found by its labels. Rows and columns count from 0.
    """

    text: list[list[str]]
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, grid: Grid) -> "_ParameterSheet":
        """Load the text of a sheet's first rows."""
        block = next(grid.blocks(0, 1), None)
        columns = [fields.text[:MAX_ROWS].to_pylist() for fields in block.columns] if block else []
        return cls([[text.strip() for text in row] for row in zip(*columns, strict=True)])

    def at(self, row: int, column: int) -> str:
        """Return the text at a row and column, or "" outside the sheet."""
        inside = 0 <= row < len(self.text) and 0 <= column < len(self.text[row])
        return self.text[row][column] if inside else ""

    def find(self, label: str, rows: range, columns: range) -> list[tuple[int, int]]:
        """Return every row and column, within these ranges, that holds `label`."""
        wanted = folded(label)
        positions = ((row, column) for row in rows for column in columns)
        return [
            position
            for position in positions
            if (text := self.at(*position)) and folded(text) == wanted
        ]

    def find_once(self, label: str, rows: range, columns: range) -> tuple[int, int]:
        """Return the row and column of `label`, which must occur exactly once in these ranges."""
        positions = self.find(label, rows, columns)
        require(
            len(positions) == 1,
            f"the label '{label}' is needed once in {_address(rows[0], columns[0])}:"
            f"{_address(rows[-1], columns[-1])}. Restore the sheet as the AG published it.",
        )
        return positions[0]

    def _reading(self, row: int, column: int) -> float:
        """Return the number at a row and column, or NaN if there is none."""
        try:
            return float(self.at(row, column).replace(",", "."))
        except ValueError:
            return np.nan

    def number(self, row: int, column: int) -> float:
        """Return the number at a row and column, and refuse anything else."""
        value = self._reading(row, column)
        require(abs(value) < 1e4, f"cell {_address(row, column)} needs a number. Restore it.")
        return value

    def axis(self, row: int, column: int) -> Ints:
        """Read the consecutive ages or years below the label at this row and column.

        If one of them has been overwritten with a fraction, it is restored from its neighbours, and
        a note says so.
        """
        numbers: list[float] = []
        while np.isfinite(value := self._reading(row + 1 + len(numbers), column)):
            numbers.append(value)
        require(numbers, f"there are no numbers below cell {_address(row, column)}. Restore them.")
        [(first, _)] = Counter(np.array(numbers) - np.arange(len(numbers))).most_common(1)
        axis = int(first) + np.arange(len(numbers))
        for at in np.flatnonzero(axis != numbers):
            place = _address(row + 1 + int(at), column)
            require(
                not float(numbers[at]).is_integer(),
                f"cell {place} has {numbers[at]:g}, out of line with those around it. Correct it, "
                "or restore a missing row.",
            )
            self.notes.append(
                f"Cell {place} should hold {axis[at]} but holds {numbers[at]:.3g}, so {axis[at]} "
                "is used."
            )
        return axis

    def column(self, label: str, top: int, columns: range, axis: Ints, complete: bool) -> Parameter:
        """Read the parameter under `label` in row `top`, with a value for each entry of `axis`.

        Unless it must be `complete`, it runs from the first value that is given to the last.
        """
        _, column = self.find_once(label, range(top, top + 1), columns)
        given = [at for at in range(len(axis)) if complete or self.at(top + 1 + at, column)]
        require(given, f"there are no numbers below cell {_address(top, column)}. Restore them.")
        rows = range(given[0], given[-1] + 1)
        return Parameter(axis[rows], np.array([self.number(top + 1 + at, column) for at in rows]))

    def sexes(self) -> Iterator[tuple[Sex, Mapping[str, Parameter]]]:
        """Yield each sex with the parameters in its block, by name."""
        width = len(self.text[0]) if self.text else 0
        corners = self.find("x", range(HEAD_ROWS), range(width))
        titles = [SEX.meaning(self.at(row - 1, column)) for row, column in corners]
        if sorted(map(str, titles)) != sorted(SEXES):
            raise InputError(
                "it needs a block for 'Mannen' and one for 'Vrouwen', each with that title above "
                "its column x. Restore the sheet as the AG published it."
            )
        for sex in SEXES:
            top, left = corners[titles.index(sex)]
            right = min([column for _, column in corners if column > left], default=width)
            yield sex, self._sex(top, range(left, right))

    def _sex(self, top: int, columns: range) -> Mapping[str, Parameter]:
        """Read one sex's parameters from the block in these columns, whose labels are in row
        `top`.
        """
        header = range(top, top + 1)
        _, year_column = self.find_once("t", header, columns)
        ages = self.axis(top, columns[0])
        years = self.axis(top, year_column)
        for end, column in ((len(ages), columns[0]), (len(years), year_column)):
            goes_on = np.isfinite(self._reading(top + end + 1, column + 1))
            require(
                not goes_on or folded(self.at(top + end + 1, column)) == "theta",
                f"cell {_address(top + end + 1, column)} needs a number. Restore it.",
            )
        by_age = dict(_BY_AGE)
        by_year = dict(_BY_YEAR)
        numbers = {"common_drift": "theta", "phi": "a", "constant": "c"}
        if self.find("frak-beta(x)", header, columns) + self.find("frak-kappa(t)", header, columns):
            by_age["excess_beta"] = "frak-beta(x)"
            by_year["excess_kappa"] = "frak-kappa(t)"
            numbers["decay"] = "eta"
        parameters = {
            name: self.column(text, top, columns, ages, True) for name, text in by_age.items()
        }
        for name, label in by_year.items():
            parameters[name] = self.column(label, top, columns, years, False)
        for name, label in numbers.items():
            row, _ = self.find_once(
                label, range(top + 1, len(self.text)), range(year_column, year_column + 1)
            )
            parameters[name] = Parameter.scalar(self.number(row, year_column + 1))
        return parameters

    def covariance(self) -> Floats:
        """Read the covariance matrix of the model's four yearly shocks, which the AG calls C.

        Its rows come in the order of its columns, and may lack a label.
        """
        everywhere = range(len(self.text)), range(len(self.text[0]))
        title, left = self.find_once("Covariantiematrix C", *everywhere)
        header = range(title + 1, title + 2)
        beside = range(left + 1, left + 1 + len(_SHOCKS))
        columns = [self.find_once(label, header, beside)[1] for label in _SHOCKS]
        rows = [title + 1 + column - left for column in columns]
        for row, label in zip(rows, _SHOCKS, strict=True):
            require(
                folded(self.at(row, left)) in ("", folded(label)),
                f"cell {_address(row, left)} should be '{label}', as C's rows follow its columns.",
            )
        return np.array([[self.number(row, column) for column in columns] for row in rows])
