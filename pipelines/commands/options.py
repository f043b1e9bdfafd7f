"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace",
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
    bool, typer.Option("--strict", help="Exit 1 if a result is not sound, for use in scripts.")
]
