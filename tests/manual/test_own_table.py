"""The page on fitting a table works from the top, and its figures on real data hold."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual_reader import Reader
from stand_ins import KEY, Cbs, closed_at, write_hmd
from support import ROOT, query

import longevity as lg
from longevity.errors import InputError
from longevity.resources.settings.root import read_settings

PAGE = "own-table.md"
NEWER_MEMBERS = "Members that are newer than the deaths"
SEVEN_COUNTRIES = ("NLD", "DNK", "FRATNP", "GBR_NP", "JPN", "USA", "BEL")


@pytest.fixture
def cbs(monkeypatch):
    """A stand-in for CBS, which serves the synthetic population of 2015-2024."""
    cells = lg.synthetic_population(last_year=2025).to_frame().set_index(KEY).sort_index()
    deaths, exposure = (closed_at(cells[column], 105) for column in ("deaths", "exposure"))
    on_1_january = (exposure + exposure.groupby(["sex", "age"]).shift()) / 2
    served = (
        counts.loc[pd.IndexSlice[:, 2015:last_year, :]].round()
        for counts, last_year in ((deaths, 2024), (on_1_january, 2025))
    )
    service = Cbs(*served)
    service.page_size = 10_000
    monkeypatch.setenv("LONGEVITY_CBS_URL", service.url)
    monkeypatch.delenv("LONGEVITY_OFFLINE")
    yield service
    service.stop()


def test_every_example_works_as_written(reader, cbs):
    reader.follow("A first table")
    assert reader.says("a man's pension at 67 by 0.47%")
    assert Path("reports/report-2024.html").exists()

    write_hmd(Path("data/NLD"), last_year=2022)
    reader.follow("Step 1: get real deaths")
    assert cbs.asked("TypedDataSet")
    years = query(
        Path(), "SELECT min(year), max(year) FROM mortality_data WHERE population = 'nld'"
    )
    assert years.to_numpy().tolist() == [[1970, 2024]]
    reader.remove_settings("bases.nl", "populations.nld", "populations.nld-recent")

    reader.follow("Step 3: compare it with another model")
    assert "annuit" in reader.output.lower()
    reader.follow("How well does it fit?")
    assert {"ours", "other"} <= set(reader.rows["basis"])

    backtest = reader.take("How well would it have forecast?", "toml")
    reader.add_settings(backtest + "origins = 10\npaths = 100\n")
    reader.follow("How well would it have forecast?")
    assert set(reader.rows["basis"]) == {"ours", "other"}
    assert set(reader.rows["measure"]) == {"death-rate", "life-expectancy", "annuity", "shocks"}

    # The next test follows this section.
    reader.left = [example for example in reader.left if example.heading != NEWER_MEMBERS]
    reader.follow()
    assert "Deaths_1x1.txt" in set(reader.rows["file"])
    assert reader.left == []


def test_newer_members_are_led_to_the_recipe_and_valued_at_their_own_ages(reader):
    reader.follow("A first table", count=1)
    reader.follow(NEWER_MEMBERS, count=1)
    settings = Path("longevity.toml")
    first_table = settings.read_text(encoding="utf-8")
    fund = '[funds.main]\nbasis = "ours"\nmembers = { 2027 = "members-2026-12-31.csv" }'
    for more, options in ((fund, []), (fund, ["--year", 2026]), ("data_year = 2026", [])):
        settings.write_text(f"{first_table}\n{more}\n", encoding="utf-8")
        with pytest.raises(InputError, match=f"docs own-table.*'{NEWER_MEMBERS}'"):
            reader.longevity("run", *options)
    settings.write_text(first_table, encoding="utf-8")

    reader.follow(NEWER_MEMBERS, count=2)
    assert reader.says("Copy `exports/ours-2024.xlsx` to the workspace's own folder")
    shutil.copy("exports/ours-2024.xlsx", ".")
    reader.follow(NEWER_MEMBERS)
    assert "members_file_name_fits" not in reader.output

    # The fit itself, without any export, gives the same value at the exact ages.
    tables = lg.best_estimate(lg.synthetic_population(), "guided-blend").tables
    expected = 0
    for sex, age, pension in (("female", 51 + 60 / 365, 11800), ("male", 73 + 345 / 365, 21000)):
        ages = [int(age), int(age) + 1]
        annuities = lg.annuity(tables[sex], 2027, lg.Valuation(), ages=ages)
        expected += pension * np.interp(age, ages, annuities)
    [liability] = query(Path(), "SELECT liability FROM solvency_capital")["liability"]
    assert liability == pytest.approx(expected, rel=1e-4)
    scenarios = query(Path(), "SELECT scenario FROM adjustment_factors")["scenario"]
    assert scenarios.str.startswith("solvency").all()


def test_women_differ_from_ag2024_in_their_improvement_and_not_in_their_level(hmd, shared):
    ours = lg.best_estimate(hmd("NLD"), "guided-blend", 2023).tables["female"]
    ag = lg.read_table({"female": shared / "data/ag/prognosetafel2024_vrouwen.csv"})["female"]
    our_q, ag_q = (table.to_frame().set_index(["age", "year"])["q"] for table in (ours, ag))
    mixed = np.array(
        [our_q[age, 2024] * ag_q[age, 1959 + age] / ag_q[age, 2024] for age in range(65, 110)]
    )
    years = np.cumprod(1 - mixed).sum() + 0.5
    assert Reader("tutorial.md").says(f"women would have {years:.1f} years too")


def test_how_fast_death_rates_fell_before_the_trial_years(reader, hmd):
    falls = []
    for country in SEVEN_COUNTRIES:
        for data in hmd(country).values():
            rates = data.select_years(1960, 1988).rates[60:90]
            falls.append(np.log(rates[:, 0] / rates[:, -1]).mean() / 28)
    assert reader.says(f"fell by {np.mean(falls):.1%} a year in 1960-1988"), np.mean(falls)


def test_the_dutch_preset_beside_ag2024(reader, hmd, shared):
    [basis] = read_settings(ROOT / "resources" / "presets" / "netherlands.toml").bases.values()
    ours = lg.best_estimate(hmd("NLD"), basis.method, 2023).tables
    words = {"male": "mannen", "female": "vrouwen"}
    ag = lg.read_table(
        {sex: shared / f"data/ag/prognosetafel2024_{word}.csv" for sex, word in words.items()}
    )
    men, women = (
        ours[sex].life_expectancy(2024)[65] - ag[sex].life_expectancy(2024)[65] for sex in words
    )
    assert abs(men) < 0.1
    assert reader.says(f"For women it is {-women:.1f} years lower.")
