"""Rolling back-tests of the bases."""

import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.backtest import BacktestUnit
from longevity.errors import spans
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.fits import BACKTEST_FORECASTS, BACKTESTS

COMPLETE = Check("backtest_complete", "The basis could be refitted in every past year.", "warning")


@step(
    serves=BacktestUnit,
    tables=[BACKTESTS, BACKTEST_FORECASTS],
    deps=[MORTALITY_DATA],
    group="models",
    version="1",
    checks=[COMPLETE],
)
def backtests(unit: BacktestUnit) -> Outcome:
    """Refits the basis in each past year, and sets its forecasts beside what happened."""
    result = unit.run()
    forecasts = pd.DataFrame(
        {**vars(f), "error": f.error, "held": f.held} for f in result.forecasts
    )
    problems = [
        f"Left out {spans(year for year in result.failures if result.failures[year] == why)}: {why}"
        for why in dict.fromkeys(result.failures.values())
    ][:3]
    if forecasts.empty:
        problems.append("No forecast could be tested: the data must reach back beyond the window.")
        empty = {BACKTESTS: forecasts, BACKTEST_FORECASTS: forecasts}
        return Outcome(empty, [COMPLETE.unless(problems, "")])
    summary = forecasts.groupby(["sex", "measure", "horizon"], as_index=False).agg(
        forecasts=("error", "size"),
        mean_error=("error", "mean"),
        rms_error=("error", _root_mean_square),
        age_error=("age_error", _root_mean_square),
        share_held=("held", "mean"),
    )
    annuities = forecasts[forecasts["measure"] == "annuity"].groupby("horizon")
    headlines = [
        Headline(f"Error of the annuity {horizon} year(s) ahead (rms)", error, ".2%")
        for horizon, error in annuities["error"].agg(_root_mean_square).items()
    ]
    if len(shocks := forecasts[forecasts["measure"] == "shocks"]):
        headlines.append(Headline("Updates within the two shocks", shocks["held"].mean(), ".0%"))
    finding = COMPLETE.unless(problems, f"Forecasts from {spans(forecasts['origin'])} were tested.")
    return Outcome({BACKTESTS: summary, BACKTEST_FORECASTS: forecasts}, [finding], headlines)


def _root_mean_square(errors: pd.Series) -> float:
    return float((errors**2).mean() ** 0.5)
