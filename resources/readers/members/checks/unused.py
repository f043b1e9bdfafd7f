"""Finds unused columns of a members file that look as if the liability depends on them."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from longevity.resources.readers.members.columns import member_columns
from longevity.resources.readers.members.confirmed import unread_positions
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.amount_units import words
from longevity.resources.readers.tabular.captions import dates_in
from longevity.resources.readers.tabular.columns import FileColumn
from longevity.resources.readers.tabular.grid import HEAD_ROWS
from longevity.resources.readers.tabular.rows import FileTable
from longevity.resources.readers.tabular.spelling import folded, written_date_readings
from longevity.resources.settings.funds import MembersFormat

_PARTNER = "partner|spouse|widow|survivor|nabestaande|weduw|aegtefaelle|samlever|efterladt"
_PENSION = "pensioen|pension|uitkering|benefit|ydelse|aanspraak"
# Each column has two patterns: a header that looks like it, and words that show it is not.
_RESEMBLANCES: Mapping[str, tuple[str, str]] = {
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
    "partner_end_age": (
        rf"(?=.*(?:{_PARTNER}|\banw|\b[pn]p\b))(?=.*(?:\bage\b|leeftijd|alder))"
        r".*(?:eind|\bend|slut|ophoer|udloeb|expir|ceas|until)",
        r"opbouw|accru|premi|year|jaar|aar\b|bidrag|contrib",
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
        r"|ingegaan (?:ouderdoms)?pensioen|^(?:op|ouderdomspensioen) ?\d\d$"
        r"|\bgmp\b|guaranteed minimum|^(?:aop|wzp|ip)$"
        r"|(?:disab|invalid|ill.health|incapacity|arbeidsongeschikt|\bao\b|\bwia\b|foertids"
        r"|erhvervsevne|orphan|child|wezen|boerne|supplement|additional|aanvullend|excedent"
        r"|tillaegs)"
        rf".*(?:{_PENSION}|amount|bedrag|beloeb|annuity|rente)",
        r"dat[eou]|%|perc|pct|code|kode|premi|praemie|bidrag|contrib|\bage\b|leeftijd|alder$"
        r"|of which|waarvan|heraf|grondslag|pensionable",
    ),
}
# These are the American and British words for a pension that goes on to the member's partner.
_JOINT_AND_SURVIVOR = r"\bj ?[&/+] ?s(?![a-z])|\bq?jsa?(?![a-z])|\bjoint\W*(?:and\W*)?(?:surv|life)"
_CONTINUES_TO_PARTNER = re.compile(
    rf"{_JOINT_AND_SURVIVOR}|\bcontinu(?:ation|ance)|\breversion"
    r"|\bform of (?:payment|benefit|annuity|pension)|\b(?:payment|benefit|annuity|optional) form\b"
    rf"|(?:{_PARTNER}|dependant|contingent|beneficiary).*(?:%|perc|pct|fraction|proportion)"
    rf"|(?:%|perc|pct).*(?:{_PARTNER})|(?:spouse|dependant)\W*s?\W*pension"
)
_NO_SHARE = re.compile(r"\bdate\b|\bdob\b|\bname\b|increase|index|bonus")
_RETIREMENT_DATE = re.compile(
    r"(?:retire\w*|pensioen\w*|pension\w*) ?dat[eou]|date of retire|\bnrd\b"
)
_END_DATE = re.compile(r"(?:eind|end|expiry|slut|ophoers|udloebs) ?dat(?:e|o|um)")
# The values in these columns may be spelt like a status or a type of pension, and are neither.
_PERSONAL = re.compile(r"marital|burgerlijk|civil|initial|voorletter")
_SHORT_STATUSES = {"act", "def", "pen", "ret", "dep", "dependant", "dependent", "gep", "slp", "nab"}
# A pension that is split over columns: by when it was earned, or into accrued and in payment.
_PARTS = (
    (r"\b(?:pre|post)[ -]?\d\d", r"\b(?:pre|post)[ -]?\d\d|\bgmp\b"),
    (r"aanspraak|opgebouwd|accrued|deferred", r"^(?:pensioen)?uitkering$|^current pension$"),
)
_EMPLOYMENT = re.compile(r"employ|job|work|dienstverband|arbeids|ansaettelse|beskaeftigelse")
_TERMS_OF_WORK = {
    *("", "fulltime", "parttime", "ft", "pt", "permanent", "temporary", "fixedterm", "casual"),
    *("contractor", "selfemployed", "voltijd", "deeltijd", "vast", "tijdelijk", "oproep"),
    *("fuldtid", "heltid", "deltid", "fast", "fastansat", "midlertidig", "vikar"),
}
_AMOUNT = re.compile(r".*\d(?:,-| ?(?:€|kr\.?|eur|dkk))?", re.IGNORECASE)
_AMOUNTS = ("pension", "partner_pension")
_IF_NOT = "Otherwise confirm that it is unused, with 'longevity inspect --write'."
_MEANINGS = {
    "status": "whether the pension is in payment",
    "count": "the number of members that a row stands for",
    "retirement_age": "the age at which this pension starts",
    "partner_end_age": "the partner's age at which the partner pension ends",
    "end_age": "the age at which this pension ends",
    "date_of_death": "the day on which the member died",
    "pension_type": "which kind of pension a row's amount is",
    "partner_pension": "the yearly amount that a partner gets after the member's death",
}
_KNOWN_BY_CODES = ("status", "pension_type")


def _holds_codes(column: FileColumn, texts: Sequence[str]) -> bool:
    """Return whether at least 80% of these texts are codes of `column`."""
    short = _SHORT_STATUSES if column.name == "status" else set()
    known = sum(column.meaning(text) is not None or text.lower() in short for text in texts)
    return known >= 0.8 * len(texts) > 0


def _has_unusual_retirements(
    table: FileTable, at: int, year: int | None, retirement_age: int
) -> bool:
    """Return whether the dates in column `at` show a retirement at another age than the usual.

    Only the first rows are looked at, and only dates after 1 January of `year` count.
    """
    born = next((i for column, i in table.positions.items() if column.name == "birth_date"), None)
    if born is None or not year:
        return False
    for row in table.grid.head[table.header_row + 1 :]:
        if len(row) > max(at, born):
            # Both are in years since 1970.
            start, birth = (
                np.fmax(*written_date_readings(row[i].strip())) / 365.25 for i in (at, born)
            )
            if start > year - 1970 and abs(start - birth - retirement_age) > 1:
                return True
    return False


def _has_later_ends(table: FileTable, at: int, year: int | None) -> bool:
    """Return whether the first rows of column `at` have a date in the 60 years from `year`.

    A later date, such as 31-12-9999, means that there is no end.
    """
    below = table.grid.head[table.header_row + 1 :]
    days = [day for row in below for text in row[at : at + 1] for day in dates_in(text)]
    return year is not None and any(year <= day.year < year + 60 for day in days)


def _holds_terms_of_work(table: FileTable, at: int) -> bool:
    """Return whether column `at` holds only terms of employment, such as 'part-time'.

    The entire column is read, since pensioners often come last.
    """
    return all(
        folded(value) in _TERMS_OF_WORK or value == table.headers[at]
        for (text,) in table.texts([at])
        for value in pc.unique(text).to_pylist()
    )


def resembled_column(table: FileTable, at: int, columns: Mapping[str, FileColumn]) -> str | None:
    """Return the name of the member's column that the unused column at `at` looks like, or None.

    It is judged by its header and by the texts in its first rows. A column that the file already
    has, or that the settings switch off, is not suggested, but an amount may be a second part of a
    pension.
    """
    header = words(table.headers[at])
    texts = table.first_texts(at)
    if not texts and len(table.grid.head) < HEAD_ROWS:
        return None
    accounted_for = {column.name for column in table.positions} | table.form.columns.keys()
    if "retired" in accounted_for:
        accounted_for.add("status")
    if "survivors" in accounted_for:
        accounted_for.add("date_of_death")
    if _EMPLOYMENT.search(header) and "status" in header and _holds_terms_of_work(table, at):
        return None
    for name in _KNOWN_BY_CODES:
        if (
            name not in accounted_for
            and not _PERSONAL.search(header)
            and _holds_codes(columns[name], texts)
        ):
            return name
    # `longevity inspect` also asks this of a table in which no pension was found.
    pension_header = next(
        (words(table.headers[i]) for c, i in table.positions.items() if c.name == "pension"), ""
    )
    if any(
        re.search(part, pension_header) and re.search(other_part, header)
        for part, other_part in _PARTS
    ):
        return "pension"
    for name, (looks, unless) in _RESEMBLANCES.items():
        wanted = name in _AMOUNTS or name not in accounted_for
        if name in _AMOUNTS:
            amounts = "".join(filter(_AMOUNT.fullmatch, texts))
            all_zero = len(table.grid.head) < HEAD_ROWS and not re.search("[1-9]", amounts)
            wanted = table.form.columns.get(name) != "" and bool(amounts or not texts)
            wanted = wanted and not all_zero
        elif name == "count" and texts:
            wanted = wanted and any(map(str.isdigit, "".join(texts)))
        if wanted and re.search(looks, header) and not re.search(unless, header):
            return name
    return None


def _may_give_partners_share(table: FileTable, at: int) -> bool:
    """Return whether the unused column at `at` may say how much of a pension goes to a partner.

    Such a column is harmless if a partner pension is read, or if the settings switch that off.
    """
    accounted_for = {column.name for column in table.positions} | table.form.columns.keys()
    if accounted_for & {"partner_pension", "partner_share"}:
        return False
    header = words(table.headers[at])
    texts = table.first_texts(at)
    if not texts and len(table.grid.head) < HEAD_ROWS:
        return False
    if _CONTINUES_TO_PARTNER.search(header) and not _NO_SHARE.search(header):
        return True
    # Initials such as "JS" are no form of payment, so a value must have its percentage too.
    return any(
        re.search(_JOINT_AND_SURVIVOR, words(text))
        and re.search(r"(?<!\d)(?:50|75|100)(?!\d)", text)
        for text in texts
    )


def _doubt_about(
    table: FileTable,
    at: int,
    columns: Mapping[str, FileColumn],
    year: int | None,
    retirement_age: int,
) -> str:
    """Return why the liability may depend on the unused column at `at`, or "" if nothing shows."""
    header = table.headers[at]
    name = resembled_column(table, at, columns)
    if name == "pension" and columns["pension_type"].meaning(header) == "fixed-term":
        return (
            f"the column '{header}' is not used. A pension for a fixed term is no life "
            "annuity, so value it elsewhere, and confirm that the column is unused with "
            "'longevity inspect --write'."
        )
    if name in _AMOUNTS and name in table:
        return (
            f"the column '{header}' is not used, but looks like more pension. If it is, add it "
            f"to {name}, or give it rows of its own, with an end_age if it ends. {_IF_NOT}"
        )
    if name:
        return (
            f"the column '{header}' is not used, but looks like {name}. Name it in `columns` "
            f"only if it holds {_MEANINGS[name]}. {_IF_NOT}"
        )
    if _may_give_partners_share(table, at):
        return (
            f"the column '{header}' is not used, but may say that a pension goes on to a "
            "partner. If it holds the partner's percentage, name it as partner_share in "
            "`columns`. If it holds codes such as J&S50, name a column with the percentages "
            f"instead. {_IF_NOT}"
        )
    if (
        "end_age" not in table
        and _END_DATE.fullmatch(words(header))
        and _has_later_ends(table, at, year)
    ):
        return (
            f"the column '{header}' is not used, but may say when a pension ends. If it does, "
            f"add a column end_age. {_IF_NOT}"
        )
    if (
        "retirement_age" not in table
        and _RETIREMENT_DATE.search(words(header))
        and _has_unusual_retirements(table, at, year, retirement_age)
    ):
        return (
            f"the column '{header}' is not used, but has members retire at another age than "
            f"{retirement_age}. If they do, add a column retirement_age. {_IF_NOT}"
        )
    return ""


def unused_doubts(
    table: FileTable, form: MembersFormat, year: int | None, retirement_age: int
) -> Iterator[str]:
    """Yield a message for each unused column that looks as if the liability depends on it."""
    columns = {column.name: column for column in member_columns(form)}
    for at in table.unused_positions:
        if doubt := _doubt_about(table, at, columns, year, retirement_age):
            yield doubt


def confirmed_unused(
    table: MembersTable, form: MembersFormat, year: int | None, retirement_age: int
) -> Iterator[tuple[str, str]]:
    """Yield the header of each unused column of a confirmed file, with any doubt about it.

    The doubt is "" if there is none. It fails no check, but the report shows it to the signer.
    """
    columns = {column.name: column for column in member_columns(form)}
    for at in unread_positions(table):
        if header := table.headers[at] if at < len(table.headers) else "":
            doubt = _doubt_about(table, at, columns, year, retirement_age)
            yield header, doubt.removesuffix(f" {_IF_NOT}")
