"""This module models interest and share risk, and the strategies that a fund can invest by.

Values are *deflated*: divided by a bank account that earns the one-year rate. A funding ratio is
the same either way, and a payment once made keeps its deflated value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from longevity.errors import require, require_fractions
from longevity.interest import YieldCurve
from longevity.types import Floats

PREMIUM_MATURITY, LONGEST_MATURITY = 50, 150
NO_MARKET_RISK, CASH_FLOW_MATCHING = "no-market-risk", "cash-flow-matching"
DURATION_MATCHING = "duration-matching"
DURATION_BONDS = (1, 5, 15, 30, LONGEST_MATURITY)


@dataclass(frozen=True, kw_only=True)
class Market:
    """These are the settings of the model of interest rates and share returns.

    The one-year rate follows an autoregression of order 1, with a constant price of risk. Rates
    compound continuously. The log return of shares in excess of the one-year rate is normal, and
    independent of everything else. The defaults come from Dutch data for 1975-2004, so set your
    own.

    Attributes:
        rate_persistence: The part of the one-year rate's distance from its mean that is left a year
            later, from 0 to below 1.
        rate_volatility: The standard deviation of the yearly surprise in that rate, from 0 to 0.05.
        term_premium: The mean excess of the 50-year yield over the one-year rate, from -0.05 to
            0.05.
        share_premium: The mean log return of shares in excess of the one-year rate, from -0.2 to
            0.2.
        share_volatility: The standard deviation of that log return, from 0 to 0.6.
    """

    rate_persistence: float = 0.75
    rate_volatility: float = 0.018
    term_premium: float = 0.012
    share_premium: float = 0.062
    share_volatility: float = 0.239

    def __post_init__(self) -> None:
        require(0 <= self.rate_persistence < 1, "rate_persistence must be from 0 to below 1.")
        require_fractions(self, 0, 0.05, "rate_volatility")
        require_fractions(self, -0.05, 0.05, "term_premium")
        require_fractions(self, -0.2, 0.2, "share_premium")
        require_fractions(self, 0, 0.6, "share_volatility")

    def sensitivity(self, maturity: Floats) -> Floats:
        """Return the fall in a bond's log price per unit rise in the one-year rate.

        With n the maturity and γ the `rate_persistence`, it is B(n) = (1 - γ^n) / (1 - γ).
        """
        return (1 - self.rate_persistence ** np.maximum(maturity, 0)) / (1 - self.rate_persistence)

    @cached_property
    def price_of_risk(self) -> float:
        """The excess return per unit of `sensitivity` that gives the 50-year yield its premium."""
        b = self.sensitivity(np.arange(PREMIUM_MATURITY, dtype=float))
        convexity = np.mean((b * self.rate_volatility) ** 2) / 2
        return float((self.term_premium + convexity) / b.mean())

    def excess_return(self, maturity: Floats, rate_shocks: Floats) -> Floats:
        """Return a bond's log return above the one-year rate, given standard normal rate shocks.

        `maturity` is what the bond has left after the year.
        """
        b, sd = self.sensitivity(maturity), self.rate_volatility
        return b * (self.price_of_risk - sd * rate_shocks) - (b * sd) ** 2 / 2

    def curve(self, mean_rate: float = 0.054, ten_year_yield: float = 0.042) -> YieldCurve:
        """Return the model's own yield curve, at the short rate that gives `ten_year_yield`."""
        years = np.arange(LONGEST_MATURITY, dtype=float)
        at_mean = np.cumsum(mean_rate + self.excess_return(years, np.zeros(1)))
        b = self.sensitivity(years + 1)
        log_yields = (at_mean + b * (10 * ten_year_yield - at_mean[9]) / b[9]) / (years + 1)
        return YieldCurve(years + 1, np.expm1(log_yields))


@dataclass(frozen=True, kw_only=True)
class Mix:
    """This is an investment mix of zero-coupon bonds and shares, which is rebalanced every year.

    The weights must sum to 1, and none can be negative.

    Attributes:
        bonds: The weight of each maturity, from 1 year (cash) to 150, such as `{ 1 = 0.05, 20 =
            0.55 }`.
        shares: The weight of shares.
    """

    bonds: dict[int, float] = field(default_factory=dict)
    shares: float = 0.0

    def __post_init__(self) -> None:
        require(
            all(1 <= maturity <= LONGEST_MATURITY for maturity in self.bonds),
            f"a bond's maturity must be from 1 to {LONGEST_MATURITY} years.",
        )
        weights = [*self.bonds.values(), self.shares]
        require(min(weights) >= 0, "a weight cannot be negative.")
        require(
            abs(sum(weights) - 1) < 1e-9,
            f"the weights of bonds and shares sum to {sum(weights):.10g}, not 1. They are "
            "fractions, such as bonds = { 5 = 0.3, 10 = 0.3 } and shares = 0.4.",
        )

    @classmethod
    def with_duration(cls, duration: float) -> "Mix":
        """Return the mix of two neighbouring `DURATION_BONDS` that has this Macaulay duration."""
        weights = [
            np.interp(duration, DURATION_BONDS, unit) for unit in np.eye(len(DURATION_BONDS))
        ]
        return cls(bonds={n: float(w) for n, w in zip(DURATION_BONDS, weights, strict=True) if w})


# The mixes are named by their percentages in 5-year bonds, 10-year bonds and shares.
STANDARD_MIXES: Mapping[str, Mix] = {
    "100-0-0": Mix(bonds={5: 1.0}),
    "50-50-0": Mix(bonds={5: 0.5, 10: 0.5}),
    "37.5-37.5-25": Mix(bonds={5: 0.375, 10: 0.375}, shares=0.25),
    "25-25-50": Mix(bonds={5: 0.25, 10: 0.25}, shares=0.5),
}
STRATEGIES = (CASH_FLOW_MATCHING, DURATION_MATCHING, *STANDARD_MIXES)


@dataclass(frozen=True, eq=False)
class MarketPaths:
    """Random futures of interest rates and shares, as standard normal shocks [path, year].

    The paths start from whatever curve holds today.
    """

    market: Market
    rate_shocks: Floats
    share_shocks: Floats

    def bond_growth(self, horizon: int, size: int) -> Floats:
        """Return the deflated value [path, τ] at `horizon` of 1 put today in the bond due at τ."""
        left = np.arange(size, dtype=float) - np.arange(1, horizon + 1)[:, None]
        expected = self.market.excess_return(left, np.zeros(1)).sum(axis=0)
        exposure = self.market.rate_volatility * self.market.sensitivity(left)
        growth: Floats = np.exp(expected - self.rate_shocks[:, :horizon] @ exposure)
        return growth

    def mix_growth(self, mix: Mix, horizon: int) -> Floats:
        """Return the deflated value [path, t] at `horizon` of 1 put in the mix in year t.

        t runs from 0 to the horizon.
        """
        market = self.market
        shares = market.share_premium + market.share_volatility * self.share_shocks[:, :horizon]
        yearly = mix.shares * np.exp(shares)
        for maturity, weight in mix.bonds.items():
            left = np.array(maturity - 1.0)
            yearly += weight * np.exp(market.excess_return(left, self.rate_shocks[:, :horizon]))
        growth = np.ones((len(yearly), horizon + 1))
        growth[:, :-1] = yearly[:, ::-1].cumprod(axis=1)[:, ::-1]
        return growth
