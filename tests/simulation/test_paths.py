"""Learning the drift and adding a year, against real refits."""

from dataclasses import replace

import numpy as np
import pytest

from longevity import Basis, ExcessMortality, best_estimate, synthetic_population
from longevity.simulation.paths import Paths

PANDEMIC = (2022, 2023, 2024)


def fitted(population=None, year=2024, **options):
    basis = Basis(**{"model": "poisson-lee-carter", "ages": (60, 89), **options})
    return best_estimate(population or synthetic_population(), basis, year)


def uncertain(estimate, count=1):
    rng = np.random.default_rng(4)
    paths = Paths.draw(estimate, count, 8, rng)
    return replace(paths, drift_errors=rng.standard_normal((count, paths.innovations.shape[2])))


def refitted(paths, years):
    model, rates = paths.estimate.model, paths.model_rates(years)
    for year in range(years):
        model = model.with_next_year({sex: each[0, :, year] for sex, each in rates.items()})
    return model


def yearly_change(rates):
    return np.log(rates[..., -1] / rates[..., -2])


@pytest.mark.parametrize("years", [1, 6])
@pytest.mark.parametrize("excluded", [(), (2020, 2021), PANDEMIC, (2000, 2024, 2025)])
def test_the_drift_is_learned_as_a_refit_estimates_it(excluded, years):
    paths = uncertain(fitted(first_year=2000, exclude_years=excluded))
    real = refitted(paths, years).projected_rates("male", 30)
    learned = paths.known_after(years).model_rates(30, skip=years)["male"][0]
    today = paths.estimate.model.projected_rates("male", 2)
    moved = (yearly_change(learned) - yearly_change(today)).mean()
    assert abs(moved) > 1e-4
    assert moved == pytest.approx((yearly_change(real) - yearly_change(today)).mean(), rel=0.01)
    assert learned == pytest.approx(real, rel=2e-3)


@pytest.mark.parametrize("excluded", [(), PANDEMIC])
def test_a_rolling_window_learns_as_a_refit_on_that_window_does(excluded):
    """The years that leave the window move the drift too, on the central path as on any other."""
    estimate, years = fitted(window=20, exclude_years=excluded), 4
    paths, window = uncertain(estimate), estimate.model.drift_window

    def drift(each):
        later = best_estimate(refitted(each, years).data, estimate.model.basis, 2024 + years)
        return yearly_change(later.model.projected_rates("male", 2)).mean()

    revision = window.revision(window.surprises(paths.innovations[:, :years], paths.drift_errors))
    central = Paths.central(estimate)
    learned = replace(central, drift_errors=revision * np.sqrt(window.span))
    after, before = (yearly_change(x.model_rates(3)["male"]).mean() for x in (learned, central))
    assert after - before == pytest.approx(drift(paths) - drift(central), rel=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"exclude_years": PANDEMIC},
        {"excess_mortality": ExcessMortality(trend_end=2019)},
        {"model": "cbd", "exclude_years": (1995, 2024)},
    ],
)
def test_learning_the_drift_leaves_the_years_seen_as_they_were(options):
    paths = uncertain(fitted(**options), 5)
    for sex, rates in paths.known_after(5).model_rates(5).items():
        assert rates == pytest.approx(paths.model_rates(5)[sex], rel=1e-12)


def test_a_frozen_trend_keeps_its_drift_and_its_own_span():
    window = fitted(excess_mortality=ExcessMortality(trend_end=2019)).model.drift_window
    assert (window.span, window.gap) == (29, 1)
    assert not window.revision(np.ones((2, 5, 2))).any()


@pytest.mark.parametrize("model", ["poisson-lee-carter", "binomial-lee-carter"])
def test_next_year_counts_in_full_after_a_year_without_data(model):
    population = synthetic_population()
    blank = {
        sex: replace(data, exposure=np.where(data.years == 2024, np.nan, data.exposure))
        for sex, data in population.items()
    }
    estimates = fitted(blank, model=model), fitted(model=model, exclude_years=(2024,))
    missing, excluded = (
        Paths.around(each, np.full((1, 1, 2), -2.0)).after_update(20, ["male"])[0]["male"]
        for each in estimates
    )
    assert missing == pytest.approx(excluded, rel=2e-3)
    assert np.all(missing[:25, 1:] < estimates[0].tables["male"].q[:25, 1:21])


def test_a_binomial_model_sees_next_years_probabilities_without_bias():
    model = fitted(model="binomial-lee-carter").model
    rates = {sex: model.projected_rates(sex, 1)[:, 0] for sex in model.data}
    data = model.with_next_year(rates).data["male"]
    crude = data.deaths[:, -1] / (data.exposure + data.deaths / 2)[:, -1]
    assert crude == pytest.approx(1 - np.exp(-rates["male"]), rel=1e-12)
