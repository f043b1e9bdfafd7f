"""Stevens, De Waegenaere and Melenberg on plan design, and the survey that shares its set-up."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from longevity.annuities import Valuation
from longevity.estimates import BestEstimate, best_estimate
from longevity.papers.lee_carter_drifts import BASES
from longevity.papers.study import RealData, study
from longevity.plans.design import Design, PlanMeasure
from longevity.plans.options import PENSIONS
from longevity.simulation.engine import Sampling, Source, simulate
from longevity.simulation.valuations import Valuations

VALUATION = Valuation(interest=0.04, retirement_age=65)
SAMPLING = Sampling(replicates=5000, seed=1)


def pooled_estimates(data: RealData) -> list[BestEstimate]:
    """The three Lee-Carter fits to Dutch data for 1977-2004, projected as in eq. 41-44."""
    bases = (
        replace(basis, moving_average=False, smooth_beta=True, jump_off="observed", closure="flat")
        for basis in BASES.values()
    )
    return [best_estimate(data.hmd("NLD"), basis, 2004) for basis in bases]


def _sources(data: RealData) -> list[Source]:
    return [Source.of(each, SAMPLING, i) for i, each in enumerate(pooled_estimates(data))]


@study("plan-design/correlation/", "plan-design/exchange-rate/")
def plan_design(data: RealData) -> dict[str, float]:
    sources = _sources(data)
    measure = PlanMeasure.of(sources, VALUATION, Design(ages=(25, 64)))
    summaries = simulate(sources, measure, data.runner).summaries
    figures = {"exchange-rate/65": measure.todays_rate}
    for age, spread in zip((25, 64), summaries["exchange_rate"].cv().value, strict=False):
        figures[f"exchange-rate/relative-sd-pct/{age}"] = 100 * spread[0, 0, 0]
    covariance = summaries["pensions"].covariance()
    for (i, first), (j, second) in combinations(enumerate(PENSIONS), 2):
        scale = np.sqrt(covariance[i, i] * covariance[j, j])
        figures[f"correlation/{first}/{second}"] = covariance[i, j] / scale
    return {f"plan-design/{name}": float(value) for name, value in figures.items()}


@study("survey/table2/")
def pooling(data: RealData) -> dict[str, float]:
    """One annuitant aged 65, paid in arrears."""
    sources = _sources(data)
    estimates = [source.estimate for source in sources]
    measure = Valuations.of(estimates, replace(VALUATION, timing="arrears"))
    simulated, figures = simulate(sources, measure, data.runner), {}
    for sex in measure.sexes:
        annuitant = measure.annuitants(simulated, sex)
        figures[f"survey/table2/mean/{sex}"] = annuitant.mean
        figures[f"survey/table2/individual-variance/{sex}"] = annuitant.individual_variance
        figures[f"survey/table2/longevity-variance/{sex}"] = annuitant.longevity_variance
    return figures
