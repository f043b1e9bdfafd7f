"""[stresses.NAME] and [solvency]."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from longevity.errors import require
from longevity.funding.capital import RiskMarginRules
from longevity.funding.stresses import STANDARD_STRESSES, Stress
from longevity.models.base import DIRECTIONS
from longevity.resources.settings.section import Section, as_json

if TYPE_CHECKING:
    from longevity.resources.settings.root import Settings

BUILT_IN_SCENARIOS = ("realised", "booked", *DIRECTIONS, *STANDARD_STRESSES)


@dataclass(frozen=True, kw_only=True)
class StressSettings(Stress, Section):
    def check(self, settings: "Settings") -> None:
        name = next(name for name, stress in settings.stresses.items() if stress is self)
        require(
            name.casefold() not in BUILT_IN_SCENARIOS,
            f"'{name}' is a built-in scenario. Give the stress another name.",
        )


@dataclass(frozen=True, kw_only=True)
class SolvencySettings(RiskMarginRules, Section):
    standard_stresses: bool = True

    @property
    def risk_margin(self) -> dict[str, float]:
        """What a fund's capital depends on."""
        return {key: value for key, value in as_json(self).items() if key != "standard_stresses"}


@dataclass(frozen=True, kw_only=True)
class FundingSections:
    solvency: SolvencySettings = field(default_factory=SolvencySettings)
    stresses: dict[str, StressSettings] = field(default_factory=dict)

    @property
    def all_stresses(self) -> dict[str, Stress]:
        """The stresses that every basis gets as scenarios."""
        standard = STANDARD_STRESSES if self.solvency.standard_stresses else {}
        return {**standard, **self.stresses}
