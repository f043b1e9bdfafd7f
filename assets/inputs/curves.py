"""Yield curves, and the valuation assumptions that a unit carries."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Ingredients, InputUnit, Unit
from longevity.errors import require, spans
from longevity.interest import YieldCurve
from longevity.resources.readers.curves import MAX_MATURITY, read_curve
from longevity.resources.settings.files import files_by_year
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.resources.settings.valuation import DEFAULT_INTEREST, ValuationTerms
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.inputs import YIELD_CURVES

PLAUSIBLE_RATES = (-0.02, 0.1)
LEVEL = Check("curve_plausible", "The ten-year rate is from -2% to 10%.", "warning")


def _extrapolated(curve: YieldCurve, method: str) -> YieldCurve:
    """One more point is enough, since forward rates are constant between points."""
    times = np.append(0.0, curve.maturities)
    log_growth = times * np.log1p(np.append(0.0, curve.rates))
    start = -2 if method == "flat-forward" else 0
    forward = (log_growth[-1] - log_growth[start]) / (times[-1] - times[start])
    rate = np.expm1((log_growth[-1] + forward * (MAX_MATURITY - times[-1])) / MAX_MATURITY)
    return YieldCurve(np.append(curve.maturities, MAX_MATURITY), np.append(curve.rates, rate))


class CurveUnit(InputUnit):
    """The curve for 1 January after the data year."""

    kind = variant = name_column = "curve"
    section = "valuation"
    asset, supplies = YIELD_CURVES, ("curve",)

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return ["valuation"] * (settings.valuation.curve is not None)

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return settings.bases

    @classmethod
    def request(cls, settings: Settings, name: str) -> object:
        return settings.valuation

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "CurveUnit":
        section = planner.settings.valuation
        dated = files_by_year("curve", section.curve)
        require(
            not dated or year + 1 in dated,
            f"{planner.workspace.settings_path}: [valuation]: data year {year} needs the curve of "
            f'1 January {year + 1}, but curve has {spans(dated)}. Add {year + 1} = "..." to it.',
        )
        held = year + 1 if dated else None
        path = planner.sources.path(dated[year + 1] if dated else str(section.curve))
        file = planner.sources.once(("curve", path, held), lambda: read_curve(path, section, held))
        curve = file.curve
        use = f"It is used for 1 January {held}" if held else "This one curve serves every year"
        if section.curve_extrapolation and curve.maturities[-1] < MAX_MATURITY:
            use += f", {section.curve_extrapolation} past {curve.maturities[-1]:g} years"
            curve = _extrapolated(curve, section.curve_extrapolation)
        parts = Ingredients(
            inputs={"curve": pd.DataFrame({"maturity": curve.maturities, "rate": curve.rates})},
            sources=[planner.sources.file(path)],
            notes=[f"{path.name} gives {file.description}. {use}."],
        )
        return cls(planner, name, year, parts)


@step(serves=CurveUnit, tables=[YIELD_CURVES], deps=[], group="data", version="1", checks=[LEVEL])
def yield_curves(unit: CurveUnit) -> Outcome:
    """Reads the curve that [valuation] names for the year, and extrapolates it if asked."""
    curve = unit.inputs["curve"]
    rate = float(np.interp(10, curve["maturity"], curve["rate"]))
    low, high = PLAUSIBLE_RATES
    finding = LEVEL.result(low <= rate <= high, f"The ten-year rate is {rate:.2%}.")
    return Outcome({YIELD_CURVES: curve}, [finding], [Headline("Ten-year rate", rate, ".2%")])


def add_valuation(parts: Ingredients, planner: Planner, year: int) -> None:
    terms = parts.settings["valuation"] = as_json(planner.settings.valuation, ValuationTerms)
    if curve := planner.unit(CurveUnit, "valuation", year):
        parts.inputs["curve"] = curve.hand_over("curve")
        parts.credit(curve)
        parts.notes += curve.notes
    elif terms["interest"] is None:
        terms["interest"] = DEFAULT_INTEREST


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
        needed += valuation.frequency == "monthly" or valuation.timing == "continuous"
        require(
            end >= needed,
            f"the curve ends at {end:g} years, but payments to ages {low}-{high} run for {needed}. "
            'Use a longer curve, or set curve_extrapolation = "flat-forward" or "flat-spot" in '
            "[valuation].",
        )
