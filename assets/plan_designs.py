"""What longevity risk means for the design of a plan."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd

from longevity.assets.statistics import axes_rows, estimate_columns, pool_label, statistics_rows
from longevity.assets.step import Outcome, step
from longevity.assets.units.simulation import PlanDesignUnit
from longevity.plans.design import PLAN_RISKS, RISKS, PlanMeasure
from longevity.plans.exchange import DEFINITIONS
from longevity.plans.options import PENSIONS, PLANS, Mixes, least_risky_mix
from longevity.resources.compute import open_runner
from longevity.simulation.engine import Simulated, simulate
from longevity.types import SEXES
from longevity.warehouse.frames import stack
from longevity.warehouse.records import Headline
from longevity.warehouse.schema import Table
from longevity.warehouse.tables.plan_designs import (
    EXCHANGE_RATES,
    PENSION_CORRELATIONS,
    PLAN_LIABILITIES,
    PLAN_MIXES,
)
from longevity.warehouse.tables.simulations import SIMULATED_ANNUITIES

TABLES = (EXCHANGE_RATES, PLAN_LIABILITIES, PLAN_MIXES, PENSION_CORRELATIONS)
MALE_SHARES, PREFERENCES = np.arange(11) / 10, np.arange(5) / 4


def _axes(measure: PlanMeasure, risks: tuple[str, ...]) -> dict[str, object]:
    return {"age": measure.ages, "risk": risks, "definition": DEFINITIONS, "sex": SEXES}


def _liability_rows(measure: PlanMeasure, found: Simulated) -> pd.DataFrame:
    households = [np.nan if each is None else each for each in measure.design.households]
    rows = axes_rows(_axes(measure, PLAN_RISKS) | {"plan": PLANS, "preference": households})
    summary = found.summaries["plan_liability"]
    return rows.assign(
        has_partner=rows["preference"].notna(),
        preference=rows["preference"].fillna(0.0),
        **estimate_columns("mean", summary.mean()),
        **estimate_columns("cv", summary.cv()),
    )


def _mix_rows(measure: PlanMeasure, found: Simulated) -> pd.DataFrame:
    pensions = found.summaries["pensions"]
    moments = pensions.mean().value, pensions.covariance()
    terms = measure.design.partner_ratio, measure.todays_rate
    grid = np.array(list(product(MALE_SHARES, PREFERENCES, PREFERENCES))).T
    return stack(
        {
            "male_share": mixes.male_share,
            "male_preference": mixes.preference[0],
            "female_preference": mixes.preference[1],
            "is_least_risky": best,
            "gender_mix": mixes.gender_mix,
            "male_product_mix": mixes.product_mix[0],
            "female_product_mix": mixes.product_mix[1],
            "cv": mixes.risk(*moments),
        }
        for best, mixes in (
            (True, least_risky_mix(*moments, *terms)),
            (False, Mixes(grid[0], grid[1:], *terms)),
        )
    )


def _correlation_rows(found: Simulated) -> pd.DataFrame:
    covariance = found.summaries["pensions"].covariance()
    variance = covariance.diagonal()
    sd = np.sqrt(np.where(variance > 0, variance, np.nan))
    correlation = (covariance / np.outer(sd, sd)).clip(-1, 1)
    rows = axes_rows({"pension": PENSIONS, "other_pension": PENSIONS})
    return rows.assign(correlation=correlation.ravel())


def _headlines(measure: PlanMeasure, found: Simulated, mixes: pd.DataFrame) -> list[Headline]:
    """On the neutral exchange rate, which is the first."""
    headlines = [Headline("Exchange rate at retirement today", measure.todays_rate, ".3f")]
    if young := measure.retirement_row:
        rates = found.summaries["exchange_rate"].cv().value[0, :, 0, 0]
        for risk, source in (("longevity", "longevity"), ("vasicek-interest", "interest")):
            label = f"Its sd over its mean for age {measure.ages[0]}, from {source} risk"
            headlines.append(Headline(label, rates[RISKS.index(risk)], ".2%"))
        risks = found.summaries["plan_liability"].cv().value[:young, 0, 0]
        safer = np.mean(risks[:, :, 0] < risks[:, :, 1])
        label = "Cases before retirement in which JointLife is less risky than SingleLife"
        headlines.append(Headline(label, float(safer), ".0%"))
    best = mixes.iloc[0]
    headlines.append(Headline("Least risky mix: men's share", best["male_share"], ".0%"))
    headlines.append(Headline("Least risky mix: sd over mean", best["cv"], ".2%"))
    return headlines


@step(
    serves=PlanDesignUnit,
    tables=TABLES,
    deps=[SIMULATED_ANNUITIES],
    group="simulation",
    version="1",
)
def exchange_rates(unit: PlanDesignUnit) -> Outcome:
    """Values the choice of a partner pension at retirement, on a simulation's paths."""
    simulation, headlines = unit.simulation, []
    parts: dict[Table, list[pd.DataFrame]] = defaultdict(list)
    for pool in simulation.options.pools:
        sources, label = simulation.path_sources(pool), pool_label(pool)
        measure = PlanMeasure.of(sources, simulation.valuation, unit.design)
        with open_runner(unit.workspace, f"{unit} ({label})") as runner:
            found = simulate(sources, measure, runner)
        axes, quantiles = _axes(measure, RISKS), simulation.options.quantiles
        tables = {
            EXCHANGE_RATES: statistics_rows(found, ["exchange_rate"], axes, quantiles),
            PLAN_LIABILITIES: _liability_rows(measure, found),
            PLAN_MIXES: _mix_rows(measure, found),
            PENSION_CORRELATIONS: _correlation_rows(found),
        }
        for table, rows in tables.items():
            parts[table].append(rows.assign(bases=label))
        prefix = f"{label}: " * (len(simulation.options.pools) > 1)
        for each in _headlines(measure, found, tables[PLAN_MIXES]):
            headlines.append(Headline(prefix + each.label, each.value, each.format))
    return Outcome({table: stack(parts[table]) for table in TABLES}, (), headlines)
