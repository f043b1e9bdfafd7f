"""The keys that say how a user's table was saved, where the file itself cannot."""

import codecs
from dataclasses import dataclass, field
from typing import Literal

from longevity.errors import InputError
from longevity.resources.settings.section import Section

Decimal = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True, kw_only=True)
class FileFormat(Section):
    """Base of the sections that name a table. `columns` maps our column names to its headers."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    columns: dict[str, str] = field(default_factory=dict, hash=False)

    def format_keys_given(self) -> list[str]:
        """For refusing them where a section reads no file."""
        keys = ("sheet", "encoding", "decimal", "date_order", "columns")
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
