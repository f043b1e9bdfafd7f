"""A fund's members file, grouped or one row each. Only sums by cell leave this module."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from longevity.basis import OLDEST_AGE
from longevity.errors import require
from longevity.members import NO_PARTNER, Members
from longevity.partners import AssumedPartners
from longevity.resources.readers.member_cells import CellSums, MemberRows
from longevity.resources.readers.member_columns import member_columns
from longevity.resources.readers.rows import FileTable, Rows
from longevity.resources.readers.table import open_table
from longevity.resources.settings.funds import MembersFormat
from longevity.types import Bools, Floats

# With this many deaths, a last quarter without any is no chance: 0.75^50 is under one in a million.
MANY_DEATHS = 50
_BY_YEAR = 'Give the file under the year on whose 1 January it holds: members = { 2025 = "..." }'


@dataclass(frozen=True, eq=False)
class MembersFile:
    members: Members
    notes: tuple[str, ...]
    notes_on_deaths: tuple[str, ...]


def without_deaths(members: Members) -> Members:
    unknown = np.full(len(members), np.nan)
    return replace(members, surviving_pension=unknown, survivors=unknown, surviving_capital=unknown)


def exact_age(born: NDArray[np.datetime64], year: int) -> Floats:
    """Age on 1 January of `year`, counting the part of the year of birth in days."""
    known = ~np.isnat(born)
    at, distinct = pd.factorize(born[known].astype(np.int64))
    days = distinct.astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    start, end = years.astype("datetime64[D]"), (years + 1).astype("datetime64[D]")
    ages = np.full(len(born), np.nan)
    ages[known] = (year - 1970 - years.astype(int) - (days - start) / (end - start))[at]
    return ages


def _given(rows: Rows, name: str, default: Any) -> NDArray[Any]:
    """An optional column, with `default` where it or its cell is absent."""
    if name not in rows:
        return np.full(len(rows), default)
    values = rows[name]
    return np.where(np.isnan(values), default, values) if values.dtype == float else values


class _MembersReading:
    """One pass over a file, which holds on 1 January of `year`, or of any year if that is None."""

    def __init__(
        self, table: FileTable, year: int | None, retirement_age: int, ages: tuple[int, int]
    ) -> None:
        self.table, self.year, self.retirement_age, self.ages = table, year, retirement_age, ages
        self.died_before = self.deaths = self.late_deaths = 0
        self.cover_starts_later = False
        self.partners: AssumedPartners | None = None

    def _age(self, rows: Rows, prefix: str, needed: Bools) -> Floats:
        name, born = f"{prefix}age", f"{prefix}birth_date"
        age = _given(rows, name, np.nan)
        if born in rows and self.year is not None:
            exact = exact_age(rows[born], self.year)
            name, age = born, np.where(np.isnan(exact), age, exact)
        elif born in rows:
            usable = ~needed | ~np.isnan(age) | np.isnat(rows[born])
            rows.require(usable, born, f"birth dates need a date to give ages. {_BY_YEAR}.")
        who, (low, high) = "partner" if prefix else "member", self.ages
        age = np.where(needed, age, low)
        for sound, message in (
            (~np.isnan(age), "has a pension but no age or birth date. Add one."),
            (age >= 0, f"is born after 1 January {self.year}. Correct the date or the year."),
            (
                age >= low,
                f"is younger than the basis's lowest age, {low}. Correct the row, or lower the "
                "basis's `ages`, or give it younger_ages_from.",
            ),
            (
                age < high + 1,
                f"is older than the basis's max_age, {high}. Correct the row, or raise max_age.",
            ),
        ):
            rows.require(sound, name, f"this {who} {message}")
        capped: Floats = np.minimum(age, high)
        return capped

    def _died(self, rows: Rows) -> tuple[Bools, Bools]:
        """Who died before the year, and who in it."""
        died = _given(rows, "date_of_death", np.datetime64("NaT", "D"))
        alive = np.isnat(died)
        rows.require(
            ~alive | (_given(rows, "status", "") != "deceased"),
            "status",
            "a deceased member needs a date of death. Add it, or delete the row.",
        )
        if self.year is None:
            message = f"a model fund has no year for deaths to fall in. {_BY_YEAR}"
            remedy = ', or leave them out with columns = { date_of_death = "" }.'
            rows.require(alive, "date_of_death", message + remedy)
            return ~alive, ~alive
        rows.require(
            alive | (_given(rows, "count", 1.0) <= 1),
            "date_of_death",
            "this row holds several members. Give a date of death a row of its own.",
        )
        if "birth_date" in rows:
            message = "this is before the birth date. Correct one of them."
            rows.require(~(died < rows["birth_date"]), "date_of_death", message)
        start, autumn, end = (
            np.datetime64(day)
            for day in (f"{self.year}-01-01", f"{self.year}-10-01", f"{self.year + 1}-01-01")
        )
        before, during = died < start, (died >= start) & (died < end)
        self.died_before += int(before.sum())
        self.deaths += int(during.sum())
        self.late_deaths += int((during & (died >= autumn)).sum())
        return before, during

    def lives(self, rows: Rows) -> MemberRows:
        gone, dies = self._died(rows)
        if gone.any():
            rows, dies = rows.select(~gone), dies[~gone]
        count, pension = _given(rows, "count", 1.0), rows["pension"]
        survivors = _given(rows, "survivors", 0.0) if "survivors" in rows else count * ~dies
        rows.require(survivors <= count, "survivors", "this is more than the count. Correct it.")
        status = _given(rows, "status" if "status" in rows else "retired", "")
        retirement_age = _given(rows, "retirement_age", float(self.retirement_age))
        age = self._age(rows, "", np.ones(len(rows), bool))
        partner_pension = _given(rows, "partner_pension", 0.0)
        temporary = _given(rows, "temporary_partner_pension", 0.0)
        covered = (partner_pension > 0) | (temporary > 0)
        partner_sex = _given(rows, "partner_sex", "")
        if self.partners:
            born = _given(rows, "partner_birth_date", np.datetime64("NaT", "D"))
            unnamed = (partner_sex == "") & np.isnat(born)
            unnamed &= np.isnan(_given(rows, "partner_age", np.nan))
            covered &= ~unnamed
            if self.partners.before_retirement and "temporary_partner_pension" not in rows:
                temporary = partner_pension * unnamed
        rows.require(
            ~covered | (partner_sex != ""),
            "partner_sex",
            "a partner pension needs partner_sex, and partner_age or partner_birth_date. Add them, "
            "or make it 0 where there is no partner. For rows that give none of these, assume a "
            "partner with [funds.NAME.partners] and, for example, frequency = 0.8.",
        )
        waiting = (status != "retired") & (age < retirement_age)
        self.cover_starts_later |= bool((covered & waiting).any())
        capitals = {}
        if "capital" in rows:
            capital = _given(rows, "capital", 0.0)
            capitals = {"capital": count * capital, "surviving_capital": survivors * capital}
        return MemberRows(
            sex=(rows["sex"] == "female").astype(np.int64),
            age=age,
            retirement_age=retirement_age,
            has_status=(status == "active") | (status == "retired"),
            retired=status == "retired",
            partner_sex=np.where(covered, partner_sex == "female", NO_PARTNER),
            partner_age=np.where(covered, self._age(rows, "partner_", covered), NO_PARTNER),
            amounts={
                "count": count,
                "pension": count * pension,
                "pension_squares": count * pension**2,
                "survivors": survivors,
                "surviving_pension": survivors * pension,
                "partner_pension": count * partner_pension,
                "temporary_partner_pension": count * temporary,
                **capitals,
            },
        )

    @property
    def knows_survivors(self) -> bool:
        whole_year = self.late_deaths > 0 or 0 < self.deaths < MANY_DEATHS
        return "survivors" in self.table or whole_year

    def notes(self) -> Iterator[str]:
        if unused := self.table.unused_headers:
            yield f"these columns are not used: {', '.join(unused)}."
        if "age" in self.table and "birth_date" in self.table:
            yield f"ages come from {'birth_date' if self.year else 'age'}, though both are given."
        if self.died_before:
            yield f"rows left out for a death before 1 January {self.year}: {self.died_before}."
        if self.cover_starts_later and "temporary_partner_pension" not in self.table:
            yield (
                "a named partner's partner_pension covers deaths after retirement only, and there "
                "is no column temporary_partner_pension for deaths before it."
            )

    def notes_on_deaths(self) -> Iterator[str]:
        if "date_of_death" in self.table and not self.knows_survivors:
            period = "the last quarter of " if self.deaths else ""
            yield (
                f"no date of death falls in {period}{self.year}, so that year's deaths count as "
                "not yet known, and gamma_micro is 0."
            )


def _check_header(table: FileTable, year: int | None) -> None:
    place = f"{table.grid.place}, row {table.header_row + 1}"
    require(
        "age" in table or "birth_date" in table,
        f"{place}: there is no column 'age' or 'birth_date'. Add one, or name its header in the "
        'settings: columns = { age = "..." }.',
    )
    for one, other in (("status", "retired"), ("date_of_death", "survivors")):
        require(
            not (one in table and other in table),
            f"{place}: {one} and {other} say the same. Leave one out with "
            f'columns = {{ {other} = "" }}.',
        )
    require(
        year is not None or "survivors" not in table,
        f"{place}: a model fund has no year for survivors to belong to. {_BY_YEAR}.",
    )


def read_members(
    path: Path,
    form: MembersFormat | None = None,
    *,
    year: int | None = None,
    retirement_age: int = 67,
    ages: tuple[int, int] = (0, OLDEST_AGE),
    partners: AssumedPartners | None = None,
) -> MembersFile:
    """The members on 1 January of `year`, who must be within `ages`; no year gives a model fund."""
    form = form or MembersFormat()
    table = open_table(path, member_columns(form.sex_codes, form.status_codes), form)
    _check_header(table, year)
    reading, sums = _MembersReading(table, year, retirement_age, ages), CellSums(retirement_age)
    reading.partners = partners
    for rows in table.batches():
        sums.add(reading.lives(rows))
    members = sums.members(partners)
    require(len(members), f"{path}: all members died before 1 January {year}. Check the year.")
    return MembersFile(
        members if reading.knows_survivors else without_deaths(members),
        tuple(f"{path.name}: {note}" for note in reading.notes()),
        tuple(f"{path.name}: {note}" for note in reading.notes_on_deaths()),
    )
