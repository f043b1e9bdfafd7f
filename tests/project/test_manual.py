"""The tutorial works as it is written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from support import docs_page, query
from typer.testing import CliRunner

from longevity.pipelines.audit.validation import real_data
from longevity.pipelines.cli import app


def blocks(text):
    """Each block's language, the file that it is for, and its content."""
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def edit(file, diff):
    """Make the change that a `diff` block shows."""
    lines = diff.splitlines()
    old = "\n".join(line[1:] for line in lines if not line.startswith("+"))
    new = "\n".join(line[1:] for line in lines if not line.startswith("-"))
    settings = file.read_text(encoding="utf-8")
    assert settings.count(old) == 1
    file.write_text(settings.replace(old, new), encoding="utf-8")


def follow(text, monkeypatch):
    """Save, edit and run as a page says.

    Returns each command with what it printed, and each `text` block with the last output before it.
    """
    printed, shown = [], []
    for language, file, content in blocks(text):
        if language == "diff":
            edit(Path(file), content)
        elif file:
            Path(file).write_text(content, encoding="utf-8")
        elif language == "text":
            shown.append((content, printed[-1][1]))
        elif language == "sh":
            for program, *arguments in map(shlex.split, content.splitlines()):
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                elif program == "longevity":
                    if arguments[0] in ("run", "backfill"):
                        # Dagster's bookkeeping is slow, and is tested elsewhere.
                        arguments.append("--no-history")
                    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
                    assert result.exit_code == 0, result.output
                    printed.append((arguments[0], result.stdout))
    return printed, shown


def assert_shows(block, output):
    """A `text` block quotes the output exactly, with a line of dots where it leaves some out."""
    for passage in block.split("...\n"):
        assert passage in output


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """The reader starts in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LONGEVITY_WORKSPACE", raising=False)


@pytest.fixture
def tutorial(empty_folder):
    return docs_page("tutorial.md")


def test_the_tutorial_works_as_written(tutorial, monkeypatch):
    printed, shown = follow(tutorial, monkeypatch)
    runs = [output for command, output in printed if command in ("run", "backfill")]
    for run in runs:
        assert "The results are sound." in run, run
        assert "longevity inspect" not in run
    assert len(shown) == 4
    for block, output in shown:
        assert_shows(block, output)
    explained = re.findall(r"^\| `([A-Z][^`]+)` \|", tutorial, re.MULTILINE)
    assert explained
    assert [words for words in explained if words not in runs[1]] == []
    for file in ("../demo/reports/report-2024.html", "reports/report-2022.html"):
        assert f"`{file.removeprefix('../')}`" in tutorial
        assert Path(file).exists()
    assert Path("exports/ours-2023.xlsx").exists()
    assert Path("../pension-2023.zip").exists()
    revisions = "SELECT count(*) FROM revisions WHERE kind = 'basis' AND name = 'ours'"
    assert query(Path(), revisions).iloc[0, 0] == 4
    method = (
        "SELECT max(abs(change)) FROM history.liability_changes "
        "WHERE fund = 'main' AND step = 'method'"
    )
    assert query(Path(), method).iloc[0, 0] > 0
    status = CliRunner().invoke(app, ["status"]).stdout
    for year in (2022, 2023):
        assert f"The signed figures of data year {year} have been superseded." in status


@pytest.mark.slow
@pytest.mark.filterwarnings("error::longevity.SuspectWarning")
def test_the_tutorial_gives_sensible_figures_on_dutch_deaths(tutorial, shared, monkeypatch, capsys):
    steps, real_deaths = tutorial[tutorial.index("## 2. ") :].split("## Use real deaths")
    (_, _, population), (_, _, program) = blocks(real_deaths)
    create_folder, steps = steps.split("### Save your members")
    follow(create_folder, monkeypatch)
    shutil.copytree(shared / "data" / "hmd" / "NLD", "data/NLD")
    steps = steps.replace('[populations.country]\nsource = "demo"\n', population)

    printed, _ = follow(steps, monkeypatch)
    runs = [output for command, output in printed if command in ("run", "backfill")]
    for run in runs:
        assert "The results are sound." in run, run
        assert "synthetic" not in run
        assert "Warning" not in run, run

    [(men, women)] = re.findall(r"\| This tutorial's basis \| (\S+) \| (\S+) \|", real_deaths)
    assert re.search(rf"life expectancy at 65 in 2024 +{men} +{women}\n", runs[1]), runs[1]
    exec(program, {})
    assert capsys.readouterr().out == f"male: {men}\nfemale: {women}\n"

    files = (f"ag/prognosetafel2024_{sex}.csv" for sex in ("mannen", "vrouwen"))
    ag_men, ag_women = (
        table.life_expectancy(2024, complete=True)[table.positions(65)]
        for table in real_data(shared / "data").tables(*files).values()
    )
    assert f"| AG2024 | {ag_men:.2f} | {ag_women:.2f} |" in real_deaths
    assert float(men) == pytest.approx(ag_men, abs=0.25)
    assert float(women) > float(men) + 1.5
