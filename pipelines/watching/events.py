"""This module records what happens to the scheduled update, and words the alert for each event.

An alert holds only years and the names of sections and checks. It quotes no error, file or figure,
so nothing of a member can leave the server in it.
"""

from collections.abc import Collection, Mapping, Sequence

from longevity.errors import spans
from longevity.pipelines.watching.alerts import new_alert, raise_once
from longevity.pipelines.watching.out_of_date import StoredYears
from longevity.pipelines.watching.record import (
    LOOKS_BEFORE_FAILING,
    Obstacle,
    ScheduledRun,
    WaitingFund,
    WatchRecord,
    now,
    updating_record,
)
from longevity.pipelines.watching.status import stand_in_notes, unsound_sentence
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import Manifest, fingerprint

_SEE_STATUS = "'longevity status' says more."
_OBSTACLE = "obstacle: "
_OUT_OF_DATE = "out of date: "


def _failure_key(year: int) -> str:
    """Return the key of the alert that a year's run failed. It keeps the alert from repeating."""
    return f"failed: {year}"


def note_skipped_look(workspace: Workspace) -> None:
    """Record that the sensor is alive, when it skips a check for new data as a run is under way."""
    with updating_record(workspace) as record:
        record.last_look = now()


def note_obstacles(
    workspace: Workspace, problems: Mapping[str, str], *, is_final: bool, is_cut_short: bool = False
) -> bool:
    """Record the `problems` that a check for new data met, and return whether any persists.

    The problems are messages by subject. One that persists from look to look raises one alert. With
    `is_final` no further look will follow soon, so a problem counts as persisting at once. A look
    that `is_cut_short` has not reached the sources, so their earlier problems stay.
    """
    with updating_record(workspace) as record:
        record.last_look = now()
        earlier = record.obstacles
        record.obstacles = dict(earlier) if is_cut_short else {}
        for subject, message in problems.items():
            before = earlier.get(subject, Obstacle(message, now(), 0))
            looks = max(before.looks + 1, LOOKS_BEFORE_FAILING if is_final else 1)
            record.obstacles[subject] = Obstacle(message, before.since, looks)
        ended = {_OBSTACLE + subject for subject in earlier.keys() - record.obstacles.keys()}
        record.told = [key for key in record.told if key not in ended]
        persisting = [subject for subject, seen in record.obstacles.items() if seen.persists]
        for subject in persisting:
            alert = new_alert(
                workspace,
                "failure",
                f"the update is held up by {subject}",
                f"The scheduled update keeps failing on {subject}, so new data may be missed.",
                f"It is tried again at every look. {_SEE_STATUS}",
            )
            raise_once(workspace, record, _OBSTACLE + subject, alert)
    return bool(persisting)


def note_requests(
    workspace: Workspace,
    additions: Mapping[int, Collection[str]],
    waiting_funds: Sequence[WaitingFund],
    years_running: Collection[int],
) -> None:
    """Record the bases and funds that the requested runs add, and the funds that they leave out.

    What an interrupted run has already stored is still to be announced, so it is kept. A year's
    failure is over once the year is complete, however it was completed, and then the next failure
    gets an alert again.
    """
    with updating_record(workspace) as record:
        open_years = {*years_running, *(run.data_year for run in record.unfinished_runs(workspace))}
        ended = {_failure_key(run.data_year) for run in record.runs} - {
            _failure_key(year) for year in open_years
        }
        record.told = [key for key in record.told if key not in ended]
        _tell_of_refused_deliveries(workspace, record, waiting_funds)
        record.waiting_funds = list(waiting_funds)
        record.awaited = {
            year: sorted({*record.awaited.get(year, ()), *additions.get(year, ())})
            for year in {*additions, *years_running}
        }


def _tell_of_refused_deliveries(
    workspace: Workspace, record: WatchRecord, waiting_funds: Sequence[WaitingFund]
) -> None:
    """Raise an alert for each fund that was already waiting, and now waits for another reason.

    Someone has then delivered its input, and would otherwise not hear that it was refused.
    """
    waited_before = {(waiting.fund, waiting.data_year) for waiting in record.waiting_funds}
    for waiting in waiting_funds:
        fund, year = waiting.fund, waiting.data_year
        if (fund, year) in waited_before and waiting not in record.waiting_funds:
            alert = new_alert(
                workspace,
                "warning",
                f"fund {fund} is still left out of data year {year}",
                f"The input of fund {fund} has changed, but still cannot be read. {_SEE_STATUS}",
            )
            key = f"refused: {fund} {year} {fingerprint(waiting.message)}"
            raise_once(workspace, record, key, alert)


def note_stored_run(workspace: Workspace, run: ScheduledRun, units: Sequence[Manifest]) -> None:
    """Record a scheduled run that has published its `units`, and queue an alert if it has news.

    It has news if a result is not sound, or if it has added a basis or a fund.
    """
    year = run.data_year
    with updating_record(workspace) as record:
        record.add_run(run)
        added = record.awaited.pop(year, [])
        remarks = [
            f"Fund {waiting.fund} is left out until its input can be read. {_SEE_STATUS}"
            for waiting in record.waiting_funds
            if waiting.data_year == year
        ]
        remarks += stand_in_notes(workspace, units)
        if run.outcome == "not sound":
            revisions = sorted(unit.id.revision for unit in units if not unit.sound)
            alert = new_alert(
                workspace,
                "failure",
                f"data year {year} is NOT SOUND",
                unsound_sentence(year, units),
                f"The results are stored, but must not be used. {_SEE_STATUS}",
                *remarks,
            )
            raise_once(workspace, record, f"not sound: {year} {fingerprint(revisions)}", alert)
        elif added:
            alert = new_alert(
                workspace,
                "warning" if remarks else "success",
                f"data year {year} is ready",
                f"Data year {year} has new results for {', '.join(added)}, which are sound.",
                *remarks,
                f"The report is reports/report-{year}.html in the workspace.",
            )
            raise_once(workspace, record, f"stored: {year} {fingerprint(added)}", alert)


def note_failed_runs(workspace: Workspace, runs: Sequence[ScheduledRun]) -> None:
    """Record the runs that Dagster lists as failed, and queue one alert for each failing year.

    Further failed tries at the same year raise no new alert.
    """
    if not runs:
        return
    with updating_record(workspace) as record:
        # A run whose result is not sound fails on purpose, and has had its alert.
        known = {run.run_id for run in record.runs if run.outcome != "stored"}
        for run in runs:
            if run.run_id in known:
                continue
            record.add_run(run)
            if run in record.unfinished_runs(workspace):
                alert = new_alert(
                    workspace,
                    "failure",
                    f"the update of data year {run.data_year} failed",
                    f"The scheduled run {run.run_id[:8]} failed or was interrupted.",
                    "Nothing that was stored is lost, and the sensor will try again.",
                    "The run's page in Dagster gives the cause.",
                )
                raise_once(workspace, record, _failure_key(run.data_year), alert)


def note_outdated_years(stored: StoredYears) -> None:
    """Raise one alert for all the years whose data have changed since the last such alert.

    A year that is out of date because someone has restated another raises none.
    """
    workspace = stored.workspace
    if not workspace.settings.alerts:
        return
    reasons = {
        f"{_OUT_OF_DATE}{year} {reason.sentence}": (year, reason.sentence)
        for year in stored.years
        for reason in stored.staleness(year)
        if reason.cause != "restated"
    }
    with updating_record(workspace) as record:
        untold = [reason for key, reason in reasons.items() if key not in record.told]
        record.told = [key for key in record.told if not key.startswith(_OUT_OF_DATE)]
        record.told += reasons
        if untold:
            alert = new_alert(
                workspace,
                "warning",
                f"data year {spans(year for year, _ in untold)} is out of date",
                *dict.fromkeys(sentence for _, sentence in untold),
                f"Stored years are restated only when you ask for it. {_SEE_STATUS}",
            )
            record.outbox.append(alert)
