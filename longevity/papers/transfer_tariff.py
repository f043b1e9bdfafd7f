"""The Dutch legal tariff for value transfers in 2023: a test of the assumed partner."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from longevity.annuities import Valuation
from longevity.funds.liabilities import liability
from longevity.members import Members
from longevity.papers.study import RealData, study
from longevity.partners import AssumedPartners, PartnerFrequency
from longevity.tables import MortalityTable
from longevity.types import SEXES, Sex

YEAR, MAX_AGE, AGE_GAP = 2023, 125, 3
VALUATION = Valuation(interest=0.02472, retirement_age=68, timing="continuous")
AGES, RETIREMENT_AGES = np.arange(16, 69), range(60, 69)
# By the member's sex: the years by which men's and women's ages are set back.
SETBACKS: dict[Sex, dict[Sex, int]] = {
    "male": {"male": 5, "female": 1},
    "female": {"male": 3, "female": 3},
}


def _period_table(data: RealData, sex: Sex, setback: int) -> MortalityTable:
    """GBM/V 2010-2015, in which everyone dies like those `setback` years younger."""
    columns = data.columns("practice/standard-tariff/gbmv-2010-2015.csv")
    alive = columns["lx"][columns["sex"] == sex]
    q = 1 - np.divide(np.append(alive[1:], 0), alive, out=np.zeros(len(alive)), where=alive > 0)
    ages = np.arange(MAX_AGE + 1)
    table = MortalityTable(ages, np.array([YEAR]), q[(ages - setback).clip(0, len(q) - 1), None])
    return table.period(YEAR)


def _partners(data: RealData, *, exchangeable: bool) -> AssumedPartners:
    columns, frequency = data.columns("practice/standard-tariff/partner-frequencies.csv"), {}
    for sex in SEXES:
        ages, shares = (tuple(columns[c][columns["sex"] == sex]) for c in ("age", "frequency"))
        frequency[sex] = PartnerFrequency(ages, shares, exchangeable)
    return AssumedPartners(frequency, dict.fromkeys(SEXES, AGE_GAP))


def tariff(data: RealData) -> Iterator[tuple[str, Sex, int, int, float]]:
    """Every factor, after its product, sex, age and retirement age."""
    for sex in SEXES:
        tables = {each: _period_table(data, each, years) for each, years in SETBACKS[sex].items()}
        nothing = Members.grouped(sex, AGES, 1, 0, retired=False)
        products = [
            ("old-age", age, Members.grouped(sex, AGES[age >= AGES], 1, 1, retired=False))
            for age in RETIREMENT_AGES
        ]
        for name, exchangeable in (("with", True), ("without", False)):
            members = nothing.with_assumed_partners(_partners(data, exchangeable=exchangeable), 1)
            products.append((f"partner-{name}-exchange", VALUATION.retirement_age, members))
        for product, start, members in products:
            values = liability(members, tables, YEAR, replace(VALUATION, retirement_age=start))
            for age, value in zip(members.age, values, strict=True):
                yield product, sex, int(age), start, float(value)


@study("standard-tariff-2023/", route="library")
def standard_tariff(data: RealData) -> dict[str, float]:
    """The factors for retirement at 68."""
    return {
        f"standard-tariff-2023/{product}/{sex}/age{age}": factor
        for product, sex, age, start, factor in tariff(data)
        if start == VALUATION.retirement_age
    }
