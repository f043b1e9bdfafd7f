import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from longevity.simulation.summary import Summary


def summarised(values, batch=100, **options):
    summary = Summary(**options)
    for start in range(0, len(values), batch):
        summary.add(values[start : start + batch])
    return summary


@given(st.integers(2, 3000), st.integers(0, 100), st.sampled_from([0.005, 0.1, 0.5, 0.975]))
def test_quantiles_and_moments_are_those_of_the_whole_sample(count, seed, probability):
    rng = np.random.default_rng(seed)
    normal = rng.normal(size=count)
    values = np.column_stack([1e9 + 1e6 * normal, 1e-5 * np.exp(normal), normal**3])
    summary, sd = summarised(values, covariance=True), values.std(axis=0, ddof=1)
    exact = np.quantile(values, probability, axis=0)
    assert np.all(np.abs(summary.quantile(probability).value - exact) < 0.02 * sd)
    assert summary.mean().value == pytest.approx(values.mean(axis=0), rel=1e-9)
    assert summary.sd().value == pytest.approx(sd, rel=1e-9)
    assert summary.covariance() == pytest.approx(np.cov(values.T), rel=1e-7)


def test_point_masses_and_late_outliers_are_exact():
    values = np.column_stack([np.resize([11.0, 12.5, 12.7], 900), np.full(900, 0.3)])
    values[-20:, 0] = 1e6
    summary = summarised(values)
    for probability, expected in ((0.1, 11.0), (0.5, 12.5), (0.9, 12.7), (0.995, 1e6)):
        assert summary.quantile(probability).value.tolist() == [expected, 0.3]
    assert summary.sd().value[1] == summary.cv().error[1] == summary.quantile(0.5).error[1] == 0


def test_errors_are_the_spread_over_repeated_simulations():
    # Each column is a simulation of its own.
    summary = summarised(np.exp(0.3 * np.random.default_rng(1).normal(size=(2000, 600))))
    for each in (summary.mean(), summary.sd(), summary.cv(), *map(summary.quantile, (0.025, 0.5))):
        assert each.error.mean() == pytest.approx(each.value.std(), rel=0.1)
