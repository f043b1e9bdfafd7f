"""The steps to which the manual's pages on a country link, for valuing one's own fund."""

from pathlib import Path

import tomlkit
from manual_reader import SETTINGS, Reader
from support import query


def value_own_fund(reader, year, members, **keys):
    """Put a file with birth dates in place of the preset's members, confirm it, and run."""
    made_up = ("columns", "unused", "amount_factor", "totals")
    assert reader.says("(input-files.md#your-own-fund-in-a-preset)")
    steps = Reader("input-files.md")
    assert steps.says("Delete the keys `{}`, `{}`, `{}` and `{}`".format(*made_up))
    Path("census.csv").write_text(members, encoding="utf-8")
    settings = tomlkit.parse(SETTINGS.read_text("utf-8"))
    fund = settings["funds"]["example"]
    for key in made_up:
        del fund[key]
    fund.update(members={str(year): "census.csv"}, **keys)
    SETTINGS.write_text(tomlkit.dumps(settings), encoding="utf-8")
    reader.longevity("inspect", "example", "--write")
    pensions = [int(row.rpartition(",")[2]) for row in members.splitlines()[1:]]
    totals = f"{{ members = {len(pensions)}, pension = {sum(pensions)} }}"
    reader.add_settings(f"[funds.example]\ntotals.{year} = {totals}")
    assert "Warning" not in reader.longevity("run", "--strict"), reader.output
    assert f"Liability on 1 January {year}" in reader.output


def table_q(basis, sex, age, year):
    """The death probability in the newest table that the reader's runs have stored."""
    sql = (
        "SELECT arg_max(q, data_year) FROM best_estimates "
        "WHERE basis = ? AND sex = ? AND age = ? AND year = ?"
    )
    return query(Path(), sql, basis, sex, age, year).iloc[0, 0]
