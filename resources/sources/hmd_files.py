"""The Human Mortality Database's text files."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from longevity.data import Population
from longevity.errors import InputError, located, require, spans
from longevity.resources.readers.text import decode, read_bytes
from longevity.resources.sources.release import Release
from longevity.warehouse.frames import stack
from longevity.warehouse.records import SourceFile

MAX_BYTES = 200_000_000
CITATION = (
    "HMD. Human Mortality Database. Max Planck Institute for Demographic Research (Germany), "
    "University of California, Berkeley (USA), and French Institute for Demographic Studies "
    "(France). www.mortality.org. CC BY 4.0."
)
_AGAIN = "Download the file again."


@dataclass(frozen=True, eq=False)
class _File:
    path: Path
    title: str
    source: SourceFile
    rows: pd.DataFrame


def _count(text: str) -> float:
    return np.nan if text == "." else float(text)


def _parse(text: str) -> tuple[str, pd.DataFrame]:
    lines = text.split("\n")
    header = ["year", "age", "female", "male", "total"]
    start = next((i for i, line in enumerate(lines[:20]) if line.lower().split() == header), None)
    if start is None:
        raise InputError(f"there is no header 'Year Age Female Male Total' at the top. {_AGAIN}")
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if not line.strip():
            continue
        try:
            year, age, female, male, _ = line.split()
            row = int(year), int(age.rstrip("+")), age.endswith("+"), _count(female), _count(male)
        except ValueError:
            raise InputError(f"line {number} is cut off or damaged. {_AGAIN}") from None
        require(not (row[3] < 0 or row[4] < 0), f"line {number} has a negative count. {_AGAIN}")
        rows.append(row)
    require(rows, f"there are no rows below the header. {_AGAIN}")
    frame = pd.DataFrame(rows, columns=["year", "age", "open_age", "female", "male"])
    require(rows[-1][2], f"it is cut off after age {rows[-1][1]} of {rows[-1][0]}. {_AGAIN}")
    _check_grid(frame)
    return " ".join(lines[:start]).strip(), frame.sort_values(["year", "age"], ignore_index=True)


def _check_grid(rows: pd.DataFrame) -> None:
    years = set(rows["year"].unique())
    gaps = set(range(min(years), max(years) + 1)) - years
    require(not gaps, f"year {spans(gaps)} is missing. {_AGAIN}")
    counts = rows.groupby(["year", "age"]).size().unstack(fill_value=0)
    counts = counts.reindex(columns=range(rows["age"].max() + 1), fill_value=0)
    for year, position in np.argwhere(counts.to_numpy() != 1)[:1]:
        problem = "is missing" if counts.iloc[year, position] == 0 else "is there twice"
        raise InputError(f"age {position} of {counts.index[year]} {problem}. {_AGAIN}")


def _read(folder: Path, item: str, statistic: str) -> _File:
    path = folder / f"{item}_1x1.txt"
    content = read_bytes(path, MAX_BYTES)
    with located(str(path)):
        title, rows = _parse(decode(content))
        require(
            not title or statistic in title.lower(),
            f"its title does not say {item}. Deaths and exposures may have been swapped.",
        )
    date = re.search(r"Last modified:\s*([^;,]+)", title)
    source = SourceFile(
        path.name, hashlib.sha256(content).hexdigest(), CITATION, date[1].strip() if date else ""
    )
    return _File(path, title, source, rows)


def read_release(folder: Path) -> Release:
    deaths, exposures = _read(folder, "Deaths", "deaths"), _read(folder, "Exposures", "exposure")
    both = deaths.rows.merge(exposures.rows, on=["year", "age", "open_age"], suffixes=("", "_e"))
    notes = []
    if not len(both) == len(deaths.rows) == len(exposures.rows):
        shorter, longer = sorted((deaths, exposures), key=lambda file: len(file.rows))
        cover = (
            f"{shorter.path.name} covers {spans(shorter.rows['year'])}, "
            f"but {longer.path.name} {spans(longer.rows['year'])}"
        )
        dates = {deaths.source.date, exposures.source.date}
        require(len(dates - {""}) == 2, f"{folder}: {cover}, so it is cut off. {_AGAIN}")
        notes.append(f"The files are from different releases: {cover}. The common years are used.")
    cells = stack(
        both[["year", "age", "open_age"]].assign(
            sex=sex, deaths=both[sex], exposure=both[f"{sex}_e"]
        )
        for sex in ("male", "female")
    )
    require(
        cells["deaths"].sum() < cells["exposure"].sum(),
        f"{deaths.path} holds more deaths than {exposures.path.name} holds person-years. "
        "The two have been swapped; swap them back.",
    )
    return Release(cells, (deaths.source, exposures.source), tuple(notes))


def read_hmd(path: Path | str) -> Population:
    """Deaths and exposures by sex, from a folder with Deaths_1x1.txt and Exposures_1x1.txt."""
    return read_release(Path(path)).population
