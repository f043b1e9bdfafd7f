"""A run ends with a few lines, in which what needs action stands out."""

from itertools import product, takewhile

from outputs import NO_STRESSES, command, folded
from support import DEMO, FUND, compute, make_workspace, query, update_store
from typer.testing import CliRunner

from longevity.pipelines.cli import app

SETTINGS = DEMO + 'ages = [60, 100]\nmodel = "poisson-lee-carter"\n' + NO_STRESSES + FUND
MEMBERS = "sex,age,count,pension\nmale,62,100,{}\nfemale,70,50,{}\n"
NEW_TABLE = """
bases.old = { model = "published", path = "old.csv" }
bases.new = { model = "published", path = "new.csv" }
table_changes.switch = { before = "old", after = "new", year = 2020 }
solvency.standard_stresses = false
funds.main = { basis = "new", members = "members.csv" }
contracts.pooled = { fund = "main", reserve = 1e6, reserve_share = { macro = 0.5 } }
"""


def printed(folder, settings, *pensions):
    update_store(make_workspace(folder, settings, {"members.csv": MEMBERS.format(*pensions)}))
    return command(folder, "run")


def test_the_summary_has_the_stored_figures_and_verbose_has_the_rest(tmp_path):
    short = printed(tmp_path, SETTINGS, 9000, 12000)
    (gamma,) = query(
        tmp_path,
        "SELECT DISTINCT gamma_macro FROM adjustment_factors "
        "WHERE scenario = 'realised' AND rule = 'full'",
    )["gamma_macro"]
    (move,) = query(
        tmp_path,
        "SELECT annuity_after / annuity_before - 1 AS move FROM annuity_revaluations "
        "WHERE scenario = 'realised' AND sex = 'male' AND age = 67",
    )["move"]
    lines = [folded(line) for line in short.splitlines()]
    assert lines[0].startswith("The results are sound.")
    assert lines[-1].endswith("report-2024.html")
    for line in (
        "Fund main, data year 2024 (up to date, synthetic data)",
        f"Change in pensions if all members share this year's update {gamma:+.2%}",
        "Rows read 2",
        "Rows left out 0",
        "Members on 1 January 2025 150",
        "Total pension 1,500,000",
        "In payment: members 50",
        "In payment: total pension 600,000",
        "In payment: mean pension 12,000",
    ):
        assert line in lines
    for words in (
        "male female Complete cohort life expectancy at 65 in 2025",
        f"Change in an annuity at 67 from this year's update {move:+.2%}",
        "Liability on 1 January 2025",
    ):
        assert words in folded(short)
    assert folded(short).count("Value moved from") == 1
    assert folded(short).count("it is a model fund") == 1
    # An unconfirmed file adds its warning, and a first year the way to a roll-forward.
    assert len(lines) <= 38
    verbose = command(tmp_path, "run", "--verbose")
    for words in ("revision ", "mortality-up", "Solvency II capital", "actives-only"):
        assert words in verbose
        assert words not in short


def test_a_failed_check_denies_soundness_until_it_is_accepted(tmp_path):
    failed = printed(tmp_path, SETTINGS, 9, 12)
    assert "FAILED CHECK pensions_plausible" in failed
    assert failed.startswith("NOT SOUND: ")
    assert "fund main" in folded(failed).partition(".")[0]
    assert "are sound" not in failed
    assert failed.splitlines()[-3].startswith("Data year 2024 is NOT SOUND")
    accepted = printed(tmp_path, SETTINGS + 'accept = ["pensions_plausible"]\n', 9, 12)
    assert "Accepted: pensions_plausible" in accepted
    assert "given the accepted checks" in accepted
    assert "NOT SOUND" not in accepted


def test_strict_fails_on_a_check_of_severity_error_and_not_on_a_warning(tmp_path):
    def strict_run(*pensions):
        make_workspace(tmp_path, SETTINGS, {"members.csv": MEMBERS.format(*pensions)})
        arguments = ["run", "--strict", "--no-history", "--workspace", str(tmp_path)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    warned = strict_run(0, 0)
    assert "Warning from the check members_have_rights" in warned.stdout
    assert warned.exit_code == 0
    assert strict_run(9, 12).exit_code == 1


def test_the_summary_has_a_table_changes_annuities_and_a_contracts_pensions(tmp_path):
    def table(male, female):
        cells = product({"male": male, "female": female}.items(), range(65, 109), range(2020, 2061))
        return "sex,age,year,q\n" + "".join(
            f"{s},{x},{t},{q * 1.1 ** (x - 65)}\n" for (s, q), x, t in cells
        )

    members = "sex,age,count,pension,capital\nmale,65,100,9000,15e4\nfemale,70,50,12000,2e5\n"
    files = {
        "old.csv": table(0.014, 0.009),
        "new.csv": table(0.012, 0.0085),
        "members.csv": members,
    }
    compute(make_workspace(tmp_path, NEW_TABLE, files), 2020)
    lines = command(tmp_path, "run", "--year", 2020).splitlines()

    def under(title):
        heading = f"{title}, data year 2020 (up to date)"
        [start] = [at + 1 for at, line in enumerate(lines) if line.startswith(heading)]
        return [folded(line) for line in takewhile(lambda line: line[:2] == "  ", lines[start:])]

    female, male = query(
        tmp_path,
        "SELECT annuity_after / annuity_before - 1 AS move FROM annuity_revaluations "
        "WHERE scenario = 'switch' AND age = 67 ORDER BY sex",
    )["move"]
    assert male > female > 0.01
    assert under("Table-change switch")[:2] == [
        f"Change in an annuity at 67 in the scenario switch {male:+.2%} {female:+.2%}",
        "Note: From old to new during 2020, valued on 1 January 2021.",
    ]
    (year,) = query(tmp_path, "FROM contract_results WHERE scenario = 'realised'").itertuples()
    assert year.active_change < year.retired_change < 0 < year.reserve_after < 1e6
    assert under("Contract pooled") == [
        f"Reserve on 1 January 2021 {year.reserve_after:,.0f}",
        f"Change in pensions for pensioners {year.retired_change:+.2%}",
        f"Change in pensions for other members {year.active_change:+.2%}",
        "Note: The realised year includes the table change switch.",
    ]
