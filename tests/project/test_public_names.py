"""What has been released must keep working: names may be added here, never removed."""

import pytest
from typer.main import get_command

import longevity
from longevity.pipelines.cli import app
from longevity.warehouse.schema import all_tables

LIBRARY = """Basis BestEstimate CannotShareError ExcessMortality InputError Members MortalityData
MortalityTable Population Scenario Shock Valuation YieldCurve annuity benchmark_fund best_estimate
cohort_life_expectancy cohort_micro_risks fund_micro_risk liability period_life_expectancy
realised_scenario revalue share shock_scenario synthetic_population table_change value_update"""
COMMANDS = {
    "init": "--preset",
    "run": "--year --basis --strict",
    "backfill": "--from --to --basis --strict",
    "ui": "--port",
    "diff": "--json",
    "report": "--year --basis",
    "export": "--year --basis",
    "validate": "--data --only --json --html --published",
}
TABLES = {
    "mortality_data": ("population sex year age", "deaths exposure"),
    "model_fits": ("basis data_year sex", "model loglik deviance n_parameters bic converged"),
    "model_parameters": ("basis data_year sex parameter position", "value"),
    "best_estimates": ("basis data_year sex age year", "q"),
    "shock_scenarios": ("basis data_year scenario sex age year", "q"),
    "annuity_revaluations": (
        "basis data_year scenario sex age",
        "life_expectancy_before life_expectancy_after annuity_before annuity_after",
    ),
    "adjustment_factors": ("fund data_year scenario rule age retired", "gamma_macro gamma_micro"),
    "biometric_returns": (
        "fund data_year scenario rule sex age retired",
        "cohort_return survivor_return adjustment survival_credit revaluation wealth_transfer",
    ),
    "revisions": (
        "kind name data_year revision",
        "created_at settings checksums package_version is_current",
    ),
}


def test_the_library_exports_exactly_its_public_names():
    assert sorted(longevity.__all__) == LIBRARY.split()


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_keep_their_options(name):
    options = {opt for each in get_command(app).commands[name].params for opt in each.opts}
    assert {"--workspace", *COMMANDS[name].split()} <= options


@pytest.mark.parametrize("name", TABLES)
def test_tables_keep_their_keys_and_columns(name):
    key, values = TABLES[name]
    table = all_tables()[name]
    assert [column.name for column in table.key] == key.split()
    assert set(values.split()) <= set(table.names)
