"""Reads yield curves: EIOPA's workbook, Finanstilsynet's, and any table of maturities and rates."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from longevity.errors import InputError, require
from longevity.interest import YieldCurve
from longevity.resources.readers.tabular.amount_units import words
from longevity.resources.readers.tabular.captions import (
    BASIS_POINTS,
    MAX_DAYS_OFF,
    PERCENT,
    dates_in,
    is_cut_off,
    repeated_dates,
    title,
)
from longevity.resources.readers.tabular.columns import FileColumn
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import headers
from longevity.resources.readers.tabular.rows import FileTable
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.readers.tabular.table import find_table, open_grids
from longevity.resources.settings.valuation import ValuationSettings
from longevity.types import Floats

MAX_BYTES = 100_000_000
MAX_MATURITY = 200
# No market has had all its rates within 0.1%, and none that we serve has a rate over 50%.
SURELY_FRACTIONS = 0.1
SURELY_PERCENT = 0.5
# The same limit holds for a flat rate. Higher figures are more likely basis points.
HIGHEST_PERCENT = 25
EIOPA_SHEET = "RFR_spot_no_VA"

_EIOPA_CODE = re.compile(r"([A-Z]{2,3})_(\d\d?)_(\d\d?)_(\d{4})_")
_TERM = re.compile(r"(\d+(?:[.,]\d+)?)\s*(?:(y|yrs?|years?|j|jr|jaar|år|aar)|(m|mnd|months?))?")
# A remark such as 'after a deduction of 10 bp' gives no unit.
_AMOUNT = re.compile(r"\d[\d.,]*\s*(%|bps?\b|basis.?p\w+)", re.IGNORECASE)
_OTHER_MEASURE = re.compile(
    r"forward|termijnrente|terminsrente|fa[ck]tor|\bdf\b|\bpar\b|continu|kontinu", re.IGNORECASE
)
# A title may say what spot rates were made from, so beside a word for those only this counts.
_CONTINUOUS = re.compile(r"continuous|continu samengesteld|kontinuert", re.IGNORECASE)
_SPOT = re.compile(r"spot|zero|nulkupon", re.IGNORECASE)
_ULTIMATE_FORWARD = re.compile(r"ultimate forward|continued|\bpar\b(?! (?:rate|swap|yield))", re.I)
# EIOPA codes a curve by its country. These countries' curves are the euro's.
_EURO_AREA = "EU AT BE BG CY DE EE ES FI FR GR HR IE IT LT LU LV MT NL PT SI SK"
_IN_MONTHS = re.compile(r"months|maanden|\bmnd\b|måneder|\bmdr\b", re.IGNORECASE)
_TERMS_IN_MONTHS = re.compile(
    rf"(?:maturit|term|tenor|looptijd|løbetid)\w*\W+(?:in |i )?(?:{_IN_MONTHS.pattern})",
    re.IGNORECASE,
)
_PER_ONE = {"fraction": 1, "percent": 100, "basis-points": 10_000}
_UNITS = (
    *("", "percent", "in percent", "procent", "in procent", "i procent", "pct", "bp", "bps"),
    *("in bp", "in bps", "i bp", "basis points", "in basis points", "basispunten"),
    *("in basispunten", "basispoint", "i basispoint", "basispunkter", "i basispunkter"),
)
_RATE_NAMES = (
    *("rate", "spot", "spot rate", "zero rate", "yield", "interest", "interest rate"),
    *("rente", "rentevoet", "spotrente", "rentesats", "nulkuponrente"),
)
_MATURITY = FileColumn(
    "maturity",
    "text",
    ("term", "tenor", "years", "year", "maturity years", "looptijd", "jaar", "løbetid", "år"),
    personal=False,
)
_RATE = FileColumn(
    "rate",
    aliases=tuple(f"{name} {unit}" for name in _RATE_NAMES for unit in _UNITS),
    low=-999,
    high=999,
    percent_sign=True,
    personal=False,
)
_DATE = FileColumn("date", "date", ("dato", "datum"), personal=False)
_DATE_HEADER = re.compile(r"(valuation|reference|curve|peil|waarderings|opgoerelses)?dat(e|o|um)")


@dataclass(frozen=True, eq=False)
class CurveFile:
    """A yield curve that was read from a file, with a description and what is suspect in it.

    `own_date` is the curve's date, given only where it misses the year asked for. `doubt` says why
    the rates may not be annually compounded spot rates.
    """

    curve: YieldCurve
    description: str
    own_date: date | None = None
    doubt: str | None = None
    # The day that it is the curve of, whichever year it is used for.
    day: date | None = None
    # EIOPA's code for the curve's currency or country, such as EUR or DK.
    eiopa_code: str = ""
    unused: tuple[str, ...] = ()

    def is_in(self, currency: str) -> bool:
        """Return False if the curve is known to be of another currency, and otherwise True.

        Only EIOPA's workbook states a curve's currency.
        """
        country = {"UK": "GB", "LI": "CH"}.get(self.eiopa_code, self.eiopa_code[:2])
        in_euros = currency == "EUR" and country in _EURO_AREA.split()
        return not country or in_euros or currency.startswith(country)


@dataclass(frozen=True, eq=False)
class _Quotes:
    """A curve's rates as they are written, with what the file says about their unit and date."""

    place: str
    maturities: Floats
    values: Floats
    what: str = "spot rates"
    unit: str | None = None
    # The title and the rates' header.
    caption: str = ""
    header: str = ""
    sheet: str = ""
    dates: tuple[date, ...] = ()
    # Where the largest rate stands.
    largest_at: str = ""
    eiopa_code: str = ""
    unused: tuple[str, ...] = ()


def _years(text: str) -> float:
    """Parse a maturity such as '10', '10Y' or '6M' into years; NaN if it is none."""
    term = _TERM.fullmatch(text.strip().lower())
    return float(term[1].replace(",", ".")) / (12 if term[3] else 1) if term else np.nan


def _eiopa_quotes(grid: Grid, form: ValuationSettings) -> _Quotes | None:
    """Read the chosen currency's rates from a sheet of EIOPA's; None for any other layout."""
    head = grid.head
    row = next((i for i, texts in enumerate(head) if any(map(_EIOPA_CODE.match, texts))), None)
    if not row:
        return None
    codes = {at: code for at, text in enumerate(head[row]) if (code := _EIOPA_CODE.match(text))}
    wanted = folded(form.currency or "EUR")
    # A currency's code starts with its country's, but for the pound in newer workbooks.
    spellings = {wanted, wanted[:2] if len(wanted) == 3 else wanted}
    if spellings & {"uk", "gb"}:
        spellings |= {"uk", "gb"}
    chosen = [
        at for at, code in codes.items() if {code[1].lower(), folded(head[row - 1][at])} & spellings
    ]
    names = ", ".join(head[row - 1][at] for at in codes)
    require(chosen, f"{grid.place} has no currency '{form.currency}'. Use its code, or: {names}.")
    at = chosen[0]
    left = min(codes) - 1
    first = next((i for i in range(row, len(head)) if head[i][left : left + 1] == ["1"]), None)
    require(first, f"{grid.place}: the maturities do not start at 1. Use the file as published.")
    assert first is not None
    maturity = FileColumn("maturity", low=1, high=MAX_MATURITY, whole=True, personal=False)
    rate = replace(_RATE, low=-1, high=1, percent_sign=False)
    rows = FileTable(grid, row - 1, {maturity: left, rate: at}, form, first_row=first).read()
    country, day, month, year = codes[at].groups()
    what = f"EIOPA's {head[row - 1][at]} curve of {year}-{month:0>2}-{day:0>2} ({grid.name})"
    dates = tuple(dates_in(f"{year}-{month}-{day}"))
    return _Quotes(
        grid.place,
        rows["maturity"],
        rows["rate"],
        what,
        "fraction",
        dates=dates,
        eiopa_code=country,
    )


def _marked_unit(table: FileTable) -> str | None:
    """Return "percent" if all rates have a % sign, or None if none has. A mix is refused."""
    marked, total = table.percent_signs
    require(
        marked in (0, total),
        f"{table.grid.place}: some rates have a % sign and others do not. Write them all alike.",
    )
    return "percent" if marked else None


def _quotes_by_date(grid: Grid, form: ValuationSettings, year: int | None) -> _Quotes | None:
    """Read the rates nearest 1 January of `year` from a sheet with a row for each date.

    This is Finanstilsynet's layout, with a column for each maturity. Any other gives None.
    """
    for header in headers(grid, {"date": _DATE.pattern}, {}):
        terms = {at: years for at, text in enumerate(header.texts) if (years := _years(text)) > 0}
        if header.matches and len(terms) > 1:
            break
    else:
        return None
    rates = {replace(_RATE, name=str(at)): at for at in terms}
    table = FileTable(grid, header.row, {_DATE: header.matches["date"][0], **rates}, form)
    rows = table.read()
    chosen = 0
    if len(rows) > 1:
        rows.require_distinct(["date"], "this date is given twice. Keep one curve for each date.")
        require(
            year,
            f"{grid.place} has curves of {len(rows)} dates. Keep one, or give the file by year, "
            'curve = { 2025 = "..." }, to take the one nearest to 1 January.',
        )
        # The last trading day of December goes before the first of January.
        days = (rows["date"] - np.datetime64(f"{year}-01-01")).astype(int)
        distance = np.where(np.abs(days) <= MAX_DAYS_OFF, np.abs(days) + 100 * (days > 0), np.inf)
        chosen = int(distance.argmin())
        require(
            np.isfinite(distance[chosen]),
            f"{grid.place} has no curve within {MAX_DAYS_OFF} days of 1 January {year}. Add it.",
        )
    values = np.array([rows[rate.name][chosen] for rate in rates])
    what = f"spot rates of {rows['date'][chosen]}"
    return _Quotes(
        grid.place,
        np.array(list(terms.values())),
        values,
        what,
        _marked_unit(table),
        caption=title(grid, header.row),
        dates=(rows["date"][chosen].item(),),
    )


def _dates_beside(table: FileTable) -> Iterator[date]:
    """Yield the curve's date from a column that repeats it in each row.

    Under a header that we do not know, it may be the day of printing unless it ends a month.
    """
    for at in table.unused_positions:
        days = repeated_dates(table.first_texts(at))
        is_labelled = _DATE_HEADER.fullmatch(folded(table.headers[at]))
        yield from days if is_labelled else filter(is_cut_off, days)


def _listed_quotes(grids: list[Grid], form: ValuationSettings) -> _Quotes:
    """Read the rates from a plain table with a row for each maturity."""
    table = find_table(grids, [_MATURITY, _RATE], form)
    rows = table.read()
    above = title(table.grid, table.header_row)
    in_months = _IN_MONTHS.search(table.headers[table.positions[_MATURITY]])
    unit = "m" if in_months or _TERMS_IN_MONTHS.search(above) else ""
    terms = [text + unit if text[-1].isdigit() else text for text in rows["maturity"]]
    maturities = np.array([_years(term) for term in terms])
    rows.require(
        maturities <= MAX_MATURITY,
        "maturity",
        f"this is no maturity of up to {MAX_MATURITY} years. Write it as 10, 10Y or 6M.",
    )
    rows.require_distinct(["maturity"], "this maturity is given twice. Keep one curve.")
    header = table.headers[table.positions[_RATE]]
    return _Quotes(
        table.grid.place,
        maturities,
        rows["rate"],
        unit=_marked_unit(table),
        caption=f"{above}; {header}",
        header=header,
        sheet=table.grid.name,
        dates=tuple(_dates_beside(table)),
        largest_at=table.cell(int(rows.row[np.abs(rows["rate"]).argmax()]), "rate"),
        unused=tuple(table.unused_headers),
    )


def _in_basis_points(quotes: _Quotes, setting: str | None) -> bool:
    """Return whether the rates are in basis points, by the `setting` or the file's own words."""
    # A year before the unit, as in 'Curve 2020, bp', is no amount.
    text = "; ".join(map(words, f"{quotes.sheet}; {quotes.caption}".split("; ")))
    text = _AMOUNT.sub("", re.sub(r"\b20\d\d(?:\d{4}|-\d\d-\d\d)?\b", ";", text))
    in_header = BASIS_POINTS.search(words(quotes.header))
    in_title = BASIS_POINTS.search(text) and not PERCENT.search(quotes.header)
    stated = quotes.unit is None and (in_header or in_title)
    require(
        setting or not (stated and PERCENT.search(words(quotes.header) if in_header else text)),
        f"{quotes.place} speaks of both basis points and percent. Set curve_unit = "
        '"basis-points" or "percent" in [valuation].',
    )
    require(
        setting in (None, "basis-points") or not in_header or PERCENT.search(quotes.header),
        f'{quotes.place}: its header says basis points, but curve_unit = "{setting}". '
        "Correct one of them.",
    )
    return setting == "basis-points" if setting and not quotes.unit else bool(stated)


def _unit(quotes: _Quotes, setting: str | None) -> str:
    """Decide whether the rates are a "fraction", "percent" or "basis-points", or refuse a doubt."""
    largest = float(np.abs(quotes.values).max())
    if _in_basis_points(quotes, setting):
        return "basis-points"
    unit = quotes.unit
    hints_at_percent = PERCENT.search(_AMOUNT.sub("", quotes.caption))
    require(
        largest < 100 and (unit or setting or largest <= HIGHEST_PERCENT),
        f"{quotes.largest_at or quotes.place}: a rate of {largest:g}% is not credible. If these "
        'are basis points, set curve_unit = "basis-points" in [valuation]; if they really are '
        'percentages, "percent".',
    )
    if unit is None and largest >= SURELY_PERCENT:
        unit = "percent"
    elif unit is None and 0 < largest <= SURELY_FRACTIONS and not hints_at_percent:
        unit = "fraction"
    require(
        None in (unit, setting) or unit == setting,
        f"{quotes.place}: the largest rate is {largest:g}, which must be a {unit} figure, but "
        f'curve_unit = "{setting}". Remove that key, or give the rates a % sign.',
    )
    if unit is None and setting is None and largest > 0:
        if hints_at_percent and largest > SURELY_FRACTIONS:
            return "percent"
        raise InputError(
            f"{quotes.place}: the largest rate, {largest:g}, could mean {largest:g}% or "
            f'{100 * largest:g}%. Set curve_unit = "percent" or "fraction" in [valuation].'
        )
    return unit or setting or "fraction"


def _stated_day(quotes: _Quotes, names: str) -> date | None:
    """Return the day that the curve is of, from its table or else its title and `names`."""
    written = filter(is_cut_off, dates_in(f"{quotes.caption}; {names}"))
    return max(quotes.dates or written, default=None)


def _other_date(quotes: _Quotes, names: str, year: int) -> date | None:
    """Return the curve's own date if that is not about 1 January of `year`, and otherwise None.

    A date in a title or a name may be the day of printing, if it is later and ends no month.
    """
    start = date(year, 1, 1)
    for days in (quotes.dates, tuple(dates_in(quotes.caption)), tuple(dates_in(names))):
        if any(abs((day - start).days) <= MAX_DAYS_OFF for day in days):
            return None
        for day in sorted(days):
            if days is quotes.dates or day < start or is_cut_off(day):
                return day
    return None


def _curve(quotes: _Quotes, unit: str) -> YieldCurve:
    """Convert the quotes from `unit` into a yield curve, and refuse rates that mix units."""
    order = np.argsort(quotes.maturities)
    order = order[quotes.maturities[order] > 0]
    maturities = quotes.maturities[order]
    # Rounding makes 2.076% the same number as 0.02076.
    rates = np.round(quotes.values[order] / _PER_ONE[unit], 15)
    require(
        len(order) and np.all(np.diff(maturities) > 0),
        f"{quotes.place}: a curve needs maturities above 0, each once. Correct them.",
    )
    small, large = np.sort(np.abs([rates[:-1], rates[1:]]), axis=0)
    jumps = (large > 40 * small) & (large > 0.01) & (np.diff(maturities) <= maturities[:-1])
    if jumps.any():
        at = jumps.argmax()
        raise InputError(
            f"{quotes.place}: the rate goes from {rates[at]:.3%} to {rates[at + 1]:.3%} at "
            f"maturity {maturities[at + 1]:g}. Write all rates in percent, or all as fractions."
        )
    require(np.all(np.abs(rates) < 1), f"{quotes.place}: a rate is 100% or more. Correct it.")
    return YieldCurve(maturities, rates)


def _quotes(path: Path, form: ValuationSettings, year: int | None) -> _Quotes:
    """Open a curve file, recognise its layout, and return its rates as they are written."""
    grids = open_grids(path, form, MAX_BYTES)
    if len(grids) > 1:
        # Finanstilsynet's remarks hold corrected curves of earlier years.
        current = [grid for grid in grids if folded(grid.name) != "bemaerkninger"]
        grids = [grid for grid in grids if grid.name == EIOPA_SHEET] or current
    if len(grids) == 1 and (quotes := _eiopa_quotes(grids[0], form)):
        require(
            not (form.columns or form.date_order),
            f"{path} is EIOPA's workbook. Remove `columns` and `date_order`; use `currency`.",
        )
        return quotes
    require(form.currency is None, f"{path} is not EIOPA's workbook. Remove `currency`.")
    dated = (
        [] if form.columns else [q for grid in grids if (q := _quotes_by_date(grid, form, year))]
    )
    require(len(dated) < 2, f'{path} has curves on several sheets. Choose one with sheet = "...".')
    return dated[0] if dated else _listed_quotes(grids, form)


def _doubt(quotes: _Quotes, form: ValuationSettings) -> str | None:
    """Return why the rates may not be annually compounded spot rates, or None if they seem so."""
    if _OTHER_MEASURE.search(quotes.header):
        return (
            f"The column '{quotes.header}' may not hold annually compounded spot rates. Check "
            "`columns` in [valuation]."
        )
    caption = _ULTIMATE_FORWARD.sub("", f"{quotes.caption}; {quotes.sheet}")
    if _CONTINUOUS.search(caption) or (
        _OTHER_MEASURE.search(caption) and not _SPOT.search(caption)
    ):
        return "Its title suggests other rates than annually compounded spot rates. Give those."
    if "rate" not in form.columns and not _SPOT.search(quotes.header):
        for header in quotes.unused:
            is_rate = set(re.findall(r"\w+", words(header))) & set(_RATE_NAMES)
            if is_rate and not _OTHER_MEASURE.search(header):
                return (
                    f"Both '{quotes.header}' and '{header}' could be the rates to discount at. "
                    'Choose one: columns = { rate = "..." }.'
                )
    return None


def read_curve(
    path: Path, form: ValuationSettings | None = None, year: int | None = None
) -> CurveFile:
    """Read a yield curve of annually compounded spot rates from a file in any known layout.

    `year` picks the curve of its 1 January from a file with several dates.
    """
    form = form or ValuationSettings(curve=path.name)
    quotes = _quotes(path, form, year)
    unit = _unit(quotes, form.curve_unit)
    curve = _curve(quotes, unit)
    at = int(np.abs(curve.maturities - 10).argmin())
    example = f"{curve.rates[at]:.3%} at {curve.maturities[at]:g} years"
    names = f"{quotes.sheet}; {path.stem}"
    other = _other_date(quotes, names, year) if year else None
    return CurveFile(
        curve,
        f"{quotes.what}, with {example}",
        other,
        _doubt(quotes, form),
        _stated_day(quotes, names),
        quotes.eiopa_code,
        quotes.unused,
    )
