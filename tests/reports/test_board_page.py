"""The board's page tells one story of the year, and that story is the stored one."""

import openpyxl
import pytest
from board_cases import BASES, FILES, MOVES, board_of, stored
from outputs import NO_STRESSES, board_words, command, folded, report_html, words
from support import make_workspace, query_store, update_store

from longevity.pipelines.stored import stored_update
from longevity.reports.money import Money
from longevity.reports.notes import plain_sentences
from longevity.reports.pages import Waterfall
from longevity.reports.report import is_up_to_date, write_report
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import Headline


def gammas(folder):
    sql = """SELECT gamma_macro, gamma_micro FROM adjustment_factors
        WHERE rule = 'full' AND scenario = 'edition' AND data_year = 2024"""
    return query_store(folder, sql).iloc[0]


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """A fund that moves to a lighter table in 2024, and loses more members than was expected."""
    return stored(tmp_path_factory.mktemp("moved"), MOVES, 2023, 2024)


def test_a_change_of_table_is_announced_once_and_split_from_the_funds_deaths(moved):
    board = board_of(moved)
    macro, micro = gammas(moved)
    assert macro < -0.01 < 0.01 < micro
    assert f"share equally {(1 + macro) * (1 + micro) - 1:+.2%} " in board
    assert f"{macro:+.2%} comes from the move from table old to new, and {micro:+.2%} from" in board
    assert board.count("old to new") == 1
    text = words(report_html(moved))
    assert "whole change since last year" not in text
    assert "Basis old" not in text


def test_the_terminal_gives_the_boards_change_in_pensions(moved):
    macro, micro = gammas(moved)
    net = (1 + macro) * (1 + micro) - 1
    printed = folded(command(moved, "run", "--no-history"))
    assert f"if all share the update and the fund's deaths {net:+.2%}" in printed


def test_the_waterfall_shows_the_stored_steps_that_are_not_zero(moved):
    board = board_of(moved)
    steps = dict(query_store(moved, "SELECT step, amount / 1e6 FROM roll_forward").to_numpy())
    assert f"Liability on 1 January 2025 DKK {steps['closing']:.1f} million" in board
    assert f"1 January 2024 {steps['opening']:.1f} Interest for the year" in board
    assert f"Pensions paid {-(1000 * 20000 + 200 * 15000) / 1e6:.1f} " in board
    assert f"New mortality table {steps['method']:+.1f} 1 January 2025" in board
    assert steps["rates"] == 0
    assert "New rates" not in board


def test_a_first_year_gets_the_named_table_change(tmp_path):
    board = board_of(stored(tmp_path, MOVES, 2024))
    assert (
        f"{gammas(tmp_path)['gamma_macro']:+.2%} comes from the move from table old to new" in board
    )
    assert "longevity backfill --from 2023 --to 2024" in board


def test_a_last_year_on_the_new_table_gives_a_warning_and_still_the_change(tmp_path):
    board = board_of(stored(tmp_path, 'basis = "new"\n', 2023, 2024))
    assert (
        f"{gammas(tmp_path)['gamma_macro']:+.2%} comes from the move from table old to new" in board
    )
    assert "sound, with reservations." in board
    assert "The liability on 1 January 2024 is valued on new" in board
    assert "[funds.main]" not in board


def test_a_move_that_the_fund_does_not_make_is_no_part_of_its_change(tmp_path):
    board = board_of(stored(tmp_path, 'basis = "old"\n', 2024))
    assert "share equally" not in board
    assert "No change in pensions is computed" in board
    effect = gammas(tmp_path)["gamma_macro"]
    assert f"A move from old to new in 2024 would change pensions by {effect:+.2%}." in board


def test_deaths_in_the_closing_file_alone_count_in_the_liability_only(tmp_path):
    header = "member_id,sex,birth_date,pension"
    first, second = "1,M,1950-01-01,9000", "2,M,1945-01-01,8000"
    files = {
        "2024.csv": f"{header}\n{first}\n{second}\n",
        "2025.csv": f"{header},date_of_death\n{first},\n{second},2024-06-15\n",
    }
    update_store(make_workspace(tmp_path, BASES + MOVES, FILES | files), 2023, 2024)
    board = board_of(tmp_path)
    assert gammas(tmp_path)["gamma_micro"] == 0
    assert "Deaths against expected -" in board
    assert "own deaths are left out here" in board
    assert "The liability does count the deaths that either year's file records." in board
    assert "result on mortality" not in board
    # Half of this fund has died, so a check on its members fails, and the page must say which.
    assert "on this page. The members of fund main: Since last year the fund has changed" in board


# The q of one age is so far out of line that the table fails a check.
UNSOUND_OLD = {"old.csv": FILES["old.csv"].replace("\n61,0.011", "\n61,0.311")}
FITTED = """
[populations.demo]
source = "demo"
[bases.demo]
population = "demo"
model = "poisson-lee-carter"
ages = [60, 95]
max_age = 100
"""


def test_a_move_from_an_unsound_table_is_said_to_be_left_out(tmp_path):
    settings = f"""{FITTED}{BASES.partition("[table_changes")[0]}{NO_STRESSES}"""
    for name, basis in (("fitted", "demo"), ("published", "new")):
        settings += f"""[funds.{name}]
            members = {{ 2024 = "2024.csv", 2025 = "2025.csv" }}
            basis = {{ 2024 = "old", 2025 = "{basis}" }}
            """
    update_store(make_workspace(tmp_path, settings, FILES | UNSOUND_OLD), 2023)
    printed = folded(command(tmp_path, "run", "--year", 2024, "--no-history"))
    fitted, published = board_of(tmp_path).split("For the board")[1:]

    assert "This fund's liability is sound." in published
    assert "Fund published, data year 2024 (change since last year NOT SOUND)" in printed
    assert "share equally Not shown The comparison with last year's stored table" in published
    assert "Any change of basis or method is left out." in fitted
    # A published table belongs to no data year, and the user never ran the year before its first.
    assert "table_plausible (published-table old):" in printed
    assert "Data year 2024 is NOT SOUND" in printed
    assert "data year 2022" not in words(report_html(tmp_path))


def test_a_fund_with_only_capitals_gets_its_contracts_change(tmp_path):
    settings = f"""{FITTED}{NO_STRESSES}
        [funds.main]
        basis = "demo"
        members = "members.csv"
        [contracts.capitals]
        fund = "main"
        first_year = 2024
        protection = "protection.csv"
        """
    files = {
        "members.csv": "sex,age,count,pension,capital\nfemale,75,800,0,200000\n",
        "protection.csv": "age,protection\n60,0\n67,1\n",
    }
    update_store(make_workspace(tmp_path, settings, files), 2024)
    sql = "SELECT retired_change FROM contract_results WHERE scenario = 'realised'"
    change = query_store(tmp_path, sql).iloc[0, 0]
    board = board_of(tmp_path)
    assert f"has its own rules, which give {change:+.2%} for pensioners." in board
    assert "The capital is the reserve" not in board


def test_a_headline_that_rounds_to_zero_has_no_minus_sign():
    texts = [Headline("Transfer", value, "+,.0f").text for value in (-1e-9, -0.6)]
    assert texts == ["+0", "-1"]


def test_a_table_without_improvement_is_not_said_to_have_a_trend(moved):
    board = board_of(moved)
    assert "the table new, as read from new.csv, without any future improvement." in board
    assert "rises each year" not in board


def test_control_totals_count_only_once_a_run_has_checked_them(tmp_path):
    board = board_of(stored(tmp_path, MOVES, 2024))
    assert "Nobody has confirmed that the columns of 2024.csv and 2025.csv are" in board
    assert "longevity inspect main" in board
    confirmed = """unused = []
        totals = { 2024 = { members = 1200 }, 2025 = { members = 1130 } }
        [funds.main.columns]
        2024 = { sex = "sex", age = "age", count = "count", pension = "pension", \
survivors = "survivors" }
        2025 = { sex = "sex", age = "age", count = "count", pension = "pension" }"""
    make_workspace(tmp_path, BASES + MOVES + "amount_factor = 1\n" + confirmed, FILES)
    assert not is_up_to_date(tmp_path, stored_update(Workspace.open(tmp_path), 2024))
    assert "The totals of 2024.csv and 2025.csv were not compared" in board_of(tmp_path)
    update_store(tmp_path, 2024)
    assert "not verified" in board_of(tmp_path), "a count of members cannot reveal a wrong unit"
    with_pensions = confirmed.replace("1200", "1200, pension = 23e6").replace(
        "1130", "1130, pension = 21.75e6"
    )
    make_workspace(tmp_path, BASES + MOVES + "amount_factor = 1\n" + with_pensions, FILES)
    assert "not verified" in board_of(tmp_path), "no run has checked the pensions yet"
    update_store(tmp_path, 2024)
    assert "not verified" not in board_of(tmp_path)


def test_the_workbook_has_the_funds_amounts(moved):
    command(moved, "export", "--format", "xlsx")
    book = openpyxl.load_workbook(moved / "exports" / "new-2024.xlsx")
    for sheet, name, column in (
        ("roll-forward", "roll_forward", "amount"),
        ("sensitivities", "sensitivities", "change"),
        ("cash flows", "fund_cash_flows", "payments"),
    ):
        columns = {heading: values for heading, *values in zip(*book[sheet].values, strict=True)}
        expected = query_store(moved, f"FROM {name} WHERE data_year = 2024")[column]
        assert sorted(columns[column]) == pytest.approx(sorted(expected))
        assert set(columns["currency"]) == {"DKK"}
    assert "roll-forward" not in openpyxl.load_workbook(moved / "exports" / "old-2024.xlsx")


def test_one_pensioners_year_on_the_ag_table(tmp_path, shared):
    files = [
        shared / "data" / "ag" / f"prognosetafel2024_{sex}.csv" for sex in ("mannen", "vrouwen")
    ]
    settings = f"""[bases.ag]
        model = "published"
        path = {{ male = "{files[0].as_posix()}", female = "{files[1].as_posix()}" }}
        [funds.main]
        basis = "ag"
        members = {{ 2025 = "members.csv", 2026 = "members.csv" }}
        {NO_STRESSES}"""
    members = (
        "member_id,sex,birth_date,status,pension,date_of_death\n1,M,1955-01-01,retired,20000,\n"
    )
    update_store(make_workspace(tmp_path, settings, {"members.csv": members}), 2024, 2025)
    first = write_report(tmp_path, stored_update(Workspace.open(tmp_path), 2024))
    assert "with the future improvement that was supplied" in board_of(tmp_path)
    assert "liability on 1 January 2025 is 278,056." in board_words(first.read_text("utf-8"))
    assert (
        "278,056 Interest for the year +5,161 Pensions paid -20,000 Deaths against expected +4,465 "
        "1 January 2026 267,682"
    ) in board_of(tmp_path)


@pytest.mark.parametrize(
    ("liability", "currency", "amount", "text"),
    [
        (278_056, None, 278_056, "278,056"),
        (2_345_678, "EUR", -2_345_678, "−€2.35 million"),
        (268_825_554, "DKK", 5_179_903, "DKK 5.2 million"),
        (268_825_554, "USD", 12_345, "$12,345"),
        (512e9, "GBP", 512.34e9, "£512.3 billion"),
    ],
)
def test_amounts_are_rounded_to_suit_the_fund(liability, currency, amount, text):
    assert Money.suited_to(liability, currency).text(amount).split() == text.split()


def test_each_bar_of_a_waterfall_starts_where_the_last_one_ended():
    steps = [("", 1.0, ""), ("", -4.0, ""), ("", 2.0, "")]
    assert Waterfall("", ("", ""), steps, ("", "")).bars == [(0.75, 0.25), (0, 1), (0, 0.5)]


@pytest.mark.parametrize(
    ("note", "plain"),
    [
        ("It has no date. Set data_year. It is read.", "It has no date."),
        ("my_members.csv has no date.", "my_members.csv has no date."),
        ('risks = "all" needs a refit.', ""),
        ("It is late. In [funds.main], give a basis.", "It is late."),
        ("This is how basis x is built. It is a_b.", "This is how basis x is built. It is a_b."),
    ],
)
def test_a_note_stops_before_the_first_setting(moved, note, plain):
    [fund] = stored_update(Workspace.open(moved), 2024).of_kind("fund")
    assert " ".join(plain_sentences(note, fund)) == plain
