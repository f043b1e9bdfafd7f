"""The workspace's own Dagster instance, which the UI and the command line share."""

import shutil
import socket
from importlib.resources import files
from pathlib import Path

import dagster as dg
import psutil

from longevity.resources.workspace import Workspace

PROCESS_TAG = "longevity/process"


def dagster_home(workspace: Workspace) -> Path:
    """Made once, beside its place and then renamed: a half-made instance cannot be opened."""
    home = workspace.folder / ".dagster"
    with workspace.store.lock("dagster"):
        if not home.exists():
            scratch = workspace.folder / ".dagster.tmp"
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            settings = files("longevity.pipelines") / "dagster.yaml"
            (scratch / "dagster.yaml").write_bytes(settings.read_bytes())
            with dg.DagsterInstance.from_config(str(scratch)) as instance:
                instance.get_runs(limit=1)
            scratch.rename(home)
    return home


def this_process() -> str:
    return f"{socket.gethostname()} {psutil.Process().pid}"


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    instance = dg.DagsterInstance.from_config(str(dagster_home(workspace)))
    _close_killed_runs(instance)
    return instance


def _close_killed_runs(instance: dg.DagsterInstance) -> None:
    """A killed command's run would otherwise show as running for ever."""
    running = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=running)):
        host, _, process = run.tags.get(PROCESS_TAG, "").rpartition(" ")
        if host == socket.gethostname() and not psutil.pid_exists(int(process)):
            # Only the run's row: its own event log may have been cut off while being made.
            failure = dg.DagsterEvent(
                dg.DagsterEventType.RUN_FAILURE.value, run.job_name, message="Its process ended."
            )
            instance.handle_run_event(run.run_id, failure)
