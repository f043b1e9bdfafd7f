"""The page on input files takes a members file and a yield curve to a sound run."""

from pathlib import Path

import pytest
from member_files import failed, read_as
from support import query

from longevity.funds.totals import ControlTotals
from longevity.resources.readers.members.checks.currencies import plausible_mean

PAGE = "input-files.md"


def test_every_example_works_as_written(reader):
    reader.follow("A first members file")
    confirming = "Step 3: confirm the reading"
    reader.follow(confirming, count=1)
    assert reader.take(confirming, "toml") in Path("longevity.toml").read_text(encoding="utf-8")

    reader.follow("Step 4: give control totals")
    assert "Warning" not in reader.output
    [message] = query(Path(), "FROM checks WHERE check_name = 'totals_agree'")["message"]
    assert message == "They agree for 1 January 2025."

    reader.follow("Yield curves")
    rates = query(Path(), "FROM yield_curves ORDER BY maturity")["rate"]
    assert rates[:3].tolist() == [0.022, 0.025, 0.023]
    assert reader.left == []


def test_an_exact_age_is_split_as_the_page_says(reader, tmp_path):
    assert reader.says("aged 66.25 counts as 0.75 of a member at 66 and 0.25 at 67")
    members = read_as(tmp_path, "csv", "sex;age;pension|M;66.25;9000").members
    groups = zip(members.age, members.count, members.retired, strict=True)
    assert sorted(groups) == [(66, 0.75, False), (67, 0.25, True)]


@pytest.mark.parametrize(
    ("members_death", "childs_status", "is_paid"),
    [("", "", False), ("", "retired", True), ("2025-06-30", "", True), ("2024-06-30", "", True)],
)
def test_an_orphan_row_under_a_members_id(tmp_path, members_death, childs_status, is_paid):
    file = read_as(
        tmp_path,
        "csv",
        "member_id;sex;age;status;pension_type;pension;date_of_death|"
        f"1;M;50;active;old-age;9000;{members_death}|1;F;12;{childs_status};orphan;1500;",
        orphan_end_age=21,
    )
    assert failed(file) == set()
    assert ("orphan" in file.members.beneficiary) == is_paid


def test_the_limits_of_the_checks_are_the_pages(reader):
    for row, currencies in {
        "Not given": [None],
        "EUR, GBP, USD, CHF, CAD, AUD or NZD": ["EUR", "GBP", "USD", "CHF", "CAD", "AUD", "NZD"],
        "DKK, NOK or SEK": ["DKK", "NOK", "SEK"],
        "Any other": ["JPY"],
    }.items():
        for low, high in map(plausible_mean, currencies):
            assert reader.says(f"| {row} | {low:,} | {high:,} |")

    assert reader.says("For 100 members, those limits are a factor of 1.26 and 5.4 years.")
    before = ControlTotals(100, 1000, 0, 0, mean_age=50)
    assert list(ControlTotals(100, 1259, 0, 0, mean_age=55.39).jumps_from(before)) == []
    assert len(list(ControlTotals(100, 1261, 0, 0, mean_age=55.41).jumps_from(before))) == 3
