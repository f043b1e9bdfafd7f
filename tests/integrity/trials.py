"""Seeded trials that each damage one file or folder of a small store, and then use every command.

`python tests/integrity/trials.py 200 [FIRST SEED]` runs as many. The suite runs a sample.
"""

import json
import random
import re
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))

from integrity.harm import HARMS, change_a_digit, swap_folder
from outputs import command, words
from support import compute, contents, make_workspace

from longevity import InputError, synthetic_population
from longevity.pipelines.audit.repair import repair_store
from longevity.pipelines.audit.verification import verify_store
from longevity.warehouse.frames.values import population_to_frame
from longevity.warehouse.store import Store

SETTINGS = """
[populations.p]
source = "file"
path = "deaths.csv"
[bases.b]
population = "p"
ages = [70, 90]
max_age = 95
window = 10
[solvency]
standard_stresses = false
[funds.f]
basis = "b"
members = "members.csv"
"""
CONFIRMED = (
    SETTINGS
    + """columns = { sex = "sex", age = "age", count = "count", pension = "pension" }
unused = []
amount_factor = 1
totals = { members = 1700, pension = 17.7e6 }
"""
)
MEMBERS = "sex,age,count,pension\nmale,71,900,9000\nfemale,75,800,12000\n"
SWAPPED = "swapped folder"
PAST_LEFT_OUT = "Past updates are not shown, as an earlier year is damaged. Run `longevity verify`."


def small_workspace(folder, settings=SETTINGS):
    """Two data years, read from a file so that there is a raw release."""
    cells = population_to_frame(synthetic_population(last_year=2020))
    cells = cells.query("70 <= age <= 90 and year > 2005").drop(columns="open_age")
    files = {"members.csv": MEMBERS, "deaths.csv": cells.to_csv(index=False)}
    compute(make_workspace(folder, settings, files), 2019, 2020)
    return folder


def verify(folder, **options):
    return verify_store(Store(folder / "store"), folder / "warehouse.duckdb", **options)


def repair(folder):
    return repair_store(Store(folder / "store"), folder / "warehouse.duckdb")


def stored_files(folder):
    paths = [*(folder / "store").rglob("*"), folder / "warehouse.duckdb"]
    return {
        path.relative_to(folder): path.read_bytes()
        for path in sorted(paths)
        if path.is_file() and path.suffix != ".lock" and path.name != ".gitattributes"
    }


def signed_workspace(folder):
    """The small workspace, in which 2020 was restated and then 2019 was signed."""
    small_workspace(folder)
    for settings in (CONFIRMED + "[valuation]\ninterest = 0.03\n", CONFIRMED):
        (folder / "longevity.toml").write_text(settings, encoding="utf-8")
        compute(folder, 2020)
    compute(folder, 2019, 2020)
    command(folder, "sign", "--year", 2019, "--by", "The actuary")
    return folder


def _export(folder):
    command(folder, "export", "--format", "csv")
    return {path.name: path.read_bytes() for path in folder.glob("exports/*/*.csv")}


def _report(folder):
    command(folder, "report")
    page = words((folder / "reports" / "report-2020.html").read_text(encoding="utf-8"))
    return re.sub(r"Written on .*? UTC", "", page)


def _diff(folder):
    return json.loads(command(folder, "diff", "--json"))


OUTPUTS = (_export, _report, _diff)


def right_results(folder):
    return {output: output(folder) for output in (*OUTPUTS, contents)}


def _attempt(output, folder):
    try:
        return output(folder)
    except InputError as error:
        return error


def _role(path):
    """Each kind of file is as likely to be hit, however many there are of it."""
    if path.parts[1:2] == ("units",) and path.suffix == ".parquet":
        return path.name.partition(".")[0] if path.name.count(".") > 1 else "table"
    if path.parts[1:2] == ("units",):
        return path.name.partition(".")[0]
    return "/".join(path.parts[:2])


def trial(original, right, folder, seed):
    """Returns the kind of file, and how many of the outputs refused."""
    chance, files = random.Random(seed), stored_files(original)
    roles = sorted({*map(_role, files)}) + ["table"] * 5 + ["input", "handed"] + [SWAPPED] * 4
    role = roles[seed % len(roles)]
    if role == SWAPPED:
        path = chance.choice([each.parent for each in files if _role(each) == "manifest"])
        harm = swap_folder
    else:
        path = chance.choice([each for each in files if _role(each) == role])
        harms = [h for h in HARMS if h is not change_a_digit or path.suffix == ".json"]
        harm = chance.choice(harms)
    shutil.copytree(original, folder, ignore=shutil.ignore_patterns("exports", "reports"))
    harm(folder / path, chance)
    harmed, case = stored_files(folder), f"seed {seed}: {harm.__name__} {path}"

    refused = 0
    for output in OUTPUTS:
        found = _attempt(output, folder)
        refused += (refusal := isinstance(found, InputError))
        if refusal:
            assert "longevity verify --repair" in str(found), case
        elif output is _report and PAST_LEFT_OUT in found:
            # The damaged year's chart is left out, with a notice, and all else is as it was.
            before, _, after = found.partition(PAST_LEFT_OUT)
            assert "2019" in path.parts, case
            assert right[output].startswith(before), case
            assert right[output].endswith(after), case
        else:
            assert found == right[output], case
    # Word of what was read last is not missed: its asset just reads again.
    expected = [] if role == "store/staged" and path not in harmed else [folder / path]
    assert [each.file for each in verify(folder).damaged] == expected, case
    assert stored_files(folder) == harmed, case

    if chance.random() < 0.3:
        compute(folder, 2020)
        assert contents(folder) == right[contents], case
    assert repair(folder).ok, case
    after, warehouse = stored_files(folder), Path("warehouse.duckdb")
    assert after[warehouse] == files[warehouse] or contents(folder) == right[contents], case
    for each, content in files.items():
        if each.parts[1:2] in (
            ("units",),
            ("raw",),
            ("catalog.json",),
            ("signatures.json",),
            ("signed",),
        ):
            assert after[each] == content, case
    return role, refused


def main(count, first=0):
    with tempfile.TemporaryDirectory() as temporary:
        original = signed_workspace(Path(temporary, "original"))
        right, seen = right_results(original), Counter()
        for seed in range(first, first + count):
            seen[trial(original, right, Path(temporary, "trial"), seed)] += 1
            shutil.rmtree(Path(temporary, "trial"))
            print(f"Seed {seed} passed.", file=sys.stderr)
    for (role, refused), times in sorted(seen.items()):
        print(f"{role}: {times} trials in which {refused} of {len(OUTPUTS)} outputs refused")
    print(f"All {count} trials passed.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
