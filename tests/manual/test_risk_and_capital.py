"""The page on risk and capital: its examples, and the figures that no benchmark gives."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from support import query

import longevity as lg
from longevity.estimates import BestEstimate
from longevity.funding.results import study_funding
from longevity.funding.study import Case, FundingStudy
from longevity.models import capping, fit_model, guided_blend
from longevity.models.base import DIRECTIONS
from longevity.papers import plan_design
from longevity.pipelines.audit.validation import real_data
from longevity.plan_designs.design import RISKS, Design, PlanMeasure
from longevity.simulation.engine import simulate
from longevity.updates.distributions import AnnuityChange
from longevity.updates.next_year import next_update
from longevity.updates.scenarios import next_year_shocks

PAGE = "risk-and-capital.md"
COUNTRIES = ("NLD", "DNK", "FRATNP", "GBR_NP", "JPN", "USA", "BEL")
GUIDED_BLEND, VALUATION = lg.Basis(model="guided-blend"), lg.Valuation(interest=0.02)


def rows(sql):
    return query(Path(), sql)


@pytest.mark.slow
def test_every_example_works_as_written(reader):
    reader.follow("Risk and capital", "Sensitivities", "Solvency II capital")
    # No section changes what the page shows for another, so one run computes them all.
    for heading in [example.heading for example in reader.left if example.language == "toml"]:
        reader.add_settings(reader.take(heading, "toml"))
    reader.follow()

    revalued = rows(
        "SELECT scenario, max(abs(annuity_after - annuity_before)) AS change "
        "FROM annuity_revaluations GROUP BY ALL"
    ).set_index("scenario")["change"]
    assert revalued["solvency-catastrophe"] == pytest.approx(0, abs=1e-12)
    assert revalued["pandemic"] > 0.1

    [capital] = rows("FROM one_year_capital").itertuples()
    assert 0 < capital.model_capital < capital.standard_capital / 3

    ruin = rows("FROM ruin_probabilities WHERE risk = 'all'")
    assert set(ruin["funding_ratio"]) == {1.0, 1.1}
    assert "policy" in set(ruin["strategy"])
    assert "duration-matching" not in set(ruin["strategy"])

    buffers = rows("FROM ruin_buffers WHERE risk = 'all'").set_index("strategy")["buffer"]
    assert buffers["37.5-37.5-25"] < buffers["100-0-0"]

    [swap] = rows("FROM hedge_effects").itertuples()
    assert (swap.hedge, swap.risk, swap.premium) == ("half", "all", 0)
    assert reader.says(f"For this swap it is {swap.risk_removed:.2f}")
    assert reader.left == []


def ranges_and_updates(old, new):
    """By sex, the ends of the range and the real update, as changes in the annuity at 67."""
    shocks = next_year_shocks(old, [lg.Shock(way, risks="all") for way in DIRECTIONS]).scenarios
    tables = old.tables, *(shock.after for shock in shocks), new.tables
    changes = {}
    for sex in old.tables:
        before, high, low, real = (
            lg.annuity(table[sex], new.data_year + 1, VALUATION, [67])[0] for table in tables
        )
        changes[sex] = np.array([low, high, real]) / before - 1
    return changes


def mean_changes(estimate):
    """By sex, next year's mean change in the annuity at 67."""
    update = next_update(estimate)
    changes = {
        sex: AnnuityChange.under_all_risks(update, sex, VALUATION) for sex in estimate.tables
    }
    return {sex: change.mean[change.ages == 67].item() for sex, change in changes.items()}


def test_how_the_range_held_after_the_pandemic(reader, hmd):
    changes, means = {}, []
    for country in COUNTRIES:
        years = range(2020, min(hmd(country)["male"].years[-1], 2024) + 1)
        estimates = [lg.best_estimate(hmd(country), GUIDED_BLEND, year) for year in years]
        for old, new in pairwise(estimates):
            means += mean_changes(old).values()
            for sex, change in ranges_and_updates(old, new).items():
                changes[country, old.data_year, sex] = change
    low, high, _ = changes["NLD", 2021, "male"]
    assert reader.says(f"a Dutch man of 67 was only {low:+.2%} to {high:+.2%}")
    low, high, real = np.transpose(list(changes.values()))
    beyond = np.maximum(low - real, real - high)
    assert reader.says(f"Of those {len(real)} updates, {(beyond > 0).sum()} fell outside the range")
    assert reader.says(f"by at most {100 * beyond.max():.2f} percentage points")
    assert (real > high).sum() == 1
    assert reader.says(
        f"averaged {np.mean(means):.2%}, and the real change averaged {real.mean():.2%}"
    )


def test_why_the_mean_change_is_negative_after_the_pandemic(reader, hmd, monkeypatch):
    def says_the_change(row, old):
        """Fit again with 2024 as projected, and look for the annuities' changes in the table."""
        rates = {sex: old.model.projected_rates(sex, 1)[:, 0] for sex in old.tables}
        cells = old.model.next_cells(rates, old.observed)
        new = BestEstimate(fit_model(old.model.basis, cells, 2024))
        for sex in ("male", "female"):
            before, after = (
                lg.annuity(estimate.tables[sex], 2025, VALUATION, [67])[0]
                for estimate in (old, new)
            )
            row += f" | {after / before - 1:.2%}"
        return reader.says(row)

    def with_the_projected_excess(data, kept):
        excess = capping.yearly_excess(data, kept)
        excess[-1] = 0.75 * excess[-2]
        return excess

    dutch = lg.best_estimate(hmd("NLD"), GUIDED_BLEND, 2023)
    means = mean_changes(dutch)
    assert reader.says("it is {male:.2%} for a man of 67 and {female:.2%} for".format(**means))
    assert all((excess[-4:] > 0).all() for excess in dutch.model.excess.values())
    assert says_the_change("As in a real update", dutch)
    held = lg.best_estimate(hmd("NLD"), lg.Basis(model="guided-blend", first_year=1994), 2023)
    assert says_the_change("no old year drops out", held)
    monkeypatch.setattr(guided_blend, "yearly_excess", with_the_projected_excess)
    assert says_the_change("of 2024 capped", dutch)


def test_the_buffers_after_a_capped_year(reader, hmd):
    size, risks = 10_000_000, ("micro-macro-parameter", "all")
    study = FundingStudy(paths=2000, horizons=(1,), sizes=(), risks=risks, run_off=False)
    estimate = lg.best_estimate(hmd("NLD"), GUIDED_BLEND, 2021)
    results = study_funding(lg.Members.grouped("male", 67, size, 1), estimate, VALUATION, study)
    buffers = (results.funding_ratios[Case(risk, 1, size)].var_buffer for risk in risks)
    assert reader.says('set was {:.1%}. Under `"all"` it was only {:.1%}'.format(*buffers))


def test_the_findings_of_the_paper_on_plan_design(reader, shared):
    sources = plan_design.pooled_sources(real_data(shared / "data"), 600)
    measure = PlanMeasure.of(sources, plan_design.VALUATION, Design(ages=(25, 45, 64)))
    summaries = simulate(sources, measure).summaries
    # Both are for the neutral exchange rate, at the three ages before retirement.
    joint_life, single_life = summaries["plan_liability"].cv().value[:3, 0, 0, 0, :, 0].T
    old_age, partner = summaries["rate_and_value"].correlation()[:3, 0].transpose(2, 1, 0)
    assert (joint_life < single_life).all()
    assert summaries["exchange_rate"].cv().value[:, RISKS.index("vasicek-interest")].max() < 0.005
    assert (old_age < 0).all()
    men, women = partner
    assert abs(men[0]) < 0.05
    assert (women > 0).all()
    given_up = 1 - 1 / (1 + Design.partner_ratio * measure.todays_rate)
    assert reader.says(f"| 0.21 | {measure.todays_rate:.2f} |")
    assert reader.says(f"| 8.5% | {given_up:.1%} |")


def test_a_mans_partner_pension_takes_the_sign_of_the_riskier_sex(shared):
    """A plain Lee-Carter simulation for a man of 25 and his wife of 22, with the neutral rate."""
    estimate = plan_design.pooled_sources(real_data(shared / "data"), 100)[1].estimate
    fits = {sex: estimate.model.parameters(sex) for sex in ("male", "female")}
    covariance = np.cov([np.diff(fit["kappa"].values) for fit in fits.values()])
    steps = np.random.default_rng(1).multivariate_normal([0, 0], covariance, (1000, 80))
    walks, prices = dict(zip(fits, steps.cumsum(axis=1).T, strict=True)), 1.04 ** -np.arange(1, 41)

    def correlation(**scale):
        def alive(sex, age, years, known=80):
            ages = age + years - years[0]
            moves = fits[sex]["beta"].values[np.minimum(ages, 100), None]
            moves = moves * scale[sex] * walks[sex][np.minimum(years, known)]
            return np.cumprod((1 - estimate.tables[sex].q[ages, years, None]) ** np.exp(moves), 0)

        own, younger, older = (
            sum(alive(sex, age, np.arange(40, 80), known=39) for sex in fits) / 2
            for age in (65, 62, 68)
        )
        rate = prices @ ((1 - own) * (younger + older) / 2) / (1 + prices @ own)
        man, wife = alive("male", 25, np.arange(80)), alive("female", 22, np.arange(80))
        return np.corrcoef(rate, prices @ ((man[39] - man[40:]) * wife[40:]))[0, 1]

    assert abs(correlation(male=1, female=1)) < 0.2
    assert correlation(male=1, female=0.5) > 0.4
    assert correlation(male=0.5, female=1) < -0.4
