"""Simulated table updates, against whole tables, real refits and drawn markets."""

from dataclasses import replace

import numpy as np
import pytest

from longevity import Basis, MortalityTable, best_estimate, synthetic_population
from longevity.guarantees.history import payment_history
from longevity.guarantees.pensions import Product, quote
from longevity.guarantees.risk import payment_risk, payment_risks
from longevity.guarantees.updates import FutureUpdates, simulate_updates
from longevity.simulation.chunks import Cores

PRODUCT, RATE, LEVELS = Product(), 0.034, (0.05, 0.5, 0.95)


def setting(**options):
    estimate = best_estimate(synthetic_population(), Basis(**options), 2024)
    priced = quote(PRODUCT, estimate.tables["male"], 2025)
    return estimate, priced, FutureUpdates.of(estimate, "male", 67, priced.survival)


def factors(tables, years):
    history = payment_history(PRODUCT, tables, 2025 + years)
    return np.array([each.variable_payment / history[0].variable_payment for each in history])


@pytest.mark.parametrize(
    ("options", "every", "tolerance"),
    [
        ({"closure": "flat"}, 1, 1e-9),
        ({"closure": "flat", "first_year": 1990}, 3, 1e-9),
        ({}, 1, 1e-3),
        ({"model": "cbd", "ages": (55, 89)}, 1, 3e-3),
    ],
)
def test_the_diagonal_agrees_with_whole_simulated_tables(options, every, tolerance):
    estimate, _, updates = setting(**options)
    surprises = updates.surprises(np.random.default_rng(1), 6)
    for path, found in zip(surprises, updates.adjustments(surprises, RATE, every), strict=True):
        tables = {}
        for seen in range(0, 44, every):
            window = path[:seen] if "first_year" in options else path[:seen][-29:]
            known = path.copy()
            known[seen:] = window.sum(axis=0) / (34 + seen if "first_year" in options else 29)
            rates = estimate.model.simulated_rates("male", known[None])[0]
            q = estimate.complete("male", rates, 2025)
            tables[2024 + seen] = MortalityTable(estimate.ages, np.arange(2025, 2068), q)
        assert found == pytest.approx([*factors(tables, 42), found[-2]], abs=tolerance)


def test_an_update_moves_the_pension_as_a_real_refit_does():
    """Without the drift's re-estimation, the move would be a fifth too small."""
    estimate, _, updates = setting(closure="flat", first_year=1995)
    model, surprise = estimate.model, np.zeros((1, 43, 2))

    def refitted(size):
        surprise[0, 0] = size
        data = {
            sex: cells.with_next_year(model.simulated_rates(sex, surprise)[0, :, 0])
            for sex, cells in model.data.items()
        }
        after = replace(estimate, model=model.refit(data)).tables["male"]
        return factors({2024: estimate.tables["male"], 2025: after}, 1)[1]

    real = refitted(0) / refitted(-1.5) - 1
    assert 1 / updates.adjustments(surprise, RATE)[0, 1] - 1 == pytest.approx(real, rel=0.05)
    assert real > 0.01


def test_surprises_hold_the_error_in_the_drift():
    *_, updates = setting()
    total = updates.surprises(np.random.default_rng(1), 20_000)[:, :20, 0].sum(axis=1)
    assert total.var() == pytest.approx(20 + 20**2 / 29, rel=0.05)


def test_paths_depend_on_the_seed_and_not_on_the_cores():
    estimate, priced, _ = setting()
    one, two, other = (
        simulate_updates(priced, estimate, "male", paths=2101, **options)
        for options in ({}, {"runner": Cores(2)}, {"seed": 2})
    )
    assert one.shape == (2101, 44)
    assert np.array_equal(one, two)
    assert not np.array_equal(one, other)


def test_without_updates_the_quantiles_are_the_closed_form():
    _, priced, _ = setting()
    for adjustments in (None, np.ones((500, 44))):
        expected = np.array([priced.variable.quantile(level) for level in LEVELS])
        assert payment_risk(priced, LEVELS, adjustments).quantiles == pytest.approx(expected)


@pytest.mark.parametrize("risk", ["market", "longevity", "combined"])
def test_risks_agree_with_drawn_markets_and_deaths(risk):
    _, priced, _ = setting()
    generator, draws = np.random.default_rng(3), 100_000
    # Far wider than real updates, so that leaving them out cannot pass.
    adjustments = np.exp(generator.normal(-0.005, 0.05, (2000, 44)).cumsum(axis=1))
    found = payment_risks(priced, LEVELS, adjustments)[risk]
    moves = generator.standard_normal((draws, 44))
    moves[:, 0] = 0
    volatility, years = 0.2 * (risk != "longevity"), np.arange(44)

    def growth(share):
        return np.exp(share * volatility * moves.cumsum(1) - (share * volatility) ** 2 * years / 2)

    paid = priced.variable.expected_payment * growth(0.35)
    if risk != "market":
        paid *= np.tile(adjustments, (draws // 2000, 1))
    floor = priced.guaranteed.floor
    guaranteed = floor + priced.guaranteed.bonus * growth(1.0)
    last = (generator.random((draws, 1)) < priced.survival).sum(axis=1) - 1
    assert found.expected == pytest.approx(paid.mean(axis=0), rel=0.006)
    assert found.quantiles == pytest.approx(np.quantile(paid, LEVELS, axis=0), rel=0.015)
    assert found.below_floor == pytest.approx((paid < floor).mean(axis=0), abs=0.006)
    assert found.below_guaranteed == pytest.approx((paid < guaranteed).mean(axis=0), abs=0.006)
    ending = (paid[np.arange(draws), last] < floor).mean()
    assert found.ending_below_floor == pytest.approx(ending, abs=0.006)
