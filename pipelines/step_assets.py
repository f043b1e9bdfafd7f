"""Steps as Dagster assets, with their schemas, metadata and checks."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dagster as dg
import pandas as pd

from longevity.assets.planner import Planner
from longevity.assets.step import Check, Step, all_steps
from longevity.assets.units.base import Unit
from longevity.errors import InputError
from longevity.pipelines.instance import PROCESS_TAG
from longevity.warehouse.records import StepRecord, fingerprint
from longevity.warehouse.schema import Table

PREVIEW_ROWS = 5


@contextmanager
def plain_failures() -> Iterator[None]:
    """Bad input fails a run with its message, and the command line finds it as the cause."""
    try:
        yield
    except InputError as error:
        raise dg.Failure(str(error), allow_retries=False) from error


def schema_metadata(table: Table) -> dict[str, Any]:
    columns = [
        dg.TableColumn(
            column.name,
            column.type,
            column.description,
            dg.TableColumnConstraints(nullable=column.nullable),
        )
        for column in table.columns
    ]
    return {"dagster/column_schema": dg.TableSchema(columns), "dagster/table_name": table.name}


def preview(rows: pd.DataFrame) -> dg.MetadataValue[Any]:
    return dg.MetadataValue.md(rows.head(PREVIEW_ROWS).astype(object).to_markdown(index=False))


def data_version(units: list[Unit]) -> dg.DataVersion:
    return dg.DataVersion(fingerprint([[unit.name, unit.id.revision] for unit in units]))


def _materialisation(
    step: Step, table: Table, records: Mapping[Unit, StepRecord]
) -> dg.MaterializeResult[None]:
    rows = {unit: record.rows.get(table.name, 0) for unit, record in records.items()}
    metadata: dict[str, Any] = {
        "dagster/row_count": sum(rows.values()),
        "revisions": {f"{unit.kind} {unit.name}": unit.id.revision for unit in records},
    }
    if shown := next((unit for unit, count in rows.items() if count), None):
        metadata["preview"] = preview(shown.store.read_first_rows(shown.id, table, PREVIEW_ROWS))
    if synthetic := [unit.name for unit in records if unit.synthetic]:
        metadata["synthetic"] = f"These rest on synthetic data: {', '.join(synthetic)}."
    if table is step.tables[0]:
        for unit, record in records.items():
            metadata |= {f"{unit.name}: {h.label}": h.value for h in record.headlines}
    return dg.MaterializeResult(
        asset_key=table.name, metadata=metadata, data_version=data_version(list(records))
    )


def _check_result(
    step: Step, check: Check, records: Mapping[Unit, StepRecord]
) -> dg.AssetCheckResult:
    found = {
        f"{unit.kind} {unit.name}": finding
        for unit, record in records.items()
        for finding in record.findings
        if finding.check == check.name
    }
    failed = [f"{name}: {finding.message}" for name, finding in found.items() if not finding.passed]
    severities = {"error": dg.AssetCheckSeverity.ERROR, "warning": dg.AssetCheckSeverity.WARN}
    return dg.AssetCheckResult(
        asset_key=step.name,
        check_name=check.name,
        passed=not failed,
        severity=severities[check.severity],
        description=" ".join(failed) or (None if found else "The settings give nothing to check."),
        metadata={name: finding.message for name, finding in found.items()},
    )


def step_asset(step: Step, years: dg.PartitionsDefinition[str]) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        description=step.description,
        specs=[
            dg.AssetSpec(
                table.name,
                deps=[dep.name for dep in step.deps],
                description=f"{table.description}\n\n{step.description}",
                metadata=schema_metadata(table),
                group_name=step.group,
                code_version=step.version,
                partitions_def=years,
                skippable=True,
            )
            for table in step.tables
        ],
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=step.name, description=check.description)
            for check in step.checks
        ],
        can_subset=True,
    )
    def compute(
        context: dg.AssetExecutionContext, planner: dg.ResourceParam[Planner]
    ) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        with plain_failures():
            units = planner.plan(int(context.partition_key))
            if step is all_steps()[0] and PROCESS_TAG not in context.run.tags:
                # The command line has done this already, for all its years.
                planner.preflight(int(context.partition_key))
            records = {unit: step.run(unit) for unit in units if isinstance(unit, step.serves)}
        for table in step.tables:
            if dg.AssetKey(table.name) in context.selected_asset_keys:
                yield _materialisation(step, table, records)
        selected = {key.name for key in context.selected_asset_check_keys}
        for check in step.checks:
            if check.name in selected:
                yield _check_result(step, check, records)

    return compute
