"""The examples of the page on servers work: in the commands, and in Dagster on a PostgreSQL."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import fields
from datetime import timedelta
from pathlib import Path

import psycopg2
import pytest
import yaml
from outputs import NO_STRESSES, command
from scheduled import Webhook, free_port, members, status
from support import DEMO, FUND, ROOT, make_workspace, query

from longevity.pipelines.cli import COMMANDS
from longevity.pipelines.orchestration.planner_resource import planner_resource
from longevity.pipelines.orchestration.scheduled_runs import TRIES_A_DAY
from longevity.pipelines.orchestration.triggers import STUCK_AFTER, WATCH_SECONDS
from longevity.pipelines.watching.alerts import LONGEST_PAUSE_MINUTES
from longevity.pipelines.watching.record import LOOKS_BEFORE_FAILING
from longevity.pipelines.watching.status import GRACE, WorkspaceStatus, YearStatus

PAGE = "server.md"
DEPLOYMENT = "Your own Dagster deployment"


@pytest.fixture
def postgresql(program):
    """The port of a new PostgreSQL on loopback, which has a user and a database `dagster`."""
    debian = map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    programs = Path(program("initdb", *debian)).resolve().parent
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    user = "postgres" if os.geteuid() == 0 else None
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(name, *arguments):
            subprocess.run([programs / name, *arguments], user=user, cwd=folder, check=True)

        call("initdb", "-D", "data", "-U", "dagster", "--auth=trust", "--no-sync", "-E", "UTF8")
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        call("pg_ctl", "start", "-D", "data", "-l", "log", "-t", "600", "-o", options)
        try:
            call("createdb", "-h", "127.0.0.1", "-p", str(port), "-U", "dagster", "dagster")
            yield port
        finally:
            call("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def assert_the_deployment_computes_a_year(reader, root, port, dagster_postgres):
    """Save the page's files, with folders under `root` in place of /srv, and run its command."""
    settings = DEMO + "model = 'lee-carter'\nages = [60, 95]\n" + NO_STRESSES + FUND
    folder = make_workspace(root / "pension", settings, {"members.csv": members()})
    vault, home = root / "vault", root / "home"
    (root / "defs.py").write_text(reader.take(DEPLOYMENT, "py").replace("/srv", str(root)))
    instance = reader.take("Your instance", "yaml").replace(":5432", f":{port}")
    home.mkdir()
    (home / "dagster.yaml").write_text(instance + "telemetry:\n  enabled: false\n")
    done = subprocess.run(
        [sys.executable, "-m", *shlex.split(reader.take(DEPLOYMENT, "sh"))],
        cwd=root,
        env=os.environ | {"DAGSTER_HOME": str(home), "PYTHONPATH": str(dagster_postgres)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]

    database = psycopg2.connect(host="127.0.0.1", port=port, user="dagster")
    with closing(database), database.cursor() as cursor:
        cursor.execute("SELECT status, partition FROM runs")
        assert cursor.fetchall() == [("SUCCESS", "2023")]
        cursor.execute("SELECT asset_key FROM asset_keys")
        assert ('["longevity", "warehouse"]',) in cursor.fetchall()
    assert set(query(folder, "FROM fund_liabilities")["data_year"]) == {2023}
    assert "All is well" in command(folder, "verify", "--store", vault)
    assert status(folder, "--store", vault)["years"][0]["state"] == "sound"
    assert not {"store", ".dagster"} & {path.name for path in folder.iterdir()}


@pytest.mark.slow
def test_every_example_works_as_written(
    reader, postgresql, dagster_postgres, tmp_path, monkeypatch, request
):
    reader.follow("Commands and servers")

    monkeypatch.chdir("workspace")
    webhook = Webhook()
    request.addfinalizer(webhook.stop)
    monkeypatch.setenv("LONGEVITY_ALERTS", webhook.address)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    reader.follow("Alerts")
    assert webhook.titles == ["a test"]

    assert_the_deployment_computes_a_year(reader, tmp_path, postgresql, dagster_postgres)
    assert reader.left == []


def test_the_tag_limits_are_those_of_a_workspaces_own_instance(reader):
    shown = yaml.safe_load(reader.take("Your instance", "yaml"))
    built_in = yaml.safe_load((ROOT / "pipelines" / "dagster.yaml").read_bytes())
    assert shown["concurrency"]["runs"].items() <= built_in["concurrency"]["runs"].items()


def test_the_page_names_every_command_and_every_key_of_the_status_and_the_planner(reader):
    names = [function.__name__ for function in COMMANDS]
    names += [field.name for record in (WorkspaceStatus, YearStatus) for field in fields(record)]
    names += planner_resource(None).config_schema.as_field().config_type.fields
    named = set(re.findall(r"`(\w+)`", reader.text))
    assert [name for name in names if name not in named] == []


@pytest.mark.parametrize(
    ("words", "stated", "in_the_code"),
    [
        ("Looks every minute", 60, WATCH_SECONDS),
        ("at most three tries a day", 3, TRIES_A_DAY),
        ("two ticks in a row", 2, LOOKS_BEFORE_FAILING),
        ("has not ended after a day", timedelta(days=1), STUCK_AFTER),
        ("more than an hour overdue", timedelta(hours=1), GRACE),
        ("intervals of up to an hour", 60, LONGEST_PAUSE_MINUTES),
    ],
)
def test_the_stated_limits_are_the_products(reader, words, stated, in_the_code):
    assert reader.says(words)
    assert stated == in_the_code
