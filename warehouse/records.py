"""This module defines the records that the store keeps of a revision, and its fingerprint."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from longevity.warehouse.files import DamagedError

_T = TypeVar("_T")
Severity = Literal["warning", "error"]


@dataclass(frozen=True, order=True)
class Revision:
    """Identifies one version of one unit, such as a basis or a fund in one data year.

    `revision` is the fingerprint of everything that the unit was computed from.
    """

    kind: str
    name: str
    data_year: int
    revision: str

    @property
    def title(self) -> str:
        """The revision's name in messages, with its kind, data year and fingerprint."""
        return f"{self.kind} {self.name}, data year {self.data_year} (revision {self.revision})"


@dataclass(frozen=True)
class SourceFile:
    """A file that input was read from, with its checksum and its publisher's citation."""

    name: str
    sha256: str
    citation: str = ""
    date: str = ""
    # The folder under store/raw in which the file is kept.
    release: str = ""


@dataclass(frozen=True)
class Finding:
    """The result of one check on one unit."""

    check: str
    passed: bool
    severity: Severity
    message: str
    # It failed, and the settings say that an actuary has looked into it.
    accepted: bool = False

    @property
    def stands(self) -> bool:
        """Whether the check failed and the failure has not been accepted."""
        return not (self.passed or self.accepted)


@dataclass(frozen=True)
class Headline:
    """A figure for the command line and the UI. `format` is a Python format specification."""

    label: str
    value: float
    format: str = ".2f"

    @property
    def text(self) -> str:
        """The value, formatted for display. One that rounds to zero never has a minus sign."""
        text = format(self.value, self.format)
        return format(0.0, self.format) if text == format(-0.0, self.format) else text


@dataclass(frozen=True)
class FileSums:
    """The checksums of one stored file.

    `sha256` is that of its bytes. For a table, `cells` is the checksum of its values, which stays
    the same when a newer Parquet library writes it again, and `columns` holds the column names,
    separated by spaces.
    """

    sha256: str
    cells: str = ""
    columns: str = ""


@dataclass(frozen=True)
class StepRecord:
    """What one step stored: its tables' row counts and checksums, its findings and headlines.

    It is written after the step's tables, so it shows that they are all there.
    """

    rows: Mapping[str, int]
    findings: tuple[Finding, ...]
    headlines: tuple[Headline, ...]
    files: Mapping[str, FileSums] = field(default_factory=dict)

    @property
    def sound(self) -> bool:
        """Whether the step is free of failed error checks, other than accepted ones."""
        return not any(finding.stands and finding.severity == "error" for finding in self.findings)


# Under this key, `read_with` lists the columns that a fund's confirmed members files leave unused.
UNUSED_COLUMNS = "unused columns"
# Under this key, it holds the fund's settings that say what the values in those files mean.
READING_SETTINGS = "reading settings"


class UnusedColumn(NamedTuple):
    """A column that was confirmed as unused. `doubt` says why it may be needed, or is empty."""

    file: str
    header: str
    doubt: str


@dataclass(frozen=True)
class Manifest:
    """The record of a finished revision: its settings, inputs, tables and checks.

    It is written after all of the unit's steps, so it shows that they are all stored.
    """

    id: Revision
    variant: str
    created_at: str
    package_version: str
    method_version: Mapping[str, str]
    settings: Mapping[str, Any]
    checksums: Mapping[str, str]
    upstream: tuple[Revision, ...]
    sources: tuple[SourceFile, ...]
    notes: tuple[str, ...]
    synthetic: bool
    sound: bool
    tables: tuple[str, ...]
    findings: tuple[Finding, ...]
    headlines: tuple[Headline, ...]
    # The input units whose rows it holds a copy of.
    read_from: tuple[Revision, ...] = ()
    # How an input's files were read, such as a population's settings. This is not fingerprinted.
    read_with: Mapping[str, Any] = field(default_factory=dict)

    @property
    def accepted(self) -> list[Finding]:
        """The failed checks that the settings accept."""
        return [finding for finding in self.findings if finding.accepted]

    @property
    def unused_columns(self) -> list[UnusedColumn]:
        """The columns of a fund's confirmed members files that were not read."""
        return [UnusedColumn(*column) for column in self.read_with.get(UNUSED_COLUMNS, ())]

    def check_rows(self) -> pd.DataFrame:
        """Return the findings as rows of the `checks` table."""
        rows = pd.DataFrame([vars(finding) for finding in self.findings])
        unit = {"kind": self.id.kind, "name": self.id.name, "data_year": self.id.data_year}
        return rows.rename(columns={"check": "check_name"}).assign(**unit)


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    """Return pydantic's validator for a record class, built once."""
    return TypeAdapter(cls)


def record_from(cls: type[_T], content: Any, path: Path) -> _T:
    """Build a record of class `cls` from `content`, the JSON that was read from `path`.

    Content that does not fit the class raises DamagedError.
    """
    record_type: type = cls
    try:
        record: _T = _adapter(record_type).validate_python(content)
    except ValidationError:
        raise DamagedError(path) from None
    return record


def checksum(frame: pd.DataFrame) -> str:
    """Return the SHA-256 of a frame's values, whatever their storage types or pandas' version."""
    digest = hashlib.sha256()
    for name in sorted(frame.columns):
        column = frame[name]
        digest.update(json.dumps([name, len(column)]).encode())
        if pd.api.types.is_numeric_dtype(column):
            # Adding zero turns -0.0 into 0.0; NaN has many bit patterns.
            values = column.to_numpy(dtype="<f8", na_value=np.nan) + 0.0
            digest.update(np.where(np.isnan(values), np.nan, values).tobytes())
        else:
            codes, labels = pd.factorize(column)
            digest.update(json.dumps(labels.tolist(), default=str).encode())
            digest.update(codes.astype("<i8").tobytes())
    return digest.hexdigest()


def fingerprint(content: Any) -> str:
    """Return 16 hexadecimal digits that identify `content`, which may be any JSON value."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
