"""Every name that a release offered still works. Names may be added, never removed."""

import json
import re
import runpy
from pathlib import Path

import dagster as dg
import pytest
from release import offered
from stand_ins import write_hmd
from support import DEMO, make_workspace

from longevity.assets.framework.step import Step

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/names.txt"))
EXAMPLES = {
    f"{commit}-{page}": "\n".join(lines)
    for commit in RELEASES
    for page, lines in json.loads((HERE / commit / "examples.json").read_bytes()).items()
}
# Defaults that gave a wrong result: members now follow the valuation's retirement age.
CORRECTED = {
    f"longevity{path} has the default retirement_age = 67"
    for path in (":Members.grouped", ".members:Members.grouped", ":benchmark_fund")
}


def subjects(statements):
    return {statement.split()[0] for statement in statements}


def broken(released, present):
    """What the release offered and is gone, and what its callers would newly have to give."""
    present = set(present)
    gone = {each for each in released - present - CORRECTED if " requires " not in each}
    callable_then = {each.partition(" takes ")[0] for each in released} | subjects(released)
    demanded = {each for each in present - released if " requires " in each}
    return sorted(gone | {d for d in demanded if d.partition(" requires ")[0] in callable_then})


@pytest.fixture(scope="module", params=RELEASES)
def released(request):
    """One release's statements, by section."""
    sections = (HERE / request.param / "names.txt").read_text(encoding="utf-8").split("\n\n")
    return {title.strip("[]"): set(lines) for title, *lines in map(str.splitlines, sections)}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return make_workspace(tmp_path_factory.mktemp("names"), DEMO)


@pytest.fixture(scope="module")
def definitions(workspace):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LONGEVITY_WORKSPACE", str(workspace))
        yield runpy.run_module("longevity.pipelines.definitions")["defs"]


def test_functions_and_classes_keep_their_paths_arguments_and_members(released):
    paths = subjects(each for each in released["python"] if each.endswith("can be imported"))
    assert broken(released["python"], offered.python_statements(paths)) == []


def test_a_step_takes_its_fields_in_the_released_order():
    step = Step(print, object, (), (), "funds", "3", ())
    assert (step.group, step.version, step.checks) == ("funds", "3", ())


def test_the_library_keeps_its_exports(released):
    assert broken(released["exports"], offered.export_statements()) == []


def test_models_keep_their_names_and_ages(released):
    assert broken(released["models"], offered.model_statements(subjects(released["models"]))) == []


def test_commands_keep_their_flags(released):
    assert broken(released["commands"], offered.command_statements()) == []


def test_settings_keep_their_keys_choices_and_defaults(released):
    assert broken(released["settings"], offered.settings_statements()) == []


def test_tables_keep_their_keys_columns_and_types(released):
    assert broken(released["tables"], offered.table_statements()) == []


def test_assets_checks_jobs_and_triggers_keep_their_names(released, definitions):
    assert broken(released["dagster"], offered.dagster_statements(definitions)) == []


def test_the_job_takes_its_run_config_and_a_data_year(definitions, workspace):
    job = definitions.resolve_job_def("annual_update")
    config = {"workspace": str(workspace), "bases": ["demo"], "restate": False}
    taken = dg.validate_run_config(job, {"resources": {"planner": {"config": config}}})
    assert config.items() <= taken["resources"]["planner"]["config"].items()
    assert {"1980", "2024"} <= set(job.partitions_def.get_partition_keys())


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_of_the_released_docs_still_run(
    page, workspace, tmp_path, monkeypatch, capsys
):
    """They also use the fields of results, whose classes the docs do not name."""
    monkeypatch.chdir(tmp_path)
    write_hmd(tmp_path / "data" / "NLD")
    code, variables = EXAMPLES[page].replace('"/srv/pension"', repr(str(workspace))), {}
    exec(code, variables)
    printed = capsys.readouterr().out
    if "defs" in variables:
        dg.Definitions.validate_loadable(variables["defs"])
    else:
        assert printed
    assert not re.search(r"\bnan\b", printed, re.IGNORECASE)


@pytest.mark.parametrize(
    ("later", "keeps"),
    [
        (lambda table, year=1, ages=None: None, True),
        (lambda table=None, year=1: None, True),
        (lambda table: None, False),
        (lambda tables, year=1: None, False),
        (lambda table, year=2: None, False),
        (lambda table, year: None, False),
        (lambda table, *, year=1: None, False),
        (lambda table, ages=None, year=1: None, False),
        (lambda table, year=1, *, ages: None, False),
    ],
)
def test_an_addition_passes_and_a_removal_fails(later, keeps):
    released = set(offered.argument_statements("annuity", lambda table, year=1: None))
    assert (broken(released, offered.argument_statements("annuity", later)) == []) == keeps
