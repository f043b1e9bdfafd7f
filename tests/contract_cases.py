"""Random funds of personal capitals, and a contract's year worked out one person at a time."""

from dataclasses import replace

import numpy as np

from longevity.contracts.rules import AgeScale, ContractRules
from longevity.members import Members
from longevity.tables import MortalityTable
from longevity.updates.published import table_change

YEAR, OLDEST = 2025, 105
OTHER = {"male": "female", "female": "male"}


def tables(level=1.0):
    ages, years = np.arange(20, OLDEST + 1), np.arange(YEAR, YEAR + 120)
    rates = level * 1.2e-5 * 1.11 ** ages[:, None] * 0.99 ** (years - YEAR)
    return {
        sex: MortalityTable.from_rates(ages, years, factor * rates)
        for sex, factor in (("male", 1.25), ("female", 0.8))
    }


def update(before=1.0, after=0.9, year=YEAR):
    return table_change("change", year, tables(before), tables(after))


def with_capitals(members, capital, alive=np.nan):
    """Every member of a cell has this capital, and the share `alive` survives."""
    total = members.count * capital
    return replace(
        members, capital=total, capital_squares=total * capital, surviving_capital=total * alive
    )


def random_fund(rng, cells=12, couples=0.5):
    age = np.append(rng.integers(25, 100, cells - 2), [45, 72])
    sex, count = rng.choice(["male", "female"], cells), rng.integers(20, 400, cells)
    pension = rng.uniform(2e3, 3e4, cells)
    members = Members.grouped(sex, age, count, pension).with_partners(
        rng.choice(["male", "female"], cells),
        (age + rng.integers(-5, 6, cells)).clip(20, 100),
        pension * rng.uniform(0.3, 1, cells) * (rng.random(cells) < couples),
    )
    alive = rng.binomial(count, 1 - 1.2e-5 * 1.11**age) / count
    return with_capitals(members, rng.uniform(1e4, 5e5, cells), alive)


def random_rules(rng, **given):
    def scale(low=0.0):
        return AgeScale(*rng.uniform(low, 1, (2, 3)), np.array([30.0, 65, 90]))

    drawn = {
        "male_share": rng.random(),
        "protection": scale(),
        "micro_weights": scale(0.3),
        "macro_weights": scale(0.3),
        "micro_to_reserve": rng.choice([0, 1, rng.random()]),
        "macro_to_reserve": rng.choice([0, 1, rng.random()]),
    }
    return ContractRules(**drawn | given)


def _alive(table, age, year):
    """S(τ) by a plain product."""
    curve = [1.0]
    for ahead in range(OLDEST - 20):
        row = min(age + ahead, OLDEST) - 20
        curve.append(curve[-1] * (1 - table.q[row, year + ahead - table.years[0]]))
    return np.array(curve)


def household(person, tables, male_share, interest=0.02, retirement_age=67):
    """π(s), and F(s) by year of payment in advance, of one person with their own partner share."""
    age, partner_age, share = person["age"], person["partner_age"], person["share"]
    chances, values = np.zeros(4), 0
    wait = max(retirement_age - age - 1, 0)
    for sex, weight in (("male", male_share), ("female", 1 - male_share)):
        own, other = tables[sex], tables[OTHER[sex]]
        p = 1 - own.q[age - 20, YEAR - own.years[0]] if own.years[0] <= YEAR else np.nan
        r = 1 - other.q[partner_age - 20, YEAR - own.years[0]] if own.years[0] <= YEAR else np.nan
        chances += weight * np.array([p * r, p * (1 - r), (1 - p) * r, (1 - p) * (1 - r)])
        member, partner = _alive(own, age + 1, YEAR + 1), _alive(other, partner_age + 1, YEAR + 1)
        due = np.arange(len(member)) >= wait
        old_age, widowed = due * member, due * (member[wait] - member) * partner * share
        left = partner * share * (age >= retirement_age)
        paid = np.array([old_age + widowed, old_age, left, 0 * left])
        values = values + weight * paid / (1 + interest) ** np.arange(len(member))
    return chances, values


def one_by_one(people, scenario, rules, reserve):
    """Each person's new capital and the new reserve. `state` holds the chance of each state."""
    rows = []
    for person in people:
        chances, old = household(person, scenario.before, rules.male_share)
        new = household(person, scenario.after, rules.male_share)[1]
        old, new = old.sum(axis=1), new.sum(axis=1)
        pension = person["capital"] / (chances @ old)
        credited = pension * (person["state"] @ old)
        one = Members.grouped("male", person["age"], 1, 1)
        h, a, b = (
            s.of(one)[0] for s in (rules.protection, rules.micro_weights, rules.macro_sharing)
        )
        protected = credited + h * pension * (person["state"] @ (new - old))
        rows.append((person["capital"], credited, protected, a, b))
    capital, credited, protected, a, b = np.array(rows).T
    micro, macro = capital.sum() - credited.sum(), credited.sum() - protected.sum()
    wanted = rules.micro_to_reserve * micro + rules.macro_to_reserve * macro
    booked = np.clip(wanted, -reserve, max(0, 0.15 * (capital.sum() + reserve) - reserve))
    k = booked / wanted if wanted else 1
    excess = a * (1 - k * rules.micro_to_reserve) * micro / (a @ protected)
    excess += b * (1 - k * rules.macro_to_reserve) * macro / (b @ protected)
    return protected * (1 + excess), reserve + booked
