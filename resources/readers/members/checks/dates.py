"""Compares the date that a members file states with the year that it is given for."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import PureWindowsPath

from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.amount_units import words
from longevity.resources.readers.tabular.captions import (
    MAX_DAYS_OFF,
    dates_in,
    full_dates_in,
    is_cut_off,
    repeated_dates,
    title,
)

FILE_NAME_CHECK = "members_file_name_fits"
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


def how_to_add_members(year: int) -> str:
    """Say how to give a fund its members of 1 January of `year`, and warn against other files."""
    return (
        f"If you have a file with the members of 31 December {year - 1} or 1 January {year}, add "
        f"it to `members` under {year}. Do not list a file of another date there, as everyone "
        "would be valued at the wrong age."
    )


def _name_of(file: str) -> str:
    """Return a file's name without its folders, whichever slash divides them."""
    return PureWindowsPath(file).name


def name_dates(file: str, year: int) -> list[date]:
    """Return the readings of the full date in a file's name that is likeliest to be the members'.

    Of several dates, that is one at about 1 January of `year`, or else the earliest, since a file
    is exported after its members' date. Digits that give a date over ten years off are ignored.
    """
    dates = [
        readings
        for readings in full_dates_in(_name_of(file))
        if abs(readings[0].year - year) <= _MOST_YEARS_OFF
    ]
    for readings in dates:
        if any(abs((day - date(year, 1, 1)).days) <= MAX_DAYS_OFF for day in readings):
            return readings
    return min(dates, default=[])


def file_name_warning(file: str, year: int) -> str | None:
    """Return a warning if the date in a file's name does not fit 1 January of `year`.

    The name may hold the day of export, so any later day fits until the next turn of the year.
    """
    margin = timedelta(MAX_DAYS_OFF)
    days = name_dates(file, year)
    first, next_turn = date(year, 1, 1) - margin, date(year + 1, 1, 1) - margin
    if not days or any(first <= day < next_turn for day in days):
        return None
    day = days[0]
    nearest_year = day.year + 1 if day.month > 6 else day.year
    if all(abs((day - date(nearest_year, 1, 1)).days) <= MAX_DAYS_OFF for day in days):
        remedy = f"If that is the members' date, list the file under {nearest_year} in `members`."
    else:
        remedy = "In `members`, list a file only under the year on whose 1 January it holds."
    return (
        f"The name of {_name_of(file)} has the date {' or '.join(map(str, days))}, but its members "
        f"are taken as those of 1 January {year}, so their ages and pensions may be wrong. "
        f"{remedy} If they really are those of 1 January {year}, rename the file, or put accept = "
        f'["{FILE_NAME_CHECK}"] in the fund\'s section.'
    )
