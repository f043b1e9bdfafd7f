"""Finds what is suspect in the rows of a members file.

A doubt gives counts and row numbers, and never quotes what a row holds.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from longevity.members import AMOUNTS, NO_END, PARTNER_COVER
from longevity.resources.readers.members.checks.currencies import PLAUSIBLE_MEAN, plausible_mean
from longevity.resources.readers.members.checks.outliers import (
    BirthDates,
    LargestAmounts,
    row_place,
)
from longevity.resources.readers.members.checks.partners import UncoveredPartners
from longevity.resources.readers.members.checks.repeats import Repeats, person_key, rows_in_words
from longevity.resources.readers.members.checks.statuses import StatusCounts
from longevity.resources.readers.members.rows import (
    CHILD_AGE,
    Hashes,
    MemberRows,
    PensionType,
    Status,
    hashed,
)
from longevity.resources.readers.members.sheets import named_status, sheet_status
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.rows import FileTable, Rows
from longevity.resources.settings.funds import MembersFormat, has_pension_total
from longevity.types import Bools, Floats

# No member's yearly pension is over this many times the highest plausible mean.
LARGEST_MULTIPLE = 40
# A fund's capitals are within these multiples of the yearly pensions that go with them.
CAPITAL_PER_PENSION = (0.5, 80)
WORKING_AGE = 15
# The bounds on the logarithm of a widow's pension divided by the cover that it came from.
_SAME_PENSION = np.log([0.9, 1.25])
_IF_RIGHT = "If they are right, state their unit with amount_factor, and give `totals`."


@dataclass(frozen=True)
class Doubt:
    """Something suspect in a members file: the name of the check that it fails, and its message."""

    check: str
    text: str


_FOR_LIFE = Doubt(
    "pensions_end",
    "a child's pension, an orphan's or a temporary one is valued for life. Give it an end_age, "
    "or set orphan_end_age = 21 for orphans. If it is no child, correct the birth date's century.",
)
_NEVER_PAID = Doubt(
    "pensions_end",
    "the end_age is past, or comes before the pension starts, so nothing is valued. Correct it, "
    "or give the row a status or its own retirement_age.",
)
_PARTNER_NEVER_PAID = Doubt(
    "pensions_end",
    "the partner is past the age at which the partner pension ends, so it is valued at nothing. "
    "Correct that end age, which is an age of the partner, or make the partner pension 0.",
)
_END_AGE_UNUSED = Doubt(
    "pensions_end",
    "this row has an end_age and only a partner pension, which is valued for life. If it ends, "
    "give the partner's age in a column partner_end_age. If not, empty the row's end_age.",
)
_COVER_ONLY = Doubt(
    "widows_counted",
    "a pensioner has only a partner pension, which is valued as cover on their own death. If it "
    "is a widow's in payment, give the row the status widow.",
)
_WIDOW_WITH_COVER = Doubt(
    "widows_counted",
    "a widow has a pension and a partner pension, which is valued as cover on her own death. If "
    "it is in payment, add it to her pension; if it is the same pension, make it 0.",
)
_UNPAID_SURVIVOR = Doubt(
    "widows_counted",
    "a widow or orphan has no pension. If it is in another column, move it to that of pensions.",
)
_NO_STATUS = Doubt(
    "all_columns_read",
    "this member has no status and is valued as not yet retired, though a title or another sheet "
    "gives one. Add a column status, or name the sheet Actives, Pensioners or Widows.",
)
_BLANK_STATUS = Doubt(
    "all_columns_read",
    "this member has no status and is valued as not yet retired, though other rows have one. Give "
    'each row its status. If all those without are active, set status_codes = { "" = "active" }.',
)


def _about(amount: float) -> str:
    """Write an amount as 'about ...' with two significant digits, since it may be one person's."""
    rounded = float(f"{amount:.2g}")
    return f"about {rounded:,.0f}" if rounded >= 10 else f"about {rounded:g}"


@dataclass
class _Widows:
    """Finds partner pensions that vanish because the member died and no widow has a row.

    `lost` has the partner's `person_key` and two amounts for each dead member with cover. `widows`
    has the keys of survivors who are paid. `pensioners` has those of other pensioners, plus the
    logarithm of their pension, since a widow may be listed as retired.
    """

    lost: list[Floats] = field(default_factory=list)
    widows: list[Floats] = field(default_factory=list)
    pensioners: list[Floats] = field(default_factory=list)

    def add(self, rows: MemberRows) -> None:
        """Record a batch's cover on members who have died, and its widows and pensioners."""
        dead = rows.take(rows.gone & (rows.cover > 0) & ~rows.is_survivor)
        after = (dead.status != Status.ACTIVE) & (dead.partner_pension > 0)
        amount = np.where(after, dead.partner_pension, dead.temporary_partner_pension)
        lost = np.column_stack([person_key(dead.partner_sex, dead.partner_age), amount, dead.cover])
        self.lost.append(lost)
        life = person_key(rows.sex, rows.age)
        paid = rows.in_payment & (rows.pension > 0)
        self.widows.append(life[paid & rows.is_survivor])
        paid &= ~rows.is_survivor & (rows.cover == 0)
        self.pensioners.append(life[paid] + np.log(rows.pension[paid]))

    def vanished(self) -> list[float]:
        """Return the amounts of dead members' partner pensions that no row has in payment.

        A row takes one over if it has the partner's sex and birth date, and is either a survivor's
        or has about that amount.
        """
        lost = np.concatenate(self.lost) if self.lost else np.zeros((0, 3))
        if not len(lost):
            return []
        widows = Counter(np.concatenate(self.widows).tolist())
        pensioners = np.sort(np.concatenate(self.pensioners))
        taken = set()
        missing = []
        for life, amount, cover in lost.tolist():
            # Of a partner who is only assumed, all that can be asked is that there are widows.
            if widows[life] or (np.isnan(life) and widows):
                continue
            bounds = life + np.log([amount or cover, cover]) + _SAME_PENSION
            alike = range(*np.searchsorted(pensioners, bounds))
            if (match := next((at for at in alike if at not in taken), None)) is None:
                missing.append(amount or cover)
            taken.add(match)
        return missing


def _sheets_without_status(tables: Sequence[FileTable]) -> list[int]:
    """Return the indices of the sheets that give no status, though they seem to need one.

    A sheet needs one if another sheet has one, or if its title names pensioners or survivors.
    """
    has_status = [
        "status" in table or "retired" in table or sheet_status(table.grid) for table in tables
    ]
    return [
        at
        for at, table in enumerate(tables)
        if not has_status[at] and (any(has_status) or _title_says_in_payment(table))
    ]


def _title_says_in_payment(table: FileTable) -> bool:
    """Return whether a title above the header names pensioners, widows or orphans."""
    titles = (text for row in table.grid.head[: table.header_row] for text in row)
    return any(named_status(text) in ("retired", "widow", "orphan") for text in titles)


class RowDoubts:
    """Looks for what is suspect in a members file's rows, while they are read in batches.

    Give each batch to the three `note_` methods as it passes their stage, and then call `doubts`.
    Only a few numbers and hashes are kept for each row.
    """

    def __init__(
        self,
        tables: Sequence[MembersTable],
        form: MembersFormat,
        year: int | None,
        *,
        joins_rows: bool,
    ) -> None:
        self._tables = tables
        self._sheets_without_status = _sheets_without_status(tables)
        self._per_member_unsaid = form.amounts_per is None
        self._counts: Counter[Doubt] = Counter()
        self._first: dict[Doubt, tuple[int, int]] = {}
        self._plausible_mean = plausible_mean(form.currency)
        self._largest_pension = LARGEST_MULTIPLE * max(self._plausible_mean[1], PLAUSIBLE_MEAN[1])
        # If these totals do not agree with what is read, another check fails.
        totals = form.totals_of(year)
        self._unit_is_verified = form.amount_factor is not None and has_pension_total(totals)
        self._repeats = Repeats(tables, form, joins_rows=joins_rows)
        self.statuses = StatusCounts(tables)
        self._uncovered_partners = UncoveredPartners(tables)
        self._has_statuses = False
        self._birth_dates = BirthDates(tables) if year else None
        self.largest = [LargestAmounts(amount.name, tables) for amount in AMOUNTS]
        self._capital_and_pension = np.zeros(2)
        self._widows = _Widows()
        self._may_vanish = any("date_of_death" in table for table in tables) and any(
            name in table for table in tables for name in (*PARTNER_COVER, "pension_type")
        )
        # Each sheet has six sums: members with a pension, their pensions, members with partner
        # cover, that cover, pensioners without a pension, and pensioners with one.
        self._sums = np.zeros((len(tables), 6))
        self._groups: list[Floats] = []
        self._pensioners_without_id: tuple[list[Hashes], list[Hashes]] = [], []

    def _note(self, doubt: Doubt, rows: MemberRows, which: Bools) -> None:
        """Count the rows `which` under a doubt, and remember the first of them."""
        if which.any():
            self._counts[doubt] += int(which.sum())
            first = min(zip(rows.sheet[which].tolist(), rows.row[which].tolist(), strict=True))
            self._first[doubt] = min(self._first.get(doubt, first), first)

    def note_as_read(self, rows: MemberRows, batch: Rows) -> None:
        """Record a batch as it stands in the file, before a member's rows are joined.

        This stage serves to find repeated members, and statuses in which most have no pension.
        """
        self._repeats.add(rows, batch)
        self.statuses.add(rows, batch)
        self._has_statuses |= "status" in batch and bool((rows.status >= Status.ACTIVE).any())
        if any("pension_type" in table for table in self._tables):
            retired = (rows.status == Status.RETIRED) & ~rows.names_partner
            retired &= (rows.id == 0) & ~rows.gone
            for kind, hashes in zip(
                (PensionType.OLD_AGE, PensionType.PARTNER), self._pensioners_without_id, strict=True
            ):
                hashes.append(hashed(rows.sex, rows.age)[retired & (rows.pension_type == kind)])

    def note_with_the_dead(self, rows: MemberRows) -> None:
        """Record a batch that still has those who died before the year, to find lost widows."""
        if self._may_vanish:
            self._widows.add(rows)

    def note_as_valued(self, rows: MemberRows) -> None:
        """Record what is suspect in the rows that will be valued, and add up their amounts."""
        paid = rows.in_payment
        cover = rows.cover
        counted = rows.count > 0
        has_pension = counted & (rows.pension > 0)
        ends = rows.end_age < NO_END
        temporary = (rows.status == Status.ORPHAN) | (rows.pension_type == PensionType.TEMPORARY)
        young = rows.age < np.where(paid, CHILD_AGE, WORKING_AGE)
        self._note(_FOR_LIFE, rows, has_pension & ~ends & (young | temporary))
        start = np.where(paid, rows.age - 1, np.maximum(rows.age - 1, rows.retirement_age))
        self._note(_NEVER_PAID, rows, has_pension & ends & (rows.end_age <= start))
        covered = counted & (cover > 0)
        self._note(
            _PARTNER_NEVER_PAID, rows, covered & (rows.partner_end_age <= rows.partner_age - 1)
        )
        only_cover = covered & ~has_pension & (rows.capital == 0)
        self._note(_END_AGE_UNUSED, rows, only_cover & ends & (rows.partner_end_age == NO_END))
        self._note(
            _COVER_ONLY, rows, counted & paid & ~has_pension & (cover > 0) & (rows.heads == 1)
        )
        self._note(_WIDOW_WITH_COVER, rows, has_pension & rows.is_survivor & (cover > 0))
        self._note(
            _UNPAID_SURVIVOR, rows, counted & rows.is_survivor & ~has_pension & (rows.capital == 0)
        )
        if self._sheets_without_status:
            self._note(
                _NO_STATUS,
                rows,
                has_pension & ~paid & np.isin(rows.sheet, self._sheets_without_status),
            )
        if with_column := [at for at, table in enumerate(self._tables) if "status" in table]:
            blank = has_pension & ~paid & (rows.status == Status.UNKNOWN)
            self._note(_BLANK_STATUS, rows, blank & np.isin(rows.sheet, with_column))
        too_large = f"a member's pension is over {self._largest_pension:,} a year. Correct it."
        self._note(
            Doubt("pensions_plausible", too_large),
            rows,
            counted & (rows.pension > self._largest_pension),
        )
        self._uncovered_partners.add(rows)
        for largest in self.largest:
            largest.add(rows)
        if self._birth_dates:
            self._birth_dates.add(rows)
        if (both := has_pension & (rows.capital > 0)).any():
            amounts = np.array([rows.capital[both], rows.pension[both]])
            self._capital_and_pension += amounts @ rows.count[both]
        retired = paid & ~rows.is_survivor & (cover == 0) & (rows.capital == 0)
        parts = (
            has_pension * rows.heads,
            rows.pension,
            cover > 0,
            cover,
            retired & ~has_pension,
            paid & has_pension,
        )
        for at, part in enumerate(parts):
            self._sums[:, at] += np.bincount(rows.sheet, rows.count * part, len(self._tables))
        if (groups := paid & has_pension & (rows.count > 1)).any():
            self._groups.append(np.log([rows.count[groups], rows.pension[groups]]))

    def _on_amounts(self) -> Iterator[str]:
        """Yield messages about mean amounts that suggest a wrong unit or a wrong column."""
        low, high = self._plausible_mean
        members, pension, partners, cover = self._sums.sum(axis=0)[:4]
        mean = f"the mean pension is {_about(pension / (members or 1))} a year"
        if members and pension / members < low and not self._unit_is_verified:
            yield (
                f"{mean}, which is low: under {low:,}. Set amount_factor to 12 if the amounts are "
                f"monthly, or to 1000 if they are thousands, and check `decimal`. {_IF_RIGHT}"
            )
            return
        if members and pension / members > high and not self._unit_is_verified:
            yield (
                f"{mean}, which is high: over {high:,}. Set amount_factor to 0.01 if the amounts "
                'are cents, or amounts_per = "row" if each is a group\'s total, and check '
                f"`decimal`. {_IF_RIGHT}"
            )
            return
        if partners and members and not 1 / 30 < cover / partners / (pension / members) < 30:
            yield (
                f"the mean partner pension is {_about(cover / partners)} a year, and the mean "
                f"pension {_about(pension / members)}. Give them in the same unit. If the partner "
                "pension is a percentage, name its column as partner_share in `columns`, and set "
                'partner_pension = "" there.'
            )
        for table, (members, pension, _, _, unpaid, paid) in zip(
            self._tables, self._sums, strict=True
        ):
            on = f" on sheet '{table.grid.name}'" if len(self._tables) > 1 else ""
            # A sheet of former members may well hold small pensions only.
            is_odd = members and not low / 10 <= pension / members <= high
            if is_odd and not self._unit_is_verified:
                yield f"the mean pension{on} is {_about(pension / members)}. Give all in one unit."
            # A fund without any pension has a warning of its own.
            if unpaid > paid and self._sums[:, 1].any():
                yield f"most pensioners{on} have no pension. Move it from the column that has it."
        if self._groups and self._per_member_unsaid:
            count, amount = np.hstack(self._groups)
            if len(count) >= 5 and count.std() > 0.5 and (amount - count).std() < amount.std() / 2:
                yield (
                    "the pension of a row grows with its count, as a group's total does. Set "
                    'amounts_per = "row" if it is, and otherwise "member".'
                )

    def _on_capitals(self) -> Iterator[str]:
        """Yield a message if the capitals are out of proportion to the pensions beside them."""
        capital, pension = self._capital_and_pension
        low, high = CAPITAL_PER_PENSION
        if pension and not low <= capital / pension <= high:
            yield (
                f"the capitals are {_about(capital / pension)} times the yearly pensions, outside "
                f"{low} to {high}. Check the unit of each: capital_factor and amount_factor."
            )

    def _on_widows(self) -> Iterator[str]:
        """Yield messages about widows' pensions that seem lost, or that may be members' cover."""
        if missing := self._widows.vanished():
            total = f"{sum(missing):,.0f}" if len(missing) > 2 else _about(sum(missing))
            yield (
                f"{rows_in_words(len(missing))} left out for an earlier death had partner "
                f"pensions of {total} a year in all, which no row has in payment. Give each "
                "partner who is alive a row with the status widow, and make the others' partner "
                "pension 0."
            )
        old_age, partners = (
            np.concatenate([*parts, np.zeros(0, np.uint64)])
            for parts in self._pensioners_without_id
        )
        if np.isin(partners, old_age).sum() > len(partners) / 2:
            yield (
                "pensioners' rows of the type partner are valued as widows' pensions in payment, "
                "but may be members' cover. Add a column member_id, or the status widow."
            )

    def doubts(self) -> Iterator[Doubt]:
        """Yield all the doubts about the rows, once every batch has been recorded."""
        on_amounts = [*self._on_amounts(), *self._on_capitals()]
        if outliers := [text for largest in self.largest for text in largest.doubts()]:
            # They move the mean, and advice on the unit would make every other row wrong.
            on_amounts = outliers
        on_amounts += self._repeats.capital_doubts()
        if self._sums[:, 1].any():
            on_amounts += self.statuses.doubts()
        yield from (Doubt("pensions_plausible", text) for text in on_amounts)
        yield from (Doubt("members_distinct", text) for text in self._repeats.doubts())
        if self._birth_dates:
            yield from (Doubt("birth_dates_plausible", text) for text in self._birth_dates.doubts())
        yield from (Doubt("widows_counted", text) for text in self._on_widows())
        yield from (Doubt("partners_covered", text) for text in self._uncovered_partners.doubts())
        for doubt, count in self._counts.items():
            if doubt is _BLANK_STATUS and not self._has_statuses:
                continue
            place = row_place(self._tables, *self._first[doubt])
            more = f" and {count - 1:,} more" if count > 1 else ""
            yield Doubt(doubt.check, f"{place}{more}: {doubt.text}")
