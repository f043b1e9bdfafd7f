"""The analysis of change: a basis or fund set against itself as it was stored a year earlier.

These are units of their own, so that a basis and a fund never depend on what else is stored.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.assets.bases.estimates import HEADLINE_AGE
from longevity.assets.bases.fits import FittedBasisUnit
from longevity.assets.bases.fitting import Fitting, carried, carry, fit_inputs
from longevity.assets.bases.unit import UPDATES, BasisUnit, RevaluedUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.runner import NotMaterialisedError
from longevity.assets.framework.step import Check, Earlier, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.funds import FundUnit
from longevity.assets.inputs.experience import ExperienceUnit
from longevity.assets.integrity.equivalence import TOLERANCE, same_settings
from longevity.assets.sharing import SharedUnit
from longevity.errors import InputError
from longevity.funds.changes import (
    Analysis,
    TablePath,
    booked_scenario,
    liability_change,
    life_expectancy_change,
)
from longevity.funds.payment_streams import WHOLE_FUND
from longevity.funds.roll_forward import table_effects
from longevity.members import Members
from longevity.resources.settings.funds import SharingSettings
from longevity.resources.settings.section import as_json
from longevity.tables import Tables
from longevity.updates.scenarios import Scenario
from longevity.warehouse.files import DamagedError
from longevity.warehouse.frames.values import arrays_to_frame, stack
from longevity.warehouse.records import Headline, Revision, checksum
from longevity.warehouse.tables.changes import (
    LAST_YEAR_RESULTS,
    LIABILITY_CHANGES,
    LIFE_EXPECTANCY_CHANGES,
)
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
    CHANGED_TABLES,
)
from longevity.warehouse.tables.funds import FUND_LIABILITIES
from longevity.warehouse.tables.inputs import (
    FUND_EXPERIENCE,
    FUND_MEMBERS,
    YIELD_CURVES,
)

ATTRIBUTED = Check(
    "change_attributed",
    "Last year's method could be refitted on today's data, to tell data from method.",
    "warning",
)
ON_OLD_TABLE = Check(
    "last_year_on_old_table",
    "A fund's last year is not valued on a table that comes in only during this year.",
    "warning",
)

_OLD_METHOD = "old_method"
# What `liability_changes` hands on to the roll-forward, so that the refits are made only once.
BY_TABLE_CAUSE = "by_table_cause"


def _basis_of(unit: Unit) -> BasisUnit:
    """Return a fund's basis, or the unit itself if it is a basis."""
    basis = unit.basis if isinstance(unit, FundUnit) else unit
    assert isinstance(basis, BasisUnit)
    return basis


def _on_todays_data(planner: Planner, old: FittedBasisUnit, year: int) -> UnitInputs:
    """Gather the inputs to fit last year's method on today's release, up to `year`.

    Given factors stay as they were. A fund's deaths are today's, if the basis still has any.
    """
    method = old.settings.get("experience", {})
    today = planner.unit(ExperienceUnit, old.name, year) if "terms" in method else None
    deaths = None
    if today and "terms" in today.settings and today.settings.get("weight") == method.get("weight"):
        deaths = today
    fit = fit_inputs(planner, old.name, year, old.fitting.sections, deaths)
    if "experience" in old.settings:
        fit.settings["experience"] = old.settings["experience"]
    if "experience" in old.inputs:
        fit.inputs.setdefault("experience", old.inputs["experience"])
    return fit


def _is_fit_of(fit: UnitInputs, basis: BasisUnit) -> bool:
    """Whether `fit` has the same settings and data as the basis's own fit."""
    checksums = {name: value for name, value in basis.checksums.items() if name != "curve"}
    settings = {key: basis.settings[key] for key in fit.settings.keys() & basis.settings.keys()}
    return same_settings(fit.settings, settings) and checksums == {
        name: checksum(frame) for name, frame in fit.inputs.items()
    }


def _keeping_oldest_year(fitting: Fitting, data_year: int) -> Fitting:
    """Return the Fitting with its window starting where last year's did.

    Its cells already include that year.
    """
    sections = fitting.sections
    kept = []
    # Booth's first year is known only from the fit.
    fit = (
        fitting.fit(data_year - 1)
        if any(section.window == "booth" for section in sections)
        else None
    )
    for section in sections:
        if fit and section.window == "booth":
            section = replace(section, window=None, first_year=int(fit.model.years[0]))
        kept.append(as_json(section.with_start_of(data_year - 1)))
        fit = fit.younger if fit else None
    basis, *younger = kept
    return replace(fitting, settings={**fitting.settings, "basis": basis, "younger": younger})


def _converged_tables(fitting: Fitting, data_year: int) -> Tables:
    """Fit up to `data_year` and return the tables. Raise InputError if it does not converge."""
    estimate = fitting.fit(data_year)
    if not estimate.converged:
        raise InputError("the fit did not converge.")
    return estimate.tables


class ChangeUnit(Unit):
    """The comparison of a basis or fund with itself, as it was stored a year earlier.

    Its upstream units are last year's and this year's, in that order.
    """

    compares: type[Unit]

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> Self | None:
        """Pair this year's unit with last year's, or return None if either is missing.

        If the method has changed, the unit also gets the inputs to fit last year's method on
        today's data.
        """
        new = planner.unit(cls.compares, name, year)
        old = planner.unit(cls.compares, name, year - 1, add_missing=False) if new else None
        if old is None or new is None:
            return None
        unit_inputs = UnitInputs(upstream=[old, new])
        old_basis, new_basis = _basis_of(old), _basis_of(new)
        if isinstance(old_basis, FittedBasisUnit):
            try:
                refit = _on_todays_data(planner, old_basis, year)
            except NotMaterialisedError:
                raise
            except InputError as error:
                unit_inputs.settings["no_refit"] = True
                unit_inputs.notes.append(
                    str(error).removeprefix(f"{planner.workspace.settings_path}: ")
                )
            else:
                if not _is_fit_of(refit, new_basis):
                    carry(unit_inputs, planner, _OLD_METHOD, old_basis.name, year, refit)
        return cls(planner.host, name, year, unit_inputs)

    @property
    def old_basis(self) -> BasisUnit:
        return _basis_of(self.upstream[0])

    @property
    def new_basis(self) -> BasisUnit:
        return _basis_of(self.upstream[1])

    @property
    def valuation(self) -> Valuation:
        return self.new_basis.valuation

    @property
    def retirement_age(self) -> int:
        return self.new_basis.retirement_age

    @property
    def realised(self) -> Scenario | None:
        """The update that the new year of data gives on this year's method, if there is one."""
        return next(
            (scenario for scenario in self.new_basis.scenarios if scenario.name == "realised"), None
        )

    @tracked_property
    def booked(self) -> Scenario:
        """The update from the table that was stored last year to this year's."""
        stored, current = self.old_basis.tables, self.new_basis.tables
        return booked_scenario(self.data_year, stored, current, self.realised)


class BasisChangeUnit(ChangeUnit, RevaluedUnit):
    """A basis's change since last year, whose booked update is valued on annuities."""

    kind = variant = "basis-change"
    section, name_column, compares = "bases", "basis", BasisUnit

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return [self.booked]


class FundChangeUnit(ChangeUnit, SharedUnit):
    """A fund's change since last year, whose booked update is shared over its members."""

    kind = variant = "fund-change"
    compares = FundUnit

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> Self | None:
        """Pair this year's fund with last year's, or return None if either is missing.

        The unit gets a warning if last year's liability is already valued on this year's new table.
        """
        unit = super().plan(planner, name, year)
        if unit:
            problems = _early_table_changes(planner, unit)
            unit.advice = (ON_OLD_TABLE.unless(problems, ON_OLD_TABLE.description),)
        return unit

    @property
    def options(self) -> SharingSettings:
        return self.upstream_of(FundUnit)[1].options

    def members(self, year: int) -> Members:
        return self.upstream_of(FundUnit)[1].members(year)

    @property
    def _booked_covers_members(self) -> bool:
        """Whether last year's table has the sex and age of every group of members."""
        members, tables = self.members(self.data_year), self.booked.before
        lowest = {str(sex): table.ages[0] for sex, table in tables.items()}
        groups = zip(members.sex, members.age, strict=True)
        return all(sex in lowest and age >= lowest[sex] for sex, age in groups)

    @tracked_property
    def scenarios(self) -> Sequence[Scenario]:
        return [self.booked] if self._booked_covers_members else []

    @property
    def unshared(self) -> dict[tuple[str, str], str]:
        if self.scenarios:
            return {}
        return {("booked", "every rule"): "last year's table does not cover all of the members."}


def _bases_ever_stored(planner: Planner, fund: str, year: int) -> list[str]:
    """Return the names of the bases on which a fund's data year was ever stored.

    Superseded revisions count too.
    """
    names = []
    for revision in planner.catalog.siblings(Revision(FundUnit.kind, fund, year, "")):
        # A superseded revision is only history, so damage to it must not stop a run.
        with suppress(DamagedError):
            names.append(planner.store.manifest(revision).settings["fund"]["basis"])
    return names


def _table_left_behind(planner: Planner, unit: FundChangeUnit) -> str | None:
    """Return the basis on which last year was first stored, if a rerun has hidden a change.

    That happens when a user gives the fund a new published basis and runs both years again: both
    are then on the new table. The result is None if this year was once on the old basis too, since
    both years were then restated on purpose. It is also None for a fund whose basis is given by
    year.
    """
    if planner.settings.funds[unit.name].dated_bases or unit.old_basis.name != unit.new_basis.name:
        return None
    this_year = {unit.new_basis.name, *_bases_ever_stored(planner, unit.name, unit.data_year)}
    for name in _bases_ever_stored(planner, unit.name, unit.data_year - 1):
        if name not in this_year and not isinstance(unit.new_basis, FittedBasisUnit):
            return name
    return None


def _early_table_changes(planner: Planner, unit: FundChangeUnit) -> Iterator[str]:
    """Yield a warning if last year's liability is already valued on this year's new table.

    The roll-forward would then lack the change of table. Such a change is known from
    `[table_changes]`, or else from the fund's superseded revisions.
    """
    year, after = unit.data_year, unit.old_basis.name

    def remedy(before: str) -> str:
        return (
            f"in [funds.{unit.name}], write "
            f'basis = {{ {year} = "{before}", {year + 1} = "{after}" }}, and '
            f"run: longevity backfill --from {year - 1} --to {year}"
        )

    named = {
        name: change
        for name, change in planner.settings.table_changes.items()
        if change.year == year and change.after == after
    }
    for name, change in named.items():
        yield (
            f"The liability on 1 January {year} is valued on {after}, which the table change "
            f"{name} brings in only during {year}. So the change of table is missing from the "
            f"roll-forward. To show it, {remedy(change.before)}"
        )
    if not named and (before := _table_left_behind(planner, unit)):
        yield (
            f"The liability on 1 January {year} was stored on {before}, and is now valued on "
            f"{after}. So the change of table is missing from the roll-forward. If you meant that, "
            f'write basis = {{ {year} = "{after}" }}. Otherwise keep [bases.{before}], and '
            f"{remedy(before)}"
        )


def _rows(analysis: Analysis, **labels: object) -> pd.DataFrame:
    """Return an analysis of change as rows: the value before and after each step, with `labels`."""
    values_per_step = np.size(analysis.start)
    steps = {
        "position": np.repeat(np.arange(1, len(analysis.steps) + 1), values_per_step),
        "step": np.repeat(analysis.steps, values_per_step),
    }
    values = {name: getattr(analysis, name).ravel() for name in ("before", "after", "change")}
    return pd.DataFrame(steps | values | labels)


def _figures(unit: Unit) -> dict[str, float]:
    """Return a fund's liability, or a basis's life expectancy at the headline age for each sex."""
    if isinstance(unit, FundUnit):
        rows = unit.table(FUND_LIABILITIES)
        return {"liability": rows.loc[rows["portfolio"] == WHOLE_FUND, "liability"].sum()}
    figures = {}
    for sex, table in _basis_of(unit).tables.items():
        row = int(np.abs(table.ages - HEADLINE_AGE).argmin())
        years = table.life_expectancy(unit.data_year + 1, complete=True)
        figures[f"life expectancy at {table.ages[row]}, {sex}"] = years[row]
    return figures


@step(
    serves=ChangeUnit,
    tables=[LAST_YEAR_RESULTS],
    deps=[BEST_ESTIMATES, FUND_LIABILITIES, Earlier(BEST_ESTIMATES), Earlier(FUND_LIABILITIES)],
    activity="Comparing with last year",
    group="valuation",
    version="1",
)
def last_year_results(unit: ChangeUnit) -> Outcome:
    """Sets each basis's life expectancy and each fund's liability beside last year's, as stored.

    A first year has none, and runs alone.
    """
    old, new = unit.upstream
    then, now = _figures(old), _figures(new)
    rows = pd.DataFrame(
        {"measure": measure, "last_value": value, "value": now.get(measure)}
        for measure, value in then.items()
    )
    labels = {"kind": old.kind, "name": old.name, "last_revision": old.id.revision}
    return Outcome({LAST_YEAR_RESULTS: rows.assign(**labels)})


def _data_moves(unit: ChangeUnit, old: FittedBasisUnit) -> list[tuple[str, Tables]]:
    """Return the tables that last year's method gives after each change in the data.

    The changes are the revised data, the new year, and the year that leaves the window. If this
    release computes last year's table differently, a step "method" comes first.
    """
    year = unit.data_year
    new = unit.new_basis
    realised = unit.realised
    moves = []
    old_versions = old.stored_version or {}
    if any(old_versions.get(step.name, step.version) != step.version for step in old.steps):
        # A release that computes differently is a change of method, not of data.
        moves.append(("method", _converged_tables(old.fitting, year - 1)))
    unchanged = _OLD_METHOD not in unit.settings
    refit = Fitting(new.settings, new.inputs) if unchanged else carried(unit, _OLD_METHOD)
    if unchanged and realised:
        revised, current = realised.before, new.tables
    else:
        revised = _converged_tables(refit, year - 1)
        current = _converged_tables(refit, year)
    window_moves = any(
        section.window == "booth" or section.with_start_of(year) != section.with_start_of(year - 1)
        for section in refit.sections
    )
    longer = _converged_tables(_keeping_oldest_year(refit, year), year) if window_moves else current
    return [*moves, ("revised-data", revised), ("new-year", longer), ("window", current)]


def _table_path(unit: ChangeUnit) -> tuple[TablePath, list[str]]:
    """Return the tables that lead from last year's to this year's, and why any is missing."""
    old = unit.old_basis
    moves = []
    failure = None
    path = TablePath(unit.data_year, old.tables, [("method", unit.new_basis.tables)])
    if "no_refit" in unit.settings:
        failure = unit.notes[0]
    elif isinstance(old, FittedBasisUnit):
        try:
            moves = _data_moves(unit, old)
        except NotMaterialisedError:
            raise
        except InputError as error:
            failure = str(error)
    lumped = "The whole change of table is under method, as last year's cannot be refitted"
    problems = [f"{lumped}: {failure}"] if failure else []
    return replace(path, moves=[*moves, *path.moves]), problems


@step(
    serves=ChangeUnit,
    tables=[LIABILITY_CHANGES, LIFE_EXPECTANCY_CHANGES],
    deps=[
        LAST_YEAR_RESULTS,
        *(dependency for dependency in UPDATES if dependency is not CHANGED_TABLES),
        *(MORTALITY_DATA, FUND_EXPERIENCE, FUND_MEMBERS),
        *map(Earlier, (MORTALITY_DATA, FUND_EXPERIENCE, FUND_MEMBERS, YIELD_CURVES)),
    ],
    activity="Explaining the year's changes",
    group="valuation",
    version="2",
    checks=[ATTRIBUTED, ON_OLD_TABLE],
)
def liability_changes(unit: ChangeUnit) -> Outcome:
    """Compares a fund's liability or a basis's life expectancy with last year's, at the same ages.

    The order is valuation date, revised data, the new year of data, the year leaving the window,
    method, interest, and membership. Nobody ages in it and nothing is paid, so for a fund's year
    see `roll_forward`. It needs the year before to be stored.
    """
    path, problems = _table_path(unit)
    findings, handed = [], {}
    liabilities, expectancies, headlines = [], [], []
    if isinstance(unit, FundChangeUnit):
        old, new = unit.upstream_of(FundUnit)
        members = old.members(unit.data_year), new.members(unit.data_year + 1)
        loadings = old.options.cost_loading, new.options.cost_loading
        analysis = liability_change(path, (old.valuation, new.valuation), members, loadings)
        stored = unit.table(LAST_YEAR_RESULTS)["last_value"].sum()
        if not np.isclose(analysis.start, stored, rtol=TOLERANCE):
            problems.append(
                f"Last year's liability was stored as {stored:,.0f}, and this release values it "
                f"at {analysis.start:,.0f}. Restate data year {old.data_year}."
            )
        # The unit's advice replaces this, so that the step gives the same from the store alone.
        findings.append(ON_OLD_TABLE.result(True, ON_OLD_TABLE.description))
        liabilities.append(_rows(analysis))
        effects = table_effects(path, members[1], new.valuation)
        handed[BY_TABLE_CAUSE] = arrays_to_frame(
            {cause: np.array([effect]) for cause, effect in effects.items()}
        )
        headlines.append(Headline("Liability last year", float(analysis.start), ",.0f"))
        for name, change in zip(analysis.steps, analysis.change, strict=True):
            headlines.append(Headline(f"Change from {name}", change, "+,.0f"))
        headlines.append(Headline("Liability this year", analysis.after[-1], ",.0f"))
    else:
        for sex in unit.booked.before:
            ages, analysis = life_expectancy_change(path, sex)
            expectancies.append(_rows(analysis, sex=sex, age=np.tile(ages, len(analysis.steps))))
            row = int(np.abs(ages - HEADLINE_AGE).argmin())
            label = f"Change in life expectancy at {ages[row]} since last year, {sex}"
            headlines.append(Headline(label, analysis.change[:, row].sum(), "+.2f"))
    tables = {LIABILITY_CHANGES: stack(liabilities), LIFE_EXPECTANCY_CHANGES: stack(expectancies)}
    attributed = ATTRIBUTED.unless(problems, "Every step was measured.")
    return Outcome(tables, [attributed, *findings], headlines, handed)
