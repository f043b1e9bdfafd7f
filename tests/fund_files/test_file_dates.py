"""A members file that is listed under a year that is not its own, and the messages on dates."""

import json

import pytest
from outputs import board_words, command, folded
from support import DEMO, dry_run, make_workspace, query_store

from longevity.errors import InputError
from longevity.resources.readers.members.checks.dates import file_name_warning

FUND = f'{DEMO}model = "lee-carter"\nages = [40, 100]\n[funds.main]\nbasis = "demo"\n'
MEMBERS = "sex,birth_date,pension\nM,1950-03-14,9000\nF,1944-09-18,7000\n"


@pytest.mark.parametrize(
    ("file", "fits_under"),
    [
        ("deelnemers_20251231.csv", [2026]),
        ("leden 31-12-2025.xlsx", [2026]),
        ("census_12.31.2025.xlsx", [2026]),
        ("medlemmer-31122025.csv", [2026]),
        ("members 1 Jan 2026.csv", [2026]),
        ("export_2026-03-17.csv", [2026]),
        ("export_2026-11-30.csv", [2026]),
        ("made_20260214_as_at_20241231.csv", [2025]),
        ("20250101-20251231.csv", [2025, 2026]),
        ("members-2025.csv", [2024, 2025, 2026, 2027]),
        ("policy_19870412.csv", [2024, 2025, 2026, 2027]),
        ("policy_99999999.csv", [2024, 2025, 2026, 2027]),
        ("2019-12-31/members.csv", [2024, 2025, 2026, 2027]),
        ("2019-12-31\\members.csv", [2024, 2025, 2026, 2027]),
    ],
)
def test_the_years_that_a_name_fits(file, fits_under):
    assert [year for year in range(2024, 2028) if not file_name_warning(file, year)] == fits_under


def test_only_a_date_at_the_turn_of_a_year_is_given_a_year_to_go_under():
    assert "list the file under 2026" in file_name_warning("a_20251231.csv", 2024)
    assert "list the file under" not in file_name_warning("a_20250930.csv", 2024)


def test_a_misdated_name_warns_until_a_remedy_is_followed(tmp_path):
    def warnings(year, file, more=""):
        settings = f'{FUND}members = {{ {year} = "{file}" }}\n{more}'
        make_workspace(tmp_path, settings, {file: MEMBERS})
        [shown] = json.loads(command(tmp_path, "inspect", "main", "--json"))["files"]
        printed = command(tmp_path, "run", "--no-history", "--strict", "--year", str(year - 1))
        report = (tmp_path / "reports" / f"report-{year - 1}.html").read_text(encoding="utf-8")
        texts = " ".join(shown["warnings"]), folded(printed), board_words(report)
        return ["has the date 2024-12-31, but its members are taken" in text for text in texts]

    assert warnings(2024, "leden_20241231.csv") == [True] * 3
    assert warnings(2024, "leden.csv") == [False] * 3
    assert warnings(2024, "leden_20241231.csv") == [True] * 3
    accept = 'accept = ["members_file_name_fits"]'
    assert warnings(2024, "leden_20241231.csv", accept) == [False] * 3
    assert len(query_store(tmp_path, "FROM revisions WHERE kind IN ('fund', 'members')")) == 2
    assert warnings(2025, "leden_20241231.csv") == [False] * 3


def test_a_missing_date_asks_for_the_closing_members_and_names_the_year_that_works(tmp_path):
    make_workspace(tmp_path, FUND + 'members = { 2021 = "a.csv" }', {"a.csv": MEMBERS})
    with pytest.raises(InputError, match="needs the members on 1 January 2025") as refusal:
        dry_run(tmp_path, 2024)
    assert "Do not list a file of another date there" in str(refusal.value)
    assert str(refusal.value).endswith("'longevity run --year 2020'.")
    dry_run(tmp_path, 2020)
