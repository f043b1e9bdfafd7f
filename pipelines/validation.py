"""Setting recomputed figures beside the published ones."""

import csv
import io
import math
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from longevity.discovery import declared_in
from longevity.errors import InputError, require, suggestion
from longevity.papers.study import RealData, Study
from longevity.resources.compute import usable_cores
from longevity.resources.sources.files import read_population
from longevity.resources.sources.hmd_files import read_hmd
from longevity.resources.text import read_text
from longevity.simulation.chunks import Cores

MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class Comparison:
    """`ok` is None for a figure that is only shown, having no tolerance."""

    id: str
    published: float
    computed: float | None
    tolerance: float | None
    ok: bool | None

    @property
    def verdict(self) -> str:
        return {True: "ok", False: "OUT", None: "shown"}[self.ok]


def _read_published(path: Path) -> dict[str, tuple[float, float | None]]:
    rows = csv.DictReader(io.StringIO(read_text(path, MAX_BYTES)))
    try:
        return {
            row["id"]: (
                float(row["published"]),
                float(row["tolerance"]) if row["tolerance"] else None,
            )
            for row in rows
        }
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path}, line {rows.line_num}: each row needs an id, a published number and a "
            "tolerance (which may be empty), separated by commas."
        ) from None


def compare(data: Path, only: str = "", published: Path | None = None) -> list[Comparison]:
    require(data.is_dir(), f"{data}: there is no such folder. Check --data.")
    if (data / "data" / "hmd").is_dir():
        data = data / "data"
    if published is None:
        places = [f / "reference" / "published.csv" for f in (data.absolute().parent, data)]
        published = next((place for place in places if place.is_file()), places[0])
        require(published.is_file(), f"{published} is not there. Name the file with --published.")
    figures = _read_published(published)
    wanted = [name for name in figures if name.startswith(only)]
    if not wanted:
        prefixes = {name.split("/")[0] for name in figures}
        raise InputError(f"{published}: no id starts with '{only}'. {suggestion(only, prefixes)}")
    real = RealData(
        cache(lambda country: read_hmd(data / "hmd" / country)),
        partial(read_population, data / "europe" / "europe14_1970-2018.csv"),
        Cores(usable_cores()),
    )
    computed: dict[str, float] = {}
    for each in declared_in("longevity.papers", Study):
        if any(name.startswith(each.prefixes) for name in wanted):
            computed |= each.compute(real)
    rows = []
    for name in wanted:
        (figure, tolerance), found = figures[name], float(computed.get(name, math.nan))
        ok = None if tolerance is None else abs(found - figure) <= tolerance
        rows.append(
            Comparison(name, figure, found if math.isfinite(found) else None, tolerance, ok)
        )
    return rows
