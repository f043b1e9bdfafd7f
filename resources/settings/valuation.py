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
    """The part of [valuation] that results depend on, once its curve is read.

    Attributes:
        interest: A flat yearly rate as a fraction, from -0.1 to 0.25. Without it or `curve`, the
            rate is 0.02.
        retirement_age: The age at which annuities start, and the pensions of members without one of
            their own.
        timing: Whether a payment falls at the start of its period or at the end. `"continuous"` is
            the mean of the two.
        frequency: How often pensions are paid.
        indexation: The yearly growth of all pensions from the valuation date, as a fraction.
    """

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
    """How the file of a [yield curve](fund-files.md#yield-curves) is read.

    Attributes:
        currency: For EIOPA's workbook, a currency code, or a country as the workbook names it. By
            default the euro; a risk-free curve takes that of `[valuation]`.
        curve_unit: The unit of the rates, where the file leaves it open. One that contradicts the
            file is refused.
        curve_extrapolation: Carries a short curve on, with its last forward rate or its last spot
            rate. A risk-free curve takes that of `[valuation]` by default.
    """

    currency: str | None = None
    curve_unit: Literal["percent", "fraction", "basis-points"] | None = None
    curve_extrapolation: Literal["flat-forward", "flat-spot"] | None = None


@dataclass(frozen=True, kw_only=True)
class ValuationSettings(ValuationTerms, CurveFormat, Accepting):
    """How pensions are paid and discounted, on every basis.

    Attributes:
        curve: In place of `interest`, the file of a [yield curve](fund-files.md#yield-curves), or
            files by the year on whose 1 January they hold, as in `{ 2026 = "curve.csv" }`.
    """

    curve: Files | None = None

    def __post_init__(self) -> None:
        self.valuation()
        files_by_year("curve", self.curve)
        require(None in (self.interest, self.curve), "give interest or curve, not both.")
        for key in self.format_keys_given("currency", "curve_unit", "curve_extrapolation"):
            require(self.curve is not None, f"{key} needs a curve. Add `curve`, or remove {key}.")
