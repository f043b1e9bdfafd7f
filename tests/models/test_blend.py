"""The blend, against its parts fitted alone."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from longevity.basis import Basis, ExcessMortality
from longevity.basis.blend_parts import BlendPart
from longevity.diagnostics.jumps import update_size
from longevity.diagnostics.plausibility import implausibilities
from longevity.errors import InputError
from longevity.estimates import best_estimate
from longevity.fit_state import estimate_state, restored_estimate
from longevity.models import fit_model
from longevity.models.base import DIRECTIONS, Shock
from longevity.simulation.bootstrap import ParameterRisk
from longevity.simulation.replicates import Refitter
from longevity.synthetic import synthetic_population
from longevity.updates.scenarios import next_year_shocks

POPULATION, BLEND = synthetic_population(), Basis(model="blend")
POISSON = BlendPart(model="poisson-lee-carter")


@cache
def fitted(basis=BLEND, year=2024):
    return fit_model(basis, POPULATION, year)


def log_rates(model, sex="male"):
    return np.log(model.projected_rates(sex, 40))


def blend_of(*parts, **keys):
    return Basis(model="blend", parts=parts, **keys)


def test_it_is_the_weighted_mean_of_its_parts_and_fades_where_one_ends():
    apc = BlendPart(model="apc", weight=3, ages=(50, 90), window=20, time_series="arima")
    found = log_rates(fitted(blend_of(POISSON, apc)))
    first = log_rates(fitted(Basis(model="poisson-lee-carter")))
    second = log_rates(fitted(Basis(model="apc", ages=(50, 90), window=20, time_series="arima")))
    np.testing.assert_allclose(found[59:82], (first[59:82] + 3 * second[9:32]) / 4, rtol=1e-7)
    np.testing.assert_allclose(found[50], (first[50] + 0.3 * second[0]) / 1.3, rtol=1e-7)
    np.testing.assert_allclose(found[:50], first[:50])
    np.testing.assert_allclose(found[91:], first[91:])


def spread(model, horizon, drift=False):
    """The standard deviation of ln m at 70, `horizon` years on."""
    size = model.innovation_size
    unit = np.eye((horizon + 1) * size).reshape(-1, horizon + 1, size)
    rates = model.simulated_rates("male", unit[:, 1:], unit[:, 0] * drift)[..., -1]
    row = 70 - model.ages[0]
    return np.linalg.norm(np.log(rates[:, row]) - log_rates(model)[row, horizon - 1])


@pytest.mark.parametrize("series", ["random-walk", "arima"])
def test_blending_a_model_with_itself_hides_none_of_its_risk(series):
    twice = fitted(blend_of(POISSON, POISSON, time_series=series))
    once = fitted(Basis(model="poisson-lee-carter", time_series=series))
    assert spread(twice, 10, drift=True) == pytest.approx(spread(once, 10, drift=True), rel=1e-6)


def test_the_parts_move_together_as_they_did():
    model = fitted()
    parts = np.mean([spread(part, 5) for part in model.parts])
    assert 0.9 * parts < spread(model, 5) <= parts


def test_the_drift_is_learned_as_a_refit_learns_it():
    model = fitted(blend_of(replace(POISSON, window=11), replace(POISSON, window=41)))
    innovations = np.zeros((1, 40, model.innovation_size))
    innovations[0, 0] = 1
    rates = {sex: model.simulated_rates(sex, innovations)[0] for sex in model.data}
    calm, moved = (
        log_rates(model.with_next_year({sex: m[:, 0] for sex, m in each.items()}))
        for each in ({sex: model.projected_rates(sex, 1) for sex in rates}, rates)
    )
    surprise = (np.log(rates["male"]) - log_rates(model))[60:90, 0].mean()
    learned = np.diff((moved - calm)[60:90].mean(axis=0)).mean()
    assert learned == pytest.approx(surprise / model.drift_window.after(1).span, rel=0.15)


@pytest.mark.parametrize(
    "basis",
    [
        replace(BLEND, exclude_years=(2020,)),
        blend_of(POISSON, BlendPart(model="cbd", window=15), jump_off="observed"),
        replace(BLEND, excess_mortality=ExcessMortality()),
        Basis(model="poisson-lee-carter", jump_off="observed", excess_mortality=ExcessMortality()),
    ],
)
def test_the_bootstrap_in_batches_is_the_bootstrap_one_by_one(basis):
    model = fitted(basis)
    refitter, rng = ParameterRisk.of(model).source, np.random.default_rng(1)
    deaths, draws = refitter.deaths(rng, 3), rng.standard_normal((3, 11, model.innovation_size))
    found, expected = (
        next(each.rates(["female"], np.arange(3), draws[:, 1:], draws[:, 0], 2))
        for each in (refitter.refit(deaths), Refitter.refit(refitter, deaths))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_replicates_centre_on_the_best_estimate_with_its_cohort_effects(hmd):
    model = fit_model(BLEND, hmd("GBR_NP"), 2019)
    replicates = ParameterRisk.of(model).draw(np.random.default_rng(1), 100)
    calm = np.zeros((100, 40, model.innovation_size))
    rates = np.log(next(replicates.rates(["male"], np.arange(100), calm, None)))
    assert np.abs(rates.mean(axis=0) - log_rates(model))[60:90, :10].max() < 0.01


def test_last_years_window_is_kept_for_each_part():
    held = fitted(BLEND.with_start_of(2023))
    assert [part.kept_years[0] for part in held.parts] == [1994, 2004]
    longer = fitted(BLEND, 2023).refit(held.data)
    np.testing.assert_allclose(log_rates(held), log_rates(longer), rtol=1e-6)


@pytest.mark.parametrize("country", ["ISL", "NLD"])
def test_a_small_country_and_a_pandemic(hmd, country):
    estimate = best_estimate(hmd(country), replace(BLEND, excess_mortality=ExcessMortality()), 2022)
    restored = restored_estimate(estimate_state(estimate))
    assert not implausibilities(estimate, "male") + implausibilities(estimate, "female")
    assert len(next_year_shocks(restored, map(Shock, DIRECTIONS)).scenarios) == 2
    np.testing.assert_array_equal(restored.tables["male"].q, estimate.tables["male"].q)
    assert ParameterRisk.of(restored.model).draw_usable(np.random.default_rng(1), 2)[1] == 0


def test_its_updates_are_calmer_than_poisson_lee_carters(hmd):
    def size(model):
        fits = [best_estimate(hmd("BEL"), Basis(model=model), y) for y in range(2011, 2020)]
        return np.linalg.norm([update_size(*pair, "female") for pair in pairwise(fits)])

    assert size("blend") < 0.85 * size("poisson-lee-carter")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: blend_of(), "parts must list"),
        (lambda: BlendPart(model="li-lee"), "cannot be part of a blend"),
        (lambda: BlendPart(model="apc", weight=0), "must be positive"),
        (lambda: Basis(parts=(POISSON,)), "no use for parts"),
        (lambda: blend_of(BlendPart(model="apc"), ages=(0, 100)), "covers ages 0-54"),
        (lambda: blend_of(replace(POISSON, ages=(0, 99)), ages=(20, 90)), "must lie within"),
        (lambda: blend_of(POISSON, BlendPart(model="apc", factors=2)), "part 2 .* no use"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
