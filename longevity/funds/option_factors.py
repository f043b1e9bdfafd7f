"""This module computes one year's sex-neutral factors, at which members take their options."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from longevity.annuities import Valuation
from longevity.errors import require, require_range
from longevity.funds.liabilities import liability
from longevity.members import Members
from longevity.partners import AssumedPartners
from longevity.tables import Tables
from longevity.types import Floats, Ints, Sex

OPTIONS = {
    "retirement-age": "The pension from this age, per unit from the usual retirement age.",
    "partner-to-old-age": "Old-age pension from this age, per unit of partner pension given up.",
    "old-age-to-partner": "Old-age pension left per unit, after buying a partner pension of "
    "partner_share times what is left.",
    "high-low": "The high pension per unit, from this age for high_years.",
    "commutation-old-age": "The value of 1 a year from the usual retirement age, or in payment.",
    "commutation-partner": "The value of a partner pension of 1 a year, at the member's age.",
}
# By default a pension can start this many years before, and after, the retirement age.
EARLIEST, LATEST = 10, 5
COMMUTATION_AGES = (18, 100)


@dataclass(frozen=True, kw_only=True)
class OptionTerms:
    """The settings that say which options a fund offers.

    The fields are keys of `[factors.NAME]`.

    Attributes:
        male_share: The weight of men, from 0 to 1, with which each value is mixed over the sexes.
        start_ages: The first and last age at which a pension can start, at most 100. By default
            they run from ten years before the retirement age to five after, as far as the table
            allows.
        ages: The first and last age for commutation, which is taking a pension's value as a lump
            sum. By default they are 18 and 100, as far as the table allows.
        partner_shares: The partner pensions that can be bought, each as a share of the old-age
            pension that is left.
        high_years: A high-low pension pays more at first, and less later. These are the numbers of
            years for which it can pay more, each from 1 to 30.
        low_share: The low pension as a share of the high one.
    """

    male_share: float = 0.5
    start_ages: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    partner_shares: tuple[float, ...] = (0.7,)
    high_years: tuple[int, ...] = (5, 10)
    low_share: float = 0.75

    def __post_init__(self) -> None:
        for name in ("male_share", "low_share"):
            require_range(name, getattr(self, name), 0, 1, "It is a share: write 50% as 0.5.")
        for share in self.partner_shares:
            require_range("partner_shares", share, 0, 1, "Each is a share: write 70% as 0.7.")
        for years in self.high_years:
            require_range("high_years", years, 1, 30)
        for name in ("start_ages", "ages"):
            low, high = getattr(self, name) or (0, 0)
            require(0 <= low <= high <= 100, f"{name} must be a first and a last age, up to 100.")

    @property
    def sex_shares(self) -> dict[Sex, float]:
        """The weight of each sex in the factors, leaving out a sex whose weight is 0."""
        shares: dict[Sex, float] = {"male": self.male_share, "female": 1 - self.male_share}
        return {sex: share for sex, share in shares.items() if share}

    def spans(
        self, table: tuple[int, int], retirement_age: int, partners: AssumedPartners
    ) -> tuple[Ints, Ints]:
        """Return the ages at which a pension can start, and the ages for commutation.

        `table` is the first and last age of the mortality table, which must cover them.
        """
        gap = max(partners.age_gap["male"], -partners.age_gap["female"], 0)
        low = table[0] + gap if table[0] > 0 else table[0]
        high = min(table[1] - 1, 100)
        usual = retirement_age - EARLIEST, retirement_age + LATEST
        age_ranges = []
        for name, default in (("start_ages", usual), ("ages", COMMUTATION_AGES)):
            first, last = getattr(self, name) or (max(default[0], low), min(default[1], high))
            require(
                low <= min(first, retirement_age) and max(last, retirement_age) <= high,
                f"the basis values members and their partners from member age {low} to {high}. "
                f"Keep {name} and the retirement age within that.",
            )
            age_ranges.append(np.arange(first, last + 1))
        return age_ranges[0], age_ranges[1]


class OptionFactor(NamedTuple):
    """One row of a factor table: the factor of one of the `OPTIONS` at one age."""

    option: str
    age: int
    factor: float
    partner_share: float | None = None
    high_years: int | None = None


def factor_table(
    tables: Tables,
    year: int,
    valuation: Valuation,
    terms: OptionTerms | None = None,
    partners: AssumedPartners | None = None,
) -> Iterator[OptionFactor]:
    """Yield the factor of every option at every age, on 1 January of `year`.

    Values are mixed over the sexes first, and then divided.
    """
    terms, usual = terms or OptionTerms(), valuation.retirement_age
    table = next(iter(tables.values()))
    assumed = replace(partners or AssumedPartners.flat(), max_age=table.max_age)
    starts, ages = terms.spans((int(table.ages[0]), table.max_age), usual, assumed)

    def value(age: Ints, start: Ints | int, *, partner: bool = False) -> Floats:
        """Return the sex-neutral value at `age` of 1 a year from `start`, or for a partner."""
        total = np.zeros(len(age))
        for sex, share in terms.sex_shares.items():
            members = Members.grouped(
                sex, age, 1, not partner, retirement_age=start, retired=age > start
            )
            if partner:
                members = members.with_assumed_partners(assumed, 1)
            total += share * liability(members, tables, year, valuation)
        return total

    def rows(option: str, at: Ints, factors: Floats) -> list[OptionFactor]:
        return [OptionFactor(option, int(x), float(f)) for x, f in zip(at, factors, strict=True)]

    chosen_at, old_age = np.minimum(starts, usual), value(starts, starts)
    exchange = value(starts, starts, partner=True) / old_age
    yield from rows("retirement-age", starts, value(chosen_at, usual) / value(chosen_at, starts))
    yield from rows("partner-to-old-age", starts, exchange)
    for share in dict.fromkeys(terms.partner_shares):
        left = rows("old-age-to-partner", starts, 1 / (1 + share * exchange))
        yield from (row._replace(partner_share=share) for row in left)
    for years in dict.fromkeys(terms.high_years):
        high = old_age / (old_age - (1 - terms.low_share) * value(starts, starts + years))
        yield from (row._replace(high_years=years) for row in rows("high-low", starts, high))
    yield from rows("commutation-old-age", ages, value(ages, usual))
    yield from rows("commutation-partner", ages, value(ages, usual, partner=True))
