"""A small fund on two published tables, for the tests of the board's page."""

from outputs import NO_STRESSES, board_words, report_html
from support import make_workspace, update_store

YEARS = range(2023, 2075)
BASES = f"""
[bases.old]
model = "published"
path = {{ male = "old.csv" }}
data_year = 2024
[bases.new]
model = "published"
path = {{ male = "new.csv" }}
data_year = 2024
[table_changes.edition]
before = "old"
after = "new"
year = 2024
{NO_STRESSES}
[funds.main]
members = {{ 2024 = "2024.csv", 2025 = "2025.csv" }}
currency = "DKK"
"""
MOVES = 'basis = { 2024 = "old", 2025 = "new" }\n'


def table(level):
    """A table from age 60 on which q rises by 10% with each year of age."""
    rows = (f"{age}{f',{level * 1.1 ** (age - 60):.6f}' * len(YEARS)}\n" for age in range(60, 101))
    return f"age,{','.join(map(str, YEARS))}\n{''.join(rows)}"


FILES = {
    "old.csv": table(0.01),
    "new.csv": table(0.009),
    "2024.csv": "sex,age,count,pension,survivors\nmale,70,1000,20000,960\nmale,85,200,15000,170\n",
    "2025.csv": "sex,age,count,pension\nmale,71,960,20000\nmale,86,170,15000\n",
}


def stored(folder, basis, *years):
    update_store(make_workspace(folder, BASES + basis, FILES), *years)
    return folder


def board_of(folder):
    return board_words(report_html(folder)).replace("−", "-")
