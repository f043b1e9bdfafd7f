"""Nothing about one member of a tiny fund shows in Dagster's history, the console or the report."""

import sqlite3
from contextlib import closing

from support import DEMO, FUND, make_workspace, query
from typer.testing import CliRunner

from longevity import Members
from longevity.assets.inputs.member_checks import control_totals
from longevity.pipelines.cli import app
from longevity.pipelines.stored import chosen_updates
from longevity.reports.report import report_page
from longevity.resources.workspace import Workspace

MEMBERS = """name,sex,birth_date,pension,count
Jansen,male,1952-09-17,9182.73,1
Visser,male,1958-02-11,4411.19,1
Bakker,female,1949-01-01,12000,40
"""


def test_a_tiny_fund_gives_no_member_away(tmp_path):
    fund = FUND.replace('"members.csv"', '{ 2024 = "members.csv" }')
    settings = DEMO + "ages = [60, 100]\nmax_age = 100\n" + fund
    folder = make_workspace(tmp_path, settings, {"members.csv": MEMBERS})
    result = CliRunner().invoke(app, ["run", "--year", "2024", "--workspace", str(folder)])
    assert result.exit_code == 0, result.output
    texts = [result.output, (folder / "reports/report-2024.html").read_text("utf-8")]
    for path in (folder / ".dagster").rglob("*.db"):
        with closing(sqlite3.connect(path)) as database:
            texts += database.iterdump()
    shown = "\n".join(texts)
    assert "preview" in shown
    values = query(folder, "SELECT value_before FROM biometric_returns WHERE sex = 'male'")
    own = [f"{value:.6g}" for value in values["value_before"]]
    details = ["Jansen", "1952-09-17", "17-09-1952", "9182.73", "9,183", "4411.19", "4,411"]
    assert not [each for each in (*details, *(f" {value} " for value in own)) if each in shown]

    [update] = chosen_updates(Workspace.open(folder), 2024, ())
    charts = [c for _, c in report_page(update).charts() if c.title.startswith("Wealth")]
    assert {age for chart in charts for line in chart.marks for age in line.x} == {75}


def test_a_lone_members_pension_is_not_the_total_less_the_other_parts():
    members = Members.grouped(
        sex=["male", "female", "male"],
        age=[70, 70, 40],
        count=[1, 3, 50],
        pension=[9000, 7000, 2000],
        retired=[True, True, False],
    )
    shown = {line.label: line.value for line in control_totals(members, 2025, None)}
    parts = [value for label, value in shown.items() if ": total pension" in label]
    assert shown["In payment: members, male"] == 1
    assert parts == [50 * 2000]
    assert shown["Total pension"] - sum(parts) == 9000 + 3 * 7000
