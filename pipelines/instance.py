"""The workspace's own Dagster instance, which the UI and the command line share."""

import shutil
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import dagster as dg
import psutil
import sqlalchemy
import yaml

from longevity.resources.workspace import Workspace
from longevity.warehouse.files import rename, replacing

PROCESS_TAG = "longevity/process"
_NO_WELCOME = "# The welcome dialog.\nnux:\n  enabled: false\n\n"


def _instance(home: Path) -> dg.DagsterInstance:
    """As its dagster.yaml says. Unless that says otherwise, output is left on the terminal."""
    path = home / "dagster.yaml"
    own = yaml.safe_load(path.read_bytes()) if path.exists() else None
    # Capturing output would go through processes that outlive a kill.
    no_capture = {
        "module": "dagster.core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
    overrides = {} if "compute_logs" in (own or {}) else {"compute_logs": no_capture}
    return dg.DagsterInstance.local_temp(str(home), overrides=overrides)


def dagster_home(workspace: Workspace) -> Path:
    """Made once, beside its place and then renamed: a half-made instance cannot be opened."""
    home = workspace.folder / ".dagster"
    settings = (files("longevity.pipelines") / "dagster.yaml").read_text("utf-8")
    with workspace.store.lock("dagster"):
        if not home.exists():
            scratch = workspace.folder / ".dagster.tmp"
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            (scratch / "dagster.yaml").write_text(settings, encoding="utf-8")
            with _instance(scratch) as instance:
                instance.get_runs(limit=1)
            rename(scratch, home)
        # A copy from before the welcome dialog was switched off, unless it has been edited.
        path, older = home / "dagster.yaml", settings.replace(_NO_WELCOME, "")
        if path.is_file() and path.read_text("utf-8", "replace") == older:
            with replacing(path) as newer:
                newer.write_text(settings, encoding="utf-8")
    return home


@contextmanager
def quick_sqlite() -> Iterator[None]:
    """Dagster connects anew for every event, and SQLite tidies its log at every last close.

    So an idle reader stays on each file in use. Syncing less often can lose the last events in a
    power cut, but cannot damage the file.
    """
    readers: dict[str, sqlite3.Connection] = {}

    def connected(connection: object, _: object) -> None:
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = NORMAL")
            path = connection.execute("PRAGMA database_list").fetchone()[-1]
            if path not in readers:
                readers[path] = sqlite3.connect(path, check_same_thread=False)
                readers[path].execute("PRAGMA schema_version").fetchall()

    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", connected)
    try:
        yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "connect", connected)
        for reader in readers.values():
            reader.close()


def this_process() -> str:
    return f"{socket.gethostname()} {psutil.Process().pid}"


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    instance = _instance(dagster_home(workspace))
    # A killed command's run would otherwise show as running for ever.
    running = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=running)):
        host, _, process = run.tags.get(PROCESS_TAG, "").rpartition(" ")
        if host == socket.gethostname() and not psutil.pid_exists(int(process)):
            # Only the run's row, since its event log may have been cut off while being made.
            failure = dg.DagsterEvent(dg.DagsterEventType.RUN_FAILURE.value, run.job_name)
            instance.handle_run_event(run.run_id, failure)
    return instance
