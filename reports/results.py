"""Stored results, as the outputs read them.

They come from the store's files and not from warehouse.duckdb, which an analyst may have locked
or edited.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from longevity.warehouse.records import Finding, Revision
from longevity.warehouse.schema import Table
from longevity.warehouse.store import Store


class Result:
    """One revision of one unit."""

    def __init__(self, store: Store, revision: Revision) -> None:
        self.store, self.id, self.manifest = store, revision, store.manifest(revision)
        self.kind, self.name, self.data_year = revision.kind, revision.name, revision.data_year
        self._rows: dict[str, pd.DataFrame] = {}

    def __str__(self) -> str:
        return f"{self.kind.replace('-', ' ').replace('_', ' ')} {self.name}"

    @property
    def title(self) -> str:
        text = str(self)
        return text[0].upper() + text[1:] + f" ({', '.join(self.cautions)})" * bool(self.cautions)

    @property
    def cautions(self) -> list[str]:
        return ["synthetic data"] * self.manifest.synthetic + ["NOT SOUND"] * (
            not self.manifest.sound
        )

    def has(self, table: Table) -> bool:
        return table.name in self.manifest.tables

    def rows(self, table: Table) -> pd.DataFrame:
        if table.name not in self._rows:
            stored = self.store.read_table(self.id, table) if self.has(table) else table.empty()
            self._rows[table.name] = stored
        return self._rows[table.name]

    @property
    def upstream(self) -> list["Result"]:
        return [Result(self.store, revision) for revision in self.manifest.upstream]

    @property
    def failed_checks(self) -> list[Finding]:
        return [finding for finding in self.manifest.findings if not finding.passed]

    @property
    def settings(self) -> dict[str, Any]:
        """By dotted key, such as valuation.interest."""
        return dict(_flatten(self.manifest.settings))

    def lineage(self) -> list["Result"]:
        """This unit and all that it was built on, each once."""
        found = {self.id: self}
        for upstream in self.upstream:
            found |= {each.id: each for each in upstream.lineage()}
        return list(found.values())


def _flatten(content: Any, path: str = "") -> Iterable[tuple[str, Any]]:
    if isinstance(content, dict):
        for key, value in content.items():
            yield from _flatten(value, f"{path}.{key}" if path else key)
    else:
        yield path, content


@dataclass(frozen=True)
class Update:
    """The current results of one data year. `only` names the bases, if some were chosen."""

    year: int
    units: tuple[Result, ...]
    only: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """For file names."""
        return "-".join([str(self.year), *self.only])[:120]

    def of_kind(self, kind: str) -> list[Result]:
        return [unit for unit in self.units if unit.kind == kind]

    def superseded_inputs(self) -> list[tuple[Result, Revision]]:
        """Units that were built on a revision which has since been restated."""
        current = self.units[0].store.catalog().current
        return [
            (unit, revision)
            for unit in self.units
            for revision in unit.manifest.upstream
            if revision not in current
        ]
