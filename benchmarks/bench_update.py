"""The annual update as a whole process: two bases on HMD data and one fund."""

import shutil
import statistics
import tempfile
from pathlib import Path

from timing import LONGEVITY, ROOT, SHARED, measure, show

REPEATS = 3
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


def one_year(template: Path, scratch: Path) -> float:
    """The median time of data year 2023, each time on a new copy of `template`."""
    seconds = []
    for _ in range(REPEATS):
        shutil.rmtree(scratch, ignore_errors=True)
        shutil.copytree(template, scratch)
        seconds.append(measure(*LONGEVITY, "run", "--year", 2023, "--workspace", scratch).seconds)
    return statistics.median(seconds)


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        empty, scratch = Path(temporary, "empty"), Path(temporary, "scratch")
        empty.mkdir()
        (empty / "longevity.toml").write_text(SETTINGS, encoding="utf-8")
        shutil.copy(ROOT / "resources" / "presets" / "members.csv", empty)
        show("One year in an empty workspace, with its report", f"{one_year(empty, scratch):.1f} s")

        one = shutil.copytree(empty, Path(temporary, "one"))
        measure(*LONGEVITY, "run", "--year", 2022, "--workspace", one)
        second = one_year(one, scratch)
        show("One year with report and analysis of change, 1 year stored", f"{second:.1f} s")

        twenty = shutil.copytree(empty, Path(temporary, "twenty"))
        backfill = [*LONGEVITY, "backfill", "--from", 2003, "--to", 2022, "--workspace", twenty]
        first, again = measure(*backfill), measure(*backfill)
        later = one_year(twenty, scratch)
        show("The same, 20 years stored", f"{later:.1f} s, {later / second:.2f} times")
        show("Backfill of 20 years", f"{first.seconds:.1f} s, {first.megabytes:.0f} MB")
        share = again.seconds / first.seconds
        show("The same with nothing changed", f"{again.seconds:.1f} s, {share:.2f} of that")
        size = sum(path.stat().st_size for path in twenty.rglob("*") if path.is_file())
        show("Workspace on disk after 20 years", f"{size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
