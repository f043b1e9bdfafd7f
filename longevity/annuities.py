"""Life annuities: what a pension of 1 a year is worth, on a table and an interest rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from longevity.errors import require, require_fractions
from longevity.interest import PLAUSIBLE_RATES, YieldCurve, discount
from longevity.notebook import Viewable
from longevity.tables import MortalityTable, Tables
from longevity.types import Floats, Ints, Strings

Timing = Literal["advance", "arrears", "continuous"]
Frequency = Literal["yearly", "monthly"]
Monthly = Literal["linear", "woolhouse"]
# The part of a deferred annuity's first payment that is made.
FIRST_PAYMENT = {"advance": 1.0, "arrears": 0.0, "continuous": 0.5}
# Woolhouse's formula values monthly payments as yearly ones, of which the first is this part.
WOOLHOUSE_FIRST_PAYMENT = {"advance": 13 / 24, "arrears": 11 / 24, "continuous": 0.5}


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """The assumptions on how a pension of 1 a year is paid and discounted.

    Attributes:
        interest: A flat yearly rate as a fraction, or a `YieldCurve`.
        retirement_age: The age at which pensions start, for members without one of their own.
        timing: "advance" pays at the start of each period and "arrears" at its end. "continuous" is
            the mean of the two.
        frequency: "yearly" or "monthly" payments.
        indexation: The yearly growth of all pensions from the valuation date, as a fraction.
        monthly: How monthly payments are valued. "linear" interpolates survival within each year.
            "woolhouse" is the convention of the Society of Actuaries: the yearly annuity in
            advance, less 11/24 of the discounted survival to its start (13/24 in arrears).

    >>> import longevity as lg
    >>> valuation = lg.Valuation(interest=0.03, frequency="monthly")
    >>> valuation.retirement_age, valuation.timing
    (67, 'advance')
    """

    interest: float | YieldCurve = 0.02
    retirement_age: int = 67
    timing: Timing = "advance"
    frequency: Frequency = "yearly"
    indexation: float = 0.0
    monthly: Monthly = "linear"

    def __post_init__(self) -> None:
        require(self.timing in get_args(Timing), "timing must be advance, arrears or continuous.")
        require(self.frequency in ("yearly", "monthly"), "frequency must be yearly or monthly.")
        require(self.monthly in get_args(Monthly), "monthly must be linear or woolhouse.")
        require(
            self.monthly == "linear" or self.frequency == "monthly",
            'monthly = "woolhouse" needs frequency = "monthly". Add that, or remove `monthly`.',
        )
        require(0 <= self.retirement_age <= 100, "retirement_age must be from 0 to 100.")
        if not isinstance(self.interest, YieldCurve):
            require_fractions(self, -0.1, 0.25, "interest")
        require_fractions(self, -0.1, 0.25, "indexation")

    def doubts(self) -> list[str]:
        """Return a warning for each flat rate that looks like a percentage, not a fraction.

        A rate such as 0.25 is more often a quarter of a percent than 25%.
        """
        low, high = PLAUSIBLE_RATES
        return [
            f"{key} = {rate:g} in [valuation] means {100 * rate:g}% a year. For {rate:g}%, write "
            f"{rate / 100:g}."
            for key, rate in (("interest", self.interest), ("indexation", self.indexation))
            if not isinstance(rate, YieldCurve) and not low <= rate < high
        ]

    @property
    def dates_per_year(self) -> int:
        """The number of dates in a year on which payments are valued."""
        return 12 if self.frequency == "monthly" and self.monthly == "linear" else 1

    @property
    def first_payments(self) -> Mapping[str, float]:
        """For each timing, the part of a payment that is valued on an annuity's first date."""
        return WOOLHOUSE_FIRST_PAYMENT if self.monthly == "woolhouse" else FIRST_PAYMENT

    def weights(self, size: int) -> Floats:
        """Return the weights W[d, τ] that turn a survival curve into the value of an annuity.

        With S(τ) the chance of being alive in τ years, Σ_τ S(τ) W[d, τ] is the annuity deferred d
        years. τ runs to size - 1, past which S is 0, and d to `size`, which is worth nothing.
        Monthly payments interpolate S linearly within each year, or follow Woolhouse's formula.
        """
        per_year = self.dates_per_year
        payment = np.arange(size * per_year)
        times = payment / per_year
        value = discount(self.interest, times) * (1 + self.indexation) ** times / per_year
        since_first = payment - np.arange(size + 1)[:, None] * per_year
        paid = np.heaviside(since_first, self.first_payments[self.timing]) * value
        paid = paid.reshape(size + 1, size, per_year)
        elapsed = np.arange(per_year) / per_year
        weights: Floats = paid @ (1 - elapsed)
        weights[:, 1:] += (paid @ elapsed)[:, :-1]
        return weights

    def mid_year_weights(self, size: int, *, early: bool) -> Floats:
        """Return `weights`, but with continuous yearly payments made in the middle of each year.

        If `early`, a year's payment goes to those alive at its start, and otherwise to those alive
        at its end. Other timings and frequencies keep their own dates.
        """
        if self.timing != "continuous" or self.frequency != "yearly":
            return self.weights(size)
        times = np.arange(size) + (0.5 if early else -0.5)
        value = discount(self.interest, times.clip(0)) * (1 + self.indexation) ** times
        return np.where(times > np.arange(size + 1)[:, None], value, 0.0)

    def year_weights(self, size: int) -> tuple[Floats, Floats]:
        """Return the weights (first, second) that value each year's payments separately.

        With S(k) the chance of being alive in k years, the payments of year k are worth first[k]
        S(k) + second[k] S(k + 1) today.
        """
        return by_year_of_payment(self.weights(size))

    def deferral(self, ages: Ints) -> Ints:
        """Return the years from each age to the retirement age, or 0 from that age on."""
        return np.maximum(self.retirement_age - ages, 0)


def by_year_of_payment(weights: Floats) -> tuple[Floats, Floats]:
    """Return the weights of survival to the start and to the end of each year of payment.

    `weights` is W[deferral, τ], as `Valuation.weights` gives it.
    """
    by_year = -np.diff(weights, axis=0)
    return np.diag(by_year), np.append(np.diag(by_year, 1), 0.0)


def annuity(
    table: MortalityTable,
    year: int,
    valuation: Valuation,
    ages: Ints | None = None,
    deferral: Ints | int | None = None,
) -> Floats:
    """Return the present value of a pension of 1 a year for life, by age.

    With S(τ) the chance of being alive in τ years and P(τ) the discount factor, it is the sum of
    S(τ) P(τ) from the first payment on. Each payment grows with any indexation.

    Args:
        table: The table of one sex.
        year: The year on whose 1 January the pension is valued.
        valuation: The interest, and how pensions are paid.
        ages: The ages on that date. By default, all the table's ages.
        deferral: The years until the pension starts, for all ages or for each; 0 is a pension in
            payment. By default it starts at the valuation's retirement age.

    Returns:
        An array with one value for each age.

    >>> import longevity as lg
    >>> tables = lg.best_estimate(lg.synthetic_population(), lg.Basis(), 2024).tables
    >>> lg.annuity(tables["male"], 2025, lg.Valuation(interest=0.02), ages=[47, 67]).round(1)
    array([10.2, 15.3])
    """
    ages = table.ages if ages is None else np.asarray(ages)
    years_deferred = valuation.deferral(ages) if deferral is None else np.asarray(deferral)
    require(np.all(years_deferred >= 0), "a deferral cannot be negative.")
    rows = table.positions(ages)
    # Discount no further than the youngest can live, so that a shorter curve will do.
    size = len(table.ages) - int(rows.min(initial=len(table.ages) - 1))
    weights = valuation.weights(size)[np.minimum(years_deferred, size)]
    values: Floats = (table.survival(year)[rows, :size] * weights).sum(axis=-1)
    return values


@dataclass(frozen=True, eq=False, repr=False)
class AnnuityTable(Viewable):
    """Annuities and life expectancies, with one entry for each sex and age.

    Attributes:
        sex: "male" or "female".
        age: The age on 1 January of `year`.
        year: The year of the valuation.
        life_expectancy: Cohort life expectancy in whole years (curtate).
        annuity: The present value of a pension of 1 a year for life, from the retirement age.

    >>> import longevity as lg
    >>> tables = lg.best_estimate(lg.synthetic_population(), lg.Basis(), 2024).tables
    >>> annuities = lg.annuity_table(tables, 2025, lg.Valuation(), ages=[67])
    >>> annuities.sex.tolist(), annuities.life_expectancy.round(1).tolist()
    (['male', 'female'], [17.7, 19.8])
    """

    sex: Strings
    age: Ints
    year: int
    life_expectancy: Floats
    annuity: Floats


def annuity_table(
    tables: Tables, year: int, valuation: Valuation, ages: Ints | None = None
) -> AnnuityTable:
    """Return the value of a pension of 1 a year from the retirement age, for each sex and age.

    Args:
        tables: A `MortalityTable` for each sex, such as an estimate's `tables`.
        year: The year on whose 1 January the pensions are valued.
        valuation: The interest, and how pensions are paid.
        ages: The ages on that date. By default, all the tables' ages.

    >>> import longevity as lg
    >>> tables = lg.best_estimate(lg.synthetic_population(), lg.Basis(), 2024).tables
    >>> lg.annuity_table(tables, 2025, lg.Valuation(), ages=[67]).annuity.round(1)
    array([15.3, 16.7])
    """
    require(
        isinstance(tables, Mapping) and tables,
        "give a table for each sex, such as an estimate's `tables`.",
    )
    parts = []
    for sex, table in tables.items():
        shown_ages = table.ages if ages is None else np.atleast_1d(ages)
        require(np.all(shown_ages == np.round(shown_ages)), "ages must be whole numbers.")
        shown_ages = shown_ages.astype(np.int64)
        expectancy = table.life_expectancy(year)[table.positions(shown_ages)]
        values = annuity(table, year, valuation, shown_ages)
        parts.append((np.full(len(shown_ages), sex), shown_ages, expectancy, values))
    sexes, age, expectancy, values = map(np.concatenate, zip(*parts, strict=True))
    return AnnuityTable(sexes, age, year, expectancy, values)
