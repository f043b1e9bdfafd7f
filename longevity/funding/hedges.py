"""This module prices contracts that hedge longevity risk, and measures the risk they remove."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from longevity.errors import require, spans
from longevity.funding.measures import ruin_buffer
from longevity.funds.payment_streams import Lives, Rates
from longevity.types import Floats, Ints, Sex

Kind = Literal["survivor-swap", "q-forward", "longevity-bond", "death-benefit"]
_TERMS = {"survivor-swap": 30, "q-forward": 10, "longevity-bond": 25, "death-benefit": 20}
_AGES = {"q-forward": (70, 79), "longevity-bond": (65, 65), "death-benefit": (50, 59)}


@dataclass(frozen=True, kw_only=True)
class Hedge:
    """A hedge exchanges fixed payments for floating ones, which depend on mortality.

    A survivor swap follows the fund's own members. The other kinds follow the basis's rates.

    Attributes:
        kind: This says what the floating payments are, per unit of notional. Under `survivor-swap`,
            the fund receives the pensions that it actually pays. Under `q-forward`, it pays once,
            at the end of the term, the mean q at `ages` in the last year. Under `longevity-bond`,
            it receives each year the share still alive of those who are now at `ages`. Under
            `death-benefit`, it pays each year the share of them who die in that year.
        term: The hedge runs for this many years, from 1 to 100. By default it is 30 for a swap, 10
            for a forward, 25 for a bond and 20 for a death benefit.
        ages: The lowest and highest age whose rates the hedge follows. By default they are 70-79
            for a forward, 65 for a bond and 50-59 for a death benefit. A swap takes none.
        sex: The sex whose rates the hedge follows. By default it takes the mean of both. A swap
            takes none.
        notional: For a swap, the share of the payments that it covers, by default all. For the
            other kinds it is an amount, by default the one that leaves the least variance.
    """

    kind: Kind
    term: int | None = None
    ages: tuple[int, int] | None = None
    sex: Sex | None = None
    notional: float | None = None

    def __post_init__(self) -> None:
        require(self.term is None or 1 <= self.term <= 100, "term must be from 1 to 100 years.")
        require(self.notional is None or self.notional > 0, "notional must be positive.")
        require(
            self.ages is None or self.ages[0] <= self.ages[1], "ages must be [lowest, highest]."
        )
        if self.kind == "survivor-swap":
            require(
                self.ages is None and self.sex is None,
                "a survivor swap follows the fund's own members. Remove ages and sex.",
            )
            require(
                (self.notional or 1) <= 1,
                "a survivor swap's notional is the share of the payments that it covers, up to 1.",
            )

    @property
    def years(self) -> int:
        """The term in years, which is the default for its kind unless `term` is set."""
        return self.term or _TERMS[self.kind]

    @property
    def sign(self) -> int:
        """The direction of the floating leg: 1 if the fund receives it, and -1 if it pays it."""
        return 1 if self.kind in ("survivor-swap", "longevity-bond") else -1

    def on(self, ages: Ints, sexes: tuple[Sex, ...]) -> "Hedge":
        """Return the hedge with its index ages filled in and checked against a table's."""
        if self.kind == "survivor-swap":
            return self
        low, high = self.ages or np.clip(_AGES[self.kind], ages[0], ages[-2])
        require(
            ages[0] <= low and high < ages[-1],
            f"ages must lie within the basis's, {spans(ages[:-1])}.",
        )
        require(self.sex in (None, *sexes), f"the basis has no {self.sex} table.")
        return replace(self, ages=(int(low), int(high)))

    def index_leg(self, q: Rates, first_age: int, prices: Floats) -> Floats:
        """Return today's value of one unit's floating leg on each path, for a hedge on an index.

        `q` is the basis's probabilities [path, age, year] from `first_age`, and `prices` the
        discount factors by year.
        """
        assert self.ages is not None
        sexes = [sex for sex in q if self.sex in (None, sex)]
        rows = np.arange(self.ages[0], self.ages[1] + 1) - first_age
        if self.kind == "q-forward":
            value: Floats = np.mean([q[sex][:, rows, self.years - 1] for sex in sexes], axis=(0, 2))
            return value * float(prices[self.years])
        lives = Lives(first_age, dict.fromkeys(sexes, rows), self.years + 1)
        alive = lives.survival(q)[..., 1:].mean(axis=1)
        index = alive if self.kind == "longevity-bond" else -np.diff(alive, prepend=1.0)
        value = index @ prices[1 : self.years + 1]
        return value


STANDARD_HEDGES = {kind: Hedge(kind=kind) for kind in get_args(Kind)}


def wang_mean(values: Floats, price_of_risk: float) -> float:
    """Return the risk-adjusted mean of `values` by the Wang transform, which weighs high ones more.

    With F their distribution, Φ the normal one and λ the `price_of_risk`, it is the mean under
    Φ(Φ⁻¹(F) - λ).
    """
    levels = ndtr(ndtri(np.linspace(0, 1, len(values) + 1)) - price_of_risk)
    return float(np.sort(values) @ np.diff(levels))


@dataclass(frozen=True)
class HedgeEffect:
    """What a hedge costs a fund, and how much risk it removes.

    `price` is the floating leg's expected value, and `premium` is the fund's cost on top of that.
    The risk is the standard deviation of all payments' value, less the hedge's gain. The buffers
    are against ruin.
    """

    notional: float
    price: float
    premium: float
    sd_before: float
    sd_after: float
    risk_removed: float
    buffer_before: float
    buffer_after: float


def hedge_effect(
    hedge: Hedge,
    floating: Floats,
    payments: Floats,
    liability: float,
    probability: float,
    price_of_risk: float,
) -> HedgeEffect:
    """Return a hedge's price, and the fund's risk and ruin buffer without and with it.

    `floating` and `payments` are the values, by path, of one unit's floating leg and of the fund's
    payments.
    """
    gain = hedge.sign * (floating - floating.mean())
    notional = hedge.notional or 1.0
    if hedge.notional is None and hedge.kind != "survivor-swap":
        # The regression of the payments on the gain gives the notional with the least variance.
        notional = max(float(gain @ payments / (gain @ gain)), 0.0) if np.ptp(floating) else 0.0
    hedged = payments - notional * gain
    before, after = float(payments.std()), float(hedged.std())
    return HedgeEffect(
        notional=notional,
        price=notional * float(floating.mean()),
        premium=notional * wang_mean(gain, price_of_risk) if price_of_risk else 0.0,
        sd_before=before,
        sd_after=after,
        risk_removed=1 - after / before if before else 0.0,
        buffer_before=ruin_buffer(payments, liability, probability),
        buffer_after=ruin_buffer(hedged, liability, probability),
    )
