"""[valuation]"""

from dataclasses import dataclass

from longevity.annuities import Frequency, Timing, Valuation
from longevity.resources.settings.section import Section


@dataclass(frozen=True, kw_only=True)
class ValuationSettings(Section):
    interest: float = 0.02
    retirement_age: int = 67
    timing: Timing = "advance"
    frequency: Frequency = "yearly"
    indexation: float = 0.0

    def __post_init__(self) -> None:
        self.valuation()

    def valuation(self) -> Valuation:
        return Valuation(
            interest=self.interest,
            retirement_age=self.retirement_age,
            timing=self.timing,
            frequency=self.frequency,
            indexation=self.indexation,
        )
