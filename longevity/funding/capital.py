"""The Solvency II standard formula for a fund's life risks, and the risk margin."""

from dataclasses import dataclass

from longevity.errors import require


@dataclass(frozen=True, kw_only=True)
class RiskMarginRules:
    """From 30 January 2027 the cost is lower, and SCR(t) is scaled by max(decay^t, floor)."""

    cost_of_capital: float = 0.06
    cost_of_capital_2027: float = 0.0475
    decay: float = 0.96
    decay_floor: float = 0.5

    def __post_init__(self) -> None:
        for name in ("cost_of_capital", "cost_of_capital_2027", "decay", "decay_floor"):
            require(
                0 <= getattr(self, name) <= 1,
                f"{name} must be from 0 to 1. It is a fraction: write 6% as 0.06.",
            )
