"""Longevity risk by simulation."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from longevity.assets.statistics import pool_label, statistics_rows
from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.simulation import SimulationUnit
from longevity.errors import located
from longevity.estimates import BestEstimate
from longevity.funds.liabilities import check_ages
from longevity.resources.compute import open_runner
from longevity.simulation.engine import Example, Simulated, simulate
from longevity.simulation.pooling import Pooling, individual_variance
from longevity.simulation.valuations import Valuations, fund_pooling
from longevity.warehouse.frames import stack
from longevity.warehouse.records import Finding, Headline
from longevity.warehouse.schema import Table
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.simulations import (
    RISK_POOLING,
    SIMULATED_ANNUITIES,
    SIMULATED_LIABILITIES,
    SIMULATED_PATHS,
    SIMULATED_RATES,
    SIMULATION_REPLICATES,
)

SIZES = (1, 10, 100, 1000, 10_000, 100_000, 1_000_000)
MOST_FAILED = 0.05
FEWEST_IN_TAIL = 5
TABLES = (
    SIMULATED_ANNUITIES,
    SIMULATED_RATES,
    SIMULATED_LIABILITIES,
    RISK_POOLING,
    SIMULATION_REPLICATES,
    SIMULATED_PATHS,
)

ALL_USED = Check("no_replicate_failed", "Every replicate was refitted and valued.", "warning")
ENOUGH_USED = Check("few_replicates_failed", f"At most {MOST_FAILED:.0%} of a basis's failed.")
TAILS = Check(
    "tails_are_sampled",
    f"At least {FEWEST_IN_TAIL} replicates lie beyond the outermost quantile.",
    "warning",
)


def _portfolios(
    unit: SimulationUnit, estimates: Sequence[BestEstimate], measure: Valuations, found: Simulated
) -> dict[str, tuple[Pooling, int | None]]:
    """Each portfolio that has a value, with its own size if it is a fund."""
    portfolios: dict[str, tuple[Pooling, int | None]] = {
        f"{sex} annuitants": (measure.annuitants(found, sex), None) for sex in measure.sexes
    }
    for number, (name, members) in enumerate(unit.funds.items()):
        if found.best_estimates["liability"][number] > 0:
            year, size = unit.data_year + 1, max(round(members.count.sum()), 1)
            each = [individual_variance(members, e.tables, year, unit.valuation) for e in estimates]
            portfolios[name] = fund_pooling(found, number, size, float(np.mean(each))), size
    return {name: each for name, each in portfolios.items() if each[0].mean > 0}


def _pooling_rows(name: str, pooling: Pooling, own_size: int | None) -> pd.DataFrame:
    members = np.union1d(SIZES, [own_size or 1]).astype(float)
    known = np.isfinite(pooling.break_even)
    return pd.DataFrame(
        {
            "portfolio": name,
            "members": members,
            "is_actual_size": members == own_size,
            "mean": members * pooling.mean,
            "individual_variance": members * pooling.individual_variance,
            "longevity_variance": members**2 * pooling.longevity_variance,
            "cv": pooling.coefficient_of_variation(members),
            "break_even_members": pooling.break_even if known else np.nan,
            "break_even_members_error": pooling.break_even_error if known else np.nan,
        }
    )


def _path_rows(bases: Sequence[str], examples: Sequence[Example]) -> pd.DataFrame:
    keys = pd.DataFrame(
        [
            (bases[each.position], each.replicate + 1, each.sex, name)
            for each in examples
            for name in each.parameters
        ],
        columns=["basis", "replicate", "sex", "parameter"],
    )
    parameters = [parameter for each in examples for parameter in each.parameters.values()]
    if not parameters:
        return keys
    return keys.loc[keys.index.repeat([len(each.values) for each in parameters])].assign(
        position=np.concatenate([each.positions for each in parameters]),
        value=np.concatenate([each.values for each in parameters]),
    )


def _headlines(
    measure: Valuations, found: Simulated, portfolios: Mapping[str, tuple[Pooling, int | None]]
) -> list[Headline]:
    age, headlines = measure.pooling_age, []
    for name, label in (("life_expectancy", "Curtate life expectancy"), ("annuity", "Annuity")):
        for level in (0.025, 0.975):
            values = found.summaries[name].quantile(level).value[:, age - measure.ages[0]]
            for sex, value in zip(measure.sexes, values, strict=True):
                headlines.append(Headline(f"{label} at {age}, {level:.1%} quantile, {sex}", value))
    for name, (pooling, own_size) in portfolios.items():
        if own_size:
            risk = pooling.longevity_sd / pooling.mean
            headlines.append(Headline(f"Liability's sd over its mean, fund {name}", risk, ".2%"))
        if np.isfinite(pooling.break_even):
            whose = f"fund {name}" if own_size else name.split()[0]
            headlines.append(Headline(f"Break-even size, {whose}", pooling.break_even, ",.0f"))
    return headlines


def _findings(unit: SimulationUnit, failures: Mapping[str, Counter[str]]) -> list[Finding]:
    asked, quantiles = unit.options.replicates, unit.options.quantiles
    problems = {
        basis: f"{failed.total():,} of the {asked:,} replicates of {basis} failed and are left out "
        f"({'; '.join(f'{count:,} as {why}' for why, count in failed.items())})."
        for basis, failed in failures.items()
        if failed
    }
    many = [
        text for basis, text in problems.items() if failures[basis].total() > MOST_FAILED * asked
    ]
    used = min(sum(asked - failures[name].total() for name in pool) for pool in unit.options.pools)
    tail = min(*quantiles, 1 - max(quantiles))
    needed = round(FEWEST_IN_TAIL / tail)
    return [
        ALL_USED.unless(problems.values(), f"All {asked * len(failures):,} replicates were used."),
        ENOUGH_USED.unless(many, f"No basis lost more than {MOST_FAILED:.0%} of its replicates."),
        TAILS.result(
            used >= needed,
            f"A tail of {100 * tail:g}% needs {needed:,} replicates, and there are {used:,}.",
        ),
    ]


@step(
    serves=SimulationUnit,
    tables=TABLES,
    deps=[BEST_ESTIMATES],
    group="simulation",
    version="1",
    checks=[ALL_USED, ENOUGH_USED, TAILS],
)
def simulated_annuities(unit: SimulationUnit) -> Outcome:
    """Refits the bases on resampled deaths, simulates their futures, and values each one."""
    options, headlines = unit.options, []
    parts: dict[Table, list[pd.DataFrame]] = defaultdict(list)
    failures: dict[str, Counter[str]] = {}
    for pool in options.pools:
        sources, label = unit.path_sources(pool), pool_label(pool)
        estimates, funds = [source.estimate for source in sources], list(unit.funds.values())
        for name, members in unit.funds.items():
            with located(f"fund {name}"):
                for estimate in estimates:
                    check_ages(members, estimate.tables)
        ages, horizons = unit.rate_grid(pool)
        measure = Valuations.of(estimates, unit.valuation, funds, ages.tolist(), horizons.tolist())
        with open_runner(unit.workspace, f"{unit} ({label})") as runner:
            found = simulate(sources, measure, runner, options.stored_paths)
        failures |= dict(zip(pool, found.failures, strict=True))

        sex = {"sex": measure.sexes}
        for table, names, axes in (
            (SIMULATED_ANNUITIES, ["life_expectancy", "annuity"], sex | {"age": measure.ages}),
            (SIMULATED_RATES, ["q"], sex | {"age": ages, "year": unit.data_year + horizons}),
            (SIMULATED_LIABILITIES, ["liability"], {"fund": list(unit.funds)}),
        ):
            rows = statistics_rows(found, names, axes, options.quantiles)
            parts[table].append(rows.assign(bases=label))
        portfolios = _portfolios(unit, estimates, measure, found)
        for name, portfolio in portfolios.items():
            parts[RISK_POOLING].append(_pooling_rows(name, *portfolio).assign(bases=label))
        parts[SIMULATED_PATHS].append(_path_rows(options.bases, found.examples))
        prefix = f"{label}: " * (len(options.pools) > 1)
        for each in _headlines(measure, found, portfolios):
            headlines.append(Headline(prefix + each.label, each.value, each.format))
    counts = [
        {"basis": basis, "outcome": outcome, "replicates": count}
        for basis, failed in failures.items()
        for outcome, count in {"used": options.replicates - failed.total(), **failed}.items()
    ]
    parts[SIMULATION_REPLICATES].append(pd.DataFrame(counts))
    tables = {table: stack(parts[table]) for table in TABLES}
    return Outcome(tables, _findings(unit, failures), headlines)
