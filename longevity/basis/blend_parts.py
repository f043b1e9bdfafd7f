"""The parts of a blend, and the recipe that is used when a basis names none."""

from dataclasses import dataclass
from typing import Literal

from longevity.basis.model_options import MODEL_OPTIONS
from longevity.errors import InputError, require, suggestion

CohortSeries = Literal["arima", "ar1", "detrended"]
# These need another population or have no period indices, so they cannot share innovations.
NO_PARTS = ("blend", "li-lee", "two-factor")
MAX_PARTS = 10


@dataclass(frozen=True, kw_only=True)
class BlendPart:
    """One model in a blend. A key left out is the blend's own, or else the model's default."""

    model: str
    weight: float = 1.0
    ages: tuple[int, int] | None = None
    window: int | None = None
    first_year: int | None = None
    time_series: Literal["random-walk", "arima"] | None = None
    moving_average: bool | None = None
    smooth_beta: bool | None = None
    jump_off: Literal["fitted", "observed"] | None = None
    kappa_adjustment: Literal["none", "deaths", "life-expectancy"] | None = None
    factors: int | None = None
    link: Literal["log", "logit"] | None = None
    clip_cohorts: int | None = None
    cohort_trend: Literal["free", "none"] | None = None
    cohort_series: CohortSeries | None = None

    def __post_init__(self) -> None:
        allowed = [name for name in MODEL_OPTIONS if name not in NO_PARTS]
        if self.model not in allowed:
            hint = suggestion(self.model, allowed)
            raise InputError(f"'{self.model}' cannot be part of a blend. {hint}")
        require(0 < self.weight < 1e9, "a part's weight must be positive, such as 1.")

    @property
    def usual_ages(self) -> tuple[int, int]:
        return self.ages or MODEL_OPTIONS[self.model].ages


# Chosen on forecast error and steadiness in seven countries to 2019: benchmarks/bench_methods.py.
RECIPE = (
    BlendPart(model="poisson-lee-carter", time_series="arima", smooth_beta=True),
    BlendPart(model="apc", ages=(50, 90), window=20, time_series="arima"),
)
