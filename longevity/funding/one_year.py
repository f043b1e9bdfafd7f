"""This module computes the model's own capital: the liability's one-year value at risk.

The model is refitted on each simulated year.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from longevity.estimates import BestEstimate
from longevity.funds.payment_streams import Cohorts, table_rates
from longevity.models.base import ShockRisks
from longevity.simulation.chunks import (
    ONE_CORE,
    Chunk,
    ChunkRunner,
    one_blas_thread,
    run_chunks,
    split,
)
from longevity.simulation.paths import Paths
from longevity.types import Floats
from longevity.updates.next_year import NextUpdate, next_update

CONFIDENCE = 0.995
CHUNK_SIZE, CHUNKS_A_ROUND = 10, 10
# These keys give the two uses of the seed separate random numbers.
_SLOPES, _YEARS = (83,), (84,)


@dataclass(frozen=True)
class OneYearCapital:
    """The capital needed for a year as bad as one in 200, with the number of refits behind it.

    `capital` is today's value of the loss. Refits that did not converge are counted, and kept.
    """

    capital: float
    refits: int
    unconverged: int


@dataclass(frozen=True, eq=False)
class NextYear:
    """Values a fund once next year's rates are known and the basis has been refitted on them."""

    cohorts: Cohorts
    estimate: BestEstimate

    def loss(self, innovation: Floats) -> tuple[float, bool]:
        """Return the loss after one year's innovation, and whether the refit converged.

        The loss is the rise in today's value of all the fund's payments.
        """
        lives = self.cohorts.lives
        path = Paths.around(self.estimate, innovation[None, None])
        q, converged = path.after_update(lives.size, lives.rows)
        expected = table_rates(self.estimate.tables)
        return self.cohorts.liability(q) - self.cohorts.liability(expected), converged

    def slope(self, chunk: Chunk) -> float:
        """Return the loss at +1 less that at -1, in the innovation numbered `chunk.start`."""
        unit = np.eye(self.estimate.model.innovation_size)[chunk.start]
        return self.loss(unit)[0] - self.loss(-unit)[0]

    def losses(self, direction: Floats, paths: int, chunk: Chunk) -> list[tuple[float, bool]]:
        """Return the result of `loss` for each of the simulated years in a chunk.

        Path i lies at the i-th highest of `paths` normal quantiles along `direction`.
        """
        along = -ndtri((chunk.start + np.arange(chunk.size) + 0.5) / paths)
        innovations = chunk.generator().standard_normal((chunk.size, len(direction)))
        innovations += np.outer(along - innovations @ direction, direction)
        return [self.loss(innovation) for innovation in innovations]


def capital_for_all_risks(cohorts: Cohorts, update: NextUpdate) -> OneYearCapital:
    """Return as capital the loss in the likeliest of the years that are as bad as one in 200."""
    before = cohorts.liability(table_rates(update.estimate.tables))

    def losses(cases: Floats) -> Floats:
        tables = ({sex: update.q(sex, case) for sex in cohorts.lives.rows} for case in cases)
        return np.array([cohorts.liability(q) - before for q in tables])

    worst = update.likeliest(losses, CONFIDENCE)
    return OneYearCapital(float(losses(worst[None])[0]), update.refits, update.unconverged)


def one_year_capital(
    cohorts: Cohorts,
    estimate: BestEstimate,
    paths: int,
    seed: int,
    runner: ChunkRunner = ONE_CORE,
    risks: ShockRisks = "trend",
) -> OneYearCapital:
    """Return the 99.5% quantile of the rise in a fund's liability over `paths` simulated years.

    The years are stratified along the direction in which the loss rises fastest, and refitted
    from the worst down, until a whole round of them adds nothing to the tail. With
    `risks = "all"` nothing is simulated.
    """
    if risks == "all":
        with one_blas_thread():
            return capital_for_all_risks(cohorts, next_update(estimate))
    next_year = NextYear(cohorts, estimate)
    size = estimate.model.innovation_size
    shocks = split(size, 1, seed, _SLOPES)
    slopes = np.array(
        list(run_chunks(runner, next_year.slope, shocks, "Finding what raises the liability"))
    )
    direction = slopes / np.linalg.norm(slopes) if slopes.any() else np.eye(size)[0]
    chunks = split(paths, CHUNK_SIZE, seed, _YEARS)
    rank = (1 - CONFIDENCE) * paths - 0.5
    outcomes: list[tuple[float, bool]] = []
    for start in range(0, len(chunks), CHUNKS_A_ROUND):
        work = partial(next_year.losses, direction, paths)
        description = f"Simulating bad years, round {start // CHUNKS_A_ROUND + 1}"
        parts = run_chunks(runner, work, chunks[start : start + CHUNKS_A_ROUND], description)
        this_round = [outcome for part in parts for outcome in part]
        outcomes += this_round
        worst = np.sort([loss for loss, _ in outcomes])[::-1]
        if len(worst) > rank + 1 and max(this_round)[0] < worst[int(rank) + 1]:
            break
    capital = float(np.interp(rank, np.arange(len(worst)), worst))
    return OneYearCapital(capital, len(outcomes), sum(not converged for _, converged in outcomes))
