"""Finds what is suspect in a yield curve that was read, and extends a curve past its end."""

from collections.abc import Iterator

import numpy as np

from longevity.interest import PLAUSIBLE_RATES, YieldCurve
from longevity.resources.readers.curves.files import MAX_MATURITY

# No curve has stayed this close to 0 at all maturities, but one that was divided twice does.
NEXT_TO_NOTHING = 0.001
# From one maturity to the next, a market's forward rate moves by less than this.
LARGEST_FORWARD_STEP = 0.04


def extrapolated(curve: YieldCurve, method: str) -> YieldCurve:
    """Return the curve extended to the longest maturity that a curve may have.

    With "flat-forward" the last forward rate goes on, and otherwise the last spot rate. One more
    point is enough, since forward rates are constant between points.
    """
    times = np.append(0.0, curve.maturities)
    log_growth = times * np.log1p(np.append(0.0, curve.rates))
    start = -2 if method == "flat-forward" else 0
    forward = (log_growth[-1] - log_growth[start]) / (times[-1] - times[start])
    rate = np.expm1((log_growth[-1] + forward * (MAX_MATURITY - times[-1])) / MAX_MATURITY)
    return YieldCurve(np.append(curve.maturities, MAX_MATURITY), np.append(curve.rates, rate))


def _wild_forwards(curve: YieldCurve, file: str) -> Iterator[str]:
    """Yield a message if a forward rate is implausible, as after a slip in one spot rate."""
    times = np.append(0.0, curve.maturities)
    forwards = np.expm1(np.diff(times * np.log1p(np.append(0.0, curve.rates))) / np.diff(times))
    # The rounding of a spot rate is magnified in a short forward rate that lies far ahead.
    last_digit = next((10.0**-n for n in (3, 4) if np.all(curve.rates.round(n) == curve.rates)), 0)
    margin = last_digit * times[1:] / np.diff(times)
    low, high = PLAUSIBLE_RATES
    steps = np.abs(np.diff(forwards, prepend=forwards[0]))
    wild = (forwards < low - margin) | (forwards > high + margin)
    wild |= steps > LARGEST_FORWARD_STEP + 2 * margin
    if wild.any():
        at = wild.argmax()
        yield (
            f"{file} implies a forward rate of {forwards[at]:.1%} from {times[at]:g} to "
            f"{times[at + 1]:g} years. Look for a slip in the rates at those maturities."
        )


def rate_doubts(curve: YieldCurve, file: str, doubt: str | None) -> Iterator[str]:
    """Yield messages about spot or forward rates that are implausibly large or small.

    `doubt` is any `CurveFile.doubt`, which is passed on as one more message.
    """
    low, high = PLAUSIBLE_RATES
    sizes = np.abs(curve.rates)
    remedy = "Check the file, and curve_unit in [valuation]."
    if (outside := (curve.rates < low) | (curve.rates > high)).any():
        at = (sizes * outside).argmax()
        rate = curve.rates[at]
        maturity = curve.maturities[at]
        yield f"{file} has a rate of {rate:.2%} at {maturity:g} years. {remedy}"
    else:
        yield from _wild_forwards(curve, file)
    if 0 < sizes.max() < NEXT_TO_NOTHING:
        yield f"No rate in {file} is further from 0 than {sizes.max():.4%}. {remedy}"
    if doubt:
        yield f"{file}: {doubt}"


def date_doubts(file: str, own_date: object, year: int | None) -> Iterator[str]:
    """Yield a message if a curve is of another date than 1 January of `year`.

    `own_date` is the curve's date, and is given only where it misses that day.
    """
    if own_date and year:
        yield (
            f"{file} is the curve of {own_date}, but it is used for 1 January {year}. In `curve`, "
            f"give that of 31 December {year - 1} under {year}."
        )
