"""Rolling back-tests of the bases."""

from collections.abc import Iterable
from dataclasses import replace

from longevity.assets.bases.fitting import Fitting, add_cells, fitted_section
from longevity.assets.bases.unit import shock_settings
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.inputs.curves import add_valuation, unit_valuation
from longevity.basis import Basis
from longevity.diagnostics.backtests import backtest, check_ages
from longevity.errors import located, spans
from longevity.resources.settings.backtests import BacktestSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.warehouse.frames.backtests import (
    forecast_rows,
    left_out_years,
    root_mean_square,
    score_rows,
)
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.backtests import BACKTEST_FORECASTS, BACKTESTS
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.inputs import (
    YIELD_CURVES,
)

COMPLETE = Check("backtest_complete", "The basis could be refitted in every past year.", "warning")


class BacktestUnit(Unit):
    """The back-test of one basis, whose name it has.

    It tests the model on its population, without fund experience.
    """

    kind = variant = section = "backtest"
    name_column = "basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return settings.backtest.tested(settings) if settings.backtest else []

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "BacktestUnit | None":
        """Gather the cells of all the years to refit, or return None if the data end earlier."""
        test = planner.settings.backtest
        section = fitted_section(planner, name)
        if test is None or year > planner.last_year(name):
            return None
        unit_inputs = UnitInputs()
        add_valuation(unit_inputs, planner, year)
        with located(planner.place(f"bases.{name}", year)):
            check_ages(test, section)
            add_cells(unit_inputs, planner, section, year - test.origins, year)
        unit_inputs.settings |= {
            "basis": as_json(section.method),
            "backtest": as_json(replace(test, bases=None)),
            "shocks": as_json(planner.settings.shocks),
        }
        return cls(planner.host, name, year, unit_inputs)

    @property
    def place(self) -> str:
        return f"longevity.toml: [backtest] of basis {self.name}, data year {self.data_year}"


@step(
    serves=BacktestUnit,
    tables=[BACKTESTS, BACKTEST_FORECASTS],
    deps=[MORTALITY_DATA, YIELD_CURVES],
    activity="Testing past forecasts",
    group="models",
    version="3",
    checks=[COMPLETE],
)
def backtests(unit: BacktestUnit) -> Outcome:
    """Refits the basis in each past year, and sets its forecasts beside what happened."""
    fitting = Fitting(unit.settings, unit.inputs)
    result = backtest(
        fitting.cells("cells") or {},
        from_json(Basis, unit.settings["basis"]),
        unit.data_year,
        from_json(BacktestSettings, unit.settings["backtest"]),
        valuation=unit_valuation(unit),
        confidence=unit.settings["shocks"]["confidence"],
        risks=shock_settings(unit).risks,
        reference=fitting.cells("reference"),
    )
    forecasts, problems = forecast_rows(result), left_out_years(result)
    if forecasts.empty:
        problems.append("No forecast could be tested: the data must reach back beyond the window.")
        empty = {BACKTESTS: forecasts, BACKTEST_FORECASTS: forecasts}
        return Outcome(empty, [COMPLETE.unless(problems, "")])
    summary = score_rows(forecasts)
    annuities = forecasts[forecasts["measure"] == "annuity"].groupby("horizon")
    headlines = [
        Headline(f"Error of the annuity {horizon} year(s) ahead (rms)", error, ".2%")
        for horizon, error in annuities["error"].agg(root_mean_square).items()
    ]
    if len(within_interval := forecasts.loc[forecasts["measure"] == "annuity", "held"]):
        headlines.append(
            Headline("Annuities within their forecast interval", within_interval.mean(), ".0%")
        )
    if len(shocks := forecasts[forecasts["measure"] == "shocks"]):
        size = root_mean_square(shocks["outcome"] / shocks["forecast"] - 1)
        headlines.append(Headline("Yearly update of the annuity (rms)", size, ".2%"))
        headlines.append(Headline("Updates within the two shocks", shocks["held"].mean(), ".0%"))
    finding = COMPLETE.unless(problems, f"Forecasts from {spans(forecasts['origin'])} were tested.")
    return Outcome({BACKTESTS: summary, BACKTEST_FORECASTS: forecasts}, [finding], headlines)
