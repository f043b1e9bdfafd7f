"""Gathering members into cells, batch by batch, so that no person's row is kept."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from longevity.members import NO_PARTNER, Members
from longevity.partners import AssumedPartners
from longevity.types import SEXES, Bools, Floats, Ints

# A cell's key packs sex, age, retired, retirement age, partner's sex and partner's age.
_KEY_SHAPE = (2, 256, 2, 256, 3, 256)
_DIGITS = 12


@dataclass(frozen=True, eq=False)
class MemberRows:
    """Rows with exact ages. Sexes are positions in SEXES; NO_PARTNER stands for both of a
    partner's fields. `amounts` are those fields of Members that add up."""

    sex: Ints
    age: Floats
    retirement_age: Floats
    has_status: Bools
    retired: Bools
    partner_sex: Ints
    partner_age: Floats
    amounts: Mapping[str, Floats]


def _around(exact: Floats) -> Iterator[tuple[Ints, Floats]]:
    """The whole numbers around each value, with the weights of linear interpolation."""
    below = np.floor(exact)
    yield below.astype(np.int64), 1 - (exact - below)
    if (exact > below).any():
        yield below.astype(np.int64) + 1, exact - below


def _rounded(values: Floats) -> Floats:
    """Without the last digits, which depend on the order of the rows and would alter revisions."""
    scale = 10.0 ** (_DIGITS - np.ceil(np.log10(np.where(values > 1e-100, values, 1.0))))
    rounded: Floats = np.round(values * scale) / scale
    return rounded


class CellSums:
    def __init__(self, retirement_age: int) -> None:
        self._retirement_age = retirement_age
        self._sums: pd.DataFrame | None = None

    def add(self, lives: MemberRows) -> None:
        parts = [] if self._sums is None else [self._sums]
        splits = map(_around, (lives.age, lives.retirement_age, lives.partner_age))
        for (age, u), (retirement_age, v), (partner_age, w) in product(*splits):
            retired = np.where(lives.has_status, lives.retired, age >= retirement_age)
            retirement_age = np.where(retired, self._retirement_age, retirement_age)
            partner = lives.partner_sex - NO_PARTNER, partner_age - NO_PARTNER
            key = (lives.sex, age, retired, retirement_age, *partner)
            cell, keys = pd.factorize(np.ravel_multi_index(key, _KEY_SHAPE))
            weight = u * v * w
            sums = {
                name: np.bincount(cell, weight * values) for name, values in lives.amounts.items()
            }
            parts.append(pd.DataFrame(sums, keys)[np.bincount(cell, weight) > 0])
        self._sums = pd.concat(parts).groupby(level=0).sum()

    def members(self, partners: AssumedPartners | None = None) -> Members:
        assert self._sums is not None
        key = np.unravel_index(self._sums.index.to_numpy(), _KEY_SHAPE)
        sex, age, retired, retirement_age, partner_sex, partner_age = key
        cells: dict[str, Any] = dict(
            sex=np.array(SEXES)[sex],
            age=age.astype(np.int64),
            retired=retired.astype(bool),
            retirement_age=retirement_age.astype(np.int64),
            own_retirement_age=np.array(True),
            own_status=np.array(True),
            partner_sex=np.array(["", *SEXES])[partner_sex],
            partner_age=partner_age.astype(np.int64) + NO_PARTNER,
            **{name: _rounded(column.to_numpy()) for name, column in self._sums.items()},
        )
        return Members(**(partners.fill(cells) if partners else cells))
