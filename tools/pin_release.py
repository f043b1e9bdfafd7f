"""Writes the files in tests/release/ that say what release a13eb2a offered and stored.

Run it with a Python in which that release is installed, and name the release's checkout:

    RELEASE/.venv/bin/python tools/pin_release.py RELEASE [names] [workspace]

The files are a promise: never write them from later code to make a test pass.
"""

import json
import math
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb

import longevity

TARGET = Path(__file__).resolve().parents[1] / "tests" / "release"
sys.path.insert(0, str(TARGET))

import offered  # noqa: E402
from stored_rows import history_checksums  # noqa: E402

NAMED_IN_PROSE = [
    "longevity.guarantees.synthetic_choices",
    "longevity.guarantees.synthetic_choices:synthetic_choices",
    "longevity.resources.sources.files:read_population",
    "longevity.resources.sources.hmd_files:read_hmd",
    *(
        f"longevity.models.catalogue:{name}"
        for name in ("likelihood_model", "Predictor", "level", "slope", "curve")
    ),
    "longevity.pipelines.cli:main",
]
SETTINGS = """\
[populations.demo]
source = "demo"
first_year = 2005

[bases.demo]
population = "demo"
ages = [60, 95]
max_age = 100
window = {window}

[bases.given]
model = "published"
path = "table.csv"
data_year = 2023
hold_last_year = true
max_age = 100

[funds.main]
basis = "demo"
members = "members.csv"

[funds.on-given]
basis = "given"
members = "members.csv"

[solvency]
standard_stresses = false

[stresses.pandemic]
factor = 1.5
years = 2

[backtest]
origins = 2
horizons = [1]
paths = 100

[simulations.risk]
bases = ["demo"]
replicates = 40
stored_paths = 2
quantiles = [0.025, 0.975]

[products.retiree]
basis = "demo"
sex = "male"
paths = 100
"""
MEMBERS = """\
sex,age,count,pension
male,62,120,12000
female,64,80,9000
female,70,90,15000
male,70,70,18000
female,88,20,11000
"""


def write_json(name: str, content: object) -> None:
    (TARGET / name).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def write_names(release: Path, scratch: Path) -> None:
    pages = [release / "README.md", *sorted((release / "docs").glob("*.md"))]
    examples = {
        f"{page.stem}": "".join(blocks).splitlines()
        for page in pages
        if (found := re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S))
        and (blocks := [block for block in found if "import duckdb" not in block])
    }
    write_json("examples.json", examples)
    paths = {*NAMED_IN_PROSE, *(f"longevity:{name}" for name in longevity.__all__)}
    for line in (line for lines in examples.values() for line in lines):
        if match := re.fullmatch(r"from (longevity\S*) import (.*)", line):
            paths |= {f"{match[1]}:{name}" for name in match[2].split(", ")}

    subprocess.run([sys.executable, "-P", "-m", "longevity.pipelines", "init", scratch], check=True)
    os.environ["LONGEVITY_WORKSPACE"] = str(scratch)
    from longevity.models.catalogue import MODELS
    from longevity.pipelines.definitions import defs

    sections = {
        "python": offered.python_statements(paths),
        "exports": offered.export_statements(),
        "models": offered.model_statements(MODELS),
        "commands": offered.command_statements(),
        "settings": offered.settings_statements(),
        "dagster": offered.dagster_statements(defs),
        "tables": offered.table_statements(),
    }
    text = "\n\n".join("\n".join([f"[{k}]", *sorted(set(v))]) for k, v in sections.items())
    (TARGET / "names.txt").write_text(text + "\n", encoding="utf-8")


def made_up_table() -> str:
    """Gompertz rates that fall by 1% a year."""
    years = range(2023, 2031)
    lines = [",".join(["sex", "age", *map(str, years)])]
    for sex, level in (("male", -11.0), ("female", -11.4)):
        for age in range(60, 101):
            rates = (math.exp(level + 0.102 * age - 0.01 * (year - 2023)) for year in years)
            lines.append(",".join([sex, str(age), *(f"{-math.expm1(-m):.6f}" for m in rates)]))
    return "\n".join(lines) + "\n"


def write_workspace(folder: Path) -> None:
    """Data years 2022 and 2023, and 2023 restated with a shorter window."""
    folder.mkdir()
    (folder / "members.csv").write_text(MEMBERS, encoding="utf-8")
    (folder / "table.csv").write_text(made_up_table(), encoding="utf-8")
    for window, command in ((15, "backfill --from 2022 --to 2023"), (12, "run --year 2023")):
        (folder / "longevity.toml").write_text(SETTINGS.format(window=window), encoding="utf-8")
        arguments = [*command.split(), "--workspace", str(folder)]
        subprocess.run([sys.executable, "-P", "-m", "longevity.pipelines", *arguments], check=True)

    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as database:
        listed = database.execute(
            "SELECT table_name, list(column_name ORDER BY column_index) FROM duckdb_columns() "
            "WHERE schema_name = 'history' AND column_name NOT IN ('revision', 'is_current') "
            "GROUP BY ALL ORDER BY ALL"
        ).fetchall()
        current = database.execute(
            "SELECT kind, name, data_year, revision FROM revisions WHERE is_current ORDER BY ALL"
        ).fetchall()
    columns = dict(listed)
    published = {
        "columns": {table: " ".join(names) for table, names in columns.items()},
        "current": {f"{kind} {name} {year}": revision for kind, name, year, revision in current},
        "history": history_checksums(folder, columns),
    }
    write_json("workspace.json", published)

    def anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)

    # The warehouse, the reports and Dagster's history of runs are not what a user backs up.
    with tarfile.open(TARGET / "workspace.tar.xz", "w:xz") as archive:
        for name in (
            "longevity.toml",
            "members.csv",
            "table.csv",
            "store",
            ".dagster/dagster.yaml",
        ):
            archive.add(folder / name, name, filter=anonymous)


def main(release: Path, parts: list[str]) -> None:
    if not Path(longevity.__file__).is_relative_to(release):
        raise SystemExit(f"This Python imports {longevity.__file__}. Use the one of {release}.")
    with tempfile.TemporaryDirectory() as scratch:
        if "names" in parts:
            write_names(release, Path(scratch, "demo"))
        if "workspace" in parts:
            write_workspace(Path(scratch, "workspace"))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:] or ["names", "workspace"])
