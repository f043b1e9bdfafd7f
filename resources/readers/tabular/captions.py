"""Reads the dates and units that a file states in its titles, its sheet's name and its own name."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.spelling import written_date_readings

PERCENT = re.compile(r"%|per ?cent|procent|pct", re.IGNORECASE)
BASIS_POINTS = re.compile(r"\bbps?\b|\bb\.p\b|basis.?(?:point|punk?t)", re.IGNORECASE)
MAX_DAYS_OFF = 7
_YEARS_TURN = ((12, 29), (12, 30), (1, 1))
_DATE = re.compile(
    r"(?<!\d)(?:\d{8}|\d{4}[-/. ]\d\d?[-/. ]\d\d?|\d\d?[-/. ]\d\d?[-/. ]\d{4}"
    r"|\d\d?[-. ]+[a-z]{3,9}[-. ]+\d{4}|[a-z]{3,9} \d\d?,? \d{4})(?!\d)",
    re.IGNORECASE,
)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?", re.IGNORECASE)
_YEAR_END = re.compile(
    r"(?:ultimo|eind|einde|end of|year.end|\bye|\b[qk]4|\bdec(?:ember)?\.?)[- ]?(\d{4})(?!\d)"
    r"|(?<![\d.,])(20\d\d)[- ]?(?:12|q4)(?![\d.,-])|\b31[-/. ](?:12|dec)[-/. ](\d\d)(?![\d.,:/-])",
    re.IGNORECASE,
)
_YEAR_START = re.compile(r"(?:primo|begin|start of) (\d{4})", re.IGNORECASE)


def title(grid: Grid, header_row: int) -> str:
    """Return all the text above a table's header, joined by semicolons."""
    return "; ".join(text for row in grid.head[:header_row] for text in row if text.strip())


def without_date(header: str) -> str:
    """Return a header without a date in it, and without a short word such as 'per' before that."""
    return re.sub(
        rf"(?i)(?:\b(?:as at|as of|per|pr\.?|at|on|op) )?(?:{_DATE.pattern})", " ", header
    )


def repeated_dates(texts: Sequence[str]) -> list[date]:
    """Return the date that all of a column's `texts` hold, or nothing if they differ.

    If day and month could be either way round, both readings are returned.
    """
    return list(dates_in(texts[0])) if len(set(texts)) == 1 else []


def is_cut_off(day: date) -> bool:
    """Return whether books are closed on this day: a month's end, or the turn of the year."""
    return (day + timedelta(1)).day == 1 or (day.month, day.day) in _YEARS_TURN


def full_dates_in(text: str) -> list[list[date]]:
    """Return the readings of each date that a text gives with its day, month and year.

    A date has two readings if its day and month could be either way round.
    """
    dates = (sorted(dates_in(written)) for written in _DATE.findall(text.replace("_", " ")))
    return [readings for readings in dates if readings]


def dates_in(text: str) -> Iterator[date]:
    """Yield the dates that a text mentions, including phrases such as 'ultimo 2024'.

    Where day and month could be either way round, both readings are yielded.
    """
    words = _ORDINAL.sub("", text.replace("_", " "))
    for written in _DATE.findall(words):
        for days in set(written_date_readings(written)):
            if not np.isnan(days):
                yield date(1970, 1, 1) + timedelta(days)
    rest = _DATE.sub(" ", words)
    for year in map("".join, _YEAR_END.findall(rest)):
        if int(year):
            century = 2000 if len(year) == 2 else 0
            yield date(century + int(year), 12, 31)
    yield from (date(int(year), 1, 1) for year in _YEAR_START.findall(rest) if int(year))
