"""A signed year is recorded with its report, and changes only when that is asked for."""

import hashlib
import json
import os
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import count

import pandas as pd
import pytest
from integrity.test_format_1 import Killed
from integrity.trials import CONFIRMED, MEMBERS, SETTINGS, repair, stored_files, verify
from outputs import command, folded
from support import ROOT, compute, query

from longevity import InputError
from longevity.assets.framework.signed_years import SignedYearError
from longevity.assets.funds import fund_liabilities
from longevity.pipelines.factory import JOB, build_definitions
from longevity.resources.workspace import Workspace
from longevity.warehouse.store import Store
from longevity.warehouse.store.signatures import add_signature, read_signatures, standing_signature

HIGHER_INTEREST = CONFIRMED + "[valuation]\ninterest = 0.03\n"
LIABILITY = "SELECT sum(liability) FROM fund_liabilities WHERE data_year = 2020"


def sign(folder, year=2020, by="The actuary"):
    return folded(command(folder, "sign", "--year", year, "--by", by))


def run(folder, *options):
    return folded(command(folder, "run", "--no-history", *options))


def use_settings(folder, text):
    (folder / "longevity.toml").write_text(text, encoding="utf-8")


def report_of(folder, year=2020):
    return folder / "reports" / f"report-{year}.html"


def edit_report(folder):
    path = report_of(folder)
    path.write_bytes(path.read_bytes().replace(b"1 January 2021", b"1 January 2022", 1))


def test_signing_records_who_when_the_revisions_and_the_report(confirmed):
    store, read = Store(confirmed / "store"), report_of(confirmed).read_bytes()
    assert store.stated_format() == 2
    assert "not a cryptographic signature" in sign(confirmed, by="O'Brien <b>; DROP")
    (row,) = query(confirmed, "FROM signatures").itertuples()
    assert (row.data_year, row.signed_by, row.stands) == (2020, "O'Brien <b>; DROP", True)
    assert abs(row.signed_at - pd.Timestamp.now("UTC").tz_convert(None)) < pd.Timedelta("10min")
    assert row.report_sha256 == hashlib.sha256(read).hexdigest()
    current = query(confirmed, "FROM revisions WHERE is_current AND data_year = 2020")
    assert {unit["revision"] for unit in json.loads(row.revisions)} == set(current["revision"])
    assert [path.read_bytes() for path in confirmed.glob("store/signed/*")] == [read]
    assert store.stated_format() == 3
    assert verify(confirmed).ok


def test_only_a_workspace_that_an_older_release_wrote_to_is_told_of_it(confirmed, monkeypatch):
    assert "older release" not in sign(confirmed).lower()
    read_manifest = Store.manifest

    def from_older_release_in_2019(store, revision):
        manifest = read_manifest(store, revision)
        is_old = revision.data_year == 2019
        return replace(manifest, package_version="0.1.0") if is_old else manifest

    monkeypatch.setattr(Store, "manifest", from_older_release_in_2019)
    assert "An older release of this program has also written" in sign(confirmed, by="Another")


def dated(years):
    files = ", ".join(f'{year} = "members.csv"' for year in years)
    return CONFIRMED.replace('members = "members.csv"', f"members = {{ {files} }}")


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (SETTINGS + "totals = { pension = 17.7e6 }\n", "is not confirmed"),
        (CONFIRMED.partition("totals = ")[0], "has no control totals"),
        (CONFIRMED.replace(", pension = 17.7e6", ""), "has no `pension` in its totals"),
        (CONFIRMED.replace("1700", "1800"), "not sound, as these checks failed"),
        (dated([2020]), "no members file for 1 January 2021"),
    ],
)
def test_a_year_that_is_not_fit_is_refused(confirmed, settings, reason):
    use_settings(confirmed, settings)
    compute(confirmed, 2020)
    with pytest.raises(InputError, match=reason):
        sign(confirmed)
    assert Store(confirmed / "store").stated_format() == 2


def test_a_missing_opening_file_does_not_stop_it(confirmed):
    use_settings(confirmed, dated([2021]))
    compute(confirmed, 2020)
    assert "was signed" in sign(confirmed)


def test_totals_that_no_run_has_checked_do_not_count(confirmed):
    use_settings(confirmed, CONFIRMED.replace("1700", "1800"))
    with pytest.raises(InputError, match=r"out of date.*from 1700\S* to 1800"):
        sign(confirmed)


def revise_deaths(folder):
    deaths = pd.read_csv(folder / "deaths.csv")
    deaths.loc[deaths["year"] == 2020, "deaths"] += 1
    deaths.to_csv(folder / "deaths.csv", index=False)


def test_a_year_whose_deaths_were_revised_is_refused(confirmed):
    revise_deaths(confirmed)
    with pytest.raises(InputError, match=r"out of date.*revised for 2020"):
        sign(confirmed)


@pytest.mark.parametrize(("year", "by"), [(2018, "Someone"), (2020, " "), (2020, "\x1b[2J")])
def test_a_year_that_is_not_stored_and_a_name_that_is_none_are_refused(confirmed, year, by):
    with pytest.raises(InputError, match=r"no results are stored|signer's name"):
        sign(confirmed, year, by)


def test_a_change_is_held_until_it_is_restated_and_the_signed_figures_stay(signed):
    store = Store(signed / "store")
    before, liability = stored_files(signed), query(signed, LIABILITY).iloc[0, 0]
    report = report_of(signed).read_bytes()
    assert "up to date" in run(signed, "--strict")

    use_settings(signed, HIGHER_INTEREST)
    held = r"signed by The actuary.*valuation.interest goes from 0.02 to 0.03.*Fund f.*--restate"
    with pytest.raises(SignedYearError, match=held):
        command(signed, "backfill", "--from", 2019, "--to", 2020, "--no-history")
    assert stored_files(signed) == before

    assert "signature of data year 2020 is superseded" in run(signed, "--restate")
    assert query(signed, LIABILITY).iloc[0, 0] < 0.95 * liability
    assert query(signed, "FROM signatures")["stands"].tolist() == [False]
    assert standing_signature(store, 2020) is None
    first_page = report_of(signed).read_text("utf-8").partition("<main>")[0]
    assert "This year was restated after it was signed." in first_page
    assert "It was signed by The actuary" in first_page

    sign(signed, by="A successor")
    assert query(signed, "FROM signatures ORDER BY signed_at")["stands"].tolist() == [False, True]
    assert "SUPERSEDED" in command(signed, "report", "--signature", 1)
    assert [path.read_bytes() for path in signed.glob("reports/*-signed-*")] == [report]
    command(signed, "export", "--signature", 1, "--format", "csv", "--format", "xlsx")
    (folder,) = signed.glob("exports/2020-signed-*-csv")
    exported = pd.read_csv(folder / "fund_liabilities.csv")["liability"].sum()
    assert exported == pytest.approx(liability, rel=1e-12)
    assert "SUPERSEDED" in (folder / "about.txt").read_text(encoding="utf-8")
    assert not pd.read_csv(folder / "revisions.csv").query("kind == 'fund'")["is_current"].any()
    assert len(list(signed.glob("exports/b-2020-signed-*.xlsx"))) == 1
    assert verify(signed).ok


@pytest.mark.slow
def test_adding_a_fund_is_a_change_but_other_years_and_new_data_are_not(signed):
    revise_deaths(signed)
    compute(signed, 2020, restate=False)
    assert len(query(signed, "FROM revised_cells")) > 0
    compute(signed, 2018)
    use_settings(signed, CONFIRMED + '[funds.g]\nbasis = "b"\nmembers = "members.csv"\n')
    with pytest.raises(SignedYearError, match="Fund g would be added"):
        compute(signed, 2020, restate=False)
    assert standing_signature(Store(signed / "store"), 2020)


@pytest.mark.slow
def test_a_new_method_is_held_only_if_it_gives_other_figures(signed, monkeypatch):
    monkeypatch.setitem(vars(fund_liabilities), "version", "next")
    monkeypatch.setattr("longevity.reports.report.release", lambda: "next")
    report = report_of(signed).read_bytes()
    run(signed)
    assert report_of(signed).read_bytes() == report

    released = fund_liabilities.compute

    def doubled(unit):
        outcome = released(unit)
        outcome.tables[fund_liabilities.tables[0]]["liability"] *= 2
        headlines = [replace(figure, value=2 * figure.value) for figure in outcome.headlines]
        return replace(outcome, headlines=headlines)

    monkeypatch.setitem(vars(fund_liabilities), "version", "the one after")
    monkeypatch.setitem(vars(fund_liabilities), "compute", doubled)
    with pytest.raises(SignedYearError, match=r"'Liability[^']*' goes from"):
        run(signed)
    assert standing_signature(Store(signed / "store"), 2020)


@pytest.mark.slow
def test_a_run_from_the_ui_is_held_too(signed):
    (signed / "members.csv").write_text(MEMBERS.replace("9000", "9100"))
    job = build_definitions(Workspace.open(signed)).resolve_job_def(JOB)
    held = job.execute_in_process(partition_key="2020", raise_on_error=False)
    assert "--restate" in held.failure_data_for_node("revisions").error.message
    assert standing_signature(Store(signed / "store"), 2020)
    config = {"resources": {"planner": {"config": {"restate_signed": True}}}}
    assert job.execute_in_process(partition_key="2020", run_config=config).success
    assert query(signed, "FROM signatures")["stands"].tolist() == [False]


def test_an_edited_report_is_noticed_and_written_again(confirmed):
    edit_report(confirmed)
    (damage,) = verify(confirmed).damaged
    assert (damage.file, damage.fault) == (report_of(confirmed), "it has been edited")
    run(confirmed)
    assert verify(confirmed).ok

    edit_report(confirmed)
    assert "had been edited" in sign(confirmed)
    (copy,) = confirmed.glob("store/signed/*")
    assert b"1 January 2022" not in copy.read_bytes()


def test_an_edited_signed_report_gives_way_to_the_signed_copy(signed):
    report = report_of(signed).read_bytes()
    for mend in (run, repair):
        edit_report(signed)
        assert "not the report that was signed" in verify(signed).damaged[0].fault
        mend(signed)
        assert report_of(signed).read_bytes() == report


def test_losing_the_signatures_does_not_unlock_the_year(signed):
    use_settings(signed, HIGHER_INTEREST)
    (signed / "store" / "signatures.json").unlink()
    with pytest.raises(SignedYearError):
        run(signed)
    (signed / "store" / "copies" / "signatures.json").unlink()
    with pytest.raises(InputError, match=r"signatures\.json is missing"):
        run(signed)
    assert {damage.file.name for damage in repair(signed).damaged} == {"signatures.json"}


def test_an_older_format_file_in_a_signed_store_is_damage(signed, undamaged):
    marker = shutil.copy(undamaged / "store" / "format.json", signed / "store")
    assert [str(damage.file) for damage in verify(signed).damaged] == [marker]
    assert repair(signed).ok
    assert Store(signed / "store").stated_format() == 3


def test_the_migration_to_format_3_survives_being_killed_at_any_write(
    confirmed, tmp_path, monkeypatch
):
    rename, before = os.replace, stored_files(confirmed)
    revisions = sorted(Store(confirmed / "store").catalog().of_year(2020))
    report = report_of(confirmed).read_bytes()
    for writes in count():
        folder = shutil.copytree(confirmed, tmp_path / str(writes))
        store, allowed = Store(folder / "store"), iter(range(writes))

        def dying(source, target, allowed=allowed):
            if next(allowed, None) is None:
                raise Killed
            rename(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", dying)
            try:
                add_signature(store, 2020, "The actuary", revisions, report)
                break
            except Killed:
                pass
        assert verify(folder).ok, writes
        assert store.stated_format() == 3 or not read_signatures(store), writes
        add_signature(store, 2020, "The actuary", revisions, report)
        assert standing_signature(store, 2020)
        assert verify(folder).ok, writes
        changed = {path.name for path, _ in before.items() - stored_files(folder).items()}
        assert changed == {"format.json"}
    assert writes == 7


@pytest.mark.slow
@pytest.mark.parametrize("commit", ["a13eb2a", "c74188c"])
def test_a_release_refuses_a_signed_store(signed, commit, monkeypatch):
    if subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, capture_output=True).returncode:
        pytest.skip("this checkout lacks the releases' history")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    # The folder tests/release has the same name as that module, so it cannot be imported.
    released = runpy.run_path(str(ROOT / "benchmarks" / "release.py"))["released"]

    use_settings(signed, SETTINGS + "[valuation]\ninterest = 0.03\n")
    before = stored_files(signed)
    with released(commit) as release:
        arguments = [
            sys.executable,
            "-P",
            "-m",
            "longevity.pipelines",
            "run",
            "--workspace",
            signed,
        ]
        ended = subprocess.run(arguments, env=release.environment, capture_output=True, text=True)
    assert ended.returncode == 2
    assert "this store has format 3" in folded(ended.stderr)
    assert stored_files(signed) == before
