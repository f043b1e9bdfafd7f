"""This module turns the labels that the warehouse stores into the words that a reader sees."""

import re

from longevity.funding.market import NO_MARKET_RISK, STRATEGIES
from longevity.funding.omissions import RISK_SETS
from longevity.reports.wording import SHOCKS

SCENARIOS = {
    "realised": "this year's update",
    "booked": "whole change since last year",
    "mortality-down": "lower mortality next year",
    "mortality-up": "higher mortality next year",
    "solvency-longevity": "Solvency II longevity stress",
    "solvency-mortality": "Solvency II mortality stress",
    "solvency-catastrophe": "Solvency II catastrophe stress",
}
RULES = {
    "full": "All share equally",
    "within-cohort": "Each age for itself",
    "retirees-pooled": "Pensioners together",
    "actives-only": "Only the non-retired",
}
_OTHERS = {
    "sd": "standard deviation",
    "fund": "whole fund",
    "joint-life": "JointLife",
    "single-life": "SingleLife",
    "old-age-male": "old-age pensions of men",
    "old-age-female": "old-age pensions of women",
    "partner-male": "pensions for partners of men",
    "partner-female": "pensions for partners of women",
    "partner-gone": "lost a named partner",
    "partner-now-assumed": "now with an assumed partner",
    "widowed-or-orphaned": "new widows and orphans",
    "opening-without-id": "without an id, at the start",
    "closing-without-id": "without an id, at the end",
}
_QUANTILE = re.compile(r"q(0\.\d+)")


def scenario_name(scenario: str, risks: str = "trend") -> str:
    """Return a scenario's name in words. A shock that covers the trend alone says so.

    A table change or a stress that the user has named keeps that name.
    """
    name = SCENARIOS.get(scenario, scenario)
    return f"{name} (trend only)" if scenario in SHOCKS and risks != "all" else name


def in_words(label: str) -> str:
    """Return one of the pipeline's own labels, such as a statistic or a method, in words.

    >>> in_words("q0.025"), in_words("best-estimate")
    ('2.5% quantile', 'best estimate')
    """
    if quantile := _QUANTILE.fullmatch(label):
        return f"{100 * float(quantile[1]):g}% quantile"
    return _OTHERS.get(label) or re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", label)


def strategy_name(strategy: str) -> str:
    """Return an investment strategy in words. One that the user has named keeps that name."""
    return in_words(strategy) if strategy in (NO_MARKET_RISK, *STRATEGIES) else strategy


def headline_in_words(label: str) -> str:
    """Return the label of a stored headline with its scenario, rule or set of risks in words."""
    words = SCENARIOS | RISK_SETS | {rule: text.lower() for rule, text in RULES.items()}
    words |= {f"{shock} (all risks)": scenario_name(shock, "all") for shock in SHOCKS}
    words |= {f"{shock} (trend only)": scenario_name(shock) for shock in SHOCKS}
    subject, *qualifiers = label.split(", ")
    subject = subject.replace(" 1 year(s)", " 1 year").replace("year(s)", "years")
    subject = subject.replace("All rights if shared in full", "Change in pensions if all share")
    return ", ".join([subject, *(words.get(part, part) for part in qualifiers)])
