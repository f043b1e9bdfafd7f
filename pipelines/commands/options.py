"""This module defines the options that several commands take."""

import inspect
import os
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from longevity.errors import require
from longevity.pipelines.screen.console import keep_path_whole

_named_workspace: list[Path] = []


def note_workspace(folder: Path | None) -> Path | None:
    """Remember the workspace that the user named, for `chosen_workspace`, and return it."""
    if folder:
        _named_workspace[:] = [folder]
        keep_path_whole(folder)
    return folder


def chosen_workspace() -> Path:
    """Return the folder that the command works in, for the message and log of a failure."""
    usual = Path() if Path("longevity.toml").is_file() else Path("workspace")
    return (_named_workspace[0] if _named_workspace else usual).absolute()


def _basis_names() -> list[str]:
    """List the bases that the shell offers after --basis. Unreadable settings give none."""
    try:
        settings = (chosen_workspace() / "longevity.toml").read_text(encoding="utf-8-sig")
        return list(tomllib.loads(settings)["bases"])
    except (OSError, ValueError, KeyError, TypeError):
        return []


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
    typer.Option(
        "--basis",
        metavar="NAME",
        autocompletion=_basis_names,
        help="Only this basis and what rests on it. May be repeated.",
    ),
]
StrictOption = Annotated[
    bool,
    typer.Option(
        "--strict",
        help="For scripts: exit 1 if a result is not sound, a download failed, a stored result is "
        "damaged beyond repair, or a contract is out of date. Other warnings do not count.",
    ),
]
_STORE_VARIABLE = "LONGEVITY_STORE"
_StoreOption = Annotated[
    Path | None,
    typer.Option(
        "--store",
        envvar=_STORE_VARIABLE,
        help="The store's folder, if a deployment has moved it out of the workspace.",
        show_default=False,
    ),
]


def with_store_option(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with the option --store added, if it works on a workspace.

    The folder is passed on in the environment, where Dagster's processes find it too.
    """
    signature = inspect.signature(command)
    if "workspace" not in signature.parameters:
        return command

    @wraps(command)
    def on_store(*, store: Path | None = None, **options: Any) -> None:
        if store is None:
            return command(**options)
        require(store.is_dir(), f"{store} is not a folder. Check --store and {_STORE_VARIABLE}.")
        keep_path_whole(store)
        before = os.environ.pop(_STORE_VARIABLE, None)
        os.environ[_STORE_VARIABLE] = str(store.resolve())
        try:
            return command(**options)
        finally:
            del os.environ[_STORE_VARIABLE]
            if before is not None:
                os.environ[_STORE_VARIABLE] = before

    # Typer reads a command's options from its signature and its annotations.
    kind = inspect.Parameter.KEYWORD_ONLY
    option = inspect.Parameter("store", kind, default=None, annotation=_StoreOption)
    parameters = [*signature.parameters.values(), option]
    vars(on_store)["__signature__"] = signature.replace(parameters=parameters)
    on_store.__annotations__ = {**command.__annotations__, "store": _StoreOption}
    return on_store
