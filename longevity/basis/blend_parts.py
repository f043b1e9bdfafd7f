"""The parts of a blend, and the recipe that is used when a basis names none."""

from dataclasses import dataclass
from typing import Literal

from longevity.basis.model_options import BLENDS, MODEL_OPTIONS
from longevity.errors import InputError, require, suggestion

CohortSeries = Literal["arima", "ar1", "detrended"]
# These need another population or have no period indices, so they cannot share innovations.
NO_PARTS = (*BLENDS, "li-lee", "two-factor")
MAX_PARTS = 10


@dataclass(frozen=True, kw_only=True)
class BlendPart:
    """These settings describe one model in a blend.

    The blend's own settings decide the closure, and how years are excluded or weighted.

    Attributes:
        model: The part's model. It can be any but a blend, "li-lee" and "two-factor".
        weight: The part's weight, which is above 0. At each age, the parts' weights are scaled to
            sum to 1.
        ages: The lowest and highest fitted age. By default they run from the model's usual lowest
            age to the blend's highest. Where they start or end inside the blend's ages, the weight
            fades over the outer ten.
        window: The number of years of data. By default, the blend's window.
        first_year: The first year of a window that grows, in place of `window`.
        time_series: How κ is forecast, as for a basis. By default the blend's setting holds, if
            this model uses it.
        moving_average: Whether "arima" keeps its moving-average term, as for a basis. By default it
            does.
        smooth_beta: Whether β is smoothed, as for a basis. By default the blend's setting holds, if
            this model uses it.
        jump_off: The rates from which the projection starts, as for a basis. By default the blend's
            setting holds, if this model uses it.
        kappa_adjustment: How κ is set anew, with the same meaning and default as for a basis.
        factors: The number of pairs of β and κ, with the same default as for a basis.
        link: What the formula describes, with the same meaning and default as for a basis.
        clip_cohorts: How many years of birth get no weight, with the same meaning and default as
            for a basis.
        cohort_trend: Whether the cohort effect has a linear trend, with the same default as for a
            basis.
        cohort_series: How cohort effects are forecast, with the same meaning and default as for a
            basis.
    """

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
        """The part's own ages if it gives them, or else its model's usual ones."""
        return self.ages or MODEL_OPTIONS[self.model].ages


# Chosen on forecast error and steadiness in seven countries to 2019: benchmarks/bench_methods.py.
# Against Poisson Lee-Carter, the twelve other recipes tried had 0.80-0.89 of the yearly update,
# 0.72-0.78 of the error 10 years ahead and 0.77-0.86 of that 20 years ahead.
RECIPE = (
    BlendPart(model="poisson-lee-carter", time_series="arima", smooth_beta=True),
    BlendPart(model="apc", ages=(50, 90), window=20, time_series="arima"),
)
