"""The report on what longevity risk means for the design of a plan."""

from collections.abc import Iterator

import pandas as pd

from longevity.reports.charts.description import Axis, Chart, Line
from longevity.reports.charts.models import AGE_TODAY
from longevity.reports.charts.panels import fan_marks, sex_panels
from longevity.reports.labels import in_words
from longevity.reports.pages import Block
from longevity.reports.results import Result
from longevity.reports.sections.simulation import RISK, pools_of_bases, trend_caution
from longevity.reports.sections.view import groups, view
from longevity.warehouse.tables.plan_designs import (
    EXCHANGE_CORRELATIONS,
    EXCHANGE_RATES,
    EXCHANGED_PENSIONS,
    PLAN_LIABILITIES,
    PLAN_MIXES,
)


def _neutral(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows for the gender-neutral exchange rate under longevity risk alone."""
    return rows[(rows["risk"] == "longevity") & (rows["definition"] == "neutral")]


@view(EXCHANGE_RATES)
def exchange_rates(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart the distribution of the exchange rate at retirement, by a member's age today."""
    [simulation] = unit.upstream
    yield trend_caution(simulation, "simulation")
    # The neutral rate is the same for both sexes.
    for suffix, part in pools_of_bases(_neutral(rows[rows["sex"] == "male"])):
        yield Chart(
            f"The exchange rate that a member will meet at retirement{suffix}",
            AGE_TODAY,
            Axis("Old-age per partner pension"),
            {"": list(fan_marks(part, "age", "exchange_rate"))},
            "The old-age pension that 1 of partner pension buys, at the gender-neutral rate and "
            "under longevity risk alone.",
        )


@view(EXCHANGED_PENSIONS, order=51)
def exchanged_pensions(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart the distribution of the old-age pension after an exchange, for each plan."""
    choices = {
        "JointLife, partner pension given up": "joint_life_old_age",
        "SingleLife, partner pension bought": "single_life_old_age",
    }
    for suffix, part in pools_of_bases(
        rows[(rows["definition"] == "neutral") & (rows["sex"] == "male")]
    ):
        for choice, name in choices.items():
            yield Chart(
                f"Old-age pension after the exchange: {choice}{suffix}",
                AGE_TODAY,
                Axis("Of the accrued pension (%)", percent=True),
                {"": list(fan_marks(part, "age", name))},
                "The member bears this risk. It is at the gender-neutral rate, and under "
                "longevity risk alone.",
            )


def _correlations(rows: pd.DataFrame) -> Iterator[Line]:
    """Yield a line of correlations by age for each pension and definition of the rate."""
    for (definition, pension), part in groups(rows, ["definition", "pension"]):
        yield Line(f"{pension} pension, {definition} rate", part["age"], part["correlation"])


@view(EXCHANGE_CORRELATIONS, order=52)
def exchange_correlations(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart the correlation between the exchange rate and the value of each pension."""
    rows = rows[rows["definition"].isin(["neutral", "individual"])].dropna(subset="correlation")
    for suffix, part in pools_of_bases(rows.sort_values("age", kind="stable")):
        yield Chart(
            f"How the exchange rate moves with the value of a pension{suffix}",
            AGE_TODAY,
            Axis("Correlation (-1 to 1)", zero=True),
            sex_panels(part, _correlations),
            "A negative correlation with the old-age pension hedges a JointLife plan: where lives "
            "are longer, a member gets less for giving up the partner pension.",
        )


def _plans(rows: pd.DataFrame) -> Iterator[Line]:
    """Yield lines of the liability's sd over its mean by age, for each plan's singles and couples.

    Couples are shown at their highest preference for a partner pension.
    """
    for (plan, has_partner), part in groups(rows, ["plan", "has_partner"]):
        if has_partner:
            part = part[part["preference"] == part["preference"].max()]
        who = f"partner, preference {part['preference'].iloc[0]:g}" if has_partner else "single"
        yield Line(f"{in_words(plan)}, {who}", part["age"], part["cv"])


@view(PLAN_LIABILITIES, order=53)
def plan_risks(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart the longevity risk of each plan's liability, by age."""
    for suffix, part in pools_of_bases(_neutral(rows).sort_values("age", kind="stable")):
        caption = "Preference is the chance that a couple keeps or takes the partner pension."
        yield Chart(
            f"Longevity risk by plan{suffix}", AGE_TODAY, RISK, sex_panels(part, _plans), caption
        )


@view(PLAN_MIXES, order=54)
def mixes(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart the liability's risk by men's share of the rights and partner pension take-up."""
    grid = rows[~rows["is_least_risky"] & (rows["male_preference"] == rows["female_preference"])]
    for suffix, part in pools_of_bases(grid.sort_values(["male_preference", "male_share"])):
        lines = [
            Line(f"{share:.0%} with a partner pension", mix["male_share"], mix["cv"])
            for share, mix in groups(part, "male_preference")
        ]
        men = Axis("Men's share of the rights (%)", percent=True)
        yield Chart(f"Risk by the mix of members at retirement{suffix}", men, RISK, {"": lines})
