"""The keys that say how a user's table was saved, where the file itself cannot."""

import codecs
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

from longevity.errors import InputError, require
from longevity.resources.settings.section import Section

Decimal = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True, kw_only=True)
class FileFormat(Section):
    """These keys say how a table was saved, where the file itself cannot tell.

    A message asks for the key that is needed. The keys hold for all the files of their section. See
    [How files are read](input-files.md#how-files-are-read).

    Attributes:
        sheet: This sheet is read, where several sheets hold such a table.
        encoding: A CSV file is read in this encoding, such as `"cp1250"`. UTF-8, UTF-16, UTF-32 and
            the Western code page of Windows are recognised without it. Those of DOS and Mac are
            recognised only by Danish words, such as køn.
        decimal: Numbers that are stored as text have this decimal mark.
        date_order: This says whether the day or the month comes first in a date that is stored as
            text, such as 03/04/1960.
        short_dates: This says how to read a date that is written in short. `"day-numbers"` says
            that a number such as 10450 is a spreadsheet's day number, counted from 1900. A year
            such as 1925 says that years of two digits fall in the hundred years from it.
        columns: This gives your own header for a column, as in `{ pension = "OP bedrag" }`. An
            empty header leaves an optional column out.
    """

    sheet: str | None = None
    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    short_dates: Literal["day-numbers"] | int | None = None
    columns: dict[str, str] = field(default_factory=dict, hash=False)

    def format_keys_given(self, *section_keys: str) -> list[str]:
        """Return the names of the format keys, and of the `section_keys`, that have a value.

        A section that reads no file refuses these keys.
        """
        keys = (
            "sheet",
            "encoding",
            "decimal",
            "date_order",
            "short_dates",
            "columns",
            *section_keys,
        )
        return [key for key in keys if getattr(self, key)]

    def text_encoding(self) -> str | None:
        """Return Python's name for `encoding`, or None if it is not set. Refuse an unknown one."""
        if self.encoding is None:
            return None
        try:
            "".encode(self.encoding)
            return codecs.lookup(self.encoding).name
        except (LookupError, ValueError):
            raise InputError(
                f"encoding = '{self.encoding}' is not known. Use a name such as utf-8 or cp1252."
            ) from None


# A key names one file, or files by the year on whose 1 January they hold. TOML keys are text.
Files = str | dict[str, str]


def are_years(keys: Collection[str]) -> bool:
    """Return whether a setting's table has at least one key, and only years as its keys."""
    return bool(keys) and all(re.fullmatch("[12][0-9]{3}", key) for key in keys)


def files_by_year(key: str, files: Files | None) -> dict[int, str]:
    """Return the files that the setting `key` gives by year, in order of year.

    The result is empty if the setting is absent or names one file without a year.
    """
    if not isinstance(files, dict):
        return {}
    require(
        are_years(files),
        f'{key} must be a file, or files by year, such as {key} = {{ 2025 = "{key}.csv" }}.',
    )
    return {int(year): file for year, file in sorted(files.items())}
