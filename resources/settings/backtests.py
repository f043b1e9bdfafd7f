"""Top-level sections for backtests."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class BacktestSections:
    pass
