"""The guided blend, against plain loops over its three steps and against real refits."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import exp, log, sqrt

import numpy as np
import pytest

from longevity.annuities import Valuation, annuity
from longevity.assets.bases.checks import table_findings
from longevity.basis import Basis, ExcessMortality
from longevity.basis.assumptions import basis_assumptions
from longevity.basis.blend_parts import BlendPart
from longevity.diagnostics.jumps import update_size
from longevity.errors import InputError
from longevity.estimates import best_estimate
from longevity.models.base import DIRECTIONS, Shock
from longevity.models.capping import yearly_excess
from longevity.simulation.bootstrap import ParameterRisk
from longevity.synthetic import synthetic_population
from longevity.updates.distributions import AnnuityChange
from longevity.updates.long_term_rate import tables_at_other_rates
from longevity.updates.next_year import next_update
from longevity.updates.scenarios import next_year_shocks, realised_survival

GUIDED, YEAR = Basis(model="guided-blend"), 2019


def with_deaths(factors):
    """The synthetic population up to YEAR, with the deaths of some years multiplied."""
    return {
        sex: replace(data, deaths=data.deaths * [factors.get(year, 1) for year in data.years])
        for sex, data in synthetic_population(last_year=YEAR).items()
    }


BAD_YEARS = with_deaths({2005: 1.1, **dict.fromkeys(range(2014, YEAR + 1), 1.25)})


@cache
def fitted(basis=GUIDED):
    return best_estimate(BAD_YEARS, basis)


def excess_by_loop(data):
    deaths, exposure = data.deaths[60:90], data.exposure[60:90]
    excess = [0.0] * 10
    for t in range(10, len(data.years)):
        before = range(t - 10, t)
        z = [log(sum(exposure[:, t] * deaths[:, j] / exposure[:, j])) - excess[j] for j in before]
        line = np.polyval(np.polyfit(before, z, 1), t)
        allowed = sqrt(0.02**2 + exp(-line)) + min(excess[-4:]) / 2
        excess.append(max(0, log(sum(deaths[:, t])) - line - allowed))
    return np.array(excess)


def test_it_is_the_blend_on_capped_deaths_plus_the_guiding_term():
    model, ages, ahead = fitted().model, np.arange(101)[:, None], np.arange(1, 41)
    window = GUIDED.select(BAD_YEARS, YEAR)
    share = np.clip((ages - 40) / 15, 0, 1)
    excess = {sex: excess_by_loop(data) for sex, data in window.items()}
    capped = {
        s: replace(d, deaths=d.deaths * np.exp(-share * excess[s])) for s, d in window.items()
    }
    blend = best_estimate(capped, Basis(model="blend")).model

    def improvement(sex):
        named = {name: parameter.values for name, parameter in blend.parameters(sex).items()}
        first = named["part_1_weight"] * named["part_1_beta_smoothed"] * named["part_1_drift"]
        second = named["part_2_weight"] * np.pad(named["part_2_beta"], (50, 10))
        return -(first + second * named["part_2_drift"])[:, None]

    rate = 0.015 * np.minimum(1, (110 - ages) / 30)
    shared = (improvement("male") + improvement("female")) / 2
    for sex in window:
        assert excess[sex][-6] > 0.15
        assert excess[sex][-1] > 0
        term = (improvement(sex) - rate) * ahead - (shared - rate) * 9 * (1 - 0.9**ahead)
        term += share * excess[sex][-1] * 0.75**ahead
        expected = blend.projected_rates(sex, 40) * np.exp(term)
        np.testing.assert_allclose(model.projected_rates(sex, 40), expected, rtol=1e-7)


@pytest.mark.parametrize("rate", [0, 0.03])
def test_both_sexes_converge_to_the_long_term_rate(rate):
    model = fitted(replace(GUIDED, long_term_rate=rate)).model
    for sex in model.data:
        before, after = np.log(model.projected_rates(sex, 200)[[30, 70, 95], -2:]).T
        assert before - after == pytest.approx([rate, rate, rate / 2], abs=1e-5)


def test_half_a_point_gives_the_table_of_a_basis_with_that_rate():
    higher = tables_at_other_rates(fitted())["long-term-rate-up"]
    refitted = fitted(replace(GUIDED, long_term_rate=0.02))
    np.testing.assert_allclose(higher["female"].q, refitted.tables["female"].q)
    assert not tables_at_other_rates(fitted(Basis()))


def test_only_the_fit_sees_capped_deaths():
    observed = BAD_YEARS["male"].rates[80, -1]
    assert realised_survival(fitted())["male"][80] == pytest.approx(exp(-observed))
    assert fitted().model.data["male"].rates[80, -1] == pytest.approx(observed)
    assert fitted().model.blend.data["male"].rates[80, -1] < 0.99 * observed


def test_missing_cells_and_years_hardly_move_the_excess():
    whole = GUIDED.select(with_deaths({YEAR: 1.3}), YEAR)["male"]
    missing = np.random.default_rng(1).random(whole.deaths.shape) < 0.2
    missing[:, -3] = True
    holed = replace(whole, deaths=np.where(missing, np.nan, whole.deaths))
    every_year = np.ones(len(whole.years), dtype=bool)
    excess = yearly_excess(holed, every_year)
    assert excess[-3] == 0
    assert excess[-1] == pytest.approx(yearly_excess(whole, every_year)[-1], abs=0.02)
    assert excess[-1] > 0.15


def test_an_excluded_newest_year_gives_the_table_of_the_year_before():
    growing = replace(GUIDED, first_year=1995, parts=(BlendPart(model="poisson-lee-carter"),))
    excluded = fitted(replace(growing, exclude_years=(YEAR,))).model.projected_rates("male", 20)
    earlier = best_estimate(BAD_YEARS, growing, YEAR - 1).model.projected_rates("male", 21)
    np.testing.assert_allclose(excluded, earlier[:, 1:], rtol=1e-6)


@pytest.mark.parametrize("keys", [{"ages": (0, 85), "open_age": True}, {"ages": (55, 95)}])
def test_one_sex_on_other_ages_has_nearly_the_same_pensions(keys):
    women = {"female": BAD_YEARS["female"]}
    narrow, wide = (best_estimate(women, basis) for basis in (replace(GUIDED, **keys), GUIDED))
    values = [annuity(e.tables["female"], YEAR + 1, Valuation(), [67])[0] for e in (narrow, wide)]
    assert values[0] == pytest.approx(values[1], rel=0.02)
    for risks in ("trend", "all"):
        assert not next_year_shocks(
            narrow, [Shock(way, risks=risks) for way in DIRECTIONS]
        ).left_out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"excess_mortality": ExcessMortality()}, "caps bad years"),
        ({"long_term_rate": 1.5}, "write 1.5% as 0.015"),
        ({"long_term_rate": float("nan")}, "must be from 0 to 0.05"),
        ({"model": "blend", "long_term_rate": 0.01}, "no use for long_term_rate"),
        ({"parts": (BlendPart(model="m6"),), "ages": (55, 89)}, "cannot be guided"),
        ({"parts": (BlendPart(model="p-spline"),), "ages": (55, 89)}, "cannot be guided"),
    ],
)
def test_settings_that_it_cannot_honour_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        replace(GUIDED, **keys)


def test_replicates_are_those_of_the_blend_with_the_central_term():
    model, count = fitted().model, 3
    rng = np.random.default_rng(1)
    innovations = rng.standard_normal((count, 30, model.innovation_size))
    paths = np.arange(count), innovations, innovations[:, 0], 5
    guided, plain = (
        ParameterRisk.of(source).draw(np.random.default_rng(2), count)
        for source in (model, model.blend)
    )
    term = (model.projected_rates("male", 30) / model.blend.projected_rates("male", 30))[:, 5:]
    rates = next(guided.rates(["male"], *paths))
    np.testing.assert_allclose(rates, next(plain.rates(["male"], *paths)) * term)
    alone = guided.model(1).simulated_rates("male", innovations[1:2], innovations[1:2, 0])
    np.testing.assert_allclose(alone[0, :, 5:], rates[1], rtol=1e-8)


def test_the_two_sides_of_next_years_band_are_those_of_real_refits(hmd):
    estimate = best_estimate(hmd("NLD"), GUIDED, YEAR)
    update = next_update(estimate)
    change = AnnuityChange.under_all_risks(update, "male", Valuation())
    low, median, high = (change.quantile(level)[67] for level in (0.025, 0.5, 0.975))
    assert median - low < 0.8 * (high - median)

    def value(tables):
        return annuity(tables["male"], YEAR + 2, Valuation(), [67])[0]

    shocks = next_year_shocks(estimate, [Shock(way, risks="all") for way in DIRECTIONS]).scenarios
    for scenario, end in zip(shocks, (high, low), strict=True):
        rates = {sex: -np.log(survival[:101]) for sex, survival in scenario.survival.items()}
        # Above the closure's start, the scenario's survival is not that of the fitted ages.
        for sex, by_age in rates.items():
            by_age[91:] = estimate.model.projected_rates(sex, 1)[91:, 0]
        refit = best_estimate(estimate.model.next_cells(rates), GUIDED)
        assert value(scenario.after) / value(estimate.tables) - 1 == pytest.approx(end, abs=0.001)
        assert value(refit.tables) / value(estimate.tables) - 1 == pytest.approx(end, abs=0.002)

    draws = update.annuities("male", update.draw(400, np.random.default_rng(1)), Valuation())
    simulated = draws[:, 67] / value(estimate.tables) - 1
    assert simulated.mean() == pytest.approx(change.mean[67], abs=0.15 * simulated.std())
    assert simulated.std() == pytest.approx(change.statistics["sd"][67], rel=0.15)


@pytest.mark.parametrize("country", ["NLD", "USA"])
def test_the_pandemic_needs_no_setting(hmd, country):
    fits = [best_estimate(hmd(country), GUIDED, year) for year in range(2019, 2024)]
    for pair in pairwise(fits):
        assert [finding.message for finding in table_findings(*pair) if not finding.passed] == []
        assert max(abs(update_size(*pair, sex)) for sex in ("male", "female")) < 0.02


@pytest.mark.parametrize(
    ("window", "missing", "stopped"),
    [(10, (), True), (11, (), True), (30, range(2011, 2017), True), (30, (), False)],
)
def test_a_pandemic_that_cannot_be_capped_is_stopped(window, missing, stopped):
    men = synthetic_population(last_year=2021)["male"]
    factors = np.where(np.isin(men.years, missing), np.nan, np.where(men.years >= 2020, 1.2, 1))
    population = {"male": replace(men, deaths=men.deaths * factors)}
    basis = replace(GUIDED, ages=(55, 95), window=window)
    findings = table_findings(*(best_estimate(population, basis, year) for year in (2020, 2021)))
    [finding] = [finding for finding in findings if finding.check == "no_pandemic_jump"]
    assert finding.passed != stopped
    assert ("could not cap the pandemic" in finding.message) == stopped


def test_a_short_window_does_not_claim_to_cap_the_pandemic():
    said = basis_assumptions(replace(GUIDED, first_year=2012), 2024)["Pandemic"]
    assert "2020-2021 count in full" in said
    assert "such as the pandemic's" not in said


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"model": "guided-blend", "long_term_rate": 0.0125}, ["1995-2024", "capped", "1.25% a"]),
        ({"exclude_years": (2020,)}, ["2020 are left out", "2021-2023 count in full", "for ever"]),
        ({"year_weights": {2021: 0.25}}, ["25% in 2021"]),
        ({"excess_mortality": ExcessMortality()}, ["frozen at 2019", "fade by 25% a year"]),
        ({"excess_mortality": ExcessMortality(decay=1)}, ["is assumed to last"]),
        (
            {"model": "two-factor", "parameters": "netherlands-2003"},
            ["given and not estimated", "but not its trend", "The given trend"],
        ),
    ],
)
def test_a_basis_says_what_it_assumes(keys, said):
    text = " ".join(basis_assumptions(Basis(**keys), 2024).values())
    assert [words for words in said if words not in text] == []
    assert ("count in full" in text) == bool(keys.keys() & {"exclude_years", "year_weights"})
