"""The step that shows what longevity risk means for a plan's choice of partner pension."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.simulation import BYTES_PER_ROW, SimulationUnit
from longevity.errors import located
from longevity.plan_designs.design import CORRELATED, PLAN_RISKS, RISKS, PlanMeasure
from longevity.plan_designs.exchange import DEFINITIONS
from longevity.plan_designs.options import EXCHANGED, PENSIONS, PLANS, Mixes, least_risky_mix
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.resources.settings.simulation import PlanDesignSettings
from longevity.simulation.engine import Simulated, simulate
from longevity.simulation.summary import BYTES_PER_VALUE, PairSummary
from longevity.types import SEXES, Ints
from longevity.warehouse.frames.simulation import (
    axes_rows,
    estimate_columns,
    pool_label,
    statistics_rows,
)
from longevity.warehouse.frames.values import stack
from longevity.warehouse.records import Headline
from longevity.warehouse.schema import Table
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.fits import MODEL_FITS
from longevity.warehouse.tables.inputs import FUND_MEMBERS, YIELD_CURVES
from longevity.warehouse.tables.plan_designs import (
    EXCHANGE_CORRELATIONS,
    EXCHANGE_RATES,
    EXCHANGED_PENSIONS,
    PENSION_CORRELATIONS,
    PLAN_LIABILITIES,
    PLAN_MIXES,
)

TABLES = (
    EXCHANGE_RATES,
    PLAN_LIABILITIES,
    PLAN_MIXES,
    PENSION_CORRELATIONS,
    EXCHANGED_PENSIONS,
    EXCHANGE_CORRELATIONS,
)
MALE_SHARES = np.arange(11) / 10
PREFERENCES = np.arange(5) / 4


class PlanDesignUnit(Unit):
    """The study of a plan's choice of partner pension, on the paths of one simulation.

    It draws those paths again from the seed, so that neither unit has to store them.
    """

    kind = variant = "plan-design"
    section, name_column = "plan_designs", "plan_design"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return SimulationUnit.bases(settings, settings.plan_designs[name].simulation)

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "PlanDesignUnit | None":
        section = planner.settings.plan_designs[name]
        simulation = planner.unit(SimulationUnit, section.simulation, year)
        if simulation is None:
            return None
        unit = cls(
            planner.host,
            name,
            year,
            UnitInputs({"design": as_json(section)}, upstream=[simulation]),
        )
        with located(planner.place(f"plan_designs.{name}")):
            for pool in simulation.options.pools:
                unit.member_ages(pool)
        return unit

    @tracked_property
    def design(self) -> PlanDesignSettings:
        return from_json(PlanDesignSettings, self.settings["design"])

    @property
    def simulation(self) -> SimulationUnit:
        return self.upstream_of(SimulationUnit)[0]

    def member_ages(self, pool: Sequence[str]) -> Ints:
        """Return the ages of the members to value, within the ages of the pool's tables."""
        retires = self.simulation.valuation.retirement_age
        return self.design.member_ages(retires, *self.simulation.age_range(pool))

    def preflight(self) -> None:
        options = self.simulation.options
        cases = max(len(self.member_ages(pool)) for pool in options.pools) * len(DEFINITIONS) * 2
        rates = cases * len(RISKS) + cases * len(EXCHANGED)
        plans = cases * len(PLAN_RISKS) * 2 * len(self.design.households)
        plans += cases * len(CORRELATED) * 2
        rows = len(options.pools) * (rates * (len(options.quantiles) + 4) + plans)
        self.compute.check(
            kept_bytes=(rates + plans / 3) * BYTES_PER_VALUE + rows * BYTES_PER_ROW,
            chunk_bytes=self.simulation.chunk_bytes(rates + plans),
            remedy="List fewer ages and preferences, or lower [compute] cores.",
        )


def _axes(measure: PlanMeasure, risks: tuple[str, ...]) -> dict[str, object]:
    """Return the axes of the simulated exchange rates and liabilities, with their labels."""
    return {"age": measure.ages, "risk": risks, "definition": DEFINITIONS, "sex": SEXES}


def _liability_rows(measure: PlanMeasure, simulated: Simulated) -> pd.DataFrame:
    """Return the rows of plan_liabilities: the mean and cv of each plan for each household."""
    households = [
        np.nan if preference is None else preference for preference in measure.design.households
    ]
    rows = axes_rows(_axes(measure, PLAN_RISKS) | {"plan": PLANS, "preference": households})
    summary = simulated.summaries["plan_liability"]
    return rows.assign(
        has_partner=rows["preference"].notna(),
        preference=rows["preference"].fillna(0.0),
        **estimate_columns("mean", summary.mean()),
        **estimate_columns("cv", summary.cv()),
    )


def _mix_rows(measure: PlanMeasure, simulated: Simulated) -> pd.DataFrame:
    """Return the rows of plan_mixes: the least risky mix of members, and then a grid of mixes."""
    pensions = simulated.summaries["pensions"]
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


def _correlation_rows(simulated: Simulated) -> pd.DataFrame:
    """Return the correlation between the values of each pair of pensions, as rows."""
    covariance = simulated.summaries["pensions"].covariance()
    variance = covariance.diagonal()
    sd = np.sqrt(np.where(variance > 0, variance, np.nan))
    correlation = (covariance / np.outer(sd, sd)).clip(-1, 1)
    rows = axes_rows({"pension": PENSIONS, "other_pension": PENSIONS})
    return rows.assign(correlation=correlation.ravel())


def _exchange_correlation_rows(members: dict[str, object], simulated: Simulated) -> pd.DataFrame:
    """Return the correlation between the exchange rate and each pension's value, as rows."""
    pairs = simulated.summaries["rate_and_value"]
    assert isinstance(pairs, PairSummary)
    rows = axes_rows(members | {"pension": CORRELATED})
    return rows.assign(correlation=pairs.correlation().ravel())


def _headlines(measure: PlanMeasure, simulated: Simulated, mixes: pd.DataFrame) -> list[Headline]:
    """Return the headline figures, which use the neutral exchange rate, the first definition."""
    headlines = [Headline("Exchange rate at retirement today", measure.todays_rate, ".3f")]
    if young := measure.retirement_row:
        rates = simulated.summaries["exchange_rate"].cv().value[0, :, 0, 0]
        for risk, source in (("longevity", "longevity"), ("vasicek-interest", "interest")):
            label = f"Its sd over its mean for age {measure.ages[0]}, from {source} risk"
            headlines.append(Headline(label, rates[RISKS.index(risk)], ".2%"))
        risks = simulated.summaries["plan_liability"].cv().value[:young, 0, 0]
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
    deps=[MODEL_FITS, BEST_ESTIMATES, YIELD_CURVES, FUND_MEMBERS],
    activity="Comparing partner pension plans",
    group="simulation",
    version="4",
)
def exchange_rates(unit: PlanDesignUnit) -> Outcome:
    """Values the choice of a partner pension at retirement, on a simulation's paths."""
    simulation = unit.simulation
    headlines = []
    parts: dict[Table, list[pd.DataFrame]] = defaultdict(list)
    for pool in simulation.options.pools:
        sources = simulation.path_sources(pool)
        label = pool_label(pool)
        measure = PlanMeasure.of(sources, simulation.valuation, unit.design)
        with unit.compute.runner(f"{unit} ({label})") as runner:
            simulated = simulate(sources, measure, runner)
        axes, quantiles = _axes(measure, RISKS), simulation.options.quantiles
        members = {name: axis for name, axis in axes.items() if name != "risk"}
        tables = {
            EXCHANGE_RATES: statistics_rows(simulated, ["exchange_rate"], axes, quantiles),
            PLAN_LIABILITIES: _liability_rows(measure, simulated),
            PLAN_MIXES: _mix_rows(measure, simulated),
            PENSION_CORRELATIONS: _correlation_rows(simulated),
            EXCHANGED_PENSIONS: statistics_rows(simulated, EXCHANGED, members, quantiles),
            EXCHANGE_CORRELATIONS: _exchange_correlation_rows(members, simulated),
        }
        for table, rows in tables.items():
            parts[table].append(rows.assign(bases=label))
        prefix = f"{label}: " if len(simulation.options.pools) > 1 else ""
        for headline in _headlines(measure, simulated, tables[PLAN_MIXES]):
            headlines.append(Headline(prefix + headline.label, headline.value, headline.format))
    return Outcome({table: stack(parts[table]) for table in TABLES}, (), headlines)
