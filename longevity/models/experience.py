"""A fund's mortality relative to its basis: factors on m, by age."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from longevity.data import MortalityData
from longevity.errors import require
from longevity.models.regression import poisson_regression
from longevity.types import Floats, Ints

AgeTerms = Literal["tested", "level", "slope", "curve"]
TERMS = ("level", "slope", "curve")
# Deaths expected for each term, below which it is not estimated.
DEATHS_PER_TERM = 10
# The factors are flat over the youngest and the oldest ages with this share of expected deaths.
TAIL = 0.025


@dataclass(frozen=True, eq=False)
class ExperienceFactors:
    """Linear between the rising `ages`, and flat beyond them."""

    ages: Ints
    factors: Floats
    statistics: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require(
            len(self.ages) == len(self.factors) > 0 and np.all(np.diff(self.ages) > 0),
            "experience needs one factor for each of its rising ages.",
        )
        require(
            np.all(np.isfinite(self.factors) & (self.factors > 0)),
            "experience factors must be positive.",
        )

    def at(self, ages: Ints) -> Floats:
        return np.asarray(np.interp(ages, self.ages, self.factors))


def fit_factors(
    fund: MortalityData | None, basis: MortalityData, terms: AgeTerms, significance: float
) -> ExperienceFactors:
    """Poisson regression of the fund's deaths on a polynomial in age, beside the basis's rates.

    Only the cells that both have count. `tested` keeps the terms up to the last one whose
    likelihood-ratio test, given those before it, rejects at `significance`.
    """
    ages = basis.ages
    deaths, expected = _deaths_by_age(fund, basis) if fund else np.zeros((2, len(ages)))
    statistics = {"deaths": float(deaths.sum()), "expected_deaths": float(expected.sum())}
    if expected.sum() < DEATHS_PER_TERM:
        note = (
            f"the fund's experience has {expected.sum():.1f} expected deaths in the years and "
            f"ages of the fit. That is under {DEATHS_PER_TERM}, so its factors are 1."
        )
        return ExperienceFactors(ages, np.ones(len(ages)), statistics, (note,))
    require(
        deaths.any(),
        f"the fund's experience has no deaths where {expected.sum():,.0f} are expected. "
        "Check its deaths and exposure columns.",
    )
    low, high = ages[np.searchsorted(expected.cumsum() / expected.sum(), [TAIL, 1 - TAIL])]
    decades = (np.clip(ages, low, high) - np.average(ages, weights=expected)) / 10
    distinct = len(np.unique(decades[deaths > 0]))
    most = min(len(TERMS), distinct, max(int(min(statistics.values()) // DEATHS_PER_TERM), 1))
    design = np.vander(decades, most, increasing=True)
    fits = [poisson_regression(deaths, expected, design[:, :count]) for count in range(most + 1)]
    p_values = chdtrc(1, np.maximum(2 * np.diff([loglik for _, loglik in fits]), 0))
    statistics |= {f"p_{term}": float(p) for term, p in zip(TERMS, p_values, strict=False)}
    if terms == "tested":
        wanted = int(np.flatnonzero(p_values < significance).max(initial=-1)) + 1
    else:
        wanted = TERMS.index(terms) + 1
    count = min(wanted, most)
    note = f"the fund has too few deaths for a {terms}, so its factors have only {count} term(s)."
    factors = np.exp(design[:, :count] @ fits[count][0])
    return ExperienceFactors(
        ages, factors, statistics | {"terms": count}, (note,) * (count < wanted)
    )


def _deaths_by_age(fund: MortalityData, basis: MortalityData) -> Floats:
    """[observed or expected, the basis's age]."""
    _, own_ages, ages = np.intersect1d(fund.ages, basis.ages, return_indices=True)
    _, own_years, years = np.intersect1d(fund.years, basis.years, return_indices=True)
    own, rates = np.ix_(own_ages, own_years), basis.rates[np.ix_(ages, years)]
    used = fund.observed[own] & np.isfinite(rates)
    totals = np.zeros((2, len(basis.ages)))
    totals[:, ages] = np.where(used, [fund.deaths[own], fund.exposure[own] * rates], 0).sum(axis=2)
    return totals
