"""A run ends with a few lines, in which what needs action stands out."""

from itertools import product, takewhile

from outputs import NO_STRESSES, command, store
from support import DEMO, FUND, compute, make_workspace, query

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
    store(make_workspace(folder, settings, {"members.csv": MEMBERS.format(*pensions)}))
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
    for words in (
        "fund main, data year 2024 (up to date, synthetic data)",
        f"Annuity at 67, realised: male {move:+.2%}, female",
        "Liability on 1 January 2025: ",
        f"All rights if shared in full, realised: {gamma:+.2%}",
        "Transfer from actives to retired, realised, actives-only",
        "rows read: 2; rows left out: 0; members on 1 January 2025: 150; total pension: 1,500,000",
        "in payment, female: members 50, total 600,000, mean 12,000",
        "The results are sound.",
        "report-2024.html",
    ):
        assert words in short
    assert short.count("it is a model fund") == 1
    assert len(short.splitlines()) <= 20
    verbose = command(tmp_path, "run", "--verbose")
    for words in ("revision ", "mortality-up", "Solvency II capital"):
        assert words in verbose
        assert words not in short


def test_a_failed_check_denies_soundness_until_it_is_accepted(tmp_path):
    failed = printed(tmp_path, SETTINGS, 9, 12)
    assert "FAILED CHECK pensions_plausible" in failed
    assert "fund main" in failed.partition("NOT SOUND: ")[2]
    assert "are sound" not in failed
    accepted = printed(tmp_path, SETTINGS + 'accept = ["pensions_plausible"]\n', 9, 12)
    assert "Accepted: pensions_plausible" in accepted
    assert "given the accepted checks" in accepted
    assert "NOT SOUND" not in accepted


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
        start = lines.index(f"{title}, data year 2020 (up to date)") + 1
        return [line.strip() for line in takewhile(lambda line: line[:2] == "  ", lines[start:])]

    female, male = query(
        tmp_path,
        "SELECT annuity_after / annuity_before - 1 AS move FROM annuity_revaluations "
        "WHERE scenario = 'switch' AND age = 67 ORDER BY sex",
    )["move"]
    assert male > female > 0.01
    assert under("table-change switch")[:2] == [
        f"Annuity at 67, switch: male {male:+.2%}, female {female:+.2%}",
        "Note: From old to new during 2020, valued on 1 January 2021.",
    ]
    (year,) = query(tmp_path, "FROM contract_results WHERE scenario = 'realised'").itertuples()
    assert year.active_change < year.retired_change < 0 < year.reserve_after < 1e6
    assert under("contract pooled") == [
        f"Reserve on 1 January 2021: {year.reserve_after:,.0f}",
        f"Change in pension, pensioners: {year.retired_change:+.2%}",
        f"Change in pension, other members: {year.active_change:+.2%}",
        "Note: The realised year includes the table change switch.",
    ]
