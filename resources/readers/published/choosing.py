"""Chooses each sex's table among those that a file holds.

Where two tables could be meant, it refuses, and lists the settings that would choose each.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence

from longevity.errors import InputError, require
from longevity.resources.readers.published.contents import WORD, ListedTable, sex_of
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.settings.published import TablesBySex
from longevity.types import SEXES, Sex

MAX_CHOICES_SHOWN = 12
Preference = Callable[[ListedTable], bool]


def _words(text: str) -> tuple[str, ...]:
    """Return the words and numbers in a name, without their case and accents."""
    return tuple(map(folded, re.findall(r"[^\W_]+", text)))


def _without_sex(label: str) -> str:
    """Return a label without its words for a sex, so that it is the same for men and women."""
    if sex_of(label):
        return ""
    rest = WORD.sub(lambda word: "" if len(word[0]) > 1 and sex_of(word[0]) else word[0], label)
    return " ".join(rest.split()).strip(" ,;-–")


def _consists_of(wanted: tuple[str, ...], labels: frozenset[tuple[str, ...]]) -> bool:
    """Return whether the `wanted` words can be made by joining entire `labels`, each once."""
    return not wanted or any(
        wanted[: len(label)] == label and _consists_of(wanted[len(label) :], labels - {label})
        for label in labels
    )


def _matching(tables: Sequence[ListedTable], wanted: str) -> list[ListedTable]:
    """Return the tables that a setting names: by whole labels, or else by phrases in their names.

    Words count only in their own order, so that 'Starttrend, 1. Ordnung' does not match the
    'Starttrend, 2. Ordnung' whose symbol is F_1.
    """
    words = _words(wanted)
    exact = []
    for table in tables:
        labels = [*table.labels, *map(_without_sex, table.labels), table.alias]
        if words and _consists_of(words, frozenset(filter(None, map(_words, labels)))):
            exact.append(table)
    # A small number is a table's place in its file, and never a word of its name.
    if exact or not words or re.fullmatch(r"\d{1,3}", wanted):
        return exact
    phrases = [" ".join(_words(phrase)) for phrase in re.split("[,;]", wanted) if _words(phrase)]
    for names in (lambda table: " ".join(table.labels), lambda table: table.name):
        partial = [
            table
            for table in tables
            if all(f" {phrase} " in f" {' '.join(_words(names(table)))} " for phrase in phrases)
        ]
        if partial:
            return partial
    return []


def _narrowed(tables: list[ListedTable], preferences: Sequence[Preference]) -> list[ListedTable]:
    """Return the tables that best meet the preferences, of which the first counts most.

    A preference is a test of a table, such as whether it holds mortality rather than improvements.
    One that no remaining table meets is skipped, so the result is empty only if `tables` is.
    """
    for preference in preferences:
        tables = [table for table in tables if preference(table)] or tables
    return tables


def _for_sex(
    tables: Sequence[ListedTable], sex: Sex, wanted: str | None, preferences: Sequence[Preference]
) -> list[ListedTable]:
    """Return the tables that could be meant for a sex, among those that match the name `wanted`.

    If any table states that sex, those that state none are dropped. The `preferences` narrow the
    rest.
    """
    possible = [table for table in tables if sex in table.sexes or not table.sexes]
    if wanted is not None:
        possible = _matching(possible, wanted)
    return _narrowed(possible, [lambda table: bool(table.sexes), *preferences])


def _name_for_one_sex(tables: Sequence[ListedTable], sex: Sex, table: ListedTable) -> str:
    """Return a value of the setting that selects just this table for a sex.

    It is the table's labels if they suffice, and otherwise its column or number.
    """
    name = ", ".join(table.labels)
    if name and _for_sex(tables, sex, name, ()) == [table]:
        return name
    return f"{table.labels[0]} {table.alias}" if len(table.labels) > 1 else table.alias


def _choice(
    tables: Sequence[ListedTable],
    sex: Sex,
    table: ListedTable,
    among: Sequence[ListedTable],
    preferences: Sequence[Preference],
) -> str:
    """Return the TOML value that a user should set to choose `table`, for a message.

    `among` are the tables that it must be told from. The value is one name for both sexes if that
    is possible, and otherwise a name for each sex.
    """
    sexes = [other for other in SEXES if any(other in listed.sexes for listed in tables)] or [sex]
    labels = list(filter(None, map(_without_sex, table.labels)))
    distinctive = [
        label
        for label in labels
        if not all(label in map(_without_sex, other.labels) for other in among)
    ]
    # A name is best if it gives this table, and one table for the other sex.
    for parts in (distinctive, labels):
        for name in (", ".join(parts[start:]) for start in range(len(parts))):
            chosen = {other: _for_sex(tables, other, name, preferences) for other in sexes}
            if chosen.get(sex) == [table] and all(len(matches) == 1 for matches in chosen.values()):
                return json.dumps(name, ensure_ascii=False)
    by_sex = {sex: table}
    for other in tables:
        if list(filter(None, map(_without_sex, other.labels))) == labels:
            by_sex |= {other_sex: other for other_sex in other.sexes if other_sex not in by_sex}
    names = {key: _name_for_one_sex(tables, key, listed) for key, listed in by_sex.items()}
    pairs = (f"{key} = {json.dumps(name, ensure_ascii=False)}" for key, name in names.items())
    return f"{{ {', '.join(pairs)} }}"


def _choices(
    tables: Sequence[ListedTable],
    sex: Sex,
    among: Sequence[ListedTable],
    preferences: Sequence[Preference],
) -> str:
    """List for a message the values of the setting that give each of the tables `among`."""
    usable = [table for table in among if not table.refusal]
    shown = [
        _choice(tables, sex, table, among, preferences) for table in usable[:MAX_CHOICES_SHOWN]
    ]
    more = len(usable) - len(shown)
    return "; ".join([*shown, f"and {more} more like them"] if more else shown)


def wanted_for(setting: TablesBySex | None, sex: Sex) -> str | None:
    """Return the name or number that a setting such as `table` gives for a sex, or None."""
    wanted = setting.get(sex) if isinstance(setting, Mapping) else setting
    return None if wanted is None else str(wanted)


def choose(
    tables: Sequence[ListedTable],
    sex: Sex,
    setting: TablesBySex | None,
    key: str,
    preferences: Sequence[Preference] = (),
) -> ListedTable | None:
    """Return the one table for a sex among a file's `tables`, or None if there is none for it.

    `setting` is the user's name for the table, if any, and `key` is that setting's key, for
    messages. Where several tables remain, those that meet the `preferences` are kept. If that still
    leaves several, an InputError lists the values that would choose each.
    """
    wanted = wanted_for(setting, sex)
    if wanted is None and setting is not None:
        return None
    path = tables[0].path
    chosen = _for_sex(tables, sex, wanted, preferences)
    if not chosen and wanted is not None:
        is_for_other_sex = isinstance(setting, str) and _matching(tables, wanted)
        possible = _for_sex(tables, sex, None, preferences)
        if possible and not is_for_other_sex:
            raise InputError(
                f"{path} has no {sex} table '{wanted}'. Set `{key}` to one of: "
                f"{_choices(tables, sex, possible, preferences)}."
            )
    if len(chosen) > 1 and not all(table.refusal for table in chosen):
        raise InputError(
            f"{path} holds several tables that could be the {sex} one. Set `{key}` to one of: "
            f"{_choices(tables, sex, chosen, preferences)}."
        )
    for table in chosen:
        require(not table.refusal, table.refusal)
    return chosen[0] if chosen else None
