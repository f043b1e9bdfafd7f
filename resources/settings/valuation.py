"""[valuation]"""

from dataclasses import dataclass
from typing import Literal

from longevity.annuities import Frequency, Timing, Valuation
from longevity.errors import require
from longevity.interest import YieldCurve
from longevity.resources.settings.files import FileFormat, Files, files_by_year
from longevity.resources.settings.section import Accepting, Section

DEFAULT_INTEREST = 0.02


@dataclass(frozen=True, kw_only=True)
class ValuationTerms(Section):
    """The part of [valuation] that results depend on, once its curve is read."""

    interest: float | None = None
    retirement_age: int = 67
    timing: Timing = "advance"
    frequency: Frequency = "yearly"
    indexation: float = 0.0

    def valuation(self, curve: YieldCurve | None = None) -> Valuation:
        flat = DEFAULT_INTEREST if self.interest is None else self.interest
        return Valuation(
            interest=curve or flat,
            retirement_age=self.retirement_age,
            timing=self.timing,
            frequency=self.frequency,
            indexation=self.indexation,
        )


@dataclass(frozen=True, kw_only=True)
class CurveFormat(FileFormat):
    """How a curve's file is read."""

    currency: str | None = None
    curve_unit: Literal["percent", "fraction", "basis-points"] | None = None
    curve_extrapolation: Literal["flat-forward", "flat-spot"] | None = None


@dataclass(frozen=True, kw_only=True)
class ValuationSettings(ValuationTerms, CurveFormat, Accepting):
    curve: Files | None = None

    def __post_init__(self) -> None:
        self.valuation()
        files_by_year("curve", self.curve)
        require(None in (self.interest, self.curve), "give interest or curve, not both.")
        for key in self.format_keys_given("currency", "curve_unit", "curve_extrapolation"):
            require(self.curve is not None, f"{key} needs a curve. Add `curve`, or remove {key}.")
