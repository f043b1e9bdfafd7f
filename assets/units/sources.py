"""A user's file as the source of a unit."""

from pathlib import Path
from typing import TYPE_CHECKING

from longevity.resources.text import file_checksum
from longevity.warehouse.records import SourceFile

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


def source_file(planner: "Planner", path: Path) -> SourceFile:
    return planner.once(("checksum", path), lambda: SourceFile(path.name, file_checksum(path)))
