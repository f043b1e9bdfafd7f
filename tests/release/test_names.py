"""Every name that release a13eb2a offered still works. Names may be added, never removed."""

import json
import runpy
from pathlib import Path

import dagster as dg
import pytest
from release import offered
from support import DEMO, make_workspace

HERE = Path(__file__).parent
RELEASED = {
    title.strip("[]"): set(lines)
    for section in (HERE / "names.txt").read_text(encoding="utf-8").split("\n\n")
    for title, *lines in [section.splitlines()]
}
EXAMPLES = json.loads((HERE / "examples.json").read_text(encoding="utf-8"))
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


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return make_workspace(tmp_path_factory.mktemp("names"), DEMO)


@pytest.fixture(scope="module")
def definitions(workspace):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LONGEVITY_WORKSPACE", str(workspace))
        yield runpy.run_module("longevity.pipelines.definitions")["defs"]


def test_functions_and_classes_keep_their_paths_arguments_and_members():
    paths = subjects(each for each in RELEASED["python"] if each.endswith("can be imported"))
    assert broken(RELEASED["python"], offered.python_statements(paths)) == []


def test_the_library_keeps_its_exports():
    assert broken(RELEASED["exports"], offered.export_statements()) == []


def test_models_keep_their_names_and_ages():
    assert broken(RELEASED["models"], offered.model_statements(subjects(RELEASED["models"]))) == []


def test_commands_keep_their_flags():
    assert broken(RELEASED["commands"], offered.command_statements()) == []


def test_settings_keep_their_keys_choices_and_defaults():
    assert broken(RELEASED["settings"], offered.settings_statements()) == []


def test_tables_keep_their_keys_columns_and_types():
    assert broken(RELEASED["tables"], offered.table_statements()) == []


def test_assets_checks_jobs_and_triggers_keep_their_names(definitions):
    assert broken(RELEASED["dagster"], offered.dagster_statements(definitions)) == []


def test_the_job_takes_its_run_config_and_a_data_year(definitions, workspace):
    job = definitions.resolve_job_def("annual_update")
    config = {"workspace": str(workspace), "bases": ["demo"], "restate": False}
    taken = dg.validate_run_config(job, {"resources": {"planner": {"config": config}}})
    assert config.items() <= taken["resources"]["planner"]["config"].items()
    assert {"1980", "2024"} <= set(job.partitions_def.get_partition_keys())


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_of_the_released_docs_still_run(page, capsys):
    """They also use the fields of results, whose classes the docs do not name."""
    exec("\n".join(EXAMPLES[page]), {})
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed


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
