"""Finds members whose details cannot both be right in two successive years' files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from longevity.members import NO_END
from longevity.resources.readers.members.matching import match
from longevity.resources.readers.members.persons import Persons
from longevity.resources.readers.members.rows import Hashes, Status

# A large fund corrects a few members' details every year. More than this share is suspect.
USUAL_CORRECTIONS = 0.001
# A pension jumps if it changes by these factors. The jumps count if they make up this share of all.
JUMP_IN_PAYMENT = 1.5
JUMP_BEFORE_PAYMENT = 2
USUAL_JUMPS = 0.005


def _by_person(persons: Persons, links: Hashes) -> pd.DataFrame:
    """Return a row for each person who is in both files, with their pension for life."""
    column = persons.living.column
    age = column("age").astype(float)
    status = column("status")
    by_age = age >= column("retirement_age")
    rows = pd.DataFrame(
        {
            "row": column("row"),
            "sex": column("sex"),
            "born": persons.year - age,
            "whole_age": age == np.floor(age),
            "paid": np.where(status >= Status.ACTIVE, status >= Status.RETIRED, by_age),
            "pension": np.where(column("end_age").astype(float) < NO_END, 0.0, column("pension")),
        }
    )[links != 0]
    people = rows.groupby(links[links != 0], sort=False)
    return people.first().assign(pension=people["pension"].sum().astype(float))


def _first_row(people: pd.DataFrame) -> str:
    """Write the place of these people for a message, such as 'row 12 and 3 more'."""
    more = f" and {len(people) - 1:,} more" if len(people) > 1 else ""
    return f"row {people['row'].min()}{more}"


def two_year_doubts(opening: Persons, closing: Persons) -> Iterator[str]:
    """Yield messages about ids whose sex, birth date or pension differs too much from last year's.

    A row number is that of the later file. A new widow under the member's id is another person.
    """
    matching = match(opening, closing)
    if matching is None or not matching.closing_links.any():
        return
    new = _by_person(closing, matching.closing_links)
    old = _by_person(opening, matching.opening_links).loc[new.index]
    # A whole age leaves the birth date open by a year, and a computed one is rounded.
    tolerance = np.where(old["whole_age"] | new["whole_age"], 1.001, 0.02)
    changed = (old["sex"] != new["sex"]) | ((old["born"] - new["born"]).abs() > tolerance)
    if changed.mean() > USUAL_CORRECTIONS:
        yield (
            f"{_first_row(new[changed])}: this id had another sex or birth date on 1 January "
            f"{opening.year}. Check the codes, the order of day and month, and the ids in both "
            "files. If it is a widow under the member's id, give her the status widow."
        )
    smaller, larger = np.sort([old["pension"], new["pension"]], axis=0)
    # A young member's small pension may well double, so it must also change by a large amount.
    is_large = larger - smaller > old["pension"].mean() / 2
    jumps = (
        np.where(
            old["paid"] & new["paid"],
            larger > JUMP_IN_PAYMENT * smaller,
            (larger > JUMP_BEFORE_PAYMENT * smaller) & is_large,
        )
        & ~changed.to_numpy()
    )
    if (larger - smaller)[jumps].sum() > USUAL_JUMPS * old["pension"].sum():
        yield (
            f"{_first_row(new[jumps])}: this member's pension has jumped since 1 January "
            f"{opening.year}. Check that both files give it in the same unit and column."
        )
