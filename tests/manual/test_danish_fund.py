"""The page on a Danish fund works on the benchmark of 2019, and its figures are the product's."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from country_pages import table_q, value_own_fund
from outputs import folded
from published_files import read_basis
from support import query

PAGE = "danish-fund.md"
FIRST_STEPS = "Value a fund on the benchmark"
MORTALITY = "Benchmark_doedelighed2019.xls"
IMPROVEMENTS = "Benchmark_levetidsforbedringer2019.xls"
SHARE_OF_BENCHMARK = 0.8
MEMBERS = """sex,birth_date,status,pension
K,1978-03-14,active,42000
M,1965-11-02,active,118000
M,1943-01-21,retired,210000
"""


def read_workbook(path):
    """One of the benchmark's workbooks by age, with a column for each sex."""
    rows = pd.read_excel(path, engine="calamine", index_col=0)
    return rows.rename(columns=lambda header: "female" if header == "Kvinder" else "male")


def save_deaths_and_earlier_benchmarks():
    """Make up the four earlier benchmarks, and deaths that are 80% of each year's at all ages."""
    mortality, improvements = read_workbook(MORTALITY), read_workbook(IMPROVEMENTS)
    parts = []
    for year in range(2015, 2020):
        force = mortality * (1 - improvements) ** (year - 2019)
        headers = {"female": "Kvinder", "male": "Mænd"}
        force.rename(columns=headers).to_excel(f"{year}.xlsx", index_label="Alder")
        rates = ((force + force.shift(-1)) / 2).loc[30:80].rename_axis(index="age", columns="sex")
        deaths = (5000 * SHARE_OF_BENCHMARK * rates).stack().rename("deaths")
        parts.append(deaths.reset_index().assign(year=year, exposure=5000))
    pd.concat(parts).to_csv("deaths.csv", index=False)


def mens_rate_at_80():
    return -np.log1p(-table_q("benchmark", "male", 80, 2020))


def test_every_example_works_as_written(reader, shared):
    reader.follow(FIRST_STEPS, count=1)
    for name in (MORTALITY, IMPROVEMENTS):
        shutil.copy(shared / "data" / "finanstilsynet" / name, name)
    reader.follow(FIRST_STEPS, count=1)
    reader.follow(FIRST_STEPS)
    value_own_fund(reader, 2020, MEMBERS)
    benchmark = mens_rate_at_80()

    # Up to age 80 the third regressor is 1, so it alone scales all the deaths.
    save_deaths_and_earlier_benchmarks()
    reader.follow("Run the Danish test")
    assert "Warning" not in reader.output, reader.output
    betas = "SELECT value FROM experience_estimates WHERE statistic LIKE 'beta_' ORDER BY statistic"
    expected = [0, 0, 0, 0, *[np.log(SHARE_OF_BENCHMARK)] * 2]
    assert query(Path(), betas)["value"].tolist() == pytest.approx(expected, abs=1e-6)
    assert "p-value for all β = 0" in Path("reports/report-2019.html").read_text("utf-8")

    reader.remove_settings("bases.benchmark.experience")
    reader.follow("Give the factors in a file")
    assert mens_rate_at_80() == pytest.approx((0.7 + 0.3 * 30 / 45) * benchmark)

    reader.remove_settings("bases.benchmark.experience")
    reader.follow("Estimate the factors from your deaths")
    last_run = folded(dict(reader.printed)["run"])
    assert "estimated by lives on 2019; there are no rates to compare" in last_run
    assert reader.rows["factor"].to_numpy() == pytest.approx(SHARE_OF_BENCHMARK)
    assert reader.left == []


@pytest.mark.parametrize("ages", ["exact", "year-of-age"])
def test_the_life_expectancies_under_both_readings(ages, reader, shared):
    folder = shared / "data" / "finanstilsynet"
    basis = read_basis(folder, path=MORTALITY, improvements=IMPROVEMENTS, benchmark_ages=ages)
    men, women = (table.life_expectancy(2020, complete=True)[65] for table in basis.tables.values())
    [row] = [line for line in reader.text.splitlines() if line.startswith(f'| `"{ages}"`')]
    assert row.endswith(f"| {men:.2f} | {women:.2f} |")


@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_improvements_are_the_hmds_trends_centred_on_the_birthday(sex, shared, hmd):
    """The trends of the ages x - 4 to x + 3 centre on exact age x. A year higher fits far worse."""
    ages = np.arange(45, 91)
    published = read_workbook(shared / "data" / "finanstilsynet" / IMPROVEMENTS)[sex][ages]
    data = hmd("DNK")[sex].select_years(2000, 2019)
    slopes = np.polyfit(data.years, np.log(data.rates[40:96]).T, 1)[0]
    weights = np.array([1, 2, 3, 4, 4, 3, 2, 1]) / 20

    def misfit(shift):
        neighbours = ages[:, None] + shift + np.arange(-4, 4) - 40
        return np.sqrt(np.mean((-np.expm1(slopes[neighbours] @ weights) - published) ** 2))

    assert misfit(0) < min(misfit(-1), misfit(1)) / 3
