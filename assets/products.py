"""What giving up a guarantee means for a retiree."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from longevity.assets.deviations import by_age, by_horizon
from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.product import ProductUnit
from longevity.errors import spans
from longevity.guarantees.history import PaymentYear, payment_history
from longevity.guarantees.pensions import PENSIONS, Quote
from longevity.guarantees.risk import PaymentRisk, payment_risks
from longevity.types import Floats
from longevity.updates.deviations import deviations
from longevity.warehouse.frames import stack
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import BEST_ESTIMATES, PREVIOUS_ESTIMATES
from longevity.warehouse.tables.guarantees import (
    PRODUCT_DEVIATIONS_BY_AGE,
    PRODUCT_DEVIATIONS_BY_HORIZON,
    PRODUCT_HISTORY,
    PRODUCT_PAYMENTS,
    PRODUCT_QUOTES,
    PRODUCT_RISKS,
)

FUNDED = Check("buckets_sum_to_wealth", "Each pension's buckets use the whole wealth, and no more.")


def _spread(expected: Floats | float, quantiles: Iterable[Floats]) -> dict[str, Any]:
    names = ("lower_payment", "median_payment", "upper_payment")
    return {"expected_payment": expected, **dict(zip(names, quantiles, strict=True))}


def _by_horizon(quote: Quote) -> dict[str, Any]:
    return {"horizon": quote.horizons, "age": quote.product.age + quote.horizons}


def _payments(quote: Quote, levels: Sequence[float]) -> pd.DataFrame:
    pensions = zip(PENSIONS, (quote.fixed, quote.variable, quote.guaranteed), strict=True)
    return stack(
        {
            "pension": name,
            **_by_horizon(quote),
            "survival": quote.survival,
            "biometric_return": quote.biometric_returns,
            "assumed_interest_rate": pension.assumed_interest_rates,
            "bucket": pension.buckets,
            "floor_bucket": pension.floor_buckets,
            **_spread(pension.expected_payment, map(pension.quantile, levels)),
        }
        for name, pension in pensions
    )


def _summary(unit: ProductUnit, risks: Mapping[str, PaymentRisk]) -> dict[str, Any]:
    quote, combined = unit.quote, risks.get("combined")
    settings = ("basis", "sex", "age", "wealth", "confidence")
    return {name: getattr(unit.options, name) for name in settings} | {
        "life_expectancy": quote.life_expectancy,
        "fixed_payment": quote.fixed.expected_payment,
        "variable_payment": quote.variable.expected_payment,
        "guaranteed_payment": quote.guaranteed.expected_payment,
        "floor": quote.guaranteed.floor,
        "hedge_fraction": quote.hedge_fraction,
        "ending_below_floor_market": risks["market"].ending_below_floor,
        "ending_below_floor": combined.ending_below_floor if combined else None,
    }


_HEADLINES = {
    "variable_payment": ("Expected unguaranteed payment", ",.0f"),
    "guaranteed_payment": ("Expected guaranteed payment", ",.0f"),
    "floor": ("Guaranteed floor", ",.0f"),
    "ending_below_floor_market": ("Chance of ending below the floor, markets alone", ".1%"),
    "ending_below_floor": ("Chance of ending below the floor, with trend updates", ".1%"),
}


@step(
    serves=ProductUnit,
    tables=[PRODUCT_QUOTES, PRODUCT_PAYMENTS, PRODUCT_RISKS],
    deps=[BEST_ESTIMATES],
    group="guarantees",
    version="1",
    checks=[FUNDED],
)
def product_quotes(unit: ProductUnit) -> Outcome:
    """Prices a fixed, a variable and a guaranteed pension, and simulates future table updates.

    The simulated updates move the trend alone: real ones also move the level and the age pattern.
    """
    quote, levels = unit.quote, unit.options.levels
    payments, risks = _payments(quote, levels), payment_risks(quote, levels, unit.simulate())
    summary = _summary(unit, risks)
    risk_rows = stack(
        {
            "risk": name,
            **_by_horizon(quote),
            **_spread(risk.expected, risk.quantiles),
            "below_floor": risk.below_floor,
            "below_guaranteed": risk.below_guaranteed,
        }
        for name, risk in risks.items()
    )
    gap = (payments.groupby("pension")["bucket"].sum() / quote.product.wealth - 1).abs().max()
    return Outcome(
        {
            PRODUCT_QUOTES: pd.DataFrame([summary]),
            PRODUCT_PAYMENTS: payments,
            PRODUCT_RISKS: risk_rows,
        },
        [FUNDED.result(gap < 1e-10, f"The buckets miss the wealth by at most {gap:.1e} of it.")],
        [
            Headline(label, summary[name], form)
            for name, (label, form) in _HEADLINES.items()
            if summary[name] is not None
        ],
    )


def _history_headlines(history: Sequence[PaymentYear]) -> list[Headline]:
    if len(history) < 2:
        return []
    first, last = history[0], history[-1]
    change = last.variable_payment / first.variable_payment - 1
    headlines = [Headline(f"Real updates to a pension from {first.year}", change, "+.2%")]
    for what, years in (
        ("expected guaranteed payment", [each.year for each in history if each.below_guaranteed]),
        ("floor", [each.year for each in history if each.below_floor]),
    ):
        which = f" ({spans(years)})" if years else ""
        headlines.append(Headline(f"Years below the {what}{which}", len(years), ".0f"))
    return headlines


@step(
    serves=ProductUnit,
    tables=[PRODUCT_HISTORY, PRODUCT_DEVIATIONS_BY_AGE, PRODUCT_DEVIATIONS_BY_HORIZON],
    deps=[BEST_ESTIMATES, PREVIOUS_ESTIMATES],
    group="guarantees",
    version="1",
)
def product_history(unit: ProductUnit) -> Outcome:
    """Follows one retiree through the stored tables, and adjusts the unguaranteed pension."""
    product, chain = unit.options.product, unit.chain
    history = payment_history(product, chain, unit.data_year + 1) if chain else []
    rows = pd.DataFrame(
        vars(each) | {"below_guaranteed": each.below_guaranteed, "below_floor": each.below_floor}
        for each in history
    )
    ages, horizons = [], []
    for old, new in pairwise(chain):
        found, label = deviations(chain[old], chain[new], new + 1), {"table_data_year": new}
        ages.append(label | by_age(found))
        horizons.append(label | by_horizon(found, product.age, product.age + new - min(chain)))
    tables = {
        PRODUCT_HISTORY: rows,
        PRODUCT_DEVIATIONS_BY_AGE: stack(ages),
        PRODUCT_DEVIATIONS_BY_HORIZON: stack(horizons),
    }
    return Outcome(tables, headlines=_history_headlines(history))
