"""The sections [stresses.NAME], [solvency], [funding.FUND] and [lifetimes.BASIS]."""

from dataclasses import dataclass, fields

from longevity.errors import located, require, require_range
from longevity.funding.capital import RiskMarginRules
from longevity.funding.one_year import CONFIDENCE
from longevity.funding.study import FundingStudy, check_paths
from longevity.lifetimes.projected import LifetimeStudy
from longevity.models.base import DIRECTIONS
from longevity.resources.settings.files import Files, files_by_year
from longevity.resources.settings.section import Section, check_name
from longevity.resources.settings.valuation import CurveFormat, ValuationSettings
from longevity.updates.stresses import STANDARD_STRESSES, Stress

BUILT_IN_SCENARIOS = ("realised", "booked", *DIRECTIONS, *STANDARD_STRESSES)


@dataclass(frozen=True, kw_only=True)
class StressSettings(Stress, Section):
    """This section defines a stress of your own, which every basis gets as a scenario.

    The stress does not enter the capital.

    In the table's h-th year, the chance of dying q becomes `factor` × (1 - `improvement`)^h × q +
    `addition`, kept within 0 and 1. The last age keeps q = 1. A stress cannot have the name of a
    built-in scenario or of a table change.
    """


@dataclass(frozen=True, kw_only=True)
class SolvencySettings(RiskMarginRules, Section):
    """This section sets the standard stresses, and the risk margin that every fund gets.

    Attributes:
        standard_stresses: If true, every basis gets the three stresses of Solvency II as the
            scenarios `solvency-longevity`, `solvency-mortality` and `solvency-catastrophe`. The
            capital is computed either way.
        risk_free_curve: The risk margin is discounted on the curve in this file, or in these files
            by year. By default the valuation's interest or curve is used. From EIOPA's workbook,
            the sheet without the volatility adjustment is read, unless `risk_free_format` names
            another `sheet`.
        risk_free_format: These keys say how the file of `risk_free_curve` is read, as in `{
            curve_unit = "percent" }`. The currency and the extrapolation are by default the
            valuation's.
    """

    standard_stresses: bool = True
    risk_free_curve: Files | None = None
    risk_free_format: CurveFormat | None = None

    def __post_init__(self) -> None:
        RiskMarginRules(**self.risk_margin)
        files_by_year("risk_free_curve", self.risk_free_curve)
        require(
            self.risk_free_curve or not self.risk_free_format,
            "risk_free_format needs risk_free_curve. Add or remove one.",
        )

    def risk_free(self, valuation: ValuationSettings) -> ValuationSettings:
        """Return valuation settings whose curve is the risk-free curve, so that it can be read.

        The currency and the extrapolation default to those of `valuation`.
        """
        curve_format = self.risk_free_format or CurveFormat()
        files = self.risk_free_curve or ""
        names = [files] if isinstance(files, str) else files.values()
        # Only EIOPA's workbook holds several currencies.
        all_workbooks = all(name.lower().endswith((".xlsx", ".xls")) for name in names)
        inherited = {
            "currency": curve_format.currency or (valuation.currency if all_workbooks else None),
            "curve_extrapolation": curve_format.curve_extrapolation
            or valuation.curve_extrapolation,
        }
        return ValuationSettings(**(vars(curve_format) | inherited), curve=files)

    @property
    def risk_margin(self) -> dict[str, float]:
        """The keys of the risk margin with their values, on which a fund's capital depends."""
        return {key.name: float(getattr(self, key.name)) for key in fields(RiskMarginRules)}


@dataclass(frozen=True, kw_only=True)
class ModelCurve(Section):
    """This section sets the market model's own yield curve. Both rates compound continuously.

    Attributes:
        mean_rate: The one-year rate has this long-run mean, from -0.05 to 0.2.
        ten_year_yield: The curve starts with this ten-year yield, from -0.05 to 0.2.
    """

    mean_rate: float = 0.054
    ten_year_yield: float = 0.042

    def __post_init__(self) -> None:
        for name, rate in vars(self).items():
            require_range(name, rate, -0.05, 0.2, "It is a fraction: write 2% as 0.02.")


@dataclass(frozen=True, kw_only=True)
class FundingSettings(FundingStudy, Section):
    """This section simulates the funding ratio, buffers and hedges of the fund of its name.

    The fund's basis must be fitted, or have the AG's parameters. Time grows with the paths,
    horizons and risks, and hardly with the number of members.

    Attributes:
        model_curve: With this section, the funding ratios, buffers and hedges start from the market
            model's own curve, in place of the valuation's interest. The one-year capital does not.
        one_year: If true, the model's own one-year 99.5% capital is computed. That needs at least
            1,000 `paths`.
    """

    model_curve: ModelCurve | None = None
    one_year: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.one_year:
            check_paths(self.paths, 1 - CONFIDENCE, self.seed)
        for key in ("mixes", "hedges"):
            for name in getattr(self, key):
                with located(key):
                    check_name(name.replace(".", "-"))


@dataclass(frozen=True, kw_only=True)
class LifetimeSettings(LifetimeStudy, Section):
    """This section projects life expectancy as later years will estimate it, on the named basis."""
