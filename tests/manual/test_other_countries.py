"""A fund can be valued on each table that the page on other countries gives settings for."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest
from country_pages import table_q, value_own_fund
from outputs import words
from published_files import q_at, read_basis
from support import compute, query

import longevity as lg
from longevity.errors import InputError

PAGE = "other-countries.md"
FIRST_STEPS = "Value a fund on an American table"
SPLIT = "Early retirees: split the census"
EARLY_RETIREES = "pensioners_on_retiree_rates"
MEMBERS = """sex,birth_date,status,pension
F,1988-03-14,active,4200
M,1975-11-02,Terminated Vested,11800
M,1953-01-21,retired,21000
F,1944-09-08,Beneficiary,14300
"""


def value_on_next_table(reader, heading):
    """Put the heading's next basis in place of the present one, and value the fund on it."""
    settings = reader.take(heading, "toml")
    [name] = tomllib.loads(settings)["bases"]
    reader.remove_settings("bases")
    reader.add_settings(f'{settings}\n[funds.example]\nbasis = "{name}"')
    if name == "avoe-men":
        assert reader.says("are for men only")
        Path("men.csv").write_text(re.sub(r"^F,", "M,", MEMBERS, flags=re.M), encoding="utf-8")
    members = "men.csv" if name == "avoe-men" else "census.csv"
    reader.add_settings(f'[funds.example]\nmembers = {{ 2026 = "{members}" }}')
    assert "Warning" not in reader.longevity("run", "--strict"), reader.output
    assert 0.004 < table_q(name, "male", 65, 2026) < 0.016, name


def make_the_american_workspace(reader, shared):
    reader.follow(FIRST_STEPS, count=1)
    for file in (shared / "data" / "world").glob("*/*"):
        if f'"{file.name}"' in reader.text:
            shutil.copy(file, file.name)


@pytest.mark.slow
def test_a_split_census_changes_only_the_value_of_the_early_retiree(reader, shared):
    make_the_american_workspace(reader, shared)
    reader.follow(SPLIT, count=1)
    reader.remove_settings("funds")
    reader.add_settings(
        '[funds.whole]\nbasis = "pri-2012"\nmembers = { 2026 = "plan-2026.csv" }\n'
        'status_codes = { Beneficiary = "widow" }'
    )
    compute(Path().absolute(), 2025)
    assert list(query(Path(), "FROM checks WHERE NOT passed")["check_name"]) == [EARLY_RETIREES]
    [unsplit] = query(Path(), "FROM fund_liabilities WHERE portfolio = 'fund'")["liability"]

    reader.remove_settings("funds")
    reader.follow(SPLIT, count=2)
    assert "Warning" not in reader.output
    reader.follow(SPLIT)

    valuation = lg.Valuation(
        interest=0.05, retirement_age=65, frequency="monthly", monthly="woolhouse"
    )
    retiree = lg.read_members("plan-2026.csv", 2026, rows={"birth_date": ["1969-04-09"]})
    values = []
    for basis in tomllib.loads(Path("longevity.toml").read_text("utf-8"))["bases"].values():
        keys = {key: basis[key] for key in ("younger", "level_year", "improvements")}
        tables = lg.read_table(basis["path"], 2026, **keys)
        values.append(lg.liability(retiree, tables, 2026, valuation).sum())
    on_employee_rates, on_retiree_rates = values
    assert on_retiree_rates < on_employee_rates
    expected = unsplit - on_employee_rates + on_retiree_rates
    assert reader.rows["liability"].iloc[-1] == pytest.approx(expected, abs=0.5)
    assert SPLIT not in {example.heading for example in reader.left}


@pytest.mark.slow
def test_every_example_works_as_written(reader, shared):
    # The test above follows these examples, in a workspace of their own.
    reader.left = [example for example in reader.left if example.heading != SPLIT]
    make_the_american_workspace(reader, shared)
    reader.follow(FIRST_STEPS, count=1)
    reader.follow(FIRST_STEPS)
    [status_codes] = re.findall(r"`(status_codes = .*?)`", reader.text)
    value_own_fund(reader, 2026, MEMBERS, **tomllib.loads(status_codes))
    report = words(Path("reports/report-2025.html").read_text("utf-8"))
    assert "Scale MP-2020 Female" in report
    assert "q(x,2012)" in report

    reader.python(reader.take("In a notebook", "py"))
    reader.follow("In a notebook")

    for heading in [example.heading for example in reader.left]:
        value_on_next_table(reader, heading)
    assert reader.left == []


def test_what_the_contingent_survivor_table_does_to_a_beneficiary(reader, shared):
    folder = shared / "data" / "world" / "soa-xtbml"
    valuation = lg.Valuation(
        interest=0.05, retirement_age=65, frequency="monthly", monthly="woolhouse"
    )

    def files(male, female):
        return {"male": str(folder / f"t{male}.xml"), "female": str(folder / f"t{female}.xml")}

    keys = {
        "younger": {"path": files(3532, 3531), "below": 50},
        "level_year": 2012,
        "improvements": files(3610, 3609),
    }
    retirees = lg.read_table(files(3534, 3533), 2026, **keys)
    survivors = lg.read_table(files(3536, 3535), 2026, **keys)
    for sex, words_before in {"female": "widow of 65 is worth", "male": "widower of 65"}.items():
        on_retiree_rates, on_survivor_rates = (
            lg.annuity(tables[sex], 2026, valuation, [65])[0] for tables in (retirees, survivors)
        )
        fall = 1 - on_survivor_rates / on_retiree_rates
        assert reader.says(f"{words_before} about {fall:.0%} less")


def test_the_irs_tables_are_read_with_the_keys_that_the_page_gives(shared):
    folder = shared / "data" / "world" / "irs"
    scales = {"male": "MP2021_Adj_Males.csv", "female": "MP2021_Adj_Females.csv"}
    keys = {"table": "HA", "values": "q", "level_year": 2012, "improvements": scales}
    assert read_basis(folder, path="Pri-2012.csv", data_year=2025, **keys).doubts() == []
    unisex = dict.fromkeys(("male", "female"), "417e Published.csv")
    keys = {"values": "q", "hold_last_year": True, "level_year": 2023}
    static = read_basis(folder, path=unisex, data_year=2025, **keys)
    assert q_at(static, "female", 15, 2023) == 0.00008


def test_a_table_for_employees_can_be_used_alone_only_up_to_its_last_age(shared):
    folder = shared / "data" / "world" / "soa-xtbml"
    keys = {"path": "t3532.xml", "hold_last_year": True, "data_year": 2025}
    for extension in ({}, {"max_age": 110}, {"closure": "kannisto"}):
        with pytest.raises(InputError, match="under `younger`"):
            read_basis(folder, **keys, **extension)
    assert len(read_basis(folder, max_age=80, **keys).contradictions) == 1
