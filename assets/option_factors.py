"""The year's option factors, and their change from last year."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from longevity.assets.bases.unit import BasisUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Earlier, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.inputs.frequencies import FrequenciesUnit
from longevity.funds.option_factors import OptionFactor, factor_table
from longevity.partners import AssumedPartners, PartnerFrequency
from longevity.resources.readers.members.partners import require_reach
from longevity.resources.settings.option_factors import FactorTerms
from longevity.resources.settings.partners import PartnerSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.types import SEXES
from longevity.warehouse.frames.values import by_sex
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.inputs import YIELD_CURVES
from longevity.warehouse.tables.option_factors import (
    OPTION_FACTOR_CHANGES,
    OPTION_FACTORS,
    OPTION_KEY,
    PARTNER_FREQUENCIES,
)

_HEADLINES = {
    "commutation-old-age": "Value of 1 a year",
    "partner-to-old-age": "Old-age pension for 1 of partner pension",
}


def _partner_terms(section: PartnerSettings) -> dict[str, object]:
    """Return the partner settings that count for a revision.

    A file of frequencies counts by its content, not by its path or format.
    """
    return {
        "frequency": None if section.file else section.frequency,
        "age_gap": section.age_gaps,
        "exchangeable": section.exchangeable,
        "before_retirement": section.before_retirement,
    }


class _OfFactors(Unit):
    """A unit that belongs to a `[factors.NAME]` section of the settings."""

    section = name_column = "factors"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.factors[name].basis]


class FactorsUnit(_OfFactors):
    """A set of option factors on one basis, in one data year."""

    kind = variant = "factors"

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "FactorsUnit | None":
        """Gather the basis, terms and partner frequencies, or return None if the basis lacks the
        year.
        """
        section = planner.settings.factors[name]
        if (basis := planner.unit(BasisUnit, section.basis, year)) is None:
            return None
        terms = as_json(section, FactorTerms)
        unit_inputs = UnitInputs({"factors": terms, "partners": _partner_terms(section.partners)})
        unit_inputs.upstream.append(basis)
        unit_inputs.notes.append(
            f"On basis {section.basis}, for {section.male_share:.0%} men and a usual retirement "
            f"age of {basis.retirement_age}. A low pension is {section.low_share:.0%} of the high."
        )
        if file := planner.unit(FrequenciesUnit, name, year):
            unit_inputs.inputs["frequencies"] = file.take("frequencies")
            unit_inputs.notes += file.notes
            unit_inputs.record_source(file)
        return cls(planner.host, name, year, unit_inputs)

    @property
    def basis(self) -> BasisUnit:
        return self.upstream_of(BasisUnit)[0]

    @tracked_property
    def terms(self) -> FactorTerms:
        return from_json(FactorTerms, self.settings["factors"])

    @tracked_property
    def partners(self) -> AssumedPartners:
        """The partners that the factors assume: their frequency by sex and age, and the age gap."""
        terms = self.settings["partners"]
        points = dict.fromkeys(SEXES, ([0], [terms["frequency"]]))
        if "frequencies" in self.inputs:
            for sex, rows in by_sex(self.inputs["frequencies"]).items():
                points[sex] = rows["age"].tolist(), rows["frequency"].tolist()
        frequency = {
            sex: PartnerFrequency(tuple(ages), tuple(shares), terms["exchangeable"])
            for sex, (ages, shares) in points.items()
        }
        before = terms["before_retirement"]
        return AssumedPartners(frequency, terms["age_gap"], before_retirement=before)

    def preflight(self) -> None:
        usual = self.basis.retirement_age
        ages = np.hstack([usual, *self.terms.spans(self.basis.age_range, usual, self.partners)])
        if "frequencies" in self.inputs:
            for sex in self.terms.sex_shares:
                require_reach(self.partners.frequency[sex], ages, sex, self.sources[0].name)


@step(
    serves=FactorsUnit,
    tables=[OPTION_FACTORS],
    deps=[BEST_ESTIMATES, YIELD_CURVES, PARTNER_FREQUENCIES],
    activity="Computing the option factors",
    group="valuation",
    version="1",
)
def option_factors(unit: FactorsUnit) -> Outcome:
    """Gives the sex-neutral factors of each option, on 1 January after the data year."""
    basis = unit.basis
    unit.preflight()
    factors = list(
        factor_table(basis.tables, unit.data_year + 1, basis.valuation, unit.terms, unit.partners)
    )
    headlines = [
        Headline(f"{_HEADLINES[row.option]} at {row.age}", row.factor, ".5f")
        for row in factors
        if row.option in _HEADLINES and row.age == basis.retirement_age
    ]
    rows = pd.DataFrame(factors, columns=OptionFactor._fields)
    return Outcome({OPTION_FACTORS: rows}, headlines=headlines)


class FactorsChangeUnit(_OfFactors):
    """The comparison of a set of option factors with last year's.

    Its upstream units are last year's factors and this year's, in that order.
    """

    kind = variant = "factors-change"

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "FactorsChangeUnit | None":
        new = planner.unit(FactorsUnit, name, year)
        old = planner.unit(FactorsUnit, name, year - 1, add_missing=False) if new else None
        if old is None or new is None:
            return None
        return cls(planner.host, name, year, UnitInputs(upstream=[old, new]))


@step(
    serves=FactorsChangeUnit,
    tables=[OPTION_FACTOR_CHANGES],
    deps=[OPTION_FACTORS, Earlier(OPTION_FACTORS)],
    activity="Comparing the option factors",
    group="valuation",
    version="1",
)
def option_factor_changes(unit: FactorsChangeUnit) -> Outcome:
    """Sets each factor beside the one stored for last year, where both years have it."""
    key = [column.name for column in OPTION_KEY]
    old, new = (factors.table(OPTION_FACTORS)[[*key, "factor"]] for factors in unit.upstream)
    rows = new.merge(old.rename(columns={"factor": "last_year"}), on=key)
    change = rows["factor"] / rows["last_year"].where(rows["last_year"] > 0) - 1
    return Outcome({OPTION_FACTOR_CHANGES: rows.assign(change=change)})
