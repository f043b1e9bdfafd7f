"""Experience on published tables, by amounts, and the Danish benchmark with its test."""

import numpy as np
import pandas as pd
import pytest
from published_files import read_basis
from scipy.optimize import minimize
from scipy.stats import chi2
from support import DEMO, make_workspace, query_store, update_store

from longevity.annuities import Valuation, annuity
from longevity.assets.bases.unit import BasisUnit
from longevity.data import MortalityData
from longevity.errors import InputError
from longevity.models.experience.benchmark_test import benchmark_test
from longevity.models.experience.factors import ByAmounts, fit_factors
from longevity.reports.results import Result
from longevity.reports.sections.view import unit_section
from longevity.resources.sources.hmd_files import read_hmd
from longevity.resources.workspace import Workspace

AGES = np.arange(50, 106)
QUIET = "[solvency]\nstandard_stresses = false\n"
BOOK = '[bases.book]\nmodel = "published"\npath = "table.csv"\ndata_year = 2020\n'
DANISH = (
    '[bases.book]\nmodel = "published"\npath = "Benchmark_doedelighed2020.csv"\n'
    'improvements = "better.csv"\n'
)


def rate(age, year):
    return 2e-5 * 1.1**age * 0.99 ** (year - 2018)


def cells(years):
    names = ["sex", "age", "year"]
    return pd.MultiIndex.from_product([["male", "female"], AGES, years], names=names).to_frame()


def level(mu):
    return pd.DataFrame({"Alder": AGES, "Kvinder": mu, "Mænd": mu}).to_csv(index=False)


def run(folder, settings, files):
    table = cells(range(2018, 2080))
    table["q"] = -np.expm1(-rate(table["age"], table["year"]))
    files = {name: f if isinstance(f, str) else f.to_csv(index=False) for name, f in files.items()}
    files |= {
        "table.csv": table.to_csv(index=False),
        "Benchmark_doedelighed2020.csv": level(rate(AGES, 2020)),
        "better.csv": level(0.01 + 0 * AGES),
    }
    units = update_store(make_workspace(folder, QUIET + settings, files))
    return next(unit for unit in units if isinstance(unit, BasisUnit)), units


@pytest.mark.parametrize("on", ["q", "m"])
def test_given_factors_scale_the_table_and_both_sides_of_a_change(tmp_path, on):
    own = f'experience = {{ factors = "f.csv", applies_to = "{on}" }}\n'
    other = BOOK.replace("book", "next") + own
    change = '[table_changes.new]\nbefore = "book"\nafter = "next"\nyear = 2020\n'
    run(tmp_path, BOOK + own + other + change, {"f.csv": "age,factor\n60,0.5\n100,1.5\n"})
    m = rate(90, 2030)
    wanted = 1.25 * (1 - np.exp(-m)) if on == "q" else 1 - np.exp(-1.25 * m)
    for table in ("best_estimates", "changed_tables"):
        found = query_store(tmp_path, f"SELECT q FROM {table} WHERE age = 90 AND year = 2030")["q"]
        assert found.tolist() == pytest.approx([wanted] * 4, rel=1e-12)


def test_a_change_says_if_only_one_side_has_factors(tmp_path):
    other = BOOK.replace("book", "next") + 'experience.factors = "f.csv"\n'
    change = '[table_changes.new]\nbefore = "book"\nafter = "next"\nyear = 2020\n'
    _, units = run(tmp_path, BOOK + other + change, {"f.csv": "age,factor\n60,0.9\n"})
    notes = next(unit for unit in units if unit.kind == "table-change").notes
    assert "Only next has experience factors" in notes[-1]


@pytest.mark.parametrize(("basis", "name"), [(BOOK, "book"), (DEMO, "demo")])
def test_the_results_say_which_columns_of_factors_and_frequencies_are_unused(tmp_path, basis, name):
    settings = f"""{basis}experience.factors = "f.csv"
[factors.options]
basis = "{name}"
partners.frequency = "h.csv"
"""
    files = {
        "f.csv": "age,factor,Damen\n60,0.8,0.9\n",
        "h.csv": "age,frequency,Damen\n0,0.8,0.7\n110,0.8,0.7\n",
    }
    basis_unit, units = run(tmp_path, settings, files)
    factors_unit = next(unit for unit in units if unit.kind == "factors")
    for file, unit in zip(files, (basis_unit, factors_unit), strict=True):
        assert f"{file}: these columns are not used: Damen. One column" in " ".join(unit.notes)


def test_factors_on_q_serve_a_fitted_basis_too(tmp_path):
    own = 'experience = { factors = "f.csv", applies_to = "q" }\n'
    settings = DEMO + "ages = [60, 90]\n"
    settings += settings[settings.index("[bases") :].replace("bases.demo", "bases.own") + own
    _, units = run(tmp_path, settings, {"f.csv": "age,factor\n60,0.8\n"})
    plain, scaled = (u.tables["male"].q for u in units if isinstance(u, BasisUnit))
    assert scaled[:-1] == pytest.approx(0.8 * plain[:-1], rel=1e-12)


@pytest.mark.parametrize(("weight", "factor", "on"), [("lives", 0.8, "m"), ("amounts", 0.68, "q")])
def test_the_rich_count_for_more_by_amounts(tmp_path, weight, factor, on):
    rows = cells(range(2016, 2023)).assign(exposure=500.0)
    expected = rows["exposure"] * rate(rows["age"], rows["year"])
    classes = [rows.assign(deaths=f * expected, pensioen=a) for f, a in ((1, 1e3), (0.6, 4e3))]
    own = f'experience = {{ deaths = "d.csv", weight = "{weight}", applies_to = "{on}" }}'
    basis, _ = run(tmp_path, BOOK + own, {"d.csv": pd.concat(classes)})
    assert basis.tables["male"].q[:-1, 0] == pytest.approx(
        -np.expm1(-factor * rate(AGES[:-1], 2021)), rel=1e-6
    )
    assert f"by {weight} on 2018-2020; there are no rates to compare 2016-2017" in basis.notes[-1]


@pytest.mark.parametrize(("classes", "passes"), [((1,), False), ((1, 4), True)])
def test_one_mean_or_total_amount_for_each_cell_is_not_sound(tmp_path, classes, passes):
    rows = cells([2020]).assign(exposure=500.0)
    rows["deaths"] = rows["exposure"] * rate(rows["age"], 2020)
    file = pd.concat(rows.assign(amount=each * 100 * rows["age"]) for each in classes)
    own = 'experience = { deaths = "d.csv", weight = "amounts" }'
    run(tmp_path, BOOK + own, {"d.csv": file})
    sql = "SELECT bool_and(passed) AS passed FROM checks WHERE check_name = 'experience_plausible'"
    assert query_store(tmp_path, sql)["passed"].item() == passes


def by_classes(deaths, exposure, amounts):
    """From [class, age]: lives, the basis, and the weighted data."""
    lives, first, second = (
        MortalityData(
            AGES, np.array([2018]), *((amounts**p @ x)[:, None] for x in (deaths, exposure))
        )
        for p in range(3)
    )
    basis = MortalityData(AGES, lives.years, rate(AGES, 2018)[:, None], np.ones((len(AGES), 1)))
    return lives, basis, ByAmounts(first, second)


def test_equal_amounts_give_what_lives_give():
    exposure = np.full((1, len(AGES)), 300.0)
    deaths = np.random.default_rng(1).poisson(exposure * rate(AGES, 2018) * (0.2 + AGES / 110))
    lives, basis, weighted = by_classes(deaths, exposure, np.array([12345.0]))
    plain, found = (fit_factors(lives, basis, "tested", 0.05, each) for each in (None, weighted))
    assert found.factors == pytest.approx(plain.factors, rel=1e-9)
    for name, value in plain.statistics.items():
        assert found.statistics[name] == pytest.approx(value, rel=1e-7)


def test_tests_by_amounts_keep_their_level():
    """Unscaled, they would reject a true table about half the time."""
    rng, exposure = np.random.default_rng(2), np.outer([300.0, 30], np.ones(len(AGES)))
    found = []
    for _ in range(300):
        deaths = rng.poisson(exposure * rate(AGES, 2018))
        lives, basis, weighted = by_classes(deaths, exposure, np.array([1.0, 30]))
        found.append(fit_factors(lives, basis, "tested", 0.05, weighted).statistics)
    found = pd.DataFrame(found)
    assert (found[["p_level", "p_slope"]] < 0.1).mean().tolist() == pytest.approx(
        [0.1] * 2, abs=0.05
    )
    assert found["amounts_ratio"].std() == pytest.approx(
        found["amounts_ratio_error"].mean(), rel=0.15
    )


def danish_deaths(years):
    rows = cells(years).assign(exposure=20000.0)
    mean = (rate(rows["age"], rows["year"]) + rate(rows["age"] + 1, rows["year"])) / 2
    factor = np.exp(-0.3 * np.clip((80 - rows["age"]) / 20, 0, 1) * (rows["sex"] == "male"))
    return rows.assign(deaths=rows["exposure"] * mean * factor)


def test_each_year_is_tested_against_its_own_benchmark(tmp_path):
    earlier = {f"{year}.csv": level(rate(AGES, year)) for year in range(2016, 2020)}
    files = ", ".join(f'{name[:4]} = "{name}"' for name in earlier)
    own = '[bases.book.experience]\ndeaths = "d.csv"\nmethod = "finanstilsynet"\n'
    deaths = {"d.csv": danish_deaths(range(2014, 2021))}
    with pytest.raises(InputError, match="own benchmark, and 2016-2019 has none"):
        run(tmp_path, DANISH + own, deaths)
    basis, units = run(tmp_path, f"{DANISH}{own}benchmarks = {{ {files} }}", deaths | earlier)
    found = query_store(tmp_path, "SELECT * FROM experience_estimates").set_index(
        ["sex", "statistic"]
    )
    kept = ["terms", "beta1", "beta2", "beta3"]
    assert found["value"]["male"][kept].tolist() == pytest.approx([2, 0, -0.3, 0], abs=1e-6)
    assert found["value"]["female"][kept].tolist() == [0, 0, 0, 0]
    mean = (rate(70, 2021) + rate(71, 2021)) / 2
    assert basis.tables["male"].q[20, 0] == pytest.approx(1 - np.exp(-mean * np.exp(-0.15)))
    study = next(unit for unit in units if unit.kind == "experience-study")
    shown = repr(unit_section(Result(Workspace.open(tmp_path).store, study.id)))
    assert all(
        text in shown for text in ("unverified", "p-value for all β = 0", "−0.30000", "Dots")
    )


def test_the_old_reading_of_the_benchmark_can_be_kept(tmp_path):
    basis, _ = run(tmp_path, DANISH + 'benchmark_ages = "year-of-age"', {})
    assert basis.tables["male"].q[20, 0] == pytest.approx(1 - np.exp(-rate(70, 2021)))


def test_the_test_agrees_with_a_plain_maximisation():
    ages = np.arange(30, 105)
    expected = 400 * rate(ages, 2018)
    r = np.array([[min(max((knot - x) / 20, 0), 1) for knot in (60, 80, 100)] for x in ages])
    deaths = np.random.default_rng(3).poisson(expected * np.exp(r @ [0.2, -0.1, -0.2]))

    def deviance(beta):
        return 2 * (expected * np.exp(r @ beta) - deaths * (r @ beta)).sum()

    best = minimize(deviance, np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-8})
    found = benchmark_test(ages, deaths, expected).statistics
    assert [found[f"full_beta{i}"] for i in (1, 2, 3)] == pytest.approx(best.x, abs=1e-5)
    assert found["p_all"] == pytest.approx(chi2.sf(deviance(np.zeros(3)) - best.fun, 3), rel=1e-5)


@pytest.mark.parametrize(("youngest", "note"), [(65, "β1 is dropped"), (50, "no finite estimate")])
def test_a_regressor_without_exposure_or_deaths_is_reported(youngest, note):
    ages = np.arange(youngest, 100)
    expected = 1000 * rate(ages, 2018)
    found = benchmark_test(ages, 0.7 * expected * (ages >= 60), expected)
    assert note in found.notes[0]
    assert found.statistics["beta1"] == 0 > found.statistics["beta3"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (BOOK + 'experience.deaths = "d.csv"', "no year of the fund's deaths.*Name a `population`"),
        (BOOK + 'experience = { deaths = "d.csv", weight = "amounts" }', "no column 'amount'"),
        (BOOK + 'experience = { factors = "d.csv", weight = "amounts" }', "weight needs `deaths`"),
        (BOOK + 'experience = { deaths = "d.csv", method = "finanstilsynet" }', "needs the Danish"),
        (DEMO + 'experience = { deaths = "d.csv", method = "finanstilsynet" }', "published basis"),
        (BOOK + 'benchmark_ages = "year-of-age"', "needs `improvements`"),
    ],
)
def test_experience_that_cannot_be_measured_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, settings, {"d.csv": danish_deaths([2010])})


def real_benchmark(shared, exact):
    return read_basis(
        shared / "data" / "finanstilsynet",
        path="Benchmark_doedelighed2019.xls",
        improvements="Benchmark_levetidsforbedringer2019.xls",
        benchmark_ages="exact" if exact else "year-of-age",
    ).tables


@pytest.mark.parametrize(
    ("sex", "old", "new", "dearer"), [("male", 21.94, 21.45, 1.8), ("female", 24.25, 23.74, 1.6)]
)
def test_the_benchmark_of_2019_at_exact_ages(shared, sex, old, new, dearer):
    tables = [real_benchmark(shared, exact)[sex] for exact in (False, True)]
    assert [round(t.life_expectancy(2020, complete=True)[65], 2) for t in tables] == [old, new]
    was, now = (annuity(table, 2020, Valuation(), deferral=0)[65] for table in tables)
    assert round(100 * (was / now - 1), 1) == dearer
    assert tables[0].q[0, 0] == tables[1].q[0, 0]


@pytest.mark.parametrize(
    ("sex", "betas", "statistics"),
    [
        ("male", [0.01138, 0.25380, 0.13288], [1228.46, 164.40]),
        ("female", [0.00101, 0.14576, 0.12564], [508.61, 138.39]),
    ],
)
def test_the_danish_population_against_the_benchmark(shared, sex, betas, statistics):
    data, ages = read_hmd(shared / "data/hmd/DNK")[sex].select_years(2019, 2019), np.arange(20, 110)
    rates = -np.log1p(-real_benchmark(shared, exact=True)[sex].q[ages, 0])
    found = benchmark_test(ages, data.deaths[ages, 0], data.exposure[ages, 0] * rates).statistics
    assert [round(found[f"beta{i}"], 5) for i in (1, 2, 3)] == betas
    tested = [found[f"statistic_{name}"] for name in ("all", "beta3")]
    assert tested == pytest.approx(statistics, abs=0.01)


def test_the_real_benchmark_passes_its_checks(shared, tmp_path):
    folder = (shared / "data" / "finanstilsynet").absolute().as_posix()
    settings = f"""
    [bases.dk]
    model = "published"
    path = "{folder}/Benchmark_doedelighed2019.xls"
    improvements = "{folder}/Benchmark_levetidsforbedringer2019.xls"
    """
    update_store(make_workspace(tmp_path, QUIET + settings, {}))
    assert query_store(tmp_path, "SELECT * FROM checks WHERE NOT passed").empty
