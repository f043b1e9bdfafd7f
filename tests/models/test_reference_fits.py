"""Against StMoMo, demography and MortalitySmooth on Dutch data."""

import numpy as np
import pandas as pd
import pytest

from longevity.basis import Basis
from longevity.models import fit_model

OLD = "nld_male_55-89_1970-2019"
NAMES = {"rh": "renshaw-haberman", "plat2": "reduced-plat", "plat3": "plat"}
LEE_CARTER = {"log": "poisson-lee-carter", "logit": "binomial-lee-carter"}
LINKS = list(LEE_CARTER)


@pytest.fixture
def read(shared):
    return lambda folder, name: pd.read_csv(shared / "reference" / folder / f"{name}.csv")


def grid(frame, column):
    return frame.pivot(index="age", columns="year", values=column).to_numpy()


def on_scale(rates, link):
    return -np.expm1(-rates) if link == "logit" else rates


def old_men(hmd, name, link, **options):
    model = LEE_CARTER[link] if name == "lc" else NAMES.get(name, name)
    basis = Basis(model=model, link=link, ages=(55, 89), first_year=1970, clip_cohorts=3, **options)
    return fit_model(basis, {"male": hmd("NLD")["male"]}, 2019)


def all_ages(hmd, sex, **options):
    basis = Basis(ages=(0, 100), open_age=False, first_year=1977, **options)
    return fit_model(basis, {sex: hmd("NLD")[sex]}, 2004)


def assert_statistics(statistics, row):
    assert statistics.converged
    assert (statistics.n_parameters, statistics.n_cells) == (row.npar, row.nobs)
    for name in ("deviance", "loglik", "bic"):
        assert getattr(statistics, name) == pytest.approx(row[name], rel=1e-6)


def assert_parameters(model, sex, reference, kappa_tolerance):
    found = model.parameters(sex)
    for ours, theirs, tolerance in (
        ("alpha", "ax", 1e-6),
        ("beta", "bx", 1e-7),
        ("kappa", "kt", kappa_tolerance),
    ):
        expected = reference[reference.parameter.str.startswith(theirs)].value
        np.testing.assert_allclose(found[ours].values, expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", ["lc", "cbd", "apc", "rh", "m6", "m7", "plat2", "plat3"])
def test_fit_matches_stmomo(hmd, read, name, link):
    model = old_men(hmd, name, link)
    row = read(OLD, "summary").set_index(["model", "link"]).loc[name, link]
    assert_statistics(model.statistics("male"), row)
    used = model.weighted_cells("male")
    assert np.array_equal(used, grid(read(OLD, "input"), "weight") == 1)
    expected = grid(read(OLD, f"{name}_{link}_fitted"), "rate")
    fitted = on_scale(model.fitted_rates("male"), link)
    np.testing.assert_allclose(fitted[used], expected[used], rtol=1e-5)
    assert model.statistics("male").deviance <= row.deviance * (1 + 1e-10)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", ["apc", "m6", "m7", "plat3"])
def test_cohort_effects_have_stmomos_constraints(hmd, read, name, link):
    expected = read(OLD, f"{name}_{link}_params").query("parameter == 'gc'").dropna()
    gamma = old_men(hmd, name, link).parameters("male")["gamma"]
    assert list(gamma.positions) == list(expected["index"])
    np.testing.assert_allclose(gamma.values, expected.value, atol=1e-6)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", ["lc", "cbd"])
@pytest.mark.parametrize(("jump_off", "column"), [("fitted", "fit"), ("observed", "actual")])
def test_forecast_matches_stmomo(hmd, read, name, link, jump_off, column):
    model = old_men(hmd, name, link, jump_off=jump_off)
    expected = grid(read(OLD, f"{name}_{link}_forecast"), f"rate_jump_{column}")
    projected = on_scale(model.projected_rates("male", expected.shape[1]), link)
    np.testing.assert_allclose(projected, expected, rtol=1e-5)
    walk = read(OLD, f"{name}_{link}_rwd")
    np.testing.assert_allclose(model.series.drift, walk.drift, rtol=1e-5)
    np.testing.assert_allclose(model.series.covariance, walk.filter(like="cov"), rtol=1e-5)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("sex", ["male", "female"])
def test_lee_carter_at_all_ages_matches_stmomo(hmd, read, sex, link):
    folder = f"nld_{sex}_0-100_1977-2004"
    model = all_ages(hmd, sex, model=LEE_CARTER[link], link=link)
    assert_statistics(model.statistics(sex), read(folder, "summary").set_index("link").loc[link])
    assert_parameters(model, sex, read(folder, f"lc_{link}_params"), 1e-4)


@pytest.mark.parametrize("sex", ["male", "female"])
@pytest.mark.parametrize(
    ("adjustment", "name", "tolerance"),
    [("none", "none", 1e-9), ("deaths", "dt", 2e-4), ("life-expectancy", "e0", 2e-4)],
)
def test_svd_matches_demography(hmd, read, sex, adjustment, name, tolerance):
    model = all_ages(hmd, sex, kappa_adjustment=adjustment)
    assert model.statistics(sex).converged
    reference = read(f"nld_{sex}_0-100_1977-2004", f"lca_{name}_params")
    assert_parameters(model, sex, reference, tolerance)


def test_p_spline_matches_mortalitysmooth(hmd, read):
    def fit(smoothing):
        basis = Basis(model="p-spline", first_year=1970, smoothing=smoothing)
        return fit_model(basis, {"male": hmd("NLD")["male"]}, 2019)

    summary = read(OLD, "pspline_summary").set_index("smoothing")
    for name, row in summary.iterrows():
        model = fit((row.lambda_age, row.lambda_year))
        expected = np.exp(grid(read(OLD, "pspline_fitted"), f"log_rate_{name}"))
        np.testing.assert_allclose(model.fitted_rates("male"), expected, rtol=1e-5)
        assert model.statistics("male").deviance == pytest.approx(row.deviance, rel=1e-6)
        assert model.surfaces["male"].dimension == pytest.approx(row.edf, rel=1e-5)
    assert fit("bic").surfaces["male"].bic <= summary.bic["bic"]
