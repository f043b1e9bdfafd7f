"""The rolling back-test of one basis."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from longevity.assets.units.base import Ingredients, Unit
from longevity.assets.units.fitted_basis import FittedBasisUnit, add_cells, reference_cells
from longevity.assets.units.valuation import add_valuation, unit_valuation
from longevity.basis import Basis
from longevity.diagnostics.backtest import BacktestResult, backtest, check_ages
from longevity.errors import located
from longevity.resources.settings.backtests import BacktestSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.warehouse.frames import frame_population

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


class BacktestUnit(Unit):
    """Named after its basis. It tests the model on its population, without fund experience."""

    kind = variant = section = "backtest"
    name_column = "basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return settings.backtest.tested(settings) if settings.backtest else []

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [name]

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "BacktestUnit | None":
        test, section = planner.settings.backtest, FittedBasisUnit.section_of(planner, name)
        if test is None or year > FittedBasisUnit.last_year(planner, name):
            return None
        parts = Ingredients()
        add_valuation(parts, planner, year)
        with located(f"{planner.workspace.settings_path}: [bases.{name}], data year {year}"):
            check_ages(test, section)
            add_cells(parts, planner, section, year - test.origins, year)
        parts.settings |= {
            "basis": as_json(section.method),
            "backtest": as_json(replace(test, bases=None)),
            "shocks": as_json(planner.settings.shocks),
        }
        return cls(planner.store, name, year, **vars(parts))

    @property
    def place(self) -> str:
        return f"longevity.toml: [backtest] of basis {self.name}, data year {self.data_year}"

    def run(self) -> BacktestResult:
        return backtest(
            frame_population(self.inputs["cells"]),
            from_json(Basis, self.settings["basis"]),
            self.data_year,
            from_json(BacktestSettings, self.settings["backtest"]),
            valuation=unit_valuation(self),
            confidence=self.settings["shocks"]["confidence"],
            reference=reference_cells(self),
        )
