"""Measured figures that the manual states, and that no benchmark gives."""

import re

import numpy as np
import pytest
from support import docs_page

from longevity.papers import plan_design
from longevity.pipelines.audit.validation import real_data
from longevity.plan_designs.design import RISKS, Design, PlanMeasure
from longevity.simulation.engine import simulate


def says(name, words):
    return words in " ".join(docs_page(name).split())


def test_the_figures_on_plan_design(shared):
    sources = plan_design.pooled_sources(real_data(shared / "data"), 600)
    measure = PlanMeasure.of(sources, plan_design.VALUATION, Design(ages=(25, 45, 64)))
    found = simulate(sources, measure).summaries
    ours = found["rate_and_value"].correlation()[:3, 0].transpose(2, 1, 0)
    rows = re.findall(
        r"^\| A (?:wo)?man's \S+ \| (.*) \|$", docs_page("risk-and-capital.md"), re.MULTILINE
    )
    stated = np.array([row.split(" | ") for row in rows], float)
    assert ours.reshape(4, 3) == pytest.approx(stated, abs=0.0051)
    risks = found["plan_liability"].cv().value[0, 0, 0, 0, :, 0]
    assert says("risk-and-capital.md", "{:.1%} against {:.1%}".format(*risks))
    assert found["exchange_rate"].cv().value[:, RISKS.index("vasicek-interest")].max() < 0.005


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
