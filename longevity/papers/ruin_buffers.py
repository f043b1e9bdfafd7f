"""De Waegenaere, Melenberg and Stevens, Longevity risk: the buffers against ruin."""

from dataclasses import replace

import numpy as np

from longevity.funding.measures import ruin_buffer
from longevity.members import Members
from longevity.papers.plan_design import VALUATION, pooled_estimates
from longevity.papers.study import RealData, study
from longevity.simulation.chunks import Chunk
from longevity.simulation.cohorts import PORTFOLIOS, Cohorts
from longevity.simulation.engine import Sampling, Source
from longevity.types import Floats

AGE, AGE_GAP, PROBABILITY = 65, 3, 0.025
SAMPLING = Sampling(replicates=2000)


def _values(cohorts: Cohorts, source: Source, chunk: Chunk) -> Floats:
    """[path, portfolio]. The portfolios are so large that they have no micro risk."""
    paths = source.draw(chunk).usable()
    survival = cohorts.lives.simulated_survival(paths.rates_from(0, cohorts.size))
    values: Floats = cohorts.present_values(cohorts.streams(survival)).sum(axis=-1)
    return values


@study("survey/ruin-buffer-pct/")
def ruin_buffers(data: RealData) -> dict[str, float]:
    """A man and a woman of 65, with wives three years younger than their husbands."""
    estimates = pooled_estimates(data)
    members = Members.grouped(["male", "female"], AGE, 1, 1, retirement_age=AGE).with_partners(
        ["female", "male"], [AGE - AGE_GAP, AGE + AGE_GAP], 1
    )
    cohorts = Cohorts.of(members, estimates[0].tables, replace(VALUATION, timing="arrears"))
    sources = [Source.of(each, SAMPLING, i) for i, each in enumerate(estimates)]
    values = np.concatenate(
        [_values(cohorts, source, chunk) for source in sources for chunk in source.chunks]
    )
    return {
        f"survey/ruin-buffer-pct/{name}": 100 * ruin_buffer(each, each.mean(), PROBABILITY)
        for name, each in zip(PORTFOLIOS, values.T, strict=True)
    }
