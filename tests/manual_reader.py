"""Follows a page of the manual as its reader would: saves, edits, runs and compares."""

import io
import os
import re
import shlex
import tomllib
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path

import tomlkit
from outputs import folded
from support import docs_page, query
from typer.testing import CliRunner

from longevity.pipelines.cli import app

SETTINGS = Path("longevity.toml")
HEADING_OR_BLOCK = re.compile(
    r"^#+ (?P<heading>[^\n]*)$"
    r"|^(?P<indent> *)```(?P<language>\S+) ?(?P<file>\S*)\n(?P<content>.*?)^(?P=indent)```",
    re.DOTALL | re.MULTILINE,
)


@dataclass(frozen=True, eq=False)
class Example:
    """A fenced block, with the heading above it and the file name after its language, if any."""

    heading: str
    language: str
    file: str
    content: str


def examples(text):
    heading = ""
    for match in HEADING_OR_BLOCK.finditer(text):
        if match["heading"]:
            heading = match["heading"]
        else:
            content = re.sub(rf"^{match['indent']}", "", match["content"], flags=re.MULTILINE)
            yield Example(heading, match["language"], match["file"], content)


def assert_shows(shown, output):
    """A `text` block quotes the output in order, with a line of dots where it leaves some out."""
    # The spaces around a passage keep 0.08 from matching 0.083.
    rest = f" {folded(output)} "
    for passage in filter(None, map(folded, re.split(r"^ *\.\.\.\n", shown, flags=re.MULTILINE))):
        assert f" {passage} " in rest, f"The page shows:\n{shown}\nThe output is:\n{output}"
        rest = " " + rest.partition(f" {passage} ")[2]


class Reader:
    """Works through one page's examples in the current folder, and knows which are left.

    Attributes:
        text: The page.
        left: The examples that have not been followed or taken yet.
        printed: Each command or program that was run, with its output.
        names: The variables of the page's Python examples, which build on each other.
        rows: The result of the last query.
    """

    def __init__(self, page):
        self.text = docs_page(page)
        self.left = list(examples(self.text))
        self.printed, self.names, self.rows = [], {}, None
        self._settings_to_run = False

    @property
    def output(self):
        return self.printed[-1][1]

    def says(self, words):
        """Whether the page has these words, wherever its lines break."""
        return folded(words) in folded(self.text)

    def take(self, heading, language):
        """The next example of a language under a heading, for the test to run in its own way."""
        example = next(e for e in self.left if (e.heading, e.language) == (heading, language))
        self.left.remove(example)
        return example.content

    def follow(self, *headings, count=None):
        """Follow the examples under these headings, or all that are left. `count` stops early.

        Settings are run before the next example that is not a command, and at the end.
        """
        assert set(headings) <= {example.heading for example in self.left}
        chosen = [e for e in self.left if not headings or e.heading in headings][:count]
        for example in chosen:
            self.left.remove(example)
            self._follow(example)
        self._run_new_settings()

    def _follow(self, example):
        language, content = example.language, example.content
        if language == "diff":
            self._edit(Path(example.file), content)
        elif example.file:
            Path(example.file).write_text(content, encoding="utf-8")
        elif language == "sh":
            self.shell(content)
        else:
            self._run_new_settings()
            actions = {
                "toml": self.add_settings,
                "python": self.python,
                "sql": self.sql,
                "text": lambda shown: assert_shows(shown, self.output),
            }
            actions[language](content)

    def _run_new_settings(self):
        if self._settings_to_run:
            self.longevity("run")

    def _edit(self, file, diff):
        lines = diff.splitlines()
        old = "\n".join(line[1:] for line in lines if not line.startswith("+"))
        new = "\n".join(line[1:] for line in lines if not line.startswith("-"))
        text = file.read_text(encoding="utf-8")
        assert text.count(old) == 1
        file.write_text(text.replace(old, new), encoding="utf-8")

    def add_settings(self, toml):
        """Add sections to longevity.toml. A section that is there already gains or changes keys."""
        settings = tomllib.loads(SETTINGS.read_text("utf-8")) if SETTINGS.exists() else {}
        for kind, section in tomllib.loads(toml).items():
            present = settings.setdefault(kind, {})
            for key, value in section.items():
                is_named_section = f"[{kind}.{key}]" in toml or f"[{kind}.{key}." in toml
                present[key] = present.get(key, {}) | value if is_named_section else value
        SETTINGS.write_text(tomlkit.dumps(settings), encoding="utf-8")
        self._settings_to_run = True

    def remove_settings(self, *sections):
        """Remove sections such as "backtest" or "bases.nl" from longevity.toml."""
        settings = tomllib.loads(SETTINGS.read_text("utf-8"))
        for section in sections:
            *parents, name = section.split(".")
            del reduce(getitem, parents, settings)[name]
        SETTINGS.write_text(tomlkit.dumps(settings), encoding="utf-8")

    def shell(self, commands):
        for line in commands.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                os.chdir(*arguments)
            else:
                assert program == "longevity", f"take this example and run it yourself: {line}"
                self.longevity(*arguments)

    def longevity(self, *arguments, exit_code=0):
        """Run a command in this process, and return what it printed. A run must be sound."""
        arguments = list(map(str, arguments))
        computes = arguments[0] in ("run", "backfill")
        if computes:
            # Dagster's bookkeeping is slow, and is tested elsewhere.
            arguments.append("--no-history")
            self._settings_to_run = False
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        if computes and exit_code == 0:
            verdict = r"The results are sound(, given the accepted checks)?\."
            assert re.search(verdict, result.stdout), result.stdout
        self.printed.append((arguments[0], result.stdout))
        return result.stdout

    def python(self, program):
        with redirect_stdout(io.StringIO()) as output:
            exec(compile(program, "the manual's example", "exec"), self.names)
        assert not re.search(r"\bnan\b", output.getvalue())
        self.printed.append(("python", output.getvalue()))

    def sql(self, statement):
        self.rows = query(Path(), statement)
        assert len(self.rows), f"This query finds no rows:\n{statement}"
        self.printed.append(("sql", self.rows.to_string(index=False)))
