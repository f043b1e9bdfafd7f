"""Reads a fund's members file, which has a row for each member or for each group of them.

Only sums by group are stored. A person's details stay in memory, where two years' files are joined.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from longevity.basis import OLDEST_AGE
from longevity.errors import InputError, require
from longevity.funds.totals import parts_to_hide
from longevity.members import AMOUNTS, NO_PARTNER, USUAL_RETIREMENT_AGE, Members
from longevity.partners import AssumedPartners
from longevity.resources.readers.members.amounts import AmountFactors, sheet_doubts
from longevity.resources.readers.members.checks.dates import date_doubts
from longevity.resources.readers.members.checks.frequency import period_of_amounts
from longevity.resources.readers.members.checks.unused import confirmed_unused, unused_doubts
from longevity.resources.readers.members.columns import PARTNER_SHARES
from longevity.resources.readers.members.confirmed import CONFIRM_AGAIN, setting_name
from longevity.resources.readers.members.doubts import Doubt, RowDoubts
from longevity.resources.readers.members.grouping import GroupSums
from longevity.resources.readers.members.persons import Persons
from longevity.resources.readers.members.rights import (
    by_pension_type,
    count_partly_paid,
    whole_members,
    with_policies_added_up,
    with_survivors_paid,
)
from longevity.resources.readers.members.rows import MemberRows, RowReader, Status
from longevity.resources.readers.members.sheets import (
    BY_YEAR,
    MemberSheets,
    find_members,
    sheet_status,
)
from longevity.resources.readers.tabular.rows import FileTable
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.settings.funds import MembersFormat
from longevity.types import Bools, Floats

# With this many deaths, a last quarter without any cannot be put down to chance: 0.75^50 is under
# one in a million.
MANY_DEATHS = 50
_PARTNER_AGES = ("partner_birth_date", "partner_age")


@dataclass(frozen=True, eq=False)
class MembersFile:
    """The grouped members that were read from a file, with an account of how it was read.

    `layout` says which sheets and columns were used, and `doubts` what is suspect in them.
    `notes_on_deaths` matter only where the deaths of the file's year are used. `unread_sheets`
    names the other sheets that may hold members. `persons` holds the rows, if they were kept.
    `period` is a word such as "monthly" if the file's pensions are for less than a year.
    `unused` holds the header of each unused column of a confirmed file, with any doubt about it.
    """

    members: Members
    notes: tuple[str, ...]
    notes_on_deaths: tuple[str, ...]
    rows_read: int
    rows_left_out: int
    layout: str
    doubts: tuple[Doubt, ...]
    unread_sheets: tuple[str, ...]
    is_confirmed: bool
    persons: Persons | None = None
    period: str | None = None
    unused: tuple[tuple[str, str], ...] = ()


def unread_sheet(path: Path, sheet: str, *, confirmed: bool = False) -> str:
    """Return the message for a sheet that was not read, and that may hold members."""
    if confirmed:
        return (
            f"{path.name}: sheet '{sheet}' is not confirmed. It must be in `sheets` or in "
            f"`unused_sheets`. {CONFIRM_AGAIN}"
        )
    return (
        f"{path.name}: sheet '{sheet}' looks like members and is not read. If they are other "
        "members of this fund on the same date, give it the same headers as the others, and name "
        f'them all: sheets = ["...", "..."]. If not, set unused_sheets = ["{sheet}"].'
    )


def without_deaths(members: Members) -> Members:
    """Return the same members, with their survival over the year marked as unknown."""
    unknown = np.full(len(members), np.nan)
    surviving: dict[str, Any] = {
        amount.surviving: unknown for amount in AMOUNTS if amount.surviving
    }
    return replace(members, survivors=unknown, **surviving)


@dataclass
class _Counts:
    """The numbers of rows of each kind that were met in a members file, for its notes.

    `late_deaths` are those in the year's last quarter. `cover_starts_later` counts the members not
    yet retired whose named partner is covered only after retirement. `partners_given_a_sex` counts
    the covered partners whose sex comes from the setting `opposite_sex_partners`. `partly_paid`
    counts the members who have both a pension in payment and one that has not started.

    `widows_moved` counts the living survivors whose pensions stood in the partner pension's column,
    and `pension_moved` is the sum of those pensions. `group_sizes` has the number of members in
    each group that is alike in status, in sex and in whether the pension was moved.
    """

    read: int = 0
    died_before: int = 0
    deaths: int = 0
    late_deaths: int = 0
    orphans_cover: int = 0
    widows_moved: float = 0
    pension_moved: float = 0
    group_sizes: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    sex_x: int = 0
    cover_starts_later: int = 0
    partners_given_a_sex: int = 0
    partly_paid: int = 0


class MembersReading:
    """One pass over a members file, which yields its rows and gathers notes and doubts.

    The file holds on 1 January of `year`, or of any year if that is None. `sheets` spares
    opening it again, if its tables have been found already.
    """

    def __init__(
        self,
        path: Path,
        form: MembersFormat,
        year: int | None,
        retirement_age: int,
        ages: tuple[int, int],
        partners: AssumedPartners | None,
        sheets: MemberSheets | None = None,
    ) -> None:
        self.path = path
        self.form = form
        self.year = year
        self.retirement_age = retirement_age
        self.ages = ages
        self.partners = partners
        self.counts = _Counts()
        self.sheets = sheets or find_members(path, form, year)
        self.tables = self.sheets.tables
        remarks = path.stem, *self.sheets.remarks
        self.factors = [AmountFactors(table, form, remarks) for table in self.tables]
        self.has_types = self._has("pension_type")
        has_end_ages = self._has("end_age") or self._has("partner_end_age")
        has_several_rows = self.has_types or has_end_ages or form.several_rows
        self.joins_rows = self._has("member_id") and has_several_rows
        require(
            self.joins_rows or not form.several_rows,
            f"{path}: several_rows needs a column that says whose rows they are. Add "
            'member_id = "..." to `columns`, or remove several_rows.',
        )
        self.row_doubts = RowDoubts(self.tables, form, year, joins_rows=self.joins_rows)
        self.persons: Persons | None = None

    def keep_persons(self, year: int) -> None:
        """Start keeping the rows in `persons`, so that they can be joined with another year's.

        Call this before `lives`.
        """
        ages_suffice = self.form.opposite_sex_partners and any(map(self._has, _PARTNER_AGES))
        self.persons = Persons(
            year,
            has_ids=self._has("member_id"),
            has_death_dates=self._has("date_of_death"),
            has_survivors=self._has("survivors"),
            names_partners=self._has("partner_sex") or ages_suffice,
        )

    def _has(self, column: str) -> bool:
        """Return whether any sheet that is read has this column.

        A partner pension also counts if it is given as a share of the member's pension.
        """
        names = column, PARTNER_SHARES.get(column, column)
        return any(name in table for table in self.tables for name in names)

    def _header(self, name: str) -> str:
        """Return the header that the column `name` has in the file, or else `name` itself."""
        headers = (
            table.headers[at]
            for table in self.tables
            for column, at in table.positions.items()
            if column.name == name
        )
        return next(headers, name)

    def _status_of(self, table: FileTable) -> Status:
        """Return the status that a sheet's name gives to its members, or UNKNOWN.

        If only one sheet is read and it is named for active members, the name is ignored, and each
        member's age decides.
        """
        named = Status[sheet_status(table.grid).upper() or "UNKNOWN"]
        return named if len(self.tables) > 1 or named >= Status.RETIRED else Status.UNKNOWN

    def _as_read(self) -> Iterator[MemberRows]:
        """Yield the rows of every sheet in batches, as they stand in the file, and count them."""
        for at, table in enumerate(self.tables):
            factors = self.factors[at].of
            status = self._status_of(table)
            reader = RowReader(at, self.form, factors, status, self.year, self.retirement_age)
            for batch in table.batches():
                rows, deaths = reader.read(batch)
                self.counts.read += len(rows)
                self.counts.died_before += int(rows.gone.sum())
                self.counts.deaths += len(deaths)
                self.counts.late_deaths += int(
                    (deaths.astype("datetime64[M]").astype(int) % 12 >= 9).sum()
                )
                self.counts.sex_x += sum(
                    int((batch[n] == "x").sum()) for n in ("sex", "partner_sex") if n in batch
                )
                if self.persons and "date_of_death" in batch:
                    self.persons.count_deaths(batch["date_of_death"])
                self.row_doubts.note_as_read(rows, batch)
                yield rows

    def _require(self, rows: MemberRows, valid: Bools, names: tuple[str, ...], why: str) -> None:
        """Refuse the first row that is not `valid`, with `why` as the message.

        The message points to the first of the columns `names` that the row's sheet has.
        """
        if not valid.all():
            sheet, row = min(zip(rows.sheet[~valid], rows.row[~valid], strict=True))
            name = next((name for name in names if name in self.tables[sheet]), "")
            raise InputError(f"{self.tables[sheet].cell(row, name)}: {why}")

    def _checked_age(self, rows: MemberRows, prefix: str, age: Floats) -> Floats:
        """Refuse ages that are missing or outside the table, and cap the others at its last age.

        `prefix` is "partner_" for the partners' ages, and "" for the members'.
        """
        who = "partner" if prefix else "member"
        low, high = self.ages
        # A message points to the column that the age was taken from.
        names = (f"{prefix}birth_date", f"{prefix}age")
        if not self.year:
            names = names[::-1]
        if self.year is None and self._has(f"{prefix}birth_date"):
            why = f"birth dates need a date to give ages. {BY_YEAR}."
            self._require(rows, ~np.isnan(age), names[::-1], why)
        for valid, message in (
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
            self._require(rows, valid, names, f"this {who} {message}")
        capped: Floats = np.minimum(age, high)
        return capped

    def _with_opposite_sex_partners(self, rows: MemberRows) -> MemberRows:
        """Give each named partner without a sex the sex opposite to the member's."""
        lacks_sex = rows.names_partner & np.isnan(rows.partner_sex)
        self.counts.partners_given_a_sex += int((lacks_sex & (rows.cover > 0) & ~rows.gone).sum())
        return rows.changed(lacks_sex, partner_sex=1 - rows.sex)

    def _with_partners(self, rows: MemberRows) -> MemberRows:
        """Check the named partners, and return the rows with their partner's sex and age settled.

        Both are NO_PARTNER where there is no cover, or where the partner is to be assumed.
        """
        named = rows.cover > 0
        if self.partners:
            named &= rows.names_partner
            if self.partners.before_retirement and not self._has("temporary_partner_pension"):
                rows = rows.changed(~named, temporary_partner_pension=rows.partner_pension)
        has_sex = ~named | ~np.isnan(rows.partner_sex)
        age_settings = ", ".join(f'{name} = ""' for name in _PARTNER_AGES if self._has(name))
        self._require(
            rows,
            has_sex | ~rows.names_partner | (not age_settings),
            ("partner_sex", *_PARTNER_AGES),
            "this partner has an age or birth date but no sex. Give it in a column partner_sex, "
            "or set opposite_sex_partners = true to take the sex opposite to the member's. "
            "Or assume every partner with [funds.NAME.partners], and leave their own ages out "
            f"with {age_settings} in `columns`.",
        )
        self._require(
            rows,
            has_sex,
            ("partner_sex", "partner_pension", "pension_type"),
            "a partner pension needs partner_sex, and partner_age or partner_birth_date. Add them, "
            "or make it 0 where there is no partner. For rows that give none of these, assume a "
            "partner with [funds.NAME.partners] and, for example, frequency = 0.8. If it is in "
            "payment to a widow, give it as her pension, with the status widow.",
        )
        waiting = named & ~rows.in_payment & (rows.temporary_partner_pension == 0)
        self.counts.cover_starts_later += int((waiting & (rows.age < rows.retirement_age)).sum())
        age = self._checked_age(rows, "partner_", np.where(named, rows.partner_age, self.ages[0]))
        return replace(
            rows,
            partner_sex=np.where(named, rows.partner_sex, NO_PARTNER),
            partner_age=np.where(named, age, NO_PARTNER),
        )

    def _count_moved(self, rows: MemberRows, moved: Bools) -> None:
        """Count the survivors whose pension was `moved`, their pensions, and the other members."""
        living = np.where(rows.gone, 0, rows.count)
        self.counts.widows_moved += float(living[moved].sum())
        if not self._has("partner_pension") and not self._has("temporary_partner_pension"):
            return
        self.counts.pension_moved += float(living[moved] @ rows.pension[moved])
        statuses = np.where(rows.is_survivor, rows.status, rows.in_payment)
        # Men are 0, women are 2, and those who are valued as a mix of the two are 1.
        sexes = (rows.sex > 0).astype(int) + (rows.sex == 1)
        groups = np.ravel_multi_index((statuses, sexes, moved), (max(Status) + 1, 3, 2))
        for group, size in enumerate(np.bincount(groups, living * rows.heads)):
            self.counts.group_sizes[group] += size

    def lives(self) -> Iterator[MemberRows]:
        """Read the file, and yield those alive on 1 January in batches, ready to be grouped.

        The counts, notes and doubts are complete only once all the batches have been taken.
        """
        batches = whole_members(self._as_read()) if self.joins_rows else self._as_read()
        for rows in batches:
            unvalued = 0
            if self.has_types or self.joins_rows:
                rows, unvalued = by_pension_type(rows)
            if self.form.several_rows:
                rows = with_policies_added_up(rows)
            rows, moved = with_survivors_paid(rows, self.form.orphan_end_age)
            if self.form.opposite_sex_partners:
                rows = self._with_opposite_sex_partners(rows)
            if self.joins_rows:
                self.counts.partly_paid += count_partly_paid(rows)
            self.counts.orphans_cover += unvalued
            self._count_moved(rows, moved)
            self.row_doubts.note_with_the_dead(rows)
            if self.persons:
                self.persons.add_dead(rows)
            rows = rows.take(~rows.gone) if rows.gone.any() else rows
            rows = replace(rows, age=self._checked_age(rows, "", rows.age))
            self.row_doubts.note_as_valued(rows)
            rows = self._with_partners(rows)
            if self.persons:
                self.persons.add_living(rows)
            yield rows

    @property
    def rows_filtered_out(self) -> int:
        """The number of rows that the setting `rows` has left out."""
        return sum(table.rows_filtered_out for table in self.tables)

    def new_values(self) -> Iterator[str]:
        """Yield a message for each column with a value that `rows` and `unused_rows` both lack.

        Such a value may be a new code for members who belong in the fund, so the caller refuses the
        file.
        """
        for table in self.tables:
            for at, row in table.new_values.items():
                yield (
                    f"{table.grid.place}, row {row}, column '{setting_name(table, at)}': this "
                    "value is not confirmed. Add it to `rows` if such rows are members of this "
                    "fund, and to `unused_rows` if they are not."
                )

    def require_members(self) -> None:
        """Refuse a file of which no living member is left, once all its rows have been read."""
        require(
            self.counts.read,
            f"{self.path}: `rows` keeps none of its {self.rows_filtered_out:,} rows. Give the "
            "values that this file has. `rows` may differ by year.",
        )
        require(
            self.counts.read > self.counts.died_before,
            f"{self.path}: all members died before 1 January {self.year}. Check the year.",
        )

    @property
    def knows_survivors(self) -> bool:
        """Whether the file tells who survived the entire year.

        It does if it has a column of survivors, or dates of death in the year. Many deaths without
        any in the last quarter mean that the file was made too early.
        """
        whole_year = self.counts.late_deaths > 0 or 0 < self.counts.deaths < MANY_DEATHS
        return all("survivors" in table for table in self.tables) or whole_year

    @property
    def _assumed_cover_is_wider(self) -> bool:
        """Whether assumed partners are covered for a death before retirement.

        Named partners without that cover are then suspect: one scheme will hardly cover an early
        death only where the partner is not named.
        """
        return self.partners is not None and self.partners.before_retirement

    def _later_cover(self) -> tuple[str, dict[str, str]] | None:
        """Return a remark if named partners are covered only for deaths after retirement.

        The remark comes with the entries of `columns` that would cover any death.
        """
        rows = self.counts.cover_starts_later
        if not rows or self._has("temporary_partner_pension"):
            return None
        has_share = any("partner_share" in table for table in self.tables)
        name = "partner_share" if has_share else "partner_pension"
        remark = (
            "a named partner's partner_pension covers deaths after retirement only, so a death "
            f"before it pays nothing in {rows:,} row(s)."
        )
        return remark, dict.fromkeys((name, f"temporary_{name}"), self._header(name))

    def assumptions(self) -> Iterator[str]:
        """Yield the notes on assumptions that lower the liability, and that no check tests."""
        if not self._assumed_cover_is_wider and (later_cover := self._later_cover()):
            remark, entries = later_cover
            lacking = ", ".join(
                f'{name} = "{header}"'
                for name, header in entries.items()
                if not self.form.columns.get(name)
            )
            yield f"{remark} If it covers any death, add {lacking} to `columns`."
        is_stated = "disabled" in map(folded, self.form.status_codes)
        if (disabled := self.row_doubts.statuses.disabled_as_deferred) and not is_stated:
            yield (
                "the status 'disabled' is read as active, so the pension starts only at the "
                f"retirement age in {disabled:,} row(s). If those members "
                'are paid already, add disabled = "retired" to `status_codes`. If they are not, '
                'add disabled = "active".'
            )

    def _note_on_moved_pensions(self) -> str:
        """Say how many survivors' pensions stood in the partner pension's column, and their sum.

        The sum is left out if it could reveal one person's pension, either alone or beside the
        totals by status and sex that `inspect` and a run show.
        """
        counts = self.counts
        is_personal = bool(parts_to_hide(counts.group_sizes))
        amounts = "these amounts"
        if counts.pension_moved and not is_personal:
            amounts += f", together {counts.pension_moved:,.0f} a year,"
        return (
            f"widows whose partner pension is valued as in payment: {counts.widows_moved:,.0f}. "
            f"The totals shown count {amounts} as pension and not as partner pension, so "
            "each of the two differs from the sum of its column in the file."
        )

    def notes(self) -> Iterator[str]:
        """Yield notes on what was left out or assumed while the rows were read."""
        counts = self.counts
        unused = dict.fromkeys(text for table in self.tables for text in table.unused_headers)
        if unused and not self.form.is_confirmed:
            yield f"these columns are not used: {', '.join(unused)}."
        if self.rows_filtered_out:
            yield f"rows left out by the setting `rows`: {self.rows_filtered_out:,}."
        borrowed = {text: None for table in self.tables for text in table.borrowed_spellings}
        if borrowed:
            yield (
                "the rows that are kept can be read in two ways, so they are read as the rows that "
                f"are left out are written: {', '.join(borrowed)}. If those rows come from another "
                "source, check this, and give the right value as a setting."
            )
        for table in (table for table in self.tables if table.totals_row):
            sheet = f" of sheet '{table.grid.name}'" if len(self.tables) > 1 else ""
            yield f"row {table.totals_row}{sheet} is a control total, and equals the sum above it."
        if any("age" in table and "birth_date" in table for table in self.tables):
            yield f"ages come from {'birth_date' if self.year else 'age'}, though both are given."
        if counts.died_before:
            yield f"rows left out for a death before 1 January {self.year}: {counts.died_before}."
        yield from self.assumptions()
        if counts.orphans_cover:
            yield f"rows of cover for orphans, which is not valued: {counts.orphans_cover}."
        if counts.widows_moved:
            yield self._note_on_moved_pensions()
        if counts.partly_paid:
            yield (
                "members with both a pension in payment and one that has not started: "
                f"{counts.partly_paid:,}. In the counts by status, each is divided equally over "
                "their rows, so a member with two rows counts as a half under each status."
            )
        if counts.partners_given_a_sex:
            yield (
                "a partner without a sex is taken to be of the opposite sex to the member "
                f"(opposite_sex_partners) in {counts.partners_given_a_sex:,} row(s)."
            )
        if counts.sex_x:
            share = self.form.x_male_share
            yield (
                f"sex X is valued as {100 * share:.4g}% male and {100 * (1 - share):.4g}% female "
                f"(x_male_share); it occurs {counts.sex_x} time(s)."
            )

    def notes_on_deaths(self) -> Iterator[str]:
        """Yield a note if the file's dates of death do not seem to cover the entire year."""
        if self._has("date_of_death") and not self.knows_survivors:
            period = "the last quarter of " if self.counts.deaths else ""
            yield (
                f"no date of death falls in {period}{self.year}, so that year's deaths count as "
                "not yet known, and gamma_micro is 0."
            )

    def layout(self) -> Iterator[str]:
        """Yield a description of each sheet: the columns used, their headers and their factors."""
        for table, factors in zip(self.tables, self.factors, strict=True):
            used = []
            for column, at in table.positions.items():
                header = table.headers[at]
                factor = factors.of.get(column.name, 1)
                source = f" from '{header}'" if header != column.name else ""
                times = f" times {factor:.10g}" if factor != 1 else ""
                used.append(f"{column.name}{source}{times}")
            if status := self._status_of(table):
                used.append(f"otherwise the status {status.name.lower()} from the sheet's name")
            sheet = f"sheet '{table.grid.name}' with " if table.grid.is_sheet else ""
            yield sheet + ", ".join(used)
        if self.form.amounts_per == "row":
            yield "amounts are each row's total"

    def unused(self) -> Iterator[tuple[str, str]]:
        """Yield the header of each column that is confirmed as unused, with any doubt about it."""
        if self.form.is_confirmed:
            for table in self.tables:
                yield from confirmed_unused(table, self.form, self.year, self.retirement_age)

    def doubts(self) -> Iterator[Doubt]:
        """Yield everything that is suspect in the file, once all its rows have been read."""
        for table, factors in zip(self.tables, self.factors, strict=True):
            prefix = f"sheet '{table.grid.name}': " if len(self.tables) > 1 else ""
            for text in factors.doubts():
                yield Doubt("pensions_plausible", prefix + text)
            if not self.form.is_confirmed:
                for text in unused_doubts(table, self.form, self.year, self.retirement_age):
                    yield Doubt("all_columns_read", prefix + text)
            for text in date_doubts(table, self.year):
                yield Doubt("members_date_fits", prefix + text)
        yield from (Doubt("pensions_plausible", text) for text in sheet_doubts(self.factors))
        if self._assumed_cover_is_wider and (later_cover := self._later_cover()):
            remark, entries = later_cover
            columns = ", ".join(f'{name} = "{header}"' for name, header in entries.items())
            # A doubt's text is a stored input, so other words would give the year a new revision.
            yield Doubt(
                "all_columns_read",
                f"{remark} If it covers any death, set columns = {{ {columns} }}. "
                "If not, set before_retirement = false for the assumed partners too.",
            )
        yield from self.row_doubts.doubts()


def read_members(
    path: Path,
    form: MembersFormat | None = None,
    *,
    year: int | None = None,
    retirement_age: int | None = USUAL_RETIREMENT_AGE,
    ages: tuple[int, int] = (0, OLDEST_AGE),
    partners: AssumedPartners | None = None,
    keep_persons: bool = False,
) -> MembersFile:
    """Read a members file and group its members, as they are on 1 January of `year`.

    The members must be within `ages`. Without a year, the file is a model fund. Without a
    `retirement_age`, members who have none of their own follow a valuation's. With `keep_persons`,
    a dated file's rows are kept in memory, to be joined with another year's.
    """
    settled = retirement_age is not None
    retirement_age = USUAL_RETIREMENT_AGE if retirement_age is None else retirement_age
    form = (form or MembersFormat()).for_year(year)
    reading = MembersReading(path, form, year, retirement_age, ages, partners)
    if keep_persons and year is not None:
        reading.keep_persons(year)
    capitals = any("capital" in table for table in reading.tables)
    sums = GroupSums(retirement_age, settled, capitals=capitals)
    counts = reading.counts
    for rows in reading.lives():
        sums.add(rows)
    reading.require_members()
    if refusals := list(reading.new_values()):
        raise InputError(refusals[0])
    members = sums.members(partners)
    require(len(members), f"{path}: no row holds a pension that can be valued. Check pension_type.")
    return MembersFile(
        members if reading.knows_survivors else without_deaths(members),
        tuple(f"{path.name}: {note}" for note in reading.notes()),
        tuple(f"{path.name}: {note}" for note in reading.notes_on_deaths()),
        counts.read + reading.rows_filtered_out,
        counts.died_before + counts.orphans_cover + reading.rows_filtered_out,
        "; ".join(reading.layout()),
        tuple(replace(doubt, text=f"{path.name}: {doubt.text}") for doubt in reading.doubts()),
        tuple(reading.sheets.unread),
        form.is_confirmed,
        reading.persons,
        period_of_amounts(reading.factors),
        tuple(reading.unused()),
    )
