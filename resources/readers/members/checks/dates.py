"""Compares the date that a members file states with the year that it is given for."""

import re
from collections.abc import Iterator
from datetime import date

from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.amount_units import words
from longevity.resources.readers.tabular.captions import (
    MAX_DAYS_OFF,
    dates_in,
    is_cut_off,
    repeated_dates,
    title,
)

_LABEL = (
    r"(?:valuation|reference|reporting|calculation|census|as.at|as.of|peil|waarderings|balans"
    r"|reken|referentie|opgoe?relses|beregnings|balance|skaerings) ?da(?:te|tum|to|g)\b"
    r"|date of valuation"
)
# After a word for the members, any month's end is their date.
_MEMBERS = (
    r"(?:members(?:hip)?(?: data| file| list)?|valuation|deelnemers|leden|stand|bestanden"
    r"|medlemmer|opgjort|opgoerelse)\b\W*(?:as (?:at|of)|at|on|per|op|pr)?"
)
_THEN_A_DATE = r"\W*(?:den |the )?((?:\d|ultimo|primo|eind|end of|year.end|dec|jan)[^;]{0,20})"
# A date without a label that is further off than this is a filler, or that of a rule.
_MOST_YEARS_OFF = 10


def _in_titles(table: MembersTable) -> Iterator[date]:
    """Yield the valuation dates that are written above the header, with a label."""
    for row in table.grid.head[: table.header_row]:
        text = words("; ".join(filter(None, row)))
        for written in re.findall(f"(?:{_LABEL}){_THEN_A_DATE}", text):
            yield from dates_in(written)
        for written in re.findall(_MEMBERS + _THEN_A_DATE, text):
            yield from filter(is_cut_off, dates_in(written))


def _in_column(table: MembersTable, position: int) -> list[date]:
    """Return the readings of the one date that an unused column has in its first rows.

    For a column that the setting `rows` chooses by, they are the dates that it keeps.
    """
    if position in table.filters:
        return [day for text in table.filters[position] for day in dates_in(text)]
    return repeated_dates(table.first_texts(position))


def _could_be_valuation_date(day: date, year: int) -> bool:
    return is_cut_off(day) and abs(day.year - year) <= _MOST_YEARS_OFF


def stated_dates(table: MembersTable, year: int) -> list[date]:
    """Return the dates that a sheet seems to give as its valuation date.

    A date with a label, such as 'Peildatum', goes first. Without one, a column counts if its first
    rows all have the same month's end or turn of the year, and a title or a sheet's name if it has
    a 31 December. Such a date is ignored if it is more than ten years from `year`.
    """
    labelled = []
    unlabelled = []
    for at in (*table.unused_positions, *table.filters):
        if re.match(_LABEL, words("".join(table.headers[at : at + 1]))):
            labelled += _in_column(table, at)
        elif at in table.filters or len(table.first_texts(at)) >= max(2, len(table.first_rows) - 1):
            unlabelled += _in_column(table, at)
    sheet = table.grid.name if table.grid.is_sheet else ""
    captions = dates_in(f"{title(table.grid, table.header_row)}; {sheet}")
    unlabelled += [day for day in captions if (day.month, day.day) == (12, 31)]
    return (
        labelled
        or list(_in_titles(table))
        or [day for day in unlabelled if _could_be_valuation_date(day, year)]
    )


def header_dates(table: MembersTable, year: int) -> dict[str, list[date]]:
    """Return the dates in the headers of the ages and amounts that are used, by header."""
    dates = {}
    for column, at in table.positions.items():
        days = list(dates_in(table.headers[at]))
        if column.money:
            days = [day for day in days if _could_be_valuation_date(day, year)]
        if days and (column.money or (column.name == "age" and "birth_date" not in table)):
            dates[table.headers[at]] = days
    return dates


def date_doubts(table: MembersTable, year: int | None) -> Iterator[str]:
    """Yield a message for each date of the file that is not about 1 January of `year`."""
    if year is None:
        return
    dates = {f"the date of '{header}'": days for header, days in header_dates(table, year).items()}
    for subject, days in {"its own date": stated_dates(table, year), **dates}.items():
        if days and all(abs((day - date(year, 1, 1)).days) > MAX_DAYS_OFF for day in days):
            yield (
                f"{subject} is {max(days)}, but it is given for 1 January {year}. In `members`, "
                f"give the file of 31 December {year - 1} under {year}."
            )
