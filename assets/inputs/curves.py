"""Yield curves, and the valuation assumptions that a unit carries."""

from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from longevity.annuities import Valuation
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import InputUnit, Unit, UnitInputs
from longevity.errors import InputError, require, spans
from longevity.interest import YieldCurve
from longevity.resources.readers.curves.checks import date_doubts, extrapolated, rate_doubts
from longevity.resources.readers.curves.files import MAX_MATURITY, CurveFile, read_curve
from longevity.resources.settings.files import files_by_year
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.resources.settings.valuation import (
    DEFAULT_INTEREST,
    ValuationSettings,
    ValuationTerms,
)
from longevity.warehouse.frames.values import curve_to_frame
from longevity.warehouse.records import Finding, Headline
from longevity.warehouse.tables.inputs import YIELD_CURVES

RISK_FREE = "risk-free"
LEVEL = Check(
    "curve_plausible",
    "The rates are spot rates from -2% to 10%, not all near 0, and without wild forward rates.",
)
DATED = Check("curve_date_fits", "A curve's own date is about the 1 January that it is used for.")
# One curve for every year may be of any day that is nearer to this 1 January than to another.
HALF_A_YEAR = timedelta(183)
INTEREST = Check(
    "interest_plausible",
    "The flat interest and the indexation are from -2% to under 10%.",
    section="valuation",
)


class CurveUnit(InputUnit):
    """The yield curve for 1 January after the data year, as read from its file."""

    kind = variant = name_column = "curve"
    section = "valuation"
    asset, supplies = YIELD_CURVES, ("curve",)

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        names = []
        if settings.valuation.curve is not None:
            names.append("valuation")
        if settings.solvency.risk_free_curve is not None and settings.funds:
            names.append(RISK_FREE)
        return names

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return settings.bases

    @classmethod
    def request(cls, settings: Settings, name: str) -> ValuationSettings:
        if name == RISK_FREE:
            return settings.solvency.risk_free(settings.valuation)
        return settings.valuation

    @property
    def file(self) -> str:
        """The name of the file that the curve was read from."""
        return self.sources[0].name

    @classmethod
    def is_passed_over(cls, planner: Planner, name: str, year: int) -> bool:
        """Whether the curve has files by year, and none for this data year.

        That is a fault only if something is valued in that year, so `for_year` refuses it.
        """
        dated = files_by_year("curve", cls.request(planner.settings, name).curve)
        return bool(dated) and year + 1 not in dated

    @classmethod
    def _require_file(cls, planner: Planner, name: str, year: int) -> None:
        """Raise InputError if the curve has files by year, and none for this data year."""
        place, key = ("solvency", "risk_free_curve") if name == RISK_FREE else (name, "curve")
        if cls.is_passed_over(planner, name, year):
            dated = files_by_year("curve", cls.request(planner.settings, name).curve)
            raise InputError(
                f"{planner.place(place)}: data year {year} needs the curve of 1 January "
                f"{year + 1}, but {key} has {spans(dated)}. Get the curve of 31 December {year}, "
                f"and add its file under {year + 1}. Do not list a curve of another date there."
            )

    @classmethod
    def for_year(cls, planner: Planner, name: str, year: int) -> "CurveUnit | None":
        """Return the curve to value a data year on, or None if the settings have no such curve."""
        if name not in cls.names(planner.settings):
            return None
        cls._require_file(planner, name, year)
        return planner.required(cls, name, year)

    @classmethod
    def read(cls, planner: Planner, name: str, year: int) -> tuple[Path, CurveFile, int | None]:
        """Read the curve for a data year, and return its path, its content and its year.

        That year is the one on whose 1 January the settings say that it holds. It is None if one
        file serves every year.
        """
        cls._require_file(planner, name, year)
        section = cls.request(planner.settings, name)
        dated = files_by_year("curve", section.curve)
        curve_year = year + 1 if dated else None
        path = planner.sources.path(dated[year + 1] if dated else str(section.curve))
        file = planner.sources.once(
            ("curve", name, path, curve_year), lambda: read_curve(path, section, curve_year)
        )
        return path, file, curve_year

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "CurveUnit":
        """Read the year's curve, extrapolate it if asked, and return the unit that holds it."""
        section = cls.request(planner.settings, name)
        path, file, curve_year = cls.read(planner, name, year)
        curve = file.curve
        use = (
            f"It is used for 1 January {curve_year}"
            if curve_year
            else "This one curve serves every year"
        )
        if section.curve_extrapolation and curve.maturities[-1] < MAX_MATURITY:
            use += f", {section.curve_extrapolation} past {curve.maturities[-1]:g} years"
            curve = extrapolated(curve, section.curve_extrapolation)
        unit_inputs = UnitInputs(
            inputs={"curve": curve_to_frame(curve)},
            sources=[planner.sources.file(path)],
            notes=[f"{path.name} gives {file.description}. {use}."],
        )
        if file.unused:
            unused = ", ".join(file.unused)
            unit_inputs.notes.append(f"{path.name}: these columns are not used: {unused}.")
        is_far = not curve_year and file.day and abs(file.day - date(year + 1, 1, 1)) > HALF_A_YEAR
        doubts = {"own_date": file.day if is_far else file.own_date, "doubt": file.doubt}
        unit_inputs.settings = {key: str(value) for key, value in doubts.items() if value}
        return cls(planner.host, name, year, unit_inputs)


def interest_finding(valuation: Valuation) -> Finding:
    """Check that the valuation's flat interest and indexation are in the usual range."""
    return INTEREST.unless(valuation.doubts(), "They are within the usual range.")


@step(
    serves=CurveUnit,
    tables=[YIELD_CURVES],
    deps=[],
    activity="Checking the yield curve",
    group="data",
    version="1",
    checks=[LEVEL, DATED],
)
def yield_curves(unit: CurveUnit) -> Outcome:
    """Checks and stores the year's curve of [valuation] or [solvency].

    The file is read, and extrapolated if asked, as this step starts, by `CurveUnit.plan`.
    """
    curve = unit.inputs["curve"]
    rate = float(np.interp(10, curve["maturity"], curve["rate"]))
    level_problems = rate_doubts(unit_curve(unit), unit.file, unit.settings.get("doubt"))
    date_problems = date_doubts(unit.file, unit.settings.get("own_date"), unit.data_year + 1)
    findings = [
        LEVEL.unless(level_problems, f"The ten-year rate is {rate:.2%}."),
        DATED.unless(date_problems, "The file gives no date that is at odds with its use."),
    ]
    return Outcome({YIELD_CURVES: curve}, findings, [Headline("Ten-year rate", rate, ".2%")])


def add_valuation(unit_inputs: UnitInputs, planner: Planner, year: int) -> None:
    """Add the valuation's settings, and the year's curve if there is one, to a unit's inputs."""
    terms = unit_inputs.settings["valuation"] = as_json(planner.settings.valuation, ValuationTerms)
    if curve := CurveUnit.for_year(planner, "valuation", year):
        unit_inputs.inputs["curve"] = curve.take("curve")
        unit_inputs.record_source(curve)
        unit_inputs.notes += curve.notes
    elif terms["interest"] is None:
        terms["interest"] = DEFAULT_INTEREST


def unit_valuation(unit: Unit) -> Valuation:
    """Return the valuation assumptions that `add_valuation` gave a unit."""
    terms = from_json(ValuationTerms, unit.settings["valuation"])
    if terms.interest is not None:
        return terms.valuation()
    return terms.valuation(unit_curve(unit))


def unit_curve(unit: Unit) -> YieldCurve:
    """Return the yield curve that is among a unit's inputs."""
    curve = unit.inputs["curve"]
    return YieldCurve(curve["maturity"].to_numpy(), curve["rate"].to_numpy())


def check_curve_reaches(valuation: Valuation, low: int, high: int) -> None:
    """Raise InputError if the curve ends before the last payment to ages `low` to `high`.

    Annuities are given for every age of a table, so the curve must last the youngest's life.
    """
    if isinstance(valuation.interest, YieldCurve):
        end = valuation.interest.maturities[-1]
        needed = high - low
        if valuation.frequency == "monthly" or valuation.timing == "continuous":
            needed += 1
        require(
            end >= needed,
            f"the curve ends at {end:g} years, but payments to ages {low}-{high} run for {needed}. "
            'Use a longer curve, or set curve_extrapolation = "flat-forward" or "flat-spot" in '
            "[valuation].",
        )
