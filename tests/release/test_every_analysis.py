"""A workspace with every analysis, as a release wrote it, opens whole and runs again unchanged.

Each release's recipe.toml gives the settings and the runs. Release a13eb2a lacks many analyses, and
its store has no checksums, so test_stored_workspace.py tests its workspace.
"""

import json
from pathlib import Path

import pytest
from outputs import command
from release.pinned_workspace import PinnedWorkspace, stored_files
from release.stored_rows import current_revisions
from support import query

COMMITS = {path.parent.name for path in Path(__file__).parent.glob("*/workspace.json")}


@pytest.fixture(scope="module", params=sorted(COMMITS - {"a13eb2a"}))
def pinned(request):
    return PinnedWorkspace(request.param)


def data_years(pinned):
    return sorted({int(unit.split()[-1]) for unit in pinned.current if unit.startswith("basis ")})


def results(files):
    """The stored tables and inputs. A later release may add checks to a revision's other files."""
    return {path: content for path, content in files.items() if path.suffix == ".parquet"}


def assert_verifies(folder, pinned, *flags):
    verdict = json.loads(command(folder, "verify", "--json", *flags))
    assert verdict["ok"]
    assert verdict["damaged"] == verdict["before_checksums"] == []
    assert verdict["revisions"] >= len(pinned.revisions)
    return verdict


def test_it_verifies_and_reports_as_it_was_stored(pinned, tmp_path):
    folder = pinned.unpack(tmp_path)
    before, year = stored_files(folder), data_years(pinned)[-1]
    assert_verifies(folder, pinned)

    command(folder, "report", "--year", year)
    page = (folder / "reports" / f"report-{year}.html").read_text(encoding="utf-8")
    units = [unit for unit in pinned.current if unit.endswith(f" {year}")]
    assert [unit for unit in units if pinned.current[unit] not in page] == []
    assert stored_files(folder) == before


def test_its_years_can_be_compared_although_tables_have_gained_columns(pinned, tmp_path):
    folder = pinned.unpack(tmp_path)
    first, last = data_years(pinned)[-2:]
    for unit in ("fund/main", "contract/carried"):
        assert "Results" in command(folder, "diff", f"{unit}:{first}", f"{unit}:{last}")


def test_a_comparison_leaves_empty_keys_out_of_a_rows_name(pinned, tmp_path):
    printed = command(pinned.unpack(tmp_path), "diff", "factors/options")
    assert "commutation-old-age" in printed
    assert "nan" not in printed.replace(",", " ").split()


def test_its_store_alone_gives_every_row_and_all_history(pinned, tmp_path):
    folder = pinned.unpack(tmp_path)
    (folder / "warehouse.duckdb").unlink()
    command(folder, "verify", "--repair")

    assert current_revisions(folder) == pinned.current
    assert pinned.history_in(folder) == pinned.history


@pytest.mark.slow
def test_the_present_code_computes_every_revision_as_it_was_stored(pinned, tmp_path):
    """Running again cannot show this, since it passes over the steps whose version is the same."""
    verdict = assert_verifies(pinned.unpack(tmp_path), pinned, "--recompute")
    assert verdict["not_traced"] == []
    assert {"population", "basis"} <= {row["kind"] for row in verdict["traced"]}
    # Members' choices are not stored, so their study cannot be computed from the store.
    # The methods that read members and run contracts have been corrected since the release.
    older_methods = {"members", "contract"}
    assert {row["kind"] for row in verdict["not_recomputed"]} <= {"switching", *older_methods}
    assert {"basis", "fund", "simulation"} <= {row["kind"] for row in verdict["recomputed"]}


def test_running_again_gives_the_same_tables_and_keeps_every_revision(pinned, tmp_path):
    folder = pinned.unpack(tmp_path)
    before, years = results(stored_files(folder)), data_years(pinned)
    command(folder, "backfill", "--from", years[0], "--to", years[-1])

    assert pinned.current.items() <= current_revisions(folder).items()
    # A later release may add kinds of analysis, but no revision to a unit that is stored.
    rows = query(
        folder, "SELECT concat_ws(' ', kind, name, data_year) unit, revision FROM revisions"
    )
    assert set(rows.revision[rows.unit.isin(list(pinned.current))]) == pinned.revisions
    assert pinned.history_in(folder) == pinned.history
    pinned.assert_main_shows_the_current_revisions(folder)
    assert before.items() <= stored_files(folder).items()
    assert_verifies(folder, pinned)
