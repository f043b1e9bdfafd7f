"""Adds up members into groups, batch by batch, so that no person's row is kept."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from longevity.members import AMOUNTS, BENEFICIARIES, CAPITAL, NO_END, NO_PARTNER, Members
from longevity.partners import AssumedPartners
from longevity.resources.readers.members.rows import MemberRows, Status
from longevity.types import SEXES, Bools, Floats, Ints

# A group's key packs sex, age, retired, retirement age, partner's sex and age, and end age;
# then what a capital buys, and whether the retirement age and the status are its own; and last the
# partner's end age and the beneficiary.
_KEY_SHAPE = (2, 256, 2, 256, 3, 256, 256, 256, 2, 2, 256, len(BENEFICIARIES))
_DIGITS = 12


def _around(exact: Floats) -> Iterator[tuple[Ints, Floats | None]]:
    """Yield the integers below and above each value, with their weights in linear interpolation.

    If all values are integers, only they are yielded, with None for a weight of 1.
    """
    below = np.floor(exact)
    if (exact > below).any():
        yield below.astype(np.int64), 1 - (exact - below)
        yield below.astype(np.int64) + 1, exact - below
    else:
        yield below.astype(np.int64), None


def _amounts(rows: MemberRows) -> dict[str, Floats]:
    """Return what each row adds to those fields of `Members` that are sums over a group."""
    sums = {"count": rows.count * rows.heads, "survivors": rows.survivors * rows.heads}
    for amount in AMOUNTS:
        per_member = getattr(rows, amount.name)
        sums[amount.name] = rows.count * per_member
        if amount.squares:
            sums[amount.squares] = rows.count * per_member**2
        if amount.surviving:
            sums[amount.surviving] = rows.survivors * per_member
    return sums


def _purchases(rows: MemberRows) -> Ints:
    """Return a code for each row that says what partner cover its capital must buy.

    It holds the partner pension as a share of the pension, to the nearest tenth, and whether there
    is cover before retirement. Rows with different codes are grouped apart, because a contract
    values a group at its average share, and what a death releases depends on that share.
    """
    has_pension = rows.pension > 0
    has_capital = rows.capital > 0
    tenths = np.round(10 * rows.partner_pension / np.where(has_pension, rows.pension, np.inf))
    share = (rows.partner_pension > 0) * (1 + has_pension * (1 + np.minimum(tenths, 20)))
    temporary = (rows.temporary_partner_pension > 0) * (1 + has_pension)
    # Cover on a row of its own has no holder here, and stays among the capitals that have none.
    cover_only = ~has_pension & (rows.partner_pension > 0)
    return np.where(has_capital, 1 + 3 * share + temporary, cover_only).astype(np.int64)


def _outlasts_year(rows: MemberRows, age: Ints, end_age: Ints, at: Ints | slice) -> Bools:
    """Return whether the rows `at` still have a pension or partner cover after this year."""
    lasts: Bools = (end_age - age > 1) | (rows.cover[at] > 0)
    return lasts


def _lasting_share(rows: MemberRows) -> Floats:
    """Return the share of each row that goes to groups that still have a pension after this
    year.
    """
    total = np.zeros(len(rows))
    for (age, age_weight), (end_age, end_weight) in product(
        _around(rows.age), _around(rows.end_age)
    ):
        weight = (1.0 if age_weight is None else age_weight) * (
            1.0 if end_weight is None else end_weight
        )
        total += weight * _outlasts_year(rows, age, end_age, slice(None))
    return total


def _rounded(values: Floats) -> Floats:
    """Round sums to twelve significant digits.

    The last digits depend on the order of the rows, and would alter revisions.
    """
    scale = 10.0 ** (_DIGITS - np.ceil(np.log10(np.where(values > 1e-100, values, 1.0))))
    rounded: Floats = np.round(values * scale) / scale
    return rounded


class GroupSums:
    """Running sums of counts and amounts for each group of members who are valued alike.

    Unless `settled`, groups without a retirement age of their own will follow a valuation's. With
    `capitals`, rows are also kept apart by what their capital buys.
    """

    def __init__(
        self, retirement_age: int, settled: bool = True, *, capitals: bool = False
    ) -> None:
        self._retirement_age = retirement_age
        self._settled = settled
        self._capitals = capitals
        self._sums: pd.DataFrame | None = None

    def add(self, rows: MemberRows) -> None:
        """Add a batch of rows to the sums of their groups.

        A row is shared between the groups around its exact ages, and sex X between the sexes.
        """
        parts = [] if self._sums is None else [self._sums]
        amounts = _amounts(rows)
        exact = rows.sex, rows.age, rows.retirement_age, rows.partner_sex, rows.partner_age
        has_status = rows.status >= Status.ACTIVE
        has_retirement_age = rows.own_retirement_age | self._settled
        purchases = _purchases(rows) if self._capitals else np.zeros(len(rows), np.int64)
        ending = self._capitals and np.any(rows.end_age - rows.age < 3)
        lasting = _lasting_share(rows) if ending else None
        # Without cover the partner's end age means nothing, and would only split groups.
        end_ages = rows.end_age, np.where(rows.cover > 0, rows.partner_end_age, NO_END)
        # The statuses RETIRED, WIDOW and ORPHAN are in the order of BENEFICIARIES.
        beneficiary = np.maximum(rows.status - Status.RETIRED, 0)
        # A corner is one choice, for each exact value, of the integer below or above it.
        for corner in product(*map(_around, (*exact, *end_ages))):
            weight = np.ones(len(rows))
            for share in (share for _, share in corner if share is not None):
                weight *= share
            at = slice(None) if weight.all() else np.flatnonzero(weight)
            sex, age, retirement_age, partner_sex, partner_age, end_age, partner_end_age = (
                whole[at] for whole, _ in corner
            )
            retired = np.where(
                has_status[at], rows.status[at] >= Status.RETIRED, age >= retirement_age
            )
            retirement_age = np.where(retired, self._retirement_age, retirement_age)
            partner = partner_sex - NO_PARTNER, partner_age - NO_PARTNER
            is_stated = has_retirement_age[at], has_retirement_age[at] | has_status[at]
            key = (
                *(sex, age, retired, retirement_age, *partner, end_age, purchases[at], *is_stated),
                *(partner_end_age, beneficiary[at]),
            )
            group, keys = pd.factorize(np.ravel_multi_index(key, _KEY_SHAPE))
            weights = dict.fromkeys(amounts, weight[at])
            if lasting is not None:
                # A capital is that at the year's end, when a group in its last year has none.
                lasts = _outlasts_year(rows, age, end_age, at)
                total = lasting[at]
                moved = np.divide(lasts, total, out=np.ones(len(total)), where=total > 0)
                weights |= dict.fromkeys(CAPITAL.sums, weight[at] * moved)
            sums = {
                name: np.bincount(group, weights[name] * values[at])
                for name, values in amounts.items()
            }
            parts.append(pd.DataFrame(sums, keys, dtype=float))
        self._sums = pd.concat(parts).groupby(level=0).sum()

    def members(self, partners: AssumedPartners | None = None) -> Members:
        """Return the groups so far as `Members`, with `partners` assumed where none is named."""
        assert self._sums is not None
        key = np.unravel_index(self._sums.index.to_numpy(), _KEY_SHAPE)
        sex, age, retired, retirement_age, partner_sex, partner_age, end_age = key[:7]
        own_retirement_age, own_status, partner_end_age, beneficiary = key[8:]
        columns: dict[str, Any] = dict(
            sex=np.array(SEXES)[sex],
            age=age.astype(np.int64),
            retired=retired.astype(bool),
            retirement_age=retirement_age.astype(np.int64),
            end_age=end_age.astype(np.int64),
            own_retirement_age=own_retirement_age.astype(bool),
            own_status=own_status.astype(bool),
            partner_end_age=partner_end_age.astype(np.int64),
            beneficiary=np.array(BENEFICIARIES)[beneficiary],
            partner_sex=np.array(["", *SEXES])[partner_sex],
            partner_age=partner_age.astype(np.int64) + NO_PARTNER,
            **{name: _rounded(column.to_numpy()) for name, column in self._sums.items()},
        )
        return Members(**(partners.fill(columns) if partners else columns))
