"""A run ends with a few lines, in which what needs action stands out."""

from outputs import NO_STRESSES, command, store
from support import DEMO, FUND, make_workspace, query

SETTINGS = DEMO + 'ages = [60, 100]\nmodel = "poisson-lee-carter"\n' + NO_STRESSES + FUND
MEMBERS = "sex,age,count,pension\nmale,62,100,{}\nfemale,70,50,{}\n"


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
