"""The keys that say how a user's table was saved, where the file itself cannot."""

import codecs
import re
from dataclasses import dataclass, field
from typing import Literal

from longevity.errors import InputError, require
from longevity.resources.settings.section import Section

Decimal = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True, kw_only=True)
class FileFormat(Section):
    """Base of the sections that name a table. `columns` maps our column names to its headers.

    `short_dates` says that 10450 is a spreadsheet's day number, or else it is the first of the
    hundred years in which two-digit years fall.
    """

    sheet: str | None = None
    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    short_dates: Literal["day-numbers"] | int | None = None
    columns: dict[str, str] = field(default_factory=dict, hash=False)

    def format_keys_given(self, *own: str) -> list[str]:
        """With those of the section's `own` that are given, to refuse if it reads no file."""
        keys = ("sheet", "encoding", "decimal", "date_order", "short_dates", "columns", *own)
        return [key for key in keys if getattr(self, key)]

    def text_encoding(self) -> str | None:
        if self.encoding is None:
            return None
        try:
            "".encode(self.encoding)
            return codecs.lookup(self.encoding).name
        except (LookupError, ValueError):
            raise InputError(
                f"encoding = '{self.encoding}' is not known. Use a name such as utf-8 or cp1252."
            ) from None


# One file, or files by the year on whose 1 January they hold. TOML keys are text.
Files = str | dict[str, str]


def files_by_year(key: str, files: Files | None) -> dict[int, str]:
    """Empty for one undated file."""
    if not isinstance(files, dict):
        return {}
    require(
        files and all(re.fullmatch("[12][0-9]{3}", year) for year in files),
        f'{key} must be a file, or files by year, such as {key} = {{ 2025 = "{key}.csv" }}.',
    )
    return {int(year): file for year, file in sorted(files.items())}
