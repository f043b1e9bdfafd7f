"""This module describes what became of a fund's members during a year, in groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from longevity.members import Members


class Movement(StrEnum):
    """A kind of change in a fund's members during a year, such as dying, leaving or joining.

    The first four describe members in the opening file, and the others members in the closing file.
    """

    DIED = "died"
    LEFT = "left"
    # The partner pensions of members whose named partner has gone by the year's end.
    PARTNER_GONE = "partner-gone"
    OPENING_WITHOUT_ID = "opening-without-id"
    WIDOWED_OR_ORPHANED = "widowed-or-orphaned"
    ENTERED = "entered"
    # The partner pensions that the members of PARTNER_GONE still have, for an assumed partner.
    PARTNER_NOW_ASSUMED = "partner-now-assumed"
    CLOSING_WITHOUT_ID = "closing-without-id"


@dataclass(frozen=True, eq=False)
class Movements:
    """The members at the start of a year, and what the fund's files say became of them.

    Members who simply stayed are not listed. A liability is a sum over members, so theirs is the
    whole liability less that of the listed groups.

    Attributes:
        opening: All the members on 1 January.
        groups: The members that each movement concerns. A movement without any is left out.
        by_id: Whether members could be followed by their ids, from one file to the next.
        tells_deaths: Whether the result on mortality can be told apart from other changes.
    """

    opening: Members
    groups: Mapping[Movement, Members] = field(default_factory=dict)
    by_id: bool = False
    tells_deaths: bool = False

    @property
    def told_apart(self) -> tuple[str, ...]:
        """The steps among mortality, leavers, rights and entrants that the files can separate."""
        known = {
            "mortality": self.tells_deaths,
            "leavers": self.tells_deaths and self.by_id,
            "rights": self.by_id,
            "entrants": self.by_id,
        }
        return tuple(step for step, is_known in known.items() if is_known)

    @property
    def is_complete(self) -> bool:
        """Whether the files explain every change in the members, so that no remainder is left."""
        without_id = {Movement.OPENING_WITHOUT_ID, Movement.CLOSING_WITHOUT_ID} & self.groups.keys()
        return self.by_id and self.tells_deaths and not without_id
