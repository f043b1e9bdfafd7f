"""Converting a back-test to the rows of backtest_forecasts and backtests."""

import pandas as pd

from longevity.diagnostics.backtests import BacktestResult
from longevity.errors import spans


def root_mean_square(errors: pd.Series) -> float:
    """Return the root mean square of the errors that are not missing."""
    return float((errors**2).mean() ** 0.5)


def forecast_rows(result: BacktestResult) -> pd.DataFrame:
    """Return a row for each forecast of a back-test, beside its outcome."""
    return pd.DataFrame(
        {**vars(forecast), "error": forecast.error, "held": forecast.held}
        for forecast in result.forecasts
    )


def score_rows(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Summarise the rows of `forecast_rows` by sex, measure and horizon."""
    return forecasts.groupby(["sex", "measure", "horizon"], as_index=False).agg(
        forecasts=("error", "size"),
        mean_error=("error", "mean"),
        rms_error=("error", root_mean_square),
        age_error=("age_error", root_mean_square),
        share_held=("held", "mean"),
    )


def left_out_years(result: BacktestResult) -> list[str]:
    """Return up to three sentences, each with some years that a back-test skipped and why."""
    return [
        f"Left out {spans(year for year in result.failures if result.failures[year] == why)}: {why}"
        for why in dict.fromkeys(result.failures.values())
    ][:3]
