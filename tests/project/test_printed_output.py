"""The output that the pages on models and input files show is what their examples print."""

import re
from contextlib import chdir

import pytest
from stand_ins import write_hmd
from support import docs_page
from typer.testing import CliRunner

from longevity.pipelines.cli import app

# A Python block, and the block of output that follows it directly.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", ["notebook.md", "methods.md"])
def test_python_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_hmd(tmp_path / "data" / "NLD")
    examples = EXAMPLE.findall(docs_page(page))
    last_with_output = max(index for index, (_, shown) in enumerate(examples) if shown)
    namespace = {}
    for program, shown in examples[: last_with_output + 1]:
        exec(program, namespace)
        assert capsys.readouterr().out.split() == shown.split(), program


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", docs_page(page), re.DOTALL | re.MULTILINE)


def printed(workspace, *arguments):
    with chdir(workspace):
        result = CliRunner().invoke(app, arguments, env={"LONGEVITY_WORKSPACE": None})
    assert result.exit_code == 0, result.output
    return " ".join(result.stdout.split())


def test_the_first_table_prints_what_its_page_shows(tmp_path):
    (tmp_path / "longevity.toml").write_text(blocks("own-table.md", "toml")[0], encoding="utf-8")
    [shown] = blocks("own-table.md", "text")
    assert " ".join(shown.split()) in printed(tmp_path, "run", "--no-history")
