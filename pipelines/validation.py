"""Setting recomputed figures beside the published ones."""

import csv
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from longevity.discovery import declared_in
from longevity.errors import InputError, require, suggestion
from longevity.papers.study import RealData, Study
from longevity.resources.compute import usable_cores
from longevity.resources.readers.ag_workbook import AgWorkbook
from longevity.resources.readers.published import read_benchmark, read_table_file, year_in_name
from longevity.resources.settings.files import FileFormat
from longevity.resources.sources.files import read_population
from longevity.resources.sources.hmd_files import read_hmd
from longevity.resources.text import read_text
from longevity.simulation.chunks import Cores
from longevity.tables import Tables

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


def _tables(data: Path, *files: str) -> Tables:
    found = (read_table_file(data / file, FileFormat(), None)[0] for file in files)
    return {sex: rates.closed() for each in found for sex, rates in each.items()}


def _benchmark(data: Path, levels: str, improvements: str) -> Tables:
    year = year_in_name(data / levels) or 0
    found = read_benchmark(data / levels, data / improvements, year, FileFormat())
    return {sex: rates.closed() for sex, rates in found.items()}


def _columns(data: Path, file: str) -> Mapping[str, NDArray[Any]]:
    import pandas as pd

    frame = pd.read_csv(io.StringIO(read_text(data / file, MAX_BYTES)))
    return {name: np.array(frame[name].tolist()) for name in frame}


def real_data(data: Path) -> RealData:
    """Each file is read when a study first asks for it."""
    return RealData(
        cache(lambda country: read_hmd(data / "hmd" / country)),
        cache(partial(read_population, data / "europe" / "europe14_1970-2018.csv")),
        Cores(usable_cores()),
        tables=cache(partial(_tables, data)),
        benchmark=partial(_benchmark, data),
        parameters=cache(lambda file, year: AgWorkbook.open(data / file).read_parameters(year)[0]),
        columns=partial(_columns, data),
    )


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
    real = real_data(data)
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
