"""The publishers' own files: their reference figures, their traps, and a fund on them."""

import csv
import json
import re
import shutil
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest
from outputs import command, folded, words
from published_files import base_file, base_q, q_at, read_basis
from python_calamine import CalamineWorkbook
from support import make_workspace, query_store, update_store

from longevity.errors import InputError
from longevity.pipelines.audit.validation import compare
from longevity.resources.workspace import create_workspace

STATIC = {"hold_last_year": True, "data_year": 2024}
DAV = "dav/Germany_Annuities_DAV_2004R.xlsx"


@pytest.fixture
def world(shared):
    return shared / "data" / "world"


@pytest.mark.slow
def test_every_reference_figure_with_a_tolerance_is_met(shared):
    rows = compare(shared / "data", published=shared / "reference" / "world.csv")
    assert [row.id for row in rows if row.ok is False] == []
    assert sum(row.ok is True for row in rows) == 186


@pytest.mark.slow
def test_every_xtbml_table_of_q_has_the_sum_of_its_file(world):
    with (world / "soa-xtbml" / "shapes.csv").open(encoding="utf-8") as file:
        shapes = {f"t{row['id']}": row for row in csv.DictReader(file)}
    files = [f for f in (world / "soa-xtbml").glob("t*") if shapes[f.stem]["shape"] == "q by age"]
    assert len(files) > 25
    for file in files:
        text = file.read_bytes()
        sex = "female" if re.search(rb"Table ?Name[^\n]*Female", text) else "male"
        last_age = (
            80 if file.stem == "t3587" else int(re.search(rb"MaxScaleValue\D+(\d+)", text)[1])
        )
        # With one age more, the table's own last q is kept. Tables for employees cannot have it.
        keys = {"path": {sex: file.name}, "max_age": last_age + (last_age > 80), **STATIC}
        basis = read_basis(file.parent, **keys)
        q = basis.tables[sex].q[:-1, 0]
        if last_age <= 80:
            q = np.append(q, float(re.findall(rb">([\d.]+)</Y>", text)[-1]))
        assert q.sum() == pytest.approx(float(shapes[file.stem]["sum_of_values"])), file.name
        assert len(basis.contradictions) == (last_age <= 80)


@pytest.mark.parametrize(
    ("file", "keys"),
    [
        (DAV, {}),
        ("irs/430 Published - 2024.csv", {"values": "q"}),
        ("soa-xtbml/t1152.xml", {}),
        ("soa-xtbml/t3124.xml", {"max_age": 80}),
    ],
)
def test_each_table_that_a_refusal_offers_can_be_chosen(world, file, keys):
    with pytest.raises(InputError, match="Set `table` to one of") as refusal:
        read_basis(world, path=file, **STATIC, **keys)
    offers = str(refusal.value).partition("one of: ")[2].removesuffix(".").split("; ")
    titles = set()
    for offer in offers:
        basis = read_basis(world, path=file, **tomllib.loads(f"table = {offer}"), **STATIC, **keys)
        titles.add(basis.titles[0])
    assert len(titles) == len(offers)


def test_the_words_of_a_name_count_only_in_their_order(world):
    keys = {"table": "Aggregattafel, 1. Ordnung", "improvement_table": "Starttrend, 1. Ordnung"}
    with pytest.raises(InputError, match="has no male table 'Starttrend"):
        read_basis(world, path=DAV, improvements=DAV, level_year=1999, **keys)


def test_survivors_with_misnamed_axes_agree_with_the_french_workbook(world):
    keys = {"data_year": 2024, "hold_cohorts": True}
    from_xml = read_basis(world, path="soa-xtbml/t1577.xml", **keys)
    from_workbook = read_basis(world, path="france/TGF05-TGH05.xls", **keys)
    np.testing.assert_allclose(from_xml.tables["female"].q, from_workbook.tables["female"].q, 1e-9)
    assert from_xml.doubts() == from_workbook.doubts() == []


def test_the_ons_projection_is_not_left_to_end_at_100(world):
    basis = read_basis(world, path="ons/wukprincipal14qx.xls")
    assert q_at(basis, "male", 1, 1982) == pytest.approx(90.4e-5)
    assert 'closure = "kannisto"' in basis.doubts()[0]


PRI_2012 = """
[bases.{name}]
model = "published"
path = {{ male = "{folder}/t3534.xml", female = "{folder}/t3533.xml" }}
younger.path = {{ male = "{folder}/t3532.xml", female = "{folder}/t3531.xml" }}
younger.below = 62
level_year = 2012
improvements = {scale}
data_year = 2021
"""
PLAN = """
[table_changes.new-scale]
before = "mp-2020"
after = "mp-2021"
year = 2021

[valuation]
interest = 0.04
retirement_age = 62
frequency = "monthly"
monthly = "woolhouse"

[funds.plan]
basis = "mp-2021"
members = "members.csv"
"""
MEMBERS = [("male", 30, 50, 4000), ("female", 61, 40, 9000), ("male", 70, 30, 15000),
           ("female", 88, 20, 11000)]  # fmt: skip


def plain_mortality(world):
    """Return q(scale, sex, age, year), from the files as the standard library parses them."""

    def root(number):
        return ElementTree.parse(world / "soa-xtbml" / f"t{number}.xml")

    def cells(element):
        return {int(cell.get("t")): float(cell.text) for cell in element.iter("Y")}

    base = {}
    scales = {"mp-2020": {}, "mp-2021": {}}
    for sex, odd in (("male", 0), ("female", 1)):
        employees = {age: q for age, q in cells(root(3532 - odd)).items() if age < 62}
        base[sex] = cells(root(3534 - odd)) | employees
        for axis in root(3610 - odd).iterfind("Table/Values/Axis"):
            scales["mp-2020"][sex, int(axis.get("t"))] = cells(axis)
    with (world / "soa-workbooks" / "improvement_scale.csv").open() as file:
        for row in csv.DictReader(file):
            by_year = scales["mp-2021"].setdefault((row["gender"], int(row["age"])), {})
            by_year[int(row["year"])] = float(row["improvement"])

    def q(scale, sex, age, year):
        rate = base[sex][age]
        by_year = scales[scale][sex, age]
        last = max(by_year)
        for step in range(2013, year + 1):
            rate *= 1 - by_year[min(step, last)]
        return rate

    return q


def test_an_american_fund_through_a_change_of_scale_agrees_with_a_plain_loop(world, tmp_path):
    folder = (world / "soa-xtbml").as_posix()
    scales = {
        "mp-2020": f'{{ male = "{folder}/t3610.xml", female = "{folder}/t3609.xml" }}',
        "mp-2021": json.dumps(str(world / "soa-workbooks" / "improvement_scale.csv")),
    }
    bases = "".join(PRI_2012.format(name=n, folder=folder, scale=s) for n, s in scales.items())
    members = "sex,age,count,pension\n" + "\n".join(",".join(map(str, row)) for row in MEMBERS)
    update_store(make_workspace(tmp_path, bases + PLAN, {"members.csv": members}))
    q = plain_mortality(world)

    def annuity(scale, sex, age):
        total, alive = 0.0, 1.0
        for term in range(121 - age):
            if age + term >= 62:
                total += alive / 1.04**term * (13 / 24 if age + term == max(age, 62) else 1)
            alive *= 1 - q(scale, sex, age + term, 2022 + term)
        return total

    liability = sum(n * pension * annuity("mp-2021", sex, x) for sex, x, n, pension in MEMBERS)
    stored = query_store(tmp_path, "SELECT max(liability) AS total FROM fund_liabilities")["total"][
        0
    ]
    assert stored == pytest.approx(liability, rel=1e-9)
    before, after = (
        sum(
            n * pension * (1 - q("mp-2020", sex, x, 2021)) * annuity(scale, sex, x + 1)
            for sex, x, n, pension in MEMBERS
        )
        for scale in scales
    )
    sql = "FROM adjustment_factors WHERE scenario = 'new-scale' AND rule = 'full'"
    gamma = query_store(tmp_path, sql)["gamma_macro"].tolist()
    assert gamma == pytest.approx([before / after - 1] * len(MEMBERS), rel=1e-9)


def test_inspect_shows_the_titles_the_formula_and_the_life_expectancy(world, tmp_path):
    create_workspace(tmp_path, "us")
    assert "mort.soa.org" in command(tmp_path, "inspect", "pri-2012")
    for number in (3531, 3532, 3533, 3534, 3609, 3610):
        shutil.copy(world / "soa-xtbml" / f"t{number}.xml", tmp_path)
    [file] = json.loads(command(tmp_path, "inspect", "pri-2012", "--json"))["files"]
    assert "Amount-weighted" in file["facts"]["Female table"]
    assert "q(x,2012) Π (1 - f(x,s))" in file["facts"]["Formula"]
    q = plain_mortality(world)
    alive = np.cumprod([1 - q("mp-2020", "male", 65 + n, 2026 + n) for n in range(56)])
    assert file["life_expectancy"][0]["cohort"] == pytest.approx(alive.sum() + 0.5)
    assert file["rates"][2]["q_2046"] == pytest.approx(q("mp-2020", "male", 65, 2046))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "quoted"),
    [("us", ["Scale MP-2020 Female", "q(x,2012)"]), ("uk", ["MALES, Period data", "per 100,000"])],
)
def test_a_preset_runs_and_its_report_names_the_tables(world, tmp_path, preset, quoted):
    create_workspace(tmp_path, preset)
    for number in (3531, 3532, 3533, 3534, 3609, 3610):
        shutil.copy(world / "soa-xtbml" / f"t{number}.xml", tmp_path)
    shutil.copy(world / "ons" / "wukprincipal14qx.xls", tmp_path / "ons-projected-qx.xlsx")
    command(tmp_path, "run", "--no-history", "--strict")
    [report] = (tmp_path / "reports").glob("*2025*.html")
    page = words(report.read_text(encoding="utf-8"))
    assert all(text in page for text in quoted)


def with_employee_rates(more_keys):
    return f"""
        [bases.t]
        model = "published"
        path = "old.xml"
        younger = {{ path = "young.xml", below = 62 }}
        hold_last_year = true
        {more_keys}

        [funds.f]
        basis = "t"
        members = "members.csv"
    """


def test_a_static_table_measures_experience_and_warns_of_early_pensioners(tmp_path):
    settings = with_employee_rates('data_year = 2024\nexperience.deaths = "deaths.csv"')
    deaths = "".join(
        f"male,{age},{year},{-0.8 * 1e5 * np.log1p(-base_q(age))},100000\n"
        for age in range(62, 96)
        for year in (2021, 2022)
    )
    files = {
        "old.xml": base_file(),
        "young.xml": base_file("Male Employee", 0.6, range(20, 81)),
        "deaths.csv": f"sex,age,year,deaths,exposure\n{deaths}",
        "members.csv": "sex,age,count,pension,status\nM,55,3,9000,retired\nM,70,9,9000,retired\n",
    }
    update_store(make_workspace(tmp_path, settings, files))
    q = query_store(tmp_path, "SELECT q FROM best_estimates WHERE age = 80 AND year = 2040")["q"]
    assert q[0] == pytest.approx(1 - (1 - base_q(80)) ** 0.8)
    failed = query_store(tmp_path, "SELECT message FROM checks WHERE NOT passed")["message"]
    assert failed.str.startswith("About 3 pensioners are under 62").any()


def test_the_warning_on_one_young_pensioner_can_be_accepted_as_it_says(tmp_path):
    settings = with_employee_rates("data_year = 2025")
    files = {
        "old.xml": base_file(),
        "young.xml": base_file("Male Employee", 0.6, range(20, 81)),
        "members.csv": "sex,age,pension,status\nM,61.8,9000,retired\nM,70,9000,retired\n",
    }
    output = folded(command(make_workspace(tmp_path, settings, files), "run", "--no-history"))
    assert "About 1 pensioner is under 62." in output
    [accept] = re.findall(r"accept = \[.*?\]", output)
    make_workspace(tmp_path, settings + accept, files)
    output = folded(command(tmp_path, "run", "--no-history", "--strict"))
    assert "sound, given the accepted checks" in output
    assert re.search(r"Accepted: [^.]*About 1 pensioner", output)


ANALYSES = """
[valuation]
interest = 0.04
retirement_age = 62
frequency = "monthly"
monthly = "woolhouse"

[funds.plan]
basis = "pri"
members = { 2021 = "2021.csv", 2022 = "2022.csv" }

[factors.options]
basis = "pri"
male_share = 0.5
"""


@pytest.mark.slow
def test_capital_factors_the_roll_forward_and_the_workbook_rest_on_a_scaled_table(world, tmp_path):
    folder = (world / "soa-xtbml").as_posix()
    scale = f'{{ male = "{folder}/t3610.xml", female = "{folder}/t3609.xml" }}'
    files = {f"{year}.csv": f"sex,age,pension\nmale,{year - 1951},20000\n" for year in (2021, 2022)}
    settings = PRI_2012.format(name="pri", folder=folder, scale=scale) + ANALYSES
    make_workspace(tmp_path, settings, files)
    command(tmp_path, "backfill", "--from", "2020", "--to", "2021", "--no-history")
    q = plain_mortality(world)

    def liability(age, year, share_of_q=1.0):
        rates = [q("mp-2020", "male", age + n, year + n) for n in range(120 - age)]
        discounted = np.cumprod([(1 - share_of_q * rate) / 1.04 for rate in rates])
        return 20000 * (13 / 24 + discounted.sum())

    steps = query_store(tmp_path, "FROM roll_forward").set_index("step")["amount"]
    survival = 1 - q("mp-2020", "male", 70, 2021)
    assert steps["opening"] == pytest.approx(liability(70, 2021), rel=1e-9)
    assert steps["closing"] == pytest.approx(liability(71, 2022), rel=1e-9)
    assert steps["membership"] == pytest.approx((1 - survival) * liability(71, 2022), rel=1e-9)
    assert len(query_store(tmp_path, "FROM option_factors WHERE data_year = 2021"))
    capital = query_store(tmp_path, "FROM solvency_capital WHERE data_year = 2021")
    stress = liability(71, 2022, 0.8) - liability(71, 2022)
    assert np.isclose(capital.select_dtypes("float"), stress, rtol=1e-9).any()
    command(tmp_path, "export", "--format", "xlsx")
    [workbook] = (tmp_path / "exports").glob("*.xlsx")
    sheet = CalamineWorkbook.from_path(workbook).get_sheet_by_name("reconciliation")
    [difference] = [row[3] for row in sheet.to_python() if row[0] == "Difference"]
    assert abs(difference) < 1e-12
