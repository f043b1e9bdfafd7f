"""Reading and valuing a CSV file of made-up members, one row each, with ids and birth dates.

Usage: python benchmarks/bench_members.py [MEMBERS ...]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from release import PRESENT, Version, beside, released
from timing import Cost, in_turn, measure, show

SIZES = (1_000_000, 10_000_000)
REPEATS = 7
BLOCK = 250_000
YEAR = 2020
SETTINGS = f"""
[populations.demo]
source = "demo"

[bases.demo]
population = "demo"

[funds.main]
basis = "demo"
members = {{ {YEAR} = "../members.csv" }}
"""
READ = f"""
import pathlib, sys
try:
    from longevity.resources.readers.members.file import read_members
except ModuleNotFoundError:  # Release c74188c has it here.
    from longevity.resources.readers.members import read_members
read_members(pathlib.Path(sys.argv[1]), year={YEAR})
"""
PANDAS = """
import sys, pandas
rows = pandas.read_csv(sys.argv[1], sep=";", decimal=",")
for name in ("geboortedatum", "overlijdensdatum"):
    rows[name] = pandas.to_datetime(rows[name], format="%d-%m-%Y")
"""


def write_members(path: Path, size: int) -> None:
    """As a Dutch administration exports them: semicolons, decimal commas and the day first."""
    rng = np.random.default_rng(1)
    days = pd.date_range(f"{YEAR - 100}-01-01", f"{YEAR}-12-31").strftime("%d-%m-%Y").to_numpy()
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, size, BLOCK):
            count = min(BLOCK, size - start)
            born = rng.integers(0, 80 * 365, count)
            died = rng.random(count) < 0.4 * np.exp(-0.1 * born / 365)
            rows = {
                "deelnemernr": np.arange(start, start + count),
                "geslacht": rng.choice(["M", "V"], count),
                "geboortedatum": days[born],
                "status": np.where(born < 34 * 365, "gepensioneerd", "actief"),
                "pensioen": rng.lognormal(9, 0.8, count).round(2),
                "overlijdensdatum": np.where(died, rng.choice(days[-366:], count), ""),
            }
            pd.DataFrame(rows).to_csv(file, sep=";", decimal=",", index=False, header=start == 0)


def run_on(version: Version, folder: Path) -> Cost:
    """A whole run in an empty workspace, on the file in `folder`."""
    workspace = Path(tempfile.mkdtemp(dir=folder))
    (workspace / "longevity.toml").write_text(SETTINGS, encoding="utf-8")
    return version.longevity("run", "--strict", "--year", YEAR, "--workspace", workspace)


def read(version: Version, code: str, path: Path) -> Cost:
    return measure(sys.executable, "-P", "-c", code, path, environment=version.environment)


def main(sizes: list[int], release: Version) -> None:
    seconds = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_members(folder / "members.csv", size)
            repeats = REPEATS if size <= SIZES[0] else 1
            runs = [partial(run_on, version, folder) for version in (PRESENT, release)]
            run, before = in_turn(runs, repeats)
            readers = (PRESENT, READ), (release, READ), (PRESENT, PANDAS)
            reads = [partial(read, *reader, folder / "members.csv") for reader in readers]
            ours, released_reader, peer = in_turn(reads, repeats)
        seconds.append(run.seconds)
        show(f"{size:,} members, `longevity run`", beside(run, before))
        label = f"{size:,} members, reading, checking and grouping alone"
        show(label, beside(ours, released_reader))
        show(
            f"{size:,} members, loaded by pandas", f"{peer.seconds:.1f} s, {peer.megabytes:,.0f} MB"
        )
    show(f"{sizes[-1]:,} members against {sizes[0]:,}", f"{seconds[-1] / seconds[0]:.1f} times")


if __name__ == "__main__":
    with released() as old:
        main([int(size) for size in sys.argv[1:]] or list(SIZES), old)
