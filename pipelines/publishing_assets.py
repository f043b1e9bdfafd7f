"""The last assets of an update, which make its results visible."""

from base64 import b64encode
from collections.abc import Iterator

import dagster as dg
import pandas as pd

from longevity.assets.planner import Planner
from longevity.assets.step import all_steps
from longevity.pipelines.step_assets import data_version, plain_failures, preview, schema_metadata
from longevity.pipelines.stored import chosen_updates
from longevity.reports.charts import Chart
from longevity.reports.pages import write_page
from longevity.reports.report import report_page, report_path
from longevity.reports.svg import draw
from longevity.warehouse.publish import publish
from longevity.warehouse.schema import all_tables
from longevity.warehouse.tables.provenance import CHECKS, REVISIONS

GROUP = "publishing"
# Every run keeps its charts in Dagster's event log.
MAX_CHARTS = 12


def _picture(chart: Chart) -> dg.MetadataValue[str]:
    content = b64encode(draw(chart).encode()).decode()
    return dg.MetadataValue.md(f"![chart](data:image/svg+xml;base64,{content})\n\n{chart.caption}")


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

    parts = [
        dg.TableColumn("summary", "section", "Results that are not sound, then plain words."),
        dg.TableColumn(
            "results", "section", "Charts and figures of each basis, fund and analysis."
        ),
        dg.TableColumn("provenance", "section", "Sources, settings, revisions and failed checks."),
    ]

    # It names revisions too, to stay behind them in a run that leaves publishing to a later year.
    @dg.asset(
        deps=[warehouse, REVISIONS.name],
        group_name=GROUP,
        code_version="1",
        partitions_def=years,
        kinds={"html"},
        metadata={"dagster/column_schema": dg.TableSchema(parts)},
    )
    def report(
        context: dg.AssetExecutionContext, planner: dg.ResourceParam[Planner]
    ) -> dg.MaterializeResult[None]:
        """The year's report, as one HTML file in the workspace's reports folder."""
        with plain_failures():
            [update] = chosen_updates(planner.workspace, int(context.partition_key), ())
            page = report_page(update)
            path = write_page(page, report_path(planner.workspace.folder, update.label))
        charts = [(section, chart) for section, chart in page.charts() if chart.key][:MAX_CHARTS]
        pictures = {f"{section.title}: {chart.title}": _picture(chart) for section, chart in charts}
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(path), **pictures},
            data_version=dg.DataVersion(page.stamp),
        )

    return [revisions, warehouse, report]
