"""The readers on `longevity` give what the library takes, and warn of what is suspect."""

import pickle  # noqa: TID251
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from member_files import write_workbook
from stand_ins import KEY, write_hmd

import longevity as lg

pytestmark = pytest.mark.filterwarnings("error::longevity.SuspectWarning")
AGES, YEARS = np.arange(111), np.arange(2025, 2140)
Q = np.minimum(3e-5 * np.exp(0.095 * AGES), 1)[:, None] * np.ones(len(YEARS))
TABLES = {
    "male": lg.MortalityTable(AGES, YEARS, Q),
    "female": lg.MortalityTable(AGES, YEARS, Q**1.1),
}


def saved(folder, text, name="file.csv"):
    (folder / name).write_text(text.replace("|", "\n"), encoding="utf-8")
    return str(folder / name)


def in_order(rows):
    return rows.set_index(KEY).sort_index()


def test_hmd_files_and_a_frame_saved_from_them_give_the_same_data(tmp_path):
    rows = write_hmd(tmp_path / "NLD")
    frame = lg.read_hmd(tmp_path / "NLD").to_frame()
    pd.testing.assert_frame_equal(in_order(frame), in_order(rows))
    frame.drop(columns="open_age").to_csv(tmp_path / "cells.csv", index=False)
    again = lg.read_population(tmp_path / "cells.csv", open_age=True, first_year=2000)
    pd.testing.assert_frame_equal(in_order(again.to_frame()), in_order(rows[rows.year >= 2000]))


def test_a_year_with_half_its_deaths_warns_at_the_callers_line(tmp_path):
    rows = lg.synthetic_population().to_frame().query("year > 2015").drop(columns="open_age")
    rows.loc[rows.year == 2024, "deaths"] //= 2
    rows.to_csv(tmp_path / "cells.csv", index=False)
    with pytest.warns(lg.SuspectWarning, match="cells.csv: Total .* deaths jump in 2024") as found:
        lg.read_population(tmp_path / "cells.csv", open_age=True)
    assert {each.filename for each in found} == {__file__}


FUND = (
    "sex,age,pension,status,retirement_age,partner_pension|m,40,9000,,,0|m,40,7000,,67,0|"
    "f,65,11000,,,500|f,65,12000,active,,0|m,68.5,13000,,,4000|m,68,14000,retired,,0|"
    "f,63,15000,,62,0|m,66.25,8000,,66.5,0"
)


@pytest.mark.parametrize("age", [60, 65, 67, 70])
def test_members_follow_the_valuation_as_if_read_for_its_retirement_age(tmp_path, age):
    file, valuation = saved(tmp_path, FUND), lg.Valuation(retirement_age=age)
    with pytest.warns(lg.SuspectWarning, match="this member has no status"):
        free, settled = (
            lg.read_members(file, retirement_age=each, partners={"frequency": 0.8})
            for each in (None, age)
        )
    expected = lg.liability(settled, TABLES, 2025, lg.Valuation(retirement_age=50)).sum()
    assert lg.liability(free, TABLES, 2025, valuation).sum() == pytest.approx(expected, rel=1e-11)


def test_only_members_without_a_retirement_age_follow(tmp_path):
    members = lg.read_members(
        saved(tmp_path, "sex,age,pension,retirement_age|m,40,900,|m,40,700,67")
    )
    early, late = (
        lg.annuity(TABLES["male"], 2025, lg.Valuation(retirement_age=age), [40])[0]
        for age in (60, 67)
    )
    total = lg.liability(members, TABLES, 2025, lg.Valuation(retirement_age=60)).sum()
    assert total == pytest.approx(900 * early + 700 * late)


def test_suspect_members_warn(tmp_path):
    file = saved(tmp_path, "sex,age,pension|1,50,12|2,70,15")
    codes = {"1": "male", "2": "female"}
    with pytest.warns(lg.SuspectWarning, match="file.csv"):
        lg.read_members(file, sex_codes=codes)
    assert lg.read_members(file, sex_codes=codes, amount_factor=1000).pension.sum() == 27_000
    sheets = {"A": "sex;age;pension|m;50;9000", "B": "sex;age;pension|f;70;8000"}
    write_workbook(tmp_path / "fund.xlsx", sheets)
    with pytest.warns(lg.SuspectWarning, match="sheet 'B' looks like members"):
        lg.read_members(tmp_path / "fund.xlsx", sheet="A")


def test_a_curve_discounts_and_a_suspect_one_warns(tmp_path):
    file = saved(tmp_path, "maturity,rate|1,2%|30,2%", "2023-12-31.csv")
    curve = lg.read_curve(file, 2024, curve_extrapolation="flat-forward")
    on_curve, flat = (
        lg.annuity(TABLES["male"], 2025, lg.Valuation(interest=each)) for each in (curve, 0.02)
    )
    assert on_curve == pytest.approx(flat)
    with pytest.warns(lg.SuspectWarning, match="curve of 2023-12-31"):
        lg.read_curve(file, 2026)
    with pytest.warns(lg.SuspectWarning, match="20.00% at 30 years"):
        lg.read_curve(saved(tmp_path, "maturity,rate|1,12%|30,20%"))


def test_a_table_is_read_and_swapped_sexes_warn(tmp_path):
    files = {sex: tmp_path / f"{number}.csv" for number, sex in enumerate(TABLES)}
    for sex, table in TABLES.items():
        pd.DataFrame(table.q[:, :20], pd.Index(AGES, name="age"), YEARS[:20]).to_csv(files[sex])
    expected = lg.annuity_table(TABLES, 2030, lg.Valuation()).annuity
    for year in (None, 2030):
        tables = lg.read_table(files, year, hold_last_year=True)
        if year:
            assert tables["male"].years[0] == year
        assert lg.annuity_table(tables, 2030, lg.Valuation()).annuity == pytest.approx(expected)
    with pytest.raises(lg.InputError, match="hold_last_year"):
        lg.read_table(files, 2030)
    with pytest.warns(lg.SuspectWarning, match="swapped"):
        lg.read_table({"male": files["female"], "female": files["male"]})


@pytest.mark.parametrize("name", ["hmd", "population", "members", "curve", "table"])
def test_a_missing_file_and_an_option_that_would_do_nothing_are_refused(name, tmp_path):
    read = getattr(lg, f"read_{name}")
    with pytest.raises(lg.InputError, match="absent"):
        read(tmp_path / "absent.csv")
    with pytest.raises(lg.InputError, match="no option 'accept'"):
        read(tmp_path / "absent.csv", accept=["x"])


def test_a_suspect_rate_or_projection_warns():
    with pytest.warns(lg.SuspectWarning, match="write 0.0025"):
        lg.annuity(TABLES["male"], 2025, lg.Valuation(interest=0.25))
    men = lg.synthetic_population()["male"]
    rising = replace(men, deaths=men.deaths * 1.06 ** np.minimum(men.years - 2024, 0))
    with pytest.warns(lg.SuspectWarning, match="male projection is implausible"):
        estimate = lg.best_estimate({"male": rising}, lg.Basis())
    assert "Suspect" in repr(estimate)


def test_swapped_sexes_and_a_pandemic_jump_warn(shared):
    population = lg.read_hmd(shared / "data" / "hmd" / "NLD", first_year=1970)
    basis = lg.Basis(first_year=1970)
    with pytest.warns(lg.SuspectWarning, match="Men outlive women"):
        lg.best_estimate({"male": population["female"], "female": population["male"]}, basis)
    men = {"male": population["male"]}
    estimates = [lg.best_estimate(men, lg.Basis(), year) for year in (2019, 2020)]
    with pytest.warns(lg.SuspectWarning, match="pandemic"):
        lg.realised_scenario(*estimates)


def test_exported_functions_can_go_to_a_worker_process():
    assert pickle.loads(pickle.dumps(lg.best_estimate)) is lg.best_estimate


def test_birth_dates_without_a_year_ask_for_the_argument_and_not_for_a_setting(tmp_path):
    path = saved(tmp_path, "sex,birth_date,pension|m,1961-05-17,4321")
    with pytest.raises(lg.InputError, match=r"row 2.*read_members\(path, year=2025\)"):
        lg.read_members(path)
