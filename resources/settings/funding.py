"""[stresses.NAME], [solvency], [funding.FUND] and [lifetimes.BASIS]."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from longevity.errors import located, require
from longevity.funding.capital import RiskMarginRules
from longevity.funding.one_year import CONFIDENCE
from longevity.funding.study import FundingStudy, check_paths
from longevity.lifetimes.projected import LifetimeStudy
from longevity.models.base import DIRECTIONS
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.section import Section, as_json, check_name, check_reference
from longevity.updates.stresses import STANDARD_STRESSES, Stress

if TYPE_CHECKING:
    from longevity.resources.settings.root import Settings

BUILT_IN_SCENARIOS = ("realised", "booked", *DIRECTIONS, *STANDARD_STRESSES)


def _name(section: Section, sections: Mapping[str, Section]) -> str:
    return next(name for name, each in sections.items() if each is section)


def _check_fitted(basis: str, settings: "Settings") -> None:
    check_reference("basis", basis, settings.bases)
    require(
        isinstance(settings.bases[basis], BasisSettings),
        f"basis '{basis}' is a published table, which cannot be simulated. Use a fitted basis.",
    )


@dataclass(frozen=True, kw_only=True)
class StressSettings(Stress, Section):
    def check(self, settings: "Settings") -> None:
        name = _name(self, settings.stresses)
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
class ModelCurve(Section):
    mean_rate: float = 0.054
    ten_year_yield: float = 0.042

    def __post_init__(self) -> None:
        for name, rate in vars(self).items():
            require(
                -0.05 <= rate <= 0.2,
                f"{name} must be from -0.05 to 0.2. It is a fraction: write 2% as 0.02.",
            )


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

    def check(self, settings: "Settings") -> None:
        fund = _name(self, settings.funding)
        check_reference("this section takes its fund's name, and fund", fund, settings.funds)
        _check_fitted(settings.funds[fund].basis, settings)


@dataclass(frozen=True, kw_only=True)
class LifetimeSettings(LifetimeStudy, Section):
    def check(self, settings: "Settings") -> None:
        _check_fitted(_name(self, settings.lifetimes), settings)
