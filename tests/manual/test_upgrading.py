"""The upgrade page's steps work on what each release stored, and its remedies do as it says."""

import json
import re
import shlex
from pathlib import Path

import pytest
from outputs import command, folded
from release.pinned_workspace import PinnedWorkspace
from support import docs_page, query, query_store, update_store

PAGE = "upgrading.md"
STEPS = "The steps"


def store_format():
    return json.loads(Path("store/format.json").read_text())["version"]


def run_commands(block):
    """The releases' workspaces have warnings, which the reader's own commands do not allow."""
    for _, *arguments in map(shlex.split, block.splitlines()):
        flags = ["--no-history"] if arguments[0] == "backfill" else []
        printed = command(Path(), *arguments, *flags)
    return printed


@pytest.mark.slow
def test_every_example_works_as_written(reader):
    """The first release stored 2022 with a window of 15 years, and today's settings say 12."""
    PinnedWorkspace("a13eb2a").unpack(Path())
    assert store_format() == 1
    run_commands(reader.take(STEPS, "sh"))
    assert store_format() == 2

    reader.follow(STEPS, count=1)
    replaced = set(reader.rows.itertuples(index=False, name=None))
    assert {("fund", "main", 2022), ("simulation", "risk", 2023)} <= replaced
    assert ("fund", "main", 2023) not in replaced
    reader.follow()
    assert "basis.window 15 12" in folded(reader.output)
    assert reader.left == []


@pytest.mark.slow
def test_the_query_finds_nothing_if_no_result_has_changed(reader):
    PinnedWorkspace("c74188c").unpack(Path())
    assert store_format() == 2
    kinds = "SELECT DISTINCT kind FROM revisions"
    stored_kinds = set(query(Path(), kinds)["kind"])
    run_commands(reader.take(STEPS, "sh").replace("2022", "2018").replace("2023", "2019"))

    assert query(Path(), reader.take(STEPS, "sql")).empty
    assert set(query(Path(), kinds)["kind"]) - stored_kinds <= {"movements", "roll-forward"}
    for table in ("roll_forward", "sensitivities"):
        assert len(query(Path(), f"FROM {table}"))
    assert store_format() == 2


PLAIN = "sex,age,pension\nM,50,9000\nF,75,12000\n"
WITH_PARTNER = (
    "sex,age,status,pension,partner_pension,partner_sex,partner_age\nM,70,retired,9000,0,,\n"
)
# Each case has the page's remedy, a file that needs it, and a plain file with the earlier meaning.
REMEDIES = {
    "ratepension": (
        'pension_type_codes = { ratepension = "temporary" }',
        "sex,age,pension,pension_type,end_age\nM,75,9000,ratepension,85\n",
        "sex,age,pension,end_age\nM,75,9000,85\n",
    ),
    "types-off": (
        'columns = { pension_type = "" }',
        "sex,age,pension,pension_type\nM,50,9000,OP\nF,75,12000,PP\n",
        PLAIN,
    ),
    "widow": (
        'status_codes = { nabestaande = "retired" }\naccept = ["widows_counted"]',
        f"{WITH_PARTNER}F,75,nabestaande,0,8000,M,78\n",
        f"{WITH_PARTNER}F,75,retired,0,8000,M,78\n",
    ),
    "partners": (
        'accept = ["partners_covered"]',
        "sex,age,pension,partner_sex,partner_age\nM,50,9000,F,48\nF,75,12000,,\n",
        PLAIN,
    ),
    "title": ("amount_factor = 1", f"Pensions per month\n{PLAIN}", PLAIN),
    "total": (
        'amounts_per = "member"\ncolumns = { pension = "total pension" }',
        "sex,age,count,total pension\nM,50,1,9000\nF,75,2,12000\n",
        "sex,age,count,pension\nM,50,1,9000\nF,75,2,12000\n",
    ),
}


def test_the_remedies_for_members_files_keep_the_earlier_figures(empty_folder):
    settings = '[populations.p]\nsource = "demo"\n[bases.b]\npopulation = "p"\nages = [40, 95]\n'
    settings += "[solvency]\nstandard_stresses = false\n"
    for name, (remedy, file, plain) in REMEDIES.items():
        assert f"`{remedy.splitlines()[0]}`" in docs_page(PAGE)
        for fund, keys, content in [(name, remedy, file), (f"{name}-plain", "", plain)]:
            Path(f"{fund}.csv").write_text(content)
            settings += f'[funds.{fund}]\nbasis = "b"\nmembers = "{fund}.csv"\n{keys}\n'
    Path("longevity.toml").write_text(settings)
    update_store(empty_folder, 2019)

    rows = query_store(empty_folder, "SELECT fund, liability FROM solvency_capital")
    liabilities = dict(rows.itertuples(index=False))
    for name in REMEDIES:
        assert liabilities[name] == pytest.approx(liabilities[f"{name}-plain"]), name
    unsound = query_store(empty_folder, "SELECT name FROM revisions WHERE NOT sound")
    assert set(unsound["name"]).isdisjoint(REMEDIES)


def test_the_names_in_code_are_ones_that_the_manual_explains():
    others = "".join(docs_page(page) for page in ("settings.md", "tables.md", "input-files.md"))
    names = set(re.findall(r"`([a-z]+(?:_[a-z]+)+)[` ]", docs_page(PAGE)))
    in_python = {"best_estimate", "benchmark_fund", "read_table"}
    elsewhere = {"watch_updates", "common_kappa", *in_python}
    assert sorted(name for name in names - elsewhere if name not in others) == []
