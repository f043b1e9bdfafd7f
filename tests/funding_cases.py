"""Small funds and bases, and a fund's payments worked out one life at a time."""

from dataclasses import fields
from functools import cache

import numpy as np

from longevity.basis import Basis
from longevity.estimates import best_estimate
from longevity.interest import YieldCurve, discount
from longevity.members import Members
from longevity.synthetic import synthetic_population

CURVE = YieldCurve(np.array([1.0, 10, 120]), np.array([0.01, 0.025, 0.035]))


@cache
def estimate(**options):
    return best_estimate(synthetic_population(), Basis(**{"ages": (55, 95), **options}))


def join(*parts):
    return Members(
        **{
            f.name: np.concatenate([getattr(part, f.name) for part in parts])
            for f in fields(Members)
        }
    )


def mixed_fund(scale=1):
    """Actives and retired, alone and with partners."""
    singles = Members.grouped(["male", "female"], [60, 80], np.array([30, 20]) * scale, [8, 12])
    couples = Members.grouped(["male", "female"], [64, 75], np.array([25, 15]) * scale, [10, 9])
    return join(singles, couples.with_partners(["female", "male"], [58, 79], [7, 6], [4, 0]))


def payment_times(valuation, first_year, last_year):
    """(time, amount) for a pension of 1 a year over those years."""
    per_year = 12 if valuation.frequency == "monthly" else 1
    shifts = {"advance": [0], "arrears": [1], "continuous": [0, 1]}[valuation.timing]
    for count in range(first_year * per_year, last_year * per_year):
        for shift in shifts:
            time = (count + shift) / per_year
            yield time, (1 + valuation.indexation) ** time / per_year / len(shifts)


def value_of(paid, valuation, first_year=0):
    """Today's value of the rate paid[τ] at whole τ, linear in between, from `first_year` on."""
    times, amounts = np.array([(0, 0), *payment_times(valuation, first_year, len(paid))]).T
    rate = np.interp(times, np.arange(len(paid) + 1), [*paid, 0])
    return float((amounts * rate) @ discount(valuation.interest, times))
