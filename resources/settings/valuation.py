"""The section [valuation], which says how pensions are paid and discounted."""

from dataclasses import dataclass
from typing import Literal

from longevity.annuities import Frequency, Monthly, Timing, Valuation
from longevity.errors import require
from longevity.interest import YieldCurve
from longevity.resources.settings.files import FileFormat, Files, files_by_year
from longevity.resources.settings.section import Accepting, Section

DEFAULT_INTEREST = 0.02


@dataclass(frozen=True, kw_only=True)
class ValuationTerms(Section):
    """The part of [valuation] that results depend on, once its curve is read.

    Attributes:
        interest: Payments are discounted at this flat yearly rate, a fraction from -0.1 to 0.25.
            Without it or `curve`, the rate is 0.02.
        retirement_age: Annuities start at this age, from 0 to 100. So do the pensions of members
            who have no retirement age of their own.
        timing: A payment falls at the start of its period with `"advance"`, and at the end with
            `"arrears"`. `"continuous"` is the mean of the two.
        frequency: Pensions are paid this often.
        indexation: All pensions grow by this fraction a year from the valuation date, whether they
            are in payment or not. It is from -0.1 to 0.25.
        monthly: This says how monthly payments are valued. `"linear"` takes survival as linear
            within each year. `"woolhouse"` does as the Society of Actuaries does. It takes the
            yearly annuity in advance, less 11/24 of the discounted survival to its start, or 13/24
            in arrears.
    """

    interest: float | None = None
    retirement_age: int = 67
    timing: Timing = "advance"
    frequency: Frequency = "yearly"
    indexation: float = 0.0
    monthly: Monthly = "linear"

    def valuation(self, curve: YieldCurve | None = None) -> Valuation:
        """Return the library's `Valuation`, on `curve` if given and otherwise at the flat rate."""
        flat = DEFAULT_INTEREST if self.interest is None else self.interest
        return Valuation(
            interest=curve or flat,
            retirement_age=self.retirement_age,
            timing=self.timing,
            frequency=self.frequency,
            indexation=self.indexation,
            monthly=self.monthly,
        )


@dataclass(frozen=True, kw_only=True)
class CurveFormat(FileFormat):
    """These keys say how the file of a [yield curve](input-files.md#yield-curves) is read.

    Attributes:
        currency: This picks a curve from EIOPA's workbook, by a currency code or by a country as
            the workbook names it. The default is the euro, but a risk-free curve takes the currency
            of `[valuation]`.
        curve_unit: The rates are in this unit, where the file leaves that open. A unit that
            contradicts the file is refused.
        curve_extrapolation: A short curve is extended with its last forward rate or with its last
            spot rate. By default a risk-free curve is extended as that of `[valuation]` is.
    """

    currency: str | None = None
    curve_unit: Literal["percent", "fraction", "basis-points"] | None = None
    curve_extrapolation: Literal["flat-forward", "flat-spot"] | None = None


@dataclass(frozen=True, kw_only=True)
class ValuationSettings(ValuationTerms, CurveFormat, Accepting):
    """This section says how pensions are paid and discounted, on every basis.

    Attributes:
        curve: In place of `interest`, payments are discounted on the [yield
            curve](input-files.md#yield-curves) in this file. You can also give files by the year on
            whose 1 January they hold, as in `{ 2026 = "curve.csv" }`. Each valuation date then
            needs its own file.
    """

    curve: Files | None = None

    def __post_init__(self) -> None:
        self.valuation()
        files_by_year("curve", self.curve)
        require(None in (self.interest, self.curve), "give interest or curve, not both.")
        for key in self.format_keys_given("currency", "curve_unit", "curve_extrapolation"):
            require(self.curve is not None, f"{key} needs a curve. Add `curve`, or remove {key}.")
