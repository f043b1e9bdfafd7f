"""Works out whose pension a row holds: the member's, a partner's after a death, or a survivor's."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from longevity.members import AMOUNTS, NO_END, PARTNER_COVER
from longevity.resources.readers.members.rows import (
    CHILD_AGE,
    MemberRows,
    PensionType,
    Status,
    hashed,
)
from longevity.types import Bools, Floats, Ints

ROWS_AT_ONCE = 250_000
# No scheme pays an orphan past this age, so an older person's row holds cover for children.
OLDEST_ORPHAN = 30


def whole_members(batches: Iterable[MemberRows]) -> Iterator[MemberRows]:
    """Yield the same rows in new batches, so that all rows with one id are in the same batch."""
    kept = []
    for rows in batches:
        if (without_id := rows.id == 0).any():
            yield rows.take(without_id)
        if not without_id.all():
            kept.append(rows.take(np.argsort(rows.id, kind="stable")[without_id.sum() :]))
    # Ids are hashes, so equal ranges of them hold about as many rows.
    parts = math.ceil(sum(map(len, kept)) / ROWS_AT_ONCE)
    bounds = np.array([2**64 * part // parts for part in range(parts)], np.uint64)
    cuts = [list(pairwise([*np.searchsorted(rows.id, bounds), len(rows)])) for rows in kept]
    for spans in zip(*cuts, strict=True):
        pieces = [rows.take(slice(*span)) for rows, span in zip(kept, spans, strict=True)]
        yield MemberRows.joined(pieces)


def _holders(rows: MemberRows) -> tuple[Bools, Ints]:
    """Return whether each row's id has an old-age pension, and the index of the row that has it.

    A row whose id has no old-age pension gets its own index.
    """
    old_age = np.flatnonzero((rows.pension_type <= PensionType.TEMPORARY) & (rows.id != 0))
    # The pension for life comes first, whatever the order of the file.
    old_age = old_age[np.lexsort((rows.retirement_age[old_age], -rows.end_age[old_age]))]
    person, ids = pd.factorize(rows.id)
    holder = np.full(len(ids), -1)
    holder[person[old_age[::-1]]] = old_age[::-1]
    has_holder = holder[person] >= 0
    return has_holder, np.where(has_holder, holder[person], np.arange(len(rows)))


def _with_cover_merged(rows: MemberRows, cover: Bools, holder: Ints) -> MemberRows:
    """Merge each member's longest partner cover into the row of their old-age pension."""
    free = (holder != np.arange(len(rows))) & (rows.cover[holder] == 0)
    # The row of a partner who has died stays apart, so that it is left out with the other dead.
    free &= (rows.count == rows.count[holder]) & (rows.gone == rows.gone[holder])
    candidates = np.flatnonzero(cover & free)
    candidates = candidates[np.argsort(-rows.partner_end_age[candidates], kind="stable")]
    targets, first = np.unique(holder[candidates], return_index=True)
    sources = candidates[first]
    merged = {}
    partner = ("partner_sex", "partner_age", "partner_end_age", "names_partner")
    for name in (*partner, *PARTNER_COVER):
        merged[name] = vars(rows)[name].copy()
        merged[name][targets] = merged[name][sources]
    merged["capital"] = rows.capital.copy()
    merged["capital"][targets] += rows.capital[sources]
    kept = np.ones(len(rows), bool)
    kept[sources] = False
    return replace(rows, **merged).take(kept)


def _partner_pension_end(rows: MemberRows) -> Floats:
    """Return the partner's age at which each row stops paying, if it holds only a partner pension.

    On such a row `end_age` is the partner's age too, so the lower of the two end ages counts.
    """
    return np.minimum(rows.partner_end_age, rows.end_age)


def by_pension_type(rows: MemberRows) -> tuple[MemberRows, int]:
    """Combine a file's rows of one pension each into rows of members with their partner cover.

    A partner's or orphan's pension is cover on the member with the same id, unless it is in
    payment. Cover for orphans is not valued, and the number of such rows is returned too.
    """
    has_holder, holder = _holders(rows)
    member = rows.take(holder)
    someone_else = (rows.sex != member.sex) | (abs(rows.age - member.age) > 0)
    partner, orphan = (
        rows.pension_type == kind for kind in (PensionType.PARTNER, PensionType.ORPHAN)
    )
    # "Retired" can be the status of the member, or that of this one pension.
    apart = np.where(has_holder, member.status == Status.ACTIVE, ~rows.names_partner)
    paid = rows.is_survivor | (someone_else & member.gone)
    paid |= partner & apart & (rows.status == Status.RETIRED)
    paid |= (
        orphan
        & (rows.age < OLDEST_ORPHAN)
        & np.where(has_holder, someone_else, True)
        & (rows.status != Status.ACTIVE)
        & (~has_holder | (rows.status >= Status.RETIRED) | (member.survivors == 0))
    )
    rows = rows.changed(paid & partner, status=Status.WIDOW)
    rows = rows.changed(paid & orphan, status=Status.ORPHAN)

    cover = partner & ~paid
    unvalued = orphan & ~paid
    rows = rows.changed(
        cover & ~rows.names_partner,
        partner_sex=np.where(someone_else, rows.sex, member.partner_sex),
        partner_age=np.where(someone_else, rows.age, member.partner_age),
        names_partner=someone_else | member.names_partner,
    )
    # Like the partner's sex and age, the end age may be written on only the old-age pension's row.
    rows = rows.changed(
        cover & (_partner_pension_end(rows) == NO_END) & (member.cover == 0),
        partner_end_age=member.partner_end_age,
    )
    shared = ("sex", "age", "status", "retirement_age", "own_retirement_age")
    rows = rows.changed(
        cover,
        **{name: vars(member)[name] for name in shared},
        end_age=NO_END,
        partner_end_age=_partner_pension_end(rows),
        pension=0,
        partner_pension=rows.pension + rows.partner_pension,
        # Whether an assumed partner is covered before retirement is among the assumptions.
        temporary_partner_pension=rows.temporary_partner_pension
        + rows.pension * rows.names_partner,
    )
    # A death may be written on only the old-age pension's row.
    same_person = has_holder & (cover | ~someone_else)
    rows = rows.changed(
        same_person & (rows.count == member.count),
        gone=rows.gone | member.gone,
        survivors=np.minimum(rows.survivors, member.survivors),
    )
    rows = _with_cover_merged(rows.changed(unvalued, pension=0), cover, holder)
    empty = (rows.pension_type == PensionType.ORPHAN) & ~rows.is_survivor & (rows.capital == 0)
    rows = rows.take(~empty)
    person = pd.factorize(hashed(rows.id, rows.sex, rows.age, rows.gone))[0]
    heads = np.where(rows.id == 0, 1, 1 / np.bincount(person)[person])
    return replace(rows, heads=heads), int(unvalued.sum())


def with_policies_added_up(rows: MemberRows) -> MemberRows:
    """Add up the amounts of those of a member's rows that differ in nothing else.

    One death ends all these policies at once, so they must count as one life in the fund's micro
    risk.
    """
    summed = [amount.name for amount in AMOUNTS] + ["heads"]
    terms = [array for name, array in vars(rows).items() if name not in (*summed, "sheet", "row")]
    alone = np.where(rows.id == 0, np.arange(1, len(rows) + 1), 0)
    member = pd.factorize(hashed(alone, *terms))[0]
    sums: dict[str, Any] = {name: np.bincount(member, vars(rows)[name]) for name in summed}
    return replace(rows.take(np.unique(member, return_index=True)[1]), **sums)


def count_partly_paid(rows: MemberRows) -> int:
    """Count the living members who have both a row in payment and a row that is not."""
    rows = rows.take((rows.heads < 1) & ~rows.gone)
    person = hashed(rows.id, rows.sex, rows.age)
    paid = rows.in_payment
    return len(np.intersect1d(person[paid], person[~paid]))


def with_survivors_paid(rows: MemberRows, orphan_end_age: float | None) -> tuple[MemberRows, Bools]:
    """Put widows' and orphans' pensions in payment, and mark the rows whose pension was moved.

    A survivor's amount in the partner pension's column becomes their own pension, and a widow's
    `partner_end_age` becomes its end age. Children count as orphans, and an orphan's pension
    without an end age stops at `orphan_end_age`.
    """
    moved = rows.is_survivor & (rows.pension == 0) & (rows.cover > 0)
    rows = rows.changed(moved, pension=rows.cover, partner_pension=0, temporary_partner_pension=0)
    widow = (rows.status == Status.WIDOW) & (rows.cover == 0)
    rows = rows.changed(widow, end_age=_partner_pension_end(rows))
    child = rows.age < CHILD_AGE
    ends_young = (rows.status == Status.UNKNOWN) & (rows.end_age <= OLDEST_ORPHAN)
    rows = rows.changed((child & (rows.status == Status.WIDOW)) | ends_young, status=Status.ORPHAN)
    if orphan_end_age is not None:
        endless = (rows.status == Status.ORPHAN) & (rows.end_age == NO_END)
        rows = rows.changed(endless, end_age=orphan_end_age)
    return rows, moved
