"""Cleans the ages in a sheet of a published table, and drops the footnotes below it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from longevity.resources.readers.tabular.grid import Block, Grid

_YEARS_OF_AGE = r"jahre?|years?|ans?|jaar|år"
AGE_IN_WORDS = re.compile(rf"\d{{1,3}}\s*(?:{_YEARS_OF_AGE})", re.IGNORECASE)
# A code page that lacks ≤ saves it as = or ?.
_OR_YOUNGER = r"(?:≤|<=|=|\?)?"
_SPACE = r"[\s\pZ]*"
_AGE_LABEL = rf"(?i)^{_SPACE}{_OR_YOUNGER}{_SPACE}(\d{{1,3}}){_SPACE}(?:{_YEARS_OF_AGE})?{_SPACE}$"
_OR_OLDER = r"^\s*(\d{1,3})\s*\+\s*$"
# An open group below 100 holds too many years of life to be read as a table's last age.
_CENTENARIANS = r"^\s*(\d{3})\s*\+\s*$"
_NUMBER = r"^[\s'\x{a0}]*[-+−]?[.,]?\d[\d.,\s\x{a0}eE+%-]*$"


class AgeRows(Grid):
    """A view of a grid in which ages such as '≤ 20' or '65 Jahre' are plain numbers.

    The ages are in the column `age_at`. The rows below the last one with a number are footnotes,
    and are left out. If `headers` are given, they replace the row `header_row`. An open group such
    as '100+' is read as its first age, but below 100 only in an improvement scale.
    """

    def __init__(
        self,
        grid: Grid,
        age_at: int,
        header_row: int,
        headers: Sequence[str] = (),
        *,
        is_scale: bool,
    ) -> None:
        self.place = grid.place
        self.name = grid.name
        self.is_sheet = grid.is_sheet
        self.fields_can_shift = grid.fields_can_shift
        self._grid = grid
        self._age_at = age_at
        self._open_group = _OR_OLDER if is_scale else _CENTENARIANS
        self._head = list(grid.head)
        if headers:
            self._head[header_row] = list(headers)
        self._blocks: dict[tuple[int, int], list[Block]] = {}

    @property
    def head(self) -> list[list[str]]:
        """The text of the first rows."""
        return self._head

    def blocks(self, skip: int, width: int) -> Iterator[Block]:
        """Yield the rows after the first `skip`, down to the footnotes."""
        if (skip, width) not in self._blocks:
            blocks = [self._with_plain_ages(block) for block in self._grid.blocks(skip, width)]
            self._blocks[skip, width] = [*blocks[:-1], *map(self._without_footnotes, blocks[-1:])]
        return (block for block in self._blocks[skip, width] if len(block.rows))

    def _with_plain_ages(self, block: Block) -> Block:
        """Return the block with only the number of each age that has words or signs around it."""
        columns = list(block.columns)
        text = columns[self._age_at].text
        for pattern in (_AGE_LABEL, self._open_group):
            text = pc.replace_substring_regex(text, pattern, r"\1")
        columns[self._age_at] = replace(columns[self._age_at], text=text)
        return replace(block, columns=columns)

    def _without_footnotes(self, block: Block) -> Block:
        """Return the block up to its last row that has a number in any column."""
        end = 0
        for fields in (block.columns[self._age_at], *block.columns):
            if end == len(block.rows):
                return block
            is_number = pc.match_substring_regex(fields.text[end:], _NUMBER).to_numpy(False)
            end += int(np.flatnonzero(is_number).max(initial=-1)) + 1
        return replace(block, columns=[fields.take(np.arange(end)) for fields in block.columns])
