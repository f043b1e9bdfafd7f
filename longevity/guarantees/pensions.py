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
        guaranteed_rate: The guaranteed pension's floor is the level pension that the wealth would
            buy at this rate. It is at most `risk_free_rate`.
        risky_share: The part of the variable pension that is held in shares, from 0 to 1.
        bonus_risky_share: The part of the guaranteed pension's bonus that is held in shares, from 0
            to 1. The bonus is paid from the wealth that the floor does not need.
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
        """Return the expected yearly return of a portfolio that holds `risky_share` in shares."""
        return self.risk_free_rate + risky_share * (self.equity_return - self.risk_free_rate)


def cohort_survival(table: MortalityTable, age: int, year: int) -> Floats:
    """Return the chance of living h = 0, 1, ... more years from `age` on 1 January of `year`.

    The curve ends with its last positive value.
    """
    row = int(table.positions(age))
    q = table.from_year(year, table.max_age - age)[row:].diagonal()
    survivable = np.cumprod(q < 1, dtype=bool)
    return np.append(1.0, np.cumprod(1 - q[survivable]))


def annuity_factor(survival: Floats, rate: float) -> float:
    """Return the value of 1 a year in advance on a survival curve, at a continuous `rate`.

    With S(h) the chance of living h more years, it is A(r) = Σ e^(-h r) S(h).
    """
    return float(survival @ np.exp(-rate * np.arange(len(survival))))


def yearly_rate(factors: Floats) -> Floats:
    """Convert factors f(h) by horizon h to continuous yearly rates -ln f(h) / h; NaN at h = 0."""
    return np.append(np.nan, -np.log(factors[1:]) / np.arange(1, len(factors)))


@dataclass(frozen=True, eq=False)
class Pension:
    """A pension that pays a certain `floor` plus a lognormal `bonus` of constant expectation.

    Each bucket is the wealth set aside today for one horizon's payment.
    """

    floor: float
    bonus: float
    bonus_volatility: float
    floor_buckets: Floats
    bonus_buckets: Floats

    @property
    def expected_payment(self) -> float:
        """The expected yearly payment, which is the same at every horizon."""
        return self.floor + self.bonus

    @property
    def buckets(self) -> Floats:
        """The wealth that is set aside today for each horizon's payment."""
        return self.floor_buckets + self.bonus_buckets

    @property
    def assumed_interest_rates(self) -> Floats:
        """The rate a(h) at each horizon h for which bucket h is e^(-h a(h)) times the first."""
        return yearly_rate(self.buckets / self.buckets[0])

    @property
    def spread(self) -> Floats:
        """The standard deviation of the bonus's logarithm, by horizon."""
        spread: Floats = self.bonus_volatility * np.sqrt(np.arange(len(self.buckets)))
        return spread

    def payments(self, z: Floats | float) -> Floats:
        """Return payments[..., horizon] if the market ends z standard deviations above median."""
        paid: Floats = self.floor + self.bonus * np.exp(self.spread * z - self.spread**2 / 2)
        return paid

    def quantile(self, level: float) -> Floats:
        """Return the payment's quantile at `level` by horizon, under market risk alone."""
        return self.payments(NormalDist().inv_cdf(level))


@dataclass(frozen=True, eq=False)
class Quote:
    """The fixed, variable and guaranteed pensions that a product buys on one survival curve."""

    product: Product
    survival: Floats

    @property
    def horizons(self) -> Ints:
        """The years from today, starting at 0, in which the retiree may be paid."""
        return np.arange(len(self.survival))

    @property
    def life_expectancy(self) -> float:
        """The retiree's life expectancy in whole years (curtate)."""
        return float(self.survival[1:].sum())

    @property
    def biometric_returns(self) -> Floats:
        """The yearly return from others' deaths up to each horizon h: -ln(survival to h) / h."""
        return yearly_rate(self.survival)

    @property
    def hedge_fraction(self) -> float:
        """The share of the wealth that must be held in bonds to secure the guaranteed floor.

        It is the annuity factor at the risk-free rate over that at the guaranteed rate.
        """
        cost = annuity_factor(self.survival, self.product.risk_free_rate)
        return cost / annuity_factor(self.survival, self.product.guaranteed_rate)

    def _buckets(self, wealth: float, rate: float) -> Floats:
        """Divide `wealth` over the horizons so that, earning `rate`, it pays a level pension."""
        values: Floats = self.survival * np.exp(-rate * self.horizons)
        return wealth * values / float(values.sum())

    def _pension(self, hedged: float, risky_share: float) -> Pension:
        """Return the pension whose floor takes the share `hedged` of the wealth.

        The rest buys the bonus, with `risky_share` in shares.
        """
        product = self.product
        floor = self._buckets(hedged * product.wealth, product.risk_free_rate)
        bonus = self._buckets((1 - hedged) * product.wealth, product.expected_return(risky_share))
        return Pension(floor[0], bonus[0], risky_share * product.volatility, floor, bonus)

    @cached_property
    def fixed(self) -> Pension:
        """The fixed pension, which pays wealth over the annuity factor at the risk-free rate."""
        return self._pension(1.0, 0.0)

    @cached_property
    def variable(self) -> Pension:
        """The unguaranteed pension, which markets and each new table adjust.

        Its expected payment is the wealth over the annuity factor at the portfolio's expected
        return.
        """
        return self._pension(0.0, self.product.risky_share)

    @cached_property
    def guaranteed(self) -> Pension:
        """The guaranteed pension: a floor, and a variable bonus from the wealth left over.

        The floor is the wealth over the annuity factor at the guaranteed rate.
        """
        return self._pension(self.hedge_fraction, self.product.bonus_risky_share)


def quote(product: Product, table: MortalityTable, year: int) -> Quote:
    """Return the three pensions of someone who has the product's age on 1 January of `year`."""
    return Quote(product, cohort_survival(table, product.age, year))
