"""This module measures exchange rates and the two plans' liabilities on simulated paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from longevity.annuities import Valuation
from longevity.errors import require, spans
from longevity.estimates import BestEstimate
from longevity.funds.benefits import WIDOWED
from longevity.plan_designs.exchange import DEFINITIONS, exchange_rates, retirement_payments
from longevity.plan_designs.options import (
    EXCHANGED,
    PLANS,
    Pensions,
    exchanged_pensions,
    plan_liability,
)
from longevity.plan_designs.vasicek import Vasicek
from longevity.simulation.chunks import one_blas_thread
from longevity.simulation.engine import Source
from longevity.simulation.paths import BATCH, Paths
from longevity.simulation.summary import PairSummary, Summary
from longevity.tables import survival_from_rates
from longevity.types import SEXES, Floats, Ints

# These say what is random in the exchange rate. The first discounts as the valuation does; the
# others use Vasicek's curve, with the short rate at its mean in the second.
RISKS = ("longevity", "vasicek-longevity", "vasicek-both", "vasicek-interest")
PLAN_RISKS = RISKS[:3]
CORRELATED = ("old-age", "partner")
CONVEXITY_PAIRS = 200
YOUNGEST = 25


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings of a study of plan designs. The fields are keys of `[plan_designs.NAME]`.

    Attributes:
        ages: The members' ages today, by default 25, 30 and so on, and the year before retirement.
            The retirement age is always added. Members and partners must be within the ages of all
            the bases, and the time taken grows with the number of ages.
        partner_ratio: The partner pension as a share of the old-age pension, above 0 and at most 1.
            The default is two thirds.
        age_gap: In every couple, the man is this many years older than the woman, from -20 to 20.
        preferences: The chance that a couple who are both alive at retirement choose to have the
            partner pension. You can list up to 11 chances, and each gets its own rows.
        vasicek: The model of interest rates with which the exchange rate's interest risk is
            measured.
    """

    ages: tuple[int, ...] | None = None
    partner_ratio: float = 2 / 3
    age_gap: int = 3
    preferences: tuple[float, ...] = (0.0, 1.0)
    vasicek: Vasicek = field(default_factory=Vasicek)

    def __post_init__(self) -> None:
        require(0 < self.partner_ratio <= 1, "partner_ratio must be above 0 and at most 1.")
        require(abs(self.age_gap) <= 20, "age_gap must be from -20 to 20.")
        require(
            0 < len(self.preferences) == len(set(self.preferences)) <= 11
            and all(0 <= chance <= 1 for chance in self.preferences),
            "preferences must list 1 to 11 different chances, each from 0 to 1.",
        )
        require(
            self.ages is None or 0 < len(self.ages) == len(set(self.ages)),
            "ages must list at least one age, and none twice.",
        )

    def member_ages(self, retirement_age: int, low: int, high: int) -> Ints:
        """Return the ages to study on tables from `low` to `high`, the retirement age included."""
        gap = abs(self.age_gap)
        usual = [*range(YOUNGEST, retirement_age, 5), retirement_age - 1]
        wanted = self.ages or [age for age in usual if age - gap >= low]
        ages = np.unique([*wanted, retirement_age])
        outside = ages[(ages - gap < low) | (ages + gap >= high)]
        require(
            not len(outside),
            f"members aged {spans(outside)} or their partners are not inside the bases' ages, "
            f"{low}-{high}. Change `ages`, age_gap or retirement_age, or widen the bases.",
        )
        return ages

    @property
    def households(self) -> tuple[float | None, ...]:
        """The households studied: None for a member without a partner, and then each preference."""
        return (None, *self.preferences)


@dataclass(frozen=True, eq=False)
class Retirement:
    """Computes the payments behind the exchange rates, as expected at a future retirement.

    `lives` holds the ages, at that retirement, of a man's partner, the member and a woman's
    partner. They are followed for `size` years.
    """

    lives: Ints
    size: int

    def along(self, paths: Paths, years: int) -> Floats:
        """Return the chances [path, pension, τ] of payment τ years after retiring in `years`.

        Each path uses its own rates from then on.
        """
        rates = paths.rates_from(years, int(paths.estimate.ages[-1] - self.lives.min()))
        rows = paths.rows(self.lives)
        return retirement_payments(
            {sex: survival_from_rates(m, rows, self.size) for sex, m in rates.items()}
        )

    def convexity(self, source: Source, years: int) -> Floats:
        """Return how much the risk after a retirement in `years` adds to the expected payments.

        The result is [pension, τ]: the mean over later innovations, less the payments without them.

        Survival is not linear in the indices. Pairs of opposite futures cancel the part that is.
        """
        sampling, central = source.sampling, Paths.central(source.estimate)
        rng = np.random.default_rng([sampling.seed, source.position, years])
        horizon, size = len(source.estimate.ages), source.estimate.model.innovation_size
        window = source.estimate.model.drift_window.after(years)
        means = []
        for _ in range(2 * CONVEXITY_PAIRS // BATCH):
            # A risk that is switched off is drawn and multiplied by 0, so the other's draws stay.
            futures = rng.standard_normal((BATCH // 2, horizon, size)) * sampling.process_risk
            errors = rng.standard_normal((BATCH // 2, size)) * sampling.has_drift_errors
            futures = window.surprises(futures, errors)
            futures[:, :years] = 0.0
            pairs = Paths.around(source.estimate, np.concatenate([futures, -futures]))
            if sampling.trend_risk:
                steps = rng.standard_normal((BATCH // 2, horizon))
                steps[:, :years] = 0.0
                pairs = replace(pairs, trend_steps=np.concatenate([steps, -steps]))
            means.append(self.along(pairs, years).mean(axis=0))
        correction: Floats = np.mean(means, axis=0) - self.along(central, years)[0]
        return correction


@dataclass(frozen=True, eq=False)
class PlanMeasure:
    """Measures the exchange rates and both plans' liabilities on every path of a simulation.

    It gives these arrays, for members of `ages` on 1 January after the data year:

    - `exchange_rate`[age, risk, definition, sex], at their retirement, or today's if that is past;
    - `plan_liability`[age, plan risk, definition, sex, plan, household];
    - `pensions`[the four PENSIONS], of members at the retirement age;
    - each of EXCHANGED [age, definition, sex], under longevity risk;
    - `rate_and_value`[age, definition, sex, pension of CORRELATED, 2]: that exchange rate, paired
      with the value of a pension of 1.
    """

    design: Design
    valuation: Valuation
    ages: Ints
    retirement: Retirement
    weights: Floats
    # Both are [age, pension, τ]. `convexity` has an array for each basis, and `expected` is the
    # mean over the bases.
    convexity: Sequence[Floats]
    expected: Floats
    estimates: Sequence[BestEstimate]

    @classmethod
    def of(cls, sources: Sequence[Source], valuation: Valuation, design: Design) -> "PlanMeasure":
        """Prepare the measure, with the payments that the bases expect at each age's retirement."""
        estimates, retirement_age = (
            [source.estimate for source in sources],
            valuation.retirement_age,
        )
        require(
            all(sex in estimate.model.data for estimate in estimates for sex in SEXES),
            "plan design needs bases with both sexes.",
        )
        low = max(int(estimate.ages[0]) for estimate in estimates)
        highs = [int(estimate.ages[-1]) for estimate in estimates]
        ages, gap = design.member_ages(retirement_age, low, min(highs)), design.age_gap
        lives = retirement_age + np.array([-gap, 0, gap])
        retirement = Retirement(lives, max(highs) - int(lives.min()) + 1)
        waits = valuation.deferral(ages)
        convexity, expected = [], []
        with one_blas_thread():
            for source in sources:
                # It is small and changes slowly with the wait, so its two ends will do.
                now, last = (retirement.convexity(source, wait) for wait in (0, int(waits[0])))
                convexity.append(now + (last - now) * waits[:, None, None] / max(waits[0], 1))
                central = Paths.central(source.estimate)
                without_risk = np.array([retirement.along(central, int(wait))[0] for wait in waits])
                expected.append(without_risk + convexity[-1])
        weights = valuation.weights(max(highs) - int(ages[0]) + abs(gap) + 1)
        mean = np.mean(expected, axis=0)
        return cls(design, valuation, ages, retirement, weights, convexity, mean, estimates)

    def _exchange_rates(self, paths: Paths) -> Floats:
        """Return the exchange rates at retirement, as [path, age, risk, definition, sex]."""
        size, vasicek = self.retirement.size, self.design.vasicek
        convexity = self.convexity[self.estimates.index(paths.estimate)]
        undiscounted = replace(self.valuation, interest=0.0).weights(size)[0]
        times = np.arange(size, dtype=float)
        as_valued = self.valuation.weights(size)[0]
        values = np.empty((len(paths), len(self.ages), len(RISKS), self.expected.shape[1]))
        for row, wait in enumerate(self.valuation.deferral(self.ages).tolist()):
            expected = known = self.expected[row]
            if wait:
                known = self.retirement.along(paths.known_after(wait), wait) + convexity[row]
            mean, drawn = (
                undiscounted * vasicek.discount(vasicek.rate_after(wait, normals), times)
                for normals in (np.zeros(1), paths.market)
            )
            # These are the payments and their discounting under each of RISKS, in that order.
            cases = ((known, as_valued), (known, mean), (known, drawn), (expected, drawn))
            for risk, (payments, weights) in enumerate(cases):
                values[:, row, risk] = (payments * weights[..., None, :]).sum(axis=-1)
        return exchange_rates(values)

    def _pensions(self, paths: Paths) -> Pensions:
        """Return today's values of the members' pensions of 1, each as [path, age, sex]."""
        size = min(len(paths.estimate.ages), self.weights.shape[1])
        waits = self.valuation.deferral(self.ages)
        rows = paths.rows(self.ages)
        by_sex = []
        gaps = (-self.design.age_gap, self.design.age_gap)
        for sex, other, gap in zip(SEXES, SEXES[::-1], gaps, strict=True):
            member = paths.survival[sex][:, rows, :size]
            partner = paths.survival[other][:, rows + gap, :size]
            paid = ((s.chance(member, waits) * partner) @ self.weights[0, :size] for s in WIDOWED)
            old_age = (member * self.weights[waits, :size]).sum(axis=-1)
            by_sex.append([old_age, *paid, partner[:, np.arange(len(rows)), waits]])
        return Pensions(*np.stack(by_sex, axis=-1))

    def __call__(self, paths: Paths) -> Mapping[str, Floats]:
        """Return the arrays that the class lists, each with the path as an extra first axis."""
        rates, pensions = self._exchange_rates(paths), self._pensions(paths)
        # The new axes are for the risks and the definitions of the exchange rate.
        spread = Pensions(*(array[:, :, None, None] for array in vars(pensions).values()))
        used, households = rates[:, :, : len(PLAN_RISKS)], self.design.households
        liabilities = [
            plan_liability(plan, spread, used, self.design.partner_ratio, household)
            for plan, household in product(PLANS, households)
        ]
        row = self.retirement_row
        longevity_rates = rates[:, :, RISKS.index("longevity")]
        values = np.stack([pensions.old_age, pensions.partner], axis=-1)[:, :, None]
        return {
            **exchanged_pensions(longevity_rates, self.design.partner_ratio),
            "rate_and_value": np.stack(
                np.broadcast_arrays(longevity_rates[..., None], values), axis=-1
            ),
            "exchange_rate": rates,
            "plan_liability": np.stack(liabilities, -1).reshape(*used.shape, len(PLANS), -1),
            "pensions": np.hstack([pensions.old_age[:, row], pensions.partner[:, row]]),
        }

    def summary(self, name: str) -> Summary:
        """Return an empty summary that keeps what is needed of the values called `name`."""
        if name == "rate_and_value":
            return PairSummary()
        return Summary(
            quantiles=name in ("exchange_rate", *EXCHANGED), covariance=name == "pensions"
        )

    @property
    def retirement_row(self) -> int:
        """The position of the retirement age in `ages`."""
        return int(np.searchsorted(self.ages, self.valuation.retirement_age))

    @property
    def todays_rate(self) -> float:
        """The neutral exchange rate of those who retire now."""
        weights = self.valuation.weights(self.retirement.size)[0]
        rates = exchange_rates(self.expected[self.retirement_row] @ weights)
        return float(rates[DEFINITIONS.index("neutral"), 0])
