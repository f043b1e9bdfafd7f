"""This module spreads the pensioners' result over yearly steps, leaving the capital unchanged.

Year t = 0 starts when the result is known. A layer's last step falls in year 9 at the latest, so
arrays by year have LONGEST_SPREAD entries, of which the last stands for that year and all later.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from longevity.errors import require
from longevity.types import Floats, Ints

Pattern = Literal["equal", "decreasing"]
LONGEST_SPREAD = 10
# Decreasing steps may be closed off only if more than this falls in the period's first half.
FIRST_HALF = 0.6


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The settings that say how the pensioners' result is spread over yearly steps.

    Equal steps are known in Dutch as dakpan.

    Attributes:
        years: The number of yearly steps, from 1 to 10.
        pattern: With "equal", the pension changes by the same percentage each year. With
            "decreasing", each step takes `fraction` of the change that is left, and the last takes
            the rest. A flexible contract must take "equal".
        fraction: The share of the remaining change that each decreasing step takes. The steps must
            put over 60% of the change in the first half of the period. The default, 2 / (years +
            1), always does.
    """

    years: int
    pattern: Pattern = "equal"
    fraction: float | None = None

    def __post_init__(self) -> None:
        require(self.pattern in get_args(Pattern), "pattern must be equal or decreasing.")
        require(
            1 <= self.years <= LONGEST_SPREAD,
            f"a result is spread over 1 to {LONGEST_SPREAD} years (Pensioenwet article 63a(5), "
            "(7) and (8)). Change `years`.",
        )
        if self.fraction is None:
            return
        require(self.pattern == "decreasing", "equal steps have no `fraction`. Remove it.")
        require(0 < self.fraction <= 1, "fraction must be above 0 and at most 1: 20% is 0.2.")
        reached = 1 - (1 - self.fraction) ** (self.years / 2)
        require(
            self.years == 1 or reached > FIRST_HALF,
            f"decreasing steps may be closed off only if over {FIRST_HALF:.0%} falls in the first "
            "half of the period (Besluit uitvoering Pensioenwet article 1ca(5)-(7)), and these "
            f"reach {reached:.0%}. Raise `fraction` or `years`.",
        )

    def steps(self, values: Floats, result: float) -> tuple[float, Floats]:
        """Return the size and shape [t] of the pension steps that pay out `result`.

        The pensions of year t, multiplied by 1 + size × shape, together cost `result` more.

        `values` [t] is what the payments of each year are worth now. For equal steps the size is
        the yearly step g, and for decreasing ones the total change.
        """
        taken = np.minimum(np.arange(len(values)) + 1, self.years)
        if self.pattern == "equal":
            size, shape = _equal_steps(values, result, taken)
        else:
            fraction = self.fraction or 2 / (self.years + 1)
            shape = np.where(taken < self.years, 1 - (1 - fraction) ** taken, 1.0)
            size = result / float(values @ shape)
        require(
            np.all(1 + size * shape > 0),
            "spreading this loss would leave no pension, and a capital is never negative "
            "(Pensioenwet articles 10a(6) and 10b(5)). Spread over fewer years, or lower the "
            "pensioners' weights.",
        )
        return size, shape


def _equal_steps(values: Floats, result: float, taken: Ints) -> tuple[float, Floats]:
    """Return the size g and the shape [t] of the equal yearly steps that pay out `result`.

    With V(t) the `values`, g solves Σ V(t) ((1 + g)^taken - 1) = result. The sum is convex in g, so
    Newton's steps converge.
    """
    step = -1.0
    powers = np.arange(taken.max())
    if result > -values.sum():
        step = 0.0
        for _ in range(100):
            excess = float(values @ np.expm1(taken * np.log1p(step))) - result
            move = excess / float(values @ (taken * (1 + step) ** (taken - 1)))
            step = max(step - move, -1 + 1e-15)
            if abs(move) < 1e-15:
                break
    # The shape after k steps is ((1 + g)^k - 1) / g, written as a sum that also holds at g = 0.
    return step, np.cumsum((1 + step) ** powers)[taken - 1]


@dataclass(frozen=True, eq=False)
class Layer:
    """The pension steps that were fixed for the result of `year`.

    Ages are on 1 January of that year.

    `factors` [age, t] is the pension in year t over that before the first step, and
    `retired_share` [age] the part of each cohort's members who were in the pool.
    """

    year: int
    factors: Floats
    retired_share: Floats

    def runs_after(self, year: int) -> bool:
        """Return whether any step falls after 1 January of `year`."""
        left = self.factors[:, year - self.year - 1 :]
        return bool(np.any(left != left[:, :1]))

    def pending(self, year: int, ages: Ints, retired_share: Floats | None = None) -> Floats:
        """Return the factors [group, t] by which the steps after `year` will change pensions.

        `ages` are the groups' ages in that year.

        With today's `retired_share` by age, those who have retired since take no part.
        """
        elapsed, last = year - self.year, LONGEST_SPREAD - 1
        age_when_fixed = np.clip(ages - elapsed, 0, len(self.factors) - 1)
        ahead = self.factors[:, np.minimum(elapsed + np.arange(LONGEST_SPREAD), last)]
        steps: Floats = (ahead / self.factors[:, [min(elapsed - 1, last)]])[age_when_fixed]
        if retired_share is None:
            return steps
        joined = np.minimum(self.retired_share[age_when_fixed] / retired_share[ages], 1)
        return 1 + joined[:, None] * (steps - 1)
