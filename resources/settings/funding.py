"""[stresses.NAME], [solvency], [funding.FUND] and [lifetimes.BASIS]."""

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
    """[stresses.NAME]"""


@dataclass(frozen=True, kw_only=True)
class SolvencySettings(RiskMarginRules, Section):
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
        """The curve as [valuation] would name it. It has that one's currency and extrapolation."""
        form, files = self.risk_free_format or CurveFormat(), self.risk_free_curve or ""
        names = [files] if isinstance(files, str) else files.values()
        # Only EIOPA's workbook holds several currencies.
        workbooks = all(name.lower().endswith((".xlsx", ".xls")) for name in names)
        inherited = {
            "currency": form.currency or (valuation.currency if workbooks else None),
            "curve_extrapolation": form.curve_extrapolation or valuation.curve_extrapolation,
        }
        return ValuationSettings(**(vars(form) | inherited), curve=files)

    @property
    def risk_margin(self) -> dict[str, float]:
        """What a fund's capital depends on."""
        return {each.name: float(getattr(self, each.name)) for each in fields(RiskMarginRules)}


@dataclass(frozen=True, kw_only=True)
class ModelCurve(Section):
    mean_rate: float = 0.054
    ten_year_yield: float = 0.042

    def __post_init__(self) -> None:
        for name, rate in vars(self).items():
            require_range(name, rate, -0.05, 0.2, "It is a fraction: write 2% as 0.02.")


@dataclass(frozen=True, kw_only=True)
class FundingSettings(FundingStudy, Section):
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
    """[lifetimes.BASIS]"""
