"""Top-level sections for guarantees."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GuaranteeSections:
    pass
