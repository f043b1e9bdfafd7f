"""longevity init"""

from pathlib import Path
from typing import Annotated

import typer

from longevity.errors import require
from longevity.pipelines.commands.options import WorkspaceOption, note_workspace
from longevity.pipelines.console import out


def init(
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="The new workspace.")] = None,
    preset: Annotated[str, typer.Option(help="demo, netherlands or denmark.")] = "demo",
    workspace: WorkspaceOption = None,
) -> None:
    """Write a commented longevity.toml and an example members file."""
    from longevity.resources.workspace import SETTINGS_FILE, create_workspace

    target = note_workspace(folder or workspace)
    require(target, "name the new workspace's folder: longevity init DIR")
    assert target is not None
    create_workspace(target, preset)
    out.print(f"Wrote {target / SETTINGS_FILE}. Edit it, then run:")
    out.print(f'  longevity run --workspace "{target}"')
    out.print(
        "The folder store will hold personal data: in a small group, a member's birth date and "
        "pension can be worked out. Guard the workspace as you guard the members file."
    )
