"""Finds the same people in two successive years' members files, by their ids.

An id need not be one person's: a widow and orphans may be listed under the dead member's. So rows
are also compared by sex, by date of birth, and by whether they hold a survivor's pension.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longevity.resources.readers.members.persons import KeptRows, Persons
from longevity.resources.readers.members.rows import Hashes, MemberRows, Status, hashed
from longevity.types import Bools

# Gives a key for each row in a batch, from the file for 1 January of a year.
_Key = Callable[[MemberRows, int], Hashes]
# Two files with this many ids each, and none in common, number their members differently.
MANY_IDS = 20


def among(keys: Hashes, others: Hashes) -> Bools:
    """Return whether each of the `keys` occurs in `others`."""
    return np.asarray(pd.Index(keys, copy=False).isin(others))


def _person(rows: MemberRows, year: int) -> Hashes:
    """Hash each row's id, sex and date of birth, which are the same in every year's file."""
    # A day is 0.003 of a year, so this keeps dates of birth apart and drops rounding errors.
    return hashed(rows.id, rows.sex, np.round(year - rows.age, 4))


def _person_and_role(rows: MemberRows, year: int) -> Hashes:
    """Hash each row's id, sex, date of birth, and whether it is a widow's or an orphan's."""
    return hashed(_person(rows, year), rows.is_survivor)


def _id_and_role(rows: MemberRows, year: int) -> Hashes:
    """Hash each row's id, and whether it is a widow's or an orphan's."""
    return hashed(rows.id, rows.is_survivor)


def _id_and_sex(rows: MemberRows, year: int) -> Hashes:
    return hashed(rows.id, rows.sex)


def _keys(key: _Key, rows: KeptRows, year: int, chosen: Bools | None = None) -> Hashes:
    """Apply the function `key` to all the rows of the file for `year`, or to those `chosen`."""
    parts = [key(batch, year) for batch in rows.batches(chosen)]
    return np.concatenate(parts) if parts else np.zeros(0, np.uint64)


@dataclass(frozen=True, eq=False)
class Matching:
    """Who is who in two successive files. Each array has an entry for each of the `living` rows.

    Attributes:
        opening_links: A number that the same person's rows have in both files, for the rows of the
            first file. It is 0 for someone who is not in the second file, or has no id.
        closing_links: The same for the rows of the second file.
        died: The rows of the first file that are not in the second because of a death.
        bereaved: The rows of the second file that are new widows, widowers or orphans.
    """

    opening_links: Hashes
    closing_links: Hashes
    died: Bools
    bereaved: Bools


def match(opening: Persons, closing: Persons) -> Matching | None:
    """Find which rows of two successive files are the same people, who died, and who is bereaved.

    The result is None if either file has no ids, or if both have many and no row can be linked, as
    after a renumbering.
    """
    if not (opening.has_ids and closing.has_ids):
        return None
    old_ids, new_ids = opening.living.column("id"), closing.living.column("id")
    old_links, new_links = np.zeros_like(old_ids), np.zeros_like(new_ids)
    old_open, new_open = old_ids != 0, new_ids != 0
    ids_in_both = min(old_open.sum(), new_open.sum())

    def link(key: _Key, old_rows: Bools) -> None:
        """Link the rows that are still open and have the same key."""
        old_keys = _keys(key, opening.living, opening.year, old_rows)
        new_keys = _keys(key, closing.living, closing.year, new_open)
        old_links[old_rows] = np.where(among(old_keys, new_keys), old_keys, 0)
        new_links[new_open] = np.where(among(new_keys, old_keys), new_keys, 0)
        old_open[old_links != 0] = False
        new_open[new_links != 0] = False

    link(_person_and_role, old_open)
    link(_person, old_open)

    # A death may be written on only one of a person's rows, in either file.
    died = np.zeros(len(old_ids), bool)
    marked_dead = (opening.living.column("survivors") == 0) & (opening.living.column("count") > 0)
    dead_persons = np.append(
        _keys(_person, opening.living, opening.year, marked_dead),
        _keys(_person, closing.dead, closing.year),
    )
    died[old_open] = among(
        _keys(_person, opening.living, opening.year, old_open), dead_persons
    ) | among(
        _keys(_id_and_role, opening.living, opening.year, old_open),
        _keys(_id_and_role, closing.dead, closing.year),
    )
    # The status "deceased" hides that a row was a widow's, and her age may be that at her death.
    widows = old_open & (opening.living.column("status") == Status.WIDOW)
    deceased = closing.dead.column("status") == Status.DECEASED
    died[widows] |= among(
        _keys(_id_and_sex, opening.living, opening.year, widows),
        _keys(_id_and_sex, closing.dead, closing.year, deceased),
    )
    # What still shares an id is the same person with a corrected sex or date of birth.
    link(_id_and_role, old_open & ~died)
    if not ids_in_both or (ids_in_both >= MANY_IDS and not old_links.any()):
        return None

    bereaved = new_open & (_is_survivor(closing) | among(new_ids, old_ids[died]))
    # A member has also died if a widow or orphan has taken their place under their id.
    died |= old_open & ~_is_survivor(opening) & among(old_ids, new_ids[bereaved])
    return Matching(old_links, new_links, died, bereaved)


def _is_survivor(persons: Persons) -> Bools:
    """Return whether each of a file's living rows is a widow's, a widower's or an orphan's."""
    return persons.living.column("status") >= Status.WIDOW
