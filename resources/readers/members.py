"""A fund's members file."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from longevity.errors import located, require
from longevity.members import Members
from longevity.resources.readers.text import read_text

MAX_BYTES = 2_000_000_000


def read_members(path: Path, retirement_age: int = 67) -> Members:
    """A CSV file of sex, age, count and pension."""
    rows = pd.read_csv(io.StringIO(read_text(path, MAX_BYTES)))
    with located(str(path)):
        for name in ("sex", "age", "pension"):
            require(name in rows, f"there is no column '{name}'. Add it.")
        count = rows["count"] if "count" in rows else np.ones(len(rows))
        return Members.grouped(
            rows["sex"], rows["age"], count, rows["pension"], retirement_age=retirement_age
        )
