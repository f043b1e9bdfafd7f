"""The method that turns a population's data into a table."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np

from longevity.data import Population
from longevity.errors import InputError, require, suggestion
from longevity.two_factor_parameters import TwoFactorParameters
from longevity.types import Ints

CohortSeries = Literal["arima", "ar1", "detrended"]

DEFAULT_WINDOW = 30
MIN_YEARS = 3
OLDEST_AGE = 130
# Stands for `ages` left out, until the model is known.
MODELS_OWN_AGES = (-1, -1)


@dataclass(frozen=True, kw_only=True)
class Basis:
    """A model and its options. The fields are the keys of `[bases.NAME]`."""

    model: str = "lee-carter"
    ages: tuple[int, int] = MODELS_OWN_AGES
    open_age: bool | None = None
    window: int | None = None
    first_year: int | None = None
    exclude_years: tuple[int, ...] = ()
    kappa_adjustment: Literal["none", "deaths", "life-expectancy"] = "none"
    factors: int = 1
    link: Literal["log", "logit"] = "log"
    clip_cohorts: int | None = None
    cohort_trend: Literal["free", "none"] = "free"
    cohort_series: CohortSeries | None = None
    time_series: Literal["random-walk", "arima"] = "random-walk"
    moving_average: bool = True
    smooth_beta: bool = False
    jump_off: Literal["fitted", "observed"] = "fitted"
    closure: Literal["kannisto", "flat"] = "kannisto"
    closure_from: int | None = None
    max_age: int = 110
    parameters: Literal["netherlands-2003"] | TwoFactorParameters | None = None
    drift_change: float | None = None
    realised_survival: Literal["observed", "fitted"] = "observed"

    def __post_init__(self) -> None:
        # The models are defined in terms of Basis, so they cannot be imported before it.
        from longevity.models.catalogue import check_model, model_named

        if self.ages == MODELS_OWN_AGES:
            object.__setattr__(self, "ages", model_named(self.model).ages)
        for name, choices in _choices().items():
            value = getattr(self, name)
            if isinstance(value, str) and value not in choices:
                raise InputError(f"{name} cannot be '{value}'. {suggestion(value, choices)}")
        check_model(self)
        low, high = self.ages
        require(0 <= low < high, "ages must be [lowest, highest], such as [0, 100].")
        require(
            high <= self.max_age <= OLDEST_AGE,
            f"max_age must be from the top fitted age, {high}, to {OLDEST_AGE}.",
        )
        require(
            self.window is None or self.first_year is None, "give window or first_year, not both."
        )
        require(
            self.window is None or self.window >= MIN_YEARS,
            f"window must be at least {MIN_YEARS} years.",
        )
        require(
            self.drift_change is None or 0 < self.drift_change < np.inf,
            "drift_change must be positive.",
        )
        self._check_options()
        self._check_closure()

    def _check_options(self) -> None:
        require(1 <= self.factors <= 3, "factors must be 1, 2 or 3.")
        require(
            self.drift_change is None or self.factors == 1,
            "drift_change is in units of one κ, so it needs factors = 1. Remove one of them.",
        )
        require((self.clip_cohorts or 0) >= 0, "clip_cohorts must be 0 or more.")
        require(
            self.moving_average or self.time_series == "arima",
            'moving_average needs time_series = "arima".',
        )

    def _check_closure(self) -> None:
        if self.closure == "flat":
            require(self.closure_from is None, 'closure_from needs closure = "kannisto".')
            return
        require(
            len(self.kannisto_ages) >= 2,
            "the Kannisto closure needs at least two single fitted ages within 80-90. "
            'Widen `ages`, or set closure = "flat".',
        )
        low, high = self.ages
        require(
            low <= self.closure_start <= high + 1,
            f"closure_from must be from {low} to {high + 1}, the age after the top fitted one.",
        )

    @property
    def has_open_age(self) -> bool:
        """Unless set, a top age from 95 up includes everyone older."""
        return self.ages[1] >= 95 if self.open_age is None else self.open_age

    @property
    def kannisto_ages(self) -> Ints:
        low, high = self.ages
        return np.arange(max(low, 80), min(high - self.has_open_age, 90) + 1)

    @property
    def closure_start(self) -> int:
        return int(self.kannisto_ages[-1]) + 1 if self.closure_from is None else self.closure_from

    def window_start(self, data_year: int) -> int:
        if self.first_year is not None:
            return self.first_year
        return data_year - (self.window or DEFAULT_WINDOW) + 1

    def select(self, population: Population, data_year: int) -> Population:
        """The cells of the window that ends in `data_year`."""
        first = self.window_start(data_year)
        kept = set(range(first, data_year + 1)) - set(self.exclude_years)
        require(
            len(kept) >= MIN_YEARS,
            f"the window {first}-{data_year} keeps fewer than {MIN_YEARS} years. "
            "Start it earlier, or exclude fewer years.",
        )
        return {
            sex: data.select_years(first, data_year).select_ages(
                *self.ages, open_age=self.has_open_age
            )
            for sex, data in population.items()
        }


@cache
def _choices() -> dict[str, tuple[str, ...]]:
    """The words allowed for each option that can be a word."""
    return {
        name: get_args(each)
        for name, hint in get_type_hints(Basis).items()
        for each in (hint, *get_args(hint))
        if get_origin(each) is Literal
    }
