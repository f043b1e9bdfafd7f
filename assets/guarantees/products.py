"""The steps that price a retiree's pension with and without a guarantee, and follow it."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from longevity.assets.bases.revaluations import by_age, by_horizon
from longevity.assets.bases.unit import BasisUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Earlier, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.errors import InputError, located, require, spans
from longevity.guarantees.history import PaymentYear, payment_history
from longevity.guarantees.pensions import PENSIONS, Quote, quote
from longevity.guarantees.risk import PaymentRisk, payment_risks
from longevity.guarantees.updates import simulate_updates
from longevity.resources.settings.guarantees import ProductSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.tables import MortalityTable, Tables
from longevity.types import Floats
from longevity.updates.deviations import deviations
from longevity.warehouse.frames.values import stack, tables_from_frame
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
    PREVIOUS_ESTIMATES,
)
from longevity.warehouse.tables.fits import MODEL_FITS
from longevity.warehouse.tables.guarantees import (
    PRODUCT_DEVIATIONS_BY_AGE,
    PRODUCT_DEVIATIONS_BY_HORIZON,
    PRODUCT_HISTORY,
    PRODUCT_PAYMENTS,
    PRODUCT_QUOTES,
    PRODUCT_RISKS,
)

FUNDED = Check(
    "buckets_sum_to_wealth",
    "Each pension's buckets use the whole wealth, and no more.",
    identity=True,
)

# The number of arrays of paths by horizon that are in memory while the quantiles are found.
_COPIES = 8
# The most data years that a history can look back, which is longer than any pension is paid.
LONGEST_CHAIN = 400


class ProductUnit(Unit):
    """One retiree's choice between a guaranteed and an unguaranteed pension, in one data year.

    Its upstream units are the basis in the chain's earlier data years, and last in this one.
    """

    kind = variant = name_column = "product"
    section = "products"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.products[name].basis]

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "ProductUnit | None":
        """Gather the basis for this year and the chain's, or return None if it lacks this year."""
        section = planner.settings.products[name]
        basis = planner.unit(BasisUnit, section.basis, year)
        if basis is None:
            return None
        with located(planner.place(f"products.{name}", year)):
            upstream = [*_earlier_bases(planner, section, year), basis]
            for unit in (upstream[0], basis):
                low, high = unit.age_range
                require(
                    low <= section.age < high,
                    f"age = {section.age} is outside the ages {low}-{high - 1} at which {unit} "
                    "can start a pension. Change the age, or widen the basis.",
                )
        notes = _notes(section, upstream)
        unit_inputs = UnitInputs(
            {"product": as_json(section)}, upstream=list(upstream), notes=notes
        )
        return cls(planner.host, name, year, unit_inputs)

    @tracked_property
    def options(self) -> ProductSettings:
        return from_json(ProductSettings, self.settings["product"])

    @property
    def basis(self) -> BasisUnit:
        return self.upstream_of(BasisUnit)[-1]

    def _of_sex(self, tables: Tables) -> MortalityTable:
        """Return the table for the retiree's sex."""
        sex = self.options.sex
        require(sex in tables, f"basis {self.basis.name} has no {sex} table. Change `sex`.")
        return tables[sex]

    @tracked_property
    def quote(self) -> Quote:
        """The pensions that the retiree's wealth buys on 1 January after the data year."""
        return quote(self.options.product, self._of_sex(self.basis.tables), self.data_year + 1)

    @tracked_property
    def chain(self) -> Mapping[int, MortalityTable]:
        """The tables through which the retiree is followed, by data year.

        Without `chain_from`, they are those before and after the realised update.
        """
        if self.options.chain_from is not None:
            years = self.options.chain(self.data_year)
            units = (unit for unit in self.upstream_of(BasisUnit) if unit.data_year in years)
            return {unit.data_year: self._of_sex(unit.tables) for unit in units}
        previous = self.basis.table(PREVIOUS_ESTIMATES)
        realised = [tables_from_frame(previous)] if len(previous) else []
        tables = enumerate([*realised, self.basis.tables], start=self.data_year - len(realised))
        return {year: self._of_sex(year_tables) for year, year_tables in tables}

    def preflight(self) -> None:
        if self.options.paths and self.basis.has_model:
            values = self.options.paths * (self.basis.age_range[1] - self.options.age + 1)
            self.compute.check(kept_bytes=8 * _COPIES * values, remedy="Lower paths.")


def _earlier_bases(planner: Planner, section: ProductSettings, year: int) -> list[BasisUnit]:
    """Return the basis in each earlier data year of the chain. Raise if one is not stored."""
    bases = {
        data_year: planner.unit(BasisUnit, section.basis, data_year, add_missing=False)
        for data_year in section.chain(year - 1)
    }
    missing = [data_year for data_year, unit in bases.items() if unit is None]
    if missing:
        first, last = missing[0], missing[-1]
        stored = planner.catalog.years(BasisUnit.kind, section.basis)
        restated = spans(data_year for data_year in stored if first < data_year < last)
        raise InputError(
            f"the chain from {section.chain_from} needs basis {section.basis} in data year "
            f"{spans(missing)}, which is not stored. Add it with: "
            f"longevity backfill --from {first} --to {last} --basis {section.basis}"
            + (f" (which also restates {restated})" if restated else "")
        )
    return [unit for unit in bases.values() if unit]


def _notes(section: ProductSettings, upstream: Sequence[BasisUnit]) -> list[str]:
    """Return the notes for the reader of a product's results.

    They say if the basis has no model to simulate updates with, if the history has not begun yet,
    and if the basis's settings changed during that history.
    """
    basis = upstream[-1]
    notes = []
    if section.paths and not basis.has_model:
        notes.append(f"Basis {basis.name} has no model, so no future updates are simulated.")
    if section.chain_from is not None and section.chain_from > basis.data_year:
        notes.append(
            f"There is no history yet: the chain starts at data year {section.chain_from}."
        )
    chained = [unit for unit in upstream if unit.data_year in section.chain(basis.data_year)]
    if changed := [
        new.data_year
        for old, new in pairwise(chained)
        if old.settings.get("basis") != new.settings.get("basis")
    ]:
        notes.append(
            f"The basis's settings changed at data year {spans(changed)}, and the history counts "
            "that as part of the update. Backfill the chain's years to restate them."
        )
    return notes


def _spread(expected: Floats | float, quantiles: Iterable[Floats]) -> dict[str, Any]:
    """Return the columns for the expected payment and its lower, median and upper quantiles."""
    names = ("lower_payment", "median_payment", "upper_payment")
    return {"expected_payment": expected, **dict(zip(names, quantiles, strict=True))}


def _by_horizon(quote: Quote) -> dict[str, Any]:
    """Return the columns for the years since retirement and the retiree's age then."""
    return {"horizon": quote.horizons, "age": quote.product.age + quote.horizons}


def _payments(quote: Quote, levels: Sequence[float]) -> pd.DataFrame:
    """Return the rows of product_payments: each of the three pensions by horizon."""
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
    """Return the one row of product_quotes."""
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
    deps=[MODEL_FITS, BEST_ESTIMATES],
    activity="Pricing pension products",
    group="guarantees",
    version="3",
    checks=[FUNDED],
)
def product_quotes(unit: ProductUnit) -> Outcome:
    """Prices a fixed, a variable and a guaranteed pension, and simulates future table updates.

    The simulated updates move the trend alone: real ones also move the level and the age pattern.
    """
    quote = unit.quote
    options = unit.options
    levels = options.levels
    updates = None
    if options.paths and unit.basis.has_model:
        with unit.compute.runner(str(unit)) as runner:
            updates = simulate_updates(
                quote,
                unit.basis.estimate_from_today,
                options.sex,
                paths=options.paths,
                seed=options.seed,
                update_every=options.update_every,
                runner=runner,
            )
    payments = _payments(quote, levels)
    risks = payment_risks(quote, levels, updates)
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
    """Return the pension's change over the history, and its years below the guarantee."""
    if len(history) < 2:
        return []
    first, last = history[0], history[-1]
    change = last.variable_payment / first.variable_payment - 1
    headlines = [Headline(f"Real updates to a pension from {first.year}", change, "+.2%")]
    for what, years in (
        ("expected guaranteed payment", [paid.year for paid in history if paid.below_guaranteed]),
        ("floor", [paid.year for paid in history if paid.below_floor]),
    ):
        which = f" ({spans(years)})" if years else ""
        headlines.append(Headline(f"Years below the {what}{which}", len(years), ".0f"))
    return headlines


@step(
    serves=ProductUnit,
    tables=[PRODUCT_HISTORY, PRODUCT_DEVIATIONS_BY_AGE, PRODUCT_DEVIATIONS_BY_HORIZON],
    deps=[BEST_ESTIMATES, Earlier(BEST_ESTIMATES, LONGEST_CHAIN), PREVIOUS_ESTIMATES],
    activity="Following a pension over the years",
    group="guarantees",
    version="1",
)
def product_history(unit: ProductUnit) -> Outcome:
    """Follows one retiree through the stored tables, and adjusts the unguaranteed pension."""
    product, chain = unit.options.product, unit.chain
    history = payment_history(product, chain, unit.data_year + 1) if chain else []
    rows = pd.DataFrame(
        vars(paid) | {"below_guaranteed": paid.below_guaranteed, "below_floor": paid.below_floor}
        for paid in history
    )
    ages, horizons = [], []
    for old, new in pairwise(chain):
        deviation = deviations(chain[old], chain[new], new + 1)
        label = {"table_data_year": new}
        ages.append(label | by_age(deviation))
        horizons.append(label | by_horizon(deviation, product.age, product.age + new - min(chain)))
    tables = {
        PRODUCT_HISTORY: rows,
        PRODUCT_DEVIATIONS_BY_AGE: stack(ages),
        PRODUCT_DEVIATIONS_BY_HORIZON: stack(horizons),
    }
    return Outcome(tables, headlines=_history_headlines(history))
