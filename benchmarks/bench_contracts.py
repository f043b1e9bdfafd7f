"""What a contract adds to a year, for a fund of made-up members with partners and capitals.

Usage: python benchmarks/bench_contracts.py [MEMBERS [REPEATS]]
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import LONGEVITY, Cost, in_turn, measure, show

YEAR = 2020
FUND = f"""
[populations.demo]
source = "demo"

[bases.demo]
population = "demo"

[funds.main]
basis = "demo"
members = {{ {YEAR} = "members.csv" }}
"""
CONTRACT = f"""
[contracts.main]
fund = "main"
reserve = 1e9
first_year = {YEAR}
reserve_share = {{ micro = 0.5, macro = 0.5 }}
spread = {{ years = 10 }}
"""


def write_members(path: Path, size: int) -> None:
    """Two in three have a partner, who is up to 15 years older or younger."""
    rng = np.random.default_rng(1)
    age, male = rng.integers(20, 100, size), rng.random(size) < 0.5
    pension, couple = rng.lognormal(9, 0.8, size).round(), rng.random(size) < 2 / 3
    gap = rng.normal(np.where(male, -3, 3), 5).clip(-15, 15).round().astype(int)
    died = rng.random(size) < 1.2e-5 * 1.11**age
    rows = {
        "sex": np.where(male, "male", "female"),
        "age": age,
        "pension": pension,
        "capital": (pension * rng.uniform(8, 16, size)).round(2),
        "partner_sex": np.where(male, "female", "male"),
        "partner_age": (age + gap).clip(18, 105),
        "partner_pension": (0.7 * pension * couple).round(2),
        "date_of_death": np.where(died, f"{YEAR}-11-15", ""),
    }
    pd.DataFrame(rows).to_csv(path, index=False)


def run_with(settings: str, members: Path) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(members, folder)
        Path(folder, "longevity.toml").write_text(settings, encoding="utf-8")
        return measure(*LONGEVITY, "run", "--year", YEAR, "--workspace", folder)


def main(size: int = 1_000_000, repeats: int = 7) -> None:
    with tempfile.TemporaryDirectory() as name:
        write_members(members := Path(name) / "members.csv", size)
        runs = [partial(run_with, settings, members) for settings in (FUND, FUND + CONTRACT)]
        alone, both = in_turn(runs, repeats)
    show(f"{size:,} members, without a contract", f"{alone.seconds:.1f} s")
    show(
        "A contract that spreads over 10 years adds",
        f"{both.seconds - alone.seconds:.1f} s ({both.cpu_seconds - alone.cpu_seconds:.1f} s of "
        f"CPU), {both.megabytes - alone.megabytes:,.0f} MB",
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
