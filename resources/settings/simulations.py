"""Top-level sections for simulations."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SimulationSections:
    pass
