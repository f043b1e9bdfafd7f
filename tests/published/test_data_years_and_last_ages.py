"""The year in which a published table is used, and tables that end while most are alive."""

import pytest
from published_files import AGES, base_file, base_q, projected, read_basis, scale_file
from support import dry_run, make_workspace, query_store, update_store

from longevity.errors import InputError

BASIS = '[bases.t]\nmodel = "published"\n'
SCALED = f'{BASIS}path = "base.xml"\nimprovements = "scale.xml"\nlevel_year = 2012\n'


def by_year(first_year, ages=AGES):
    years = range(first_year, 2090)
    rows = [["age", *years], *([x, *[base_q(x)] * len(years)] for x in ages)]
    return "\n".join(",".join(map(str, row)) for row in rows)


FILES = {
    "base.xml": base_file(),
    "scale.xml": scale_file(),
    "men.csv": by_year(1981),
    "members.csv": "sex,age,pension\nmale,70,20000\n",
}


@pytest.mark.parametrize(
    ("settings", "year"),
    [
        (SCALED, 2012),
        (f'{BASIS}path = "base.xml"\nhold_last_year = true\nlevel_year = 2012\n', 2012),
        (f'{BASIS}path = "men.csv"\n', 1980),
    ],
    ids=["scaled", "static", "with past years"],
)
def test_a_table_is_not_valued_in_a_year_that_nobody_chose(tmp_path, settings, year):
    with pytest.raises(InputError, match=f"1 January {year + 1}. Set data_year"):
        dry_run(make_workspace(tmp_path, settings, FILES))
    dry_run(tmp_path, 2024)
    planner = dry_run(make_workspace(tmp_path, f"{settings}data_year = {year}", FILES))
    assert planner.last_year("t") == year


def test_a_dated_members_file_gives_a_base_table_its_year(tmp_path):
    fund = '[funds.f]\nbasis = "t"\nmembers = { 2025 = "members.csv" }'
    update_store(make_workspace(tmp_path, SCALED + fund, FILES))
    rows = query_store(tmp_path, "FROM best_estimates WHERE age = 70 ORDER BY year")
    assert (rows["data_year"][0], rows["year"][0]) == (2024, 2025)
    assert rows["q"][0] == pytest.approx(projected(70, 2025))


def test_a_stretched_table_with_years_is_still_valued_but_fails_a_check(tmp_path):
    files = {"men.csv": by_year(2025, range(50, 81))}
    settings = f'{BASIS}path = "men.csv"\nmax_age = 120\n'
    update_store(make_workspace(tmp_path, settings, files))
    [failure] = query_store(tmp_path, "SELECT message FROM checks WHERE NOT passed")["message"]
    assert "far too costly" in failure
    q = query_store(tmp_path, "SELECT q FROM best_estimates WHERE age = 100 AND year = 2025")["q"]
    assert q.tolist() == [base_q(80)]
    # One age more only keeps the last q that was published, and stretches nothing.
    assert read_basis(tmp_path, path="men.csv", max_age=81).doubts() == []
