"""This module runs a funding study, and gathers its funding ratios, buffers and hedges."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from longevity.annuities import Valuation
from longevity.errors import require
from longevity.estimates import BestEstimate
from longevity.funding.hedges import Hedge, HedgeEffect, hedge_effect
from longevity.funding.measures import HIGH_IS_ADVERSE, FundingRisk, funding_risk, ruin_buffer
from longevity.funding.projection import MACRO, PARAMETERS, Projection, Sample
from longevity.funding.ruin import Ruin
from longevity.funding.study import ADVERSE, MIN_TAIL, WITH_PARAMETER_RISK, Case, FundingStudy
from longevity.funds.benefits import has_rights
from longevity.funds.payment_streams import WHOLE_FUND, Cohorts
from longevity.members import Members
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
from longevity.types import Floats
from longevity.updates.next_year import next_update

_K = TypeVar("_K")
CHUNK_SIZE = 100
ADVERSE_PATHS, ADVERSE_LEVEL = 500, 0.05
# These keys separate a seed's uses: the paths, those that all adverse draws share, and the draws.
_PATHS, _SHARED_PATHS, _DRAWS = (80,), (81,), (82,)


@dataclass(frozen=True, eq=False)
class FundingResults:
    """The results of a funding study: funding ratios, ruin buffers and the effects of hedges.

    Initial liabilities are by portfolio, and ruin buffers by risk and portfolio.

    `ruin` is that of the whole fund under investments, by risk and strategy, if asked for.
    """

    members: int
    run_off_years: int
    liabilities: Mapping[str, float]
    funding_ratios: Mapping[Case, FundingRisk]
    ruin_buffers: Mapping[tuple[str, str], float]
    hedges: Mapping[str, tuple[Hedge, HedgeEffect]]
    failed_draws: int
    ruin: Mapping[tuple[str, str], Ruin] = field(default_factory=dict)


def require_liabilities(members: Members) -> None:
    """Raise an `InputError` if no member has any pension rights."""
    require(
        has_rights(members).any(),
        "the fund has no liabilities, so it has no funding ratio. Give its members pensions.",
    )


def project(
    members: Members, estimate: BestEstimate, valuation: Valuation, study: FundingStudy
) -> Projection:
    """Set up and check the projection of `members`, given on 1 January after the data year."""
    require_liabilities(members.retiring_at(valuation.retirement_age))
    cohorts = Cohorts.of(members, estimate.tables, valuation)
    draws = study.adverse_draws or any(risk in WITH_PARAMETER_RISK for risk in study.risks)
    risk = ParameterRisk.of(estimate.model) if draws else None
    update = next_update(estimate) if "all" in study.risks and estimate.model.has_deaths else None
    projection = Projection(cohorts, estimate, study, Paths.central(estimate), risk, update)
    require(
        projection.expected,
        "the fund has no liabilities: nobody lives to draw a pension. Check the members' ages.",
    )
    projection.check()
    return projection


def _fill(all_paths: dict[_K, Floats], part: Mapping[_K, Floats], chunk: Chunk, paths: int) -> None:
    """Copy one chunk's arrays into their place in the arrays for all paths."""
    for key, values in part.items():
        if key not in all_paths:
            all_paths[key] = np.empty((*values.shape[:-1], paths))
        all_paths[key][..., chunk.start : chunk.start + chunk.size] = values


def sample_paths(projection: Projection, runner: ChunkRunner = ONE_CORE) -> Sample:
    """Simulate all of a study's paths in chunks, and join them into one sample."""
    paths = projection.study.paths
    sample = Sample()
    chunks = split(paths, CHUNK_SIZE, projection.study.seed, _PATHS)
    parts = run_chunks(runner, projection.sample, chunks, "Simulating paths")
    for chunk, part in zip(chunks, parts, strict=True):
        _fill(sample.balances, part.balances, chunk, paths)
        _fill(sample.payments, part.payments, chunk, paths)
        _fill(sample.legs, part.legs, chunk, paths)
        _fill(sample.needed, part.needed, chunk, paths)
        sample.failed_draws += part.failed_draws
    return sample


def _measures(projection: Projection, draw: Chunk) -> tuple[dict[Case, Floats], int]:
    """Return each case's risk measures under one parameter draw, and how many draws failed.

    All draws share the same paths. The first draw is the best estimate itself.
    """
    study = projection.study
    paths = max(ADVERSE_PATHS, round(MIN_TAIL / study.probability))
    (shared,) = split(paths, paths, study.seed, _SHARED_PATHS)
    truth = Paths.draw(projection.estimate, paths, max(study.horizons), shared.generator(MACRO))
    failed = 0
    if draw.start and projection.parameter_risk:
        rng = draw.generator(PARAMETERS)
        drawn, failed = projection.parameter_risk.draw_usable(rng, 1)
        errors = np.tile(rng.standard_normal(truth.innovations.shape[2]), (paths, 1))
        truth = replace(truth, replicates=drawn, drift_errors=errors, drift_known=True)
    measures = {
        case: funding_risk(assets, liability, study.probability).vector
        for case, (assets, liability) in projection.under(ADVERSE, truth, shared).items()
    }
    return measures, failed


def _adverse(
    projection: Projection, known: Mapping[Case, FundingRisk], runner: ChunkRunner
) -> tuple[dict[Case, FundingRisk], int]:
    """Return each measure's adverse 5% quantile over parameter draws, and how many draws failed.

    Draws have few paths, so their quantile is taken as a difference from the best estimate on the
    same paths, and added to the measure on all paths.
    """
    draws = split(projection.study.adverse_draws + 1, 1, projection.study.seed, _DRAWS)
    work = partial(_measures, projection)
    (base, _), *drawn = run_chunks(runner, work, draws, "Trying other model parameters")
    adverse = {}
    for case, centre in base.items():
        low, high = np.quantile(
            [measures[case] for measures, _ in drawn], [ADVERSE_LEVEL, 1 - ADVERSE_LEVEL], 0
        )
        shift = np.where(HIGH_IS_ADVERSE, high, low) - centre
        adverse[case] = FundingRisk(*known[case._replace(risk="micro-macro")].vector + shift)
    return adverse, sum(failed for _, failed in drawn)


def study_funding(
    members: Members,
    estimate: BestEstimate,
    valuation: Valuation,
    study: FundingStudy,
    runner: ChunkRunner = ONE_CORE,
) -> FundingResults:
    """Simulate the closed fund of `members`, who are given on 1 January after the data year."""
    with one_blas_thread():
        projection = project(members, estimate, valuation, study)
        sample = sample_paths(projection, runner)
        liabilities = {name: float(values.sum()) for name, values in projection.expected.items()}
        ratios = {
            case: funding_risk(assets, liability, study.probability)
            for case, (assets, liability) in sample.balances.items()
        }
        failed = sample.failed_draws
        if study.adverse_draws:
            adverse, failed_adverse = _adverse(projection, ratios, runner)
            ratios = ratios | adverse
            failed += failed_adverse
        ruin = {
            (risk, portfolio): ruin_buffer(values, liabilities[portfolio], study.probability)
            for (risk, portfolio), values in sample.payments.items()
        }
        invested = {
            key: Ruin.of(
                needed, liabilities[WHOLE_FUND], study.ruin_funding_ratios, study.probability
            )
            for key, needed in sample.needed.items()
        }
        hedges = {}
        for name, hedge in projection.hedges.items():
            payments = sample.payments[study.widest_risk, WHOLE_FUND]
            liability = liabilities[WHOLE_FUND]
            effect = hedge_effect(
                hedge, sample.legs[name], payments, liability, study.probability, study.wang_lambda
            )
            hedges[name] = hedge, effect
    size, years = next(iter(projection.sizes)), projection.cohorts.size - 1
    return FundingResults(size, years, liabilities, ratios, ruin, hedges, failed, invested)
