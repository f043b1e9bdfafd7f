"""The rows of a members file in one form, whichever columns the file has."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from longevity.errors import InputError
from longevity.members import AMOUNTS, NO_END
from longevity.resources.readers.members.columns import PARTNER_SHARES
from longevity.resources.readers.members.sheets import BY_YEAR
from longevity.resources.readers.tabular.rows import Rows
from longevity.resources.settings.funds import MembersFormat
from longevity.resources.settings.mistakes import SEE_SEVERAL_COLUMNS
from longevity.types import Bools, Floats, Ints

Hashes = NDArray[np.uint64]
Codes = NDArray[np.int8]
# Below this age, a pension in payment is taken for an orphan's.
CHILD_AGE = 21
_NO_DATE = np.datetime64("NaT", "D")
_WHY_NOT_VALUED = {
    "fixed-term": "a pension for a fixed term, such as a ratepension, is paid whether or not the "
    "member lives. Only life annuities can be valued, and as one it would come out too low.",
    "lump-sum": "a lump sum is paid once. Only life annuities can be valued, and as one it would "
    "be paid every year.",
}


class Status(IntEnum):
    """A member's status. The order matters: from RETIRED on, the pension is in payment."""

    UNKNOWN = 0
    DECEASED = 1
    ACTIVE = 2
    RETIRED = 3
    WIDOW = 4
    ORPHAN = 5


class PensionType(IntEnum):
    """The kind of pension that a row holds, in a file with a row for each pension."""

    OLD_AGE = 0
    TEMPORARY = 1
    PARTNER = 2
    ORPHAN = 3


@dataclass(frozen=True, eq=False)
class MemberRows:
    """A batch of rows from a members file, as arrays with one entry for each row.

    Ages are exact, amounts are those of each of a row's `count` members, and pensions are yearly.
    NaN means not given. A sex is the weight of the women's table: 0 for a man and 1 for a woman.
    `id` is a hash of the member's id, or 0. `heads` is the part of a person that a row stands for,
    where someone has several rows. `gone` marks those who died before the year.
    """

    sheet: Ints
    row: Ints
    id: Hashes
    sex: Floats
    age: Floats
    status: Codes
    pension_type: Codes
    retirement_age: Floats
    own_retirement_age: Bools
    end_age: Floats
    partner_sex: Floats
    partner_age: Floats
    partner_end_age: Floats
    names_partner: Bools
    gone: Bools
    heads: Floats
    count: Floats
    survivors: Floats
    pension: Floats
    partner_pension: Floats
    temporary_partner_pension: Floats
    capital: Floats

    def __len__(self) -> int:
        return len(self.row)

    def take(self, which: Bools | Ints | slice) -> "MemberRows":
        """Return the chosen rows.

        A column that the file lacks is one value repeated, and goes on taking no memory.
        """
        size = len(self.row[which])
        return MemberRows(
            **{
                name: np.broadcast_to(array[:1], size) if array.strides == (0,) else array[which]
                for name, array in vars(self).items()
            }
        )

    @classmethod
    def joined(cls, parts: Sequence["MemberRows"]) -> "MemberRows":
        """Join several batches of rows into one."""
        return cls(
            **{
                column.name: np.concatenate([vars(part)[column.name] for part in parts])
                for column in fields(cls)
            }
        )

    def changed(self, where: Bools, **values: Any) -> "MemberRows":
        """Return a copy in which the named columns take new values in the rows marked by
        `where`.
        """
        if not where.any():
            return self
        old = vars(self)
        return replace(
            self,
            **{
                name: np.where(where, new, old[name]).astype(old[name].dtype)
                for name, new in values.items()
            },
        )

    @property
    def cover(self) -> Floats:
        """The larger of each row's two partner pensions: before and after retirement."""
        return np.maximum(self.partner_pension, self.temporary_partner_pension)

    @property
    def is_survivor(self) -> Bools:
        """Whether each row is that of a widow, a widower or an orphan."""
        return self.status >= Status.WIDOW

    @property
    def in_payment(self) -> Bools:
        """Whether each row's pension is being paid: by its status, or else by its age."""
        stated = self.status >= Status.ACTIVE
        return np.where(stated, self.status >= Status.RETIRED, self.age >= self.retirement_age)


def hashed(*columns: NDArray[Any]) -> Hashes:
    """Return a hash for each row, which is the same for rows that are alike in these columns."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        bits = column if column.dtype == np.uint64 else column.astype(float).view(np.uint64)
        hashes = pd.util.hash_array(hashes ^ bits)
    return hashes


def exact_age(born: NDArray[np.datetime64], year: int) -> Floats:
    """Return the ages on 1 January of `year`, counting the part of the year of birth in days."""
    known = ~np.isnat(born)
    at, distinct = pd.factorize(born[known].astype(np.int64))
    days = distinct.astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    start = years.astype("datetime64[D]")
    end = (years + 1).astype("datetime64[D]")
    ages = np.full(len(born), np.nan)
    ages[known] = (year - 1970 - years.astype(int) - (days - start) / (end - start))[at]
    return ages


def given(rows: Rows, name: str, default: Any) -> NDArray[Any]:
    """Return an optional column, with `default` where the column is absent or a number is blank."""
    if name not in rows:
        return np.broadcast_to(default, len(rows))
    values = rows[name]
    return np.where(np.isnan(values), default, values) if values.dtype == float else values


def _coded(rows: Rows, name: str, meanings: Mapping[str, Any], default: Any) -> NDArray[Any]:
    """Translate a column of codes into their `meanings`, with `default` for blank or absent
    ones.
    """
    values = np.broadcast_to(default, len(rows))
    if name not in rows:
        return values
    for word, value in meanings.items():
        # A word longer than the array's texts, at four bytes a letter, cannot occur in it.
        if len(word) <= rows[name].itemsize // 4:
            values = np.where(rows[name] == word, np.array(value, values.dtype), values)
    return values


def _age(rows: Rows, prefix: str, year: int | None) -> Floats:
    """Return exact ages from the birth dates where possible, and otherwise from the age column."""
    age = given(rows, f"{prefix}age", np.nan)
    born = f"{prefix}birth_date"
    if born not in rows or year is None:
        return age
    exact = exact_age(rows[born], year)
    return np.where(np.isnan(exact), age, exact)


def death_dates(rows: Rows, status: Codes, year: int | None) -> NDArray[np.datetime64]:
    """Return each row's date of death, or NaT, and refuse dates that cannot be right."""
    died = given(rows, "date_of_death", _NO_DATE)
    alive = np.isnat(died)
    message = "a deceased member needs a date of death. Add it, or delete the row."
    rows.require(~alive | (status != Status.DECEASED), "status", message)
    if year is None:
        message = f"a model fund has no year for deaths to fall in. {BY_YEAR}"
        remedy = ', or leave them out with date_of_death = "" in `columns`.'
        rows.require(alive, "date_of_death", message + remedy)
    rows.require(
        alive | (given(rows, "count", 1.0) <= 1),
        "date_of_death",
        "this row holds several members. Give a date of death a row of its own.",
    )
    if "birth_date" in rows:
        message = "this is before the birth date. Correct one of them."
        rows.require(~(died < rows["birth_date"]), "date_of_death", message)
    return died


def _refuse_unvalued_types(rows: Rows) -> None:
    """Refuse the first row whose type is no life annuity, and say how to leave such rows out."""
    if "pension_type" not in rows:
        return
    unvalued = np.isin(rows["pension_type"], list(_WHY_NOT_VALUED))
    if not unvalued.any():
        return
    table = rows.table
    column, at = next(item for item in table.positions.items() if item[0].name == "pension_type")
    # The entire column is read, so that the suggested setting drops no type that can be valued.
    # A pension without a type is an old-age pension, and is kept by the empty text.
    pension_at = next(place for other, place in table.positions.items() if other.name == "pension")
    codes = {
        code if column.meaning(code) else ""
        for types, pensions in table.texts([at, pension_at])
        for code, pension in zip(types.to_pylist(), pensions.to_pylist(), strict=True)
        if column.meaning(code) or (pension and code != table.headers[at])
    }
    kept = sorted(code for code in codes if column.meaning(code) not in _WHY_NOT_VALUED)
    header, values = (
        json.dumps(text, ensure_ascii=False) for text in (table.headers[at], kept or ["old-age"])
    )
    first = unvalued.argmax()
    raise InputError(
        f"{table.cell(int(rows.row[first]), 'pension_type')}: "
        f"{_WHY_NOT_VALUED[rows['pension_type'][first]]} Value such rows elsewhere, and leave them "
        f"out here by naming the types to keep: rows = {{ {header} = {values} }}."
    )


def _partner_share(rows: Rows, name: str) -> Floats:
    """Return a column of partner's shares as fractions, whether it has 70, 70% or 0.7."""
    shares: Floats = given(rows, name, 0.0)
    rows.require(
        (shares <= 1) | (shares >= 5),
        name,
        "this is no share of the member's pension. For 70% of it, write 70, 70% or 0.7.",
    )
    return np.where(shares > 1, shares / 100, shares)


def _amounts(
    rows: Rows, status: Codes, factors: Mapping[str, float], form: MembersFormat
) -> dict[str, Floats]:
    """Return each row's amounts per member, multiplied by the `factors` that make them yearly."""
    amounts = {amount.name: given(rows, amount.name, 0.0) for amount in AMOUNTS}
    if (blank := np.isnan(rows["pension"])).any():
        # A widow's pension may stand under the partner's column, and a saver may have none yet.
        cover = amounts["partner_pension"] + amounts["temporary_partner_pension"]
        saving = (amounts["capital"] > 0) & (status != Status.RETIRED)
        valid = ~blank | np.where(status >= Status.WIDOW, cover > 0, saving)
        who = "widow or orphan" if status[valid.argmin()] >= Status.WIDOW else "member"
        # The row has a sex, so it is no total, and deleting it would drop someone's pension.
        rows.require(
            valid,
            "pension",
            f"there is no value. If the pension of this {who} stands in another column, value "
            "such rows as a second fund on the same file. Choose each fund's rows with `rows`, and "
            "name that column as the second fund's pension in `columns`. Write 0 only if there is "
            f"no pension at all. {SEE_SEVERAL_COLUMNS}",
        )
    count = given(rows, "count", 1.0)
    for name, factor in factors.items():
        amounts[name] = amounts[name] * factor
        if form.amounts_per == "row":
            message = "this row has an amount but no members. Correct one of them."
            rows.require((count > 0) | (amounts[name] == 0), "count", message)
            amounts[name] /= np.where(count > 0, count, 1)
    for name, share in PARTNER_SHARES.items():
        if share in rows:
            # A scheme's percentage may stand on every row, but only an old-age pension has cover.
            is_old_age = np.isin(given(rows, "pension_type", ""), ("", "old-age"))
            covered = is_old_age & (status < Status.WIDOW)
            amounts[name] = np.where(covered, amounts["pension"] * _partner_share(rows, share), 0)
    return amounts


@dataclass(frozen=True, eq=False)
class RowReader:
    """Turns the rows of one sheet into `MemberRows`.

    `status` is the one that the sheet's name gives to rows that have none, and `factors` turn each
    amount into a yearly one in whole units of money.
    """

    sheet: int
    form: MembersFormat
    factors: Mapping[str, float]
    status: Status
    year: int | None
    retirement_age: int

    def read(self, rows: Rows) -> tuple[MemberRows, NDArray[np.datetime64]]:
        """Return a batch as `MemberRows`, and the dates of the deaths during the year."""
        _refuse_unvalued_types(rows)
        statuses = {status.name.lower(): status for status in Status if status != Status.UNKNOWN}
        column = "status" if "status" in rows else "retired"
        status = _coded(rows, column, statuses, np.int8(self.status))
        died = death_dates(rows, status, self.year)
        count = given(rows, "count", 1.0)
        year = np.datetime64(str(self.year or 1970))
        gone = died < year
        dies = (died >= year) & (died < year + 1)
        survivors = given(rows, "survivors", 0.0) if "survivors" in rows else count * ~dies
        rows.require(survivors <= count, "survivors", "this is more than the count. Correct it.")
        sexes = {"male": 0, "female": 1, "x": 1 - self.form.x_male_share}
        types = {kind.name.lower().replace("_", "-"): kind for kind in PensionType}
        partner_sex = _coded(rows, "partner_sex", sexes, np.nan)
        partner_age = _age(rows, "partner_", self.year)
        has_birth_date = ~np.isnat(given(rows, "partner_birth_date", _NO_DATE))
        return MemberRows(
            sheet=np.broadcast_to(self.sheet, len(rows)),
            row=rows.row,
            id=given(rows, "member_id", np.uint64(0)),
            sex=_coded(rows, "sex", sexes, np.nan),
            age=_age(rows, "", self.year),
            status=status,
            pension_type=_coded(rows, "pension_type", types, np.int8(PensionType.OLD_AGE)),
            retirement_age=given(rows, "retirement_age", float(self.retirement_age)),
            own_retirement_age=~np.isnan(given(rows, "retirement_age", np.nan)),
            end_age=given(rows, "end_age", float(NO_END)),
            partner_sex=partner_sex,
            partner_age=partner_age,
            partner_end_age=given(rows, "partner_end_age", float(NO_END)),
            names_partner=~np.isnan(partner_sex) | ~np.isnan(partner_age) | has_birth_date,
            gone=gone,
            heads=np.broadcast_to(1.0, len(rows)),
            count=count,
            survivors=survivors,
            **_amounts(rows, status, self.factors, self.form),
        ), died[dies]
