"""This module copies a workspace into a zip file that is consistent, also during a run."""

import os
import tomllib
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from longevity import progress
from longevity.errors import require
from longevity.pipelines.audit.verification import Verdict, verify_store
from longevity.reports.exports.tables import FOLDER as EXPORTS
from longevity.reports.outputs import replacing_output
from longevity.resources.settings.root import MAX_BYTES
from longevity.resources.text import read_text
from longevity.resources.workspace import Workspace
from longevity.warehouse.publish import publish
from longevity.warehouse.store.recovery import catalog_is_intact, published_catalog
from longevity.warehouse.store.revisions import Store

# This comment marks a zip file as a backup, so that it is left out of the next one.
COMMENT = b"A backup of a longevity-pipeline workspace."
# Parquet and Excel files are compressed already.
_COMPRESSED_SUFFIXES = (".parquet", ".xlsx", ".zip", ".gz", ".xz")


@dataclass(frozen=True)
class Backup:
    """A backup that has been written.

    Attributes:
        file_count: The number of files in it.
        verdict: What verifying the workspace found at the moment of copying.
        files_outside: The paths in the settings that lie outside the workspace, and are not in it.
    """

    file_count: int
    verdict: Verdict
    files_outside: list[str]


def write_backup(workspace: Workspace, target: Path) -> Backup:
    """Write the workspace to the zip file `target`, with longevity.toml at its top.

    The store's locks are held meanwhile, so a run waits before it stores or publishes anything.
    """
    store = workspace.store
    require(target.suffix.lower() == ".zip", f"{target} is not a zip file's name. End it in .zip.")
    require(
        not target.exists() or _is_backup(target),
        f"{target} exists and is not a backup of a workspace. Choose another name.",
    )
    require(
        not target.resolve().is_relative_to(store.folder.resolve()),
        f"{target} lies inside the store. Choose a place outside it, best on another disk.",
    )
    with ExitStack() as locks:
        if store.folder.is_dir():
            # A backup must not migrate the store, as it is what one goes back to after an upgrade.
            for purpose in ("publish", "catalog"):
                locks.enter_context(store.lock_unprepared(purpose))
            _finish_publishing(workspace)
        verdict = verify_store(store, workspace.warehouse_path)
        require(
            verdict.ok or not target.exists(),
            f"the workspace is damaged, so the earlier backup {target} is not replaced. Run "
            "'longevity verify', or choose another name.",
        )
        files = dict(_workspace_files(workspace)) | dict(_store_files(store))
        _write_zip(files, target)
    return Backup(len(files), verdict, _files_outside(workspace))


def _is_backup(path: Path) -> bool:
    """Return whether a file is a zip file that `write_backup` wrote."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.comment == COMMENT
    return False


def _finish_publishing(workspace: Workspace) -> None:
    """Publish the results that a run has stored and not yet published."""
    store = workspace.store
    if store.has_checksums and catalog_is_intact(store):
        catalog = store.catalog()
        if catalog.stored and published_catalog(store) != catalog:
            publish(store, workspace.warehouse_path)


def _visible_files(folder: Path, left_out: set[Path]) -> Iterator[Path]:
    """Yield the files in and below `folder`, other than hidden ones and the folders `left_out`.

    Links are followed, unless they lead back to a folder that holds them.
    """
    ancestors = left_out | {folder.resolve()}
    # A run may remove its unfinished work at any moment.
    with suppress(FileNotFoundError):
        for path in sorted(folder.iterdir()):
            if path.name.startswith("."):
                continue
            if path.is_file():
                yield path
            elif path.is_dir() and path.resolve() not in ancestors:
                yield from _visible_files(path, ancestors)


def _workspace_files(workspace: Workspace) -> Iterator[tuple[str, Path]]:
    """Yield the name in the backup and the path of each file that is not in the store."""
    folder = workspace.folder
    left_out = [workspace.store.folder, folder / "store", folder / EXPORTS, folder / "logs"]
    paths = list(_visible_files(folder, {path.resolve() for path in left_out}))
    # An administration's export is an input, even if it was saved among our own exports.
    for path in _named_paths(workspace).values():
        if folder / EXPORTS in path.parents:
            paths += [path] if path.is_file() else _visible_files(path, set())
    for path in paths:
        if not (path.suffix.lower() == ".zip" and _is_backup(path)):
            yield path.relative_to(folder).as_posix(), path


def _store_files(store: Store) -> Iterator[tuple[str, Path]]:
    """Yield the name in the backup and the path of each file of the store that is kept.

    Unfinished work is left out, as it changes without a lock and a run does it again.
    """
    left_out = {(store.folder / name).resolve() for name in ("units", "staged", "damaged")}
    paths = [path for path in _visible_files(store.folder, left_out) if path.suffix != ".lock"]
    paths += filter(Path.exists, [store.folder / ".gitattributes"])
    for revision in store.finished_units():
        paths += _visible_files(store.path(revision), set())
    for path in paths:
        yield f"store/{path.relative_to(store.folder).as_posix()}", path


def _write_zip(files: dict[str, Path], target: Path) -> None:
    """Write the files under their names to a zip file, which appears only once it is complete."""
    with (
        replacing_output(target) as scratch,
        zipfile.ZipFile(scratch, "w", strict_timestamps=False) as archive,
    ):
        archive.comment = COMMENT
        for name in progress.track(files, "Copying files"):
            is_compressed = name.endswith(_COMPRESSED_SUFFIXES)
            method = zipfile.ZIP_STORED if is_compressed else zipfile.ZIP_DEFLATED
            # The quickest level keeps a waiting run's delay short.
            archive.write(files[name], name, method, compresslevel=1)


def _texts(setting: Any) -> Iterator[str]:
    """Yield every text value in the settings, at any depth."""
    if isinstance(setting, str):
        yield setting
    elif isinstance(setting, dict | list):
        for value in setting.values() if isinstance(setting, dict) else setting:
            yield from _texts(value)


def _named_paths(workspace: Workspace) -> dict[str, Path]:
    """Return each text in the settings that names a file or folder, with its path."""
    settings = tomllib.loads(read_text(workspace.settings_path, MAX_BYTES))
    paths = {}
    for text in dict.fromkeys(_texts(settings)):
        # Most of the texts are no paths, and the system may refuse them as such.
        with suppress(OSError, ValueError, RuntimeError):
            path = Path(os.path.normpath(workspace.path(text)))
            if path.exists():
                paths[text] = path
    return paths


def _files_outside(workspace: Workspace) -> list[str]:
    """Return the paths, as the settings write them, that lie outside the workspace."""
    paths = _named_paths(workspace)
    return [text for text, path in paths.items() if not path.is_relative_to(workspace.folder)]
