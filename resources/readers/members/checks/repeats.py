"""Finds members who are in a file twice, and capitals that are repeated on a member's rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from longevity.resources.readers.members.rows import Hashes, MemberRows, PensionType, hashed
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.captions import dates_in
from longevity.resources.readers.tabular.rows import Rows
from longevity.resources.readers.tabular.spelling import id_hashes
from longevity.resources.settings.funds import MembersFormat
from longevity.types import Floats, Ints

# One member's pensions on two dates a year apart are mostly within this factor of each other.
NEARLY_EQUAL = 1.15
# Rows under one id are different people if their ages are further apart than this.
_YEARS_APART = 3
_MOST_REFERENCES = 3
_KEEP_ONE_DATE = (
    "If the file holds several dates, keep one with `rows` or `sheet`. Otherwise remove the "
    "repeats."
)


def rows_in_words(number: int) -> str:
    """Write a number of rows, such as '1 row' or '1,200 rows'."""
    return f"{number:,} row{'' if number == 1 else 's'}"


def person_key(sex: Floats, age: Floats) -> Floats:
    """Return a number by which rows without an id can be matched on sex and date of birth.

    `age` is the exact age on 1 January. The keys are multiples of 100, so that a caller can add the
    logarithm of a pension. One sort then puts the rows of the same person with nearly the same
    pension side by side.
    """
    return 100 * (np.round(age * 366) + np.round(sex * 2) * 100_000)


def _repeat_counts(parts: list[Hashes]) -> Ints:
    """Return how often each hash occurs, for those that occur more than once."""
    values = np.concatenate(parts) if parts else np.zeros(0, np.uint64)
    values.sort()
    return np.unique(values[1:][values[1:] == values[:-1]], return_counts=True)[1] + 1


def _repeats(parts: list[Hashes]) -> int:
    """Return the number of hashes that repeat an earlier one."""
    return int((_repeat_counts(parts) - 1).sum())


def _references(table: MembersTable) -> list[int]:
    """Return the positions of up to three unused columns that may identify a row.

    Those differ in most of the first rows, as a policy number does, and hold no dates.
    """
    positions = []
    for at in table.unused_positions:
        texts = table.first_texts(at)
        if len(set(texts)) > max(1, len(texts) * 2 / 3) and not any(dates_in(texts[0])):
            positions.append(at)
    return positions[:_MOST_REFERENCES]


class Repeats:
    """Finds members who are in a file twice, with or without a column of ids.

    Give it each batch with `add`, which keeps a few numbers for each row, and then call `doubts`.
    """

    def __init__(
        self, tables: Sequence[MembersTable], form: MembersFormat, *, joins_rows: bool
    ) -> None:
        self._tables = tables
        self._joins_rows = joins_rows
        self._several_rows = form.several_rows
        self._references = [[] if "member_id" in table else _references(table) for table in tables]
        self._ids: list[Hashes] = []
        self._people_with_id: list[NDArray[Any]] = []
        self._amounts_with_id: list[NDArray[Any]] = []
        self._capitals: list[Hashes] = []
        self._lookalikes: list[Hashes] = []
        self._people_without_id: list[Floats] = []
        self._amounts_seen: set[float] = set()
        # For each header: the hashes of its values, and those of the value with its row's member.
        self._referenced: dict[str, tuple[list[Hashes], list[Hashes]]] = defaultdict(
            lambda: ([], [])
        )

    def add(self, rows: MemberRows, batch: Rows) -> None:
        """Take in a batch as it stands in the file, before a member's rows are joined."""
        table = self._tables[rows.sheet[0]]
        for at in self._references[rows.sheet[0]]:
            text = batch.fields[at].text
            given = pc.greater(pc.binary_length(text), 1).to_numpy(False) & ~rows.gone
            values, members = self._referenced[table.headers[at]]
            values.append(id_hashes(text)[given])
            details = rows.sex, rows.age, rows.pension, rows.pension_type
            members.append(hashed(values[-1], *(column[given] for column in details)))
        rows = rows.take(~rows.gone) if rows.gone.any() else rows
        has_id = rows.id != 0
        if has_id.any():
            self._add_with_id(rows if has_id.all() else rows.take(has_id))
        if not has_id.all():
            self._add_without_id(rows.take(~has_id), "birth_date" in table)

    def _add_with_id(self, rows: MemberRows) -> None:
        """Record a key that no two rows should share, with each row's person and amounts."""
        key = rows.id
        # A survivor may be listed under the id of the member who died.
        if self._joins_rows or rows.is_survivor.any():
            other = rows.is_survivor | (rows.pension_type >= PensionType.PARTNER)
            key = np.where(other, hashed(rows.id, rows.age, rows.partner_age), rows.id)
        if self._joins_rows:
            # Another end age for the partner does not make a member's own pension another one.
            for_partner = (rows.pension_type == PensionType.PARTNER) | (rows.pension == 0)
            end_ages = rows.end_age, rows.partner_end_age * for_partner
            key = hashed(key, rows.pension_type, *end_ages, rows.retirement_age)
            has_capital = rows.capital > 0
            self._capitals.append(hashed(rows.id[has_capital], rows.capital[has_capital]))
        self._ids.append(key)
        self._people_with_id.append((1000 * rows.sex + rows.age).astype(np.float32))
        amounts = rows.pension + rows.cover + rows.capital
        self._amounts_with_id.append(amounts.astype(np.float32))

    def _add_without_id(self, rows: MemberRows, has_birth_dates: bool) -> None:
        """Record the sex, age and pension of rows without an id, to find rows that look alike."""
        self._lookalikes.append(hashed(rows.sex, rows.age, rows.count, rows.pension))
        if len(self._amounts_seen) < 1000:
            self._amounts_seen.update(rows.pension[:1000].tolist())
        if has_birth_dates:
            old_age = (rows.pension_type == PensionType.OLD_AGE) & (rows.pension > 0)
            at = old_age & (rows.count == 1)
            logarithms = np.log(rows.pension[at]).clip(-40, 40)
            self._people_without_id.append(person_key(rows.sex[at], rows.age[at]) + logarithms)

    def _on_ids(self) -> Iterator[str]:
        """Yield a message about repeated ids, whose remedy fits what the repeated rows hold."""
        if not (repeats := _repeats(self._ids)):
            return
        keys, people, amounts = map(
            np.concatenate, (self._ids, self._people_with_id, self._amounts_with_id)
        )
        order = np.lexsort((amounts, keys))
        repeated = keys[order][1:] == keys[order][:-1]
        earlier, later = order[:-1][repeated], order[1:][repeated]
        apart = np.abs(people[later] - people[earlier])
        equal = amounts[later] == amounts[earlier]
        near = int((amounts[later] <= NEARLY_EQUAL * amounts[earlier]).sum())
        suspect = int((equal | (apart > 0)).sum())
        if (apart > _YEARS_APART).mean() > 0.5:
            remedy = (
                "Those rows are of different people. Correct the ids, or if that column does not "
                'tell members apart, set columns = { member_id = "" }.'
            )
        elif near >= max(2, repeats / 2, len(keys) / 10):
            remedy = f"Their amounts are the same or nearly so. {_KEEP_ONE_DATE}"
        elif suspect:
            repeats = suspect if self._several_rows else repeats
            remedy = (
                f"In {suspect:,} of them the amounts are the same too, or the sex or age differs. "
                "Remove or correct those."
            )
        elif self._several_rows:
            return
        else:
            remedy = (
                "Their amounts differ. If they are different kinds of pension, such as a "
                "partner's, give a column pension_type or end_age. If each is another old-age "
                "pension of that member, set several_rows = true."
            )
        yield f"a member_id is repeated in {rows_in_words(repeats)}. {remedy}"

    def _on_lookalikes(self) -> Iterator[str]:
        """Yield a message if too many rows without an id have the same sex, age and pension."""
        rows = sum(map(len, self._lookalikes))
        runs = _repeat_counts(self._lookalikes)
        # Members can look alike, but not all of them in pairs, nor many in a fund of varied ones.
        all_twice = len(runs) >= 3 and runs.sum() == rows and np.gcd.reduce(runs) in (2, 3)
        pairs = int((runs == 2).sum())
        varied = len(self._amounts_seen) > min(rows, 1000) / 3 and pairs > 10 * (len(runs) - pairs)
        if all_twice or (varied and pairs >= max(10, rows / 20)):
            yield (
                f"{rows_in_words(runs.sum() - len(runs))} of {rows:,} repeat the sex, age and "
                "pension of another. Remove the repeats, or add a column member_id to tell "
                "members apart."
            )

    def _on_references(self) -> Iterator[str]:
        """Yield a message if rows repeat another's sex, age, pension and policy number.

        Any column from `_references` serves as a policy number, unless many of its values repeat.
        """
        for header, (values, members) in self._referenced.items():
            repeats = _repeats(members)
            if repeats and _repeats(values) < sum(map(len, values)) / 3:
                yield (
                    f"{repeats:,} row(s) repeat another's sex, age, pension and '{header}'. Remove "
                    "the repeats, or add a column member_id to tell members apart."
                )

    def _on_the_same_people(self) -> Iterator[str]:
        """Yield a message if the same people seem to be listed twice, as on two valuation dates.

        It counts the pairs of rows with the same sex and birth date and nearly the same pension.
        The number of pairs that chance would give is counted in the same way, between each birth
        date and the next.
        """
        keys = np.sort(np.concatenate([*self._people_without_id, np.zeros(0)]))
        if len(keys) < 4:
            return
        people = np.round(keys / 100)
        gaps = np.diff(people)
        # Dates may be rounded to a month or a year, so the small gaps show which are next.
        next_gap = 1.5 * np.quantile(gaps[gaps > 0], 0.1, method="lower") if gaps.any() else 0
        steps = (gaps > 0).astype(int) + (gaps > next_gap)
        keys += 100 * (np.append(0, np.cumsum(steps)) - people)
        width = np.log(NEARLY_EQUAL)
        pairs = (np.searchsorted(keys, keys + width) - np.arange(1, len(keys) + 1)).sum()
        if pairs < max(2, len(keys) / 10):
            return
        # This looks both above and below each pension, where `pairs` looked only above.
        ends = np.searchsorted(keys, keys + 100 + width), np.searchsorted(keys, keys + 100 - width)
        by_chance = (ends[0] - ends[1]).sum() / 2
        beyond_chance = pairs - 1.1 * by_chance - 2 * np.sqrt(by_chance)
        # In a small file that margin is wide, but most of its rows are hardly paired by chance.
        mostly_paired = pairs >= max(len(keys) / 3, 2 * by_chance)
        if mostly_paired or beyond_chance >= max(2, len(keys) / 10):
            yield (
                "far more rows than chance explains have the sex and birth date of another, and "
                f"nearly its pension, so the same people seem to be listed twice. {_KEEP_ONE_DATE}"
            )

    def doubts(self) -> Iterator[str]:
        """Yield messages about members who seem to be in the file twice."""
        yield from self._on_ids()
        for check in (self._on_lookalikes, self._on_references, self._on_the_same_people):
            if message := next(check(), None):
                yield message
                return

    def capital_doubts(self) -> Iterator[str]:
        """Yield a message if one capital stands on several rows of a member."""
        if repeats := _repeats(self._capitals):
            yield (
                f"a member's capital is repeated in {rows_in_words(repeats)} of the same member, "
                "and the rows are added up. Give it on one of them, and 0 on the others."
            )
