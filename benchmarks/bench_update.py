"""The annual update beside the release's, as a whole process: two HMD bases and one fund."""

import argparse
import shutil
import tempfile
from functools import partial
from pathlib import Path

from release import PRESENT, Version, beside, released
from timing import MEMBERS, SHARED, Cost, in_turn, parse_parts, show

SETTINGS = f"""
[populations.nld]
source = "hmd"
path = '{SHARED / "data" / "hmd" / "NLD"}'

[populations.dnk]
source = "hmd"
path = '{SHARED / "data" / "hmd" / "DNK"}'

[bases.nl]
population = "nld"

[bases.dk]
population = "dnk"

[funds.main]
basis = "nl"
members = "members.csv"
"""


def on_a_copy(version: Version, template: Path) -> Cost:
    with tempfile.TemporaryDirectory() as temporary:
        copy = shutil.copytree(template, Path(temporary, "workspace"))
        return version.longevity("run", "--year", 2023, "--workspace", copy)


def one_year(templates: dict[Version, Path], repeats: int) -> list[Cost]:
    """The median cost of data year 2023 on new copies."""
    return in_turn([partial(on_a_copy, *each) for each in templates.items()], repeats)


def empty_workspaces(folder: Path, release: Version) -> dict[Version, Path]:
    workspaces = {version: folder / version.name for version in (PRESENT, release)}
    for workspace in workspaces.values():
        workspace.mkdir(parents=True)
        (workspace / "longevity.toml").write_text(SETTINGS, encoding="utf-8")
        shutil.copy(MEMBERS, workspace)
    return workspaces


def in_each(workspaces: dict[Version, Path], *arguments: object) -> list[Cost]:
    return [each.longevity(*arguments, "--workspace", path) for each, path in workspaces.items()]


def year(workspaces: dict[Version, Path], repeats: int) -> None:
    show("One year in an empty workspace, with its report", beside(*one_year(workspaces, repeats)))
    in_each(workspaces, "run", "--year", 2022)
    second = one_year(workspaces, repeats)
    show("One year with report and analysis of change, 1 year stored", beside(*second))


def backfill(workspaces: dict[Version, Path], repeats: int) -> None:
    for label in ("Backfill of 20 years", "The same with nothing changed"):
        show(label, beside(*in_each(workspaces, "backfill", "--from", 2003, "--to", 2022)))
    present, release = (
        sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
        for folder in workspaces.values()
    )
    show("Workspace on disk after 20 years", f"{present:.0f} MB; the release's {release:.0f} MB")
    later = one_year(workspaces, repeats)
    show("One year with report and analysis of change, 20 years stored", beside(*later))


def main() -> None:
    parts = {"year": year, "backfill": backfill}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="runs of one year, for the median")
    options = parse_parts(parser, list(parts))
    with tempfile.TemporaryDirectory() as temporary, released() as release:
        for part in options.parts:
            parts[part](empty_workspaces(Path(temporary, part), release), options.repeats)


if __name__ == "__main__":
    main()
