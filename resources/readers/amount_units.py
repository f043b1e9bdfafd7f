"""The unit that a header or a title gives to amounts, such as 'per maand' or 'x 1.000'."""

import re
from dataclasses import dataclass

_CURRENCY = r"(?:€|£|\$|euro'?s?|eur|dkk|kroner|kr\.?|gbp|usd)"
_PER = r"(?:\b(?:per|pr\.?|p\.?|a|om|each|hver|i) ?|/ ?)"
_THOUSAND = r"1[., ']?000(?![.,]?\d)"
# Each with what turns an amount into a yearly one, or into whole units of money.
_PERIODS = (
    (13, r"(?:\bper )?\b(?:4|vier|four|fire)[ -]?(?:weken|wekelijkse?|weeks|weekly|uger)\b"),
    (26, r"\bfortnightly\b|\bper fortnight\b"),
    (12, rf"{_PER}(?:month|mth|maand|mnd|maaned(?:en)?|mdr?)\b\.?|\bp[./]m\b\.?|\bpcm\b"),
    (4, rf"{_PER}(?:quarter|kwartaal|kvartal(?:et)?)\b"),
    (52, rf"{_PER}(?:week|uge[n]?)\b"),
    (1, rf"{_PER}(?:year|annum|jaar|aar(?:et)?)\b|\bp[./][aj]\b\.?|\bop jaarbasis\b"),
)
# In a title these could describe the report, so there they count only before a word for amounts.
_ADJECTIVES = (
    (12, r"\b(?:monthly|month|mth|maandelijkse?|maand|mnd|maanedligt?e?|maaneds?|mdl|mdr?\b|pm\b)"),
    (4, r"\b(?:quarterly|kwartaal|kvartalsvise?|kvartals?)"),
    (52, r"\b(?:weekly|wekelijkse?|week|ugentligt?e?)"),
    (1, r"\b(?:yearly|annual|jaarlijkse?|jaar|aarligt?e?|aars)"),
)
_AMOUNTS = r"(?:amount|bedrag|beloeb|figures|pensions\b|pensioenen|pensioner\b|uitkering|ydelse)"
_SCALES = (
    (0.01, r"\b(?:euro ?)?(?:cents?|centen|ct|oerer?|pence)\b"),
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
        r"|\bk ?€|[€£$] ?k\b",
    ),
)
# In a title: "per maand december" and "10:15 p.m." date the file, and "3 per cent" is a figure.
_NO_UNIT = (
    r"(?:month|maand|maaned|quarter|kwartaal|kvartal|week|uge)[ -]"
    r"(?:end\b|\d{1,2}\b(?![.,])|jan|feb|ma[ayjr]|apr|mei|ju[nl]|aug|sep|o[ck]t|nov|dec)"
    r"|\d ?p\.?m\b|\bct\b|per ?cent|\d[\d.,]* (?:million|miljoen|thousand)\w*"
)
_FILLERS = rf"\b(?:in|i|x|of|van|af|gross|bruto|brutto|{_CURRENCY})(?!\w)"
_TOTAL = re.compile(r"\b(?:total|totaal|totale|sum|som\b|samlet|samlede|i ?alt)")


@dataclass(frozen=True)
class AmountUnit:
    """Payments a year, and the size of one unit of money; None where the text does not say."""

    period: float | None = None
    scale: float | None = None

    @property
    def factor(self) -> float:
        return (self.period or 1) * (self.scale or 1)


def words(text: str) -> str:
    """In lower case, with the words of PensionPerMonth and pension_per_month apart."""
    apart = re.sub(r"(?<=[a-zæøå])(?=[A-ZÆØÅ])|[_\s]+", " ", text[:300]).casefold()
    return apart.replace("æ", "ae").replace("ø", "oe").replace("å", "aa")


def _first(patterns: tuple[tuple[float, str], ...], text: str, then: str = "") -> float | None:
    return next((value for value, each in patterns if re.search(f"(?:{each}){then}", text)), None)


def header_unit(header: str) -> AmountUnit:
    text = words(header)
    return AmountUnit(_first(_PERIODS + _ADJECTIVES, text), _first(_SCALES, text))


def title_unit(title: str) -> AmountUnit:
    text = words(title)
    text = re.sub(_NO_UNIT, "", text)
    period = _first(_PERIODS, text) or _first(_ADJECTIVES, text, rf" ?(?:[a-z]+ )?{_AMOUNTS}")
    after_amounts = "".join(re.split(_AMOUNTS, text)[1:])
    period = period or _first(_ADJECTIVES, after_amounts, r"(?:\W*$|\)| (?:in|i) )")
    return AmountUnit(period, _first(_SCALES, text))


def without_unit(header: str) -> str:
    text = words(header)
    for _, pattern in (*_PERIODS, *_SCALES, *_ADJECTIVES):
        text = re.sub(pattern, " ", text)
    return re.sub(_FILLERS, " ", text)


def says_total(header: str) -> bool:
    return bool(_TOTAL.search(words(header)))
