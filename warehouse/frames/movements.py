"""Turns a year's movements of members into a frame of groups, and back."""

import pandas as pd

from longevity.funds.movements import Movement, Movements
from longevity.warehouse.frames.values import members_from_frame, members_to_frame, stack

# The label of the rows that hold all the members at the start of the year.
OPENING = "opening"


def movements_to_frame(movements: Movements) -> pd.DataFrame:
    """Return a row for each group of members, with its movement, or "opening", in `movement`."""
    parts = {OPENING: movements.opening} | {
        movement.value: members for movement, members in movements.groups.items()
    }
    return stack(members_to_frame(members).assign(movement=name) for name, members in parts.items())


def movements_from_frame(frame: pd.DataFrame, *, by_id: bool, tells_deaths: bool) -> Movements:
    """Rebuild the movements from the rows of `movements_to_frame`.

    The rows do not hold the flags `by_id` and `tells_deaths` of `Movements`, so the caller does.
    """
    parts = {str(name): members_from_frame(rows) for name, rows in frame.groupby("movement")}
    opening = parts.pop(OPENING)
    groups = {Movement(name): members for name, members in parts.items()}
    return Movements(opening, groups, by_id, tells_deaths)
