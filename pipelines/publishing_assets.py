"""The last assets of an update, which make its results visible."""

from collections.abc import Iterator

import dagster as dg
import pandas as pd

from longevity.assets.planner import Planner
from longevity.assets.step import all_steps
from longevity.pipelines.step_assets import data_version, plain_failures, preview, schema_metadata
from longevity.warehouse.publish import publish
from longevity.warehouse.schema import all_tables
from longevity.warehouse.tables.provenance import CHECKS, REVISIONS

GROUP = "publishing"


def publishing_assets(years: dg.PartitionsDefinition[str]) -> list[dg.AssetsDefinition]:
    @dg.multi_asset(
        specs=[
            dg.AssetSpec(
                table.name,
                deps=[step.name for step in all_steps()],
                description=table.description,
                metadata=schema_metadata(table),
                group_name=GROUP,
                code_version="1",
                partitions_def=years,
            )
            for table in (REVISIONS, CHECKS)
        ],
    )
    def revisions(
        context: dg.AssetExecutionContext, planner: dg.ResourceParam[Planner]
    ) -> Iterator[dg.MaterializeResult[None]]:
        """Makes the year's units current, all together and only when all are whole."""
        year = int(context.partition_key)
        with plain_failures():
            changed = planner.commit(year)
        units = planner.plan(year)
        manifests = [planner.store.manifest(unit.id) for unit in units]
        rows = pd.DataFrame({**vars(m.id), "sound": m.sound} for m in manifests)
        yield dg.MaterializeResult(
            asset_key=REVISIONS.name,
            metadata={"units": len(units), "changed": len(changed), "preview": preview(rows)},
            data_version=data_version(units),
        )
        checks = pd.DataFrame({"name": m.id.name, **vars(f)} for m in manifests for f in m.findings)
        yield dg.MaterializeResult(
            asset_key=CHECKS.name,
            metadata={
                "failed": int((~checks["passed"]).sum()),
                "preview": preview(checks.sort_values("passed", kind="stable")),
            },
            data_version=data_version(units),
        )

    contents = [dg.TableColumn(t.name, "table", t.description) for t in all_tables().values()]

    @dg.asset(
        deps=[REVISIONS.name, CHECKS.name],
        group_name=GROUP,
        code_version="1",
        partitions_def=years,
        kinds={"duckdb"},
        metadata={"dagster/column_schema": dg.TableSchema(contents)},
    )
    def warehouse(planner: dg.ResourceParam[Planner]) -> dg.MaterializeResult[None]:
        """warehouse.duckdb: the current revisions as tables, and all of them under `history`."""
        with plain_failures():
            path = publish(planner.store, planner.workspace.warehouse_path)
        catalog = planner.store.catalog()
        return dg.MaterializeResult(
            metadata={
                "path": dg.MetadataValue.path(path),
                "current revisions": len(catalog.current),
                "stored revisions": len(catalog.stored),
                "megabytes": round(path.stat().st_size / 1e6, 1),
            }
        )

    return [revisions, warehouse]
