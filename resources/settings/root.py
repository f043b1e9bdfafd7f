"""longevity.toml as a whole."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path

from longevity.errors import InputError, located, require
from longevity.resources.readers.text import read_text
from longevity.resources.settings.backtests import BacktestSettings
from longevity.resources.settings.bases import ShockSettings
from longevity.resources.settings.funding import (
    FundingSettings,
    LifetimeSettings,
    SolvencySettings,
    StressSettings,
)
from longevity.resources.settings.funds import FundSettings
from longevity.resources.settings.guarantees import ProductSettings, SwitchingSettings
from longevity.resources.settings.populations import PopulationSettings
from longevity.resources.settings.published import AnyBasisSettings, TableChangeSettings
from longevity.resources.settings.schedule import ScheduleSettings
from longevity.resources.settings.section import Section, check_name, from_json
from longevity.resources.settings.simulations import (
    ComputeSettings,
    PlanDesignSettings,
    SimulationSettings,
)
from longevity.resources.settings.valuation import ValuationSettings
from longevity.updates.stresses import STANDARD_STRESSES, Stress

MAX_BYTES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Settings(Section):
    populations: dict[str, PopulationSettings] = field(default_factory=dict)
    bases: dict[str, AnyBasisSettings]
    valuation: ValuationSettings = field(default_factory=ValuationSettings)
    shocks: ShockSettings = field(default_factory=ShockSettings)
    solvency: SolvencySettings = field(default_factory=SolvencySettings)
    stresses: dict[str, StressSettings] = field(default_factory=dict)
    table_changes: dict[str, TableChangeSettings] = field(default_factory=dict)
    funds: dict[str, FundSettings] = field(default_factory=dict)
    backtest: BacktestSettings | None = None
    lifetimes: dict[str, LifetimeSettings] = field(default_factory=dict)
    simulations: dict[str, SimulationSettings] = field(default_factory=dict)
    plan_designs: dict[str, PlanDesignSettings] = field(default_factory=dict)
    funding: dict[str, FundingSettings] = field(default_factory=dict)
    products: dict[str, ProductSettings] = field(default_factory=dict)
    switching: dict[str, SwitchingSettings] = field(default_factory=dict)
    compute: ComputeSettings = field(default_factory=ComputeSettings)
    schedule: ScheduleSettings = field(default_factory=ScheduleSettings)

    @property
    def all_stresses(self) -> dict[str, Stress]:
        """The stresses that every basis gets as scenarios."""
        standard = STANDARD_STRESSES if self.solvency.standard_stresses else {}
        return {**standard, **self.stresses}

    def __post_init__(self) -> None:
        require(self.bases, "there is no basis. Add a [bases.NAME] section.")
        for key in (each.name for each in fields(self)):
            value = getattr(self, key)
            if isinstance(value, Mapping):
                self._check_named(key, value)
            elif isinstance(value, Section):
                with located(f"[{key}]"):
                    value.check(self)

    def _check_named(self, key: str, sections: Mapping[str, Section]) -> None:
        with located(f"[{key}]"):
            for name in sections:
                check_name(name)
            require(
                len({name.casefold() for name in sections}) == len(sections),
                "two names differ only in letter case. Rename one.",
            )
        for name, section in sections.items():
            with located(f"[{key}.{name}]"):
                section.check(self)


def read_settings(path: Path) -> Settings:
    text = read_text(path, MAX_BYTES)
    with located(str(path)):
        try:
            content = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{error}. Correct the TOML there; write Windows paths with / or in single quotes."
            ) from None
        return from_json(Settings, content)
