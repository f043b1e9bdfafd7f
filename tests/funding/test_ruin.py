"""Ruin under investments, against a fund that is run year by year in money on drawn lives."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from funding_cases import estimate, mixed_fund

from longevity.annuities import Valuation
from longevity.funding.market import STANDARD_MIXES, Market, Mix
from longevity.funding.results import study_funding
from longevity.funding.ruin import Ruin
from longevity.funding.study import FundingStudy
from longevity.funds.liabilities import liability
from longevity.interest import YieldCurve
from longevity.simulation.paths import Paths

MARKET, MEAN_RATE, FIRST_RATE, YEARS, PATHS = Market(), 0.03, 0.01, 56, 2000
OWN = Mix(bonds={1: 0.2, 20: 0.2}, shares=0.6)
STUDY = FundingStudy(
    paths=PATHS,
    sizes=(),
    horizons=(1,),
    risks=("micro-macro",),
    probability=0.1,
    mixes={"own": OWN},
    ruin_funding_ratios=(0.9, 1.0, 1.05, 1.3),
)


def bond_price(maturity, rate):
    a = b = 0.0
    for _ in range(maturity):
        pull = MEAN_RATE * (1 - MARKET.rate_persistence) + MARKET.price_of_risk
        a += b * pull - (b * MARKET.rate_volatility) ** 2 / 2
        b = 1 + MARKET.rate_persistence * b
    return np.exp(-a - b * rate)


TERMS = np.arange(1, 121)
YIELDS = np.array([bond_price(n, FIRST_RATE) ** (-1 / n) - 1 for n in TERMS])
VALUATION = Valuation(interest=YieldCurve(TERMS.astype(float), YIELDS))


def payments(alive):
    """[path, year], where `alive(sex, age, count)` is [path, life, year]."""
    members, total, years = mixed_fund(), 0.0, np.arange(YEARS)
    for i in range(len(members)):
        count, wait = int(members.count[i]), int(members.deferral()[i])
        own = alive(members.sex[i], members.age[i], count)
        paid = members.pension[i] * own * (years >= wait)
        if members.has_partner_cover[i]:
            reached = own[..., np.minimum(years, wait)]
            widowed = members.partner_pension[i] * (reached - own)
            widowed += members.temporary_partner_pension[i] * (1 - reached)
            paid += widowed * alive(members.partner_sex[i], members.partner_age[i], count)
        total += paid.mean(axis=1)
    return total


@cache
def drawn():
    rng = np.random.default_rng(5)
    survival = Paths.draw(estimate(), PATHS, YEARS, rng).survival
    paid = payments(
        lambda sex, age, n: 1.0 * (rng.random((PATHS, n, 1)) < survival[sex][:, [age - 55], :YEARS])
    )
    rates = [np.full(PATHS, FIRST_RATE)]
    for shock in rng.normal(0, MARKET.rate_volatility, (YEARS, PATHS)):
        rates.append(MEAN_RATE + MARKET.rate_persistence * (rates[-1] - MEAN_RATE) + shock)
    return paid, rates, rng.normal(MARKET.share_premium, MARKET.share_volatility, (YEARS, PATHS))


def share_ruined(strategy, funding_ratio):
    (paid, rates, shares), tables = drawn(), estimate().tables
    owed = liability(mixed_fund(), tables, 2025, VALUATION).sum()
    assets, mix = funding_ratio * owed, {**STANDARD_MIXES, "own": OWN}.get(strategy)
    if mix is None:
        coupons = payments(lambda sex, age, n: tables[sex].survival(2025)[None, [age - 55], :YEARS])
        assets, paid, mix = assets - owed, paid - coupons, Mix(bonds={1: 1.0})
    for year in range(YEARS):
        growth = mix.shares * np.exp(rates[year] + shares[year])
        for n, weight in mix.bonds.items():
            growth += weight * bond_price(n - 1, rates[year + 1]) / bond_price(n, rates[year])
        assets = (assets - paid[:, year]) * growth
    return np.mean(assets < 0)


@cache
def found():
    return study_funding(mixed_fund(), estimate(), VALUATION, STUDY)


@pytest.mark.parametrize("strategy", ["cash-flow-matching", *STANDARD_MIXES, "own"])
def test_ruin_matches_a_plain_simulation_of_lives_and_returns(strategy):
    ruin = found().ruin["micro-macro", strategy]
    cases = [*zip(ruin.funding_ratios, ruin.chances.value, strict=True), (1 + ruin.buffer, 0.1)]
    for funding_ratio, chance in cases:
        plain = share_ruined(strategy, funding_ratio)
        both = (plain + chance) / 2
        assert abs(chance - plain) <= 3.5 * np.sqrt(2 * both * (1 - both) / PATHS), funding_ratio
    assert 0.05 < ruin.chances.value[1] < 0.7


def test_asking_for_ruin_changes_no_other_result():
    study = replace(STUDY, paths=200, risks=("none", "micro"))
    asked, plain = (
        study_funding(mixed_fund(), estimate(), VALUATION, each)
        for each in (study, replace(study, ruin_funding_ratios=()))
    )
    assert not plain.ruin
    assert (asked.funding_ratios, asked.ruin_buffers) == (plain.funding_ratios, plain.ruin_buffers)
    assert asked.ruin["micro", "no-market-risk"].buffer == plain.ruin_buffers["micro", "fund"]
    assert list(asked.ruin["none", "cash-flow-matching"].chances.value) == [1, 0, 0, 0]


def test_the_error_allows_for_paths_that_share_their_parameters():
    needed = np.random.default_rng(1).random(20_000)
    for paths, independent in ((needed, 20_000), (needed[:1000].repeat(20), 1000)):
        ruin = Ruin.of(paths, 0.5, [1.6], 0.1)
        assert ruin.chances.error[0] == pytest.approx(np.sqrt(0.2 * 0.8 / independent), rel=0.1)
        assert ruin.buffer_error == pytest.approx(2 * np.sqrt(0.1 * 0.9 / independent), rel=0.2)
