"""`longevity status` shows each year's state and what needs attention, also for monitoring."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from longevity.errors import InputError, require
from longevity.pipelines.commands.options import WorkspaceOption
from longevity.pipelines.screen.console import err, out
from longevity.pipelines.screen.progress_bars import showing_progress

if TYPE_CHECKING:
    from longevity.pipelines.watching.status import DataAge, WorkspaceStatus, YearStatus
    from longevity.resources.workspace import Workspace


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object.")] = False,
    test_alert: Annotated[
        bool, typer.Option("--test-alert", help="First send a test to the addresses of [alerts].")
    ] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Show each year's state and what needs attention. Exit 1 if anything does."""
    with showing_progress("Reading the workspace"):
        from pydantic import TypeAdapter

        from longevity.pipelines.watching.status import WorkspaceStatus, workspace_status
        from longevity.resources.workspace import Workspace, locate

        # Naming the folder keeps a monitor that starts elsewhere from making the demo there.
        opened = Workspace.open(locate(workspace))
        if test_alert:
            _send_test_alert(opened)
        state = workspace_status(opened)
    if as_json:
        print(json.dumps(TypeAdapter(WorkspaceStatus).dump_python(state, mode="json"), indent=1))
    else:
        _show(state)
    if not state.ok:
        raise typer.Exit(1)


def _send_test_alert(workspace: "Workspace") -> None:
    """Send a test to every address, or raise InputError to say which did not get it."""
    from longevity.pipelines.watching.alerts import deliver, new_alert

    settings = workspace.settings.alerts
    if settings is None:
        raise InputError(f"{workspace.settings_path} has no section [alerts]. Add one.")
    alert = new_alert(workspace, "success", "a test", "Alerts about this workspace arrive here.")
    is_delivered = deliver(alert, settings.urls_from)
    require(is_delivered, f"the test was not delivered. {alert.failure}")
    err.print(f"The test was delivered to {len(alert.delivered_to)} address(es).")


def _signature_words(year: "YearStatus") -> str:
    """Say who signed a year and when, and which of those signatures are superseded."""
    words = []
    for signature in reversed(year.signatures):
        ending = ", superseded" if signature.state == "superseded" else ""
        words.append(f"{signature.signed_by} on {signature.signed_at:%Y-%m-%d}{ending}")
    return "; ".join(words)


def _age_sentence(age: "DataAge") -> str:
    """Say how recent a population's data are."""
    sentence = f"Population {age.population} has data to {age.last_year}"
    if age.release_date:
        sentence += f", in a release of {age.release_date} ({age.age_days:,} day(s) old)"
    if age.last_download:
        sentence += f". It was last downloaded on {age.last_download}"
    return f"{sentence}."


def _show(state: "WorkspaceStatus") -> None:
    """Print the years, the data, the scheduled update, and lastly what needs attention."""
    from longevity.pipelines.watching.record import moment

    if state.years:
        rows = [(str(year.data_year), year.state, _signature_words(year)) for year in state.years]
        out.print_table(("Data year", "State", "Signed by"), rows, text_columns=3)
        out.print()
    for age in state.data:
        out.print(_age_sentence(age))
    if run := state.last_scheduled_run:
        out.print(
            f"The last scheduled run, of data year {run.data_year}, ended at "
            f"{moment(run.ended_at)}: {run.outcome}."
        )
    else:
        out.print("There has been no scheduled run.")
    if state.last_look:
        out.print(f"The sensor last looked for new data at {moment(state.last_look)}.")
    for note in state.notes:
        out.print(f"Note: {note}")
    out.print()
    if state.ok:
        out.print("Nothing needs attention.", style="bold green")
        return
    out.print("This needs attention:", style="bold red")
    for sentence in state.attention:
        out.print(f"- {sentence}")
