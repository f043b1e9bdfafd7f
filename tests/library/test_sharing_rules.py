from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import binom
from strategies import AGES, funds, update, updates

from longevity import (
    CannotShareError,
    InputError,
    Members,
    Valuation,
    cohort_micro_risks,
    fund_micro_risk,
    share,
    value_update,
)
from longevity.funds.sharing import RULES

VALUATION = Valuation()
UPDATE = update()
LEVELS = np.array([0.025, 0.5, 0.975])


def values_of(*columns, **options):
    return value_update(Members.grouped(*columns, **options), UPDATE, VALUATION)


def present_value(table, age, deferral):
    total, alive = 0.0, 1.0
    for term in range(AGES[-1] - age + 1):
        total += alive * 1.02**-term * (term >= deferral)
        alive *= 1 - table.q[age + term - AGES[0], term + 1]
    return total


def test_factors_and_returns_match_a_fund_worked_by_loops():
    rows = [("male", 40, 100, 5, 99), ("female", 40, 50, 4, 50), ("male", 66, 30, 9, 29)]
    rows += [("male", 70, 80, 10, 77), ("female", 85, 40, 8, 38)]
    before, after, alive = [], [], []
    for sex, age, count, pension, _ in rows:
        old, new = (present_value(t[sex], age + 1, 66 - age) for t in (UPDATE.before, UPDATE.after))
        before.append(count * pension * (1 - UPDATE.before[sex].q[age - 20, 0]) * old)
        after.append(count * pension * UPDATE.survival[sex][age - 20] * new)
        alive.append(pension * new)
    v, w = np.array(before), np.array(after)
    own = [v[:2].sum() / w[:2].sum(), *(v / w)[2:]]
    cut = 1 - (w - v)[3:].sum() / v[:3].sum()
    expected = {
        "within-cohort": own,
        "full": [v.sum() / w.sum()] * 4,
        "retirees-pooled": [*own[:2], *[v[3:].sum() / w[3:].sum()] * 2],
        "actives-only": [own[0] * cut, own[1] * cut, 1, 1],
    }
    *columns, survivors = zip(*rows, strict=True)
    for rule, factors in expected.items():
        sharing = share(values_of(*columns, survivors=survivors), rule)
        np.testing.assert_allclose(1 + sharing.gamma_macro, factors)
        by_cell = np.array([factors[0], *factors])
        micro = (w @ by_cell) / (np.array(survivors) * alive @ by_cell)
        assert 1 + sharing.gamma_micro == pytest.approx(micro)
        returns = sharing.returns()
        row = np.flatnonzero(returns.age == 70)[0]
        assert returns.cohort_return[row] == pytest.approx(by_cell[3] * w[3] / v[3] - 1)
        assert returns.survivor_return[row] == pytest.approx(
            micro * by_cell[3] * 80 * alive[3] / v[3] - 1
        )
        assert returns.death_return[row] == -1


@given(funds(), updates)
def test_every_rule_conserves_value_and_transfers_cancel(members, scenario):
    values = value_update(members, scenario, VALUATION)
    total = values.before.sum()
    for rule in RULES:
        try:
            sharing = share(values, rule)
        except CannotShareError:
            burden = (values.after - values.before)[members.retired].sum()
            capacity = values.before[~members.retired].sum()
            assert rule == "actives-only"
            assert capacity == 0 or burden >= capacity
            continue
        gamma = dict(
            zip(zip(sharing.age, sharing.retired, strict=True), sharing.gamma_macro, strict=True)
        )
        factor = np.array(
            [1 + gamma.get(key, 0) for key in zip(members.age, members.retired, strict=True)]
        )
        assert factor @ values.after == pytest.approx(total, rel=1e-12)
        if not np.isnan(members.surviving_pension).any():
            actual = np.nan_to_num(members.surviving_share) * values.if_alive_after
            assert (1 + sharing.gamma_micro) * factor @ actual == pytest.approx(total, rel=1e-12)
        returns = sharing.returns()
        assert abs(returns.wealth_transfer.sum()) <= 1e-12 * total
        parts = (1 + returns.adjustment) * (1 + returns.survival_credit) * (1 + returns.revaluation)
        np.testing.assert_allclose(parts, 1 + returns.survivor_return)
        if rule == "actives-only":
            assert (sharing.gamma_macro[sharing.retired] == 0).all()


def test_without_actives_only_actives_only_is_left_out():
    values = values_of("male", [70, 80], 10, 1)
    with pytest.raises(CannotShareError, match="no actives"):
        share(values, "actives-only")
    np.testing.assert_allclose(
        share(values, "retirees-pooled").factor, share(values, "full").factor
    )


def test_actives_cannot_lose_more_than_they_have():
    with pytest.raises(CannotShareError, match="more than they can bear"):
        share(values_of("male", [25, 70], [1, 10_000], 1), "actives-only")


def test_without_retired_the_actives_bear_their_own_change():
    values = values_of("female", [30, 50], 10, 1)
    for rule in ("actives-only", "retirees-pooled"):
        np.testing.assert_allclose(share(values, rule).factor, values.before / values.after)


def test_cohorts_without_value_get_no_row():
    assert share(values_of("male", [20, 50, 100], 10, [0, 1, 1]), "full").age.tolist() == [50]
    for rule in RULES:
        sharing = share(values_of("male", [30, 70], 10, 0), rule)
        assert len(sharing.age) == len(sharing.returns().age) == 0


def test_status_overrides_age_and_a_pension_in_payment_is_not_deferred():
    values = values_of("male", [60, 60], 1, 1, retired=[True, False])
    table = UPDATE.before["male"]
    expected = [present_value(table, 61, 0), present_value(table, 61, 6)]
    np.testing.assert_allclose(values.if_alive_before, expected)


def test_a_cut_off_age_widens_the_pool():
    values = values_of("male", [40, 60, 80], 10, 1)
    factor = share(values, "retirees-pooled", pool_from_age=55).factor
    np.testing.assert_allclose(factor[1:], values.before[1:].sum() / values.after[1:].sum())


def test_spreading_an_adjustment_restores_the_funding_ratio_in_equal_steps():
    values = values_of("male", [40, 80], 10, 1)
    start = values.before.sum() / values.after.sum()
    np.testing.assert_allclose(
        share(values, "full").funding_ratios(4), start ** np.linspace(1, 0, 5)
    )


@pytest.mark.parametrize(("age", "message"), [(19, "younger"), (101, "older")])
def test_members_outside_the_table_are_refused(age, message):
    with pytest.raises(InputError, match=message):
        values_of("male", age, 1, 1)


@pytest.mark.parametrize("count", [1, 12, 150])
def test_a_cohorts_micro_risk_has_binomial_quantiles(count):
    p = UPDATE.survival["male"][85 - 20]
    _, _, (risk,) = cohort_micro_risks(values_of("male", 85, count, 7), LEVELS)
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(risk.quantiles, count * p / binom.isf(LEVELS, count, p) - 1)
    assert risk.sd == pytest.approx(np.sqrt((1 - p) / (count * p)))


@pytest.mark.parametrize("count", [4, 400])
def test_a_funds_micro_risk_agrees_with_drawing_survivors(count):
    ages = np.arange(50, 95)
    values = values_of("male", ages, count, 100.0 + ages)
    sharing = share(values, "within-cohort")
    survivors = np.random.default_rng(1).binomial(count, values.survival, (40_000, len(ages)))
    gamma = values.before.sum() / (survivors / count @ (sharing.factor * values.if_alive_after)) - 1
    risk = fund_micro_risk(sharing, LEVELS)
    np.testing.assert_allclose(risk.quantiles, np.quantile(gamma, LEVELS), atol=0.05 * risk.sd)
    assert risk.sd == pytest.approx(gamma.std(), rel=0.05)


def test_unequal_pensions_widen_micro_risk():
    pensions = np.random.default_rng(2).lognormal(0, 1, 2000)
    equal = Members.grouped("male", 80, 2000, pensions.mean())
    members = replace(equal, pension_squares=np.array([pensions @ pensions]))
    values = value_update(members, UPDATE, VALUATION)
    p = values.survival[0]
    alive = np.random.default_rng(3).random((3000, 2000)) < p
    gamma = p * pensions.sum() / (alive @ pensions) - 1
    assert fund_micro_risk(share(values, "full"), LEVELS).sd == pytest.approx(gamma.std(), rel=0.05)
