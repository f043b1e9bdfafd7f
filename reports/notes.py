"""Which parts of stored notes and messages may stand before the report's appendix.

Notes and the messages of checks are written for the person who runs the update, and often name a
setting or a column. The report shows their plain sentences beside the results, and gives any text
that it has shortened in full in the appendix.
"""

import re
from collections.abc import Iterable

from longevity.reports.results import Result

# A name in backticks or with an underscore, a key with its value, a section, or an option.
_TECHNICAL = re.compile(r"`|\b[a-z]+_[a-z]|\b[a-z]{3,} = |\[[a-z][\w.-]+\]|--[a-z]")
_FILE_NAME = re.compile(r"\S+\.[A-Za-z]{3,7}\b(?!\])")
_SENTENCE_END = re.compile(r"(?<=\.)\s+(?=[A-Z])")
# This note quotes the titles and the formula of a published table, whatever signs they hold.
_HOW_IT_IS_BUILT = "This is how basis "
# This note says that one year's members file is used in place of another's.
STAND_IN = re.compile(r"There is no members file for 1 January (\d+): that of (\d+) stands in")
_FILES_READ = re.compile(r" is read from (.*?): ")
_BOTH_SEXES_READ = re.compile(r" is read from .*?: [^.]* for (?:fe)?male and (?:fe)?male")
_SEX_IN_TITLE = re.compile(r"\b(?:(?:fe)?males?|(?:wo)?men|mannen|vrouwen)\b", re.IGNORECASE)
# This note says which partners are assumed for the members whose rows name none.
ASSUMED_PARTNERS = re.compile(
    r"Where no partner is named, one is assumed, with frequency (?P<frequency>.*?)"
    r"(?P<exchangeable> \(1 at retirement\))?\. The man is (?P<male>-?\d+) years older for male "
    r"members and (?P<female>-?\d+) for"
)
_SEX_AT_THE_END = re.compile(r"[\s,;:-]+(?:fe)?males?$", re.IGNORECASE)


def plain_sentences(text: str, unit: Result) -> list[str]:
    """Return the sentences of a unit's note or message that come before the first technical one.

    A sentence is technical if it names a setting, a column or an option. The names that the user
    gave to files and results do not count as such.
    """
    if text.startswith(_HOW_IT_IS_BUILT):
        return [text]
    names = {unit.name, *(revision.name for revision in unit.manifest.upstream)}
    sentences = []
    for sentence in _SENTENCE_END.split(text):
        words = _FILE_NAME.sub("", sentence)
        for name in names:
            words = words.replace(name, name.replace("_", ""))
        if _TECHNICAL.search(words):
            break
        sentences.append(sentence)
    return sentences


def _noted_titles(basis: Result, role: str) -> list[str]:
    """Return each sex's title of a published basis's "table" or "scale", as its note quotes it."""
    sentence = re.compile(rf"The {role} is '(.*?)' for \w+(?:, and '(.*?)' for \w+)?\.")
    for note in basis.manifest.notes:
        if note.startswith(_HOW_IT_IS_BUILT) and (match := sentence.search(note)):
            return [title for title in match.groups() if title]
    return []


def scale_titles(basis: Result) -> list[str]:
    """Return the titles that a published basis's files give to its improvement scale.

    Titles that differ only in the sex at their end count as one, which is given without the sex.
    """
    titles = (_SEX_AT_THE_END.sub("", title) for title in _noted_titles(basis, "scale"))
    return list(dict.fromkeys(titles))


def table_titles(basis: Result, role: str = "table") -> list[str]:
    """Return the titles that a published basis's files give to its table, or to that in `role`.

    Titles that differ only in the sex count as one, which is given without the sex. For a file
    without a title the note quotes a header such as "qx male", which tells a reader nothing. So a
    title counts only if it has several words and a number, such as the table's year. The
    list is empty if only one of two sexes has a title, as that would misname the other's table.
    """
    by_sex = _noted_titles(basis, role)
    if len(by_sex) < 2 and any(map(_BOTH_SEXES_READ.search, basis.manifest.notes)):
        return []
    titles = list(dict.fromkeys(by_sex))
    unisex = {" ".join(_SEX_IN_TITLE.sub("", title).split()).strip(" ,;:-–") for title in titles}
    if not all(" " in title and re.search(r"\d", title) for title in unisex):
        return []
    return list(unisex) if len(unisex) < len(titles) else titles


def files_read(basis: Result) -> str:
    """Return the names of the files from which a published basis was read, or "" if not noted."""
    for note in basis.manifest.notes:
        if match := _FILES_READ.match(note.removeprefix(basis.name)):
            return match[1]
    return ""


def stored_notes(unit: Result) -> list[str]:
    """Return the notes of a unit and of its analysis of change, each once."""
    notes = (*unit.manifest.notes, *(unit.change.manifest.notes if unit.change else ()))
    return list(dict.fromkeys(notes))


def with_reach(note: str, data_year: int) -> str:
    """Return a note, with a sentence added if its missing members file leaves the liability alone.

    The sentence is added here and not stored, so that the results of earlier releases get it too.
    """
    if (match := STAND_IN.match(note)) and int(match[1]) != data_year + 1:
        return f"{note} This does not affect the liability on 1 January {data_year + 1}."
    return note


def plain_notes(unit: Result) -> list[str]:
    """Return a unit's notes, each cut off before its first technical sentence.

    A note of which nothing is left is dropped.
    """
    shortened = (" ".join(plain_sentences(note, unit)) for note in stored_notes(unit))
    return [with_reach(note, unit.data_year) for note in shortened if note]


def technical_notes(unit: Result) -> list[str]:
    """Return, in full, those of a unit's notes that `plain_notes` shortens or leaves out."""
    return [
        note
        for note in stored_notes(unit)
        if plain_sentences(note, unit) != _SENTENCE_END.split(note)
        and not note.startswith(_HOW_IT_IS_BUILT)
    ]


def at_most(lines: Iterable[str], limit: int) -> list[str]:
    """Return the first `limit` different lines, and a pointer to the appendix if there are more."""
    different = list(dict.fromkeys(lines))
    if len(different) <= limit:
        return different
    return [*different[:limit], f"The appendix has {len(different) - limit} more."]
