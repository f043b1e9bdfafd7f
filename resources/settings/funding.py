"""Top-level sections for funding."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FundingSections:
    pass
