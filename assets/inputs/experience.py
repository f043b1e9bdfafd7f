"""Reading a fund's deaths or given factors, and turning them into a basis's experience factors."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import InputUnit, Unit, UnitInputs
from longevity.assets.inputs.expected_deaths import with_rates
from longevity.assets.inputs.populations import last_years_bases
from longevity.assets.inputs.published import changes_due
from longevity.data import Population
from longevity.errors import InputError, located, require, spans
from longevity.estimates import BestEstimate
from longevity.models.experience.benchmark_test import benchmark_test
from longevity.models.experience.factors import (
    AppliesTo,
    ByAmounts,
    ExperienceFactors,
    central_rates,
    deaths_by_age,
    fit_factors,
)
from longevity.resources.readers.experience import POWERS, experience_file, factors_file
from longevity.resources.readers.experience_checks import (
    age_groups,
    is_far_from,
    rough_rate,
    unusual_years,
)
from longevity.resources.settings.bases import ExperienceSettings
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.settings.root import Settings
from longevity.tables import Tables
from longevity.types import Sex
from longevity.warehouse.frames.values import by_sex, population_from_frame
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.inputs import (
    FUND_EXPERIENCE,
    PUBLISHED_TABLES,
)

FEWEST_DEATHS = 100
CREDIBLE = Check(
    "experience_credible",
    "The fund's file has at least 100 deaths up to the data year, or gives factors.",
    "warning",
)
PLAUSIBLE_FACTORS = (0.2, 3)
# A fund's mortality is within this multiple of `rough_rate`, unless its exposure is not in years.
ROUGH_MULTIPLE = 5
PLAUSIBLE = Check(
    "experience_plausible",
    "Factors are from 0.2 to 3. Deaths are by single age, and in each year in proportion to an "
    "exposure in years that is given once. Any amounts are those of single lives.",
)


def _section(settings: Settings, name: str) -> ExperienceSettings | None:
    return settings.bases[name].experience


class ExperienceUnit(InputUnit):
    """The file with a fund's deaths or factors for one basis, whose name it has."""

    kind = variant = "experience"
    section, name_column = "bases", "basis"
    asset, supplies = FUND_EXPERIENCE, ("experience",)
    supports_others = True

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name in settings.bases if _section(settings, name)]

    @classmethod
    def request(cls, settings: Settings, name: str) -> object:
        section = settings.bases[name]
        return section if isinstance(section, PublishedBasisSettings) else section.experience

    @classmethod
    def still_needed(cls, planner: Planner, name: str, year: int) -> bool:
        """Whether a chosen fund had this basis last year, or a change to or from it is due.

        The analysis of change refits last year's method on today's deaths, and a table change
        applies the experience of both its bases.
        """
        for fund in planner.settings.funds.values():
            if fund.basis_in(year - 1) == name and not set(fund.bases).isdisjoint(planner.bases):
                return True
        for basis in last_years_bases(planner, year):
            if basis.name == name and "terms" in basis.settings.get("experience", {}):
                return True
        for change, section in planner.settings.table_changes.items():
            sides = (section.before, section.after)
            is_chosen = not set(sides).isdisjoint(planner.bases)
            is_needed = is_chosen or ("table_changes", change) in planner.supporting(year)
            due_years = (changes_due(planner, side)[change] for side in sides)
            if name in sides and is_needed and year in due_years:
                return True
        return False

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "ExperienceUnit":
        """Read the file, and return a unit with its factors or its deaths up to the data year.

        For a published basis, each cell gets the table's or a population's rate to compare with.
        """
        section = _section(planner.settings, name)
        assert section is not None
        path = planner.sources.path(section.deaths or section.factors or "")
        read_deaths = partial(experience_file, amounts=section.weight == "amounts")
        read = partial(read_deaths if section.deaths else factors_file, path, section)
        file = planner.sources.once(("experience", repr(section)), read)
        rows = file.rows
        unit_inputs = UnitInputs(section.method_settings, sources=[planner.sources.file(path)])
        unit_inputs.notes += file.notes
        if file.doubts:
            unit_inputs.inputs["doubts"] = pd.DataFrame({"text": file.doubts})
        if section.deaths:
            rows = rows[rows["year"] <= year].reset_index(drop=True)
            if isinstance(planner.settings.bases[name], PublishedBasisSettings):
                rows = with_rates(rows, unit_inputs, planner, name, section)
        unit_inputs.inputs["experience"] = rows
        return cls(planner.host, name, year, unit_inputs)

    def add_to(self, unit_inputs: UnitInputs, first: int, last: int) -> None:
        """Add the factors, or the deaths of the years `first` to `last`, to a fit's inputs.

        Other years are left out, so that a change in them revises nothing.
        """
        rows = self.take("experience")
        if "deaths" in rows:
            rows = rows[rows["year"].between(first, last)].reset_index(drop=True)
        if self.settings:
            unit_inputs.settings["experience"] = self.settings
        unit_inputs.inputs["experience"] = rows
        unit_inputs.notes += self.notes
        unit_inputs.record_source(self)

    def add_to_published(self, unit_inputs: UnitInputs, planner: Planner, prefix: str = "") -> None:
        """Add the factors, or the deaths that have a rate to compare with, to a unit's inputs.

        They are for a published table, and their name begins with `prefix`.
        """
        rows, use = self.take("experience"), "given"
        if "deaths" in rows:
            with located(planner.place(f"bases.{self.name}.experience", self.data_year)):
                rows, use = self._compared(rows[rows["exposure"] > 0])
        unit_inputs.settings[f"{prefix}experience"] = self.settings
        unit_inputs.inputs[f"{prefix}experience"] = rows
        unit_inputs.notes += self.notes
        on = self.settings.get("applies_to", "m")
        unit_inputs.notes.append(f"{self.name} has experience factors on {on}, {use}.")
        unit_inputs.record_source(self)

    def _compared(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
        """Return the rows that have a rate to compare with, and words for a note on their use."""
        used = rows[rows["rate"].notna()].reset_index(drop=True)
        lacking = sorted(set(rows["year"]) - set(used["year"]))
        if "method" in self.settings and lacking:
            raise InputError(
                f"each year is tested against its own benchmark, and {spans(lacking)} has none. "
                f'Add benchmarks = {{ {lacking[0]} = "Benchmark_doedelighed{lacking[0]}.xlsx" }}.'
            )
        require(
            len(used),
            "no year of the fund's deaths, up to the data year, has rates to compare with. Name a "
            "`population` that has those years, or give `factors` instead.",
        )
        by = self.settings.get("weight", "lives")
        if "method" in self.settings:
            by = "an unverified version of Finanstilsynet's test"
        left_out = f"; there are no rates to compare {spans(lacking)} with" if lacking else ""
        return used, f"estimated by {by} on {spans(used['year'])}{left_out}"


def _one_amount_a_cell(rows: pd.DataFrame) -> bool:
    """Whether the amounts differ from cell to cell but never within one, as means and totals do."""
    rows = rows[rows["exposure"] > 0]
    mean, square = (rows[f"exposure_{power}"] / rows["exposure"] for power in POWERS)
    differ = mean.max() > mean.min() * (1 + 1e-6)
    return bool(differ and np.allclose(square, mean**2, rtol=1e-6))


def _problems(unit: ExperienceUnit) -> Iterator[str]:
    """Yield a message for each way in which the file's factors, deaths or amounts look wrong."""
    rows = unit.inputs["experience"]
    file = unit.sources[0].name
    if "factor" in rows:
        if len(odd := rows[~rows["factor"].between(*PLAUSIBLE_FACTORS)]):
            yield (
                f"{file} has a factor of {odd['factor'].iloc[0]:g} at age {odd['age'].iloc[0]}. "
                "A factor multiplies mortality: 15% lighter is 0.85."
            )
        return
    deaths = rows["deaths"].sum()
    usual = (rows["exposure"] * rough_rate(rows["age"])).sum()
    yield from (f"{file} {phrase}" for phrase in (*unusual_years(rows), *age_groups(rows)))
    if "doubts" in unit.inputs:
        yield from unit.inputs["doubts"]["text"]
    elif is_far_from(deaths, usual, ROUGH_MULTIPLE):
        yield (
            f"{file} has {deaths:,.0f} deaths where its exposure suggests some {usual:,.0f}. "
            "Give exposure in person-years, not in months, days or thousands."
        )
    if "exposure_amounts" in rows and _one_amount_a_cell(rows):
        yield (
            f"{file} has one amount for each sex, age and year. A mean or a total cannot show that "
            "larger pensions are paid for longer. Give a row for each person or class of pension, "
            "with the pension of one life."
        )


@step(
    serves=ExperienceUnit,
    tables=[FUND_EXPERIENCE],
    deps=[MORTALITY_DATA, PUBLISHED_TABLES],
    activity="Checking the fund's own deaths",
    group="data",
    version="1",
    checks=[CREDIBLE, PLAUSIBLE],
)
def fund_experience(unit: ExperienceUnit) -> Outcome:
    """Checks and stores the fund's deaths and exposures, or the factors, that a basis names.

    The file is read up to the data year as this step starts, by `ExperienceUnit.plan`. For a
    published basis, that also gives each cell the table's or a population's rate to compare with.
    """
    rows = unit.inputs["experience"]
    if "deaths" in rows:
        deaths = rows["deaths"].sum()
        finding = CREDIBLE.result(deaths >= FEWEST_DEATHS, f"The file has {deaths:,.0f} deaths.")
    else:
        finding = CREDIBLE.result(True, "The factors are given.")
    findings = [finding, PLAUSIBLE.unless(_problems(unit), "They are.")]
    return Outcome({FUND_EXPERIENCE: rows.reindex(columns=FUND_EXPERIENCE.names)}, findings)


def _population(rows: pd.DataFrame, **columns: Any) -> Population:
    """Return the rows as deaths and exposures by sex, after replacing any `columns`."""
    return population_from_frame(rows.assign(open_age=False, **columns))


def _by_amounts(rows: pd.DataFrame) -> dict[Sex, ByAmounts]:
    """Return each sex's deaths and exposures weighted by pension, if the rows have amounts."""
    if "deaths_amounts" not in rows:
        return {}
    amounts, squares = (
        _population(rows, deaths=rows[f"deaths_{power}"], exposure=rows[f"exposure_{power}"])
        for power in POWERS
    )
    return {sex: ByAmounts(amounts[sex], squares[sex]) for sex in amounts}


def _given(rows: pd.DataFrame, applies_to: AppliesTo) -> dict[Sex, ExperienceFactors]:
    """Return each sex's experience factors from rows that state them by age."""
    return {
        sex: ExperienceFactors(
            sex_rows["age"].to_numpy(), sex_rows["factor"].to_numpy(), applies_to=applies_to
        )
        for sex, sex_rows in by_sex(rows).items()
    }


def with_experience(
    estimate: BestEstimate, rows: pd.DataFrame, settings: Mapping[str, Any]
) -> BestEstimate:
    """Return a fitted estimate with experience factors: given in `rows`, or fitted to them."""
    method = settings.get("experience", {})
    applies_to = method.get("applies_to", "m")
    if "factor" in rows:
        return replace(estimate, experience=_given(rows, applies_to))
    return estimate.with_experience(
        _population(rows),
        method["terms"],
        method["significance"],
        applies_to=applies_to,
        by_amounts=_by_amounts(rows),
    )


def published_experience(
    unit: Unit, tables: Tables, prefix: str = ""
) -> dict[Sex, ExperienceFactors]:
    """Return each sex's experience factors for the published `tables`.

    They come from what `add_to_published` gave the unit under `prefix`. Without that there are
    none.
    """
    if (name := f"{prefix}experience") not in unit.inputs:
        return {}
    rows = unit.inputs[name]
    settings = unit.settings[name]
    if "factor" in rows:
        return _given(rows, settings.get("applies_to", "m"))
    fund = _population(rows)
    rates = _population(rows, deaths=rows["rate"], exposure=1.0)
    amounts = _by_amounts(rows)
    factors = {}
    for sex, table in tables.items():
        # A sex without deaths gets factors of 1 and a note, on whichever ages.
        observed = fund.get(sex)
        basis = rates.get(sex) or next(iter(rates.values()))
        with located(f"the {sex} experience"):
            if "method" in settings:
                deaths, expected = deaths_by_age(observed, basis)
                factors[sex] = benchmark_test(
                    basis.ages, deaths, expected, settings["significance"]
                )
            else:
                test = settings["terms"], settings["significance"]
                factors[sex] = fit_factors(observed, basis, *test, amounts.get(sex))
        if settings.get("applies_to") == "q":
            factors[sex] = factors[sex].on_q(table.ages, central_rates(table)[:, 0])
    return factors
