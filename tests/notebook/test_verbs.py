"""Every verb works on every model, and its frames are the warehouse's."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import query_store, update_store

import longevity as lg
from longevity.basis.model_options import MODEL_OPTIONS
from longevity.models.ag.model import AgModel
from longevity.models.components import simulated_cohort_effects
from longevity.papers.ag_editions import WORKBOOK
from longevity.reports.notebook.plots import charts_of
from longevity.resources.readers.published.ag_workbook import AgWorkbook

pytestmark = pytest.mark.filterwarnings("ignore::longevity.SuspectWarning")

POPULATION = lg.synthetic_population()
MEN = {"male": POPULATION["male"]}
GROUP = lg.synthetic_population("danish-like")
FUND = lg.Members.grouped(["male", "female"], [60, 75], count=50, pension=10_000)
# These options keep the slowest fits quick.
QUICK = {
    "two-factor": {"parameters": "netherlands-2003"},
    "p-spline": {"smoothing": (100.0, 100.0)},
}
WITHOUT_BIC = ("blend", "guided-blend", "girosi-king")
WITHOUT_INDICES = ("girosi-king", "p-spline", "two-factor")


@cache
def fitted(model, **options):
    return lg.best_estimate(POPULATION, lg.Basis(model=model, **options))


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(
            name, marks=[] if name in ("guided-blend", "m7", "p-spline") else pytest.mark.slow
        )
        for name in MODEL_OPTIONS
    ],
)
def test_every_verb_works_on_every_model(model):
    basis = lg.Basis(model=model, **QUICK.get(model, {}))
    reference = GROUP if basis.needs_reference else None
    estimate = lg.best_estimate(MEN, basis, reference=reference)
    [row] = lg.compare([estimate]).to_dict("records")
    assert np.isfinite([row["deviance"], row["annuity"]]).all()
    assert pd.isna(row["bic"]) == pd.isna(row["aic"]) == (model in WITHOUT_BIC)
    assert ("no AIC or BIC" in row["note"]) == (model in WITHOUT_BIC)
    assert np.isfinite(estimate.parameters()["value"]).all()
    cells = estimate.residuals().query("weighted")
    assert (cells["residual"] ** 2).sum() == pytest.approx(row["deviance"], abs=1e-6)
    assert estimate.life_table(cohort=True, age=67)["e"][0] == pytest.approx(
        row["life_expectancy"] + 0.5
    )
    tested = lg.backtest(MEN, basis, origins=1, paths=100, reference=reference)
    assert len(tested.to_frame()) == 4
    simulation = lg.simulate(estimate, 4, trend_risk=True, rate_ages=[65], horizons=[1, 5])
    annuities = simulation.to_frame().query("age == 67").set_index("statistic")["annuity"]
    assert annuities["best-estimate"] == pytest.approx(row["annuity"])
    assert annuities["sd"] > 0
    for value, kinds in {
        estimate: ["fit", "parameters", "residuals", "residual-scatter"],
        tested: ["errors", "coverage", "forecasts"],
        simulation: ["fan", "life-expectancy", "paths"],
    }.items():
        for kind in kinds:
            charts = charts_of(value, kind)
            assert charts, kind
            assert all(chart.marks and chart.x.label and chart.y.label for chart in charts), kind
    if model in WITHOUT_INDICES:
        with pytest.raises(lg.InputError, match="has no period or cohort index"):
            charts_of(simulation, "indices")
    else:
        assert "κ" in charts_of(simulation, "indices")[0].title
    if model != "two-factor":
        assert charts_of(simulation, "parameters")


SETTINGS = """
[populations.nl]
source = "demo"
[bases.nl]
population = "nl"
model = "apc"
[funds.main]
basis = "nl"
members = "members.csv"
[backtest]
origins = 2
horizons = [1, 2]
paths = 100
seed = 3
trend_risk = true
[simulations.main]
bases = ["nl"]
replicates = 120
seed = 7
trend_risk = true
"""


def test_the_frames_are_the_warehouses_tables(tmp_path):
    (tmp_path / "longevity.toml").write_text(SETTINGS, encoding="utf-8")
    members = tmp_path / "members.csv"
    members.write_text("sex,age,pension\nmale,60,9000\nfemale,75,12000\n", encoding="utf-8")
    update_store(tmp_path, 2024)
    estimate = fitted("apc")
    simulation = lg.simulate(estimate, 120, 7, trend_risk=True, members=lg.read_members(members))
    tested = lg.backtest(
        POPULATION, ["apc"], origins=2, horizons=[1, 2], paths=100, seed=3, trend_risk=True
    )
    for table, frame, keys, least_columns in [
        ("model_fits", estimate.summary(), ["sex"], 7),
        ("model_parameters", estimate.parameters(), ["sex", "parameter", "position"], 1),
        ("fitted_rates", estimate.residuals(), ["sex", "age", "year"], 5),
        ("backtests", tested.to_frame(), ["sex", "measure", "horizon"], 5),
        ("backtest_forecasts", tested.forecasts, ["sex", "measure", "origin", "horizon"], 7),
        ("simulated_annuities", simulation.to_frame(), ["sex", "age", "statistic"], 5),
        ("simulated_rates", simulation.to_frame("rates"), ["sex", "age", "year", "statistic"], 3),
        ("simulated_liabilities", simulation.to_frame("liabilities"), ["statistic"], 3),
    ]:
        stored = query_store(tmp_path, f"SELECT * FROM {table}").set_index(keys)
        columns = [name for name in stored if name in frame and name != "basis"]
        assert len(stored), table
        assert len(columns) >= least_columns, table
        ours = frame.set_index(keys).reindex(stored.index)[columns]
        pd.testing.assert_frame_equal(
            ours, stored[columns], check_dtype=False, check_index_type=False, rtol=1e-9, atol=1e-12
        )


def test_the_criteria_follow_their_definitions():
    from scipy.stats import poisson

    estimate = fitted("cbd")
    row, cells = estimate.summary().iloc[0], estimate.residuals().query("sex == 'male'")
    loglik = poisson.logpmf(cells["deaths"], cells["exposure"] * cells["fitted_rate"]).sum()
    assert row["aic"] == pytest.approx(2 * 60 - 2 * loglik)
    assert row["bic"] == pytest.approx(60 * np.log(35 * 30) - 2 * loglik)
    assert (cells["scaled_residual"] ** 2).sum() == pytest.approx(35 * 30 - 60)


def test_bic_ranks_only_fits_of_the_same_cells_and_likelihood():
    estimates = [
        fitted("apc"),
        fitted("cbd"),
        fitted("cbd", clip_cohorts=3),
        fitted("cbd", clip_cohorts=3, link="logit"),
        fitted("guided-blend"),
    ]
    men = lg.compare(estimates).query("sex == 'male'").set_index("basis")
    assert list(men.index) == ["apc", "cbd", "cbd 2", "cbd 3", "guided-blend"]
    assert men["bic_group"].fillna(0).tolist() == [1, 2, 1, 3, 0]
    ranked = men["bic_rank"].dropna().sort_values()
    assert list(ranked.index) == list(men["bic"][["apc", "cbd 2"]].sort_values().index)
    assert "only within a bic_group" in men["note"]["cbd"]


@pytest.mark.parametrize("cohort", [False, True])
def test_a_life_table_is_the_textbook_one(cohort):
    table = fitted("cbd").tables["female"]
    rows = table.life_table(2030, cohort, age=60)
    assert list(rows) == ["age", "q", "l", "d", "e"]
    alive = [100_000.0]
    for step, row in enumerate(rows.itertuples()):
        assert row.q == table.q[5 + step, 5 + (step if cohort else 0)]
        assert (row.age, row.l) == (60 + step, pytest.approx(alive[-1]))
        alive.append(alive[-1] - row.d)
    assert alive[-1] == pytest.approx(0, abs=1e-9)
    years_lived = (np.array(alive[:-1]) + alive[1:]) / 2
    assert rows["e"].to_numpy() == pytest.approx(years_lived[::-1].cumsum()[::-1] / rows["l"])


def test_an_estimate_projects_as_far_as_a_later_cohort_needs():
    rows = fitted("cbd").life_table(2050, cohort=True).query("sex == 'female'")
    assert rows["q"].iloc[40] == pytest.approx(fitted("cbd").project(70)["female"].q[40, 65])


@pytest.mark.parametrize("model", ["apc", "m6"])
def test_the_simulated_indices_give_the_simulated_rates_at_the_lowest_age(model):
    fit = fitted(model).model
    draws = np.random.default_rng(1).standard_normal((3, 11, fit.innovation_size))
    arguments = "female", draws[:, 1:], draws[:, 0]
    gamma = simulated_cohort_effects(fit, *arguments)["gamma"]
    kappa = np.stack(list(fit.simulated_indices(*arguments).values()), axis=-1)
    terms = fit.terms["female"]
    assert gamma.positions[-10] == 2025 - 55
    log_rates = terms.alpha[0] + kappa @ terms.beta[0] + gamma.values[:, -10:]
    assert np.exp(log_rates) == pytest.approx(fit.simulated_rates(*arguments)[:, 0])


def test_a_fund_is_valued_on_a_pool_of_models_whatever_the_cores():
    estimates, valuation = [fitted("cbd"), fitted("apc")], lg.Valuation(retirement_age=65)
    options = {"members": FUND, "valuation": valuation, "horizons": [1], "parameter_risk": False}
    one, two = (lg.simulate(estimates, 150, cores=cores, **options) for cores in (1, 2))
    pd.testing.assert_frame_equal(one.liabilities, two.liabilities)
    best = np.mean([lg.liability(FUND, fit.tables, 2025, valuation).sum() for fit in estimates])
    assert one.liabilities["liability"][0] == pytest.approx(best)
    covered = "300 simulated paths allow for chance from year to year and doubt about the choice"
    assert covered in " ".join(repr(one).split())
    assert f"Liability: {best:,.0f}" in repr(one)


def test_a_simulation_does_not_show_a_lone_members_liability():
    member = lg.Members.grouped("male", 70, 1, 54_321)
    simulation = lg.simulate(fitted("cbd"), 2, members=member, horizons=[1])
    assert "Liability" not in repr(simulation) + simulation._repr_html_()
    assert repr(FUND).splitlines()[1] == "  Members: 100 in 2 groups"


def test_a_suspect_fit_stays_suspect_in_all_that_is_made_of_it():
    model = fitted("cbd").model
    terms = {sex: replace(terms, converged=False) for sex, terms in model.terms.items()}
    estimate = lg.BestEstimate(replace(model, terms=terms))
    with pytest.warns(lg.SuspectWarning, match="did not converge"):
        simulation = lg.simulate(estimate, 2, horizons=[1])
    assert "Suspect" in repr(simulation)
    assert lg.compare([estimate])["note"].str.startswith("Suspect").all()
    assert "Suspect" in estimate.plot("parameters").axes[0].texts[0].get_text()


def test_a_back_test_warns_if_its_bases_start_in_different_years():
    bases = [lg.Basis(model="cbd", window=window) for window in (30, 74)]
    with pytest.warns(lg.SuspectWarning, match="different past years"):
        lg.backtest(MEN, bases, origins=2, paths=100)


def test_a_back_test_warns_if_its_bases_are_judged_at_different_ages(recwarn):
    bases = ["cbd", lg.Basis(model="cbd", ages=(75, 89))]
    with pytest.warns(lg.SuspectWarning) as caught:
        lg.backtest(MEN, bases, origins=1, paths=100)
    rates, annuities = (str(warning.message) for warning in caught)
    assert "death rates were judged at different ages" in rates
    assert "retirement_age=75" in annuities
    remedies = {"ages": (75, 89), "valuation": lg.Valuation(retirement_age=75)}
    lg.backtest(MEN, bases, origins=1, paths=100, **remedies)
    assert not recwarn


def test_the_heat_map_names_the_cohorts_that_have_no_weight():
    [clipped] = charts_of(fitted("apc"), "residuals")
    assert "born in 1906-1908, 1967-1969 have no weight" in clipped.caption
    [whole] = charts_of(fitted("cbd", exclude_years=(2024,)), "residuals")
    assert whole.caption.endswith("The fit leaves out 2024.")


def test_numpys_whole_numbers_serve_as_ages_and_windows():
    basis = lg.Basis(model="cbd", ages=np.array([60, 89]), window=np.int64(20))
    assert repr(basis) == repr(lg.Basis(model="cbd", ages=(60, 89), window=20))


def table():
    return fitted("cbd").tables["male"]


SLIPS = [
    (lambda: lg.best_estimate(POPULATION, "cdb"), "Did you mean 'cbd'"),
    (lambda: lg.best_estimate(POPULATION["male"], "cbd"), "`population` must be deaths and exp"),
    (lambda: lg.best_estimate("cbd", POPULATION), "`population` must be .* It is text"),
    (lambda: lg.best_estimate({}, "cbd"), "`population` must be"),
    (lambda: lg.best_estimate(POPULATION, {"model": "cbd"}), "`basis` must be a model's name"),
    (lambda: lg.best_estimate(POPULATION, "cbd", "2019"), "`data_year` must be a whole number"),
    (lambda: lg.Basis(ages=range(55, 90)), "the lowest and the highest"),
    (lambda: lg.Basis(ages=(55.5, 89)), "two whole numbers"),
    (lambda: lg.Basis(window=(1961, 2011)), "set first_year"),
    (lambda: lg.Basis(window=np.int64(20), first_year=1961), "not both"),
    (lambda: lg.Basis(exclude_years=2020), "a list of years"),
    (lambda: lg.Basis(time_series=(0, 1, 1)), "words: random-walk, arima"),
    (lambda: lg.Basis(model="apc", cohort_series=(1, 1, 0)), "cohort_series must be one of"),
    (lambda: lg.Basis(jump_off=True), "jump_off must be one of"),
    (lambda: lg.best_estimate({"total": MEN["male"]}, "cbd").plot(), "has the key 'total'"),
    (lambda: lg.simulate(fitted("cbd"), trend_risk="no"), "`trend_risk` must be True or False"),
    (lambda: lg.simulate(fitted("cbd"), 2, horizons=20).plot(), "more than one year"),
    (lambda: lg.simulate(fitted("cbd"), 2).plot("paths", age=[65, 85]), "`age` must be a whole"),
    (lambda: fitted("cbd").life_table(2025, cohort=1950), "Choose the cohort by its `age`"),
    (lambda: lg.annuity(fitted("cbd").tables, 2025, lg.Valuation()), "MortalityTable for each sex"),
    (lambda: lg.annuity(table(), 2025, 0.02), r"such as Valuation\(interest=0.02\)"),
    (lambda: lg.liability(FUND, fitted("cbd"), 2025, lg.Valuation()), "such as estimate.tables"),
    (lambda: lg.shock_scenario(fitted("cbd"), "mortality-down"), "`shock` must be a Shock"),
    (lambda: lg.share(FUND, "full"), "the result of value_update"),
    (lambda: lg.compare(["cbd", "apc"]), "`estimates` must be a fitted basis"),
    (lambda: lg.compare([]), "is empty"),
    (lambda: lg.backtest(POPULATION, [fitted("cbd")]), "`bases` must be a model's name"),
    (lambda: lg.backtest(POPULATION, "li-lee"), "`reference` must be deaths"),
    (lambda: lg.backtest(POPULATION, "cbd", 2030), "the data end in 2024"),
    (lambda: lg.backtest(POPULATION, "cbd", 1975), "cbd: no forecast could be tested"),
    (lambda: lg.simulate(fitted("cbd").tables), "`estimate` must be a fitted basis"),
    (lambda: lg.simulate(fitted("cbd"), paths=1e3), "`paths` must be a whole number"),
    (lambda: lg.simulate(fitted("cbd"), paths=10**7), "paths must be from 2 to"),
    (lambda: lg.simulate(fitted("cbd"), quantiles=[2.5, 97.5]), "fractions between 0 and 1"),
    (lambda: lg.simulate(fitted("cbd"), rate_ages=[40]), "must be from 55 to 110"),
    (lambda: lg.simulate(fitted("cbd"), process_risk=False, parameter_risk=False), "no risk"),
    (lambda: lg.simulate([fitted("cbd"), lg.best_estimate(MEN, "cbd", 2020)]), "data years"),
    (lambda: lg.simulate(fitted("cbd"), members=lg.Members.grouped("male", 30, 1, 1)), "30"),
    (lambda: lg.simulate(fitted("cbd"), 2, horizons=1).plot("liability"), "no fund was valued"),
    (lambda: fitted("cbd").plot("residual"), "Did you mean 'residuals'"),
    (lambda: fitted("cbd").plot("forecast", age=65), "Did you mean 'ages'"),
    (lambda: fitted("cbd").plot("forecast", ages=[20]), "among 55-109"),
    (lambda: fitted("cbd").plot(sex="men"), "Choose from: male, female"),
    (lambda: fitted("guided-blend").plot("residuals", scaled=True), "cannot be counted"),
    (lambda: FUND.plot(), "no picture"),
    (lambda: fitted("cbd").life_table(1960, cohort=True), "the tables start in 2025"),
    (lambda: table().life_table("2025"), "must be a calendar year"),
    (lambda: table().life_table(2060, cohort=True), "the table covers 2025-2081"),
]


@pytest.mark.parametrize(("call", "message"), SLIPS, ids=[message for _, message in SLIPS])
def test_a_slip_is_told_what_was_expected(call, message):
    with pytest.raises(lg.InputError, match=message):
        call()


def test_fitting_loads_no_library_for_frames_figures_or_progress():
    program = (
        "import sys, longevity as lg; lg.best_estimate(lg.synthetic_population(), 'cbd');"
        "print(sorted({'pandas', 'matplotlib', 'tqdm'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_a_published_table_has_a_forecast_and_says_that_it_has_no_fit(shared):
    book = AgWorkbook.open(shared / "data" / WORKBOOK)
    tables = lg.read_table(shared / "data" / WORKBOOK, edition=2022)
    estimate = lg.BestEstimate(AgModel.around(tables, book.read_parameters(2022)[0], 2022))
    rows = lg.compare([estimate])
    assert rows[["deviance", "aic", "bic"]].isna().all(axis=None)
    assert rows["note"].str.contains("not fitted to deaths").all()
    with pytest.raises(lg.InputError, match="not fitted to deaths"):
        estimate.plot("residuals")
    simulation = lg.simulate(estimate, 4, horizons=[1, 5])
    assert "year to year. They leave out errors in the fitted" in " ".join(repr(simulation).split())
    assert len(charts_of(simulation, "paths")) == 3
