"""A simulation of some bases, and a plan design study on its paths."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from longevity.annuities import Valuation
from longevity.assets.units.base import Unit
from longevity.assets.units.fitted_basis import FittedBasisUnit
from longevity.assets.units.fund import FundUnit
from longevity.errors import InputError, located, require, spans
from longevity.funds.liabilities import check_age_range
from longevity.members import Members
from longevity.plans.design import PLAN_RISKS, RISKS
from longevity.plans.exchange import DEFINITIONS
from longevity.resources.compute import check_compute
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.resources.settings.simulations import PlanDesignSettings, SimulationSettings
from longevity.simulation.chunks import one_blas_thread
from longevity.simulation.engine import CHUNK, Source
from longevity.simulation.paths import BATCH
from longevity.simulation.summary import BYTES_PER_VALUE
from longevity.types import Ints

if TYPE_CHECKING:
    from longevity.assets.planner import Planner

HORIZONS = (1, *range(5, 51, 5))
# What a row costs on its way through pandas and the schema to Parquet.
BYTES_PER_ROW = 400


class SimulationUnit(Unit):
    kind = variant = name_column = "simulation"
    section = "simulations"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return settings.simulations[name].bases

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "SimulationUnit | None":
        section, known = planner.settings.simulations[name], planner.settings.funds
        found = [planner.unit(FittedBasisUnit, basis, year) for basis in section.bases]
        bases = [basis for basis in found if basis]
        if len(bases) < len(found):
            return None
        on_bases = sorted(fund for fund, each in known.items() if each.basis in section.bases)
        names = on_bases if section.funds is None else section.funds
        funds = [held for fund in names if (held := planner.unit(FundUnit, fund, year))]
        notes = (
            [] if section.drift_risk else ["The drift's sampling error is left out (drift_risk)."]
        )
        settings = {"simulation": as_json(section), "funds": [fund.name for fund in funds]}
        unit = cls(
            planner.store, name, year, settings=settings, upstream=[*bases, *funds], notes=notes
        )
        with located(f"{planner.workspace.settings_path}: [simulations.{name}]"):
            unit._check()
        return unit

    def _check(self) -> None:
        first = self.fitted[self.options.bases[0]]
        for name, basis in self.fitted.items():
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
            require(
                low <= ages.min() and ages.max() <= high,
                f"rate_ages has {spans(ages)}, but must be from {low} to {high}, the bases' ages.",
            )
            require(
                horizons.min() >= 1 and horizons.max() <= high - low,
                f"horizons count years after the data year, and must be from 1 to {high - low}.",
            )
            for name, members in self.funds.items():
                try:
                    check_age_range(members, low, high)
                except InputError as error:
                    raise InputError(
                        f"fund {name} cannot be valued on every basis: {error} "
                        "Or leave the fund out with `funds`."
                    ) from None

    @cached_property
    def options(self) -> SimulationSettings:
        return from_json(SimulationSettings, self.settings["simulation"])

    @cached_property
    def fitted(self) -> Mapping[str, FittedBasisUnit]:
        return {basis.name: basis for basis in self.upstream_of(FittedBasisUnit)}

    @cached_property
    def funds(self) -> Mapping[str, Members]:
        return {fund.name: fund.members(self.data_year + 1) for fund in self.upstream_of(FundUnit)}

    @property
    def valuation(self) -> Valuation:
        return self.fitted[self.options.bases[0]].valuation

    def age_range(self, pool: Sequence[str]) -> tuple[int, int]:
        """The ages that all of the pool's tables have."""
        lows, highs = zip(*(self.fitted[name].age_range for name in pool), strict=True)
        return max(lows), min(highs)

    def rate_grid(self, pool: Sequence[str]) -> tuple[Ints, Ints]:
        """The ages, and the years after the data year, at which rates are summarised."""
        low, high = self.age_range(pool)
        ages = self.options.rate_ages or [x for x in range(low, high) if x == low or x % 5 == 0]
        horizons = self.options.horizons or [each for each in HORIZONS if each <= high - low]
        return np.sort(ages), np.sort(horizons)

    def path_sources(self, pool: Sequence[str]) -> list[Source]:
        # Fitted afresh, since the last digits of the basis's own fit can depend on the cores.
        with one_blas_thread():
            estimates = {name: self.fitted[name].fit(self.data_year) for name in pool}
        return [
            Source.of(estimate, self.options, self.options.bases.index(name))
            for name, estimate in estimates.items()
        ]

    def chunk_bytes(self, values: int) -> float:
        """For a chunk's resampled deaths and refits, a batch's rates, and `values` a replicate."""
        cells = max(len(basis.inputs["cells"]) for basis in self.fitted.values())
        cube = max(high - low + 1 for low, high in (b.age_range for b in self.fitted.values())) ** 2
        return 8.0 * (CHUNK * (8 * cells + 6 * values) + BATCH * 16 * cube)

    def preflight(self) -> None:
        options, sizes = self.options, []
        for pool in options.pools:
            (low, high), (ages, horizons) = self.age_range(pool), self.rate_grid(pool)
            sizes.append(2 * (len(ages) * len(horizons) + 2 * (high - low + 1)))
        paths = min(options.stored_paths, options.replicates) * len(options.bases) * 1000
        rows = sum(sizes) * (len(options.quantiles) + 4) + paths
        check_compute(
            self.workspace,
            kept_bytes=max(sizes) * BYTES_PER_VALUE + rows * BYTES_PER_ROW,
            chunk_bytes=self.chunk_bytes(max(sizes)),
            remedy="List fewer rate_ages and horizons, or lower stored_paths or [compute] cores.",
        )


class PlanDesignUnit(Unit):
    """Draws its simulation's paths again from the seed, so that neither has to store them."""

    kind = variant = "plan-design"
    section, name_column = "plan_designs", "plan_design"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return SimulationUnit.bases(settings, settings.plan_designs[name].simulation)

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "PlanDesignUnit | None":
        section = planner.settings.plan_designs[name]
        simulation = planner.unit(SimulationUnit, section.simulation, year)
        if simulation is None:
            return None
        unit = cls(
            planner.store, name, year, settings={"design": as_json(section)}, upstream=[simulation]
        )
        with located(f"{planner.workspace.settings_path}: [plan_designs.{name}]"):
            for pool in simulation.options.pools:
                unit.member_ages(pool)
        return unit

    @cached_property
    def design(self) -> PlanDesignSettings:
        return from_json(PlanDesignSettings, self.settings["design"])

    @property
    def simulation(self) -> SimulationUnit:
        return self.upstream_of(SimulationUnit)[0]

    def member_ages(self, pool: Sequence[str]) -> Ints:
        retires = self.simulation.valuation.retirement_age
        return self.design.member_ages(retires, *self.simulation.age_range(pool))

    def preflight(self) -> None:
        options = self.simulation.options
        cases = max(len(self.member_ages(pool)) for pool in options.pools) * len(DEFINITIONS) * 2
        rates, plans = cases * len(RISKS), cases * len(PLAN_RISKS) * 2 * len(self.design.households)
        rows = len(options.pools) * (rates * (len(options.quantiles) + 4) + plans)
        check_compute(
            self.workspace,
            kept_bytes=(rates + plans / 3) * BYTES_PER_VALUE + rows * BYTES_PER_ROW,
            chunk_bytes=self.simulation.chunk_bytes(rates + plans),
            remedy="List fewer ages and preferences, or lower [compute] cores.",
        )
