"""The step that measures longevity risk by simulating future mortality on one or more bases."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.assets.bases.unit import BasisUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.funds import FundUnit
from longevity.errors import InputError, located, require
from longevity.estimates import BestEstimate
from longevity.funds.liabilities import check_age_range, check_ages
from longevity.members import Members
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.resources.settings.simulation import SimulationSettings
from longevity.simulation.engine import (
    CHUNK,
    FEWEST_IN_TAIL,
    Example,
    Simulated,
    Source,
    failure_message,
    simulate,
)
from longevity.simulation.paths import BATCH
from longevity.simulation.pooling import Pooling, individual_variance
from longevity.simulation.summary import BYTES_PER_VALUE
from longevity.simulation.valuations import (
    Valuations,
    check_rate_grid,
    fund_pooling,
    usual_rate_ages,
)
from longevity.types import Ints
from longevity.warehouse.frames.simulation import pool_label, statistics_rows
from longevity.warehouse.frames.values import stack
from longevity.warehouse.records import Finding, Headline
from longevity.warehouse.schema import Table
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
)
from longevity.warehouse.tables.fits import MODEL_FITS
from longevity.warehouse.tables.inputs import (
    FUND_MEMBERS,
    YIELD_CURVES,
)
from longevity.warehouse.tables.simulation import (
    RISK_POOLING,
    SIMULATED_ANNUITIES,
    SIMULATED_LIABILITIES,
    SIMULATED_PATHS,
    SIMULATED_RATES,
    SIMULATION_REPLICATES,
)

HORIZONS = (1, *range(5, 51, 5))
# What a row costs on its way through pandas and the schema to Parquet.
BYTES_PER_ROW = 400
SIZES = (1, 10, 100, 1000, 10_000, 100_000, 1_000_000)
MOST_FAILED = 0.05
TABLES = (
    SIMULATED_ANNUITIES,
    SIMULATED_RATES,
    SIMULATED_LIABILITIES,
    RISK_POOLING,
    SIMULATION_REPLICATES,
    SIMULATED_PATHS,
)

ALL_USED = Check("no_replicate_failed", "Every replicate was refitted and valued.", "warning")
ENOUGH_USED = Check(
    "few_replicates_failed", f"At most {MOST_FAILED:.0%} of each basis's replicates failed."
)
TAILS = Check(
    "tails_are_sampled",
    f"At least {FEWEST_IN_TAIL} replicates lie beyond the outermost quantile.",
    "warning",
)


class SimulationUnit(Unit):
    """A simulation in one data year, built on its bases and on the funds that it values.

    A pool is a list of bases whose replicates are summarised together.
    """

    kind = variant = name_column = "simulation"
    section = "simulations"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return settings.simulations[name].bases

    @classmethod
    def _fund_names(cls, settings: Settings, name: str, year: int) -> list[str]:
        """Return the funds that the simulation names, or else all that are on its bases."""
        section = settings.simulations[name]
        if section.funds is not None:
            return list(section.funds)
        return sorted(
            fund
            for fund, fund_section in settings.funds.items()
            if fund_section.basis_in(year) in section.bases
        )

    @classmethod
    def built_on(cls, settings: Settings, name: str, year: int) -> set[tuple[str, str]]:
        """Return the simulation's bases, and its funds with all that they are built on."""
        needed = {("bases", basis) for basis in cls.bases(settings, name)}
        for fund in cls._fund_names(settings, name, year):
            needed |= {("funds", fund), *FundUnit.built_on(settings, fund, year)}
        return needed

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "SimulationUnit | None":
        """Gather the bases and funds, or return None if any basis lacks the year."""
        section = planner.settings.simulations[name]
        planned = [planner.unit(BasisUnit, basis, year) for basis in section.bases]
        bases = [basis for basis in planned if basis]
        if len(bases) < len(planned):
            return None
        names = cls._fund_names(planner.settings, name, year)
        funds = [fund_unit for fund in names if (fund_unit := planner.unit(FundUnit, fund, year))]
        notes = []
        if not section.has_drift_errors:
            notes.append("The drift's sampling error is left out (drift_risk).")
        notes += [
            f"Basis {basis.name} has no deaths to resample, so its parameters are held fixed."
            for basis in bases
            if section.parameter_risk and "cells" not in basis.inputs
        ]
        settings = {"simulation": as_json(section), "funds": [fund.name for fund in funds]}
        unit = cls(
            planner.host, name, year, UnitInputs(settings, upstream=[*bases, *funds], notes=notes)
        )
        with located(planner.place(f"simulations.{name}")):
            unit._check()
        return unit

    def _check(self) -> None:
        """Raise InputError if the bases, ages, horizons and funds cannot be simulated together."""
        options = self.options
        first = self.fitted[options.bases[0]]
        for name, basis in self.fitted.items():
            basis.require_model()
            require(
                "cells" in basis.inputs or options.process_risk or options.has_drift_errors,
                f"basis {name} has no deaths to resample, so parameter_risk alone leaves nothing "
                "to simulate. Switch on process_risk or drift_risk.",
            )
            require(
                basis.settings["valuation"] == first.settings["valuation"]
                and basis.checksums.get("curve") == first.checksums.get("curve"),
                f"bases {first.name} and {name} were stored with different [valuation] settings. "
                "Restate both: run without --basis.",
            )
        for pool in self.options.pools:
            low, high = self.age_range(pool)
            require(low < high, "the bases have no ages in common. Change their `ages`.")
            ages, horizons = self.rate_grid(pool)
            check_rate_grid(ages.tolist(), horizons.tolist(), low, high)
            for name, members in self.funds.items():
                try:
                    check_age_range(members, low, high)
                except InputError as error:
                    raise InputError(
                        f"fund {name} cannot be valued on every basis: {error} "
                        "Or leave the fund out with `funds`."
                    ) from None

    @tracked_property
    def options(self) -> SimulationSettings:
        return from_json(SimulationSettings, self.settings["simulation"])

    @tracked_property
    def fitted(self) -> Mapping[str, BasisUnit]:
        """The simulation's bases, by name."""
        return {basis.name: basis for basis in self.upstream_of(BasisUnit)}

    @tracked_property
    def funds(self) -> Mapping[str, Members]:
        """The members of each fund on 1 January after the data year, by the fund's name."""
        return {fund.name: fund.members(self.data_year + 1) for fund in self.upstream_of(FundUnit)}

    @property
    def valuation(self) -> Valuation:
        return self.fitted[self.options.bases[0]].valuation

    def age_range(self, pool: Sequence[str]) -> tuple[int, int]:
        """Return the lowest and highest age that all of the pool's tables have."""
        lows, highs = zip(*(self.fitted[name].age_range for name in pool), strict=True)
        return max(lows), min(highs)

    def rate_grid(self, pool: Sequence[str]) -> tuple[Ints, Ints]:
        """Return the ages, and the years after the data year, at which rates are summarised."""
        low, high = self.age_range(pool)
        ages = self.options.rate_ages or usual_rate_ages(low, high)
        horizons = self.options.horizons or [years for years in HORIZONS if years <= high - low]
        return np.sort(ages), np.sort(horizons)

    def path_sources(self, pool: Sequence[str]) -> list[Source]:
        """Return, for each basis in the pool, the source from which its paths are drawn."""
        return [
            Source.of(self.fitted[name].estimate, self.options, self.options.bases.index(name))
            for name in pool
        ]

    def chunk_bytes(self, values: int) -> float:
        """Estimate the bytes of memory that one chunk of replicates needs.

        That covers its resampled deaths and refits, the rates of one batch, and `values` numbers
        for each replicate.
        """
        cells = max(len(basis.inputs.get("cells", ())) for basis in self.fitted.values())
        rates_per_path = (
            max(high - low + 1 for low, high in (basis.age_range for basis in self.fitted.values()))
            ** 2
        )
        return 8.0 * (CHUNK * (8 * cells + 6 * values) + BATCH * 16 * rates_per_path)

    def preflight(self) -> None:
        options = self.options
        sizes = []
        for pool in options.pools:
            low, high = self.age_range(pool)
            ages, horizons = self.rate_grid(pool)
            sizes.append(2 * (len(ages) * len(horizons) + 2 * (high - low + 1)))
        paths = min(options.stored_paths, options.replicates) * len(options.bases) * 1000
        rows = sum(sizes) * (len(options.quantiles) + 4) + paths
        self.compute.check(
            kept_bytes=max(sizes) * BYTES_PER_VALUE + rows * BYTES_PER_ROW,
            chunk_bytes=self.chunk_bytes(max(sizes)),
            remedy="List fewer rate_ages and horizons, or lower stored_paths or [compute] cores.",
        )


def _portfolios(
    unit: SimulationUnit,
    estimates: Sequence[BestEstimate],
    measure: Valuations,
    simulated: Simulated,
) -> dict[str, tuple[Pooling, int | None]]:
    """Return how risk pools in each portfolio that has a value, with its size if it is a fund.

    The portfolios are the annuitants of each sex, and the funds.
    """
    portfolios: dict[str, tuple[Pooling, int | None]] = {
        f"{sex} annuitants": (measure.annuitants(simulated, sex), None) for sex in measure.sexes
    }
    for number, (name, members) in enumerate(unit.funds.items()):
        if simulated.best_estimates["liability"][number] > 0:
            size = max(round(members.count.sum()), 1)
            variances = [
                individual_variance(members, estimate.tables, unit.data_year + 1, unit.valuation)
                for estimate in estimates
            ]
            portfolios[name] = (
                fund_pooling(simulated, number, size, float(np.mean(variances))),
                size,
            )
    return {
        name: (pooling, fund_size)
        for name, (pooling, fund_size) in portfolios.items()
        if pooling.mean > 0
    }


def _pooling_rows(name: str, pooling: Pooling, fund_size: int | None) -> pd.DataFrame:
    """Return a portfolio's rows of risk_pooling: its risk at standard sizes and at its own."""
    members = np.union1d(SIZES, [fund_size or 1]).astype(float)
    known = np.isfinite(pooling.break_even)
    return pd.DataFrame(
        {
            "portfolio": name,
            "members": members,
            "is_actual_size": members == fund_size,
            "mean": members * pooling.mean,
            "individual_variance": members * pooling.individual_variance,
            "longevity_variance": members**2 * pooling.longevity_variance,
            "cv": pooling.coefficient_of_variation(members),
            "break_even_members": pooling.break_even if known else np.nan,
            "break_even_members_error": pooling.break_even_error if known else np.nan,
        }
    )


def _path_rows(bases: Sequence[str], examples: Sequence[Example]) -> pd.DataFrame:
    """Return the rows of simulated_paths: the parameters of the replicates that are kept."""
    keys = pd.DataFrame(
        [
            (bases[example.position], example.replicate + 1, example.sex, name)
            for example in examples
            for name in example.parameters
        ],
        columns=["basis", "replicate", "sex", "parameter"],
    )
    parameters = [parameter for example in examples for parameter in example.parameters.values()]
    if not parameters:
        return keys
    return keys.loc[keys.index.repeat([len(parameter.values) for parameter in parameters])].assign(
        position=np.concatenate([parameter.positions for parameter in parameters]),
        value=np.concatenate([parameter.values for parameter in parameters]),
    )


def _headlines(
    measure: Valuations, simulated: Simulated, portfolios: Mapping[str, tuple[Pooling, int | None]]
) -> list[Headline]:
    """Return the quantiles at the pooling age, each fund's risk, and the break-even sizes."""
    age, headlines = measure.pooling_age, []
    for name, label in (("life_expectancy", "Curtate life expectancy"), ("annuity", "Annuity")):
        for level in (0.025, 0.975):
            values = simulated.summaries[name].quantile(level).value[:, age - measure.ages[0]]
            for sex, value in zip(measure.sexes, values, strict=True):
                headlines.append(Headline(f"{label} at {age}, {level:.1%} quantile, {sex}", value))
    for name, (pooling, fund_size) in portfolios.items():
        if fund_size:
            risk = pooling.longevity_sd / pooling.mean
            headlines.append(Headline(f"Liability's sd over its mean, fund {name}", risk, ".2%"))
        if np.isfinite(pooling.break_even):
            whose = f"fund {name}" if fund_size else name.split()[0]
            headlines.append(Headline(f"Break-even size, {whose}", pooling.break_even, ",.0f"))
    return headlines


def _findings(unit: SimulationUnit, failures: Mapping[str, Counter[str]]) -> list[Finding]:
    """Check how many replicates failed, and whether enough are left for the outer quantiles."""
    asked, quantiles = unit.options.replicates, unit.options.quantiles
    problems = {
        basis: failure_message(basis, failed, asked) for basis, failed in failures.items() if failed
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
    deps=[MODEL_FITS, BEST_ESTIMATES, YIELD_CURVES, FUND_MEMBERS],
    activity="Simulating future mortality",
    group="simulation",
    version="3",
    checks=[ALL_USED, ENOUGH_USED, TAILS],
)
def simulated_annuities(unit: SimulationUnit) -> Outcome:
    """Refits the bases on resampled deaths, simulates their futures, and values each one."""
    options = unit.options
    headlines = []
    parts: dict[Table, list[pd.DataFrame]] = defaultdict(list)
    failures: dict[str, Counter[str]] = {}
    for pool in options.pools:
        sources = unit.path_sources(pool)
        label = pool_label(pool)
        estimates = [source.estimate for source in sources]
        funds = list(unit.funds.values())
        for name, members in unit.funds.items():
            with located(f"fund {name}"):
                for estimate in estimates:
                    check_ages(members, estimate.tables)
        ages, horizons = unit.rate_grid(pool)
        measure = Valuations.of(estimates, unit.valuation, funds, ages.tolist(), horizons.tolist())
        with unit.compute.runner(f"{unit} ({label})") as runner:
            simulated = simulate(sources, measure, runner, options.stored_paths)
        failures |= dict(zip(pool, simulated.failures, strict=True))

        sex = {"sex": measure.sexes}
        for table, names, axes in (
            (SIMULATED_ANNUITIES, ["life_expectancy", "annuity"], sex | {"age": measure.ages}),
            (SIMULATED_RATES, ["q"], sex | {"age": ages, "year": unit.data_year + horizons}),
            (SIMULATED_LIABILITIES, ["liability"], {"fund": list(unit.funds)}),
        ):
            rows = statistics_rows(simulated, names, axes, options.quantiles)
            parts[table].append(rows.assign(bases=label))
        portfolios = _portfolios(unit, estimates, measure, simulated)
        for name, portfolio in portfolios.items():
            parts[RISK_POOLING].append(_pooling_rows(name, *portfolio).assign(bases=label))
        parts[SIMULATED_PATHS].append(_path_rows(options.bases, simulated.examples))
        prefix = f"{label}: " if len(options.pools) > 1 else ""
        for headline in _headlines(measure, simulated, portfolios):
            headlines.append(Headline(prefix + headline.label, headline.value, headline.format))
    counts = [
        {"basis": basis, "outcome": outcome, "replicates": count}
        for basis, failed in failures.items()
        for outcome, count in {"used": options.replicates - failed.total(), **failed}.items()
    ]
    parts[SIMULATION_REPLICATES].append(pd.DataFrame(counts))
    tables = {table: stack(parts[table]) for table in TABLES}
    return Outcome(tables, _findings(unit, failures), headlines)
