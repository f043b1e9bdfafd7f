"""Columns of a members file that are not used, and look as if the liability depends on them."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from longevity.resources.readers.amount_units import words
from longevity.resources.readers.captions import dates_in
from longevity.resources.readers.columns import FileColumn
from longevity.resources.readers.grid import HEAD_ROWS
from longevity.resources.readers.member_columns import member_columns
from longevity.resources.readers.rows import FileTable
from longevity.resources.readers.spelling import written_date_readings
from longevity.resources.settings.funds import MembersFormat

_PARTNER = "partner|spouse|widow|survivor|nabestaande|weduw|aegtefaelle|samlever|efterladt"
_PENSION = "pensioen|pension|uitkering|benefit|ydelse|aanspraak"
# By column: what its header may hold, and what shows that it is about something else.
_LOOKS: Mapping[str, tuple[str, str]] = {
    "status": (
        r"status|tilstand|in payment|ingegaan|(?:soort|type|categor\w+) ?(?:of )?"
        r"(?:deelne|verzekerde|member|medlem)"
        r"|(?:deelne\w+|member\w*|medlems?) ?(?:soort|type|[ck]ateg)"
        r"|^(?:is )?(?:pensioner|pensionist|in uitkering|under udbetaling)\W*$",
        rf"marital|burgerlijk|civil|{_PARTNER}|dat[eou]|adres|address|mail|post|smok|tax",
    ),
    "count": (
        r"aantal|\baant\b|antal|^stk\b|\bnum (?:members|lives)"
        r"|\b(?:head)?count\b|\b(?:number|no\.?|nr\.?) of\b"
        r"|^#? ?(?:n|lives|heads|persons"
        r"|personen|personer|people|deelnemers|leden|medlemmer|weight|gewicht|vaegt|freq\w*)$",
        r"child|kind|boern|depend|year|jaar|jaren|aar\b|month|maand|day|dag|hour|uren|uur|timer"
        r"|termijn|payment|betaling|poli[cst]|unit|job|dienstverband|partner",
    ),
    "retirement_age": (
        r"(?:retire|\bret\b|pensio|\bpens\b|ingangs|richt|udbetalings|folkepension)"
        r".*(?:\bage\b|leeftijd|lft|alder$)"
        r"|\bn[rp]a\b|\bage (?:at|of) retire|^pensions?alder",
        rf"{_PARTNER}|\baow|state|folke|eind|\bend\b|slut|ophoer|old.age",
    ),
    "end_age": (
        rf"(?:eind|\bend|slut|ophoer|udloeb|expir|ceas).*(?:\bage\b|leeftijd|alder|{_PENSION})"
        rf"|(?:{_PENSION}).*(?:eind|\bend(?:s|\b)|slut|ophoer|udloeb|until|\btot\b)",
        r"opbouw|accru|premi|year|jaar|aar\b|bidrag|contrib",
    ),
    "date_of_death": (
        r"death|deceased|overl[ie]j?d|sterf|doed",
        rf"{_PARTNER}|benefit|cover|sum|kapita|uitkering|daekning",
    ),
    "pension_type": (
        rf"(?:soort|type|kind).*(?:{_PENSION})|(?:{_PENSION}) ?s?(?:soort|type|art\b|vorm)",
        r"regeling|scheme|plan|ordning",
    ),
    "partner_pension": (
        rf"(?:{_PARTNER}).*(?:{_PENSION})|^(?:l?[pn]p|t[pn]p)\b",
        r"dat[eou]|%|perc|pct|code",
    ),
    "pension": (
        r"bridg|overbrug|tijdelijk ouderdom|temporary pension|ratepension|^top$|pension in payment"
        r"|ingegaan (?:ouderdoms)?pensioen|^(?:op|ouderdomspensioen) ?\d\d$",
        r"dat[eou]|%",
    ),
}
_RETIREMENT_DATE = re.compile(
    r"(?:retire\w*|pensioen\w*|pension\w*) ?dat[eou]|date of retire|\bnrd\b"
)
_END_DATE = re.compile(r"(?:eind|end|expiry|slut|ophoers|udloebs) ?dat(?:e|o|um)")
# Columns whose cells may be spelt like a status or a type of pension, and are neither.
_PERSONAL = re.compile(r"marital|burgerlijk|civil|initial|voorletter")
_SHORT_STATUSES = {"act", "def", "pen", "ret", "dep", "dependant", "dependent", "gep", "slp", "nab"}
# A pension that is split over columns: by when it was earned, or into accrued and in payment.
_PARTS = (
    (r"\b(?:pre|post)[ -]?\d\d", r"\b(?:pre|post)[ -]?\d\d|\bgmp\b"),
    (r"aanspraak|opgebouwd|accrued|deferred", r"^(?:pensioen)?uitkering$|^current pension$"),
)
_AMOUNTS = ("pension", "partner_pension")
_FOUND_BY_CODES = ("status", "pension_type")


def _holds_codes(column: FileColumn, cells: Sequence[str]) -> bool:
    short = _SHORT_STATUSES if column.name == "status" else set()
    known = sum(column.meaning(cell) is not None or cell.lower() in short for cell in cells)
    return known >= 0.8 * len(cells) > 0


def _has_own_dates(table: FileTable, at: int, year: int | None, retirement_age: int) -> bool:
    """Whether a first row retires in the future, at another age than the valuation's."""
    born = next((i for column, i in table.positions.items() if column.name == "birth_date"), None)
    for row in table.grid.head[table.header_row + 1 :] if year and born is not None else ():
        if born is not None and year and len(row) > max(at, born):
            start, birth = (
                np.fmax(*written_date_readings(row[i].strip())) / 365.25 for i in (at, born)
            )
            if start > year - 1970 and abs(start - birth - retirement_age) > 1:
                return True
    return False


def _has_later_ends(table: FileTable, at: int, year: int | None) -> bool:
    """Whether a first row has a date in a lifetime from now: 31-12-9999 means no end."""
    below = table.grid.head[table.header_row + 1 :]
    days = [day for row in below for cell in row[at : at + 1] for day in dates_in(cell)]
    return year is not None and any(year <= day.year < year + 60 for day in days)


def _kind(table: FileTable, at: int, columns: Mapping[str, FileColumn]) -> str | None:
    """The column that an unused one looks like, by its header or its first cells."""
    header, below = words(table.headers[at]), table.grid.head[table.header_row + 1 :]
    cells = [text for row in below for cell in row[at : at + 1] if (text := cell.strip())]
    if not cells and len(table.grid.head) < HEAD_ROWS:
        return None
    has = {column.name for column in table.positions} | table.form.columns.keys()
    has |= {"status"} if "retired" in has else set()
    has |= {"date_of_death"} if "survivors" in has else set()
    for name in _FOUND_BY_CODES:
        if name not in has and not _PERSONAL.search(header) and _holds_codes(columns[name], cells):
            return name
    used = next(words(table.headers[i]) for c, i in table.positions.items() if c.name == "pension")
    if any(re.search(one, used) and re.search(other, header) for one, other in _PARTS):
        return "pension"
    for name, (looks, unless) in _LOOKS.items():
        wanted = name in _AMOUNTS or name not in has
        if name in _AMOUNTS:
            wanted = table.form.columns.get(name) != "" and (
                not cells or any(c[-1].isdigit() for c in cells)
            )
        if wanted and re.search(looks, header) and not re.search(unless, header):
            return name
    return None


def unused_doubts(
    table: FileTable, form: MembersFormat, year: int | None, retirement_age: int
) -> Iterator[str]:
    columns = {column.name: column for column in member_columns(form)}
    for at, header in enumerate(table.headers):
        if not header or at in table.positions.values():
            continue
        name = _kind(table, at, columns)
        if name in _AMOUNTS and name in table:
            yield (
                f"the column '{header}' is not used, but looks like more pension. Add it to "
                f"{name}, or give it rows of its own, with an end_age if it ends."
            )
        elif name:
            yield (
                f"the column '{header}' is not used, but looks like {name}. To use it, set "
                f'columns = {{ {name} = "{header}" }}.'
            )
        elif (
            "end_age" not in table
            and _END_DATE.fullmatch(words(header))
            and _has_later_ends(table, at, year)
        ):
            yield (
                f"the column '{header}' is not used, but may say when a pension ends. If it does, "
                "add a column end_age."
            )
        elif (
            "retirement_age" not in table
            and _RETIREMENT_DATE.search(words(header))
            and _has_own_dates(table, at, year, retirement_age)
        ):
            yield (
                f"the column '{header}' is not used, but has members retire at another age than "
                f"{retirement_age}. Add a column retirement_age."
            )
