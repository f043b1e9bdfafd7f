"""A progress bar for the library's own callers, in a notebook or a terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, TextIO

from longevity import progress

# Work that takes fewer seconds than this shows no bar.
QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.25
_LAYOUT = (
    "{desc}: {percentage:3.0f}% |{bar:20}| {n_fmt} of {total_fmt}, "
    "{elapsed} so far, {remaining} to go"
)


class _ProgressBar(progress.Listener):
    """Shows one line for the outermost task whose size is known, and wipes it afterwards.

    A thread draws the line at fixed times. So it also shows while no item gets done, as when a
    first simulation is compiling its loops.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._task: progress.Task | None = None
        self._has_ended = threading.Event()
        self._drawing: threading.Thread | None = None

    def started(self, task: progress.Task) -> None:
        if self._task is None and task.total:
            from tqdm import tqdm

            bar = tqdm(
                desc=task.description,
                total=task.total,
                file=self._stream,
                leave=False,
                delay=QUIET_SECONDS,
                mininterval=0,
                miniters=0,
                smoothing=0,
                unit_scale=task.measure == "bytes",
                bar_format=_LAYOUT,
            )
            self._task = task
            self._has_ended.clear()
            self._drawing = threading.Thread(target=self._draw, args=(task, bar), daemon=True)
            self._drawing.start()

    def _draw(self, task: progress.Task, bar: Any) -> None:
        """Draw the task's bar again and again until the task has ended, and then wipe it."""
        with bar:
            while not self._has_ended.wait(_REDRAW_SECONDS):
                bar.set_description_str(task.description, refresh=False)
                bar.update(task.done - bar.n)

    def ended(self, task: progress.Task) -> None:
        if task is self._task:
            self.close()

    def close(self) -> None:
        """Stop drawing, and wait until the line has been wiped."""
        self._has_ended.set()
        if self._drawing:
            self._drawing.join()
        self._task = None


def _watched_stream() -> TextIO | None:
    """Return the stream that a person is watching, or None if the output goes to a file or pipe."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        # A notebook colours the standard error stream as a warning.
        return sys.stdout
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None


@contextmanager
def showing_progress_bar() -> Iterator[None]:
    """Show the block's progress if someone is watching, unless a listener is already in place."""
    stream = _watched_stream()
    if stream is None or progress.current_listener() is not None:
        yield
        return
    # After an error, a notebook keeps the failed call alive, so its task may never end by itself.
    with closing(_ProgressBar(stream)) as bar, progress.listening(bar):
        yield
