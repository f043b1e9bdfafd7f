"""This module opens the workspace's Dagster instance, which the UI and the commands share."""

import hashlib
import io
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from importlib.resources import files
from pathlib import Path

import dagster as dg
import psutil
import sqlalchemy
import typer
import yaml

from longevity.errors import InputError
from longevity.pipelines.failures import HistoryError, outside_cause
from longevity.pipelines.orchestration.connections import kept_connections
from longevity.resources.workspace import Workspace
from longevity.warehouse.files import rename, replacing

PROCESS_TAG = "longevity/process"
# A run that has no process this long after its launch will not get one.
START_SECONDS = 900
# The system gives a process's starting time only roughly.
CLOCK_SLACK_SECONDS = 10
_LAUNCHED = dg.RunsFilter(
    statuses=[
        dg.DagsterRunStatus.NOT_STARTED,
        dg.DagsterRunStatus.STARTING,
        dg.DagsterRunStatus.STARTED,
        dg.DagsterRunStatus.CANCELING,
    ]
)
_NO_WELCOME = "# The welcome dialog.\nnux:\n  enabled: false\n\n"


def _suits_dagster(folder: Path) -> bool:
    """Return whether Dagster would read the folder's path correctly.

    Dagster puts the path in a database URL as it is, where ? and %20 have a meaning.
    """
    return sqlalchemy.make_url(f"sqlite:///{folder.as_posix()}").database == folder.as_posix()


def _links_folder() -> Path:
    """Return a folder for links to Dagster homes: in the user's settings, or else temporary."""
    folder = Path(typer.get_app_dir("longevity-pipeline", roaming=False)) / "dagster"
    if _suits_dagster(folder):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            return folder
    return Path(tempfile.mkdtemp(prefix="longevity-"))


def _plainly_named(home: Path) -> Path:
    """Return `home`, or a link to it if Dagster would misread its path."""
    if _suits_dagster(home):
        return home
    link = _links_folder() / hashlib.sha256(bytes(home)).hexdigest()[:16]
    try:
        link.symlink_to(home, target_is_directory=True)
    except OSError:
        # It is there already, or Windows allows this user no links. The history then lives here.
        if not link.is_symlink():
            link.mkdir(exist_ok=True)
            if (home / "dagster.yaml").exists():
                shutil.copyfile(home / "dagster.yaml", link / "dagster.yaml")
    return link


def _instance(home: Path) -> dg.DagsterInstance:
    """Open the Dagster instance in `home`, as its dagster.yaml describes it.

    Unless that file says otherwise, the output of runs is not captured but left on the terminal.
    """
    path = home / "dagster.yaml"
    settings = yaml.safe_load(path.read_bytes()) if path.exists() else None
    # Capturing output would go through processes that outlive a kill.
    no_capture = {
        "module": "dagster.core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
    overrides = {} if "compute_logs" in (settings or {}) else {"compute_logs": no_capture}
    return dg.DagsterInstance.local_temp(str(home), overrides=overrides)


def _remove(link: Path) -> None:
    """Remove a link, or the folder that stands in for one."""
    if link.is_symlink():
        link.unlink()
    else:
        shutil.rmtree(link, ignore_errors=True)


def dagster_home(workspace: Workspace) -> Path:
    """Return the folder of the workspace's Dagster instance, and create it if it is missing.

    It is made under another name and then renamed, as a half-made instance cannot be opened.
    """
    home = workspace.folder / ".dagster"
    settings = (files("longevity.pipelines") / "dagster.yaml").read_text("utf-8")
    with workspace.store.lock("dagster"):
        if not home.exists():
            if not _suits_dagster(home):
                _remove(_plainly_named(home))
            scratch = workspace.folder / ".dagster.tmp"
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            (scratch / "dagster.yaml").write_text(settings, encoding="utf-8")
            scratch_home = _plainly_named(scratch)
            with kept_connections(), _instance(scratch_home) as instance:
                instance.get_runs(limit=1)
            if scratch_home != scratch:
                _remove(scratch_home)
            rename(scratch, home)
        # An unedited copy from before the welcome dialog was switched off is brought up to date.
        path = home / "dagster.yaml"
        older = settings.replace(_NO_WELCOME, "")
        if path.is_file() and path.read_text("utf-8", "replace") == older:
            with replacing(path) as newer:
                newer.write_text(settings, encoding="utf-8")
    return _plainly_named(home)


@contextmanager
def quiet_failed_writes() -> Iterator[None]:
    """Hold back what libraries write to stderr during a run, and drop it if the run fails.

    Dagster remarks there on each event that it cannot write, and then raises the error as well.
    The command reports that error in one line of its own.
    """
    with redirect_stderr(io.StringIO()) as captured:
        yield
    sys.stderr.write(captured.getvalue())


def this_process() -> str:
    """Return this machine's name and this process's id, with which a run is tagged."""
    return f"{socket.gethostname()} {psutil.Process().pid}"


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    """Open the workspace's Dagster instance, or raise an InputError that says what to do."""
    try:
        return _opened(dagster_home(workspace))
    except InputError:
        raise
    except Exception as error:
        # Damage shows as an error of SQLite, YAML, Alembic or Dagster, whichever meets it first.
        if cause := outside_cause(error, workspace.folder):
            raise InputError(cause) from error
        raise HistoryError(workspace.folder) from error


def _opened(home: Path) -> dg.DagsterInstance:
    """Open the instance, test that it can be read, and fail the runs whose process is gone."""
    instance = _instance(home)
    instance.get_asset_records([dg.AssetKey("revisions")])
    # A killed command's run would otherwise show as running for ever.
    for record in instance.get_run_records(_LAUNCHED):
        host, _, process = record.dagster_run.tags.get(PROCESS_TAG, "").rpartition(" ")
        created_at = record.create_timestamp.timestamp()
        if host == socket.gethostname() and _is_gone(int(process), created_at):
            _mark_as_failed(instance, record.dagster_run)
    return instance


def is_instance_of(workspace: Workspace, instance: dg.DagsterInstance) -> bool:
    """Return whether the instance is the workspace's own, whose runs are all on this machine."""
    home = workspace.folder / ".dagster"
    return home.is_dir() and Path(instance.root_directory).resolve() == home.resolve()


def fail_dead_runs(instance: dg.DagsterInstance, *, is_starting: bool = False) -> None:
    """Fail the runs that the UI or its daemon launched and whose process is gone.

    Such a run would hold up the queue for ever. With `is_starting` the daemon is not yet up, so a
    run that has no process yet will never get one.
    """
    for record in instance.get_run_records(_LAUNCHED):
        run = record.dagster_run
        if PROCESS_TAG in run.tags:
            continue
        starts = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.RUN_START)
        if starts and (process := starts[-1].get_dagster_event().pid):
            is_dead = _is_gone(process, starts[-1].timestamp)
        else:
            waited = time.time() - record.update_timestamp.timestamp()
            is_dead = is_starting or waited > START_SECONDS
        if is_dead:
            _mark_as_failed(instance, run)


def _is_gone(process_id: int, seen_at: float) -> bool:
    """Return whether a process that was alive at the time `seen_at` has ended.

    After a reboot its id may belong to a younger process.
    """
    try:
        process = psutil.Process(process_id)
        is_another = process.create_time() > seen_at + CLOCK_SLACK_SECONDS
        return bool(is_another or process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def _mark_as_failed(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """Mark a killed run as failed, or delete it if it never got an event log."""
    try:
        instance.report_run_failed(run, "The process of this run is gone.")
    except sqlalchemy.exc.OperationalError as error:
        if "no such table" not in str(error):
            raise
        # It was killed while Dagster was making its event log, so it has nothing to show.
        with suppress(sqlalchemy.exc.OperationalError):
            instance.delete_run(run.run_id)
