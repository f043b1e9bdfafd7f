"""What a fund's deaths say about a published table: the estimates and tests behind its factors."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from longevity.assets.bases.published import PublishedBasisUnit
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.inputs.experience import published_experience
from longevity.errors import spans
from longevity.models.experience.benchmark_test import YEARS
from longevity.resources.settings.root import Settings
from longevity.warehouse.frames.values import by_sex, stack, tables_from_frame
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.experience import EXPERIENCE_ESTIMATES, EXPERIENCE_RATES
from longevity.warehouse.tables.inputs import FUND_EXPERIENCE, PUBLISHED_TABLES, YIELD_CURVES

AS_DEFINED = Check("estimated_as_defined", "The data sufficed for every term.", "warning")
UNVERIFIED = (
    "This version of Finanstilsynet's test is unverified: its regressors and the order of its "
    "tests have not been checked against the regulator's text. Check them before you file it."
)


class ExperienceStudyUnit(Unit):
    """The study of a fund's deaths against a published basis. It is named after the basis."""

    kind = variant = "experience-study"
    section, name_column = "bases", "basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        published = PublishedBasisUnit.names(settings)
        return [
            name
            for name in published
            if (experience := settings.bases[name].experience) and experience.deaths
        ]

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "ExperienceStudyUnit | None":
        basis = planner.unit(PublishedBasisUnit, name, year)
        if basis is None or "terms" not in basis.settings.get("experience", ()):
            return None
        notes = [UNVERIFIED] if "method" in basis.settings["experience"] else []
        return cls(planner.host, name, year, UnitInputs(upstream=[basis], notes=notes))


@step(
    serves=ExperienceStudyUnit,
    tables=[EXPERIENCE_ESTIMATES, EXPERIENCE_RATES],
    deps=[FUND_EXPERIENCE, PUBLISHED_TABLES, YIELD_CURVES],
    activity="Comparing the fund's own deaths",
    group="models",
    version="1",
    checks=[AS_DEFINED],
)
def experience_estimates(unit: ExperienceStudyUnit) -> Outcome:
    """Gives the estimates and tests behind a published basis's factors, and its deaths by age."""
    basis = unit.upstream_of(PublishedBasisUnit)[0]
    factors_by_sex = published_experience(basis, tables_from_frame(basis.inputs["table"]))
    rows = basis.inputs["experience"]
    estimates = pd.DataFrame(
        {"sex": sex, "statistic": name, "value": value}
        for sex, factors in factors_by_sex.items()
        for name, value in factors.statistics.items()
    )
    rows = rows.assign(expected_deaths=rows["exposure"] * rows["rate"])
    rates, headlines = [], []
    for sex, sex_rows in by_sex(rows).items():
        totals = sex_rows.groupby("age", as_index=False)[
            ["deaths", "exposure", "expected_deaths"]
        ].sum()
        ages, basis_rates = totals["age"].to_numpy(), totals["expected_deaths"] / totals["exposure"]
        model_deaths = (
            factors_by_sex[sex].apply(ages, basis_rates.to_numpy()[:, None])[:, 0]
            * totals["exposure"]
        )
        rates.append(
            totals.assign(sex=sex, factor=factors_by_sex[sex].at(ages), model_deaths=model_deaths)
        )
        ratio = np.divide(totals["deaths"].sum(), totals["expected_deaths"].sum())
        headlines.append(Headline(f"Actual over expected deaths, {sex}", ratio, ".1%"))
    problems = [
        f"{sex}: {note}" for sex, factors in factors_by_sex.items() for note in factors.notes
    ]
    if "method" in basis.settings["experience"] and rows["year"].nunique() < YEARS:
        problems.append(f"The test takes {YEARS} years, but has only {spans(rows['year'])}.")
    tables = {EXPERIENCE_ESTIMATES: estimates, EXPERIENCE_RATES: stack(rates)}
    return Outcome(tables, [AS_DEFINED.unless(problems, "The data sufficed.")], headlines)
