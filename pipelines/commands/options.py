"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

_named: list[Path] = []


def note_workspace(folder: Path | None) -> Path | None:
    if folder:
        _named[:] = [folder]
    return folder


def chosen_workspace() -> Path:
    """The folder that the command worked in, for the message and log of a failure."""
    usual = Path() if Path("longevity.toml").is_file() else Path("workspace")
    return (_named[0] if _named else usual).absolute()


WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace",
        callback=note_workspace,
        envvar="LONGEVITY_WORKSPACE",
        help="The folder with longevity.toml. Default: this folder, else ./workspace.",
        show_default=False,
    ),
]
BasesOption = Annotated[
    list[str] | None,
    typer.Option("--basis", help="Only this basis and what rests on it. May be repeated."),
]
StrictOption = Annotated[
    bool,
    typer.Option(
        "--strict", help="For scripts: exit 1 if a result is not sound, or there is a warning."
    ),
]
