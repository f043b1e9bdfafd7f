"""Works out who died, left or joined between two successive members files, and groups them.

The roll-forward values these movements. Only sums by group leave this module, so no id does.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from longevity.funds.movements import Movement, Movements
from longevity.members import NO_PARTNER, Members
from longevity.partners import AssumedPartners
from longevity.resources.readers.members.file import MembersFile
from longevity.resources.readers.members.grouping import GroupSums
from longevity.resources.readers.members.matching import Matching, among, match
from longevity.resources.readers.members.persons import Persons
from longevity.resources.readers.members.rows import MemberRows
from longevity.types import Bools


@dataclass(frozen=True, eq=False)
class DatedFile:
    """A members file that was read with `keep_persons`, so that it can be joined with another.

    `retirement_age` and `partners` are the assumptions that it was read with. A part of its rows
    must be grouped on the same ones.
    """

    file: MembersFile
    retirement_age: int
    partners: AssumedPartners | None

    @property
    def persons(self) -> Persons:
        """The file's rows."""
        assert self.file.persons is not None
        return self.file.persons

    def grouped(self, batches: Iterable[MemberRows]) -> Members | None:
        """Return some of the file's rows as groups of members, or None if they hold nobody."""
        sums = None
        for rows in batches:
            if (counted := rows.count > 0).any():
                sums = sums or GroupSums(self.retirement_age)
                sums.add(rows.take(counted))
        return sums.members(self.partners) if sums else None


def _survivors(persons: Persons, chosen: Bools) -> Iterator[MemberRows]:
    """Yield the chosen rows, without those of their members who die during the year."""
    return (replace(rows, count=rows.survivors) for rows in persons.living.batches(chosen))


def _deaths(persons: Persons, also_dead: Bools | None = None) -> Iterator[MemberRows]:
    """Yield the members whose death in the year the file gives, and then the rows `also_dead`."""
    living = persons.living
    for rows in living.batches(living.column("survivors") < living.column("count")):
        yield replace(rows, count=rows.count - rows.survivors)
    if also_dead is not None:
        yield from _survivors(persons, also_dead)


def _partner_pensions(batches: Iterable[MemberRows]) -> Iterator[MemberRows]:
    """Yield the rows that have partner cover, with nothing but that cover."""
    for rows in batches:
        nothing = np.zeros(len(rows))
        yield replace(rows, pension=nothing, capital=nothing).take(rows.cover > 0)


def _partner_gone(opening: Persons, closing: Persons, matching: Matching) -> tuple[Bools, Bools]:
    """Mark the members who name a partner in the opening file, and none in the closing one.

    This returns a mask of the opening file's living rows, and one of the closing file's.
    """
    old_links, new_links = matching.opening_links, matching.closing_links
    had_partner = (old_links != 0) & (opening.living.column("partner_sex") != NO_PARTNER)
    still_named = new_links[closing.living.column("names_partner").astype(bool)]
    # A file that has dropped the partners' columns has other settings for them, and tells of no
    # deaths. A file can also name a partner without those columns, on the partner's own row.
    names_dropped = opening.names_partners and not closing.names_partners and not still_named.size
    gone = had_partner & (not names_dropped)
    gone[gone] = ~among(old_links[gone], still_named)
    return gone, among(new_links, old_links[gone])


def _by_id(opening: DatedFile, closing: DatedFile, matching: Matching) -> dict[Movement, Members]:
    """Return the grouped members of each movement that occurs, for two files joined by id."""
    old, new = opening.persons, closing.persons
    old_without_id, new_without_id = old.living.column("id") == 0, new.living.column("id") == 0
    left = (matching.opening_links == 0) & ~old_without_id & ~matching.died
    entered = (matching.closing_links == 0) & ~new_without_id & ~matching.bereaved
    partner_gone, partner_assumed = _partner_gone(old, new, matching)
    groups = {
        Movement.DIED: opening.grouped(_deaths(old, matching.died)),
        Movement.LEFT: opening.grouped(_survivors(old, left)),
        Movement.PARTNER_GONE: opening.grouped(_partner_pensions(_survivors(old, partner_gone))),
        Movement.OPENING_WITHOUT_ID: opening.grouped(_survivors(old, old_without_id)),
        Movement.WIDOWED_OR_ORPHANED: closing.grouped(new.living.batches(matching.bereaved)),
        Movement.ENTERED: closing.grouped(new.living.batches(entered)),
        Movement.PARTNER_NOW_ASSUMED: closing.grouped(
            _partner_pensions(new.living.batches(partner_assumed))
        ),
        Movement.CLOSING_WITHOUT_ID: closing.grouped(new.living.batches(new_without_id)),
    }
    return {movement: members for movement, members in groups.items() if members}


def _without_ids(
    opening: DatedFile, closing: DatedFile, *, has_deaths: bool
) -> tuple[Movements, list[str]]:
    """Return the movements of two files that cannot be joined, and notes on what they lack."""
    members = opening.file.members
    if opening.persons.has_ids and closing.persons.has_ids:
        lack = "The two members files have no id in common"
    else:
        lack = "The members files do not both have ids"
    everything = "deaths, leavers, changed rights and new members are shown as one amount."
    if not has_deaths:
        return Movements(members), [f"{lack}, and they do not say who died, so {everything}"]
    died = opening.grouped(_deaths(opening.persons))
    dead_rows = sum(rows.count.sum() for rows in _deaths(opening.persons))
    if closing.persons.deaths_last_year > dead_rows:
        why = "so the deaths that only the second file gives cannot be found in the first"
        return Movements(members), [f"{lack}, {why}. Therefore {everything}"]
    if died and died.has_partner_cover.any():
        why = "so the new partner pensions that belong in the result on mortality cannot be found"
        return Movements(members), [f"{lack}, {why}. Therefore {everything}"]
    note = f"{lack}, so leavers, changed rights and new members are shown as one amount."
    if (members.has_partner_cover & ~members.has_assumed_partner).any():
        note += " It also holds the pensions of named partners who have gone."
    return Movements(members, {Movement.DIED: died} if died else {}, tells_deaths=True), [note]


def _notes_by_id(opening: Persons, matching: Matching, movements: Movements) -> Iterator[str]:
    """Yield notes on which movements cannot be told apart, although the files have ids."""
    if not movements.tells_deaths:
        yield (
            "The members files do not say who died, so the result on mortality and the leavers are "
            "shown as one amount."
        )
    if {Movement.OPENING_WITHOUT_ID, Movement.CLOSING_WITHOUT_ID} & movements.groups.keys():
        yield (
            "Some rows have no id. What they change, apart from the deaths that the first file "
            "gives, is shown as other changes in members."
        )
    dead = (opening.living.column("survivors") == 0) & (opening.living.column("count") > 0)
    if returned := int((dead & (matching.opening_links != 0)).sum()):
        yield (
            f"The first members file gives a death in {returned:,} row(s) of people whom the "
            "second lists as alive. Their rights are released as a result on mortality, and come "
            "back as changed rights."
        )


def year_movements(opening: DatedFile, closing: DatedFile) -> tuple[Movements, list[str]]:
    """Return who died, left or joined between two successive files, as groups of members.

    The notes that come with them say which movements the files do not tell apart.
    """
    old, new = opening.persons, closing.persons
    # The second file's column `survivors` is about the year after.
    has_deaths = old.has_death_dates or old.has_survivors or new.has_death_dates
    if (matching := match(old, new)) is None:
        return _without_ids(opening, closing, has_deaths=has_deaths)
    groups = _by_id(opening, closing, matching)
    movements = Movements(opening.file.members, groups, by_id=True, tells_deaths=has_deaths)
    return movements, list(_notes_by_id(old, matching, movements))
