"""Long work tells a listener how far it has come."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from longevity import progress, read_members
from longevity.assets import STEPS
from longevity.pipelines.screen.console import err
from longevity.pipelines.screen.progress_bars import ProgressBars
from longevity.simulation.chunks import Cores, run_chunks, split


class Recorder(progress.Listener):
    def __init__(self):
        self.events, self.tasks = [], []

    def started(self, task):
        self.tasks.append(task)
        self.events.append(("started", task.description, task.done))

    def changed(self, task):
        self.events.append(("changed", task.description, task.done))

    def ended(self, task):
        self.events.append(("ended", task.description, task.done))


def test_a_listener_hears_nested_tasks_in_order_and_nothing_after_its_block():
    with progress.listening(recorder := Recorder()):
        for _ in progress.track([2023], "Data year {}".format):
            with progress.task("Paths", total=10) as paths:
                paths.advance(10)
    with progress.task("Unheard") as unheard:
        unheard.advance()
    assert recorder.events == [
        ("started", "", 0),
        ("changed", "Data year 2023", 0),
        ("started", "Paths", 0),
        ("changed", "Paths", 10),
        ("ended", "Paths", 10),
        ("changed", "Data year 2023", 1),
        ("ended", "Data year 2023", 1),
    ]


def test_a_task_that_fails_ends():
    recorder = Recorder()
    with pytest.raises(ZeroDivisionError), progress.listening(recorder), progress.task("Fit"):
        raise ZeroDivisionError
    assert recorder.events[-1] == ("ended", "Fit", 0)


def test_worker_threads_advance_the_task_of_the_thread_that_started_them():
    recorder = Recorder()
    with (
        progress.listening(recorder),
        progress.task("Paths", total=300) as paths,
        ThreadPoolExecutor(4) as pool,
    ):
        list(pool.map(paths.advance, [3] * 100))
    assert recorder.events[-1] == ("ended", "Paths", 300)


def test_a_file_that_another_thread_reads_is_counted_in_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr("longevity.resources.readers.tabular.delimited.BLOCK_CHARACTERS", 20_000)
    path = tmp_path / "members.csv"
    path.write_text("sex,age,pension\n" + "male,70,12000\n" * 10_000)
    with progress.listening(recorder := Recorder()):
        read_members(path)
    counts = [done for _, description, done in recorder.events if description.endswith(path.name)]
    assert len(set(counts)) > 5
    assert counts[-1] == recorder.tasks[-1].total == path.stat().st_size


def test_chunks_count_their_replicates_in_any_number_of_threads():
    for threads in (1, 3):
        with progress.listening(recorder := Recorder()):
            starts = run_chunks(
                Cores(threads), lambda chunk: chunk.start, split(25, 10, 1), "Paths"
            )
            assert list(starts) == [0, 10, 20]
        assert [done for _, _, done in recorder.events] == [0, 10, 20, 25, 25]


def test_the_bars_show_each_task_under_way_and_what_remains():
    with (
        progress.listening(bars := ProgressBars()),
        progress.task("Updating"),
        progress.task("Data year 2007", total=20) as years,
        progress.task("Reading " + "a long name " * 9, 80_000_000, "bytes") as reading,
    ):
        with progress.task("Over"):
            years.advance(3)
        reading.advance(8_000_000)
        with err.console.capture() as captured:
            err.console.print(bars)
    command, year, file = captured.get().splitlines()
    assert "Updating" in command
    assert "Data year 2007" in year
    assert year.endswith("3 of 20, 17 to go")
    assert file.endswith("8.0 MB of 80.0 MB")
    assert len(file) < 80


def test_every_step_says_what_it_does_in_words_that_fit_beside_its_bar():
    for step in STEPS:
        with (
            progress.listening(bars := ProgressBars()),
            progress.task("Updating"),
            progress.task("Data year 2007", total=20),
            progress.task(step.activity, total=len(STEPS)),
            err.console.capture() as captured,
        ):
            err.console.print(bars)
        assert step.activity in captured.get()
    assert len({step.activity for step in STEPS}) == len(STEPS)
