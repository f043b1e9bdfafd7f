"""Monthly amounts that are valued as yearly payments, and named partners who get no pension."""

import json

import pytest
from member_files import failed, worth
from outputs import command, folded
from support import DEMO, make_workspace, query_store

from longevity.resources.readers.members.checks.frequency import frequency_warning

CENSUS = (
    "sex;age;pension;J&S Pct;Spouse Age;Spouse Gender|M;70;9000;50%;67;F|F;75;7000;75%;77;M"
    "|M;80;8000;;;"
)
COLUMNS = {"sex": "sex", "age": "age", "pension": "pension"}
SPOUSES = {"partner_age": "Spouse Age", "partner_sex": "Spouse Gender"}


@pytest.mark.parametrize(
    ("header", "form", "period"),
    [
        ("pension per month", {}, "monthly"),
        ("pension per week", {}, "weekly"),
        ("pension per quarter", {}, "quarterly"),
        ("pension", {"amount_factor": 12.96}, "monthly"),
        ("pension", {"amount_factor": 0.12}, "monthly"),
        ("pension", {"header_factors": {"pension": 26}}, "fortnightly"),
        ("pension", {"amount_factor": 0.134}, None),
        ("pension", {"amount_factor": 1000}, None),
        ("pension", {}, None),
    ],
)
def test_the_period_of_the_amounts_follows_from_their_factor(read, header, form, period):
    assert read(f"sex;age;{header}|M;70;900", **form).period == period


def test_the_warning_says_which_way_the_liability_is_wrong():
    assert "too high" in frequency_warning("monthly", "yearly", "advance")
    assert "too low" in frequency_warning("weekly", "yearly", "arrears")
    assert frequency_warning("monthly", "yearly", "continuous") is None
    assert frequency_warning("monthly", "monthly", "advance") is None
    assert frequency_warning(None, "yearly", "advance") is None


def test_monthly_amounts_that_are_paid_yearly_warn_until_a_remedy_is_followed(tmp_path):
    settings = (
        f'{DEMO}model = "lee-carter"\nages = [40, 100]\n'
        '[funds.main]\nbasis = "demo"\nmembers = { 2025 = "a.csv" }\n'
    )
    members = {"a.csv": "sex,age,pension per month\nM,70,900\nF,80,700\n"}

    def warnings(more):
        make_workspace(tmp_path, settings + more, members)
        [file] = json.loads(command(tmp_path, "inspect", "main", "--json"))["files"]
        printed = folded(command(tmp_path, "run", "--no-history", "--strict"))
        page = (tmp_path / "reports" / "report-2024.html").read_text(encoding="utf-8")
        texts = " ".join(file["warnings"]), printed, page
        return ["valued as paid once a year in advance, so" in text for text in texts]

    assert warnings("") == [True] * 3
    assert warnings('accept = ["payment_frequency_fits"]\n') == [False] * 3
    assert len(query_store(tmp_path, "FROM revisions WHERE kind = 'fund'")) == 1
    assert warnings('[valuation]\nfrequency = "monthly"\n') == [False] * 3


def test_partners_without_a_pension_fail_a_check_until_a_remedy_is_followed(read):
    assert failed(read(CENSUS)) == {"partners_covered", "all_columns_read"}
    naive = read(CENSUS, columns=COLUMNS | SPOUSES, unused=("J&S Pct",), amount_factor=1)
    [doubt] = naive.doubts
    assert doubt.check == "partners_covered"
    assert 'set partner_sex = "", partner_age = "" in `columns`' in doubt.text
    assert 'add "Spouse Gender", "Spouse Age" to `unused`' in doubt.text

    share = {"partner_share": "J&S Pct"}
    named = read(CENSUS, columns=COLUMNS | SPOUSES | share, unused=("J&S Pct",), amount_factor=1)
    assert (failed(named), named.members.partner_pension.sum()) == (set(), 4500 + 5250)
    without = COLUMNS | dict.fromkeys(SPOUSES, "")
    left_out = read(CENSUS, columns=without, unused=("J&S Pct", *SPOUSES.values()), amount_factor=1)
    assert (failed(left_out), worth(left_out)) == (set(), worth(naive))


def test_a_widow_may_name_the_member_who_died(read):
    assert not failed(
        read("sex;age;pension;status;partner_sex|F;80;9000;widow;M|M;70;800;retired;")
    )


def test_one_sheet_may_lack_the_partner_pension_that_another_has(book):
    sheets = {
        "Actives": "sex;age;pension;partner_sex;partner_age;partner_pension|M;50;9000;F;48;6000",
        "Pensioners": "sex;age;pension;partner_sex;partner_age|M;70;9000;F;68",
    }
    [doubt] = book(sheets).doubts
    assert "on sheet 'Pensioners'" in doubt.text
    without = {"Pensioners": {"partner_sex": "", "partner_age": ""}}
    assert not failed(book(sheets, sheet_columns=without))


@pytest.mark.parametrize(
    ("header", "value", "is_doubted"),
    [
        ("J&S Pct", "50", True),
        ("Joint and Survivor", "Y", True),
        ("Form of Payment", "SLA", True),
        ("Survivor %", "50%", True),
        ("Continuation", "0.5", True),
        ("Spouse's pension", "50%", True),
        ("Option", "J&S50", True),
        ("Initials", "JS", False),
        ("Reversionary bonus", "120", False),
        ("Continuous service", "12", False),
    ],
)
def test_an_unused_column_on_a_survivors_share_is_doubted(read, header, value, is_doubted):
    text = f"sex;age;pension;{header}|M;70;9000;{value}"
    assert failed(read(text)) == ({"all_columns_read"} if is_doubted else set())
