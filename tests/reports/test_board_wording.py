"""The board's page names what its figures rest on, in words that a first reader can follow."""

import math
from dataclasses import replace

import pytest
from board_cases import BASES, FILES, MOVES, board_of, stored
from outputs import NO_STRESSES, board_words, command, folded, report_html, words
from published_files import AGES, base_file, base_q
from stand_ins import write_hmd
from support import make_workspace, query_store, update_store

from longevity import InputError
from longevity.pipelines.screen.summary import _in_plain_words
from longevity.pipelines.stored import stored_update
from longevity.reports.assumptions import table_assumptions
from longevity.reports.board.members import members_assumption
from longevity.reports.board.verdict import verdict
from longevity.resources.sources.archive import Archive
from longevity.resources.sources.origins import population_origin
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import Finding, Headline

DUTCH = f"""
[populations.country]
source = "hmd"
path = "hmd"
[bases.ours]
population = "country"
model = "lee-carter"
ages = [60, 90]
{NO_STRESSES}
[funds.main]
basis = "ours"
members = {{ 2025 = "members.csv" }}
"""
MEMBERS = "sex,age,count,pension\nmale,61,{},9000\nmale,75,50,12000\n"
ORIGIN = "data are for the Netherlands, from the Human Mortality Database"


@pytest.fixture(scope="module")
def dutch(tmp_path_factory):
    """A first valuation on the HMD's files, without a members file for the start of the year."""
    folder = tmp_path_factory.mktemp("dutch")
    write_hmd(folder / "hmd")
    update_store(make_workspace(folder, DUTCH, {"members.csv": MEMBERS.format(100)}), 2024)
    return folder


def unit_of(folder, kind):
    return stored_update(Workspace.open(folder), 2024).of_kind(kind)[0]


def test_the_country_and_the_publisher_are_named(dutch):
    html = report_html(dutch)
    assert f"The population's {ORIGIN}." in board_words(html)
    assert f"Population country: the {ORIGIN}" in words(html)


@pytest.mark.parametrize(
    ("sections", "origin"),
    [
        ({"country": {"source": "statbank"}}, "from Statistics Denmark"),
        ({"country": {"source": "eurostat", "country": "BE"}}, "for BE, from Eurostat"),
        ({"country": {"source": "demo"}}, ""),
        ({"country": {"source": "hmd", "release": "0" * 16}}, "from the Human Mortality Database"),
        (
            {"country": {"source": "eurostat", "extend_with": "b"}, "b": {"source": "cbs"}},
            "from Eurostat, and in later years from Statistics Netherlands (CBS)",
        ),
        (
            {
                "country": {"source": "sum", "parts": ["a", "b"]},
                "a": {"source": "file", "country": "Flanders"},
                "b": {"source": "file", "country": "Wallonia"},
            },
            "the sum of those for Flanders and for Wallonia",
        ),
        ({}, "for the Netherlands, from the Human Mortality Database"),
    ],
)
def test_only_what_is_known_of_a_populations_origin_is_said(dutch, sections, origin):
    population = unit_of(dutch, "population")
    manifest = replace(population.manifest, read_with=sections)
    assert population_origin(Archive(population.store), manifest) == origin


def test_a_first_valuation_is_called_that_and_its_command_is_for_the_actuary(dutch):
    html = report_html(dutch)
    board, _, footnote = board_words(html).partition("Note for the actuary")
    assert "Longevity update for 1 January 2025, data year 2024" in board
    assert "Why the liability moved This is the fund's first valuation" in board
    assert "backfill" not in board
    assert "That rule may not apply to this fund." in board
    assert "longevity backfill --from 2023 --to 2024" in footnote
    assert words(html).count("longevity backfill --from 2023 --to 2024") == 2


def test_a_missing_opening_file_is_said_to_affect_only_the_change_in_pensions(dutch, tmp_path):
    board = board_of(dutch)
    assert "The liability is that of the members on 1 January 2025. For the change in" in board
    assert "another year's members are used, as is usual in a first year." in board
    assert "model fund" not in board
    reach = "This does not affect the liability on 1 January 2025."
    assert reach in words(report_html(dutch))
    assert folded(command(dutch, "run", "--no-history")).count(reach) == 1
    write_hmd(tmp_path / "hmd")
    settings = DUTCH.replace("{ 2025", '{ 2024 = "before.csv", 2025')
    files = {"before.csv": MEMBERS.format(90), "members.csv": MEMBERS.format(100)}
    update_store(make_workspace(tmp_path, settings, files), 2024)
    assert "another year's members" not in board_of(tmp_path)
    liabilities = "SELECT liability FROM fund_liabilities ORDER BY portfolio"
    assert query_store(tmp_path, liabilities).equals(query_store(dutch, liabilities))


@pytest.mark.parametrize(
    ("removed", "said"),
    [('2024 = "2024.csv", ', False), (', 2025 = "2025.csv"', True)],
)
def test_a_missing_file_is_mentioned_only_if_a_figure_rests_on_it(tmp_path, removed, said):
    settings = BASES.replace(removed, "").replace(
        '[table_changes.edition]\nbefore = "old"\nafter = "new"\nyear = 2024\n', ""
    )
    update_store(make_workspace(tmp_path, settings + 'basis = "new"\n', FILES), 2024)
    board = board_of(tmp_path)
    assert ("no members file" in board) == said
    assert ("the liability is that of the members of 2024" in board) == said
    assert "another year's members" not in board


@pytest.mark.parametrize(
    ("valuation", "said"),
    [
        ("", "paid yearly in advance, and to start at 67"),
        ('frequency = "monthly"\ntiming = "arrears"', "paid monthly in arrears"),
        ('timing = "continuous"\nretirement_age = 65', "paid continuously, and to start at 65"),
    ],
)
def test_the_page_says_how_pensions_are_paid(tmp_path, valuation, said):
    assert said in board_of(stored(tmp_path, f"{MOVES}[valuation]\n{valuation}\n", 2024))


def test_a_fund_with_an_older_stored_year_is_not_in_its_first_year(tmp_path):
    write_hmd(tmp_path / "hmd")
    settings = DUTCH.replace("{ 2025", '{ 2023 = "members.csv", 2025')
    make_workspace(tmp_path, settings, {"members.csv": MEMBERS.format(100)})
    update_store(tmp_path, 2022, 2024)
    update = stored_update(Workspace.open(tmp_path), 2024)
    said = members_assumption(update.of_kind("fund")[0], update)
    assert said.endswith("as an earlier file was not given.")


def test_the_page_says_that_the_table_has_no_experience_factors(dutch):
    assert "The table is the population's, without experience factors" in board_of(dutch)


def test_given_factors_on_a_fitted_table_are_mentioned(tmp_path):
    write_hmd(tmp_path / "hmd")
    settings = f'{DUTCH}[bases.ours.experience]\nfactors = "factors.csv"\n'
    files = {"members.csv": MEMBERS.format(100), "factors.csv": "age,factor\n60,0.8\n90,0.9\n"}
    update_store(make_workspace(tmp_path, settings, files), 2024)
    board = board_of(tmp_path)
    assert "scaled with experience factors that were supplied" in board
    assert "without experience factors" not in board


@pytest.mark.parametrize(
    ("level", "said"),
    [(0.7, "is scaled to the fund's own deaths"), (1, "gave no grounds to scale the table")],
)
def test_a_table_is_called_scaled_only_if_the_funds_deaths_changed_it(tmp_path, level, said):
    rates = {age: -math.log(1 - 0.01 * 1.1 ** (age - 60)) for age in range(65, 90)}
    rows = (f"male,2024,{age},{level * 5000 * m:.0f},5000\n" for age, m in rates.items())
    files = FILES | {"deaths.csv": f"sex,year,age,deaths,exposure\n{''.join(rows)}"}
    settings = f'{BASES}basis = "old"\n[bases.old.experience]\ndeaths = "deaths.csv"\n'
    update_store(make_workspace(tmp_path, settings, files), 2024)
    assert said in board_of(tmp_path)


def test_a_title_names_the_fund_and_changes_no_revision(tmp_path):
    before = unit_of(stored(tmp_path, MOVES, 2024), "fund").store.catalog()
    stored(tmp_path, MOVES + 'title = "Smith & <b>Sons</b>"\n', 2024)
    assert unit_of(tmp_path, "fund").store.catalog() == before
    html = report_html(tmp_path)
    assert "<h1>Smith &amp; &lt;b&gt;Sons&lt;/b&gt;</h1>" in html
    assert "Fund main: Smith & <b>Sons</b>" in words(html)
    with pytest.raises(InputError, match="title must be the fund's name"):
        stored(tmp_path, MOVES + 'title = " "\n', 2024)


def test_a_technical_warning_is_explained_by_what_its_check_tests(dutch):
    update = stored_update(Workspace.open(dutch), 2024)
    [fund] = update.of_kind("fund")
    members = next(unit for unit in update.units if unit.kind == "members")
    finding = Finding("members_distinct", False, "warning", "Some `member_id` is repeated.")
    members.manifest = replace(members.manifest, findings=(finding,))
    lines = [line for notice in verdict(update, fund)[1] for line in notice.lines]
    failure = "This test was not met: “No member is in the file twice.”"
    assert f"The members of fund main: {failure}" in lines


def test_a_published_tables_scale_is_named(tmp_path, shared):
    [table] = (shared / "data" / "world").rglob("t3534.xml")
    [scale] = (shared / "data" / "world").rglob("t3610.xml")
    settings = f"""[bases.pri]
        model = "published"
        path = {{ male = "{table.as_posix()}" }}
        improvements = {{ male = "{scale.as_posix()}" }}
        level_year = 2012
        data_year = 2024"""
    update_store(make_workspace(tmp_path, settings), 2024)
    said = table_assumptions(unit_of(tmp_path, "basis"))["Table"]
    assert said == (
        "Mortality is based on “Pri-2012 Amount-weighted Mortality Table - Male Retiree”, "
        "with future improvement from “Scale MP-2020”."
    )


@pytest.mark.parametrize(
    ("built", "said"),
    [
        ("The table is 'qx male' for men, and 'qx female' for women.", "the table new, as read"),
        (
            "The table is 'T 2012 Male Retiree' for men, and 'T 2012 Female Retiree' for women. "
            "The table for the younger ages is 'qx' for men. "
            "Below age 50, the table for the younger ages is used.",
            "“T 2012 Retiree” (at younger ages, another table)",
        ),
    ],
)
def test_a_table_is_named_by_its_title_and_never_by_a_header(tmp_path, built, said):
    basis = unit_of(stored(tmp_path, MOVES, 2024), "fund").basis
    notes = (*basis.manifest.notes, f"This is how basis new is built. {built}")
    basis.manifest = replace(basis.manifest, notes=notes)
    assert f"Mortality is based on {said}" in table_assumptions(basis)["Table"]


@pytest.mark.parametrize(
    ("path", "said"),
    [
        ('{ male = "men.xml" }', "“T 2012 Male Retiree”"),
        ('{ male = "men.xml", female = "women.csv" }', "the table t, as read from men.xml and"),
    ],
)
def test_one_sexs_title_does_not_name_the_table_of_both(tmp_path, path, said):
    settings = f'[bases.t]\nmodel = "published"\npath = {path}\nhold_last_year = true\n'
    rows = "".join(f"{age},{base_q(age, 0.8)},{base_q(age, 0.8)}\n" for age in AGES)
    files = {"men.xml": base_file("T 2012 Male Retiree"), "women.csv": f"age,2024,2025\n{rows}"}
    update_store(make_workspace(tmp_path, f"{settings}data_year = 2024\n", files), 2024)
    assert f"is based on {said}" in table_assumptions(unit_of(tmp_path, "basis"))["Table"]


@pytest.mark.parametrize(
    ("partners", "said"),
    [
        ("frequency = 0.75", "75% are assumed to have one, with the man 3 years older."),
        (
            'frequency = "shares.csv"\nexchangeable = true\nage_gap = { male = 1, female = -2 }',
            "depends on age is assumed to have one (all at retirement), with the man 1 year older "
            "(2 years younger if the member is a woman).",
        ),
    ],
)
def test_assumed_partners_are_among_the_assumptions(tmp_path, partners, said):
    settings = f"""[bases.new]
        model = "published"
        path = {{ male = "new.csv", female = "old.csv" }}
        data_year = 2024
        [funds.main]
        basis = "new"
        members = {{ 2025 = "members.csv" }}
        [funds.main.partners]
        {partners}"""
    files = {
        "members.csv": "sex,age,pension,partner_pension\nmale,65,9000,6000\n",
        "shares.csv": "age,frequency\n60,0.8\n70,0.7\n",
    }
    update_store(make_workspace(tmp_path, settings, FILES | files), 2024)
    value = dict(query_store(tmp_path, "SELECT portfolio, liability FROM fund_liabilities").values)
    share = 1 - value["old-age-male"] / value["fund"]
    assert f"{said} All future partner pensions together are {share:.0%} of" in board_of(tmp_path)


@pytest.mark.parametrize(
    ("file", "currency", "has_total"),
    [("other.csv", "DKK", True), ("other.csv", "USD", False), ("2025.csv", "DKK", False)],
)
def test_funds_are_added_up_only_if_that_can_be_right(tmp_path, file, currency, has_total):
    opening = "2024.csv" if file == "2025.csv" else file
    settings = f"""{BASES}basis = "new"
        [funds.other]
        basis = "new"
        members = {{ 2024 = "{opening}", 2025 = "{file}" }}
        currency = "{currency}"
        """
    files = FILES | {"other.csv": "sex,age,count,pension\nmale,75,300,9000\n"}
    update_store(make_workspace(tmp_path, settings, files), 2024)
    board = board_of(tmp_path)
    assert board.count("earned so far in this fund alone") == 2
    sql = "SELECT sum(liability) / 1e6 FROM fund_liabilities WHERE portfolio = 'fund'"
    total = query_store(tmp_path, sql).iloc[0, 0]
    assert (f"2 funds in DKK, their total is DKK {total:.1f} million." in board) == has_total
    assert ("their total" in board) == has_total
    assert board.count("Solvency II") == (1 if currency == "USD" else 2)


def test_the_screen_says_in_words_which_way_value_moves(dutch):
    transfers = """SELECT sum(wealth_transfer) FROM biometric_returns
        WHERE scenario = 'realised' AND rule = 'full' AND retired"""
    gain = query_store(dutch, transfers).iloc[0, 0]
    way = "actives to retired" if gain > 0 else "retired to actives"
    printed = folded(command(dutch, "run", "--no-history"))
    assert f"Value moved from {way} if all share this update {abs(gain):,.0f} " in printed
    loss = Headline("Transfer from actives to retired, realised, full", -10_635.0, "+,.0f")
    assert _in_plain_words("fund", [loss]) == {
        "Value moved from retired to actives if all share this update": {"": "10,635"}
    }
