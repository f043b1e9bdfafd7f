"""Words and number formats that the outputs share."""

import json
from typing import Any

import pandas as pd

PEOPLE = {"male": "Men", "female": "Women"}
SHOCKS = ("mortality-down", "mortality-up")
TREND_ONLY = (
    "The two shocks move the trend alone. Real updates also move the level and the age pattern, "
    "so they fall outside this range more often than its confidence level suggests."
)
ALL_RISKS = (
    "The two shocks cover the trend, the error in its estimate, chance in the deaths, noise in the "
    "age pattern, and any old year that drops out of next year's fit. They leave out a pandemic, "
    "revised data and a change of method."
)
SYNTHETIC = (
    "The data are simulated and describe nobody real. Do not use these results in a valuation."
)


def figure(value: Any, spec: str = ".2f") -> str:
    """Format a number by `spec`, with a true minus sign, no sign on zero, and a dash if missing."""
    if pd.isna(value):
        return "–"
    text = format(value, spec).replace("-", "−")
    return text if any(digit in text for digit in "123456789") else text.lstrip("+−")


def capitalised(text: str) -> str:
    """Return the text with a capital first letter, and its other letters as they are."""
    return text[:1].upper() + text[1:]


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless it is 1: "3 checks"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def shocks_cover(risks: str) -> str:
    """Return the paragraph that explains what shocks to these `risks` do and do not cover."""
    return ALL_RISKS if risks == "all" else TREND_ONLY


def setting_text(value: Any) -> str:
    """Return a setting's value as the outputs show it, or "not set" for None."""
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
