"""The tutorial works from its first line to its last, on made-up and on real Dutch deaths."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from outputs import folded
from stand_ins import write_hmd
from support import ROOT, query

import longevity
from longevity.errors import InputError
from longevity.pipelines.audit.validation import real_data

PAGE = "tutorial.md"
INSTALL = "1. Install, and run the demo"
CHANGE = "5. Change the method"


def install(commands, bash, clone):
    """Run the page's commands in a copy of the source, with this environment's libraries."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    for folder in project["package-dir"].values():
        shutil.copytree(ROOT / folder, clone / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, clone)
    without_downloads = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "PIP_NO_INDEX": "1",
        "PIP_NO_DEPS": "1",
        "PIP_IGNORE_INSTALLED": "1",
        # pip reads this one in reverse.
        "PIP_NO_BUILD_ISOLATION": "0",
    }
    script = f"{commands}cd ..\ncommand -v longevity\nlongevity --version"
    shell = subprocess.run(
        [bash, "-ec", script],
        cwd=clone,
        env=os.environ | without_downloads,
        capture_output=True,
        text=True,
    )
    assert shell.returncode == 0, shell.stdout + shell.stderr
    assert shell.stdout.splitlines()[-2:] == [
        str(clone / ".venv" / "bin" / "longevity"),
        longevity.__version__,
    ]


def fund_settings():
    return tomllib.loads(Path("longevity.toml").read_text(encoding="utf-8"))["funds"]["main"]


def signatures_stand():
    rows = query(Path(), "SELECT stands FROM signatures ORDER BY data_year, signed_at")
    return list(rows["stands"])


def replace_in(file, old, new):
    text = Path(file).read_text(encoding="utf-8")
    assert old in text
    Path(file).write_text(text.replace(old, new), encoding="utf-8")


def prepare_the_fund(reader):
    reader.follow("2. Value your own fund")
    examples = [Path("members.csv"), *Path().glob("synthetic*.csv")]
    assert reader.says("five CSV files")
    assert len(examples) == len(list(Path().glob("*.csv"))) == 5
    for example in examples:
        example.unlink()
    reader.follow("Save your members", "Write the settings")
    written = fund_settings().keys()
    reader.follow("Check how the file is read")
    assert fund_settings().keys() - written == {"columns", "unused", "amount_factor"}
    assert "status deferred active" in folded(reader.output)
    reader.follow("Give the control totals")


@pytest.mark.slow
def test_every_example_works_as_written(reader, program, tmp_path):
    install(reader.take(INSTALL, "sh"), program("bash"), tmp_path / "clone")
    reader.follow(INSTALL)
    assert reader.says("`demo/reports/report-2024.html`")
    assert Path("demo/reports/report-2024.html").exists()

    prepare_the_fund(reader)
    replace_in("members-2023.csv", "employer", "branch")
    with pytest.raises(InputError, match="branch"):
        reader.longevity("run", "--year", 2022)
    replace_in("members-2023.csv", "branch", "employer")

    reader.follow("Run the update")
    explained = re.findall(r"^\| `([A-Z][^`]+)` \|", reader.text, re.MULTILINE)
    assert len(explained) >= 7
    assert [label for label in explained if label not in reader.output] == []
    assert "longevity inspect" not in reader.output

    reader.follow("3. Read and sign the report")
    assert reader.says("`reports/report-2022.html`")
    assert re.search(r"report-2022.html\nSHA-256: \w{64}\n", reader.output)

    reader.follow("4. Next year's update", count=4)
    assert "the result on mortality may be incomplete" in folded(reader.output)
    reader.follow("4. Next year's update")
    assert reader.says("`exports/ours-2023.xlsx`")
    assert Path("exports/ours-2023.xlsx").exists()
    assert Path("../pension-2023.zip").exists()
    signed_report = Path("reports/report-2023.html").read_bytes()

    reader.follow(CHANGE, count=1)
    with pytest.raises(InputError, match="run again with --restate"):
        reader.longevity("run", "--year", 2023)
    reader.follow(CHANGE, count=2)
    assert reader.says("adds 1.56% to the liability")
    assert "+1.56%" in reader.output
    assert signatures_stand() == [True, False]
    revisions = "FROM revisions WHERE kind = 'fund' AND data_year = 2023"
    for old, new, stands in [("= 0.02   #", "= 0.015   #", True), ("= 0.015 ", "= 0.02 ", False)]:
        replace_in("longevity.toml", f"long_term_rate {old}", f"long_term_rate {new}")
        reader.longevity("run", "--year", 2023, *([] if stands else ["--restate"]))
        assert signatures_stand() == [True, stands]
        assert len(query(Path(), revisions)) == 2

    reader.follow(CHANGE, count=1)
    [copy] = Path("reports").glob("*signed*")
    assert copy.read_bytes() == signed_report
    change_of_method = "FROM roll_forward WHERE step = 'method' AND amount <> 0"
    assert len(query(Path(), change_of_method)) == 1
    backfill = reader.take(CHANGE, "sh")
    reader.shell(backfill)
    assert query(Path(), change_of_method).empty
    assert signatures_stand() == [False, False, False]

    write_hmd(Path("data/NLD"))
    reader.add_settings(reader.take("Use real deaths", "toml"))
    reader.shell(backfill)
    assert len(query(Path(), "FROM source_files WHERE file LIKE '%1x1.txt'")) == 2
    reader.follow()
    assert re.fullmatch(r"male: \d\d\.\d\d\nfemale: \d\d\.\d\d\n", reader.output)
    assert reader.left == []


@pytest.mark.slow
@pytest.mark.filterwarnings("error::longevity.SuspectWarning")
def test_the_figures_on_dutch_deaths_are_as_stated(reader, shared):
    reader.follow("2. Value your own fund", "Save your members", "Write the settings")
    shutil.copytree(shared / "data" / "hmd" / "NLD", "data/NLD")
    population = reader.take("Use real deaths", "toml")
    [made_up] = re.findall(r'\[populations.country\]\nsource = "demo".*\n', reader.text)
    replace_in("longevity.toml", made_up, population)
    # These blocks show the output on made-up deaths, which the test above compares.
    for heading in ("Run the update", "4. Next year's update", CHANGE):
        reader.take(heading, "text")
    reader.follow(*{example.heading for example in reader.left} - {INSTALL})

    runs = [output for command, output in reader.printed if command in ("run", "backfill")]
    assert [run for run in runs if "synthetic" in run or "Warning" in run] == []
    [(men, women)] = re.findall(r"\| This tutorial's basis \| (\S+) \| (\S+) \|", reader.text)
    assert f"life expectancy at 65 in 2024 {men} {women}" in folded(runs[1])
    assert reader.output == f"male: {men}\nfemale: {women}\n"

    files = (f"ag/prognosetafel2024_{sex}.csv" for sex in ("mannen", "vrouwen"))
    ag_men, ag_women = (
        table.life_expectancy(2024, complete=True)[table.positions(65)]
        for table in real_data(shared / "data").tables(*files).values()
    )
    assert reader.says(f"| AG2024 | {ag_men:.2f} | {ag_women:.2f} |")
    assert float(men) == pytest.approx(ag_men, abs=0.25)
    assert float(women) > float(men) + 1.5

    status = folded(reader.longevity("status", exit_code=1))
    for year in (2022, 2023):
        assert f"The signed figures of data year {year} have been superseded." in status
