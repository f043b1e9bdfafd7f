"""Frames have the warehouse's columns, and views are short, safe and free of members' details."""

from dataclasses import replace
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

import longevity as lg
from longevity.warehouse.tables import data, estimates, inputs, sharing

VALUATION = lg.Valuation()
SVG = "{http://www.w3.org/2000/svg}svg"
# For each value: the table whose columns its frame has, and whether it has a picture.
EXPECTED = {
    "population": (data.MORTALITY_DATA, True),
    "data": (data.MORTALITY_DATA, True),
    "estimate": (estimates.BEST_ESTIMATES, True),
    "tables": (estimates.BEST_ESTIMATES, True),
    "table": (estimates.BEST_ESTIMATES, True),
    "scenario": (estimates.CHANGED_TABLES, True),
    "revaluation": (estimates.ANNUITY_REVALUATIONS, True),
    "curve": (inputs.YIELD_CURVES, True),
    "sharing": (sharing.ADJUSTMENT_FACTORS, True),
    "returns": (sharing.BIOMETRIC_RETURNS, True),
    "micro": (sharing.MICRO_DISTRIBUTIONS, False),
    "annuities": (None, True),
    "members": (None, False),
    "values": (None, False),
}


def fund_results(members, scenario):
    values = lg.value_update(members, scenario, VALUATION)
    shared = lg.share(values, "full")
    micro = lg.fund_micro_risk(shared, [0.025, 0.5, 0.975])
    names = "members", "values", "sharing", "returns", "micro"
    return dict(zip(names, (members, values, shared, shared.returns(), micro), strict=True))


@pytest.fixture(scope="module")
def made():
    population = lg.synthetic_population()
    before, estimate = (lg.best_estimate(population, lg.Basis(), year) for year in (2023, 2024))
    scenario = lg.realised_scenario(before, estimate)
    return {
        "population": population,
        "data": population["male"],
        "estimate": estimate,
        "tables": estimate.tables,
        "table": estimate.tables["female"],
        "scenario": scenario,
        "revaluation": lg.revalue(scenario, "male", VALUATION),
        "curve": lg.YieldCurve(np.array([1.0, 150]), np.array([0.01, 0.03])),
        "annuities": lg.annuity_table(estimate.tables, 2025, VALUATION),
        **fund_results(lg.benchmark_fund(population["male"]), scenario),
    }


@pytest.mark.parametrize("name", EXPECTED)
def test_a_value_has_a_frame_a_short_text_and_a_view(made, name):
    value, (table, has_picture) = made[name], EXPECTED[name]
    frame = value.to_frame()
    assert len(frame)
    if table:
        assert set(frame.columns) <= {column.name for column in table.columns}
    assert 2 <= len(repr(value).splitlines()) <= 5
    assert len(repr(value)) < 400
    assert "nan" not in repr(value)
    assert (fromstring(value._repr_html_()).find(SVG) is not None) == has_picture


def test_frames_hold_the_values_under_the_right_keys(made):
    women, scenario = made["table"], made["scenario"]
    keys = ["sex", "age", "year"]
    assert made["estimate"].to_frame().set_index(keys).q["female", 70, 2030] == women.q[70, 5]
    q = scenario.to_frame().set_index(["side", *keys]).q
    assert q["before", "male", 70, 2030] == scenario.before["male"].q[70, 6]
    assert q["after", "male", 70, 2030] == scenario.after["male"].q[70, 5]
    row = made["annuities"].to_frame().set_index(keys).loc["female", 70, 2025]
    alive = np.cumprod([1 - women.q[70 + step, step] for step in range(40)])
    assert row.life_expectancy == pytest.approx(alive.sum())
    assert row.annuity == pytest.approx(1 + alive @ 1.02 ** -np.arange(1, 41))
    totals = made["values"].to_frame()[["value_before", "value_after"]].sum()
    gamma = made["sharing"].to_frame().gamma_macro.to_numpy()
    assert gamma == pytest.approx(totals.value_before / totals.value_after - 1)


def test_a_name_stays_text(made):
    name = '<script>alert("x")</script> & <b>'
    page = fromstring(replace(made["scenario"], name=name)._repr_html_())
    assert name in page.find("strong").text
    assert not [each for each in page.iter() if each.tag.endswith(("script", "}b"))]


def test_no_view_shows_a_lone_members_age_or_pension(made):
    member = lg.Members.grouped("female", 83, 1, 54_321)
    for value in fund_results(member, made["scenario"]).values():
        shown = repr(value) + value._repr_html_()
        assert not [each for each in ("54,321", "54321", " 83", ">83", "female") if each in shown]
        assert "<svg" not in shown


def test_short_tables_and_data_without_deaths_still_show(made):
    table, men = made["table"], made["data"]
    short = lg.MortalityTable(table.ages, table.years[:1], table.q[:, :1])
    assert "life expectancy" not in short._repr_html_()
    assert "<svg" not in replace(men, deaths=men.deaths * np.nan)._repr_html_()
