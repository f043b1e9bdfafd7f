"""Random tables, updates and funds for property tests."""

import numpy as np
from hypothesis import strategies as st

from longevity import Members, MortalityTable, Scenario

AGES = np.arange(20, 101)
YEAR = 2030


def gompertz_table(level=1.0, slope=0.1, improvement=0.015):
    years = np.arange(YEAR, YEAR + len(AGES) + 2)
    rates = level * 0.012 * np.exp(slope * (AGES[:, None] - 65) - improvement * (years - YEAR))
    return MortalityTable.from_rates(AGES, years, rates)


def update(level=0.9, improvement=0.02, surprise=0.95):
    before = {"male": gompertz_table(1.2), "female": gompertz_table(0.8)}
    after = {
        "male": gompertz_table(1.2 * level, improvement=improvement),
        "female": gompertz_table(0.8 * level, improvement=improvement),
    }
    survival = {sex: table.one_year_survival(YEAR) ** surprise for sex, table in before.items()}
    return Scenario("update", YEAR, before, after, survival)


updates = st.builds(update, st.floats(0.7, 1.3), st.floats(0.0, 0.03), st.floats(0.5, 1.5))


@st.composite
def funds(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.integers(1, 40))
    count = rng.integers(1, 500, size)
    age = rng.choice(AGES, size)
    return Members.grouped(
        rng.choice(["male", "female"], size),
        age,
        count,
        rng.choice([0, 1, 1, 1], size) * rng.lognormal(9, 1, size),
        retirement_age=rng.choice([62, 65, 67], size),
        retired=age + rng.integers(-4, 5, size) >= 66 if draw(st.booleans()) else None,
        survivors=np.maximum(count - rng.integers(0, 4, size), 1)
        if draw(st.booleans())
        else np.nan,
    )
