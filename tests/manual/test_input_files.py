"""The page on input files takes a members file and a yield curve to a sound run."""

from pathlib import Path

import pytest
from member_files import failed, read_as
from support import query

from longevity import Valuation
from longevity.funds.totals import ControlTotals
from longevity.resources.readers.members.checks.currencies import plausible_mean

PAGE = "input-files.md"
TWO_ROWS = "Disabled members with two pensions"
SEVERAL_COLUMNS = "Pensions in several columns"


def test_every_example_works_as_written(reader):
    # The next test follows these examples, in a workspace of their own.
    reader.left = [e for e in reader.left if e.heading not in (TWO_ROWS, SEVERAL_COLUMNS)]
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


def test_a_row_or_a_fund_for_each_pension_gives_the_value_of_the_annuities(reader):
    reader.follow("A first members file", count=2)
    reader.remove_settings("funds")
    reader.follow(TWO_ROWS)
    reader.add_settings(
        '[funds.two-rows]\nbasis = "synthetic-nl"\nmembers = { 2025 = "two-rows.csv" }'
    )
    reader.follow(SEVERAL_COLUMNS)
    assert {TWO_ROWS, SEVERAL_COLUMNS}.isdisjoint(example.heading for example in reader.left)

    rates = query(Path(), "FROM best_estimates").set_index(["sex", "age", "year"])["q"]
    discount = 1 / (1 + Valuation().interest)

    def annuity(sex, age, start, end=111):
        value, alive = 0, 1
        for years in range(end - age):
            if age + years >= start:
                value += alive * discount**years
            alive *= 1 - rates[sex, age + years, 2025 + years]
        return value

    old_age = (
        6000 * annuity("female", 45, 67)
        + 8000 * annuity("male", 55, 67)
        + 21000 * annuity("male", 70, 70)
    )
    disability = 9000 * annuity("male", 55, 55, end=67)
    funds = query(Path(), "FROM fund_liabilities WHERE portfolio = 'fund'").set_index("fund")
    assert funds["liability"].to_dict() == pytest.approx(
        {
            "two-rows": old_age + disability,
            "old-age": old_age,
            "disability": disability,
            "survivors": 11000 * annuity("female", 78, 78),
        }
    )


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
