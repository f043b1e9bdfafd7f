"""Every command ends, answers Ctrl-C and fits 80 columns, in a pseudo-terminal and in a pipe."""

import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from integrity.trials import CONFIRMED, small_workspace
from outputs import NO_STRESSES, command, folded
from support import COMMAND, DEMO, FUND, compute, docs_page, longevity, make_workspace
from typer.main import get_command
from typer.testing import CliRunner

from longevity.assets import STEPS
from longevity.pipelines import cli

if os.name == "nt":
    pytest.skip("these tests need a POSIX pseudo-terminal", allow_module_level=True)

import pexpect
import pyte

SETTINGS = DEMO + 'ages = [25, 100]\nmodel = "poisson-lee-carter"\n' + NO_STRESSES + FUND
# Each command's arguments, the first words of its progress, and words of its last screen.
RUNS = {
    "run": (["run"], "Updating", "Liability on 1 January 2025"),
    "backfill": (
        ["backfill", "--from", 2023, "--to", 2024],
        "Updating",
        "Data year 2023-2024: up to date.",
    ),
    "diff": (["diff", "main"], "Comparing", "Liability on 1 January"),
    "report": (["report"], "Loading the program", "report-2024.html"),
    "export": (["export", "--format", "parquet"], "Loading the program", "Parquet: "),
    "inspect": (["inspect"], "Reading the files", "longevity inspect main --write"),
    "status": (["status"], "Reading the workspace", "Nothing needs attention."),
    "verify": (["verify"], "Loading the program", "All is well."),
    "backup": (["backup", "backup.zip"], "Making a backup", "Backup: "),
}
VALIDATE = ["validate", "--only", "survey/q65", "--data"]
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("LONGEVITY_WORKSPACE", "COLUMNS", "LINES", "DISPLAY", "WAYLAND_DISPLAY")
} | {"TERM": "xterm", "PYTHONUTF8": "1"}


class Terminal:
    """A command in a terminal of 80 columns, and the screen that a person would see."""

    def __init__(self, folder, *arguments):
        self.screen = pyte.Screen(80, 300)
        self.stream, self.written = pyte.Stream(self.screen), ""
        self.process = pexpect.spawn(
            COMMAND[0],
            [*COMMAND[1:], *map(str, arguments)],
            cwd=folder,
            env=ENVIRONMENT,
            dimensions=(300, 80),
            encoding="utf-8",
            timeout=180,
            # A test run in the background would pass on an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.process.logfile_read = self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.close(force=True)

    def write(self, text):
        self.written += text
        self.stream.feed(text)

    def flush(self):
        pass

    def finish(self):
        """Wait for the end, and give the exit code."""
        self.process.expect(pexpect.EOF)
        self.process.close()
        assert not self.screen.cursor.hidden
        assert_fits(re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", self.written))
        # If Ctrl-C arrives inside `exec`, as when a dataclass is made, `python -m` ends by that
        # signal even though it was handled. A shell reports that as 130 too.
        if self.process.signalstatus:
            return 128 + self.process.signalstatus
        return self.process.exitstatus

    def interrupt_at(self, pattern):
        self.process.expect(pattern)
        self.process.sendintr()
        return self.finish()

    @property
    def text(self):
        return "\n".join(line.rstrip() for line in self.screen.display).strip()


def assert_fits(printed):
    """Only a line with an absolute path, which must stay whole, may pass 80 columns."""
    too_long = [line for line in printed.splitlines() if len(line) > 80]
    assert [line for line in too_long if not re.search(r'[ "]/\S+/', line)] == []


def without_space(printed):
    """A terminal breaks a long path where a pipe does not."""
    return "".join(printed.split())


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("terminal"), SETTINGS)
    compute(folder, 2023, 2024)
    command(folder, "run", "--no-history")
    return folder


def assert_terminal_ends_like_a_pipe(folder, arguments, progress, words):
    piped = longevity(*arguments, cwd=folder, env={"COLUMNS": "200"})
    assert (piped.returncode, piped.stderr) == (0, "")
    assert "\x1b" not in piped.stdout
    assert words in folded(piped.stdout)
    assert_fits(piped.stdout)
    with Terminal(folder, *arguments) as terminal:
        assert terminal.finish() == 0
    assert progress in terminal.written
    assert without_space(terminal.text) == without_space(piped.stdout)


def assert_ctrl_c_ends_it(folder, arguments, progress):
    with Terminal(folder, *arguments) as terminal:
        assert terminal.interrupt_at(progress) == 130
    assert terminal.text.removeprefix("^C") == "Interrupted. Run again to go on."


def test_every_command_is_tried_in_a_terminal():
    others = {"init", "sign", "validate", "ui", "docs"}
    assert set(get_command(cli.app).commands) == {*RUNS, *others}


@pytest.mark.parametrize("name", RUNS)
def test_a_command_shows_progress_and_leaves_the_screen_that_a_pipe_gets(workspace, name):
    assert_terminal_ends_like_a_pipe(workspace, *RUNS[name])


@pytest.mark.parametrize("name", RUNS)
def test_ctrl_c_wipes_the_progress_and_exits_130(workspace, name):
    assert_ctrl_c_ends_it(workspace, *RUNS[name][:2])


def test_ctrl_c_that_arrives_in_a_callback_is_not_lost():
    program = """
import signal, sys, time, weakref
from longevity.pipelines.__main__ import repeat_swallowed_interrupt

def interrupted(reference):
    raise KeyboardInterrupt

# A background job inherits an ignored Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.unraisablehook = repeat_swallowed_interrupt
try:
    reference = weakref.ref(set(), interrupted)
    for _ in range(3000):
        time.sleep(0.01)
except KeyboardInterrupt:
    sys.exit(130)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


def test_validate_ends_and_answers_ctrl_c(shared, tmp_path):
    arguments = [*VALIDATE, shared / "data"]
    assert_terminal_ends_like_a_pipe(tmp_path, arguments, "Recomputing", "2 met, 0 out")
    assert_ctrl_c_ends_it(tmp_path, arguments, "Recomputing")


def test_sign_ends_and_signs_nothing_at_ctrl_c(tmp_path):
    small_workspace(tmp_path, CONFIRMED)
    arguments = ["sign", "--year", 2020, "--by", "The actuary"]
    assert_ctrl_c_ends_it(tmp_path, arguments, "Checking data year 2020")
    assert not (tmp_path / "store" / "signatures.json").exists()
    with Terminal(tmp_path, *arguments) as terminal:
        assert terminal.finish() == 0
    assert terminal.text.startswith("Data year 2020 was signed by The actuary on ")
    assert re.search(r"\nSHA-256: [0-9a-f]{64}$", terminal.text)


def test_docs_lists_the_pages_and_prints_one_without_making_a_workspace(tmp_path):
    with Terminal(tmp_path, "docs") as terminal:
        assert terminal.finish() == 0
    assert re.search(r"^ +settings +Settings$", terminal.text, re.MULTILINE)
    printed = longevity("docs", "tutorial.md#install", cwd=tmp_path, env={"PYTHONUTF8": "1"})
    assert printed.stdout == docs_page("tutorial.md")
    with Terminal(tmp_path, "docs", "setings") as terminal:
        assert terminal.finish() == 2
    assert "Did you mean 'settings'?" in folded(terminal.text)
    assert list(tmp_path.iterdir()) == []


def test_init_ends_and_an_error_is_wrapped_in_a_terminal_only(tmp_path):
    folder = "the workspace of a fund with a long name"
    with Terminal(tmp_path, "init", folder) as terminal:
        assert terminal.finish() == 0
    assert f'longevity run --workspace "{folder}"' in terminal.text
    with Terminal(tmp_path, "init", folder) as terminal:
        assert terminal.finish() == 2
    assert f"{folder}/longevity.toml" in terminal.text
    assert longevity("init", folder, cwd=tmp_path).stderr == folded(terminal.text) + "\n"


def test_a_backfill_without_history_shows_its_years_and_steps_and_starts_no_dagster(tmp_path):
    make_workspace(tmp_path, SETTINGS)
    with Terminal(tmp_path, "backfill", "--from", 2021, "--to", 2024, "--no-history") as terminal:
        assert terminal.finish() == 0
    assert re.search(r"Data year 202\d .* \d of 4, \d to go", terminal.written)
    assert any(step.activity in terminal.written for step in STEPS)
    assert terminal.text.startswith("The results are sound.")
    assert "Data year 2021-2024: new results were stored." in terminal.text
    assert "Fund main, data year 2024" in terminal.text
    assert not (tmp_path / ".dagster" / "history").exists()


def test_json_is_not_wrapped(workspace):
    printed = command(workspace, "diff", "main", "--json")
    assert json.loads(printed)[0]["second"]["data_year"] == 2024


@pytest.mark.slow
def test_the_demo_ends_in_a_terminal_within_30_lines(tmp_path):
    with Terminal(tmp_path, "run") as terminal:
        assert terminal.finish() == 0
    assert terminal.text.startswith("The results are sound.")
    assert without_space(terminal.text).endswith("report-2024.html")
    assert terminal.written.partition("The results are sound.")[2].count("\n") <= 30


@pytest.mark.slow
def test_a_simulation_shows_a_bar_and_stops_at_ctrl_c(tmp_path):
    make_workspace(
        tmp_path, SETTINGS + '[simulations.risk]\nbases = ["demo"]\nreplicates = 1000000'
    )
    assert_ctrl_c_ends_it(tmp_path, ["run"], r"Simulating paths.* [1-9][\d,]* of 1,000,000")
    assert not (tmp_path / "warehouse.duckdb").exists()


@pytest.mark.slow
def test_ctrl_c_stops_the_ui(workspace):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with Terminal(workspace, "ui", "--port", port) as terminal:
        terminal.process.expect("Loading the program")
        terminal.process.expect("asset-groups")
        terminal.process.expect("Waiting for the UI to load")
        terminal.process.expect("The UI is ready.")
        terminal.process.sendintr()
        assert terminal.finish() == 0
    assert "Traceback" not in terminal.text


def test_the_help_has_examples_that_the_commands_accept():
    for name, parser in get_command(cli.app).commands.items():
        printed = CliRunner().invoke(cli.app, [name, "--help"]).stdout
        assert_fits(printed)
        examples = re.findall(rf"^ +longevity {name}\b(.*)$", printed, re.MULTILINE)
        assert examples
        for example in examples:
            parser.make_context(name, shlex.split(example))


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("backf", "backfill"), ("run --str", "--strict"), ("run --basis d", "demo")],
)
def test_bash_completes_commands_flags_and_bases(workspace, program, typed, offered):
    if not shutil.which("longevity", path=(scripts := Path(sys.executable).parent)):
        pytest.skip("the command is not installed beside this Python")
    script = f"""
        longevity --show-completion > completion.sh; source completion.sh
        COMP_WORDS=(longevity {typed}); COMP_CWORD={len(typed.split())}
        _longevity_completion longevity; echo "${{COMPREPLY[@]}}"
    """
    path = {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [program("bash"), "-c", script],
        cwd=workspace,
        env=ENVIRONMENT | path,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [offered], done.stderr
