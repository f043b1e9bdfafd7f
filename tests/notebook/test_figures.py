"""A figure shows the frames' numbers, with titles and units, and is the user's to restyle."""

import io
import threading

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import longevity as lg
from longevity import progress, progress_bar

POPULATION = lg.synthetic_population()


@pytest.fixture(scope="module")
def estimate():
    return lg.best_estimate(POPULATION, "apc")


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_parameters_are_drawn_with_their_units_and_fixed_age_terms_are_not(estimate):
    settings = dict(matplotlib.rcParams)
    figure = estimate.plot("parameters")
    assert isinstance(figure, Figure)
    assert [axes.get_title()[0] for axes in figure.axes] == ["α", "κ", "γ"]
    assert [axes.get_xlabel() for axes in figure.axes] == ["Age (years)", "Year", "Year of birth"]
    assert figure.axes[2].get_ylabel() == "Added to ln m"
    women = lines(figure.axes[2])["Women"]
    assert women.get_ydata() == pytest.approx(estimate.model.terms["female"].gamma)
    assert women.get_xdata() == pytest.approx(estimate.model.terms["female"].cohorts)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(matplotlib.rcParams) == settings


def test_the_heat_map_has_ages_up_and_years_across(estimate):
    [axes] = estimate.plot("residuals", sex="female").axes
    expected = estimate.model.deviance_residuals("female", estimate.model.data["female"])
    assert np.asarray(axes.collections[0].get_array()) == pytest.approx(expected)
    assert (axes.get_xlim(), axes.get_ylim()) == ((1994.5, 2024.5), (54.5, 89.5))


def test_the_fan_has_the_simulated_quantiles_and_what_was_observed(estimate):
    simulation = lg.simulate(estimate, 100, rate_ages=[70], horizons=[1, 10])
    figure = simulation.plot(sex="male", beside=simulation, fitted_bands=True)
    [axes] = figure.axes
    rates = simulation.rates.query("sex == 'male' and year == 2034").set_index("statistic")["q"]
    edge = axes.collections[0].get_paths()[0].vertices
    assert set(edge[edge[:, 0] == 2034, 1]) == {rates["q0.025"], rates["q0.975"]}
    assert lines(axes)["age 70"].get_ydata()[-1] == pytest.approx(estimate.tables["male"].q[15, 9])
    observed = 1 - np.exp(-POPULATION["male"].rates[70, -30:])
    assert lines(axes)["observed"].get_ydata() == pytest.approx(observed)
    caption = " ".join(figure.get_supxlabel().split())
    assert "They leave out an error in the estimated trend, future changes of trend and" in caption
    assert "too narrow beyond a few years" in caption


def test_single_paths_are_the_simulations_own(estimate):
    simulation = lg.simulate(estimate, 5, rate_ages=[65], horizons=[10], trend_risk=True)
    axes = simulation.plot("paths", sex="male").axes[-1]
    ends = [line.get_ydata()[-1] for line in axes.lines if line.get_label() == "simulated"]
    mean = simulation.rates.query("sex == 'male' and statistic == 'mean'")["q"].item()
    assert (len(ends), np.mean(ends)) == (5, pytest.approx(mean))


def test_data_and_tables_are_drawn_too(estimate):
    [axes] = POPULATION["female"].plot("trend", ages=[80]).axes
    assert axes.lines[0].get_ydata() == pytest.approx(POPULATION["female"].rates[80])
    assert list(lines(POPULATION.plot().axes[1])) == ["1979", "1994", "2009", "2024"]
    assert len(estimate.tables.plot().axes) == 2


def test_a_name_stays_text():
    name = r"_$\nonsense$"
    tested = lg.backtest(POPULATION, {name: "cbd"}, origins=1, paths=100)
    figure = tested.plot()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [name]
    for drawn in (figure, tested.plot("forecasts", sex="male")):
        drawn.savefig(io.BytesIO(), format="svg")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_progress_shows_only_where_someone_watches(estimate, monkeypatch, stream):
    monkeypatch.setattr("sys.stderr", written := stream())
    monkeypatch.setattr(progress_bar, "QUIET_SECONDS", 0)
    lg.simulate(estimate, 2, horizons=1)
    assert ("Simulating paths" in written.getvalue()) == written.isatty()
    assert progress.current_listener() is None


def test_progress_shows_before_the_first_item_is_done(monkeypatch):
    """A first simulation compiles for many seconds before any of its paths is done."""
    is_shown = threading.Event()

    class WatchedTerminal(Terminal):
        def write(self, text):
            if "0 of 200" in text:
                is_shown.set()
            return super().write(text)

    monkeypatch.setattr("sys.stderr", WatchedTerminal())
    with progress_bar.showing_progress_bar(), progress.task("Simulating", 200):
        assert is_shown.wait(timeout=30)


def test_a_task_that_was_left_unfinished_is_drawn_no_longer(monkeypatch):
    monkeypatch.setattr("sys.stderr", Terminal())
    threads_before = set(threading.enumerate())
    with progress_bar.showing_progress_bar():
        unfinished = progress.track([1, 2], "Simulating")
        next(unfinished)
    # tqdm keeps one thread of its own for the whole process.
    started = set(threading.enumerate()) - threads_before
    assert {type(thread).__name__ for thread in started} <= {"TMonitor"}
