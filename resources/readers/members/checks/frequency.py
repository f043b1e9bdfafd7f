"""Warns where a file gives monthly amounts, and the valuation pays each pension once a year."""

import math
from collections.abc import Iterable

from longevity.resources.readers.members.amounts import AmountFactors

FREQUENCY_CHECK = "payment_frequency_fits"
# Each period has the lowest and highest factor that makes its amounts yearly. A monthly amount may
# be paid up to fourteen times, with holiday pay.
_PERIODS = {"monthly": (12, 14), "weekly": (52, 53), "fortnightly": (26, 26.5), "quarterly": (4, 4)}


def _period_of(factor: float) -> str | None:
    """Return the period of the amounts that `factor` makes yearly, or None if it suggests none."""
    for period, (low, high) in _PERIODS.items():
        # Amounts may also be in cents or thousands. Only an exact factor counts then, since one
        # such as 0.134 is more likely a rate of exchange.
        is_scaled = any(math.isclose(factor, low * scale) for scale in (0.01, 1000))
        if low <= factor <= high or is_scaled:
            return period
    return None


def period_of_amounts(sheets: Iterable[AmountFactors]) -> str | None:
    """Return a word such as "monthly" if any of a file's pensions are for less than a year."""
    factors = (factor for sheet in sheets for name, factor in sheet.of.items() if name != "capital")
    return next(filter(None, map(_period_of, factors)), None)


def frequency_warning(period: str | None, frequency: str, timing: str) -> str | None:
    """Return a warning if amounts for a `period` under a year are valued as yearly payments.

    `frequency` and `timing` are those of the valuation. Continuous payments need no warning, as
    they fall in the middle of the year on average, just as monthly ones do.
    """
    if period is None or frequency != "yearly" or timing == "continuous":
        return None
    error = "high" if timing == "advance" else "low"
    nearest = "" if period == "monthly" else ", which is the nearest choice"
    return (
        f"The members file has {period} amounts, but pensions are valued as paid once a year in "
        f"{timing}, so the liability is too {error} if they are paid {period}. Set frequency = "
        f'"monthly" in [valuation]{nearest}. If they are really paid once a year, put accept = '
        f'["{FREQUENCY_CHECK}"] in the fund\'s section.'
    )
