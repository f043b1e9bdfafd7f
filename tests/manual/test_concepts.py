"""The page on concepts: its settings run, and revisions and checks behave as it says."""

import zipfile
from pathlib import Path

import pytest
from outputs import words
from support import dry_run, query

from longevity.errors import InputError

PAGE = "concepts.md"


def current_revisions():
    return set(query(Path(), "SELECT revision FROM revisions WHERE is_current")["revision"])


def test_every_example_works_as_written(reader):
    reader.follow("From deaths to a liability")
    assert "Fund main, data year 2024" in reader.output
    assert "Liability on 1 January 2025" in reader.output
    reader.follow("Revisions")
    assert set(reader.rows["kind"]) == {"population", "basis", "members", "fund"}
    first_revisions, first_settings = current_revisions(), Path("longevity.toml").read_text()

    reader.add_settings("[valuation]\ninterest = 0.12")
    reader.longevity("run", "--strict", exit_code=1)
    assert 'put accept = ["interest_plausible"] in [valuation]' in " ".join(reader.output.split())
    with pytest.raises(InputError, match="It is not sound"):
        reader.longevity("sign", "--year", 2024, "--by", "An actuary")
    reader.follow("Accepting a failed check")
    assert "accepted" in words(Path("reports/report-2024.html").read_text(encoding="utf-8"))

    # Undoing the edit brings the revisions back, even with the members in another folder.
    Path("input").mkdir()
    Path("members.csv").rename("input/members.csv")
    Path("longevity.toml").write_text(first_settings.replace("members.csv", "input/members.csv"))
    reader.longevity("run")
    assert current_revisions() == first_revisions

    for check in ("value_conserved", "few_replicates_failed"):
        reader.add_settings(f'[funds.main]\naccept = ["{check}"]')
        with pytest.raises(InputError, match="cannot be accepted"):
            dry_run(Path(), 2024)

    # Removing a section deletes no result, and a run builds a lost warehouse again.
    reader.remove_settings("funds.main")
    Path("warehouse.duckdb").unlink()
    reader.longevity("run")
    assert current_revisions() == first_revisions

    for folder in ("exports", ".dagster", "logs"):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "file").touch()
    reader.longevity("backup", "../backup.zip")
    with zipfile.ZipFile("../backup.zip") as backup:
        in_backup = {name.partition("/")[0] for name in backup.namelist()}
    assert in_backup == {"longevity.toml", "input", "store", "warehouse.duckdb", "reports"}
    assert reader.left == []
