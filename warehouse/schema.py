"""One description per table, which drives validation, DuckDB, Dagster and the docs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as arrow
import pyarrow.compute as pc

from longevity.discovery import declared_in

SqlType = Literal["VARCHAR", "INTEGER", "DOUBLE", "BOOLEAN", "TIMESTAMP"]
_DTYPES: Mapping[SqlType, str] = {
    "VARCHAR": "str",
    "INTEGER": "Int64",
    "DOUBLE": "float64",
    "BOOLEAN": "boolean",
    "TIMESTAMP": "datetime64[us]",
}
_ARROW_TYPES: Mapping[SqlType, Any] = {
    "VARCHAR": arrow.large_string(),
    "INTEGER": arrow.int64(),
    "DOUBLE": arrow.float64(),
    "BOOLEAN": arrow.bool_(),
    "TIMESTAMP": arrow.timestamp("us"),
}


class TableError(Exception):
    """A table breaks its schema. That is a fault in the code, and nothing is written."""


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    description: str
    nullable: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()

    def admits(self, values: arrow.Array) -> bool:
        if values.null_count and not self.nullable:
            return False
        if self.choices:
            return set(values.unique().drop_null().to_pylist()) <= set(self.choices)
        if self.type not in ("INTEGER", "DOUBLE") or values.null_count == len(values):
            return True
        low, high = pc.min_max(values).as_py().values()
        return bool(
            np.isfinite([low, high]).all()
            and (self.minimum is None or low >= self.minimum)
            and (self.maximum is None or high <= self.maximum)
        )


def _distinct(key: list[arrow.Array]) -> bool:
    """Whether no two rows share a key. An overflow can only make it say no."""
    codes = np.zeros(len(key[0]), np.int64)
    for column in key:
        encoded = column.dictionary_encode(null_encoding="encode")
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
    return bool(np.diff(np.sort(codes, kind="stable")).all())


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    key: tuple[Column, ...]
    values: tuple[Column, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.key + self.values

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def _schema(self) -> Any:
        import pandera.pandas as pa

        def checks(column: Column) -> list[pa.Check]:
            found = [pa.Check.isin(column.choices)] if column.choices else []
            if column.type == "DOUBLE":
                found.append(pa.Check(np.isfinite, error="finite"))
            if column.minimum is not None:
                found.append(pa.Check.ge(column.minimum))
            if column.maximum is not None:
                found.append(pa.Check.le(column.maximum))
            return found

        # `validate` has converted the types; pandera would test text again cell by cell.
        columns = {
            column.name: pa.Column(checks=checks(column), nullable=column.nullable)
            for column in self.columns
        }
        unique = [column.name for column in self.key]
        return pa.DataFrameSchema(columns, unique=unique, strict=True, name=self.name)

    def empty(self) -> pd.DataFrame:
        return pd.DataFrame({c.name: pd.Series(dtype=_DTYPES[c.type]) for c in self.columns})

    def validate(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame` with this table's column order and types, once pandera has passed it."""
        if frame.empty:
            return self.empty()
        from pandera.errors import SchemaError, SchemaErrors

        if odd := set(frame.columns) ^ set(self.names):
            raise TableError(f"{self.name}: columns missing or unknown: {sorted(odd)}")
        try:
            typed = frame[self.names].astype({c.name: _DTYPES[c.type] for c in self.columns})
            return self._schema.validate(typed.reset_index(drop=True), inplace=True)
        except (SchemaError, SchemaErrors, TypeError, ValueError) as error:
            raise TableError(f"{self.name}: {str(error)[:600]}") from None

    def _converted(self, frame: pd.DataFrame) -> arrow.Table:
        columns = [
            arrow.array(frame[c.name], from_pandas=True).cast(_ARROW_TYPES[c.type])
            for c in self.columns
        ]
        return arrow.table(columns, names=self.names)

    def _admits(self, rows: arrow.Table) -> bool:
        valid = all(column.admits(rows[column.name]) for column in self.columns)
        return valid and _distinct([rows[column.name].combine_chunks() for column in self.key])

    def checked(self, frame: pd.DataFrame) -> arrow.Table:
        """As `validate`, for the many tables of results.

        pandera costs more than computing most of them. So the same rules are tried in Arrow
        first, and pandera judges only a frame that does not plainly meet them.
        """
        if len(frame) and set(frame.columns) == set(self.names):
            with suppress(arrow.ArrowException):
                if self._admits(rows := self._converted(frame)):
                    return rows
        return self._converted(self.validate(frame))


@cache
def all_tables() -> Mapping[str, Table]:
    """Every Table defined in `longevity.warehouse.tables`, by name."""
    return {table.name: table for table in declared_in("longevity.warehouse.tables", Table)}
