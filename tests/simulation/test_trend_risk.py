"""Changes of trend, and the funding study's set "all", against loops and next year's band."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from outputs import report_html, words
from support import DEMO, FUND, compute, dry_run, make_workspace, query_store

from longevity.annuities import Valuation
from longevity.basis import Basis
from longevity.diagnostics.backtests import Backtest, backtest
from longevity.errors import InputError
from longevity.estimates import best_estimate
from longevity.funding.omissions import omitted_risks, risk_caution
from longevity.funding.results import study_funding
from longevity.funding.study import ADVERSE, RISKS, Case, FundingStudy
from longevity.lifetimes.projected import LifetimeStudy, expected_lifetimes
from longevity.members import Members
from longevity.simulation.engine import Sampling, Source
from longevity.simulation.paths import Paths
from longevity.simulation.trend_changes import TREND_STEP
from longevity.synthetic import synthetic_population
from longevity.updates.next_year import next_update

POPULATION, YEAR = {"male": synthetic_population()["male"]}, 2019
BASIS = Basis(model="poisson-lee-carter", ages=(60, 95))


@cache
def estimate():
    return best_estimate(POPULATION, BASIS, YEAR)


def log_change(paths, years):
    """The departure of ln m[path, age, year] from the best estimate."""
    return np.log(
        paths.model_rates(years)["male"] / estimate().model.projected_rates("male", years)
    )


def test_the_rate_of_improvement_takes_steps_that_fade_and_are_known_once_taken():
    calm = Paths.around(estimate(), np.zeros((1, 20, 1)))
    paths = calm.with_trend_risk(np.random.default_rng(1))
    for known in (20, 6, 0):
        pace, level, levels = 0.0, 0.0, []
        for year in range(30):
            pace = 0.9 * pace + (TREND_STEP * paths.trend_steps[0, year] if year < known else 0)
            level += pace
            levels.append(level)
        change = log_change(paths.known_after(known), 30)[0]
        np.testing.assert_allclose(change[[0, 20, 35]], np.outer([1, 1, 0.5], levels), atol=1e-12)
    later = paths.model_rates(10, skip=7)["male"]
    np.testing.assert_allclose(later, paths.model_rates(17)["male"][..., 7:])


def test_trend_risk_keeps_the_centre_and_the_other_risks_numbers():
    def drawn(**keys):
        source = Source.of(estimate(), Sampling(replicates=1000, parameter_risk=False, **keys))
        return np.concatenate([log_change(source.draw(c), 10)[:, 10, -1] for c in source.chunks])

    added = drawn(trend_risk=True) - drawn(drift_risk=True)
    sd = TREND_STEP * np.linalg.norm([sum(0.9**k for k in range(n)) for n in range(1, 11)])
    assert added.std() == pytest.approx(sd, rel=0.08)
    assert abs(added.mean()) < 3 * sd / np.sqrt(len(added))


def test_back_tests_and_lifetimes_widen_around_the_same_forecast():
    test = Backtest(origins=10, horizons=(10,), paths=200)
    narrow, wide = (
        backtest(POPULATION, BASIS, YEAR, replace(test, trend_risk=on)).forecasts[0]
        for on in (False, True)
    )
    assert wide.forecast == narrow.forecast
    assert wide.lower < narrow.lower < narrow.upper < wide.upper

    study = LifetimeStudy(ages=(65,), horizons=(0, 10), paths=200)
    narrow, wide = (
        expected_lifetimes(estimate(), replace(study, trend_risk=on)) for on in (False, True)
    )
    np.testing.assert_array_equal(wide.best_estimate, narrow.best_estimate)
    np.testing.assert_allclose(wide.interval[:, 0], narrow.interval[:, 0])
    assert np.all(np.ptp(wide.interval[:, 1], axis=0) > np.ptp(narrow.interval[:, 1], axis=0))


def test_under_all_risks_next_year_is_the_update_and_nothing_twice():
    update, rng = next_update(estimate()), np.random.default_rng(1)
    paths = replace(Paths.draw(estimate(), 5, 8, rng), drift_errors=rng.standard_normal((5, 1)))
    paths = paths.with_all_risks(update, rng)
    after_a_year = paths.known_after(1).probabilities(40)["male"]
    np.testing.assert_allclose(after_a_year, update.q("male", paths.update_numbers)[..., :40])
    np.testing.assert_allclose(log_change(paths.known_after(0), 40), 0, atol=1e-12)


def test_the_buffer_under_all_risks_is_the_widest_and_leaves_the_others_as_they_were():
    fund = Members.grouped("male", 67, 1_000_000, 1)
    study = FundingStudy(paths=400, horizons=(1, 5), sizes=(), risks=("micro-macro-parameter",))
    alone = study_funding(fund, estimate(), Valuation(), study)
    both = study_funding(fund, estimate(), Valuation(), replace(study, risks=RISKS[-2:]))
    assert alone.funding_ratios.items() <= both.funding_ratios.items()
    narrow, wide = (
        [both.funding_ratios[Case(risk, years, 1_000_000)].var_buffer for years in (1, 5)]
        for risk in RISKS[-2:]
    )
    assert wide[0] > 0.9 * narrow[0]
    assert wide[1] > narrow[1]
    assert both.ruin_buffers["all", "fund"] > both.ruin_buffers["micro-macro-parameter", "fund"]


def test_without_an_update_all_risks_keep_the_first_year_and_add_changes_of_trend():
    paths = Paths.draw(estimate(), 3, 2, np.random.default_rng(1))
    wider = paths.with_all_risks(None, np.random.default_rng(2))
    added = (log_change(wider, 1) - log_change(paths, 1))[:, 0, 0]
    np.testing.assert_allclose(added, TREND_STEP * wider.trend_steps[:, 0])
    assert added.all()


def test_every_narrower_set_says_what_it_leaves_out():
    for risk in (*RISKS[:-1], ADVERSE):
        assert f"leaves out {omitted_risks(risk)}, so" in risk_caution(risk)
    assert not omitted_risks("all")


def test_all_risks_are_refused_with_a_drift_change(tmp_path):
    settings = DEMO + "drift_change = 0.1" + FUND + '[funding.main]\nrisks = ["all"]'
    with pytest.raises(InputError, match="Remove drift_change"):
        dry_run(make_workspace(tmp_path, settings))


WORKSPACE = """model = "guided-blend"
ages = [60, 95]
long_term_rate = 0.01
[bases.frozen]
population = "demo"
ages = [60, 95]
model = "poisson-lee-carter"
excess_mortality = { trend_end = 2022 }
[funds.main]
basis = "demo"
members = "members.csv"
[funding.main]
paths = 200
horizons = [1]
sizes = []
risks = ["micro-macro", "all"]
run_off = false
one_year = false
[simulations.narrow]
bases = ["demo"]
replicates = 20
[lifetimes.demo]
paths = 200
horizons = [5]
ages = [65]
trend_risk = true
[solvency]
standard_stresses = false
"""


def test_the_report_names_the_assumptions_and_what_each_band_leaves_out(tmp_path):
    members = {"members.csv": "sex,age,count,pension\nmale,70,5000,18000\n"}
    compute(make_workspace(tmp_path, DEMO + WORKSPACE, members))
    effects = query_store(tmp_path, "FROM long_term_rate_effects WHERE sex = 'male' AND age = 70")
    effects = effects.sort_values("long_term_rate")
    assert effects[["basis", "long_term_rate"]].to_numpy().tolist() == [
        ["demo", 0.005],
        ["demo", 0.015],
    ]
    assert effects["annuity_change"].iloc[0] < -0.003 < 0.003 < effects["annuity_change"].iloc[1]
    fund = query_store(tmp_path, "FROM sensitivities WHERE assumption LIKE 'long-term-rate%'")
    assert sorted(fund["relative_change"]) == pytest.approx(effects["annuity_change"].tolist())

    text = words(report_html(tmp_path))
    for said in (
        "in the long run fall by 1% a year",
        "All modelled risks Lifetimes and trend (without the error in the model",
        "The bands are too narrow beyond a few years",
        "The bands allow for changes in the trend itself",
        "Mortality falls 1.5% a year, not 1%",
        "Leaving out the error in the model",
    ):
        assert said in text
    frozen = words(report_html(tmp_path, "--basis", "frozen"))
    assert "It is the spread of a trend that is not frozen" in frozen
    assert "has proved too narrow" not in frozen
    assert "The trend is frozen at 2022" in frozen.partition("For the actuary")[0]


def test_the_report_warns_of_next_years_band_after_a_capped_year(tmp_path):
    men = POPULATION["male"].select_years(YEAR - 30, YEAR)
    rows = ["sex,year,age,deaths,exposure"]
    for (row, column), deaths in np.ndenumerate(men.deaths[60:91]):
        year, exposure = men.years[column], men.exposure[60 + row, column]
        rows.append(f"M,{year},{60 + row},{deaths * (1.15 if year == YEAR else 1)},{exposure}")
    settings = DEMO.replace('source = "demo"', 'source = "file"\npath = "men.csv"') + (
        'model = "guided-blend"\nages = [60, 90]\n[shocks]\nrisks = "all"\n'
    )
    compute(make_workspace(tmp_path, settings, {"men.csv": "\n".join(rows)}))
    board, _, details = words(report_html(tmp_path)).partition("For the actuary")
    assert "Do not rely on that as a limit: after a year with excess deaths, as now" in board
    assert "The newest year's deaths were capped" in details
    assert "The mean can be below zero because this table lets the recent excess" in details
