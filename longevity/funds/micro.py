"""The distribution of γ_micro: chance in how many members survive, given the true table."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, gammaln, xlog1py, xlogy

from longevity.funds.liabilities import CellValues
from longevity.funds.sharing import Groups, Sharing
from longevity.notebook import Viewable
from longevity.types import Bools, Floats, Ints

# Above this variance in the number of deaths, a translated gamma is as good as the convolution.
FEW_DEATHS = 25
MAX_OUTCOMES = 1024


@dataclass(frozen=True, eq=False, repr=False)
class MicroRisk(Viewable):
    """The spread of γ_micro, the adjustment for chance in how many members survive.

    Attributes:
        sd: Its standard deviation, to first order.
        quantiles: Its quantile at each of the `levels`. One is infinite where nobody survives.
        levels: The probabilities that were asked for.
    """

    sd: float
    quantiles: Floats
    levels: Floats


def _convolve(lives: Floats, q: Floats, loss: Floats) -> tuple[Floats, Floats]:
    """Outcomes and probabilities of Σ loss × Binomial(lives, q); close outcomes are merged."""
    outcomes, chances = np.zeros(1), np.ones(1)
    for n, risk, amount in zip(lives, q, loss, strict=True):
        reach = 6 * np.sqrt(n * risk * (1 - risk)) + 6
        dead = np.arange(max(np.floor(n * risk - reach), 0), min(np.ceil(n * risk + reach), n) + 1)
        ways = gammaln(n + 1) - gammaln(dead + 1) - gammaln(n - dead + 1)
        chance = np.exp(ways + xlogy(dead, risk) + xlog1py(n - dead, -risk))
        outcomes = np.add.outer(outcomes, dead * amount).ravel()
        chances = np.outer(chances, chance).ravel()
        possible = chances > 1e-12
        outcomes, chances = outcomes[possible], chances[possible]
        if len(outcomes) > MAX_OUTCOMES:
            bins = ((outcomes - outcomes.min()) / np.ptp(outcomes) * MAX_OUTCOMES).astype(int)
            merged = np.bincount(bins, chances).astype(float)
            mass = np.bincount(bins, chances * outcomes)
            outcomes, chances = mass[merged > 0] / merged[merged > 0], merged[merged > 0]
    order = np.argsort(outcomes)
    return outcomes[order], chances[order]


def loss_quantiles(lives: Floats, q: Floats, loss: Floats, levels: Floats) -> Floats:
    """Of Σ loss × Binomial(lives, q)."""
    spread = lives * q * (1 - q)
    variance, third = spread @ loss**2, (spread * (1 - 2 * q)) @ loss**3
    # Weighing by loss keeps a few very large pensions from passing for many deaths.
    if variance <= FEW_DEATHS * np.max(loss**2 * (spread > 0)):
        outcomes, chances = _convolve(lives, q, loss)
        return outcomes[np.searchsorted(chances.cumsum() / chances.sum(), levels)]
    skew = max(float(abs(third) / variance**1.5), 1e-3)
    shape, sign = 4 / skew**2, 1 if third >= 0 else -1
    standard = sign * (gammaincinv(shape, 0.5 + sign * (levels - 0.5)) - shape) / np.sqrt(shape)
    quantiles: Floats = (lives * q) @ loss + standard * np.sqrt(variance)
    return quantiles


def _risk(
    values: CellValues, cells: Bools, alive: Floats, dead: Floats, levels: Floats
) -> MicroRisk:
    members, levels = values.members, np.asarray(levels, float)
    cells = cells & (alive != dead)
    if not cells.any():
        return MicroRisk(0.0, np.zeros(len(levels)), levels)
    each = (alive - dead)[cells]
    # With a partner pension a death can cost money, so gains and losses are kept apart.
    groups = Groups.by(members.sex[cells] == "female", members.age[cells], each > 0)
    q, at_risk = 1 - values.survival[cells][groups.first], groups.sum(each)
    # Unequal pensions behave like (Σc)² / Σc² equal ones, fewer than there are members.
    lives = at_risk**2 / groups.sum(each**2 / members.effective_count[cells])
    whole = np.maximum(np.round(lives), 1)
    everyone = alive[cells].sum()
    expected = everyone - q @ at_risk
    actual = everyone - loss_quantiles(whole, q, at_risk / whole, levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        quantiles = np.where(actual > 1e-9 * everyone, expected / actual - 1, np.inf)
        sd = float(np.sqrt((q * (1 - q) / lives) @ at_risk**2) / expected)
    return MicroRisk(sd, quantiles, levels)


def fund_micro_risk(sharing: Sharing, levels: Floats) -> MicroRisk:
    """How far chance in who survives could move everyone's rights, if the whole fund shares it.

    Args:
        sharing: What `share` gave.
        levels: The probabilities of the quantiles, such as [0.025, 0.5, 0.975].
    """
    values, factor = sharing.values, sharing.factor
    alive, dead = factor * values.if_alive_after, factor * values.if_dead_after
    return _risk(values, values.after > 0, alive, dead, levels)


def cohort_micro_risks(values: CellValues, levels: Floats) -> tuple[Ints, Bools, list[MicroRisk]]:
    """How far chance in who survives could move each cohort's rights, if it shared alone.

    For one sex, γ_micro is the expected pension of the survivors over the actual one, less 1.

    Args:
        values: What `value_update` gave.
        levels: The probabilities of the quantiles, such as [0.025, 0.5, 0.975].

    Returns:
        The cohorts' ages, whether each is retired, and a `MicroRisk` for each.
    """
    members = values.members
    groups = Groups.by(members.age, members.retired)
    valued = np.flatnonzero((groups.sum(values.before) > 0) & (groups.sum(values.after) > 0))
    risks = [
        _risk(values, groups.of == group, values.if_alive_after, values.if_dead_after, levels)
        for group in valued
    ]
    return members.age[groups.first[valued]], members.retired[groups.first[valued]], risks
