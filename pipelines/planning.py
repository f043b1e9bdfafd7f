"""The resource through which a run's assets reach the store, the sources and compute."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from longevity.assets import planner_for
from longevity.assets.framework.planner import Planner
from longevity.errors import InputError
from longevity.resources.workspace import Workspace

RESOURCE_KEYS = ("longevity_store", "longevity_sources", "longevity_compute")


@contextmanager
def plain_failures() -> Iterator[None]:
    """Bad input fails a run with its message, and the command line finds it as the cause."""
    try:
        yield
    except InputError as error:
        raise dg.Failure(str(error), allow_retries=False) from error


def open_planner(resources: Any, folder: str | None, **options: Any) -> Planner:
    """Reads the workspace's settings anew."""
    store, sources, compute = (getattr(resources, key) for key in RESOURCE_KEYS)
    workspace = store.open(Workspace.open(folder))
    return planner_for(
        workspace, sources=sources.open(workspace), compute=compute.open(workspace), **options
    )


def planner_resource(folder: str | None) -> dg.ResourceDefinition:
    @dg.resource(
        config_schema={
            "workspace": dg.Field(dg.Noneable(str), default_value=folder),
            "bases": dg.Field([str], default_value=[], description="By default all."),
            "restate": dg.Field(
                bool, default_value=True, description="Or only add what is missing."
            ),
        },
        required_resource_keys=set(RESOURCE_KEYS),
    )
    def planner(context: dg.InitResourceContext) -> Planner:
        """Which workspace and bases a run updates."""
        options = dict(context.resource_config)
        with plain_failures():
            return open_planner(
                context.resources, options.pop("workspace"), look_ahead=False, **options
            )

    return planner
