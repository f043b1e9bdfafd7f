"""A step computes some tables of a unit. Each becomes a Dagster asset."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from longevity.errors import InputError, located
from longevity.warehouse.records import Finding, Headline, Severity, StepRecord
from longevity.warehouse.schema import Table

if TYPE_CHECKING:
    from longevity.assets.units.base import Unit

_U = TypeVar("_U", bound="Unit")


@dataclass(frozen=True)
class Check:
    """A failed `error` marks the unit, and all built on it, as not sound."""

    name: str
    description: str
    severity: Severity = "error"

    def result(self, passed: object, message: str) -> Finding:
        return Finding(self.name, bool(passed), self.severity, message)

    def unless(self, problems: Iterable[str], otherwise: str) -> Finding:
        """Fails with the problems, if there are any."""
        found = list(problems)
        return self.result(not found, " ".join(found) or otherwise)


@dataclass(frozen=True)
class Outcome:
    """A step's result. The unit's own labels, such as basis and data_year, are added to it."""

    tables: Mapping[Table, pd.DataFrame]
    findings: Sequence[Finding] = ()
    headlines: Sequence[Headline] = ()


@dataclass(frozen=True, eq=False)
class Step:
    compute: Callable[[Any], Outcome]
    serves: type["Unit"]
    tables: tuple[Table, ...]
    deps: tuple[Table, ...]
    group: str
    version: str
    checks: tuple[Check, ...]

    @property
    def name(self) -> str:
        return self.tables[0].name

    @property
    def description(self) -> str:
        return inspect.cleandoc(self.compute.__doc__ or "")

    def run(self, unit: "Unit") -> StepRecord:
        """Compute, validate and write, unless this revision has been through the step before."""
        if record := unit.store.read_step(unit.id, self.name):
            return record
        if unit.is_loaded:
            # Stored by a release without this step; only restating the year adds it.
            return StepRecord({}, (), ())
        with located(unit.place):
            outcome = self.compute(unit)
        for table in self.tables:
            labels = {key: value for key, value in unit.labels.items() if key in table.names}
            unit.store.write_table(unit.id, table, outcome.tables[table].assign(**labels))
        record = StepRecord(
            {table.name: len(outcome.tables[table]) for table in self.tables},
            tuple(outcome.findings),
            tuple(Headline(h.label, float(h.value), h.format) for h in outcome.headlines),
        )
        unit.store.write_step(unit.id, self.name, record)
        return record

    def stored(self, unit: "Unit") -> StepRecord:
        if record := unit.store.read_step(unit.id, self.name):
            return record
        raise InputError(
            f"{self.name} has not been computed for {unit} on today's settings and data. "
            "Materialise it too, or launch the whole annual_update job."
        )


def step(
    *,
    serves: type[_U],
    tables: Sequence[Table],
    deps: Sequence[Table],
    group: str,
    version: str,
    checks: Sequence[Check] = (),
) -> Callable[[Callable[[_U], Outcome]], Step]:
    """Declare a step for all units of a class; its docstring describes it in the UI.

    `deps` must name every table that it reads, since they set the order. Raise `version` when a
    result changes: it is part of the revision of every unit served.
    """
    return lambda compute: Step(
        compute, serves, tuple(tables), tuple(deps), group, version, tuple(checks)
    )


@cache
def all_steps() -> tuple[Step, ...]:
    """Every step defined in `longevity.assets`, each after those that it depends on."""
    package = importlib.import_module("longevity.assets")
    found = {
        value.name: value
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, Step)
    }
    maker = {table: each for each in found.values() for table in each.tables}
    ordered: dict[str, Step] = {}

    def visit(each: Step) -> None:
        if each.name not in ordered:
            for table in each.deps:
                visit(maker[table])
            ordered[each.name] = each

    for each in found.values():
        visit(each)
    return tuple(ordered.values())
