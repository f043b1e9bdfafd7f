"""Risk measures of a funding ratio, and the buffers that they call for."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from longevity.types import Floats

# A liability below this share of the initial one is nothing but rounding.
NOTHING_LEFT = 1e-9


@dataclass(frozen=True)
class FundingRisk:
    """The funding ratio's distribution, and buffers as shares of the initial liability.

    The distribution is that of the paths with anything left to pay; `run_off_share` is the rest.
    """

    mean: float
    relative_sd: float
    q025: float
    q975: float
    lower_tail_mean: float
    upper_tail_mean: float
    var_buffer: float
    shortfall_buffer: float
    run_off_share: float

    @property
    def vector(self) -> Floats:
        return np.array(astuple(self))


# Whether a high value of each measure is the adverse one, as in the order above.
HIGH_IS_ADVERSE = np.array([False, True, False, True, False, True, True, True, True])


def _shortfall_buffer(assets: Floats, liability: Floats, tail: int) -> float:
    """The c at which the `tail` lowest (A + c) / L average 1.

    That average is concave and piecewise linear in c, so Newton's steps end in a few rounds.
    """
    buffer = -np.inf
    worst = np.argpartition(assets / liability, tail - 1)[:tail]
    while True:
        found = (1 - assets[worst] / liability[worst]).sum() / (1 / liability[worst]).sum()
        if not found > buffer:
            return float(buffer)
        buffer = found
        worst = np.argpartition((assets + buffer) / liability, tail - 1)[:tail]


def funding_risk(assets: Floats, liability: Floats, probability: float) -> FundingRisk:
    """From values by path, each divided by what a buffer of the initial liability grows to."""
    var_buffer = float(np.quantile(liability - assets, 1 - probability))
    left = liability > NOTHING_LEFT
    tail = max(round(probability * len(left)), 1)
    if left.sum() < tail:
        unknown = FundingRisk(*np.full(len(HIGH_IS_ADVERSE), np.nan))
        return replace(unknown, var_buffer=var_buffer, run_off_share=float(1 - left.mean()))
    ratios = np.sort(assets[left] / liability[left])
    low, high = np.quantile(ratios, [0.025, 0.975])
    ends = max(round(0.025 * len(ratios)), 1)
    mean = float(ratios.mean())
    return FundingRisk(
        mean=mean,
        relative_sd=float(ratios.std() / mean) if mean > 0 else np.nan,
        q025=float(low),
        q975=float(high),
        lower_tail_mean=float(ratios[:ends].mean()),
        upper_tail_mean=float(ratios[-ends:].mean()),
        var_buffer=var_buffer,
        shortfall_buffer=_shortfall_buffer(assets[left], liability[left], tail),
        run_off_share=float(1 - left.mean()),
    )


def ruin_buffer(payments: Floats, liability: float, probability: float) -> float:
    """The c for which (1 + c) times the liability falls short of the payments' value that often."""
    return float(np.quantile(payments, 1 - probability)) / liability - 1
