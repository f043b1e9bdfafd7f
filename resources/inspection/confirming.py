"""Writes into longevity.toml how a fund's members files are read, for `inspect --write`.

The user's comments, line ends and encoding are kept where possible.
"""

import shutil
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import replace
from typing import Any

import tomlkit

from longevity.errors import require
from longevity.resources.inspection.description import FileDescription
from longevity.resources.inspection.funds import describe_members
from longevity.resources.settings.funds import KEYS_BY_YEAR
from longevity.resources.settings.mistakes import parse_toml
from longevity.resources.settings.root import MAX_BYTES, Settings
from longevity.resources.settings.section import from_json
from longevity.resources.text import decode, encoding_of, read_bytes
from longevity.resources.workspace import Workspace
from longevity.warehouse.files import replacing


def _for_all_files(files: Sequence[FileDescription]) -> dict[str, Any]:
    """Merge the settings that describe each of a fund's files into one set for its section.

    A key that may differ by year is given by year, unless all the files have the same value for it.
    """
    keys: dict[str, Any] = {}
    for key in dict.fromkeys(key for file in files for key in file.settings):
        if key in KEYS_BY_YEAR:
            by_year = {str(file.year): file.settings.get(key, []) for file in files}
            first, *others = by_year.values()
            keys[key] = first if all(other == first for other in others) else by_year
            continue
        for value in (file.settings[key] for file in files if key in file.settings):
            keys[key] = keys.get(key, {}) | value if isinstance(value, dict) else value
    return keys


def _as_toml(value: Any) -> Any:
    """Prepare a value for writing: a dict becomes an inline table, and 12.0 becomes 12."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _as_toml(part) for key, part in value.items()})
        return tomlkit.value(f"{{ {table.as_string()[1:-1]} }}" if value else "{}")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _put(table: MutableMapping[str, Any], key: str, value: Any) -> None:
    """Set a key in a TOML table, and edit an existing list or table in place.

    Replacing the entire list or table would lose the user's comments inside it.
    """
    old = table.get(key)
    if old == value:
        return
    if isinstance(old, list) and isinstance(value, list):
        for gone in [name for name in old if name not in value]:
            old.remove(gone)
        old.extend(name for name in value if name not in list(old))
    elif isinstance(old, MutableMapping) and not isinstance(old, tomlkit.items.InlineTable):
        for name, part in value.items():
            _put(old, name, part)
        for gone in old.keys() - value.keys():
            del old[gone]
    else:
        table[key] = _as_toml(value)


def _figures(files: Sequence[FileDescription]) -> list[Any]:
    """Return each file's listings of columns and totals, by which two readings are compared."""
    return [[file.as_json().get(name) for name in ("columns", "totals")] for file in files]


def confirm(
    workspace: Workspace, funds: Mapping[str, Sequence[FileDescription]]
) -> tuple[Workspace, list[str]]:
    """Write into longevity.toml how each of the `funds` is read, so that its files are confirmed.

    `funds` has the descriptions of each fund's files, by the fund's name. The files are read again
    on the new settings, and nothing is written unless they give the same columns and totals.

    This returns the workspace with its new settings, and the doubts that confirming has silenced.
    """
    path = workspace.settings_path
    saved = read_bytes(path, MAX_BYTES)
    document: Any = tomlkit.parse(decode(saved))
    for name, files in funds.items():
        for file in files:
            require(
                file.settings,
                f"nothing was written, since the reading of {file.file} in [funds.{name}] is still "
                "open. Correct the problem that 'longevity inspect' shows, and try again.",
            )
        stated = _for_all_files(files)
        for key in ("header_factors", "sheet_columns"):
            if key in stated:
                stated[key] = getattr(workspace.settings.funds[name], key) | stated[key]
        for key, value in stated.items():
            _put(document["funds"][name], key, value)
    text = tomlkit.dumps(document)
    confirmed = replace(workspace, settings=from_json(Settings, parse_toml(text)))
    overruled = []
    for name, files in funds.items():
        again = describe_members(confirmed, name)
        require(
            _figures(again) == _figures(files) and not any(file.refusals for file in again),
            f"nothing was written, since no one set of keys reads all the files of [funds.{name}] "
            "as shown. Give their columns and sheets the same names, or state them by hand.",
        )
        for before, after in zip(files, again, strict=True):
            gone = [doubt for doubt in before.doubts if doubt not in after.doubts]
            overruled += [f"{before.file}: {doubt}" for doubt in gone]
    encoding = encoding_of(saved)
    content = text.replace("\n", "\r\n") if "\r\n" in saved.decode(encoding, "replace") else text
    with replacing(path.resolve()) as scratch:
        # A header need not fit the Windows code page that the settings were saved in.
        scratch.write_bytes(content.encode("utf-8" if encoding == "cp1252" else encoding))
        shutil.copymode(path, scratch)
    return confirmed, overruled
