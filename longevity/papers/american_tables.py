"""The figures that the Society of Actuaries (SOA) and the IRS publish for the American tables.

Each table is read with the keys that a user would give in longevity.toml.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from longevity.annuities import Valuation, annuity
from longevity.funds.liabilities import liability
from longevity.members import Members
from longevity.papers.study import RealData, study
from longevity.tables import MortalityTable, Tables
from longevity.types import SEXES

Keys = Mapping[str, Any]


def xtbml(male: int, female: int | None = None) -> dict[str, str]:
    """Return the files of tables from mort.soa.org by sex, given their numbers there."""
    numbers = {"male": male, "female": female}
    return {sex: f"world/soa-xtbml/t{number}.xml" for sex, number in numbers.items() if number}


def q_at(table: MortalityTable, age: int, year: int) -> float:
    """Return a table's chance of dying at an age in a year. Its last year holds for later years."""
    return float(table.extended(table.ages, year, 1).q[table.positions(age), 0])


# The SOA values pensions from 62, on employee rates below that age.
RETIREMENT_AGE = 62
AGES = np.arange(25, 96, 10)
HEADCOUNT_WORKBOOK = "world/soa-workbooks/pub-2010-headcount-mort-rates.xlsx"


def _by_status(year: int, retirees: Keys, employees: Keys) -> Keys:
    """Return the keys of a base table of `year` with employee rates below the retirement age."""
    return {"level_year": year, "path": retirees, "younger": _younger(path=employees)}


def _younger(**keys: Any) -> Keys:
    """Return the section `younger`, with these keys, for the ages below the retirement age."""
    return {**keys, "below": RETIREMENT_AGE}


TABLES: Mapping[str, Keys] = {
    "pri-2012": _by_status(2012, xtbml(3534, 3533), xtbml(3532, 3531)),
    "pri.h-2012": _by_status(2012, xtbml(3568, 3567), xtbml(3566, 3565)),
    "pubg-2010": _by_status(2010, xtbml(3400, 3399), xtbml(3398, 3397)),
    "rp-2000": _by_status(2000, xtbml(1595, 1598), xtbml(1594, 1597)),
    "rp-2006": {
        "level_year": 2014,
        "path": xtbml(3123, 3124),
        "table": "Healthy Annuitant",
        "younger": _younger(table="Employee"),
        "remove_improvements": {"path": xtbml(3135, 3136), "back_to": 2006},
    },
    **{
        sheet.lower(): {
            "level_year": 2010,
            "path": HEADCOUNT_WORKBOOK,
            "sheet": sheet,
            "table": "Healthy Retiree",
            "values": "q",
        }
        for sheet in ("PubT.H-2010", "PubS.H-2010", "PubG.H-2010")
    },
}
SCALES = {
    "bb": xtbml(1511, 1512),
    "mp-2017": xtbml(3482, 3481),
    "mp-2018": "world/soa-workbooks/mortality-improvement-scale-mp-2018-rates.xlsx",
    "mp-2019": xtbml(3608, 3607),
    "mp-2020": xtbml(3610, 3609),
    "mp-2021": "world/soa-workbooks/improvement_scale.csv",
}
# Each is a table, a scale, the year of the valuation and its interest in percent.
ANNUITIES = (
    ("pri-2012", "mp-2020", 2021, 4),
    ("pri-2012", "mp-2021", 2021, 4),
    ("pubg-2010", "mp-2021", 2021, 4),
    ("rp-2006", "mp-2018", 2018, 4),
    ("pubg-2010", "mp-2017", 2018, 7),
    ("rp-2000", "bb", 2018, 7),
)
CHANGES = (("mp-2019", "mp-2020", 2020), ("mp-2020", "mp-2021", 2021))
LIFE_EXPECTANCIES = (
    ("pri.h-2012", "mp-2020", 2021),
    *((f"pub{group}.h-2010", "mp-2017", 2018) for group in "tsg"),
)


def _tables(data: RealData, table: str, scale: str) -> Tables:
    """Read a base table with a scale."""
    return data.published(**TABLES[table], improvements=SCALES[scale])


def _valuation(percent: int) -> Valuation:
    """Return the SOA's conventions at this interest."""
    return Valuation(
        interest=percent / 100,
        retirement_age=RETIREMENT_AGE,
        frequency="monthly",
        monthly="woolhouse",
    )


def _annuities(tables: Tables, year: int, percent: int) -> dict[str, float]:
    """Return the annuities at the SOA's ages, by sex and age as in 'male/65'."""
    return {
        f"{sex}/{age}": float(value)
        for sex, table in tables.items()
        for age, value in zip(AGES, annuity(table, year, _valuation(percent), AGES), strict=True)
    }


@study(
    *(f"us/{table}/{scale}/{year}/{percent}pct/" for table, scale, year, percent in ANNUITIES),
    route="source-parameters",
)
def annuities(data: RealData) -> dict[str, float]:
    """Value monthly annuities from 62 on each base table and scale."""
    return {
        f"us/{table}/{scale}/{year}/{percent}pct/{life}/annuity": value
        for table, scale, year, percent in ANNUITIES
        for life, value in _annuities(_tables(data, table, scale), year, percent).items()
    }


@study(*(f"us/pri-2012/{old}-to-{new}/" for old, new, _ in CHANGES), route="source-parameters")
def changes_of_scale(data: RealData) -> dict[str, float]:
    """Give the change in each annuity, in percent, that a new scale brings."""
    figures = {}
    for old, new, year in CHANGES:
        before, after = (_annuities(_tables(data, "pri-2012", s), year, 4) for s in (old, new))
        for life, value in before.items():
            name = f"us/pri-2012/{old}-to-{new}/{year}/4pct/{life}/change-pct"
            figures[name] = 100 * (after[life] / value - 1)
    return figures


@study(*(f"us/{table}/" for table, _, _ in LIFE_EXPECTANCIES), route="source-parameters")
def life_expectancies(data: RealData) -> dict[str, float]:
    """Give the complete cohort life expectancies on the tables that are weighted by headcount."""
    figures = {}
    for name, scale, year in LIFE_EXPECTANCIES:
        for sex, table in _tables(data, name, scale).items():
            ages = AGES[table.ages[0] <= AGES]
            values = table.life_expectancy(year, complete=True)[table.positions(ages)]
            for age, value in zip(ages, values, strict=True):
                figures[f"us/{name}/{scale}/{year}/{sex}/{age}/life-expectancy"] = value
    return figures


@study("us/pubg-2010/mp-2017/2018/5pct/", route="source-parameters")
def joint_and_survivor(data: RealData) -> dict[str, float]:
    """Value a pension in payment that goes on in full to a partner, all on retiree rates.

    The man is three years older than the woman.
    """
    keys = {"path": TABLES["pubg-2010"]["path"], "level_year": 2010}
    tables = data.published(**keys, improvements=SCALES["mp-2017"])
    figures = {}
    for sex, age in product(SEXES, (55, 65, 75, 85)):
        member = Members.grouped(sex, [age], 1, 1.0, retirement_age=55)
        couple = replace(
            member,
            partner_sex=np.array(["female" if sex == "male" else "male"]),
            partner_age=np.array([age - 3 if sex == "male" else age + 3]),
            partner_pension=np.ones(1),
        )
        value = liability(couple, tables, 2018, _valuation(5)).sum()
        figures[f"us/pubg-2010/mp-2017/2018/5pct/{sex}/{age}/joint-survivor-1"] = value
    return figures


@study("us/irs/", route="source-parameters")
def irs(data: RealData) -> dict[str, float]:
    """Recompute the IRS's example for 2024 and its annuitant rates of 2016.

    Those of 2016 are RP-2000, carried on with Scale AA to seven years past the valuation.
    """
    men = data.published(
        path="world/irs/Pri-2012.csv",
        table={"male": "Male HA"},
        values="q",
        level_year=2012,
        improvements="world/irs/MP2021_Adj_Males.csv",
    )["male"]
    figures = {
        "us/irs/generational/2024/male/68/q": q_at(men, 68, 2024),
        "us/irs/generational/2024/male/68/factor": q_at(men, 68, 2024) / q_at(men, 68, 2012),
    }
    men = data.published(path=xtbml(1595), improvements=xtbml(924), level_year=2000)["male"]
    for age in (55, 65, 85):
        figures[f"us/irs/annuitant/2016/male/{age}/q"] = q_at(men, age, 2016 + 7)
    return figures


@study("us/iar-2012/", "us/cso-1980-basic/", route="source-parameters")
def insurers(data: RealData) -> dict[str, float]:
    """Recompute the insurers' tables: the 2012 IAR, rounded and not, and the static 1980 CSO."""
    keys = {"path": xtbml(2585), "improvements": xtbml(2583), "level_year": 2012}
    static = data.published(path=xtbml(20), level_year=1980, hold_last_year=True)["male"]
    expectancy = static.period(1980).life_expectancy(1980)[static.positions(55)]
    return {
        "us/iar-2012/2014/male/30/q": q_at(data.published(**keys, decimals=6)["male"], 30, 2014),
        "us/iar-2012/2013/male/66/q-unrounded": q_at(data.published(**keys)["male"], 66, 2013),
        "us/cso-1980-basic/male/55/curtate-life-expectancy": float(expectancy),
    }
