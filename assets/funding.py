"""The simulated risk to a fund's funding ratio, and what covers it."""

from itertools import product

import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.funding import FundingUnit, LifetimesUnit
from longevity.funding.one_year import one_year_capital
from longevity.funding.results import FundingResults, study_funding
from longevity.funding.study import Case, FundingStudy
from longevity.lifetimes.projected import MEASURES, expected_lifetimes
from longevity.resources.compute import open_runner
from longevity.simulation.cohorts import WHOLE_FUND, Cohorts
from longevity.warehouse.records import Finding, Headline
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.funding import (
    EXPECTED_LIFETIMES,
    FUNDING_RATIOS,
    HEDGE_EFFECTS,
    ONE_YEAR_CAPITAL,
    SOLVENCY_BUFFERS,
)
from longevity.warehouse.tables.solvency import SOLVENCY_CAPITAL

HAS_RATIO = Check(
    "funding_ratio_exists", "On every path the fund has someone left to pay.", "warning"
)
REFITS_CONVERGED = Check("refits_converged", "Every one-year refit converged.", "warning")
DRAWS_USED = Check("parameter_draws_used", "Every draw of the parameters could be used.", "warning")


def _draws(failed: int) -> Finding:
    return DRAWS_USED.result(not failed, f"{failed:,} draws failed, and were drawn again.")


def _ratios_and_buffers(
    results: FundingResults, study: FundingStudy
) -> tuple[pd.DataFrame, pd.DataFrame]:
    ratios, buffers = [], []
    for case, risk in results.funding_ratios.items():
        labels, measures = case._asdict(), dict(vars(risk))
        buffers += [
            labels | {"method": "value-at-risk", "buffer": measures.pop("var_buffer")},
            labels | {"method": "expected-shortfall", "buffer": measures.pop("shortfall_buffer")},
        ]
        ratios.append(labels | measures)
    for (risks, portfolio), buffer in results.ruin_buffers.items():
        case = Case(risks, results.run_off_years, results.members, portfolio=portfolio)
        buffers.append(case._asdict() | {"method": "ruin", "buffer": buffer})
    frames = pd.DataFrame(ratios), pd.DataFrame(buffers).assign(probability=study.probability)
    for frame in frames:
        frame["own_size"] = frame["members"] == results.members
    return frames


@step(
    serves=FundingUnit,
    tables=[FUNDING_RATIOS, SOLVENCY_BUFFERS, HEDGE_EFFECTS],
    deps=[BEST_ESTIMATES],
    group="funding",
    version="1",
    checks=[HAS_RATIO, DRAWS_USED],
)
def funding_ratios(unit: FundingUnit) -> Outcome:
    """Simulates the closed fund's deaths, payments and investments to each horizon and beyond."""
    study = unit.options
    with open_runner(unit.workspace, str(unit)) as runner:
        results = study_funding(unit.members, unit.estimate, unit.valuation, study, runner)
    ratios, buffers = _ratios_and_buffers(results, study)
    hedges = pd.DataFrame(
        {"hedge": name, "kind": hedge.kind, "risk": study.widest_risk, "term": hedge.years}
        | vars(effect)
        for name, (hedge, effect) in results.hedges.items()
    )
    level, horizon = f"{100 * (1 - study.probability):g}%", max(study.horizons)
    own = {
        risk: results.funding_ratios[Case(risk, horizon, results.members)] for risk in study.risks
    }
    headlines = [
        Headline(f"{level} buffer for {horizon} year(s), {risk}", each.var_buffer, ".2%")
        for risk, each in own.items()
    ]
    if study.run_off:
        ruin = results.ruin_buffers[study.widest_risk, WHOLE_FUND]
        headlines.append(Headline(f"{level} buffer against ruin, {study.widest_risk}", ruin, ".2%"))
    ended = max(each.run_off_share for each in own.values())
    finding = HAS_RATIO.result(
        ended == 0,
        f"On {ended:.2%} of the paths nobody is left after {horizon} year(s); "
        "funding_ratios describes the others.",
    )
    tables = {FUNDING_RATIOS: ratios, SOLVENCY_BUFFERS: buffers, HEDGE_EFFECTS: hedges}
    return Outcome(tables, [finding, _draws(results.failed_draws)], headlines)


@step(
    serves=FundingUnit,
    tables=[ONE_YEAR_CAPITAL],
    deps=[SOLVENCY_CAPITAL],
    group="funding",
    version="1",
    checks=[REFITS_CONVERGED],
)
def model_capital(unit: FundingUnit) -> Outcome:
    """Refits the basis on simulated next years, for the loss that is exceeded once in 200."""
    study = unit.options
    if not study.one_year:
        finding = REFITS_CONVERGED.result(True, "The one-year figure was not asked for.")
        return Outcome({ONE_YEAR_CAPITAL: pd.DataFrame()}, [finding])
    cohorts = Cohorts.of(unit.members, unit.estimate.tables, unit.fund.valuation)
    with open_runner(unit.workspace, f"{unit}, one-year refits") as runner:
        own = one_year_capital(cohorts, unit.estimate, study.paths, study.seed, runner)
    standard = unit.fund.table(SOLVENCY_CAPITAL).iloc[0]
    row = {
        "liability": standard["liability"],
        "standard_capital": standard["capital"],
        "model_capital": own.capital,
        "refits": own.refits,
    }
    finding = REFITS_CONVERGED.result(
        not own.unconverged, f"{own.unconverged} of {own.refits} refits did not converge."
    )
    label = "The model's one-year 99.5% capital over liability"
    headline = Headline(label, own.capital / row["liability"], ".2%")
    return Outcome({ONE_YEAR_CAPITAL: pd.DataFrame([row])}, [finding], [headline])


@step(
    serves=LifetimesUnit,
    tables=[EXPECTED_LIFETIMES],
    deps=[BEST_ESTIMATES],
    group="funding",
    version="1",
    checks=[DRAWS_USED],
)
def lifetimes(unit: LifetimesUnit) -> Outcome:
    """Simulates period and cohort life expectancy as it will be estimated in later years."""
    with open_runner(unit.workspace, str(unit)) as runner:
        found = expected_lifetimes(unit.basis.estimate, unit.options, runner)
    years = [unit.data_year + 1 + horizon for horizon in unit.options.horizons]
    keys = product(years, MEASURES, found.sexes, found.ages)
    frame = pd.DataFrame(keys, columns=["year", "measure", "sex", "age"]).assign(
        best_estimate=found.best_estimate.ravel(),
        lower=found.interval[0].ravel(),
        upper=found.interval[1].ravel(),
        lower_with_parameter_risk=found.interval_with_parameter_risk[0].ravel(),
        upper_with_parameter_risk=found.interval_with_parameter_risk[1].ravel(),
    )
    last = frame[(frame["year"] == max(years)) & (frame["age"] == found.ages[-1])]
    headlines = [
        Headline(
            f"Curtate {row.measure} life expectancy at {row.age} in {row.year}, {row.sex}",
            row.best_estimate,
        )
        for row in last.itertuples()
    ]
    return Outcome({EXPECTED_LIFETIMES: frame}, [_draws(found.failed_draws)], headlines)
