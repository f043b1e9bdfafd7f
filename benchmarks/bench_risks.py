"""How often real outcomes fell outside the bands, the one-year capital and the buffers.

    python benchmarks/bench_risks.py [coverage] [buffers] [horizons] [trend-step] [frozen] [refits]
        [speed] [--models guided-blend]

Each figure rests on the data up to its own year. The HMD's files must be in ../shared. The size of
a change of trend was fixed on the first four countries, so the other three are shown apart.
"""

import argparse
import time
from dataclasses import replace
from functools import cache, partial

import numpy as np
from timing import SHARED, parse_parts, show

from longevity.annuities import Valuation, annuity
from longevity.basis import Basis, ExcessMortality
from longevity.estimates import best_estimate
from longevity.funding.measures import funding_risk
from longevity.funding.one_year import capital_for_all_risks, one_year_capital
from longevity.funding.results import project, sample_paths
from longevity.funding.study import RISKS, Case, FundingStudy
from longevity.funds.payment_streams import Cohorts
from longevity.members import Members
from longevity.models.base import DIRECTIONS, Shock
from longevity.models.coming_year import next_year_sources
from longevity.resources.sources.hmd_files import read_hmd
from longevity.simulation.chunks import one_blas_thread
from longevity.simulation.engine import Sampling, Source
from longevity.simulation.trend_changes import TREND_STEP
from longevity.updates.distributions import AnnuityChange
from longevity.updates.next_year import next_update
from longevity.updates.scenarios import next_year_shocks, realised_survival

COUNTRIES = ("NLD", "DNK", "FRATNP", "GBR_NP", "JPN", "USA", "BEL")
YEARS, AGE, VALUATION = range(1989, 2020), 67, Valuation()
RANDOM_YEARS = 200
FIXED_ON = COUNTRIES[:4]
PENSION_AGES = slice(60, 90)
HORIZONS, BAND_PATHS = (10, 20), 1000
# The fund is so large that chance in its members' lifetimes plays no part.
MEMBERS = 10_000_000
STUDY = FundingStudy(paths=400, horizons=(1,), sizes=(), run_off=False)


@cache
def population(country):
    return read_hmd(SHARED / "data" / "hmd" / country)


@cache
def fitted(model, country, year):
    return best_estimate(population(country), Basis(model=model), year)


def rate(label, missed):
    """Show the share of misses in all countries, and apart in those that no constant rests on."""

    def share(countries):
        cases = [case for country in countries for case in missed.get(country, ())]
        return f"{np.mean(cases):.1%} ({sum(cases):.0f} of {len(cases)})" if cases else "none"

    by_country = ", ".join(f"{country} {sum(cases):.0f}" for country, cases in missed.items())
    show(
        label,
        f"{share(missed)}; first four {share(FIXED_ON)}, others "
        f"{share(missed.keys() - set(FIXED_ON))}; {by_country}",
    )


def value(tables, sex, year, age=AGE):
    return annuity(tables[sex], year, VALUATION, [age])[0]


def pensioner(estimate, sex):
    return Cohorts.of(Members.grouped(sex, AGE, 1, 1), estimate.tables, VALUATION)


def real_loss(old, new, sex):
    """The year's loss on a pensioner, as a share of the liability, from survival and the update."""
    year, survived = new.data_year, realised_survival(new)[sex][AGE]
    later = survived * value(new.tables, sex, year + 1, AGE + 1) / (1 + VALUATION.interest)
    return (1 + later) / value(old.tables, sex, year) - 1


def shocks(estimate, risks):
    return next_year_shocks(estimate, [Shock(way, risks=risks) for way in DIRECTIONS])


def outcomes(model, country, risks):
    """For each year and sex: outside the band, its half-width, beyond the capital, and its size."""
    for year in YEARS[:-1]:
        old, new = fitted(model, country, year), fitted(model, country, year + 1)
        updates = shocks(old, risks)
        if updates.left_out:
            show(f"{model}, {country} {year}", updates.left_out[0])
            continue
        for sex in old.tables:
            tables = old.tables, new.tables, *(scenario.after for scenario in updates.scenarios)
            before, real, high, low = (value(by_sex, sex, year + 2) for by_sex in tables)
            liability = value(old.tables, sex, year + 1)
            loss = real_loss(old, new, sex) * liability
            capital = np.nan
            if updates.next_update:
                capital = capital_for_all_risks(pensioner(old, sex), updates.next_update).capital
            yield (
                not low <= real <= high,
                (high - low) / 2 / before,
                loss > capital,
                capital / liability,
            )


def coverage(model, countries, settings):
    for risks in settings:
        by_country = {
            country: np.array(list(outcomes(model, country, risks))) for country in countries
        }
        _, width, _, capital = np.vstack(list(by_country.values())).T
        label = f'{model}, risks = "{risks}"'
        rate(
            f"{label}: outside the 95% band",
            {name: rows[:, 0] for name, rows in by_country.items()},
        )
        show(f"{label}: median half-width", f"{np.median(width):.2%}")
        if risks == "all":
            rate(
                f"{label}: capital exceeded",
                {name: rows[:, 2] for name, rows in by_country.items()},
            )
            show(f"{label}: median capital", f"{np.median(capital):.2%}")


def one_year_buffers(model, country, sets):
    """For each year and sex: the real loss, and the funding study's buffer under each set."""
    for year in YEARS[:-1]:
        old, new = fitted(model, country, year), fitted(model, country, year + 1)
        funds = {sex: Members.grouped(sex, AGE, MEMBERS, 1) for sex in old.tables}
        # The refits behind "all" do not depend on the fund, so the sexes share them.
        shared = project(
            funds["male"], old, VALUATION, replace(STUDY, seed=year, risks=tuple(sets))
        )
        for sex, fund in funds.items():
            sample = sample_paths(replace(shared, cohorts=Cohorts.of(fund, old.tables, VALUATION)))
            balances = (sample.balances[Case(risk, 1, MEMBERS)] for risk in sets)
            risks = (funding_risk(*balance, STUDY.probability) for balance in balances)
            yield real_loss(old, new, sex), *(risk.var_buffer for risk in risks)


def buffers(model, countries, sets):
    by_country = {}
    for country in countries:
        by_country[country] = rows = np.array(list(one_year_buffers(model, country, sets)))
        exceeded = ", ".join(map(str, (rows[:, :1] > rows[:, 1:]).sum(axis=0)))
        show(f"{model}, {country}: losses beyond the buffer, of {len(rows)}", exceeded)
    every_case = np.vstack(list(by_country.values()))
    for column, risk in enumerate(sets, start=1):
        label = f"{model}: 97.5% buffer under {risk}"
        rate(
            f"{label}, exceeded",
            {c: rows[:, 0] > rows[:, column] for c, rows in by_country.items()},
        )
        show(f"{label}, median", f"{np.median(every_case[:, column]):.2%}")


@cache
def forecast_errors(model, country):
    """By horizon, for each year and sex: the simulated less the observed mean ln m at 60-89.

    Each case is [path] with drift errors and no bootstrap, and [path] with `trend_risk` too.
    """
    cases = {horizon: [] for horizon in HORIZONS}
    for year in YEARS[: -min(HORIZONS)]:
        sampling = Sampling(replicates=BAND_PATHS, seed=year, parameter_risk=False, trend_risk=True)
        source = Source.of(fitted(model, country, year), sampling)
        reached = np.array([horizon for horizon in HORIZONS if year + horizon <= YEARS[-1]])
        chunks = [source.draw(chunk) for chunk in source.chunks]
        for sex, data in population(country).items():
            simulated = [
                [mean_log_rates(paths, sex, reached) for paths in (replace(c, trend_steps=None), c)]
                for c in chunks
            ]
            observed = np.log(data.positive_rates[PENSION_AGES, year + reached - data.years[0]])
            errors = np.hstack(simulated) - observed.mean(axis=0)
            for column, horizon in enumerate(reached):
                cases[horizon].append(errors[..., column])
    return {horizon: np.array(errors) for horizon, errors in cases.items()}


def mean_log_rates(paths, sex, horizons):
    rates = paths.model_rates(horizons.max(), [sex])[sex]
    return np.log(rates[:, PENSION_AGES, horizons - 1]).mean(axis=1)


def misses(errors):
    """Whether the 95% band of errors[case, path] leaves out 0, for each case."""
    low, high = np.quantile(errors, [0.025, 0.975], axis=-1)
    return (low > 0) | (high < 0)


def horizons(model, countries):
    for horizon in HORIZONS:
        errors = {country: forecast_errors(model, country)[horizon] for country in countries}
        for row, label in enumerate(("without trend_risk", "with trend_risk")):
            missed = {country: misses(cases[:, row]) for country, cases in errors.items()}
            rate(f"{model}, {label}: 95% band missed {horizon} years on", missed)
            sd = np.median(np.vstack(list(errors.values()))[:, row].std(axis=-1))
            show(f"{model}, {label}: median sd {horizon} years on", f"{sd:.3f}")


def trend_step(model):
    """The smallest step, in multiples of 0.0005, that holds ten years' misses to 5%."""
    errors = np.vstack([forecast_errors(model, country)[10] for country in FIXED_ON])
    per_unit = (errors[:, 1] - errors[:, 0]) / TREND_STEP
    for step in 0.0005 * np.arange(21):
        missed = misses(errors[:, 0] + step * per_unit).mean()
        show(f"{model}, first four countries: missed with a step of {step:.4f}", f"{missed:.1%}")
        if missed <= 0.05:
            return


def frozen(model):
    """A frozen trend's capital. The guided blend has no such trend, so the blend stands in."""
    model = model.removeprefix("guided-")
    basis = Basis(model=model, first_year=1970, excess_mortality=ExcessMortality(trend_end=2019))
    for country in ("NLD", "DNK"):
        shares = []
        for year in (2019, 2023):
            estimate = best_estimate(population(country), basis, year)
            one_year = one_year_capital(pensioner(estimate, "male"), estimate, 0, 0, risks="all")
            shares.append(one_year.capital / value(estimate.tables, "male", year + 1))
        show(
            f"{model}, {country}, frozen: capital", "{:.2%} in 2019, {:.2%} in 2023".format(*shares)
        )


def refits(model):
    """The linear distribution beside real refits on random years, with noise at every age."""
    estimate = best_estimate(population("NLD"), Basis(model=model), 2019)
    expected, sources = next_year_sources(estimate.model, estimate.observed)
    half = np.random.default_rng(1).standard_normal((RANDOM_YEARS // 2, len(sources["male"])))
    tables = []
    for numbers in np.vstack([half, -half]):
        rates = {sex: np.exp(expected[sex] + numbers @ sources[sex]) for sex in sources}
        tables.append(best_estimate(estimate.model.next_cells(rates), estimate.model.basis).tables)
    update = next_update(estimate)
    for sex in sources:
        real = (
            np.array([value(t, sex, 2021) for t in tables]) / value(estimate.tables, sex, 2021) - 1
        )
        linear = AnnuityChange.under_all_risks(update, sex, VALUATION)
        show(
            f"{model}, NLD 2019, {sex}: mean and sd",
            f"{linear.mean[AGE]:+.2%} and {linear.scale[AGE]:.2%}; "
            f"by {RANDOM_YEARS} refits {real.mean():+.2%} and {real.std():.2%}",
        )


def speed(model):
    estimate, seconds = best_estimate(population("NLD"), Basis(model=model), 2019), {}
    for risks in ("trend", "all"):
        start = time.process_time()
        if update := shocks(estimate, risks).next_update:
            for sex in estimate.tables:
                AnnuityChange.under_all_risks(update, sex, VALUATION)
        seconds[risks] = time.process_time() - start
    show(
        f"{model}: CPU time of the shocks",
        "{trend:.2f} s, and {all:.2f} s for all".format(**seconds),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["guided-blend"])
    parser.add_argument("--countries", nargs="+", default=COUNTRIES)
    parser.add_argument("--risks", nargs="+", default=["all", "trend"])
    parser.add_argument("--sets", nargs="+", choices=RISKS, default=["all"], help="for buffers")
    names = ["coverage", "buffers", "horizons", "trend-step", "frozen", "refits", "speed"]
    options = parse_parts(parser, names)
    parts = {"trend-step": trend_step, "frozen": frozen, "refits": refits, "speed": speed}
    parts["buffers"] = partial(buffers, countries=options.countries, sets=options.sets)
    parts["horizons"] = partial(horizons, countries=options.countries)
    parts["coverage"] = partial(coverage, countries=options.countries, settings=options.risks)
    with one_blas_thread():
        for name in options.parts:
            for model in options.models:
                parts[name](model)


if __name__ == "__main__":
    main()
