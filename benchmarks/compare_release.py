"""Runs the release and the present code on the same inputs, and compares every released table.

The cases are the demo, and Dutch and Danish HMD data with every analysis. Exit 1 means that a
table differs. Tables and columns that the release lacks are passed over.

With --again, the present code runs the same years on a copy of the workspace that the release
wrote. It must then also keep every revision.
"""

import argparse
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from every_analysis import write_inputs
from release import PRESENT, RELEASE, Version, released
from timing import parse_parts

YEARS = {"demo": (2023, 2024), "hmd": (2022, 2023)}
TOLERANCE = 1e-9
# What should be 0 is rounding noise, and has no relative size.
NOISE = 1e-12
KEYS = """
from longevity.warehouse.schema import all_tables
for table in all_tables().values():
    print(table.name, *(column.name for column in table.key))
"""
# Of a revision only its verdict is a result: its name, date and versions follow the code.
VERDICTS = "SELECT kind, name, data_year, synthetic, sound, notes FROM revisions WHERE is_current"
REVISIONS = "SELECT kind, name, data_year, revision, is_current FROM revisions"
MAY_GROW = ("revisions", "checks")


def contents(folder: Path) -> dict[Path, bytes]:
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def run_case(version: Version, case: str, inputs: Path, workspace: Path) -> None:
    shutil.rmtree(workspace, ignore_errors=True)
    shutil.copytree(inputs, workspace)
    first, last = YEARS[case]
    cost = version.longevity("backfill", "--from", first, "--to", last, "--workspace", workspace)
    print(f"{case}, {version.name}: {cost.seconds:.0f} s, {cost.cpu_seconds:.0f} s CPU", flush=True)


def release_side(release: Version, case: str, folder: Path) -> Path:
    """Runs the release, unless it has finished on the same inputs. Returns those inputs."""
    finished = folder / "inputs" / case
    with tempfile.TemporaryDirectory() as temporary:
        inputs = Path(temporary, case)
        release.longevity("init", inputs)
        if case == "hmd":
            write_inputs(inputs, RELEASE)
        if contents(inputs) != contents(finished) or not (folder / "release" / case).exists():
            shutil.rmtree(finished, ignore_errors=True)
            run_case(release, case, inputs, folder / "release" / case)
            shutil.copytree(inputs, finished)
    return finished


def _numbers(old: pd.DataFrame, new: pd.DataFrame, column: str) -> tuple[np.ndarray, str]:
    """Which rows differ, and by how much."""
    before, after = old[column].to_numpy(float), new[column].to_numpy(float)
    gap = np.abs(after - before)
    size = np.maximum(np.abs(before), np.abs(after))
    apart = gap > np.maximum(TOLERANCE * size, NOISE)
    emptied = np.isnan(before) != np.isnan(after)
    remarks = [f"{emptied.sum():,} empty on one side"] if emptied.any() else []
    if apart.any():
        remarks.append(f"at most {(gap[apart] / size[apart]).max():.2g} relative")
        remarks.append(f"{gap[apart].max():.3g} absolute")
    if (error := f"{column}_error") in old and error in new:
        spread = np.hypot(old[error].to_numpy(float), new[error].to_numpy(float))
        if (random := apart & (spread > 0)).any():
            errors = gap[random] / spread[random]
            remarks.append(
                f"in simulation errors of the difference {np.sqrt(np.mean(errors**2)):.2f} rms, "
                f"{errors.max():.1f} at most, {np.mean(errors > 3):.1%} over 3"
            )
        if (exact := apart & ~random).any():
            remarks.append(f"{exact.sum():,} without a simulation error")
    return apart | emptied, ", ".join(remarks)


def _where(rows: pd.DataFrame, key: list[str]) -> str:
    """The units and scenarios that the rows belong to."""
    names = [name for name in key if name in (key[0], "name", "bases", "scenario", "check_name")]
    shown = {name: sorted(map(str, rows[name].unique())) for name in names}
    return "; ".join(
        f"{name} {', '.join(values[:8])}{', ...' * (len(values) > 8)}"
        for name, values in shown.items()
    )


def differences(
    old: pd.DataFrame, new: pd.DataFrame, key: list[str], may_grow: bool = False
) -> Iterator[str]:
    """A line for each way in which `new` departs from `old`."""
    if gone := [column for column in old if column not in new]:
        yield f"columns gone: {', '.join(gone)}"
        return
    rows = old[key].reset_index().merge(new[key].reset_index(), "outer", on=key, indicator=True)
    if (twice := new.duplicated(key)).any():
        yield f"{twice.sum():,} rows repeat a key [{_where(new[twice], key)}]"
    for side, verb in (("left_only", "gone"), ("right_only", "added"))[: 1 if may_grow else 2]:
        if len(alone := rows[rows["_merge"] == side]):
            yield f"{len(alone):,} rows {verb} [{_where(alone, key)}]"
    both = rows[rows["_merge"] == "both"]
    old, new = (
        frame.loc[both[index].astype(int)].reset_index(drop=True)
        for frame, index in ((old, "index_x"), (new, "index_y"))
    )
    for column in (column for column in old if column not in key):
        if old[column].dtype.kind == "f":
            apart, size = _numbers(old, new, column)
        else:
            same = (old[column] == new[column]).fillna(False).astype(bool)
            apart = ~(same | (old[column].isna() & new[column].isna())).to_numpy()
            pairs = zip(old[column][apart], new[column][apart], strict=True)
            size = next((f"such as {before!r} to {after!r}" for before, after in pairs), "")
        if apart.any():
            yield f"{column}: {apart.sum():,} of {len(old):,}, {size} [{_where(old[apart], key)}]"


def compare(before: Path, after: Path, keys: dict[str, list[str]]) -> bool:
    """Prints the tables that differ between two workspaces. Returns whether all are equal."""
    equal, empty, rows = [], [], 0
    with (
        duckdb.connect(before / "warehouse.duckdb", read_only=True) as old,
        duckdb.connect(after / "warehouse.duckdb", read_only=True) as new,
    ):
        present = {name for (name,) in new.execute("SHOW TABLES").fetchall()}
        for table, key in keys.items():
            sql = VERDICTS if table == "revisions" else f"FROM {table}"
            frame, changes = old.execute(sql).df(), ["the table is gone"]
            if table in present:
                key = [name for name in key if name in frame]
                changes = list(differences(frame, new.execute(sql).df(), key, table in MAY_GROW))
            if changes:
                print("\n    ".join([f"  {table} differs", *changes]))
            else:
                (equal if len(frame) else empty).append(table)
                rows += len(frame)
    differing = len(keys) - len(equal) - len(empty)
    print(f"  {len(equal)} tables of {rows:,} rows are equal to {TOLERANCE:g}; {differing} differ.")
    print(f"  Empty on both sides: {', '.join(empty) or 'none'}.", flush=True)
    return not differing


def _revisions(workspace: Path) -> dict[str, dict[str, bool]]:
    """For each unit, its revisions and whether they are current."""
    units: dict[str, dict[str, bool]] = defaultdict(dict)
    with duckdb.connect(workspace / "warehouse.duckdb", read_only=True) as database:
        for kind, name, year, revision, is_current in database.execute(REVISIONS).fetchall():
            units[f"{kind} {name} {year}"][revision] = is_current
    return units


def compare_revisions(before: Path, after: Path) -> bool:
    """Prints the stored units that lost or gained a revision. Returns whether none did."""
    old, new = _revisions(before), _revisions(after)
    revised = sorted(unit for unit in old if old[unit] != new.get(unit))
    for unit in revised:
        print(f"  {unit} had the revisions {old[unit]}, and now has {new.get(unit, 'none')}.")
    print(f"  {len(old) - len(revised)} of {len(old)} stored units keep their revisions.")
    print(f"  New units: {', '.join(sorted(new.keys() - old.keys())) or 'none'}.", flush=True)
    return not revised


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="DIR",
        help="write the workspaces in DIR/COMMIT, and reuse the release's",
    )
    parser.add_argument("--release-only", action="store_true", help="only run the release")
    parser.add_argument(
        "--again", action="store_true", help="run again on a copy of the release's workspace"
    )
    options, equal = parse_parts(parser, list(YEARS)), True
    with tempfile.TemporaryDirectory() as temporary, released() as release:
        folder = (options.keep or Path(temporary)).resolve() / RELEASE
        lines = map(str.split, release.python("-c", KEYS).splitlines())
        keys = {table: key for table, *key in lines}
        for case in options.parts:
            inputs = release_side(release, case, folder)
            if options.release_only:
                continue
            before, after = folder / "release" / case, folder / "present" / case
            run_case(PRESENT, case, before if options.again else inputs, after)
            equal &= compare(before, after, keys)
            if options.again:
                equal &= compare_revisions(before, after)
    return 0 if equal else 1


if __name__ == "__main__":
    raise SystemExit(main())
