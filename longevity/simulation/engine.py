"""This module simulates bases, measures every path, and summarises the measurements.

The simulation covers process, parameter, trend and model risk.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from longevity import progress
from longevity.errors import InputError, require
from longevity.estimates import BestEstimate
from longevity.models.base import Parameter
from longevity.simulation.bootstrap import ParameterRisk
from longevity.simulation.chunks import (
    ONE_CORE,
    Chunk,
    ChunkRunner,
    one_blas_thread,
    run_chunks,
    split,
)
from longevity.simulation.paths import Paths
from longevity.simulation.replicates import DrawsParameters
from longevity.simulation.resampling import Bootstrap
from longevity.simulation.summary import Summary
from longevity.types import Floats, Sex

# Changing CHUNK changes every seeded result.
CHUNK = 100
MAX_REPLICATES = 1_000_000
QUANTILES = (0.005, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.995)
# A quantile is trusted if at least this many replicates lie beyond it.
FEWEST_IN_TAIL = 5
NO_VALUE = "the simulated rates could not be valued"
# These number a chunk's independent streams of random numbers.
_PARAMETERS, _PROCESS, _DRIFT, _MARKET, _TREND = range(5)


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The settings that say which risks are simulated, and how often.

    The fields are keys of `[simulations.NAME]`.

    Attributes:
        replicates: The number of simulated futures for each basis, from 2 to 1,000,000. Each is
            called a replicate.
        seed: The seed of the random numbers. Together with the order of the bases, it fixes every
            result. Switching one risk off leaves the random numbers of the others as they were.
        process_risk: Whether the model's indices of time move at random, with the sexes correlated.
        parameter_risk: Whether each replicate refits the model and its time series on resampled
            deaths. "two-factor" draws its parameters from their covariance instead, and a published
            table's are held fixed.
        drift_risk: Whether the sampling error of the estimated drifts is added. Switch it on for
            capital work.
        bootstrap: How deaths are resampled. "residual" draws the fit's residuals, and "parametric"
            draws from its distribution of deaths. "pooled-residual" differs from the first for
            "lee-carter" only, where it mixes the residuals of all ages, as the papers do.
        trend_risk: Whether the trend itself may change. This includes `drift_risk`. Without it, the
            bands are too narrow beyond a few years.
    """

    replicates: int = 5000
    seed: int = 1
    process_risk: bool = True
    parameter_risk: bool = True
    drift_risk: bool = False
    bootstrap: Bootstrap = "residual"
    trend_risk: bool = False

    def __post_init__(self) -> None:
        require(
            2 <= self.replicates <= MAX_REPLICATES,
            f"replicates must be from 2 to {MAX_REPLICATES:,}.",
        )
        require(self.seed >= 0, "seed must be 0 or more.")
        require(
            self.bootstrap in ("residual", "pooled-residual", "parametric"),
            "bootstrap must be residual, pooled-residual or parametric.",
        )
        require(
            self.parameter_risk or self.bootstrap == "residual",
            "bootstrap needs parameter_risk = true. Remove one of them.",
        )

    @property
    def has_drift_errors(self) -> bool:
        """Whether the error in the estimated drifts is simulated, as it is with trend risk too."""
        return self.drift_risk or self.trend_risk


@dataclass(frozen=True, eq=False)
class Source:
    """Draws the random paths of one basis in a simulation.

    Its `position` among the simulation's bases gives it random numbers of its own. `parameters` is
    None if no parameters are drawn.
    """

    estimate: BestEstimate
    sampling: Sampling
    position: int
    parameters: ParameterRisk | None

    @classmethod
    def of(cls, estimate: BestEstimate, sampling: Sampling, position: int = 0) -> "Source":
        """Prepare an estimate for simulation, with its bootstrap if `sampling` asks for one."""
        with one_blas_thread():
            risky = sampling.parameter_risk and estimate.model.has_deaths
            parameters = ParameterRisk.of(estimate.model, sampling.bootstrap) if risky else None
        return cls(estimate, sampling, position, parameters)

    @property
    def chunks(self) -> list[Chunk]:
        """The seeded chunks into which this basis's replicates are divided."""
        return split(self.sampling.replicates, CHUNK, self.sampling.seed, (self.position,))

    def draw(self, chunk: Chunk) -> Paths:
        """Draw one chunk's paths.

        Their `replicates.failures` lists those that are not to be used.
        """
        model, count = self.estimate.model, chunk.size
        innovations = np.zeros((count, len(self.estimate.ages), model.innovation_size))
        if self.sampling.process_risk:
            chunk.generator(_PROCESS).standard_normal(out=innovations)
        drift_errors = None
        # Parameters that are drawn from their covariance have the drift's error in them.
        from_covariance = self.parameters is not None and isinstance(model, DrawsParameters)
        if self.sampling.has_drift_errors and not from_covariance:
            drift_errors = chunk.generator(_DRIFT).standard_normal((count, model.innovation_size))
        market = chunk.generator(_MARKET).standard_normal(count)
        paths = replace(Paths.around(self.estimate, innovations, drift_errors), market=market)
        if self.sampling.trend_risk:
            paths = paths.with_trend_risk(chunk.generator(_TREND))
        if self.parameters is None:
            return paths
        replicates = self.parameters.draw(chunk.generator(_PARAMETERS), count)
        return replace(paths, replicates=replicates, numbers=np.arange(count))


class Measure(Protocol):
    """A calculation that a simulation makes on every path, such as the value of an annuity."""

    def __call__(self, paths: Paths) -> Mapping[str, Floats]:
        """Return the measured values by name, each as an array [path, ...]."""

    def summary(self, name: str) -> Summary:
        """Return an empty summary that keeps what is needed of the values called `name`."""


class Example(NamedTuple):
    """One replicate's parameters and index paths, for one sex of the source at `position`."""

    position: int
    replicate: int
    sex: Sex
    parameters: Mapping[str, Parameter]


@dataclass(frozen=True, eq=False)
class _Work:
    """The job that is run for each chunk: it draws the chunk's paths and measures them."""

    sources: Mapping[int, Source]
    measure: Measure
    examples: int

    def _measured(self, paths: Paths) -> Iterator[Mapping[str, Floats]]:
        """Yield the paths' measured values, leaving out any path that cannot be valued."""
        try:
            with np.errstate(all="ignore"):
                values = self.measure(paths)
            if all(np.isfinite(array).all() for array in values.values()):
                yield values
                return
        except InputError:
            pass
        # One bad path spoils its batch, so the batch is measured again path by path.
        if len(paths) > 1:
            for path in paths.batches(1):
                yield from self._measured(path)

    def __call__(self, chunk: Chunk) -> tuple[dict[str, Floats], Counter[str], list[Example]]:
        """Return a chunk's measured values, its failures counted by reason, and its examples."""
        source = self.sources[chunk.spawn_key[0]]
        paths = source.draw(chunk)
        failures = Counter(paths.replicates.failures.values())
        usable = paths.usable()
        parts = [part for batch in usable.batches() for part in self._measured(batch)]
        failures[NO_VALUE] += len(usable) - sum(len(next(iter(part.values()))) for part in parts)
        names = parts[0] if parts else ()
        values = {name: np.concatenate([part[name] for part in parts]) for name in names}
        examples = [
            Example(source.position, chunk.start + row, sex, paths.parameters(row, sex))
            for row in range(min(chunk.size, self.examples - chunk.start))
            if row not in paths.replicates.failures
            for sex in source.estimate.model.data
        ]
        # The unary plus drops the reasons whose count is zero.
        return values, +failures, examples


@dataclass(frozen=True, eq=False)
class Simulated:
    """The result of a simulation: a summary of each measured value over all replicates.

    `best_estimates` has the same values without any risk. `failures` counts the replicates that
    were left out, by basis and reason.
    """

    summaries: Mapping[str, Summary]
    best_estimates: Mapping[str, Floats]
    failures: Sequence[Counter[str]]
    examples: Sequence[Example]


def failure_message(basis: str, failed: Counter[str], replicates: int) -> str:
    """Say how many of a basis's replicates failed, and for which reasons."""
    reasons = "; ".join(f"{count:,} as {why}" for why, count in failed.items())
    return (
        f"{failed.total():,} of the {replicates:,} replicates of {basis} failed and are left out "
        f"({reasons})."
    )


def simulate(
    sources: Sequence[Source], measure: Measure, runner: ChunkRunner = ONE_CORE, examples: int = 0
) -> Simulated:
    """Measure every replicate of every source, and pool them: several sources give model risk.

    `best_estimates` is the mean over the sources of what is measured on their best estimates.
    Only the first `examples` replicates of each source are kept; the seed gives back the others.

    >>> import longevity as lg
    >>> from longevity.simulation.chunks import Cores
    >>> from longevity.simulation.valuations import Valuations
    >>> estimate = lg.best_estimate(lg.synthetic_population(), lg.Basis(model="poisson-lee-carter"))
    >>> measure = Valuations.of([estimate], lg.Valuation(interest=0.02))
    >>> simulated = simulate([Source.of(estimate, Sampling(replicates=200))], measure, Cores(2))
    >>> upper = simulated.summaries["annuity"].quantile(0.975)  # indexed by sex and age
    >>> f"{upper.value[0, 67]:.1f}"
    '15.5'
    """
    with one_blas_thread():
        # The first measurement loads the compiled loops, or compiles them, which takes seconds.
        central = [
            measure(Paths.central(source.estimate))
            for source in progress.track(sources, "Preparing the simulation")
        ]
    best = {name: np.mean([basis[name][0] for basis in central], axis=0) for name in central[0]}
    summaries = {name: measure.summary(name) for name in best}
    failures: dict[int, Counter[str]] = {source.position: Counter() for source in sources}
    # The bases take turns, so that the first replicates, which place the histograms, span all.
    chunks = list(chain.from_iterable(zip(*(source.chunks for source in sources), strict=True)))
    work = _Work({source.position: source for source in sources}, measure, examples)
    kept_examples: list[Example] = []
    results = run_chunks(runner, work, chunks, "Simulating paths")
    for chunk, (values, failed, chunk_examples) in zip(chunks, results, strict=True):
        failures[chunk.spawn_key[0]] += failed
        kept_examples += chunk_examples
        for name, measured in values.items():
            summaries[name].add(measured)
    for source in sources:
        failed, model = failures[source.position], source.estimate.model.basis.model
        if source.sampling.replicates - failed.total() < 2:
            raise InputError(
                f"{failed.total():,} of the {source.sampling.replicates:,} replicates of the "
                f"{model} model failed, most because {failed.most_common(1)[0][0]}. Narrow its "
                "`ages`, choose a simpler model, or set parameter_risk = false."
            )
    return Simulated(summaries, best, list(failures.values()), kept_examples)
