"""This module projects period and cohort life expectancy to later years, with intervals."""

from dataclasses import dataclass

import numpy as np

from longevity.errors import require, spans
from longevity.estimates import BestEstimate
from longevity.funding.study import check_choices, check_paths
from longevity.funds.payment_streams import Lives
from longevity.simulation.bootstrap import ParameterRisk
from longevity.simulation.chunks import (
    ONE_CORE,
    Chunk,
    ChunkRunner,
    one_blas_thread,
    run_chunks,
    split,
)
from longevity.simulation.paths import PATHS_PER_DRAW, Paths
from longevity.types import Floats, Ints, Sex

MEASURES = ("period", "cohort")
DEFAULT_AGES = (25, 45, 65)
_KEY = (85,)


@dataclass(frozen=True, kw_only=True)
class LifetimeStudy:
    """The settings of a study of future life expectancy.

    The fields are the keys of `[lifetimes.BASIS]`.

    Attributes:
        ages: Life expectancy is given at these ages, of which there can be 20. By default they are
            25, 45 and 65, moved within the basis's ages.
        horizons: Life expectancy is given these numbers of years after the valuation date, which is
            1 January after the data year. There can be 20, each from 0 to 100.
        confidence: The probability of the two-sided intervals.
        paths: The number of random paths: at most 1,000,000, and enough to put five in each tail.
        seed: The seed of the random numbers, which is 0 or more. The same seed gives the same
            results.
        trend_risk: Whether the trend itself may change, in both intervals. Without it, they are too
            narrow beyond a few years.
    """

    ages: tuple[int, ...] | None = None
    horizons: tuple[int, ...] = (0, 10, 25)
    confidence: float = 0.95
    paths: int = 2_000
    seed: int = 1
    trend_risk: bool = False

    def __post_init__(self) -> None:
        require(0 < self.confidence < 1, "confidence must be between 0 and 1, such as 0.95.")
        check_paths(self.paths, (1 - self.confidence) / 2, self.seed)
        check_choices("ages", self.ages or ())
        check_choices("horizons", self.horizons)
        require(self.ages != (), "ages needs at least one age.")
        require(
            self.horizons and all(0 <= horizon <= 100 for horizon in self.horizons),
            "horizons must be whole years from 0 to 100, such as [0, 10, 25].",
        )

    def ages_within(self, low: int, high: int) -> Ints:
        """Return the ages to study, and refuse any outside the basis's `low` to `high`."""
        ages = np.unique(self.ages or np.clip(DEFAULT_AGES, low, high - 1))
        outside = ages[(ages < low) | (ages > high)]
        require(not outside.size, f"age {spans(outside)} is outside the basis's, {low}-{high}.")
        return ages


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """Projected curtate life expectancies, with their intervals.

    `best_estimate` is [horizon, measure, sex, age], and the intervals have their two ends as an
    extra first axis.

    Each is the figure that would be published on 1 January of its year, from what is known then.
    """

    sexes: tuple[Sex, ...]
    ages: Ints
    best_estimate: Floats
    interval: Floats
    interval_with_parameter_risk: Floats
    failed_draws: int


@dataclass(frozen=True, eq=False)
class _Outlook:
    """Computes the life expectancies that would be known at each horizon, on simulated paths."""

    estimate: BestEstimate
    lives: Lives
    horizons: tuple[int, ...]
    risk: ParameterRisk
    trend_risk: bool = False

    def expectancies(self, paths: Paths) -> Floats:
        """Return curtate life expectancy as [path, horizon, measure, sex, age]."""
        lives = self.lives
        expectancies = []
        for horizon in self.horizons:
            q = paths.known_after(horizon).probabilities(horizon + lives.size, lives.rows)
            # The period measure keeps the horizon's rates, and the cohort measure moves on.
            for years in (slice(horizon, horizon + 1), slice(horizon, None)):
                survival = lives.survival({sex: rates[..., years] for sex, rates in q.items()})
                expectancies.append(survival[..., 1:].sum(axis=-1))
        shape = (len(paths), len(self.horizons), len(MEASURES), len(lives.rows), -1)
        return np.stack(expectancies, axis=1).reshape(shape)

    def sample(self, chunk: Chunk) -> tuple[Floats, int]:
        """Return a chunk's expectancies without and with parameter risk, and its failed draws."""
        paths = Paths.draw(self.estimate, chunk.size, max(self.horizons), chunk.generator())
        if self.trend_risk:
            paths = paths.with_trend_risk(chunk.generator(2))
        uncertain, failed = paths.with_parameter_risk(self.risk, chunk.generator(1))
        return np.stack([self.expectancies(paths), self.expectancies(uncertain)], axis=1), failed


def expected_lifetimes(
    estimate: BestEstimate, study: LifetimeStudy, runner: ChunkRunner = ONE_CORE
) -> Lifetimes:
    """Project life expectancy at the study's ages and horizons, and simulate its intervals."""
    low, high = int(estimate.ages[0]), int(estimate.ages[-1])
    sexes = tuple(estimate.model.data)
    ages = study.ages_within(low, high)
    lives = Lives(low, dict.fromkeys(sexes, ages - low), high - int(ages[0]) + 1)
    with one_blas_thread():
        risk = ParameterRisk.of(estimate.model)
        outlook = _Outlook(estimate, lives, study.horizons, risk, study.trend_risk)
        best = outlook.expectancies(Paths.central(estimate))[0]
    chunks = split(study.paths, PATHS_PER_DRAW, study.seed, _KEY)
    samples = run_chunks(runner, outlook.sample, chunks, "Simulating lifetimes")
    parts, failed = zip(*samples, strict=True)
    levels = [(1 - study.confidence) / 2, (1 + study.confidence) / 2]
    ends = np.quantile(np.concatenate(parts), levels, axis=0)
    return Lifetimes(sexes, ages, best, ends[:, 0], ends[:, 1], sum(failed))
