from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from longevity import (
    Basis,
    InputError,
    MortalityData,
    Shock,
    best_estimate,
    realised_scenario,
    shock_scenario,
    synthetic_population,
)
from longevity.diagnostics.plausibility import implausibilities

POPULATION = synthetic_population()
MEN = {"male": POPULATION["male"]}
Z = 1.959963984540054


def parameter(estimate, name, sex="male"):
    return estimate.model.parameters(sex)[name].values


def rates(estimate, sex="male"):
    return -np.log1p(-estimate.tables[sex].q[:-1])


@pytest.mark.parametrize("sex", ["male", "female"])
@pytest.mark.parametrize(
    ("adjustment", "reference", "tolerance"),
    [("none", "lca_none", 1e-9), ("deaths", "lca_dt", 2e-4), ("life-expectancy", "lca_e0", 2e-4)],
)
def test_svd_fit_matches_the_demography_package(shared, hmd, sex, adjustment, reference, tolerance):
    basis = Basis(first_year=1977, open_age=False, kappa_adjustment=adjustment)
    estimate = best_estimate(hmd("NLD"), basis, 2004)
    path = shared / "reference" / f"nld_{sex}_0-100_1977-2004" / f"{reference}_params.csv"
    rows = pd.read_csv(path)
    for ours, theirs, allowed in (
        ("alpha", "ax", 1e-9),
        ("beta", "bx", 1e-9),
        ("kappa", "kt", tolerance),
    ):
        expected = rows.loc[rows["parameter"].str.startswith(theirs), "value"]
        np.testing.assert_allclose(parameter(estimate, ours, sex), expected, atol=allowed, rtol=0)


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_projection_follows_the_drift_from_the_last_year_kept(jump_off):
    basis = Basis(closure="flat", jump_off=jump_off, exclude_years=(2010, 2023, 2024))
    estimate = best_estimate(MEN, basis)
    alpha, beta, kappa = (parameter(estimate, name) for name in ("alpha", "beta", "kappa"))
    years = np.array([year for year in range(1995, 2023) if year != 2010])
    drift = (kappa[-1] - kappa[0]) / 27
    errors = (np.diff(kappa) - drift * np.diff(years)) / np.sqrt(np.diff(years))
    assert parameter(estimate, "sigma")[0] == pytest.approx(np.sqrt((errors**2).sum() / 25))
    observed = MEN["male"].select_ages(0, 100, open_age=True).rates[:, 2022 - 1950]
    start = alpha + beta * kappa[-1] if jump_off == "fitted" else np.log(observed)
    np.testing.assert_allclose(rates(estimate)[:101, 5], np.exp(start + beta * drift * 8))
    assert (rates(estimate)[100:] == rates(estimate)[100]).all()


def test_kannisto_closure_is_the_logit_line_through_ages_80_to_90():
    closed, flat = (rates(best_estimate(MEN, Basis(closure=c))) for c in ("kannisto", "flat"))
    line = np.polyfit(np.arange(80, 91), np.log(flat[80:91, 7] / (1 - flat[80:91, 7])), 1)
    np.testing.assert_allclose(closed[91:, 7], 1 / (1 + np.exp(-np.polyval(line, range(91, 110)))))
    np.testing.assert_allclose(closed[:91], flat[:91])


def test_the_closure_moves_little_when_one_death_is_added(hmd):
    data = hmd("ISL")["male"]
    changed = replace(data, deaths=data.deaths.copy())
    changed.deaths[90, -1] += 1
    before, after = (rates(best_estimate({"male": each}, Basis())) for each in (data, changed))
    assert 0 < np.abs(after[91:, 0] / before[91:, 0] - 1).max() < 0.02


def test_a_closure_that_cannot_be_fitted_says_so():
    data = replace(MEN["male"], exposure=MEN["male"].exposure.copy())
    data.exposure[80:] /= 100
    (problem,) = implausibilities(best_estimate({"male": data}, Basis()), "male")
    assert "Kannisto closure cannot be fitted" in problem


def test_the_table_lets_the_youngest_reach_the_last_age_from_two_years_on():
    table = best_estimate(MEN, Basis(ages=(20, 95), max_age=105)).tables["male"]
    assert (table.years[0], table.years[-1]) == (2025, 2026 + 85)
    assert (table.ages[0], table.ages[-1]) == (20, 105)
    assert (table.q[-1] == 1).all()


@pytest.mark.parametrize(("excluded", "gap", "span"), [((), 1, 29), ((2023, 2024, 2025), 3, 27)])
def test_a_shock_is_a_refit_on_the_window_plus_the_shocked_year(excluded, gap, span):
    basis = Basis(closure="flat", exclude_years=excluded)
    estimate = best_estimate(MEN, basis)
    alpha, beta, kappa, drift, sigma = (
        parameter(estimate, name) for name in ("alpha", "beta", "kappa", "drift", "sigma")
    )
    surprise = -Z * sigma * np.sqrt(gap + gap**2 / span)
    shocked = np.exp(alpha + beta * (kappa[-1] + drift * gap + surprise))
    longer = {"male": estimate.model.data["male"].with_next_year(shocked)}
    expected = best_estimate(longer, replace(basis, window=31, exclude_years=excluded[:2]))
    scenario = shock_scenario(estimate, Shock("mortality-down"))
    np.testing.assert_allclose(scenario.after["male"].q, expected.tables["male"].q)
    np.testing.assert_allclose(scenario.survival["male"][:101], np.exp(-shocked))
    assert scenario.year == 2025


def test_realised_survival_is_observed_or_fitted_as_the_basis_says():
    data = MEN["male"]
    for choice in ("observed", "fitted"):
        basis = Basis(realised_survival=choice)
        current = best_estimate(MEN, basis)
        scenario = realised_scenario(best_estimate(MEN, basis, 2023), current)
        fitted = (
            parameter(current, "alpha")
            + parameter(current, "beta") * parameter(current, "kappa")[-1]
        )
        expected = (
            data.deaths[70, -1] / data.exposure[70, -1]
            if choice == "observed"
            else np.exp(fitted[70])
        )
        assert scenario.survival["male"][70] == pytest.approx(np.exp(-expected))


def test_zero_deaths_count_as_half_a_death_and_an_empty_age_is_named():
    def fit(deaths, exposure, years=-3):
        data = MEN["male"]
        changed = replace(data, deaths=data.deaths.copy(), exposure=data.exposure.copy())
        changed.deaths[8, years], changed.exposure[8, years] = deaths, exposure
        return best_estimate({"male": changed}, Basis()).tables["male"].q

    np.testing.assert_allclose(fit(0, 1e5), fit(0.5, 1e5))
    with pytest.raises(InputError, match=r"\b8\b"):
        fit(0, 0, slice(None))


def test_an_open_age_is_summed_and_never_passes_for_a_single_age():
    values = np.array([[1.0, 1], [2, 2], [3, 7], [4, np.nan]])
    data = MortalityData(
        np.arange(97, 101), np.arange(2000, 2002), values, values, np.array([100, 99])
    )
    assert data.select_ages(97, 98, open_age=True).deaths.tolist() == [[1, 1], [9, 9]]
    assert np.isnan(data.select_ages(97, 99, open_age=False).deaths[-1]).tolist() == [False, True]
    assert np.isnan(data.select_ages(97, 100, open_age=True).deaths[2:, 1]).all()


def test_a_later_synthetic_release_only_adds_years():
    earlier = synthetic_population(last_year=2010)["female"]
    np.testing.assert_array_equal(
        earlier.deaths, POPULATION["female"].select_years(1950, 2010).deaths
    )
