"""A workspace that release a13eb2a wrote opens whole. tools/pin_release.py made it.

It holds data years 2022 and 2023, and 2023 was restated with a shorter window.
"""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from outputs import command
from release.pinned_workspace import PinnedWorkspace, stored_files
from release.stored_rows import current_revisions
from support import COMMAND, compute, query, update_store
from typer.testing import CliRunner

from longevity.pipelines.cli import app

PINNED = PinnedWorkspace("a13eb2a")
HERE, CURRENT, HISTORY = PINNED.files, PINNED.current, PINNED.history
released_history = PINNED.history_in


@pytest.fixture
def folder(tmp_path):
    return PINNED.unpack(tmp_path)


def edit(folder, old, new):
    text = (folder / "longevity.toml").read_text(encoding="utf-8")
    assert old in text
    (folder / "longevity.toml").write_text(text.replace(old, new), encoding="utf-8")


def test_publishing_gives_every_row_and_all_history(folder):
    compute(folder, 2023, restate=False)

    assert released_history(folder) == HISTORY
    assert CURRENT.items() <= current_revisions(folder).items()
    PINNED.assert_main_shows_the_current_revisions(folder)


def test_report_export_and_diff_show_what_was_stored(folder):
    before = stored_files(folder)

    command(folder, "report", "--year", 2023)
    page = (folder / "reports" / "report-2023.html").read_text(encoding="utf-8")
    for unit in ("basis demo", "basis given", "fund main", "simulation risk", "product retiree"):
        assert CURRENT[f"{unit} 2023"] in page

    command(folder, "export", "--year", 2023)
    assert (folder / "exports" / "demo-2023.xlsx").exists()
    exported = pd.read_parquet(next(folder.glob("exports/*-parquet/adjustment_factors.parquet")))
    held = (HISTORY.get(f"adjustment_factors {v}", "0") for k, v in CURRENT.items() if "2023" in k)
    assert len(exported) == sum(int(each.split()[0]) for each in held)

    (years,) = json.loads(command(folder, "diff", "demo:2022", "demo:2023", "--json"))
    for text in (CURRENT["basis demo 2022"], CURRENT["basis demo 2023"], "window"):
        assert text in json.dumps(years)
    assert stored_files(folder) == before


def test_running_a_stored_year_again_revises_neither_its_bases_nor_its_funds(folder):
    before = stored_files(folder)
    command(folder, "run", "--year", 2023)

    standing = {k: v for k, v in CURRENT.items() if k.split()[0] in ("basis", "fund")}
    assert standing.items() <= current_revisions(folder).items()
    listed = query(folder, "SELECT revision FROM revisions WHERE kind IN ('basis', 'fund')")
    assert set(listed.revision) <= PINNED.revisions
    assert before.items() <= stored_files(folder).items()
    assert released_history(folder) == HISTORY


@pytest.mark.slow
def test_two_commands_at_once_run_a_stored_year_again(folder):
    arguments = [*COMMAND, "run", "--year", "2023", "--basis", "demo", "--workspace", folder]
    processes = [subprocess.Popen(arguments, stdout=subprocess.DEVNULL) for _ in range(2)]

    assert [process.wait() for process in processes] == [0, 0]
    assert current_revisions(folder)["basis demo 2023"] == CURRENT["basis demo 2023"]
    assert all((each / "manifest.json").exists() for each in folder.glob("store/units/basis/*/*/*"))


def test_a_new_year_builds_on_the_stored_one(folder):
    command(folder, "run", "--year", 2024, "--basis", "demo")

    assert released_history(folder) == HISTORY
    assert {k: v for k, v in CURRENT.items() if "population" not in k}.items() <= (
        current_revisions(folder).items()
    )
    steps = query(
        folder, "FROM liability_changes WHERE fund = 'main' AND data_year = 2024 ORDER BY position"
    )
    opening, closing = (liability(folder, "main", year) for year in (2023, 2024))
    assert steps.before.iloc[0] == pytest.approx(opening, rel=1e-9)
    assert opening + steps.change.sum() == pytest.approx(closing, rel=1e-9)
    booked = "FROM adjustment_factors WHERE data_year = 2024 AND scenario = 'booked'"
    assert len(query(folder, booked)) > 0


def test_a_new_year_is_exported_beside_results_that_lack_a_column(folder):
    """The stored population is still current, and its checks have no column `accepted`."""
    update_store(folder, 2024, bases=["demo"])
    command(folder, "export", "--year", 2024, "--format", "parquet")

    checks = pd.read_parquet(folder / "exports" / "2024-parquet" / "checks.parquet")
    assert set(checks.kind[checks.accepted.isna()]) == {"population"}
    assert not checks.accepted.dropna().any()


def test_without_the_warehouse_nothing_else_is_called_damaged(folder):
    printed = CliRunner().invoke(app, ["verify", "--json", "--workspace", str(folder)]).stdout
    assert [damage["file"] for damage in json.loads(printed)["damaged"]] == ["warehouse.duckdb"]


def liability(folder, fund, year):
    sql = "SELECT liability FROM solvency_capital WHERE fund = ? AND data_year = ?"
    return query(folder, sql, fund, year).liability.item()


def test_a_new_fund_on_a_stored_year_is_valued_on_the_stored_table(folder):
    """Today's settings and data would both give 2022 another table."""
    edit(folder, 'source = "demo"', 'source = "demo"\nseed = 2')
    edit(folder, "[solvency]", '[funds.new]\nbasis = "demo"\nmembers = "new.csv"\n[solvency]')
    (folder / "new.csv").write_text("sex,age,pension\nfemale,75,1000\n")
    compute(folder, 2022, bases=["demo"], restate=False)

    assert released_history(folder) == HISTORY
    assert current_revisions(folder)["basis demo 2022"] == CURRENT["basis demo 2022"]
    q = query(
        folder,
        "SELECT q FROM best_estimates WHERE basis = 'demo' AND data_year = 2022 "
        "AND sex = 'female' AND age >= 75 AND year - age = 2023 - 75 ORDER BY age",
    ).q.to_numpy()
    alive = np.cumprod([1, *(1 - q[:-1])])
    by_hand = 1000 * alive @ 1.02 ** -np.arange(len(alive))
    assert liability(folder, "new", 2022) == pytest.approx(by_hand, rel=1e-9)
