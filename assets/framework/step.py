"""A step computes some tables of a unit. Each table becomes a Dagster asset."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from longevity.assets.framework.declared_reads import UndeclaredReadError
from longevity.warehouse.records import Finding, Headline, Severity
from longevity.warehouse.schema import Table

_U = TypeVar("_U")
DEFAULT_ACTIVITY = "Computing"


@dataclass(frozen=True)
class Check:
    """A named test that a step applies to its inputs or results.

    A failed check of severity "error" marks the unit, and all that is built on it, as not sound
    until it is accepted. It is accepted in its unit's section of the settings, or in `section` if
    that is "valuation". An `identity` holds unless the code is at fault, so it cannot be accepted.
    """

    name: str
    description: str
    severity: Severity = "error"
    section: str = ""
    identity: bool = False

    def result(self, passed: object, message: str) -> Finding:
        """Return this check's finding: whether it passed, with a message."""
        return Finding(self.name, bool(passed), self.severity, message)

    def unless(
        self, problems: Iterable[str], otherwise: str, *, intro: str = "", remedy: str = ""
    ) -> Finding:
        """Return a finding that passes, with the message `otherwise`, unless there are problems.

        The message of a failed one lists the problems, between any `intro` and `remedy`.
        """
        sentences = list(problems)
        if not sentences:
            return self.result(True, otherwise)
        if intro:
            sentences.insert(0, intro)
        if remedy:
            sentences.append(remedy)
        return self.result(False, " ".join(sentences) or otherwise)


@dataclass(frozen=True)
class Outcome:
    """What a step returns: its tables, the findings of its checks, and its headline figures.

    The unit's labels, such as basis and data_year, are added to the tables. The frames in `handed`
    are stored too, but only for later steps to read. A fitted model is an example.
    """

    tables: Mapping[Table, pd.DataFrame]
    findings: Sequence[Finding] = ()
    headlines: Sequence[Headline] = ()
    handed: Mapping[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Earlier:
    """A dependency on a table as it was stored in up to `years` data years before this one."""

    table: Table
    years: int = 1


@dataclass(frozen=True, eq=False)
class Step:
    """A function that computes some tables of a unit, with all that `@step` declares about it."""

    compute: Callable[[Any], Outcome]
    serves: type
    tables: tuple[Table, ...]
    deps: tuple[Table | Earlier, ...]
    group: str
    version: str
    checks: tuple[Check, ...]
    activity: str = DEFAULT_ACTIVITY

    @property
    def name(self) -> str:
        """The step's name, which is that of its first table."""
        return self.tables[0].name

    @property
    def description(self) -> str:
        """The function's docstring, which the UI and the docs show."""
        return inspect.cleandoc(self.compute.__doc__ or "")

    def dependency(self, table: Table, years_back: int) -> Table | Earlier:
        """Return the declaration that lets this step read `table`, or raise if it has none."""
        for dep in (*self.deps, *self.tables):
            if isinstance(dep, Earlier):
                if dep.table is table and 0 < years_back <= dep.years:
                    return dep
            elif dep is table and not years_back:
                return dep
        when = f" of {years_back} year(s) earlier" if years_back else ""
        raise UndeclaredReadError(f"{self.name} reads {table.name}{when}. Add it to its deps.")


def step(
    *,
    serves: type[_U],
    tables: Sequence[Table],
    deps: Sequence[Table | Earlier],
    activity: str = DEFAULT_ACTIVITY,
    group: str,
    version: str,
    checks: Sequence[Check] = (),
) -> Callable[[Callable[[_U], Outcome]], Step]:
    """Declare a step for all units of a class; its docstring describes it in the UI.

    It can read the tables in `deps`, what their steps hand on, and its unit's settings. Raise
    `version` when a result changes: a stored year that is run again is then computed again.

    `activity` is what a command's progress display says while the step runs, such as "Valuing the
    fund". About 36 characters fit on a terminal of 80 columns.
    """
    return lambda compute: Step(
        compute, serves, tuple(tables), tuple(deps), group, version, tuple(checks), activity
    )
