"""Finding the header of a table of counts, and what each of its columns is for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from longevity.errors import InputError, require
from longevity.resources.readers.tabular.columns import AGE, DEATHS, EXPOSURE, SEX, YEAR, header_key
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import Header, find_header
from longevity.resources.sources.formats.labels import parse_period, parse_sex
from longevity.resources.sources.release import Measure

USE_INSTEAD = (
    "Use deaths and 1 January population by sex, single age and year: CBS tables 37168 and "
    "7461bev, StatBank's DOD and BEFOLK1, or Eurostat's demo_magec and demo_pjan. Or make a "
    "table with the columns sex, year, age, deaths and exposure."
)
_NUMBERED = r"(aantal|number|antal|\d+)?"
_COHORT_DEATHS = r"(overleden|deaths).*31dec.*"
# These patterns match headers in lower case, without spaces, signs or accents.
_MEASURES: Mapping[Measure, str] = {
    "cohort_deaths": _COHORT_DEATHS,
    "deaths": rf"(numberof)?(death|{DEATHS.pattern}){_NUMBERED}"
    rf"|(?!{_COHORT_DEATHS}).*leeftijdbijoverlijden.*",
    "exposure": rf"{EXPOSURE.pattern}|(central)?exposures?(torisk)?|risikotid",
    "population": r"(population|bevolking|befolkning|folketal)"
    + rf"((on|op|pr)?(1jan|31dec)[a-z]{{0,5}})?{_NUMBERED}",
}
_ROLES = {
    "sex": SEX.pattern,
    "age": rf"{AGE.pattern}|ageclass|agegroup",
    "cohort_age": r"leeftijdop31december|ageon31december",
    "year": rf"{YEAR.pattern}|perioden|periode|period|tid|time|timeperiod",
    "value": r"indhold|obsvalue|value|aantal|antal|count",
    "area": r"regios?|omraade|region|geo|country|land|popname",
    "marital_status": r"burgerlijkestaat|civilstand|maritalstatus",
    "dataflow": r"dataflow|structureid",
    "flag": r"obsflag",
    "open_age": r"openage",
    **{str(measure): pattern for measure, pattern in _MEASURES.items()},
}
# People mistake these tables for the right ones. A word in the title or header gives them away.
_MISTAKES = {
    r"gemiddelde ?bevolking|(mean|average|mid.?year) population": (
        "it has a mean population, not the one on 1 January. CBS's follows the birth cohort, "
        "and is no exposure for deaths by completed age."
    ),
    r"life ?table|levensverwachting|sterftekans|dødelighedstavle|\btavle\b": (
        "it is a life table, which has no counts of deaths."
    ),
}
_YEAR_END = re.compile(
    r"\b31\W{0,2}(?:st )?(?:de[cz]\w*|12)\b|\bdecember 31|ultimo|year.end|end of (?:the )?year"
)
_YEAR_START = re.compile(r"\b0?1\W{0,2}(?:st )?jan|january 1\b|primo")
# These date an age, or the making of the file, and not the count.
_OTHER_DATES = re.compile(
    r"(?:\bage|leeftijd|alder)\W+(?:on|at|op|per|pr)\W+31\W*\w+"
    r"|(?:31\W{0,2}(?:de[cz]\w*|12)|ultimo|year.end)\W{1,2}\d{4}"
    r"(?!\W{0,3}(?:to |t/m |til )?\d{4})"
)
_HINTS: Mapping[Measure, str] = {
    "cohort_deaths": r"demo.mager",
    "deaths": r"demo.magec|deaths|d(ø|oe)de|overleden|sterfgevallen|\bdod\b|fod207|37168",
    "exposure": r"exposure",
    "population": r"demo.pjan|population|befolk|folketal|folk1a|bevolking|7461bev|03759ned",
}


@dataclass(frozen=True)
class ValueColumn:
    """A column of figures, with what its header says about them."""

    position: int
    measure: Measure | None = None
    sex: str | None = None
    year: str | None = None


@dataclass(frozen=True)
class Layout:
    """The header of a table of counts, and the purpose of each of its columns.

    `labels` gives the position of the column for each role, such as sex or age. `values` are the
    columns of figures, and `others` the positions of the remaining columns. `is_matrix` marks
    StatBank's own layout, in which the label columns have no headers and a label is not repeated.
    """

    header: Header
    labels: Mapping[str, int]
    values: Sequence[ValueColumn]
    others: Sequence[int] = field(default_factory=list)
    is_matrix: bool = False

    @property
    def title(self) -> str:
        """All the text above the header, as one line."""
        above = self.header.grid.head[: self.header.row]
        return " ".join(text for row in above for text in row if text)

    @property
    def counts_at_year_end(self) -> bool:
        """Whether the title or a header says that a population is that of 31 December."""
        counted = [self.header.texts[value.position] for value in self.values if not value.year]
        year = [self.header.texts[self.labels["year"]]] if "year" in self.labels else []
        text = " ".join([self.title, *counted, *year]).casefold().replace("_", " ")
        text = _OTHER_DATES.sub("", text)
        return bool(_YEAR_END.search(text)) and not _YEAR_START.search(text)

    @property
    def is_statbank(self) -> bool:
        """Whether the table has one of the layouts of Statistics Denmark's StatBank."""
        return self.is_matrix or "indhold" in map(header_key, self.header.texts)


def hinted_measure(text: str) -> Measure | None:
    """Return the measure that a title or file name mentions, or None unless it is exactly one."""
    words = text.casefold().replace("_", " ")
    mentioned = [measure for measure, pattern in _HINTS.items() if re.search(pattern, words)]
    return mentioned[0] if len(mentioned) == 1 else None


def _values(headers: Sequence[str], roles: Mapping[str, list[int]]) -> list[ValueColumn]:
    """Return the columns of figures: one for each measure, for each year or for each sex."""
    # Beside exposures, a column `population` is more likely a name than a count.
    named = [
        name
        for name in _MEASURES
        if name in roles and (name != "population" or "exposure" not in roles)
    ]
    if named or "value" in roles:
        columns = [ValueColumn(roles[measure][0], measure) for measure in named]
        return columns or [ValueColumn(roles["value"][0])]
    if "year" not in roles:
        return [
            ValueColumn(position, year=text)
            for position, text in enumerate(headers)
            if parse_period(text)
        ]
    if "sex" not in roles:
        return [
            ValueColumn(position, sex=text)
            for position, text in enumerate(headers)
            if parse_sex(text)
        ]
    return []


def _layout(header: Header, mapping: Mapping[str, str]) -> Layout | None:
    """Return the layout that a candidate header row gives, or None if it lacks a needed column."""
    headers, roles = header.texts, header.matches
    values = _values(headers, roles)
    if not values:
        return None
    if not roles and values[0].position >= 2 and not any(headers[: values[0].position]):
        return Layout(header, {}, values, range(values[0].position), is_matrix=True)
    given_otherwise = {"sex": values[0].sex, "year": values[0].year, "age": "cohort_age" in roles}
    if not all(role in roles or given_otherwise.get(role) for role in (*given_otherwise, *mapping)):
        return None
    # Eurostat can put a column of labels after each column of codes.
    if "dataflow" not in roles:
        header.require_once((*given_otherwise, *_MEASURES))
    labels = {
        name: positions[0]
        for name, positions in roles.items()
        if name not in _MEASURES and name != "value"
    }
    used = {*labels.values(), *(value.position for value in values)}
    others = [position for position, text in enumerate(headers) if text and position not in used]
    return Layout(header, labels, values, others)


def _refuse_mistakes(place: str, text: str) -> None:
    """Refuse a table whose title or header shows it to be a life table or a mean population."""
    for pattern, why in _MISTAKES.items():
        require(not re.search(pattern, text.casefold()), f"{place}: {why} {USE_INSTEAD}")


def _no_layout(header: Header, mapping: Mapping[str, str]) -> InputError:
    """Return the error that explains why even the best candidate for a header row will not do."""
    grid, roles = header.grid, header.matches
    if "onderwerp" in (header_key(text) for row in grid.head for text in row):
        return InputError(
            f"{grid.place} has StatLine's table layout, which depends on how the table was "
            "turned. Pick the other CSV download, with or without statistical symbols, which has "
            f"a row for each sex, age and year. {USE_INSTEAD}"
        )
    _refuse_mistakes(grid.place, " ".join(text for row in grid.head[:3] for text in row))
    needed = dict.fromkeys(["sex", "year", "age", *mapping])
    missing = [f"'{mapping.get(role, role)}'" for role in needed if role not in roles]
    if not roles.keys() & {*_MEASURES, "value"}:
        missing.append("deaths, exposure or population")
    return InputError(
        f"{grid.place}: there is no header row with a column for {', '.join(missing)}. "
        f'{USE_INSTEAD} Other headers can be named, as in columns = {{ deaths = "..." }}.'
    )


def find_layout(grids: Sequence[Grid], mapping: Mapping[str, str]) -> Layout:
    """Find the table of counts among a file's sheets, and return its layout.

    `mapping` is the setting `columns`, which gives the user's own header for a role.
    """
    require(
        len({header_key(text) for text in mapping.values()}) == len(mapping),
        "`columns` names one header twice. Give each column its own.",
    )
    layout = find_header(
        grids,
        _ROLES,
        mapping,
        lambda header: _layout(header, mapping),
        lambda header: _no_layout(header, mapping),
    )
    if layout.values[0].measure is None:
        _refuse_mistakes(layout.header.grid.place, " ".join([layout.title, *layout.header.texts]))
    return layout
