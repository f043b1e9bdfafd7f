"""The page on the report takes the demo through exporting, signing, restating and verifying."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest
from manual_reader import assert_shows
from outputs import folded
from support import query

from longevity.errors import InputError

PAGE = "report-and-audit.md"
QUERYING = "Querying the results in SQL"
CHANGING = "Changing a signed year"


def first_column(reader, header):
    """The words in backticks in the first column of the page's table with this header."""
    table = reader.text.partition(f"| {header} |")[2].partition("\n\n")[0]
    cells = re.findall(r"^\| (.*?) \|", table, re.MULTILINE)
    return re.findall("`(.*?)`", " ".join(cells))


@pytest.mark.slow
def test_every_example_works_as_written(reader):
    reader.follow("The report, signing and audit")
    signed_report = Path("reports/report-2024.html").read_bytes()
    assert "Head of actuarial" in folded(reader.longevity("status"))
    sheets = openpyxl.load_workbook("exports/synthetic-nl-2024.xlsx", read_only=True).sheetnames
    listed = first_column(reader, "Sheet of the workbook")
    assert sheets == [sheet for sheet in listed if sheet not in ("factors", "curve")]
    assert Path("exports/2024-csv/q-synthetic-nl-male.csv").exists()
    assert Path("exports/2024-parquet/about.txt").exists()

    reader.follow(QUERYING, count=1)
    assert_shows(reader.take(QUERYING, "text"), reader.rows.to_string(index=False))
    reader.follow(QUERYING)

    reader.follow("Valuing one member")
    whole_fund = "FROM fund_liabilities WHERE fund = 'synthetic-fund' AND portfolio = 'fund'"
    [liability] = query(Path(), f"{whole_fund} AND data_year = 2024")["liability"]
    assert f"All members: {liability:,.0f}" in reader.output

    reader.follow(CHANGING, count=1)
    with pytest.raises(InputError, match=r"interest goes from 0\.02 to 0\.025"):
        reader.longevity("run")
    reader.follow(CHANGING)
    assert query(Path(), "FROM signatures")["stands"].tolist() == [False]
    assert "SUPERSEDED" in reader.longevity("report", "--year", 2024, "--signed")
    [copy] = Path("reports").glob("report-2024-signed-*.html")
    assert copy.read_bytes() == signed_report

    commands = first_column(reader, "Command")
    assert len(commands) == 6
    for command in commands:
        reader.shell(command)
        assert "Second:" in reader.output

    with zipfile.ZipFile("../signed-2024.zip") as backup:
        backup.extractall("../restored")
    verdict = json.loads(reader.longevity("verify", "--json", "--workspace", "../restored"))
    assert verdict["ok"]
    assert set(first_column(reader, "Key")) == verdict.keys()

    shutil.copytree("../restored/store", "../auditor/store")
    reader.shell("cd ../auditor\nlongevity verify --repair --recompute")
    assert "came out the same when recomputed. All is well." in folded(reader.output)
    assert re.findall(r"Repaired: (\S+)", reader.output) == ["warehouse.duckdb"]
    assert reader.left == []
