"""This module implements Vasicek's model of interest rates."""

from dataclasses import dataclass

import numpy as np

from longevity.errors import require
from longevity.types import Floats


@dataclass(frozen=True, kw_only=True)
class Vasicek:
    """These are the settings of Vasicek's model of interest rates.

    The short rate r follows dr = (θ - α r) dt + σ dW, where W is a Brownian motion. Rates compound
    continuously.

    The defaults are those of Stevens, De Waegenaere and Melenberg, and give a short rate of 4% and
    long rates of about 5%.

    Attributes:
        short_rate: Today's r, as a fraction from -0.1 to 0.25.
        theta: The constant θ. The short rate tends back to θ / α, which must also be from -0.1 to
            0.25.
        alpha: The yearly speed α at which the short rate tends back, from 0.01 to 10.
        sigma: The yearly volatility σ, from 0 to 0.1.
        price_of_risk: The market price of interest risk. A negative one raises long yields.
    """

    short_rate: float = 0.04
    theta: float = 0.016
    alpha: float = 0.4
    sigma: float = 0.008
    price_of_risk: float = -0.555

    def __post_init__(self) -> None:
        require(0.01 <= self.alpha <= 10, "alpha must be from 0.01 to 10.")
        require(0 <= self.sigma <= 0.1, "sigma must be from 0 to 0.1: write 0.8% as 0.008.")
        long_run = self.theta / self.alpha
        long_yield = long_run - (self.price_of_risk + self.sigma / (2 * self.alpha)) * (
            self.sigma / self.alpha
        )
        for name, rate in (
            ("short_rate", self.short_rate),
            ("the long-run short rate, theta / alpha,", long_run),
            ("the longest yield that these parameters give", long_yield),
        ):
            require(
                -0.1 <= rate <= 0.25,
                f"{name} is {rate:g}, outside -0.1 to 0.25. Rates are fractions: 4% is 0.04.",
            )

    def rate_after(self, years: float, normals: Floats) -> Floats:
        """Return the short rate in `years` years for standard normal draws, by its exact law."""
        kept, mean = float(np.exp(-self.alpha * years)), self.theta / self.alpha
        spread = self.sigma * float(np.sqrt((1 - kept**2) / (2 * self.alpha)))
        return mean + kept * (self.short_rate - mean) + spread * normals

    def discount(self, short_rates: Floats, times: Floats) -> Floats:
        """Return the discount factors [..., τ] for the `times` τ, given each of the short rates.

        With r the short rate, they are exp(-A(τ) - B(τ) r), with Vasicek's functions A and B.
        """
        alpha, decay = self.alpha, np.exp(-self.alpha * times)
        b = (1 - decay) / alpha
        a = (times - b) * (self.theta - self.price_of_risk * self.sigma) / alpha
        a -= self.sigma**2 / (4 * alpha**3) * (4 * decay - decay**2 + 2 * alpha * times - 3)
        return np.exp(-a - b * short_rates[..., None])
