"""By how much two results differ."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longevity.annuities import Valuation, annuity
from longevity.reports.labels import headline_in_words
from longevity.reports.measures import fund_values
from longevity.reports.results import Result
from longevity.tables import MortalityTable
from longevity.updates.scenarios import scenario_label
from longevity.warehouse.frames.values import tables_from_frame
from longevity.warehouse.records import Headline
from longevity.warehouse.schema import Table, all_tables
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.provenance import CHECKS

AGES = (0, 25, 45, 65, 85)
# Columns that only say whose rows they are.
_LABELS = {"data_year", "name", "kind"}

ValuationOf = Callable[[Result], Valuation]


@dataclass(frozen=True)
class Figure:
    """One figure in both results, with the second less the first, and its number format."""

    label: str
    first: float
    second: float
    difference: float
    format: str


@dataclass(frozen=True)
class TableChange:
    """How one table differs between two results: counts of rows, and the largest difference.

    `largest` is the second's value less the first's, in `column` of the row `at`.
    """

    table: str
    compared: int
    changed: int
    only_first: int
    only_second: int
    column: str = ""
    largest: float = 0.0
    at: str = ""


def _figure(label: str, first: float, second: float, spec: str) -> Figure:
    """Return a Figure of the two values and their difference."""
    return Figure(label, float(first), float(second), float(second - first), spec)


def _on_one_date(first: Result, second: Result, valuation_of: ValuationOf) -> Iterator[Figure]:
    """Yield the life expectancies and annuities of two bases, at a few ages.

    Both tables are valued on the later one's 1 January, so that the passing of time is no
    difference.
    """
    year = max(first.data_year, second.data_year) + 1
    old, new = (tables_from_frame(unit.rows(BEST_ESTIMATES)) for unit in (first, second))
    valuations = valuation_of(first), valuation_of(second)
    lives = []
    annuities = []
    for sex, age in ((sex, age) for sex in old if sex in new for age in AGES):
        tables = [
            MortalityTable(table.ages[table.ages >= age], table.years, table.q[table.ages >= age])
            for table in (old[sex], new[sex])
            if age in table.ages and year + table.max_age - age - 1 <= table.years[-1]
        ]
        if len(tables) == 2:
            at = f"at {age} on 1 January {year}, {sex}"
            before, after = (table.life_expectancy(year, complete=True)[0] for table in tables)
            lives.append(_figure(f"Complete cohort life expectancy {at}", before, after, ".3f"))
            before, after = (
                annuity(table, year, valuation)[0]
                for table, valuation in zip(tables, valuations, strict=True)
            )
            annuities.append(_figure(f"Annuity from retirement age, {at}", before, after, ".4f"))
    yield from (*lives, *annuities)


def _headlines(first: Result, second: Result) -> Iterator[Figure]:
    """Yield the headline figures that both results have, matched apart from their years."""

    def undated(unit: Result) -> dict[str, Headline]:
        years = rf"\b({unit.data_year}|{unit.data_year + 1})\b"
        return {re.sub(years, "", headline.label): headline for headline in unit.manifest.headlines}

    old = undated(first)
    for key, new in undated(second).items():
        if key in old:
            words = zip(old[key].label.split(" "), new.label.split(" "), strict=True)
            label = " ".join(
                new_word if old_word == new_word else f"{old_word.rstrip(',')} / {new_word}"
                for old_word, new_word in words
            )
            yield _figure(headline_in_words(label), old[key].value, new.value, new.format)


def figures(first: Result, second: Result, valuation_of: ValuationOf) -> list[Figure]:
    """Return the figures to compare: headlines, values on a basis's table, and a fund's rights."""
    compared = list(_headlines(first, second))
    if first.has(BEST_ESTIMATES) and second.has(BEST_ESTIMATES):
        compared += _on_one_date(first, second, valuation_of)
    old, new = (fund_values(unit)["value_after"] for unit in (first, second))
    for name in (name for name in new.index if name in old.index):
        names = dict.fromkeys(scenario_label(name, unit.shock_risks) for unit in (first, second))
        label = f"Value of all rights after the update, {' / '.join(names)}"
        compared.append(_figure(label, old[name], new[name], ",.0f"))
    return compared


def _table_change(table: Table, first: Result, second: Result) -> TableChange:
    """Compare two results' rows of one table, matched by their keys."""
    old = first.rows(table)
    new = second.rows(table)
    owners = [
        column.name
        for column in table.key[:1]
        if (old[column.name] == first.name).all() and (new[column.name] == second.name).all()
    ]
    keys = [column.name for column in table.key if column.name not in {*_LABELS, *owners}]
    if keys:
        both = old.merge(new, on=keys, suffixes=("", "_second"))
    else:
        both = old.merge(new, how="cross", suffixes=("", "_second"))
    changed = np.zeros(len(both), dtype=bool)
    gaps = {}
    for column in table.values:
        before = both[column.name]
        after = both[f"{column.name}_second"]
        same = (before == after).fillna(False) | (before.isna() & after.isna())
        changed |= ~same.to_numpy(bool)
        if column.type == "DOUBLE":
            gaps[column.name] = (after - before).fillna(0.0)
    counts = len(both), int(changed.sum()), len(old) - len(both), len(new) - len(both)
    if not pd.DataFrame(gaps).to_numpy().any():
        return TableChange(table.name, *counts)
    name = max(gaps, key=lambda column_name: gaps[column_name].abs().max())
    row = gaps[name].abs().idxmax()
    at = ", ".join(f"{key} {both.loc[row, key]}" for key in keys if pd.notna(both.loc[row, key]))
    return TableChange(table.name, *counts, name, float(gaps[name][row]), at)


def table_changes(first: Result, second: Result) -> list[TableChange]:
    """Return the differences in every table that either result has, other than the checks."""
    return [
        _table_change(table, first, second)
        for table in all_tables().values()
        if table is not CHECKS and (first.has(table) or second.has(table))
    ]
