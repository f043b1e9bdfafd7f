"""Each model finds the parameters from which deaths were simulated."""

import numpy as np
import pytest
from scipy import stats

from longevity.basis import Basis, ExcessMortality
from longevity.data import MortalityData
from longevity.estimates import best_estimate
from longevity.models import fit_model
from longevity.models.laws import LAWS, fit_law

AGES, YEARS = np.arange(55, 90), np.arange(1980, 2020)
U, BORN = AGES - 72.0, YEARS - AGES[:, None]
COHORTS = np.arange(BORN.min() + 3, BORN.max() - 2)
ALPHA = -3.5 + 0.1 * U + 0.03 * np.sin(U / 3)
BETA = (1 - 0.03 * U + 0.2 * np.cos(U / 4)) / (1 - 0.03 * U + 0.2 * np.cos(U / 4)).sum()
ONE, LIVES = np.ones(len(AGES)), 1e7


def walk(seed, drift, sigma, count=None):
    index = np.random.default_rng(seed).normal(drift, sigma, count or len(YEARS)).cumsum()
    return index - index.mean()


def without_polynomials(values, degree):
    x = np.arange(len(values))
    return values - np.polynomial.Polynomial.fit(x, values, degree)(x)


def simulate(predictor, link="log", lives=LIVES, ages=AGES, years=YEARS, seed=0):
    rng, size = np.random.default_rng(seed), np.full(predictor.shape, lives)
    if link == "log":
        deaths = rng.poisson(size * np.exp(predictor)).astype(float)
        return {"male": MortalityData(ages, years, deaths, size)}
    q = 1 / (1 + np.exp(-predictor)) if link == "logit" else -np.expm1(-np.exp(predictor))
    deaths = rng.binomial(int(lives), q).astype(float)
    return {"male": MortalityData(ages, years, deaths, size - deaths / 2)}


def fit(data, **options):
    options = {"ages": (55, 89), "window": 40} | options
    return fit_model(Basis(**options), data, int(data["male"].years[-1]))


def assert_found(model, share, **truth):
    """Within `share` of each parameter's own spread."""
    assert model.statistics("male").converged
    for name, values in truth.items():
        found = model.parameters("male")[name].values
        scale = np.ptp(values) or abs(np.mean(values))
        np.testing.assert_allclose(found, values, atol=share * scale, rtol=0, err_msg=name)


KAPPA = walk(1, -0.6, 0.8)
LEE_CARTER = ALPHA[:, None] + np.outer(BETA, KAPPA)
LEVEL, SLOPE, THIRD = walk(2, -0.02, 0.02), walk(3, 3e-4, 1e-3), walk(4, 0, 1e-3)
# α, the period terms, and the degree of the polynomials that γ is free of.
TRUTHS = {
    "cbd": (None, [(ONE, LEVEL - 3.5), (U, SLOPE + 0.1)], None),
    "apc": (ALPHA, [(ONE, LEVEL)], 1),
    "renshaw-haberman": (ALPHA, [(BETA, KAPPA)], 0),
    "m6": (None, [(ONE, LEVEL - 3.5), (U, SLOPE + 0.1)], 1),
    "m7": (None, [(ONE, LEVEL - 3.5), (U, SLOPE + 0.1), (U**2 - 102, THIRD / 10)], 2),
    "plat": (ALPHA, [(ONE, LEVEL), (-U, SLOPE), (np.maximum(-U, 0), 3 * THIRD)], 2),
    "reduced-plat": (ALPHA, [(ONE, LEVEL), (-U, SLOPE)], 2),
}


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("name", TRUTHS)
def test_age_period_cohort_models(name, link):
    alpha, period, degree = TRUTHS[name]
    predictor = sum(np.outer(beta, kappa) for beta, kappa in period)
    truth = dict(zip(["kappa", "kappa_2", "kappa_3"], [k for _, k in period], strict=False))
    if alpha is not None:
        predictor, truth["alpha"] = predictor + alpha[:, None], alpha
    if degree is not None:
        truth["gamma"] = without_polynomials(walk(5, 0.002, 0.03, len(COHORTS)), degree)
        predictor = predictor + np.interp(BORN, COHORTS, truth["gamma"])
    model = fit(simulate(predictor, link, 1e9), model=name, link=link)
    assert_found(model, 0.01, beta=period[0][0], **truth)


@pytest.mark.parametrize(
    ("name", "link", "drawn"),
    [
        ("lee-carter", "log", "log"),
        ("poisson-lee-carter", "log", "log"),
        ("binomial-lee-carter", "log", "cloglog"),
        ("binomial-lee-carter", "logit", "logit"),
        ("negative-binomial-lee-carter", "log", "log"),
    ],
)
def test_lee_carter(name, link, drawn):
    model = fit(simulate(LEE_CARTER, drawn, 1e8), model=name, link=link)
    assert_found(model, 0.005, alpha=ALPHA, beta=BETA, kappa=KAPPA)
    if name != "lee-carter":
        found = model.statistics("male")
        assert found.deviance / (found.n_cells - found.n_parameters) == pytest.approx(1, abs=0.12)


def test_negative_binomial_dispersion_and_likelihood():
    frailty = np.random.default_rng(3).gamma(400, 1 / 400, LEE_CARTER.shape)
    data = simulate(LEE_CARTER + np.log(frailty), lives=1e6)
    model = fit(data, model="negative-binomial-lee-carter")
    assert_found(model, 0.08, alpha=ALPHA, kappa=KAPPA)
    phi = model.parameters("male")["dispersion"].values[0]
    # Maximum likelihood leaves out the 108 degrees of freedom of 1,400.
    assert phi == pytest.approx((1 - 108 / 1400) / 400, rel=0.12)
    mean = 1e6 * model.fitted_rates("male")

    def loglik(phi):
        return stats.nbinom.logpmf(data["male"].deaths, 1 / phi, 1 / (1 + phi * mean)).sum()

    assert model.statistics("male").loglik == pytest.approx(loglik(phi), rel=1e-10)
    assert loglik(phi) > max(loglik(0.99 * phi), loglik(1.01 * phi))


def test_a_second_svd_factor():
    beta = U - BETA * (BETA @ U) / (BETA @ BETA)
    kappa = THIRD - KAPPA * (KAPPA @ THIRD) / (KAPPA @ KAPPA)
    length = np.linalg.norm(beta) * np.sign(beta.sum())
    model = fit(simulate(LEE_CARTER + np.outer(beta, kappa), lives=1e9), factors=2)
    assert_found(model, 0.01, beta=BETA, kappa=KAPPA, beta_2=beta / length, kappa_2=kappa * length)


@pytest.mark.parametrize("name", ["girosi-king", "p-spline"])
def test_each_ages_own_drift(name):
    drift = -0.015 + 0.0005 * U
    model = fit(simulate(-3.5 + 0.1 * U[:, None] + np.outer(drift, YEARS - 2000)), model=name)
    assert_found(model, 0.02, drift=drift)
    expected = np.exp(-3.5 + 0.1 * U + drift * 49)
    np.testing.assert_allclose(model.projected_rates("male", 30)[:, -1], expected, rtol=0.02)


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("gompertz", {"a": 1e-5, "b": 0.11}),
        ("makeham", {"a": 1e-5, "b": 0.11, "c": 8e-4}),
        ("kannisto", {"a": 4e-6, "b": 0.12}),
        ("heligman-pollard", dict(A=8e-4, B=0.04, C=0.12, D=6e-4, E=12, F=20, G=3e-5, H=1.105)),  # noqa: C408
    ],
)
def test_laws(law, truth):
    ages = np.arange(0 if len(truth) > 3 else 30, 91)
    log_rates = np.log(LAWS[law][0](ages, truth))[:, None] - 0.002 * (KAPPA[-1] - KAPPA)
    data = simulate(log_rates, lives=1e9, ages=ages)
    assert fit_law(law, data["male"], 2019).parameters == pytest.approx(truth, rel=0.03)
    model = fit(data, model=law, ages=(int(ages[0]), 90))
    assert_found(model, 0.03, **{f"law_{name}": value for name, value in truth.items()})
    np.testing.assert_allclose(model.fitted_rates("male"), np.exp(log_rates), rtol=0.02)


def test_heligman_pollard_by_hand():
    values = dict(zip("ABCDEFGH", [0.001, 1, 1, 0.002, 5, 20, 1e-4, 1.1], strict=True))
    odds = 1e-4 * 1.1**20
    q = 0.001**21 + 0.002 + odds / (1 + odds)
    assert LAWS["heligman-pollard"][0](np.array([20]), values) == pytest.approx(-np.log(1 - q))


def test_li_lee():
    years, rng = np.arange(1700, 2020), np.random.default_rng(2)
    common, own = walk(1, -0.05, 0.2, len(years)), np.zeros(len(years))
    for year in range(1, len(years)):
        own[year] = 0.7 * own[year - 1] + rng.normal(0, 0.1)
    beta, own = (U + 5) / np.linalg.norm(U + 5), own - own.mean()
    group = ALPHA[:, None] + np.outer(BETA, common)
    country = simulate(group + 0.01 * U[:, None] + np.outer(beta, own), lives=1e9, years=years)
    basis = Basis(model="li-lee", ages=(55, 89), first_year=1700)
    model = fit_model(basis, country, 2019, simulate(group, lives=1e9, years=years, seed=1))
    assert_found(model, 0.01, common_kappa=common, alpha=0.01 * U, beta=beta, kappa=own)
    assert_found(model, 0.12, phi=0.7, sigma=0.1, common_sigma=0.2)


def test_excess_mortality():
    excess = np.interp(AGES, [60, 72.5, 85], [0.04, 0.12, 0.08], left=0)
    trend = ALPHA[:, None] - 0.5 * np.outer(BETA, np.arange(60))
    data = simulate(trend[:, :40] + np.outer(excess, YEARS > 2016), lives=1e9)
    settings = ExcessMortality(trend_end=2016, decay=0.5, permanent_share=0.2, ages=(60, 85))
    model = fit(data, model="poisson-lee-carter", window=37, excess_mortality=settings)
    assert_found(model, 0.01, excess_2019=excess)
    expected = trend[:, 40:] + np.outer(excess, 0.2 + 0.8 * 0.5 ** np.arange(1, 21))
    np.testing.assert_allclose(np.log(model.projected_rates("male", 20)), expected, atol=2e-3)


def test_booths_window_starts_where_the_trend_broke():
    years = np.arange(1960, 2020)
    kappa = -0.7 * np.maximum(years - 1985, 0)
    data = simulate(ALPHA[:, None] + np.outer(BETA, kappa), lives=1e6, years=years)
    assert 1985 <= fit(data, window="booth").years[0] <= 2000
    assert fit(data, window="booth", first_year=2000).years[0] == 2000


@pytest.mark.parametrize(("slopes", "terms"), [([0], 0), ([-0.3], 1), ([-0.3, 0.1], 2)])
def test_fund_experience(slopes, terms):
    estimate = best_estimate(simulate(LEE_CARTER), Basis(ages=(55, 89)))
    factors = np.exp(np.polynomial.polynomial.polyval(U / 10, slopes))
    fund = simulate(LEE_CARTER + np.log(factors)[:, None], lives=2000, seed=4)
    found = estimate.with_experience(fund, significance=0.01).experience["male"]
    assert found.statistics["terms"] == terms
    np.testing.assert_allclose(found.at(AGES[8:]), factors[8:], rtol=0.03)


def test_a_tiny_fund_gets_no_factors():
    estimate = best_estimate(simulate(LEE_CARTER), Basis(ages=(55, 89)))
    found = estimate.with_experience(simulate(LEE_CARTER, lives=0.1)).experience["male"]
    assert np.all(found.factors == 1)
    assert "its factors are 1" in found.notes[0]
