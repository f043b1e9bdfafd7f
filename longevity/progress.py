"""This module lets slow work report its progress to whoever is waiting for it.

Code that may take a while announces a task, and counts what it has done:

    with progress.task("Simulating paths", total=paths) as simulating:
        for chunk in chunks:
            ...
            simulating.advance(len(chunk))

A task that starts inside another is a part of that one. Nothing is shown unless a caller has put a
listener in place with `listening`, as the command line does in a terminal. This module imports
only the standard library, so that progress can be shown while the rest is still loading.
"""

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeVar

Item = TypeVar("Item")
Measure = Literal["items", "bytes"]


class Listener:
    """The receiver of news about tasks, which may come from any thread.

    This class shows nothing; a subclass shows progress.
    """

    def started(self, task: "Task") -> None:
        """Receive the news that the task has begun."""

    def changed(self, task: "Task") -> None:
        """Receive the news that the task has advanced or has a new description.

        This may happen very often.
        """

    def ended(self, task: "Task") -> None:
        """Receive the news that the task is over, whether it finished or failed."""


class Task:
    """A piece of work in progress. Worker threads may advance it.

    Attributes:
        description: What is being done, in words that a user knows.
        total: How much there is to do, or None if that is not known.
        done: How much has been done.
        measure: Whether `total` and `done` count items or bytes.
    """

    def __init__(
        self, description: str, total: int | None, measure: Measure, listener: Listener | None
    ) -> None:
        self.description = description
        self.total = total
        self.measure = measure
        self.done = 0
        self._listener = listener
        self._counting = threading.Lock()

    def advance(self, amount: int = 1) -> None:
        """Count `amount` more as done."""
        with self._counting:
            self.done += amount
        if self._listener is not None:
            self._listener.changed(self)

    def describe(self, description: str) -> None:
        """Say what is being done now."""
        self.description = description
        if self._listener is not None:
            self._listener.changed(self)


_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


def current_listener() -> Listener | None:
    """Return the listener that this thread's tasks report to, if there is one."""
    return _listener.get()


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Tell `listener` of the tasks that this thread starts within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def task(description: str, total: int | None = None, measure: Measure = "items") -> Iterator[Task]:
    """Announce the block's work to the listener, and yield the Task that counts its progress."""
    listener = _listener.get()
    announced = Task(description, total, measure, listener)
    if listener is None:
        yield announced
        return
    try:
        listener.started(announced)
        yield announced
    finally:
        listener.ended(announced)


def track(items: Collection[Item], description: str | Callable[[Item], str]) -> Iterator[Item]:
    """Yield the items one by one, and report the progress through them as one task.

    If `description` is a function, it describes the present item.

    Use it directly in a `for` statement, so that the task ends when the loop is left.
    """
    with task(description if isinstance(description, str) else "", len(items)) as tracked:
        for item in items:
            if not isinstance(description, str):
                tracked.describe(description(item))
            yield item
            tracked.advance()
