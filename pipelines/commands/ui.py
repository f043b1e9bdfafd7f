"""longevity ui"""

import os
import signal
import socket
import subprocess
import sys
from typing import Annotated

import typer

from longevity.errors import InputError
from longevity.pipelines.commands.options import WorkspaceOption
from longevity.pipelines.console import out

HOST = "127.0.0.1"


def _check_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        raise InputError(f"port {port} is in use. Choose another with --port.") from None


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    workspace: WorkspaceOption = None,
) -> None:
    """Start the Dagster UI, and the daemon that runs the schedule and backfills."""
    from longevity.pipelines.instance import dagster_home, open_instance
    from longevity.resources.workspace import WORKSPACE_VARIABLE, Workspace

    opened = Workspace.open(workspace)
    _check_port(port)
    open_instance(opened).dispose()
    home = dagster_home(opened)
    # The sensor and the schedule download, which can take longer than Dagster's minute.
    patience = {f"DAGSTER_{kind}_GRPC_TIMEOUT_SECONDS": "1800" for kind in ("SENSOR", "SCHEDULE")}
    places = {"DAGSTER_HOME": str(home), WORKSPACE_VARIABLE: str(opened.folder)}
    environment = patience | dict(os.environ) | places
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", "--log-level", "warning"]
    command += ["--module-name", "longevity.pipelines.definitions"]
    command += ["--host", HOST, "--port", str(port)]
    out.print(f"Starting Dagster at http://{HOST}:{port} for {opened.folder}. Ctrl+C stops it.")
    with subprocess.Popen(command, env=environment, cwd=home) as dagster:
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: dagster.terminate())
        code = dagster.wait()
    raise typer.Exit(max(code, 0))
