"""What `dagster dev` and `longevity ui` load."""

from longevity.pipelines.factory import build_definitions
from longevity.resources.workspace import Workspace

defs = build_definitions(Workspace.open())
