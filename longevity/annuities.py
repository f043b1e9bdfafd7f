"""Life annuities."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from longevity.errors import require, require_fractions
from longevity.interest import YieldCurve, discount
from longevity.tables import MortalityTable
from longevity.types import Floats, Ints

Timing = Literal["advance", "arrears", "continuous"]
Frequency = Literal["yearly", "monthly"]
# The part of a deferred annuity's first payment that is made.
FIRST_PAYMENT = {"advance": 1.0, "arrears": 0.0, "continuous": 0.5}


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """How a pension of 1 a year is paid and discounted.

    A continuous annuity is the mean of those in advance and in arrears.
    """

    interest: float | YieldCurve = 0.02
    retirement_age: int = 67
    timing: Timing = "advance"
    frequency: Frequency = "yearly"
    indexation: float = 0.0

    def __post_init__(self) -> None:
        require(self.timing in get_args(Timing), "timing must be advance, arrears or continuous.")
        require(self.frequency in ("yearly", "monthly"), "frequency must be yearly or monthly.")
        require(0 <= self.retirement_age <= 100, "retirement_age must be from 0 to 100.")
        if not isinstance(self.interest, YieldCurve):
            require_fractions(self, -0.1, 0.25, "interest")
        require_fractions(self, -0.1, 0.25, "indexation")

    def weights(self, size: int) -> Floats:
        """W[d, τ] such that Σ_τ S(τ) W[d, τ] is the annuity deferred d years.

        τ runs to size - 1, past which S is 0, and d to `size`, which is worth nothing.
        Monthly payments interpolate S linearly within each year.
        """
        per_year = 12 if self.frequency == "monthly" else 1
        payment = np.arange(size * per_year)
        times = payment / per_year
        value = discount(self.interest, times) * (1 + self.indexation) ** times / per_year
        since_first = payment - np.arange(size + 1)[:, None] * per_year
        paid = np.heaviside(since_first, FIRST_PAYMENT[self.timing]) * value
        paid = paid.reshape(size + 1, size, per_year)
        elapsed = np.arange(per_year) / per_year
        weights: Floats = paid @ (1 - elapsed)
        weights[:, 1:] += (paid @ elapsed)[:, :-1]
        return weights

    def mid_year_weights(self, size: int, *, early: bool) -> Floats:
        """As `weights`, if continuous payments go by S at the start of each year or at its end.

        They are then made in the middle of that year. Other payments keep their own dates.
        """
        if self.timing != "continuous" or self.frequency != "yearly":
            return self.weights(size)
        times = np.arange(size) + (0.5 if early else -0.5)
        value = discount(self.interest, times.clip(0)) * (1 + self.indexation) ** times
        return np.where(times > np.arange(size + 1)[:, None], value, 0.0)

    def year_weights(self, size: int) -> tuple[Floats, Floats]:
        """Year k's payments are worth first[k] S(k) + second[k] S(k + 1) today."""
        return by_year_of_payment(self.weights(size))

    def deferral(self, ages: Ints) -> Ints:
        return np.maximum(self.retirement_age - ages, 0)


def by_year_of_payment(weights: Floats) -> tuple[Floats, Floats]:
    """From W[d, τ]: the weights of S(k) and of S(k + 1) in the payments of year k."""
    by_year = -np.diff(weights, axis=0)
    return np.diag(by_year), np.append(np.diag(by_year, 1), 0.0)


def annuity(
    table: MortalityTable,
    year: int,
    valuation: Valuation,
    ages: Ints | None = None,
    deferral: Ints | int | None = None,
) -> Floats:
    """Σ S(τ) P(τ) over τ ≥ deferral, for `ages` (by default all) on 1 January of `year`.

    By default the pension starts at the valuation's retirement age; `deferral=0` is one in payment.
    """
    ages = table.ages if ages is None else np.asarray(ages)
    wait = valuation.deferral(ages) if deferral is None else np.asarray(deferral)
    require(np.all(wait >= 0), "a deferral cannot be negative.")
    rows = table.positions(ages)
    # Discount no further than the youngest can live, so that a shorter curve will do.
    size = len(table.ages) - int(rows.min(initial=len(table.ages) - 1))
    weights = valuation.weights(size)[np.minimum(wait, size)]
    values: Floats = (table.survival(year)[rows, :size] * weights).sum(axis=-1)
    return values
