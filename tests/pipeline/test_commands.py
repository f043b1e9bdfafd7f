"""The commands as a user runs them."""

import json

import pytest
from support import DEMO, FUND, MEMBERS, compute, longevity, make_workspace, query
from typer.testing import CliRunner

from longevity.errors import InputError
from longevity.pipelines.audit.validation import compare
from longevity.pipelines.cli import app
from longevity.pipelines.orchestration.instance import open_instance
from longevity.pipelines.update import run_update
from longevity.resources.workspace import Workspace

COUNTRIES = {"NLD": 2023, "DNK": 2024} | dict.fromkeys(
    ["FRATNP", "GBR_NP", "JPN", "USA", "BEL", "ISL"]
)


@pytest.mark.slow
def test_the_demo_runs_in_an_empty_folder_and_a_repeat_computes_nothing(tmp_path):
    first = longevity("run", cwd=tmp_path)
    assert first.returncode == 0, first.stderr
    folder = tmp_path / "workspace"
    assert first.stdout.startswith("The results are sound. All results rest on synthetic data.")
    assert len((first.stdout + first.stderr).splitlines()) <= 30
    assert "failed check" not in first.stdout.lower()
    assert str(folder / "warehouse.duckdb") in first.stdout
    assert query(folder, "SELECT bool_and(synthetic) FROM revisions").iloc[0, 0]
    shared = query(folder, "SELECT DISTINCT scenario, rule FROM biometric_returns")
    for scenario in ("realised", "mortality-down", "mortality-up"):
        assert (shared["scenario"] == scenario).sum() == 4
    printed = query(
        folder,
        "SELECT life_expectancy_after + 0.5 FROM annuity_revaluations "
        "WHERE basis = 'synthetic-nl' AND scenario = 'realised' AND sex = 'male' AND age = 65",
    )
    assert f"{printed.iloc[0, 0]:.2f}" in first.stdout

    assert "Roll-forward from" in first.stdout
    steps = query(folder, "SELECT step FROM roll_forward WHERE amount <> 0")["step"]
    assert {"mortality", "leavers", "rights", "entrants", "new-year"} <= set(steps)
    year_before = query(folder, "SELECT kind, name FROM revisions WHERE data_year = 2023")
    assert set(year_before["name"]) == {"synthetic-nl", "synthetic-fund"}

    assert "up to date" in longevity("run", cwd=tmp_path).stdout
    with open_instance(Workspace.open(folder)) as instance:
        assert [run.is_success for run in instance.get_runs()] == [True, True]


@pytest.mark.slow
def test_every_hmd_country_runs_to_its_own_last_year(shared, hmd, tmp_path):
    settings = "".join(
        f"[populations.{code}]\nsource = 'hmd'\npath = '{shared / 'data' / 'hmd' / code}'\n"
        f"[bases.{code}]\npopulation = '{code}'\nexcess_mortality.trend_end = 2019\n"
        f"[funds.{code}]\nbasis = '{code}'\nmembers = 'members.csv'\n"
        for code in COUNTRIES
    )
    result = longevity("run", "--strict", "--workspace", make_workspace(tmp_path, settings))
    assert result.returncode == 0, result.stdout + result.stderr
    assert "model_named" in result.stdout
    years = dict(
        query(tmp_path, "SELECT DISTINCT fund, data_year FROM adjustment_factors").to_numpy()
    )
    assert years == {code: last or hmd(code)["male"].years[-1] for code, last in COUNTRIES.items()}
    lives = query(
        tmp_path,
        "SELECT life_expectancy_after e FROM annuity_revaluations WHERE age = 65 "
        "AND scenario NOT LIKE 'solvency-%'",
    )
    assert lives["e"].between(15, 29).all()
    zeros = query(tmp_path, "FROM checks WHERE name = 'ISL' AND check_name = 'few_zero_deaths'")
    assert not zeros["passed"].item()


def test_a_backfill_skips_stored_years_and_bases_whose_data_have_ended(tmp_path):
    short = (
        '[populations.old]\nsource = "demo"\nlast_year = 2019\n[bases.old]\npopulation = "old"\n'
    )
    compute(make_workspace(tmp_path, DEMO + short), 2019)
    result = longevity("backfill", "--from", 2019, "--to", 2020, "--workspace", tmp_path)
    assert "2019: up to date" in result.stdout
    assert "Basis old has no data after 2019" in result.stdout
    stored = query(tmp_path, "SELECT DISTINCT basis, data_year FROM model_fits ORDER BY ALL")
    assert stored.to_numpy().tolist() == [["demo", 2019], ["demo", 2020], ["old", 2019]]


def test_a_fund_of_retirees_keeps_three_rules_and_fails_no_check_for_that(tmp_path):
    files = {"members.csv": "sex,age,count,pension\nmale,70,10,1000\n"}
    workspace = Workspace.open(make_workspace(tmp_path, DEMO + FUND, files))
    run_update(workspace)
    assert len(query(tmp_path, "SELECT DISTINCT rule FROM adjustment_factors")) == 3
    with open_instance(workspace) as instance:
        events = [entry.dagster_event for entry in instance.all_logs(instance.get_runs()[0].run_id)]
    checks = [
        e.event_specific_data
        for e in events
        if e and e.event_type_value == "ASSET_CHECK_EVALUATION"
    ]
    failed = {check.check_name for check in checks if not check.passed}
    assert failed == {"model_named"}
    assert all(check.description for check in checks if not check.passed)
    assert any("no actives" in message for message in query(tmp_path, "FROM checks")["message"])


@pytest.mark.parametrize(
    ("settings", "arguments", "word"),
    [
        (DEMO + "windw = 3", ["run"], "window"),
        (DEMO, ["run", "--year", 2090], "2024"),
        (DEMO, ["run", "--basis", "dmeo"], "demo"),
        (DEMO + "window = 29", ["backfill", "--from", 1970, "--to", 2020], "window"),
        (DEMO + FUND.replace("members.csv", "gone.csv"), ["run"], "gone.csv"),
        # This one is found while Dagster is running.
        (
            DEMO.replace('"demo"', '"demo"\nprofile = "danish-like"', 1)
            + "ages = [0, 110]\nfirst_year = 1950",
            ["run", "--year", 1960],
            "110",
        ),
    ],
)
def test_bad_input_exits_2_with_one_message_and_changes_nothing(
    tmp_path, settings, arguments, word
):
    compute(make_workspace(tmp_path, DEMO + "ages = [70, 100]", {"members.csv": MEMBERS}), 2020)
    kept = [tmp_path / "warehouse.duckdb", tmp_path / "store" / "catalog.json"]
    before = [path.read_bytes() for path in kept]
    result = longevity(*arguments, "--workspace", make_workspace(tmp_path, settings))
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert word in result.stderr
    assert [path.read_bytes() for path in kept] == before


@pytest.mark.parametrize("arguments", ["status", "sign --year 2024 --by Actuary"])
def test_a_command_in_the_wrong_folder_says_so_and_makes_no_demo(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LONGEVITY_WORKSPACE", raising=False)
    with pytest.raises(InputError, match="Check --workspace"):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert list(tmp_path.iterdir()) == []


def test_init_never_overwrites(tmp_path):
    (tmp_path / "members.csv").write_text(MEMBERS)
    assert longevity("init", tmp_path).returncode == 0
    assert (tmp_path / "members.csv").read_text() == MEMBERS
    assert longevity("init", tmp_path).returncode == 2


@pytest.mark.slow
def test_every_published_figure_is_computed_and_those_with_a_tolerance_are_met(shared):
    rows = compare(shared / "data")
    assert [row.id for row in rows if row.computed is None or row.ok is False] == []
    assert sum(bool(row.ok) for row in rows) >= 178


def test_validate_exits_1_when_a_figure_is_out(shared, tmp_path):
    figures = tmp_path / "figures.csv"
    figures.write_text("id,published,tolerance\nsurvey/q65-1977/male,0.05,0.001\n")
    result = longevity("validate", "--data", shared / "data", "--published", figures, "--json")
    assert result.returncode == 1
    (row,) = json.loads(result.stdout)
    assert row == {
        "id": "survey/q65-1977/male",
        "published": 0.05,
        "computed": pytest.approx(0.027, abs=1e-4),
        "tolerance": 0.001,
        "ok": False,
        "route": "observed-rates",
        "source": None,
        "skipped": None,
    }
