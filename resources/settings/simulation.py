"""The sections [simulations.NAME], [plan_designs.NAME] and [compute]."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from longevity.errors import require, require_range
from longevity.plan_designs.design import Design
from longevity.resources.settings.section import Section
from longevity.simulation.engine import QUANTILES, Sampling

MAX_BASES = 20
MAX_QUANTILES = 25
MAX_STORED_PATHS = 1000
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})")


@dataclass(frozen=True, kw_only=True)
class ComputeSettings(Section):
    """This section says where simulations run. It changes no result, so it is in no revision.

    Attributes:
        scheduler: The work goes to the Dask scheduler at this address, such as "tcp://host:8786" or
            "tls://host:8786". By default it stays on this machine.
        timeout_seconds: A run waits this many seconds for the scheduler, or for a first worker. The
            default is 10, and the most is 3600.
        cores: Without a scheduler, the work uses this many threads, from 1 to 1024. By default
            there is one for each core.
    """

    scheduler: str | None = None
    timeout_seconds: float | None = None
    cores: int | None = None

    def __post_init__(self) -> None:
        if self.scheduler is None:
            require(self.timeout_seconds is None, "timeout_seconds needs a scheduler.")
            require_range("cores", self.cores, 1, 1024)
            return
        # The value is not repeated, as a mistaken one may hold a password.
        address = _ADDRESS.fullmatch(self.scheduler)
        require(
            address and 0 < int(address["port"]) < 2**16,
            'scheduler must be an address such as "tcp://host:8786" or "tls://host:8786".',
        )
        require(self.cores is None, "give scheduler or cores, not both.")
        require(
            self.timeout_seconds is None or 0 < self.timeout_seconds <= 3600,
            "timeout_seconds must be above 0 and at most 3600.",
        )


def _check_list(key: str, values: Sequence[object] | None, least: int = 1) -> None:
    """Refuse a list that repeats a value or has fewer than `least` values. None is allowed."""
    if values is not None:
        require(len(values) >= least, f"{key} is empty. List at least one.")
        require(len(set(values)) == len(values), f"{key} lists something twice. Remove one.")


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Sampling, Section):
    """This section simulates death probabilities, life expectancy, annuities and liabilities.

    Attributes:
        bases: These bases are simulated. There can be up to 20, of any model. A published table
            needs the AG's parameters.
        model_risk: By default the replicates of several bases are pooled with equal weight. With
            false, each basis gets its own distribution.
        funds: These funds are valued, each on every basis, which must cover its ages. By default
            they are the funds on any of `bases`. An empty list values none.
        quantiles: The quantiles at these probabilities are stored. There can be up to 25, each
            between 0 and 1.
        rate_ages: The table `simulated_rates` holds these ages. By default they are the lowest age
            and every multiple of five below the last age.
        horizons: The table `simulated_rates` holds these years, counted from the data year. The
            furthest can be the table's last age less its lowest. By default they are 1 and every
            fifth up to 50, within that limit.
        stored_paths: The parameters and index paths are stored for this many replicates of each
            basis, from 0 to 1,000.
    """

    bases: tuple[str, ...]
    model_risk: bool | None = None
    funds: tuple[str, ...] | None = None
    quantiles: tuple[float, ...] = QUANTILES
    rate_ages: tuple[int, ...] | None = None
    horizons: tuple[int, ...] | None = None
    stored_paths: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("bases", "quantiles", "rate_ages", "horizons"):
            _check_list(key, getattr(self, key))
        _check_list("funds", self.funds, least=0)
        require(len(self.bases) <= MAX_BASES, f"a simulation has at most {MAX_BASES} bases.")
        require(
            not self.model_risk or len(self.bases) > 1,
            "model_risk needs several bases. List more in `bases`, or remove it.",
        )
        require(
            self.process_risk
            or self.parameter_risk
            or self.has_drift_errors
            or len(self.pools[0]) > 1,
            "every source of risk is off, so there is nothing to simulate. Switch one on.",
        )
        require(
            len(self.quantiles) <= MAX_QUANTILES and all(0 < level < 1 for level in self.quantiles),
            f"quantiles must be at most {MAX_QUANTILES} fractions between 0 and 1, such as 0.975.",
        )
        require_range("stored_paths", self.stored_paths, 0, MAX_STORED_PATHS)

    @property
    def pools(self) -> tuple[tuple[str, ...], ...]:
        """The groups of bases whose replicates make one distribution."""
        if self.model_risk is False:
            return tuple((basis,) for basis in self.bases)
        return (self.bases,)


@dataclass(frozen=True, kw_only=True)
class PlanDesignSettings(Design, Section):
    """This section measures the risk of plans with a choice of partner pension at retirement.

    Attributes:
        simulation: The simulation of this name gives the bases, risks, replicates, seed and
            quantiles.
    """

    simulation: str
