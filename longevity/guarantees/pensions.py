"""Fixed, variable and guaranteed pensions in a Black-Scholes market.

Rates compound continuously, and pensions are paid yearly in advance to those alive.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from longevity.errors import require, require_fractions
from longevity.tables import MortalityTable
from longevity.types import Floats, Ints

PENSIONS = ("fixed", "variable", "guaranteed")


@dataclass(frozen=True, kw_only=True)
class Product:
    """A retiree's wealth, the guarantee on offer and the market. Rates compound continuously.

    Attributes:
        age: The retiree's age on 1 January of the first payment.
        wealth: The wealth on that day, in any currency.
        guaranteed_rate: The rate that sets the guaranteed pension's floor. It is at most
            `risk_free_rate`.
        risky_share: The part of the variable pension that is held in shares, from 0 to 1.
        bonus_risky_share: The same for the guaranteed pension's bonus: the wealth that its floor
            does not need.
        risk_free_rate: The constant return on bonds, from -0.1 to 0.25.
        equity_return: The expected return on shares, from -0.1 to 0.25.
        volatility: The yearly standard deviation of the shares' log return, from 0 to 1.
    """

    age: int = 67
    wealth: float = 100_000.0
    guaranteed_rate: float = 0.01
    risky_share: float = 0.35
    bonus_risky_share: float = 1.0
    risk_free_rate: float = 0.02
    equity_return: float = 0.06
    volatility: float = 0.2

    def __post_init__(self) -> None:
        require(self.age >= 0, "age cannot be negative.")
        require(0 < self.wealth <= 1e15, "wealth must be positive, and at most 1e15.")
        require_fractions(self, -0.1, 0.25, "guaranteed_rate", "risk_free_rate", "equity_return")
        require_fractions(self, 0, 1, "volatility", "risky_share", "bonus_risky_share")
        require(
            self.guaranteed_rate <= self.risk_free_rate,
            f"guaranteed_rate = {self.guaranteed_rate} is above risk_free_rate = "
            f"{self.risk_free_rate}, so bonds for the floor would cost more than the whole "
            "wealth. Lower the guarantee, or check the risk-free rate.",
        )

    def expected_return(self, risky_share: float) -> float:
        """r + w λ σ, with λ σ the shares' return above the risk-free rate."""
        return self.risk_free_rate + risky_share * (self.equity_return - self.risk_free_rate)


def cohort_survival(table: MortalityTable, age: int, year: int) -> Floats:
    """S(h) from h = 0, for as long as it is positive."""
    row = int(table.positions(age))
    q = table.from_year(year, table.max_age - age)[row:].diagonal()
    survivable = np.cumprod(q < 1, dtype=bool)
    return np.append(1.0, np.cumprod(1 - q[survivable]))


def annuity_factor(survival: Floats, rate: float) -> float:
    """A(r) = Σ e^(-h r) S(h)."""
    return float(survival @ np.exp(-rate * np.arange(len(survival))))


def yearly_rate(factors: Floats) -> Floats:
    """-ln f(h) / h; NaN at h = 0."""
    return np.append(np.nan, -np.log(factors[1:]) / np.arange(1, len(factors)))


@dataclass(frozen=True, eq=False)
class Pension:
    """A certain `floor` plus a lognormal `bonus`, whose expectation is the same in every year.

    Each bucket is the wealth set aside today for one horizon's payment.
    """

    floor: float
    bonus: float
    bonus_volatility: float
    floor_buckets: Floats
    bonus_buckets: Floats

    @property
    def expected_payment(self) -> float:
        return self.floor + self.bonus

    @property
    def buckets(self) -> Floats:
        return self.floor_buckets + self.bonus_buckets

    @property
    def assumed_interest_rates(self) -> Floats:
        """a(h), such that bucket h is e^(-h a(h)) times the first."""
        return yearly_rate(self.buckets / self.buckets[0])

    @property
    def spread(self) -> Floats:
        """w σ √h, the standard deviation of the bonus's logarithm."""
        spread: Floats = self.bonus_volatility * np.sqrt(np.arange(len(self.buckets)))
        return spread

    def payments(self, z: Floats | float) -> Floats:
        """[..., horizon], when the market ends z standard deviations above its median."""
        paid: Floats = self.floor + self.bonus * np.exp(self.spread * z - self.spread**2 / 2)
        return paid

    def quantile(self, level: float) -> Floats:
        """By horizon, for market risk alone."""
        return self.payments(NormalDist().inv_cdf(level))


@dataclass(frozen=True, eq=False)
class Quote:
    """The three pensions that a product's wealth buys on one survival curve."""

    product: Product
    survival: Floats

    @property
    def horizons(self) -> Ints:
        return np.arange(len(self.survival))

    @property
    def life_expectancy(self) -> float:
        """Curtate."""
        return float(self.survival[1:].sum())

    @property
    def biometric_returns(self) -> Floats:
        """-ln S(h) / h."""
        return yearly_rate(self.survival)

    @property
    def hedge_fraction(self) -> float:
        """v = A(risk-free rate) / A(guaranteed rate): the share that secures the floor."""
        cost = annuity_factor(self.survival, self.product.risk_free_rate)
        return cost / annuity_factor(self.survival, self.product.guaranteed_rate)

    def _buckets(self, wealth: float, rate: float) -> Floats:
        values: Floats = self.survival * np.exp(-rate * self.horizons)
        return wealth * values / float(values.sum())

    def _pension(self, hedged: float, risky_share: float) -> Pension:
        product = self.product
        floor = self._buckets(hedged * product.wealth, product.risk_free_rate)
        bonus = self._buckets((1 - hedged) * product.wealth, product.expected_return(risky_share))
        return Pension(floor[0], bonus[0], risky_share * product.volatility, floor, bonus)

    @cached_property
    def fixed(self) -> Pension:
        """Pays W / A(r)."""
        return self._pension(1.0, 0.0)

    @cached_property
    def variable(self) -> Pension:
        """Expects W / A(r + w λ σ). It is unguaranteed: each new table adjusts it."""
        return self._pension(0.0, self.product.risky_share)

    @cached_property
    def guaranteed(self) -> Pension:
        """Pays at least W / A(guaranteed rate), and a variable bonus from the wealth left over."""
        return self._pension(self.hedge_fraction, self.product.bonus_risky_share)


def quote(product: Product, table: MortalityTable, year: int) -> Quote:
    """The pensions of someone who has the product's age on 1 January of `year`."""
    return Quote(product, cohort_survival(table, product.age, year))
