import datetime as dt
import tomllib
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DEMO, make_workspace, query_store, update_store

from longevity.assets.funds import FundUnit
from longevity.errors import InputError
from longevity.partners import AssumedPartners
from longevity.resources.readers.members.file import read_members
from longevity.resources.readers.tabular import delimited
from longevity.resources.settings.funds import MembersFormat
from longevity.warehouse.frames.values import members_to_frame


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("members") / "members.csv"

    def run(text, form=None, **options):
        path.write_text(text, encoding="utf-8")
        return read_members(path, MembersFormat(**form or {}), **options)

    return run


def cells(file, *columns):
    return members_to_frame(file.members)[list(columns)].to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "sex,age,count,pension\nmale,40,2,1500.5\nfemale,70,1,12000\n",
        "Geslacht;Leeftijd;Pensioen\nV;70;12.000\nM;40;1.500,50\nM;40;1.500,50\n",
        "Køn;Alder;Antal;Årlig pension\nM;40;2;1500,5\nK;70;1;12 000\n",
    ],
)
def test_three_languages_grouped_or_not(read, text):
    assert cells(read(text), "sex", "age", "retired", "count", "pension", "pension_squares") == [
        ["male", 40, False, 2, 3001, 2 * 1500.5**2],
        ["female", 70, True, 1, 12000, 12000**2],
    ]


def test_own_headers_and_codes(read):
    form = {
        "columns": {"sex": "S", "pension": "OPbedrag"},
        "sex_codes": {"1": "male", "2": "female"},
        "status_codes": {"1": "active", "2": "retired"},
    }
    file = read("Naam,S,age,OPbedrag,status\nx,2,60,10,2\ny,1,70,20,1\nz,1,71,5,\n", form)
    expected = [["male", 70, False], ["male", 71, True], ["female", 60, True]]
    assert cells(file, "sex", "age", "retired") == expected
    assert file.notes == ("members.csv: these columns are not used: Naam.",)


def test_a_birth_date_splits_a_member_over_two_ages(read):
    # 2 July is the middle of a leap year.
    file = read("sex,birth_date,pension\nm,1956-07-02,100\nf,1960-01-01,10\n", year=2023)
    assert cells(file, "age", "retired", "count", "pension", "pension_squares") == [
        [66, False, 0.5, 50, 5000],
        [67, True, 0.5, 50, 5000],
        [63, False, 1, 10, 100],
    ]


def test_own_retirement_age(read):
    file = read("sex,age,pension,pensioenleeftijd\nm,63,8,62\nm,60,8,66.25\nm,50,8,\n")
    assert cells(file, "age", "retired", "count") == [
        [50, False, 1],
        [60, False, 0.75],
        [60, False, 0.25],
        [63, True, 1],
    ]
    assert file.members.deferral().tolist() == [17, 6, 7, 0]


def test_partners_make_cells_of_their_own(read):
    text = "sex;age;count;pension;geslacht partner;leeftijd partner;partnerpensioen\n"
    file = read(text + "m;50;2;10;V;47,5;7\nm;50;1;10;;;\nm;50;1;10;V;40;0\n")
    assert cells(file, "partner_sex", "partner_age", "count", "partner_pension") == [
        ["", -1, 2, 0],
        ["female", 47, 1, 7],
        ["female", 48, 1, 7],
    ]
    assert "after retirement only" in file.notes[0]


def test_the_note_on_cover_before_retirement_gives_the_setting_that_adds_it(read):
    text = (
        "sex;age;pension;partner_sex;partner_age;Partnerpensioen\nm;50;10;f;47;7\nm;70;9;f;70;6\n"
    )
    [note] = read(text).notes
    assert "pays nothing in 1 row(s)" in note
    entries = note.partition("add ")[2].removesuffix(" to `columns`.")
    file = read(text, tomllib.loads(f"columns = {{ {entries} }}"))
    assert not file.notes
    assert cells(file, "age", "partner_pension", "temporary_partner_pension")[0] == [50, 7, 7]


@pytest.mark.parametrize("before", [True, False])
def test_less_cover_for_a_named_partner_than_for_an_assumed_one_is_suspect(read, before):
    text = "sex,age,pension,partner_sex,partner_age,partner_pension\n"
    text += "m,50,9000,f,47,6300\nm,52,9000,,,6300\n"
    partners = replace(AssumedPartners.flat(0.8), before_retirement=before)
    found = [doubt.check for doubt in read(text, partners=partners).doubts]
    assert found == ["all_columns_read"] * before
    both = dict.fromkeys(("partner_pension", "temporary_partner_pension"), "partner_pension")
    mended = read(text, {"columns": both}, partners=partners)
    assert not mended.doubts
    assert mended.members.temporary_partner_pension.sum() == 12_600


DEATHS = "sex,age,pension,date_of_death\nm,80,10,2023-03-01\nm,80,30,\nm,80,5,2024-01-01\n"


def test_only_deaths_in_the_year_count(read):
    file = read(DEATHS + "m,80,1000,2022-12-31\n", year=2023)
    assert cells(file, "count", "pension", "survivors", "surviving_pension") == [[3, 45, 2, 35]]
    assert "death before 1 January 2023: 1" in file.notes[0]


def test_a_year_whose_deaths_are_not_all_in_gives_no_survivors(read):
    none_yet = read(DEATHS, year=2022)
    until_march = read(DEATHS + "m,80,10,2023-02-01\n" * 60, year=2023)
    for file in (none_yet, until_march):
        assert np.isnan(file.members.surviving_pension).all()
        assert "not yet known" in file.notes_on_deaths[0]


@pytest.mark.parametrize(
    ("text", "year", "message"),
    [
        ("", None, "is empty"),
        ("sex,pension\nm,4321", None, "no column 'age' or 'birth_date'"),
        ("m,1961-05-17,4321", None, "no header row"),
        ("m,1961-05-17,retired,4321", None, "row 1: there is no column 'sex'"),
        ("sex,born,pension\nm,1961-05-17,4321", None, "row 2, column 'born'.*need a date"),
        (DEATHS, None, "row 2, column 'date_of_death': a model fund"),
        ("sex,age,pension,survivors\nm,50,4321,1", None, "a model fund"),
        ("sex,age,pension,survivors\nm,50,4321,2", 2023, "more than the count"),
        ("sex,age,pension\nm,50,1\nm,19,4321", None, "row 3.*younger than .* 20"),
        ("sex,born,pension\nm,1911-05-17,4321", 2023, "row 2.*older than .* 110"),
        ("sex,born,pension\nm,2061-05-17,4321", 2023, "born after"),
        ("sex,age,pension,status\nm,50,4321,?", None, "status_codes"),
        ("sex,age,pension,status\nm,50,4321,overleden", 2023, "needs a date of death"),
        ("sex,age,pension,partner_pension\nm,50,4321,1", None, "row 2.*needs partner_sex"),
        (
            "sex,age,pension,partner_pension,partner_age\nm,50,4321,1,48",
            None,
            "row 2, column 'partner_age': this partner has .* no sex.* with partner_age = \"\" in",
        ),
        ("sex,age,pension,partner_pension,partner_sex\nm,50,1,1,f", None, "partner has a pension"),
        ("sex,age,pension,count,died\nm,50,4321,3,2023-05-17", 2023, "several members"),
        ("sex,age,pension,died\nm,50,4321,2020-05-17", 2023, "all members died"),
    ],
)
def test_bad_rows_are_named_but_not_shown(read, text, year, message):
    with pytest.raises(InputError, match=message) as raised:
        read(text, year=year, ages=(20, 110))
    assert "4321" not in str(raised.value)
    assert "05-17" not in str(raised.value)


@given(
    st.lists(
        st.tuples(st.dates(dt.date(1925, 1, 1), dt.date(2004, 12, 31)), st.integers(0, 90_000)),
        min_size=1,
        max_size=20,
    )
)
def test_cells_equal_a_loop_over_members(read, people):
    expected = Counter()
    for born, pension in people:
        start, end = dt.date(born.year, 1, 1), dt.date(born.year + 1, 1, 1)
        late = (born - start) / (end - start)
        expected[2024 - born.year] += (1 - late) * pension
        expected[2023 - born.year] += late * pension
    text = "sex,birth_date,pension\n" + "".join(f"f,{b},{p}\n" for b, p in people)
    members = read(text, year=2024).members
    assert members.count.sum() == pytest.approx(len(people))
    assert members.pension == pytest.approx([expected[age] for age in members.age])
    assert members.pension.sum() == pytest.approx(expected.total())


def test_order_and_batches_leave_the_cells_identical(read, monkeypatch):
    rng = np.random.default_rng(1)
    lines = [f"m,{rng.uniform(60, 63):.4f},{rng.uniform(0, 9e4):.2f}\n" for _ in range(300)]
    first = members_to_frame(read("sex,age,pension\n" + "".join(lines)).members)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1000)
    second = members_to_frame(read("sex,age,pension\n" + "".join(reversed(lines))).members)
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def fund(members):
    return f'{DEMO}\n[funds.main]\nbasis = "demo"\n{members}\n'


def test_deaths_give_the_realised_gamma_micro_alone_and_no_row_is_stored(tmp_path):
    text = "name,sex,born,pension,died\n" + "".join(
        f"Person{n},m,1940-01-01,{pension},{died}\n"
        for n, (pension, died) in enumerate([(10, "2020-05-17"), (30, ""), (60, "2021-02-02")])
    )
    settings = fund('members = { 2020 = "m.csv", 2021 = "m.csv" }')
    update_store(make_workspace(tmp_path, settings, {"m.csv": text}), 2020)
    p = query_store(
        tmp_path,
        "FROM scenario_survival WHERE scenario = 'realised' AND sex = 'male' AND age = 80",
    )["survival"].item()
    factors = query_store(tmp_path, "FROM adjustment_factors WHERE rule = 'full'").set_index(
        "scenario"
    )
    assert factors.loc["realised", "gamma_micro"] == pytest.approx(100 * p / 90 - 1)
    assert factors.loc["realised", "age"] == 80
    later = factors.drop(["realised", "booked"], errors="ignore")
    assert set(later["gamma_micro"]) == {0}
    assert set(later["age"]) == {81}
    for path in (tmp_path / "store").rglob("*.*"):
        content = pd.read_parquet(path).to_csv() if path.suffix == ".parquet" else path.read_text()
        assert "Person" not in content
        assert "1940-01-01" not in content


@pytest.mark.parametrize(
    ("header", "values", "check"),
    [
        ("Aantal verzekerden", [3, 5, 2, 8], "all_columns_read"),
        ("Soort", ["slaper", "gepensioneerd"] * 2, "all_columns_read"),
        ("Frequentie", ["maand"] * 4, "pensions_plausible"),
        ("Peildatum", [dt.date(2019, 12, 31)] * 4, "members_date_fits"),
        ("Peildatum", [dt.datetime(2019, 12, 31)] * 4, "members_date_fits"),
    ],
)
def test_an_unused_column_raises_the_same_doubt_in_parquet_as_in_csv(
    tmp_path, header, values, check
):
    members = pd.DataFrame(
        {"sex": ["M", "F"] * 2, "age": [50, 60, 70, 80], "pension": [1000, 1200, 900, 1500]}
    ).assign(**{header: values})
    members.to_csv(tmp_path / "members.csv", index=False)
    members.to_parquet(tmp_path / "members.parquet")
    for name in ("members.csv", "members.parquet"):
        doubts = read_members(tmp_path / name, year=2025).doubts
        assert [doubt.check for doubt in doubts] == [check]


def test_a_parquet_file_may_have_its_header_among_its_rows(tmp_path):
    rows = [["sex", "age", "pension"], ["M", "50", "1000"], ["F", "70", "1500"]]
    pd.DataFrame(rows, columns=["a", "b", "c"]).to_parquet(tmp_path / "members.parquet")
    file = read_members(tmp_path / "members.parquet")
    assert cells(file, "age", "pension") == [[50, 1000], [70, 1500]]


def test_years_without_a_file(tmp_path):
    make_workspace(tmp_path, fund('members = { 2019 = "members.csv" }'))
    assert not any(isinstance(unit, FundUnit) for unit in update_store(tmp_path, 2017))
    unit = next(unit for unit in update_store(tmp_path, 2018) if isinstance(unit, FundUnit))
    assert "no members file for 1 January 2018: that of 2019 stands in" in unit.notes[0]
    with pytest.raises(InputError, match="needs the members on 1 January 2021"):
        update_store(tmp_path, 2020)


def test_a_fund_without_rights_warns(tmp_path):
    files = {"m.csv": "sex,age,count,pension\nm,40,3,0\nf,70,0,10\n"}
    update_store(make_workspace(tmp_path, fund('members = "m.csv"'), files))
    assert query_store(tmp_path, "FROM adjustment_factors").empty
    failed = query_store(tmp_path, "FROM checks WHERE NOT passed AND kind = 'fund'")
    assert "no rights" in " ".join(failed["message"])


def test_the_benchmark_fund(tmp_path):
    units = update_store(make_workspace(tmp_path, fund('benchmark = "demo"')), 2020)
    members = next(unit for unit in units if isinstance(unit, FundUnit)).members(2020)
    men = query_store(tmp_path, "FROM mortality_data WHERE sex = 'male' AND year = 2020").set_index(
        "age"
    )
    for age, pension in ((20, 0), (45, 0.5), (80, 0.94)):
        count = men.loc[age, "exposure"]
        assert members.pension[members.age == age] == pytest.approx([count * pension])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "'members' is missing"),
        ('members = { new = "m.csv" }', "files by year"),
        ('members = "m.csv"\nbenchmark = "demo"', "not both"),
        ('benchmark = "demo"\ndecimal = ","', "Remove decimal"),
        ('members = "m.csv"\ndate_ordre = "day-first"', "Did you mean 'date_order'"),
    ],
)
def test_bad_fund_settings(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        update_store(make_workspace(tmp_path, fund(keys)))
