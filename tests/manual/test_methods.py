"""The examples of the page on methods run, and its formulas give the library's figures."""

from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from support import query

import longevity as lg

PAGE = "methods.md"


def test_every_example_works_as_written(reader):
    reader.follow()
    models = query(Path(), "SELECT DISTINCT basis, model FROM model_fits ORDER BY basis")
    assert models.to_numpy().tolist() == [["like-ag2020", "li-lee"], ["paper", "two-factor"]]
    lifetimes = query(Path(), "SELECT DISTINCT measure FROM expected_lifetimes")
    assert set(lifetimes["measure"]) == {"period", "cohort"}
    assert reader.left == []


def test_the_blends_weights_by_age(reader):
    parameters = lg.best_estimate(lg.synthetic_population(), "blend").model.parameters("male")
    relative = parameters["part_2_weight"].values / parameters["part_1_weight"].values
    assert relative == pytest.approx(np.interp(range(101), [49, 59, 81, 91], [0, 1, 1, 0]))
    assert reader.says("equal weight at ages 59-81")


def test_the_shock_to_a_random_walk_two_years_after_the_last_fitted_year():
    basis = lg.Basis(exclude_years=(2019,))
    model = lg.best_estimate(lg.synthetic_population(), basis, 2019).model
    parameters = model.parameters("male")
    steps = np.diff(parameters["kappa"].values)
    z, k = NormalDist().inv_cdf(0.975), 2
    shock = z * steps.std(ddof=1) * np.sqrt(k + k**2 / len(steps))
    rates, _ = model.shocked(lg.Shock("mortality-up"))
    change = np.log(rates["male"] / model.projected_rates("male", 1)[:, 0])
    assert change == pytest.approx(parameters["beta"].values * shock)


@pytest.mark.filterwarnings("ignore::longevity.SuspectWarning")
def test_what_the_textbook_cohort_series_does_to_m6(reader, hmd):
    figures = []
    for options in ({"cohort_series": "ar1"}, {}):
        estimate = lg.best_estimate(hmd("NLD"), lg.Basis(model="m6", **options), 2023)
        table = estimate.tables["female"]
        figures.append(table.life_expectancy(2024)[table.positions(65)])
    assert reader.says("of {:.1f} years, against {:.1f} by default".format(*figures)), figures
