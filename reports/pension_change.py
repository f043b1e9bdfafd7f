"""This module picks, from a fund's stored scenarios, the change in pensions of its data year."""

from dataclasses import dataclass

import pandas as pd

from longevity.reports.results import Result
from longevity.warehouse.tables.sharing import ADJUSTMENT_FACTORS

# Two scenarios whose changes differ by less than this are the same update.
_SAME = 1e-9


@dataclass(frozen=True)
class PensionChange:
    """The relative change in every pension in one scenario, if all members share equally.

    `new_table` is γ_macro. `own_deaths` is γ_micro, which is 0 where no deaths were given.
    """

    scenario: str
    new_table: float
    own_deaths: float

    @property
    def net(self) -> float:
        """The whole relative change, from the new table and the fund's own deaths compounded."""
        return (1 + self.new_table) * (1 + self.own_deaths) - 1


def pension_changes(fund: Result) -> dict[str, PensionChange]:
    """Return the change in pensions under full sharing in each of a fund's scenarios, by name."""
    rows = fund.rows(ADJUSTMENT_FACTORS)
    rows = rows[rows["rule"] == "full"].drop_duplicates("scenario")
    return {
        row.scenario: PensionChange(row.scenario, row.gamma_macro, row.gamma_micro)
        for row in rows.itertuples()
    }


def table_changes(fund: Result) -> list[Result]:
    """Return the named table changes that were shared over a fund's members in this data year."""
    return [unit for unit in fund.upstream if unit.kind == "table-change"]


def adopted_table_change(fund: Result) -> Result | None:
    """Return the named table change by which the fund came to its basis this year, if any."""
    arrival = (fund.basis.name, fund.data_year)
    adopted = (
        change
        for change in table_changes(fund)
        if (change.settings["change.after"], change.settings["change.year"]) == arrival
    )
    return next(adopted, None)


def years_change(fund: Result) -> PensionChange | None:
    """Return the change in pensions that belongs to the data year, or None if there is none.

    The first choice is the scenario "booked". It runs from the table as it was stored last year, so
    it holds new data, a change of method and a change of table once each. A named table change that
    the fund adopted this year takes its place if last year is not stored or was valued on the new
    table already. The last choice is "realised", the update from the new year of data alone.
    """
    changes = pension_changes(fund)
    preferred = ["booked", "realised"]
    if adopted := adopted_table_change(fund):
        last_year = fund.last_year
        if last_year and last_year.basis.name != fund.basis.name:
            preferred.insert(1, adopted.name)
        else:
            preferred.insert(0, adopted.name)
    return next((changes[name] for name in preferred if name in changes), None)


def without_repeated_update(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows without the scenario "booked" if it repeats another scenario's `column`.

    "booked" is the whole change since last year, which often equals this year's update.
    """
    values = {name: part[column].to_numpy(float) for name, part in rows.groupby("scenario")}
    booked = values.pop("booked", None)
    if booked is None:
        return rows
    is_repeat = any(
        len(other) == len(booked) and not (abs(other - booked) > _SAME).any()
        for other in values.values()
    )
    return rows[rows["scenario"] != "booked"] if is_repeat else rows
