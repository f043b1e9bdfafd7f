"""Describes the columns of users' tables: what each holds, and its headers and codes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from longevity.resources.readers.tabular.spelling import folded
from longevity.types import Bools, Floats

# Brackets that change no meaning. Others, such as (monthly) or (x 1000), make it another header.
_REMARK = re.compile(
    r"[(\[]\s*(?:(?:in|i) )?(?:€|£|\$|euro?s?|dkk|kr\.?|gbp|usd|years?|yrs?|jaar|jaren|år|yearly"
    r"|annual|årligt?|per (?:year|jaar)|pr\.? år|[mvfk]/[mvfk]|[dmyjå]{2,4}(?:\W[dmyjå]{2,4}){2})"
    r"\s*[)\]]",
    re.IGNORECASE,
)


def header_key(header: str) -> str:
    """Reduce a header to the form in which headers are compared, without remarks such as (EUR)."""
    return folded(_REMARK.sub("", header))


@dataclass(frozen=True, eq=False)
class FileColumn:
    """The description of one column that a user's table may have: its headers and valid values.

    Numbers are read as floats (NaN if blank), dates as datetime64[D] (NaT), ids as hashes (0) and
    the others as text. `aliases` are other headers for it. `codes` gives each value of a code
    column with its spellings, and `codes_setting` names the setting that adds more.
    `codes_advice` is a sentence that helps to choose a code's meaning. Messages do not offer the
    `refused_values`, which are known only so that they can be refused with a reason.

    `low`, `high` and `whole` are checked, and also settle whether 1.234 can be a thousand. Messages
    quote a field only where `personal` is off. Only `money` settles the decimal mark of other
    money. A `dispensable` column's messages say how to leave it out.
    """

    name: str
    kind: Literal["number", "date", "code", "text", "id"] = "number"
    aliases: tuple[str, ...] = ()
    required: bool = True
    may_be_blank: bool = False
    low: float = -np.inf
    high: float = np.inf
    whole: bool = False
    codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    codes_setting: str = ""
    codes_advice: str = ""
    refused_values: tuple[str, ...] = ()
    percent_sign: bool = False
    personal: bool = True
    money: bool = False
    dispensable: bool = False

    @cached_property
    def pattern(self) -> str:
        """A regular expression for the `header_key` of any header that this column goes by."""
        return "|".join(map(header_key, (self.name, *self.aliases)))

    @cached_property
    def _meanings(self) -> dict[str, str]:
        return {
            folded(code): value for value, codes in self.codes.items() for code in (value, *codes)
        }

    def meaning(self, code: str) -> str | None:
        """Return the value that a code stands for, or None if it is not known."""
        return self._meanings.get(folded(code))

    def fits(self, values: Floats) -> Bools:
        """Return whether each number is within this column's limits, and whole if it must be."""
        inside: Bools = (values >= self.low) & (values <= self.high)
        return inside & (values == np.round(values)) if self.whole else inside

    @property
    def wanted(self) -> str:
        """A phrase for messages that says what the column needs, such as 'a number of 0 or
        more'.
        """
        if self.kind == "date":
            return "a date with its year in full, such as 1960-04-23 or 23-04-1960"
        if self.kind == "code":
            offered = (value for value in self.codes if value not in self.refused_values)
            return f"one of {', '.join(offered)}"
        if self.kind in ("text", "id"):
            return "a value"
        number = "a whole number" if self.whole else "a number"
        if np.isfinite(self.high):
            return f"{number} from {self.low:.15g} to {self.high:.15g}"
        return f"{number} of {self.low:g} or more" if np.isfinite(self.low) else number


# Digits are left out: 1 is male in one administration and female in the next.
SEX_CODES: Mapping[str, tuple[str, ...]] = {
    "male": ("M", "man", "mand", "men", "males", "mannen", "mannelijk", "mænd", "mandlig"),
    "female": (
        *("F", "V", "K", "W", "woman", "women", "females", "vrouw", "vrouwen", "vrouwelijk"),
        *("kvinde", "kvinder", "kvindelig"),
    ),
}
SEX = FileColumn(
    "sex",
    "code",
    ("gender", "geslacht", "sekse", "køn", "kon", "M/V", "M/K", "M/F"),
    codes=SEX_CODES,
)
AGE = FileColumn("age", "number", ("leeftijd", "lft", "alder", "x"), low=0, high=150, whole=True)
YEAR = FileColumn(
    "year",
    "number",
    ("calendar year", "jaar", "kalenderjaar", "år", "kalenderår"),
    low=1700,
    high=2500,
    whole=True,
    personal=False,
)
DEATHS = FileColumn("deaths", aliases=("overledenen", "sterfgevallen", "døde", "dødsfald"), low=0)
EXPOSURE = FileColumn(
    "exposure", aliases=("exposures", "person years", "blootstelling", "eksponering"), low=0
)
