"""[stresses.NAME], [solvency], [funding.FUND] and [lifetimes.BASIS]."""

from dataclasses import dataclass

from longevity.errors import located, require_range
from longevity.funding.capital import RiskMarginRules
from longevity.funding.one_year import CONFIDENCE
from longevity.funding.study import FundingStudy, check_paths
from longevity.lifetimes.projected import LifetimeStudy
from longevity.models.base import DIRECTIONS
from longevity.resources.settings.section import Section, as_json, check_name
from longevity.updates.stresses import STANDARD_STRESSES, Stress

BUILT_IN_SCENARIOS = ("realised", "booked", *DIRECTIONS, *STANDARD_STRESSES)


@dataclass(frozen=True, kw_only=True)
class StressSettings(Stress, Section):
    """[stresses.NAME]"""


@dataclass(frozen=True, kw_only=True)
class SolvencySettings(RiskMarginRules, Section):
    standard_stresses: bool = True

    @property
    def risk_margin(self) -> dict[str, float]:
        """What a fund's capital depends on."""
        return {key: value for key, value in as_json(self).items() if key != "standard_stresses"}


@dataclass(frozen=True, kw_only=True)
class ModelCurve(Section):
    mean_rate: float = 0.054
    ten_year_yield: float = 0.042

    def __post_init__(self) -> None:
        for name, rate in vars(self).items():
            require_range(name, rate, -0.05, 0.2, "It is a fraction: write 2% as 0.02.")


@dataclass(frozen=True, kw_only=True)
class FundingSettings(FundingStudy, Section):
    model_curve: ModelCurve | None = None
    one_year: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.one_year:
            check_paths(self.paths, 1 - CONFIDENCE, self.seed)
        for key in ("mixes", "hedges"):
            for name in getattr(self, key):
                with located(key):
                    check_name(name.replace(".", "-"))


@dataclass(frozen=True, kw_only=True)
class LifetimeSettings(LifetimeStudy, Section):
    """[lifetimes.BASIS]"""
