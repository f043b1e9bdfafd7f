"""Micro risk: binomial survivors in each cohort, given the mortality path."""

import numpy as np

from longevity.funds.benefits import until_retirement
from longevity.simulation.cohorts import Cohorts
from longevity.types import Floats, Ints


def _dying(survival: Floats) -> Floats:
    """q[τ, ..., life] along S[..., life, τ]."""
    before, after = survival[..., :-1], survival[..., 1:]
    p = np.divide(after, before, out=np.zeros_like(after), where=before > 0)
    return np.subtract(1, np.moveaxis(p.clip(0, 1, out=p), -1, 0), order="C")


def _singles(rng: np.random.Generator, count: Ints, q: Floats) -> Ints:
    """[τ, path, cohort] alive."""
    alive = np.zeros((len(q) + 1, *count.shape), np.int64)
    alive[0] = count
    for year, risk in enumerate(q):
        # Over a whole run-off, half the cohorts have died out.
        left = np.flatnonzero(alive[year].any(axis=0))
        alive[year + 1][:, left] = rng.binomial(alive[year][:, left], 1 - risk[:, left])
    return alive


def _couples(
    rng: np.random.Generator, count: Ints, q: Floats, q_partner: Floats, deferral: Ints
) -> Ints:
    """[τ, path, state × cohort], in the order of the counts of `Cohorts`."""
    both = count.copy()
    alone, widowed_after, widowed_before = np.zeros((3, *count.shape), np.int64)
    states = [np.tile(count, 4)]
    for year, (risk, partner_risk) in enumerate(zip(q, q_partner, strict=True)):
        alone -= rng.binomial(alone, risk)
        died = rng.binomial(both, risk)
        widowed_before += died * (year < deferral)
        widowed_after += died * (year >= deferral)
        bereaved = rng.binomial(both - died, partner_risk)
        both -= died + bereaved
        alone += bereaved
        widowed_before -= rng.binomial(widowed_before, partner_risk)
        widowed_after -= rng.binomial(widowed_after, partner_risk)
        reached = both + widowed_after
        states.append(np.hstack([both + alone, both, reached, reached + widowed_before]))
    return np.array(states)


def draw_luck(
    cohorts: Cohorts, survival: Floats, paths: int, scale: float, rng: np.random.Generator
) -> Floats:
    """[path, stream, τ]: the share of a cohort in each state, over the expected share.

    `survival` is S[path or 1, life, τ] as far as wanted, and `scale` multiplies the fund's size.
    A cohort of unequal pensions counts as (Σc)² / Σc² equal ones. That number is rounded up or
    down at random, which keeps both the mean and the variance of its pensions exact.
    """
    lives = cohorts.effective_count * scale
    count = (lives + rng.random((paths, len(lives)))).astype(np.int64)
    member, couples = survival[:, cohorts.life], cohorts.couples
    q, singles = _dying(member), slice(couples.start)
    actual, expected = _singles(rng, count[:, singles], q[..., singles]), member
    if len(cohorts.partner_mix):
        partner = cohorts.partner_mix @ survival
        married, deferral = member[:, couples], cohorts.deferral[couples]
        states = _couples(rng, count[:, couples], q[..., couples], _dying(partner), deferral)
        actual = np.concatenate([actual, states], axis=-1)
        reached = until_retirement(married, deferral)
        expected = np.concatenate([member, married * partner, reached * partner, partner], axis=1)
        count = np.hstack([count, np.tile(count[:, couples], 3)])
        lives = np.append(lives, np.tile(lives[couples], 3))
    # 1 + (actual / expected - count) / lives, in place: over a run-off these arrays are large.
    luck: Floats = np.divide(np.moveaxis(actual, 0, -1), np.maximum(expected, 1e-100), order="C")
    luck -= count[..., None]
    luck /= lives[:, None]
    luck += 1
    return luck.take(cohorts.counts, axis=1)
