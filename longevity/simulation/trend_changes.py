"""This module simulates changes in the trend itself, which no model's own time series has.

Each year the rate at which mortality improves takes a random step, and a tenth of its distance
from the best estimate's rate fades. The steps are the same for both sexes and for all ages up to
80, and dwindle to nothing at 110. They are as likely up as down, so ln m stays centred on the best
estimate.
"""

import numpy as np

from longevity.models.guided_blend import TREND_PERSISTENCE, improvement_shares
from longevity.types import Floats, Ints

# The standard deviation of one year's step in the yearly rate of improvement. It is the smallest
# multiple of 0.0005 with which the guided blend's 95% band for mortality ten years on missed at
# most 5% of cases in the Netherlands, Denmark, France and the United Kingdom. The part trend-step
# of benchmarks/bench_risks.py repeats that choice.
TREND_STEP = 0.0065


def level_changes(steps: Floats, years: int) -> Floats:
    """Return how far changes of trend move ln m[path, year] in each of the next `years` years.

    The result holds in full for the ages up to 80. `steps`[path, year] are the standard normal
    steps in the rate of improvement, and count as 0 after their last year.
    """
    steps = steps[:, :years]
    acting = np.maximum(np.arange(1, years + 1) - np.arange(steps.shape[1])[:, None], 0)
    accumulated = (1 - TREND_PERSISTENCE**acting) / (1 - TREND_PERSISTENCE)
    changes: Floats = TREND_STEP * steps @ accumulated
    return changes


def trend_factors(steps: Floats, ages: Ints, skip: int, years: int) -> Floats:
    """Return the factors[path, age, year] by which changes of trend multiply the death rates.

    They cover `years` years, after the first `skip`. `steps` is as in `level_changes`.
    """
    changes = level_changes(steps, skip + years)[:, None, skip:]
    # Most ages have the same share, and the exponential is what takes the time.
    shares, rows = np.unique(improvement_shares(ages), return_inverse=True)
    factors: Floats = np.exp(shares[:, None] * changes)[:, rows]
    return factors
