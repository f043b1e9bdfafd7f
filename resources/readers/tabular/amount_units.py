"""Recognises the unit that a header or title gives to amounts, such as 'per maand' or 'x 1.000'."""

import re
from dataclasses import dataclass

_CURRENCY = r"(?:€|£|\$|euro'?s?|eur|dkk|kroner|kr\.?|gbp|usd)"
_PER = r"(?:\b(?:per|pr\.?|p\.?|a|om|each|hver|i) ?|/ ?)"
_THOUSAND = r"1[., ']?000(?![.,]?\d)"
# Each pattern comes with the factor that makes an amount yearly, or in whole units of money.
_PERIODS = (
    (13, r"(?:\bper )?\b(?:4|vier|four|fire)[ -]?(?:weken|wekelijkse?|weeks|weekly|uger)\b"),
    (26, r"\bfortnightly\b|\bper fortnight\b|\b14[ -]?dages?\b"),
    (
        2,
        rf"{_PER}(?:half[ -]?(?:year|jaar)|halvaar(?:et)?)\b"
        r"|\b(?:half[ -]?(?:yearly|jaarlijkse?)|semi[ -]?annual(?:ly)?|halvaarligt?e?)\b",
    ),
    (12, r"\b(?:op maandbasis|(?:paa )?maanedsbasis|(?:on a )?monthly basis)\b"),
    (12, rf"{_PER}(?:month|mth|maand|mnd|maaned(?:en)?|mdr?)\b\.?|\bp[./]m\b\.?|\bpcm\b"),
    (4, rf"{_PER}(?:quarter|kwartaal|kvartal(?:et)?)\b"),
    (52, rf"{_PER}(?:week|uge[n]?)\b|\bp[./]w\b\.?"),
    (1, rf"{_PER}(?:year|annum|jaar|aar(?:et)?)\b|\bp[./][aj]\b\.?|\bop jaarbasis\b"),
)
# In a title these could describe the report, so there they count only before a word for amounts.
_ADJECTIVES = (
    (12, r"\b(?:monthly|month|mth|maandelijkse?|maand|mnd|maanedligt?e?|maaneds?|mdl|mdr?\b|pm\b)"),
    (12, r"(?:(?<=bruto)|(?<=tto)|(?<=pens)|(?<=pensioen)|(?<=pension))(?:maand|mnd|maaneds?)"),
    (4, r"\b(?:quarterly|kwartaal|kvartalsvise?|kvartals?)"),
    (52, r"\b(?:weekly|wekelijkse?|week|ugentligt?e?|pw\b)"),
    (1, r"\b(?:yearly|annual|jaarlijkse?|jaar|aarligt?e?|aars)"),
)
_AMOUNTS = (
    r"(?:amount|bedrag|beloeb|figures|pensions\b|pensioenen|pensioner\b|uitkering|ydelse"
    r"|udbetaling|betaling|payments|payroll|(?<=maand)pensioen|(?<=maaneds)pension)"
)
_ALONE = r"\W*(?:monthly|maandelijks|maanedligt?)\W*"
# "x 100" is written above hundreds, and also above amounts that were multiplied into cents.
HUNDREDS = 100
_SCALES = (
    (0.01, r"\b(?:euro ?)?(?:cents?|centen|ct|oerer?|pence)\b|[(\[](?:in )?p[)\]]"),
    (HUNDREDS, rf"(?:\bx|[×*]|\b(?:keer|maal|gange|times)) ?{_CURRENCY}? ?100(?![.,' ]?\d| ?%)"),
    (
        1e6,
        r"\b(?:millions?|miljoen(?:en)?|millioner|mln|mio|m(?:eur|dkk))\b\.?"
        r"|[x×*] ?\S* ?1(?:[., ]?000){2}\b",
    ),
    (
        1e3,
        rf"(?:\bx|[×*]|\b(?:in|i|per|keer)\b) ?{_CURRENCY}? ?{_THOUSAND}|\b{_THOUSAND} ?{_CURRENCY}"
        rf"|\({_CURRENCY}? ?{_THOUSAND}s?\)|(?<![\d.,' ]) ?['’]?000'?s?\b|(?<!\d) ['’]?000s?\b"
        r"|\b(?:thousands?|duizend(?:en|tallen)?|tusinde?r?|t\.? ?kr|[tk] ?(?:dkk|eur))\b\.?"
        r"|\bk ?€|[€£$] ?k\b|\(k\)"
        rf"|(?:^|\(){_CURRENCY} ?{_THOUSAND}\W*$",
    ),
)
# In a title: "per maand december" and "10:15 p.m." date the file, and "3 per cent" is a figure.
_NO_UNIT = (
    r"(?:month|maand|maaned|quarter|kwartaal|kvartal|week|uge)[ -]"
    r"(?:end\b|\d{1,2}\b(?![.,])|jan|feb|ma[ayjr]|apr|mei|ju[nl]|aug|sep|o[ck]t|nov|dec)"
    r"|\d ?p\.?m\b|\bct\b|per ?cent|\d[\d.,]* (?:million|miljoen|thousand)\w*"
    # Provisional figures, and how often a report is made.
    r"|(?<=\d) ?\(p\)|\b(?:quarterly|monthly) (?:valuation|funding|membership|actuarial) figures"
    r"|\b(?:quarterly|kwartaal|kvartals) ?(?:valuation|report|rapport|waardering|opgoerelse)\w*"
    r"(?= (?:figures|pensions|pensioenen|pensioner)\b)"
)
# In a header: the day on which a pension was measured, and a rate.
_NO_UNIT_IN_HEADER = r"\b(?:month|quarter|year)[ -]end\b|\bend of (?:the )?\w+|\bper ?cent\b"
_TWELVE_MONTHS = (
    r"\b(?:12|twelve|twaalf|tolv)[ -]?(?:months?|mths?|maanden|mnd|maaneder|mdr)\b"
    r"|(?:\bx|[×*]) ?12\b"
)
_FILLERS = rf"\b(?:in|i|x|of|van|af|gross|bruto|brutto|{_CURRENCY})(?!\w)"
_TOTAL = re.compile(r"\b(?:total|totaal|totale|sum|som\b|samlet|samlede|i ?alt)")


@dataclass(frozen=True)
class AmountUnit:
    """The unit of an amount: its payments a year (`period`), and its size of money (`scale`).

    Either is None where the text does not say. Monthly amounts in cents have 12 and 0.01.
    """

    period: float | None = None
    scale: float | None = None

    @property
    def factor(self) -> float:
        """The factor that turns such an amount into a yearly one in whole units of money."""
        return (self.period or 1) * (self.scale or 1)


def words(text: str) -> str:
    """Return a text in lower case, with the words of PensionPerMonth or pension_per_month apart."""
    apart = re.sub(r"(?<=[a-zæøå])(?=[A-ZÆØÅ])|[_\s]+", " ", text[:300]).casefold()
    return apart.replace("æ", "ae").replace("ø", "oe").replace("å", "aa")


def _first_match(
    patterns: tuple[tuple[float, str], ...], text: str, then: str = ""
) -> float | None:
    """Return the factor of the first pattern that occurs in `text` followed by `then`, or None."""
    return next(
        (value for value, pattern in patterns if re.search(f"(?:{pattern}){then}", text)), None
    )


def header_unit(header: str) -> AmountUnit:
    """Return the unit that a column's header states.

    It has no period if the header names two, as 'annual pension (paid monthly)' does.
    """
    text = re.sub(_NO_UNIT_IN_HEADER, " ", words(header))
    periods = header_periods(header)
    return AmountUnit(periods[0] if len(periods) == 1 else None, _first_match(_SCALES, text))


def header_periods(header: str) -> list[float]:
    """Return each number of payments a year that a header mentions, in rising order."""
    text = re.sub(_NO_UNIT_IN_HEADER, " ", words(header))
    periods: set[float] = set()
    for value, pattern in ((1, _TWELVE_MONTHS), *_PERIODS, *_ADJECTIVES):
        text, times = re.subn(pattern, " ", text)
        if times:
            periods.add(value)
    return sorted(periods)


def title_unit(title: str) -> AmountUnit:
    """Return the unit that a title gives to amounts, ignoring words that only date the file."""
    text = words(title)
    # "Bedragen per maand december" has a unit, though "stand per maand december" has none.
    stated = _first_match(_PERIODS, " ".join(re.findall(rf"{_AMOUNTS}\w* (p\S* \w+)", text)))
    stated = stated or (12 if re.fullmatch(_ALONE, text) else None)
    text = re.sub(_NO_UNIT, "", text)
    period = stated or _first_match(_PERIODS, text)
    period = period or _first_match(_ADJECTIVES, text, rf" ?(?:[a-z]+ )?{_AMOUNTS}")
    after_amounts = "".join(re.split(_AMOUNTS, text)[1:])
    period = period or _first_match(_ADJECTIVES, after_amounts, r"(?:\W*$|\)| (?:in|i) )")
    return AmountUnit(period, _first_match(_SCALES, text))


def remark_unit(remark: str) -> AmountUnit:
    """Return the unit in a remark outside the table, if the remark speaks of amounts."""
    return title_unit(remark) if re.search(_AMOUNTS, words(remark)) else AmountUnit()


def field_unit(text: str) -> AmountUnit:
    """Return the unit in a field that holds nothing but a unit, such as 'per maand'."""
    rest = re.sub(r"\W", "", without_unit(text))
    return AmountUnit() if rest or len(text) < 4 else header_unit(text)


def without_unit(header: str) -> str:
    """Return a header in lower case, without its period, scale, currency and filler words."""
    text = words(header)
    for _, pattern in (*_PERIODS, *_SCALES, *_ADJECTIVES):
        text = re.sub(pattern, " ", text)
    return re.sub(_FILLERS, " ", text)


def says_total(header: str) -> bool:
    """Return whether a header has a word for a total, in English, Dutch or Danish."""
    return bool(_TOTAL.search(words(header)))
