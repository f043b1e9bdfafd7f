"""The page on a Dutch fund works on the AG's own workbook, and its figures are the product's."""

import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from country_pages import value_own_fund
from support import query

from longevity.estimates import BestEstimate
from longevity.funds.payment_streams import Cohorts
from longevity.models.ag.model import AgModel
from longevity.papers import ag2018
from longevity.pipelines.audit.validation import real_data
from longevity.simulation.paths import Paths
from longevity.updates.published import from_year

PAGE = "dutch-fund.md"
FIRST_STEPS = "Value a fund on the AG table"
WORKBOOK = "practice/ag/AG2022DefinitiefGevalideerd.xlsx"
MEMBERS = """sex,birth_date,status,pension
F,1988-03-14,active,4200
M,1975-11-02,active,11800
M,1953-01-21,retired,21000
"""


def assert_option_factors_are_the_examples(reader):
    examples = re.findall(r"^\| `([a-z-]+)` \|.*\| (\d+\.\d+)(?: at (\d+))?", reader.text, re.M)
    assert len(examples) == 6
    sql = (
        "SELECT factor FROM option_factors WHERE data_year = 2025 AND option = ? AND age = ? "
        "AND coalesce(high_years, 5) = 5"
    )
    stored = {
        option: f"{query(Path(), sql, option, int(age or 68))['factor'].item():.5f}"
        for option, _, age in examples
    }
    assert stored == {option: factor for option, factor, _ in examples}


@pytest.mark.slow
def test_every_example_works_as_written(reader, shared):
    reader.follow(FIRST_STEPS, count=1)
    shutil.copy(shared / "data" / WORKBOOK, "AG2022.xlsx")
    reader.follow(FIRST_STEPS)
    sheets = pd.read_excel(
        "AG2022.xlsx", re.findall(r"`(ecx .*?)`", reader.text), engine="calamine", index_col=0
    )
    men, women = (sheet.loc[65, 2026] for sheet in sheets.values())
    assert reader.says(f"life expectancy at 65 in 2026 {men:.2f} {women:.2f}")

    # The page's later figures are those of the made-up fund.
    with chdir(shutil.copytree(".", "../own-fund")):
        value_own_fund(reader, 2026, MEMBERS)

    reader.follow("Move to a new edition")
    assert "Warning" not in dict(reader.printed)["backfill"]
    assert reader.rows["rule"].nunique() == 4

    reader.follow("Assumed partners", "Option factors")
    assert_option_factors_are_the_examples(reader)
    assert len(query(Path(), "FROM option_factor_changes"))
    assert reader.left == []


def test_the_spread_of_the_ags_average_portfolio(reader, shared):
    data, spreads = real_data(shared / "data"), []
    tables = data.tables(*(f"ag/prognosetafel2024_{sex}.csv" for sex in ("mannen", "vrouwen")))
    tables = {sex: from_year(t, 2027).extended(ag2018.AGES, 2027, 95) for sex, t in tables.items()}
    parameters = data.parameters(WORKBOOK, 2022)
    parts = [part for kind in ag2018.portfolio(data, "male", "average").values() for part in kind]
    for first_random_year in (2020, 2027):
        estimate = BestEstimate(AgModel.around(tables, parameters, 2026, first_random_year))
        survival = Paths.draw(estimate, 1000, len(ag2018.AGES), np.random.default_rng(1)).survival
        cohorts = (Cohorts.of(part, estimate.tables, ag2018.VALUATIONS["3pct"]) for part in parts)
        values = sum(cohort.value(survival) for cohort in cohorts)
        spreads.append(values.std() / values.mean())
    stated = "{:.1%} if the randomness starts in 2020, and {:.1%} if it starts in 2027"
    assert reader.says(stated.format(*spreads))
