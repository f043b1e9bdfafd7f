"""A data year's valuation assumptions, as part of a unit."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.assets.units.base import Ingredients, Unit
from longevity.assets.units.sources import source_file
from longevity.errors import require, spans
from longevity.interest import YieldCurve
from longevity.resources.readers.curves import MAX_MATURITY, read_curve
from longevity.resources.settings.files import files_by_year
from longevity.resources.settings.section import from_json
from longevity.resources.settings.valuation import DEFAULT_INTEREST, ValuationTerms

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


def _extrapolated(curve: YieldCurve, method: str) -> YieldCurve:
    """One more point is enough, since forward rates are constant between points."""
    times = np.append(0.0, curve.maturities)
    log_growth = times * np.log1p(np.append(0.0, curve.rates))
    start = -2 if method == "flat-forward" else 0
    forward = (log_growth[-1] - log_growth[start]) / (times[-1] - times[start])
    rate = np.expm1((log_growth[-1] + forward * (MAX_MATURITY - times[-1])) / MAX_MATURITY)
    return YieldCurve(np.append(curve.maturities, MAX_MATURITY), np.append(curve.rates, rate))


def _add_curve(parts: Ingredients, planner: "Planner", year: int) -> None:
    section = planner.settings.valuation
    dated = files_by_year("curve", section.curve)
    require(
        not dated or year + 1 in dated,
        f"{planner.workspace.settings_path}: [valuation]: data year {year} needs the curve of "
        f'1 January {year + 1}, but curve has {spans(dated)}. Add {year + 1} = "..." to it.',
    )
    held = year + 1 if dated else None
    path = planner.workspace.path(dated[year + 1] if dated else str(section.curve))
    file = planner.once(("curve", path, held), lambda: read_curve(path, section, held))
    curve = file.curve
    use = f"It is used for 1 January {held}" if held else "This one curve serves every year"
    if section.curve_extrapolation and curve.maturities[-1] < MAX_MATURITY:
        use += f", {section.curve_extrapolation} past {curve.maturities[-1]:g} years"
        curve = _extrapolated(curve, section.curve_extrapolation)
    parts.inputs["curve"] = pd.DataFrame({"maturity": curve.maturities, "rate": curve.rates})
    parts.sources.append(source_file(planner, path))
    parts.notes.append(f"{path.name} gives {file.description}. {use}.")


def add_valuation(parts: Ingredients, planner: "Planner", year: int) -> None:
    section = planner.settings.valuation
    terms = {field.name: getattr(section, field.name) for field in fields(ValuationTerms)}
    if section.curve is not None:
        _add_curve(parts, planner, year)
    elif section.interest is None:
        terms["interest"] = DEFAULT_INTEREST
    parts.settings["valuation"] = terms


def unit_valuation(unit: Unit) -> Valuation:
    terms = from_json(ValuationTerms, unit.settings["valuation"])
    if terms.interest is not None:
        return terms.valuation()
    curve = unit.inputs["curve"]
    return terms.valuation(YieldCurve(curve["maturity"].to_numpy(), curve["rate"].to_numpy()))


def check_curve_reaches(valuation: Valuation, low: int, high: int) -> None:
    """Annuities are given for every age of a table, so the curve must last the youngest's life."""
    if isinstance(valuation.interest, YieldCurve):
        end, needed = valuation.interest.maturities[-1], high - low
        needed += valuation.frequency == "monthly"
        require(
            end >= needed,
            f"the curve ends at {end:g} years, but payments to ages {low}-{high} run for {needed}. "
            'Use a longer curve, or set curve_extrapolation = "flat-forward" or "flat-spot" in '
            "[valuation].",
        )
