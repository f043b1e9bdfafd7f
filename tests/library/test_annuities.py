import numpy as np
import pytest
from strategies import AGES, YEAR, gompertz_table

from longevity import InputError, MortalityTable, Valuation, YieldCurve, annuity

TABLE = gompertz_table()


def alive(age, time):
    """S(time) by a plain loop, linear within each year."""
    survival = 1.0
    for step in range(int(time) + 1):
        if age + step > AGES[-1]:
            return 0.0
        survival *= 1 - TABLE.q[age + step - AGES[0], step] * min(time - step, 1)
    return survival


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize(("frequency", "per_year"), [("yearly", 1), ("monthly", 12)])
@pytest.mark.parametrize("age", [20, 66, 67, 85, 100])
def test_annuity_equals_the_sum_of_its_payments(timing, frequency, per_year, age):
    valuation = Valuation(interest=0.03, timing=timing, frequency=frequency, indexation=0.01)
    first = max(67 - age, 0) * per_year + (timing == "arrears")
    times = [payment / per_year for payment in range(first, (102 - age) * per_year)]
    expected = sum(alive(age, time) * (1.01 / 1.03) ** time / per_year for time in times)
    assert annuity(TABLE, YEAR, valuation)[age - 20] == pytest.approx(expected, rel=1e-12)


def test_constant_mortality_gives_a_geometric_series():
    table = MortalityTable.from_rates(TABLE.ages, TABLE.years, np.full(TABLE.q.shape, 0.05))
    ratio = np.exp(-0.05) / 1.02
    value = annuity(table, YEAR, Valuation(), np.array([40]), deferral=0)
    assert value[0] == pytest.approx((1 - ratio**61) / (1 - ratio))


def test_life_expectancy_is_curtate_unless_asked():
    expected = sum(alive(65, time) for time in range(1, 40))
    assert TABLE.life_expectancy(YEAR)[45] == pytest.approx(expected)
    assert TABLE.life_expectancy(YEAR, complete=True)[45] == pytest.approx(expected + 0.5)


def test_a_period_table_ignores_later_improvement():
    expected = np.cumprod(1 - TABLE.q[45:, 0]).sum()
    assert TABLE.period(YEAR).life_expectancy(YEAR)[45] == pytest.approx(expected)


def test_a_curve_discounts_each_payment_at_its_own_spot_rate():
    maturities = np.arange(1.0, 36)
    curve = YieldCurve(maturities, 0.01 + 0.0005 * maturities)
    expected = sum(alive(70, t) * (1.01 + 0.0005 * t) ** -t for t in range(31))
    value = annuity(TABLE, YEAR, Valuation(interest=curve), np.array([70]))
    assert value[0] == pytest.approx(expected)
    with pytest.raises(InputError, match="curve ends at 35"):
        annuity(TABLE, YEAR, Valuation(interest=curve))


def test_percentages_and_uncovered_ages_and_years_are_refused():
    with pytest.raises(InputError, match=r"write 2% as 0\.02"):
        Valuation(interest=2)
    with pytest.raises(InputError, match="age 19"):
        annuity(TABLE, YEAR, Valuation(), np.array([19]))
    with pytest.raises(InputError, match="table covers"):
        annuity(TABLE, YEAR + 10, Valuation())
