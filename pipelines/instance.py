"""The workspace's own Dagster instance, which the UI and the command line share."""

import shutil
import socket
from importlib.resources import files
from pathlib import Path

import dagster as dg
import psutil

from longevity.pipelines.event_log import LastingEventLog
from longevity.resources.workspace import Workspace

PROCESS_TAG = "longevity/process"


def _instance(home: Path) -> dg.DagsterInstance:
    event_log = {
        "module": LastingEventLog.__module__,
        "class": LastingEventLog.__name__,
        "config": {"base_dir": str(home / "history" / "runs")},
    }
    # Capturing output would take it from the terminal, through processes that outlive a kill.
    no_capture = {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
    overrides = {"event_log_storage": event_log, "compute_logs": no_capture}
    return dg.DagsterInstance.local_temp(str(home), overrides=overrides)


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
            with _instance(scratch) as instance:
                instance.get_runs(limit=1)
            scratch.rename(home)
    return home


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
