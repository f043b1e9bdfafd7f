"""The basis: the model and options that turn a population's data into a table."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from numbers import Integral, Real
from typing import Literal, Self, get_args, get_origin, get_type_hints

import numpy as np

from longevity.basis.blend_parts import MAX_PARTS, RECIPE, BlendPart
from longevity.basis.blend_parts import CohortSeries as CohortSeries
from longevity.basis.model_options import BLENDS, GUIDED_BLEND, MODEL_OPTIONS
from longevity.basis.two_factor_parameters import TwoFactorParameters
from longevity.data import Population
from longevity.errors import InputError, located, require, spans, suggestion
from longevity.types import Ints

DEFAULT_WINDOW = 30
MIN_YEARS = 3
BOOTH_EARLIEST = 1950
REFERENCE_START = 1970
OLDEST_AGE = 130
HIGHEST_LONG_TERM_RATE = 0.05
# This stands for `ages` that were left out, until the model is known.
MODELS_OWN_AGES = (-1, -1)
# The keys of a blend that its parts take over, unless they set their own.
BLEND_WIDE = ("excess_mortality", "time_series", "smooth_beta", "jump_off")
# These options take either a word or another kind of value.
_WORD_OR_VALUE = ("window", "smoothing", "parameters")


@dataclass(frozen=True, kw_only=True)
class ExcessMortality:
    """These settings freeze the trend, and treat later deaths above it as an excess that fades.

    Attributes:
        trend_end: The last year to which the trend is fitted; `window` counts back from it. Up to
            that data year, the setting changes no best estimate.
        decay: The part of the excess that is left after each further year, from 0 to 1. AG2022 took
            0.5 and AG2024 0.75.
        permanent_share: The part of the excess that never fades, from 0 to 1.
        ages: The excess is zero below the first of these two ages, and is the same at all ages from
            the second on.

    Example:
        >>> import longevity as lg
        >>> basis = lg.Basis(excess_mortality=lg.ExcessMortality(trend_end=2019))
        >>> basis.trend_basis(2022).exclude_years
        (2020, 2021, 2022)
    """

    trend_end: int = 2019
    decay: float = 0.75
    permanent_share: float = 0.0
    ages: tuple[int, int] = (55, 90)

    def __post_init__(self) -> None:
        require(0 <= self.decay <= 1, "decay must be from 0 to 1, such as 0.75.")
        require(0 <= self.permanent_share <= 1, "permanent_share must be from 0 to 1.")
        require(0 <= self.ages[0] < self.ages[1], "ages must be [lowest, highest], as [55, 90].")
        _check_years("trend_end", [self.trend_end])


@dataclass(frozen=True, kw_only=True)
class Basis:
    """The method that turns deaths and exposures into a table: a model and its options.

    The fields are the keys of `[bases.NAME]`. An option that the model would ignore is refused, and
    the message names the models that use it. Below, m is the death rate, κ is a model's index of
    time, and β is the effect of κ by age.

    Attributes:
        model: The name of the mortality model, such as "lee-carter", "cbd" or "apc". The
            recommended one is "guided-blend".
        ages: The lowest and highest fitted age. By default they are 0 and 100 for the Lee-Carter
            models, the blends, "girosi-king", "two-factor" and "heligman-pollard". They are 0 and
            90 for "li-lee", and 55 and 89 for the other models. A blend with its own `parts` spans
            their ages.
        open_age: Whether the top fitted age includes everyone older. By default it does if that age
            is 95 or more.
        window: The number of years of data, at least 3. By default it is 30, but 20 for the "apc"
            part of a default blend. "booth" takes the last 20 or more years in which κ is most like
            a straight line, so its start can jump between data years.
        first_year: The fit starts in this year, so that the window grows with each data year. Give
            it in place of a number for `window`. With "booth" it is the earliest start, which is
            otherwise 1950.
        exclude_years: Years that the fit leaves out, such as those of a pandemic.
        year_weights: For some years, the part of their departure from the trend that counts, from 0
            to 1. A weight of 0 excludes the year.
        excess_mortality: These settings freeze the trend, and let later excess deaths fade. In
            Python they are an `ExcessMortality`. Every model takes them except "two-factor", and
            "guided-blend", which caps bad years by itself.
        reference_first_year: For "li-lee", the first year of the group's fit. By default 1970, or
            the window's start if that is earlier, as far as the group's data reach.
        kappa_adjustment: For "lee-carter", each year's κ is set anew after the fit, so that the
            model gives that year's total "deaths" or its "life-expectancy".
        factors: For "lee-carter", the number of pairs of β and κ, up to 3.
        link: For "binomial-lee-carter", "cbd" and the models with a cohort effect, this says what
            the formula describes. "log" describes ln m. "logit" describes the log-odds of dying,
            and takes the deaths as binomial.
        clip_cohorts: This many of the oldest years of birth get no weight in the fit, and so do as
            many of the youngest. By default it is 3 in models with a cohort effect, and 0 in "cbd"
            and in the Lee-Carter models that are fitted by likelihood.
        cohort_trend: For "renshaw-haberman", the cohort effect's linear trend is either estimated
            ("free") or held at zero ("none").
        cohort_series: How the effect of later years of birth is forecast: "ar1" is an AR(1) around
            0, "arima" an ARIMA(1,1,0) with drift, and "detrended" an AR(1) around a parabola. By
            default "m6" and "renshaw-haberman" take "detrended", and the others "ar1".
        time_series: How κ is forecast: a "random-walk" with drift, or "arima" for ARIMA(0,1,1) with
            the sexes linked. The default parts of a blend always take "arima".
        moving_average: With "arima", the value false leaves the moving-average term out of the
            projection and the simulations.
        smooth_beta: Whether the projection uses a cubic spline that smooths β over the ages. It is
            for the Lee-Carter models, "renshaw-haberman", the blends and the mortality laws, such
            as "gompertz". A default blend always smooths its Lee-Carter part.
        smoothing: For "p-spline", the penalties for age and for year, each from 1e-4 to 1e10, or
            "bic" for those with the lowest BIC. By default, the lowest BIC among those that smooth
            over at least about eight years.
        jump_off: Whether the projection starts from the "fitted" or the "observed" rates of the
            last year that the fit keeps. For "two-factor" it can also be "grouped", which is the
            observed rate of each five-year age group. The mortality laws and "girosi-king" do not
            take it.
        closure: How the oldest ages get their rates. "kannisto" extends a line through logit m at
            the ages 80-90, and "flat" keeps the top fitted age's rate. For "li-lee", "ag2022"
            extends the model's parameters, as the Dutch table AG2022 does.
        closure_from: The age at which the Kannisto line takes over. By default it is the first age
            above those that the line is fitted to, such as 91.
        max_age: The table's last age, at which everyone dies; at most 130.
        parameters: For "two-factor", these parameters are used in place of estimated ones. Give
            your own, or "netherlands-2003" for those of the model's paper.
        drift_change: For the Lee-Carter models and the mortality laws, each of next year's shocks
            is made just large enough to move κ's yearly drift by this much. The shocks then do not
            follow from their confidence. It needs shocks with risks = "trend".
        realised_survival: Whether the realised update takes the data year's survival as "observed"
            or as "fitted".
        kappa_constant: For "li-lee", whether the autoregression of the country's κ has a constant.
        parts: For a blend, 1 to 10 models with their weights. By default they are
            "poisson-lee-carter" at all ages and "apc" at the ages 50-90, with equal weights. In
            Python each is a `BlendPart` from `longevity.basis.blend_parts`.
        past_shocks: For "two-factor", whether the forecast expects part of the last year's surprise
            to be undone or repeated a year later. Without that, the last year's level is taken as
            lasting.
        long_term_rate: For "guided-blend", the yearly improvement in mortality to which the trend
            converges, from 0 to 0.05. It holds up to age 80, and falls to 0 at 110. It is an
            assumption, and is not estimated.

    Example:
        >>> import longevity as lg
        >>> basis = lg.Basis(model="cbd", window=20)
        >>> basis.ages, basis.window_start(2019)
        ((55, 89), 2000)
    """

    model: str = "lee-carter"
    ages: tuple[int, int] = MODELS_OWN_AGES
    open_age: bool | None = None
    window: int | Literal["booth"] | None = None
    first_year: int | None = None
    exclude_years: tuple[int, ...] = ()
    year_weights: dict[int, float] = field(default_factory=dict, hash=False)
    excess_mortality: ExcessMortality | None = None
    reference_first_year: int | None = None
    kappa_adjustment: Literal["none", "deaths", "life-expectancy"] = "none"
    factors: int = 1
    link: Literal["log", "logit"] = "log"
    clip_cohorts: int | None = None
    cohort_trend: Literal["free", "none"] = "free"
    cohort_series: CohortSeries | None = None
    time_series: Literal["random-walk", "arima"] = "random-walk"
    moving_average: bool = True
    smooth_beta: bool = False
    smoothing: tuple[float, float] | Literal["bic"] | None = None
    jump_off: Literal["fitted", "observed", "grouped"] = "fitted"
    closure: Literal["kannisto", "flat", "ag2022"] = "kannisto"
    closure_from: int | None = None
    max_age: int = 110
    parameters: Literal["netherlands-2003"] | TwoFactorParameters | None = None
    drift_change: float | None = None
    realised_survival: Literal["observed", "fitted"] = "observed"
    kappa_constant: bool = True
    parts: tuple[BlendPart, ...] | None = None
    past_shocks: bool = True
    long_term_rate: float = 0.015

    def __post_init__(self) -> None:
        if self.model not in MODEL_OPTIONS:
            hint = suggestion(self.model, MODEL_OPTIONS)
            raise InputError(f"there is no model '{self.model}'. {hint}")
        self._check_types()
        if self.ages == MODELS_OWN_AGES:
            usual = [part.usual_ages for part in self.parts or ()]
            lows, highs = zip(*usual or [MODEL_OPTIONS[self.model].ages], strict=True)
            object.__setattr__(self, "ages", (min(lows), max(highs)))
        for name, choices in _choices().items():
            value = getattr(self, name)
            if isinstance(value, str) and value not in choices:
                raise InputError(f"{name} cannot be '{value}'. {suggestion(value, choices)}")
        self._check_model()
        low, high = self.ages
        require(0 <= low < high, "ages must be [lowest, highest], such as [0, 100].")
        require(
            high <= self.max_age <= OLDEST_AGE,
            f"max_age must be from the top fitted age, {high}, to {OLDEST_AGE}.",
        )
        require(
            self.drift_change is None or 0 < self.drift_change < np.inf,
            "drift_change must be positive.",
        )
        self._check_window()
        self._check_options()
        self._check_closure()
        if self.model in BLENDS:
            self._check_parts()
        if self.model == GUIDED_BLEND:
            self._check_guide()

    def _check_types(self) -> None:
        """Refuse the wrong kind of value, which a caller in Python can give and settings cannot."""
        require(
            np.shape(self.ages) == (2,)
            and all(isinstance(age, Real) and age % 1 == 0 for age in self.ages),
            "ages must be the lowest and the highest as two whole numbers, such as (55, 89).",
        )
        object.__setattr__(self, "ages", (int(self.ages[0]), int(self.ages[1])))
        require(
            isinstance(self.window, Integral | str | None),
            "window must be a number of years, such as 30. To fit from a given year, set "
            "first_year, and give the last year as best_estimate's data_year.",
        )
        if isinstance(self.window, Integral):
            object.__setattr__(self, "window", int(self.window))
        require(
            isinstance(self.exclude_years, Iterable),
            "exclude_years must be a list of years, such as [2020].",
        )
        # The models test these for one of their words, and would take anything else for another.
        for name, choices in _choices().items():
            if name not in _WORD_OR_VALUE and not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be one of these words: {', '.join(choices)}.")

    def _check_model(self) -> None:
        """Refuse what the model would ignore, or cannot describe."""
        require(
            self.model != GUIDED_BLEND or self.excess_mortality is None,
            "the guided-blend model has no use for excess_mortality, since it caps bad years and "
            'lets their excess fade by itself. Remove it, or set model = "blend".',
        )
        for option in fields(Basis):
            users = [name for name, model in MODEL_OPTIONS.items() if option.name in model.keys]
            if users and self.model not in users and getattr(self, option.name) != option.default:
                raise InputError(
                    f"the {self.model} model has no use for {option.name}. "
                    f"Remove it, or choose from: {', '.join(users)}."
                )
        limits = MODEL_OPTIONS[self.model]
        require(
            self.ages[0] >= limits.lowest_age,
            f"the {self.model} model does not describe ages below {limits.lowest_age}. Set ages = "
            f"{list(limits.ages)}, and take the rest from another basis with younger_ages_from.",
        )

    def _check_window(self) -> None:
        """Refuse an impossible window or weights, and turn weights of 0 into exclusions."""
        if isinstance(self.window, int):
            require(self.first_year is None, "give window or first_year, not both.")
            require(self.window >= MIN_YEARS, f"window must be at least {MIN_YEARS} years.")
        _check_years("exclude_years", self.exclude_years)
        _check_years("year_weights", self.year_weights)
        for name in ("first_year", "reference_first_year"):
            _check_years(name, {getattr(self, name)} - {None})
        weights = self.year_weights
        require(
            all(0 <= weight <= 1 for weight in weights.values()),
            "year_weights must be from 0 to 1, such as { 2020 = 0, 2021 = 0.25 }.",
        )
        both = weights.keys() & set(self.exclude_years)
        require(not both, f"{spans(both)} is in exclude_years and in year_weights. Keep one.")
        if excess := self.excess_mortality:
            late = [year for year in weights if year > excess.trend_end]
            require(
                not late,
                f"year_weights has {spans(late)}, after the trend's end in {excess.trend_end}. "
                "Use weights or excess_mortality for those years, not both.",
            )
            require(
                excess.ages[0] <= self.ages[1] and self.ages[0] <= excess.ages[1],
                "the ages of excess_mortality lie outside the fitted ages. Change either.",
            )
        # A weight of 0 is an exclusion and one of 1 is none, so that there is one way to hold each.
        excluded = {*self.exclude_years, *(year for year in weights if weights[year] == 0)}
        object.__setattr__(self, "exclude_years", tuple(sorted(excluded)))
        object.__setattr__(self, "year_weights", {y: w for y, w in weights.items() if 0 < w < 1})

    def _check_options(self) -> None:
        """Refuse options that are out of range, or that do not go together."""
        require(
            not isinstance(self.smoothing, tuple) or all(1e-4 <= x <= 1e10 for x in self.smoothing),
            "smoothing must be [λ for age, λ for year], each from 1e-4 to 1e10.",
        )
        require(
            self.jump_off != "grouped" or self.model == "two-factor",
            'jump_off = "grouped" needs model = "two-factor". Choose "fitted" or "observed".',
        )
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
        """Refuse a closure that does not suit the model or the fitted ages."""
        if self.closure == "flat":
            require(self.closure_from is None, 'closure_from needs closure = "kannisto".')
            return
        if self.closure == "ag2022":
            require(
                self.model == "li-lee" and len(self.kannisto_ages) == 11,
                'closure = "ag2022" needs model = "li-lee", with the single ages 80 to 90.',
            )
            require(
                self.closure_from is None and self.jump_off == "fitted",
                'closure = "ag2022" extends the fitted parameters from age 91. '
                "Remove closure_from and jump_off.",
            )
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

    def _check_parts(self) -> None:
        """Refuse a blend with too few or too many parts, or with ages that no part covers."""
        require(1 <= len(self.recipe) <= MAX_PARTS, f"parts must list 1 to {MAX_PARTS} models.")
        covered: set[int] = set()
        for part in self.part_bases:
            covered.update(range(part.ages[0], part.ages[1] + 1))
        if uncovered := set(range(self.ages[0], self.ages[1] + 1)) - covered:
            raise InputError(
                f"no part of the blend covers ages {spans(uncovered)}. Narrow `ages`, give a part "
                'wider `ages`, or add { model = "poisson-lee-carter" }.'
            )

    def _check_guide(self) -> None:
        """Refuse a long-term rate out of range, and parts whose trend could not be guided to it."""
        require(
            0 <= self.long_term_rate <= HIGHEST_LONG_TERM_RATE,
            f"long_term_rate must be from 0 to {HIGHEST_LONG_TERM_RATE}. It is a fraction: write "
            "1.5% as 0.015.",
        )
        for number, part in enumerate(self.part_bases, start=1):
            require(
                part.model != "p-spline",
                f"part {number} of the blend is a p-spline, whose trend cannot be guided. Remove "
                'it, or set model = "blend".',
            )
            usual_series = "detrended" if part.model in ("m6", "renshaw-haberman") else "ar1"
            require(
                part.link == "log" and (part.cohort_series or usual_series) == "ar1",
                f"part {number} of the blend has a trend beyond its period indices' drift in ln m, "
                'which cannot be guided. Give it link = "log" and cohort_series = "ar1", or set '
                'model = "blend".',
            )

    @property
    def recipe(self) -> tuple[BlendPart, ...]:
        """The parts of a blend: those given, or else the recommended ones. Other models have none.

        The recommended parts give way to the basis's own window and ages.
        """
        if self.parts is not None or self.model not in BLENDS:
            return self.parts or ()
        low, high = self.ages
        own_window = self.window is not None or self.first_year is not None
        return tuple(
            replace(
                part,
                window=None if own_window else part.window,
                ages=(max(part.ages[0], low), min(part.ages[1], high)) if part.ages else None,
            )
            for part in RECIPE
            if part.usual_ages[0] < high and low < part.usual_ages[1]
        )

    @property
    def part_bases(self) -> tuple["Basis", ...]:
        """Each part of a blend as a basis.

        Their closure is flat, since the blend closes the table.
        """
        bases = []
        for number, part in enumerate(self.recipe, start=1):
            with located(f"part {number} of the blend"):
                bases.append(self._part_basis(part))
        return tuple(bases)

    def _part_basis(self, part: BlendPart) -> "Basis":
        """Return one part's basis, taking from the blend the settings that the part leaves out."""
        low, high = self.ages
        options = MODEL_OPTIONS[part.model]
        keys = {key: getattr(self, key) for key in BLEND_WIDE if key in options.keys}
        if part.window is None and part.first_year is None:
            keys |= {"window": self.window, "first_year": self.first_year}
        keys |= {key: value for key, value in vars(part).items() if value is not None}
        del keys["weight"]
        keys["ages"] = ages = part.ages or (max(low, options.ages[0]), high)
        require(
            low <= ages[0] < ages[1] <= high,
            f"its ages, {list(ages)}, must lie within the blend's, {[low, high]}. Change either.",
        )
        open_age = self.has_open_age and ages[1] == high
        return Basis(**keys, open_age=open_age, closure="flat", max_age=self.max_age)

    @property
    def has_open_age(self) -> bool:
        """Whether the top fitted age includes everyone older. By default it does from 95."""
        return self.ages[1] >= 95 if self.open_age is None else self.open_age

    @property
    def kannisto_ages(self) -> Ints:
        """The single fitted ages within 80-90, through which the Kannisto line is drawn."""
        low, high = self.ages
        return np.arange(max(low, 80), min(high - self.has_open_age, 90) + 1)

    @property
    def closure_start(self) -> int:
        """The first age whose rate comes from the Kannisto line."""
        return int(self.kannisto_ages[-1]) + 1 if self.closure_from is None else self.closure_from

    @property
    def needs_reference(self) -> bool:
        """Whether the model also needs the data of a group of countries."""
        return self.model == "li-lee"

    def require_for_all_risks(self) -> None:
        """Refuse an option that shocks under risks = "all" would ignore."""
        require(
            self.drift_change is None,
            'drift_change sizes a shock to the trend alone. Remove it, or set risks = "trend".',
        )

    def trend_basis(self, data_year: int) -> "Basis":
        """Return the basis for fitting the trend alone, with the years of excess excluded."""
        if self.excess_mortality is None:
            return self
        later = range(self.excess_mortality.trend_end + 1, data_year + 1)
        return replace(self, exclude_years=(*self.exclude_years, *later))

    def window_start(self, data_year: int) -> int:
        """Return the first year of the window that ends in `data_year`.

        For Booth's window this is the earliest start considered, and for a blend that of its
        longest part.
        """
        if self.model in BLENDS:
            return min(part.window_start(data_year) for part in self.part_bases)
        if self.first_year is not None:
            return self.first_year
        if self.window == "booth":
            return BOOTH_EARLIEST
        if self.excess_mortality:
            data_year = min(data_year, self.excess_mortality.trend_end)
        return data_year - (self.window or DEFAULT_WINDOW) + 1

    def with_start_of(self, data_year: int) -> Self:
        """Return the basis with its window, and its parts', fixed to start as in `data_year`."""
        parts = tuple(
            replace(part, window=None, first_year=part_basis.window_start(data_year))
            for part, part_basis in zip(self.recipe, self.part_bases, strict=True)
        )
        start = self.window_start(data_year)
        return replace(self, window=None, first_year=start, parts=parts or None)

    def cells(self, population: Population, first: int, last: int) -> Population:
        """Return the population's data at the basis's ages, for the years `first` to `last`."""
        return {
            sex: data.select_years(first, last).select_ages(*self.ages, open_age=self.has_open_age)
            for sex, data in population.items()
        }

    def select(self, population: Population, data_year: int) -> Population:
        """Return the population's data at the basis's ages, in the window ending in `data_year`."""
        first = self.window_start(data_year)
        if self.window == "booth" and self.first_year is None:
            first = max(first, *(int(data.years[0]) for data in population.values()))
        left_out = {*self.trend_basis(data_year).exclude_years, *self.year_weights}
        require(
            data_year - first + 1 - sum(first <= y <= data_year for y in left_out) >= MIN_YEARS,
            f"the window {first}-{data_year} keeps fewer than {MIN_YEARS} years. "
            "Start it earlier, or exclude fewer years.",
        )
        return self.cells(population, first, data_year)

    def select_reference(
        self, reference: Population, own: Population, data_year: int
    ) -> Population:
        """Return the reference population's data for the group's fit, up to `data_year` at most.

        `own` is the country's window, which sets the sexes and the default first year.
        """
        require(reference.keys() >= own.keys(), "it lacks one of the sexes. Choose another.")
        start = int(next(iter(own.values())).years[0])
        available = max(int(data.years[0]) for data in reference.values())
        first = self.reference_first_year or max(min(REFERENCE_START, start), available)
        last = min(data_year, *(int(data.years[-1]) for data in reference.values()))
        return self.cells({sex: reference[sex] for sex in own}, first, last)


def _check_years(name: str, years: Iterable[int]) -> None:
    """Refuse years that are not written in full, naming the setting."""
    require(all(1000 <= year <= 3000 for year in years), f"{name} takes years in full, as 2020.")


@cache
def _choices() -> dict[str, tuple[str, ...]]:
    """Return the words allowed for each option of a basis that can be a word."""
    return {
        name: get_args(alternative)
        for name, hint in get_type_hints(Basis).items()
        for alternative in (hint, *get_args(hint))
        if get_origin(alternative) is Literal
    }
