"""This module queues alerts in the watch record, and delivers them through Apprise.

An address may hold a password, so none is stored, logged or put in a message. An address is known
by its position in the list.
"""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta

from longevity.pipelines.watching.record import (
    Alert,
    AlertLevel,
    WatchRecord,
    now,
    read_record,
    updating_record,
)
from longevity.resources.workspace import Workspace

SECONDS_PER_ADDRESS = 30
# A mail server may lock an account that keeps giving the wrong password.
LONGEST_PAUSE_MINUTES = 60
# Apprise and the libraries below it log the addresses that they use.
_LOGGERS = ("apprise", "requests", "requests_oauthlib", "oauthlib", "urllib3")
_IS_SENDING = ContextVar("is_sending_an_alert", default=False)


def new_alert(workspace: Workspace, level: AlertLevel, title: str, *sentences: str) -> Alert:
    """Return an alert whose title says which workspace it is about."""
    # A chat service would read markup or a mention in the folder's name.
    name = re.sub(r"[^\w -]", "-", workspace.folder.name)
    return Alert(f"Longevity, {name}: {title}", "\n".join(sentences), level, now(), now())


def raise_once(workspace: Workspace, record: WatchRecord, key: str, alert: Alert) -> None:
    """Queue an alert for the event `key`, unless one was queued before or [alerts] is not set."""
    if workspace.settings.alerts and key not in record.told:
        record.told.append(key)
        record.outbox.append(alert)


def deliver_due_alerts(workspace: Workspace) -> list[Alert]:
    """Try every queued alert whose time has come, and return those that are still undelivered."""
    if not (workspace.settings.alerts and read_record(workspace).outbox):
        return []
    started = now()
    while True:
        # The record is saved after each alert, so that a kill repeats at most one.
        with updating_record(workspace) as record:
            alert = next((alert for alert in record.outbox if alert.next_try <= started), None)
            if alert is None:
                return record.outbox
            if deliver(alert, workspace.settings.alerts.urls_from):
                record.outbox.remove(alert)


def deliver(alert: Alert, variable: str) -> bool:
    """Send an alert to the addresses that lack it, and return whether all now have it.

    `variable` names the environment variable that holds the addresses. The alert is updated in
    place with who has it, why a try failed, and when to try again.
    """
    # A comma separates addresses only before a scheme, as it also separates a mail's recipients.
    addresses = re.split(r"[\s,]*\s[\s,]*|,(?=\w+://)", os.environ.get(variable, "").strip())
    failures = []
    if addresses == [""]:
        failures.append(f"The environment variable {variable} is not set.")
        addresses = []
    for position, address in enumerate(addresses, start=1):
        if position in alert.delivered_to:
            continue
        if failure := _send(alert, address):
            failures.append(f"Address {position} in {variable} {failure}.")
        else:
            alert.delivered_to.append(position)
    pause = min(2**alert.tries - 1, LONGEST_PAUSE_MINUTES)
    alert.tries += 1
    alert.next_try = now() + timedelta(minutes=pause, milliseconds=1)
    alert.failure = " ".join(failures)
    return not failures


def _send(alert: Alert, address: str) -> str:
    """Send an alert to one address. Return what went wrong, or "" if it was delivered."""
    import apprise

    # Any error could quote the address, so none is passed on.
    with _silenced_libraries(), suppress(Exception):
        service = apprise.Apprise()
        if not service.add(address):
            return "is not one that Apprise understands"
        if service.notify(
            alert.body,
            title=alert.title,
            notify_type=alert.level,
            body_format=apprise.NotifyFormat.TEXT,
            timeout=SECONDS_PER_ADDRESS,
        ):
            return ""
    return "could not be reached, or refused the message"


def _is_not_about_an_alert(_: logging.LogRecord) -> bool:
    """Return whether a log record comes from other work than the sending of one of our alerts."""
    return not _IS_SENDING.get()


@contextmanager
def _silenced_libraries() -> Iterator[None]:
    """Keep whatever Apprise and its libraries log within the block from every log.

    After a timeout, Apprise's thread goes on beyond the block. It has a copy of the block's
    context, by which a filter that stays in place still knows it.
    """
    for name in ("apprise", "urllib3.connectionpool"):
        logging.getLogger(name).addFilter(_is_not_about_an_alert)
    sending = _IS_SENDING.set(True)
    loggers = [logging.getLogger(name) for name in _LOGGERS]
    before = [(logger.propagate, logger.handlers) for logger in loggers]
    for logger in loggers:
        logger.propagate = False
        logger.handlers = [logging.NullHandler()]
    try:
        yield
    finally:
        _IS_SENDING.reset(sending)
        for logger, (propagate, handlers) in zip(loggers, before, strict=True):
            logger.propagate = propagate
            logger.handlers = handlers
