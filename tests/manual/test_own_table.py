"""The page on fitting a table works from the top, and its figures on real data hold."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stand_ins import KEY, Cbs, closed_at, write_hmd
from support import ROOT, query

import longevity as lg
from longevity.resources.settings.root import read_settings

PAGE = "own-table.md"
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

    reader.follow()
    assert "Deaths_1x1.txt" in set(reader.rows["file"])
    assert reader.left == []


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
