"""A workspace on Dutch and Danish HMD data with every analysis switched on, at few paths."""

import math
import shutil
from pathlib import Path

from timing import SHARED

SETTINGS = """
[populations.nld]
source = "hmd"
path = "data/NLD"

[populations.dnk]
source = "hmd"
path = "data/DNK"

[populations.both]
source = "sum"
parts = ["nld", "dnk"]

[bases.nl]
population = "nld"
model = "poisson-lee-carter"
exclude_years = [2020, 2021, 2022]
smooth_beta = true

[bases.dk]
population = "dnk"
kappa_adjustment = "deaths"

[bases.nl-arima]
population = "nld"
model = "binomial-lee-carter"
time_series = "arima"
moving_average = false
jump_off = "observed"

[bases.nl-m7]
population = "nld"
model = "m7"
link = "logit"
younger_ages_from = "nl"

[bases.dk-apc]
population = "dnk"
model = "apc"
experience = { factors = "factors.csv" }

[bases.nl-own]
population = "nld"
ages = [20, 100]
experience = { deaths = "experience.csv" }

[bases.dk-li-lee]
population = "dnk"
model = "li-lee"
reference_population = "both"
first_year = 1983
excess_mortality = { trend_end = 2019, decay = 0.75 }

[bases.nl-two-factor]
population = "nld"
model = "two-factor"
parameters = "netherlands-2003"

[bases.ag2020]
model = "published"
path = { male = "data/prognosetafel2020_mannen.csv", female = "data/prognosetafel2020_vrouwen.csv" }

[bases.ag2022]
model = "published"
path = { male = "data/prognosetafel2022_mannen.csv", female = "data/prognosetafel2022_vrouwen.csv" }

[table_changes.to-ag2022]
before = "ag2020"
after = "ag2022"
year = 2022

[valuation]
curve = { 2023 = "curve-2023.csv", 2024 = "curve-2024.csv" }
curve_extrapolation = "flat-forward"
retirement_age = 66
indexation = 0.005

[stresses.faster-trend]
improvement = 0.005

[stresses.pandemic]
factor = 1.5
years = 2
ages = [65, 110]

[funds.dated]
basis = "nl"
members = { 2022 = "members-2022.csv", 2023 = "members-2023.csv", 2024 = "members-2024.csv" }
spread_years = 3

[funds.danish]
basis = "dk"
members = "members.csv"
pool_from_age = 70

[funds.on-m7]
basis = "nl-m7"
members = "members.csv"

[funds.on-own]
basis = "nl-own"
members = "members.csv"

[funds.on-ag]
basis = "ag2022"
members = "members.csv"

[funds.benchmark]
basis = "dk-li-lee"
benchmark = "dnk"

[backtest]
bases = ["nl", "dk-apc"]
origins = 5
horizons = [1, 5]
paths = 400

[simulations.dutch]
bases = ["nl", "nl-arima"]
replicates = 200
drift_risk = true

[simulations.danish]
bases = ["dk"]
replicates = 200
bootstrap = "parametric"

[simulations.cohorts]
bases = ["dk-apc"]
replicates = 100

[plan_designs.choice]
simulation = "dutch"
partner_ratio = 0.7

[funding.dated]
paths = 1000
sizes = [500]

[funding.danish]
paths = 1000
sizes = []
horizons = [1]
risks = ["micro-macro"]

[lifetimes.nl]
paths = 400

[lifetimes.nl-two-factor]
paths = 400

[products.danish-man]
basis = "dk"
sex = "male"
guaranteed_rate = 0.01
risky_share = 0.35
chain_from = 2022
paths = 400

[products.dutch-woman]
basis = "nl"
sex = "female"
paths = 400

[switching.offer]
file = "synthetic-choices.csv"
synthetic = true
year = 2023
numbers = ["wealth"]
categories = ["sex", "guarantee"]
bands = { age = [40, 50, 60] }
"""
# The first release has none of these analyses.
AFTER_FIRST_RELEASE = """
[bases.nl-blend]
population = "nld"
model = "blend"
excess_mortality = { trend_end = 2019 }

[bases.ag2022-own]
model = "published"
path = { male = "data/prognosetafel2022_mannen.csv", female = "data/prognosetafel2022_vrouwen.csv" }
experience = { deaths = "experience.csv", population = "nld" }

[funds.assumed-partners]
basis = "nl-blend"
members = "partner-pensions.csv"
partners = { frequency = "frequencies.csv" }

[factors.options]
basis = "ag2022"
partners = { frequency = "frequencies.csv" }

[funds.capitals]
basis = "nl"
members = "synthetic-capitals.csv"

[contracts.carried]
fund = "capitals"
first_year = 2022
protection = "protection.csv"
"""
FILES_AFTER_FIRST_RELEASE = {
    "frequencies.csv": ["age,frequency", "18,0.9", "100,0.3"],
    "protection.csv": ["age,protection", "55,0", "67,1"],
    "partner-pensions.csv": [
        "sex,age,count,pension,partner_pension",
        "male,45,200,6000,4200",
        "male,62,120,12000,8400",
        "female,70,90,15000,10500",
    ],
}
SEXES = ("male", "female")


def _dated_members(year: int) -> list[str]:
    """Made-up members born in 1928-1996. Two in three have a partner, and some die each year."""
    lines = [
        "sex,birth_date,pension,retirement_age,date_of_death,"
        "partner_sex,partner_birth_date,partner_pension,temporary_partner_pension"
    ]
    for number in range(276):
        born, man = 1928 + number // 4, number % 2 == 0
        dies = 2022 + number % 7 if born < 1945 else 9999
        if dies < year:
            continue
        pension = 300 * min(year - born - 20, 45) + 10 * (number % 50)
        death = f"{year}-{1 + number % 12:02}-20" if dies == year else ""
        partner = f"{SEXES[man]},{born + (3 if man else -2)}-01-01,{0.7 * pension},{0.5 * pension}"
        birth_date = f"{born}-{1 + number % 12:02}-15"
        member = f"{SEXES[not man]},{birth_date},{pension},{65 + number % 3},{death}"
        lines.append(f"{member},{partner if number % 3 else ',,,'}")
    return lines


def _experience() -> list[str]:
    return ["sex,year,age,deaths,exposure"] + [
        f"{sex},{year},{age},{round(2000 * math.exp(level + 0.11 * age))},2000"
        for sex, level in zip(SEXES, (-11.9, -12.2), strict=True)
        for year in range(2015, 2024)
        for age in range(50, 96)
    ]


def _curve(level: float) -> list[str]:
    terms = (1, 2, 5, 10, 20, 30, 50)
    return ["maturity,rate", *(f"{t},{level - 0.01 * math.exp(-t / 8):.5f}" for t in terms)]


def write_inputs(folder: Path, release: str) -> None:
    """Writes the inputs for every analysis that the commit `release` has.

    The folder must be a new demo workspace, whose members, capitals and choices are kept.
    """
    for country in ("NLD", "DNK"):
        shutil.copytree(SHARED / "data" / "hmd" / country, folder / "data" / country)
    for table in (SHARED / "data" / "ag").glob("prognosetafel202[02]_*.csv"):
        shutil.copy(table, folder / "data")
    files = {
        "longevity.toml": SETTINGS.splitlines(),
        "factors.csv": ["age,factor", "55,0.7", "95,1"],
        "experience.csv": _experience(),
        "curve-2023.csv": _curve(0.03),
        "curve-2024.csv": _curve(0.025),
        **{f"members-{year}.csv": _dated_members(year) for year in (2022, 2023, 2024)},
    }
    if release != "a13eb2a":
        files |= FILES_AFTER_FIRST_RELEASE
        files["longevity.toml"] += AFTER_FIRST_RELEASE.splitlines()
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
