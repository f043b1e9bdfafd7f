"""The sections [bases.NAME] for a fitted model, [bases.NAME.experience] and [shocks]."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from longevity.annuities import Valuation
from longevity.basis import Basis
from longevity.errors import require
from longevity.models.base import DIRECTIONS, Shock, ShockRisks
from longevity.models.experience.factors import AgeTerms, AppliesTo
from longevity.resources.settings.files import FileFormat, files_by_year
from longevity.resources.settings.section import Accepting, Section, check_reference

SIGNIFICANCE = 0.05


@dataclass(frozen=True, kw_only=True)
class ExperienceSettings(FileFormat):
    """This section scales a basis to a fund's own mortality, with factors by age.

    Give either `factors` or `deaths`.

    Attributes:
        factors: The factors are read from this file, which has the columns `age`, `factor` and
            optionally `sex`. They are linear between its ages and flat beyond them. Write 85% of
            the basis's mortality as 0.85, or as a percentage with % in the spreadsheet cells or the
            header. A factor outside 0.2 to 3 fails a check, and one outside 0.1 to 10 is refused.
        deaths: The factors are estimated from this file, which has the columns `sex`, `year`, `age`
            (last birthday), `deaths` and `exposure` (person-years). Rows of one sex, year and age
            are added up.
        applies_to: A factor multiplies either the death rate m or, as at Dutch funds, the death
            probability q. The probability stays at most 1.
        terms: The logarithm of an estimated factor is a constant (`"level"`), a line in age
            (`"slope"`) or a parabola (`"curve"`). `"tested"` keeps the terms up to the last one
            that a likelihood-ratio test finds significant. If none is, the factor is 1.
        significance: The likelihood-ratio tests, or Finanstilsynet's tests, use this significance
            level.
        weight: With `"amounts"`, each life counts with its pension, which the file gives in a
            column `amount`.
        population: On a published basis, the fund's deaths are compared with this population's
            observed rates, in place of the table's rates.
        method: On the Danish benchmark, `"finanstilsynet"` runs [the Danish
            test](danish-fund.md#run-the-danish-test) in place of the regression on `terms`.
        benchmarks: For the Danish test, this names the benchmark's file of mortality for each
            earlier year, as in `{ 2021 = "2021.xlsx" }`.
    """

    deaths: str | None = None
    factors: str | None = None
    terms: AgeTerms = "tested"
    significance: float = SIGNIFICANCE
    applies_to: AppliesTo = "m"
    weight: Literal["lives", "amounts"] = "lives"
    method: Literal["regression", "finanstilsynet"] = "regression"
    population: str | None = None
    benchmarks: dict[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        require(
            bool(self.deaths) != bool(self.factors),
            "give either deaths (a file of the fund's deaths and exposures) or factors (a file "
            "of factors by age).",
        )
        require(0 < self.significance < 1, "significance must be between 0 and 1, such as 0.05.")
        require(self.deaths or self.terms == "tested", "terms needs `deaths`. Remove it.")
        require(
            (self.deaths and self.terms == "tested") or self.significance == SIGNIFICANCE,
            'significance needs `deaths` and terms = "tested". Remove it.',
        )
        given = [key for key in self._changed_method_keys if key != "applies_to"]
        if self.population:
            given.append("population")
        for key in given:
            require(self.deaths, f"{key} needs `deaths`. Remove it.")
        if self.method == "finanstilsynet":
            require(
                self._changed_method_keys.keys() == {"method"}
                and self.terms == "tested"
                and not self.population,
                "Finanstilsynet's test has its own terms, and counts lives against the "
                "benchmark's m. Remove terms, weight, applies_to and population.",
            )
        else:
            require(not self.benchmarks, 'benchmarks needs method = "finanstilsynet". Add that.')
        files_by_year("benchmarks", self.benchmarks or None)

    @property
    def _changed_method_keys(self) -> dict[str, str]:
        """The values of `applies_to`, `weight` and `method` that differ from their defaults.

        The first release lacked these keys, so at their defaults they stay out of what is stored.
        """
        keys = ("applies_to", "weight", "method")
        values = {key: getattr(self, key) for key in keys}
        return {key: value for key, value in values.items() if value != getattr(type(self), key)}

    @property
    def earlier_benchmarks(self) -> dict[int, str]:
        """The Danish benchmark's files of earlier years, by year."""
        return files_by_year("benchmarks", self.benchmarks or None)

    @property
    def method_settings(self) -> dict[str, Any]:
        """The settings on which the factors depend, apart from the content of the files."""
        fit = {"terms": self.terms, "significance": self.significance} if self.deaths else {}
        return {**fit, **self._changed_method_keys}


@dataclass(frozen=True, kw_only=True)
class BasisSettings(Basis, Accepting):
    """This section makes a table by fitting a model to a population's deaths and exposures.

    An option that the model would ignore is refused, and the message names the models that use it.
    Below, m is the death rate, κ is a model's index of time, and β is the effect of κ by age.

    Attributes:
        population: The model is fitted to the population of this name.
        reference_population: The "li-lee" model follows the trend of this population, which is a
            group of countries. That model requires the key.
        younger_ages_from: The fitted basis of this name supplies the rates for the ages below this
            basis's ages. The two are not blended where they join, and the other basis's experience
            factors are not taken over.
        experience: This section scales the basis's rates to a fund's own mortality.
    """

    population: str
    reference_population: str | None = None
    younger_ages_from: str | None = None
    experience: ExperienceSettings | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.reference_population or not self.needs_reference,
            f"the {self.model} model needs reference_population, the group of countries whose "
            "trend it follows. Add it, naming one of [populations].",
        )
        require(
            self.needs_reference or self.reference_population is None,
            f"the {self.model} model has no use for reference_population. "
            'Remove it, or set model = "li-lee".',
        )
        require(
            self.reference_population != self.population,
            "reference_population is the population itself. Name a larger group.",
        )
        if experience := self.experience:
            require(
                experience.method == "regression" and experience.population is None,
                "experience on a fitted basis is measured against its fit. Remove `method` and "
                "`population` from it, or use a published basis.",
            )

    def with_younger(self, bases: Mapping[str, object]) -> list["BasisSettings"]:
        """Return this basis, then the basis that supplies its younger ages, and so on."""
        name = self.younger_ages_from
        lowest_age = self.ages[0]
        if name is None:
            return [self]
        check_reference("basis", name, bases)
        younger = bases[name]
        require(
            isinstance(younger, BasisSettings),
            f"younger_ages_from needs a fitted basis, and '{name}' is a published table. "
            "Add a lee-carter basis for the younger ages.",
        )
        assert isinstance(younger, BasisSettings)
        # Each starts lower than the one before, so no basis can come round again.
        require(
            younger.ages[0] < lowest_age <= younger.ages[1] + 1,
            f"younger_ages_from needs a basis fitted on the ages just below {lowest_age}, and "
            f"'{name}' has ages = {list(younger.ages)}. Name another, or change `ages`.",
        )
        return [self, *younger.with_younger(bases)]

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of the populations that the fit needs: its own, then any reference."""
        reference = self.reference_population
        return (self.population,) if reference is None else (self.population, reference)

    @property
    def method(self) -> Basis:
        """The model and its options as the library's `Basis`, without the workspace's keys."""
        return Basis(**{field.name: getattr(self, field.name) for field in fields(Basis)})


@dataclass(frozen=True, kw_only=True)
class ShockSettings(Section):
    """This section sets next year's shocks, `mortality-down` and `mortality-up`, for all bases.

    Attributes:
        confidence: The two shocks lie at the ends of a two-sided interval of this probability. The
            intervals of a back-test have this probability too.
        risks: With `"trend"`, the shocks and the one-year capital cover a surprise in the trend
            alone. With `"all"`, they cover every modelled risk in next year's table, which leaves
            out a pandemic, revised data and a change of method. Real updates often fall outside the
            shocks of the trend alone, so the presets that fit a basis have `"all"`. On a published
            table they always cover the trend alone.
    """

    confidence: float = 0.95
    risks: ShockRisks = "trend"

    def __post_init__(self) -> None:
        require(0 < self.confidence < 1, "confidence must be between 0 and 1, such as 0.95.")

    def shocks(self, valuation: Valuation) -> list[Shock]:
        """Return the downward and the upward shock to mortality for this valuation."""
        return [
            Shock.for_valuation(direction, self.confidence, valuation, self.risks)
            for direction in DIRECTIONS
        ]
