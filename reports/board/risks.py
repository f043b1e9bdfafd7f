"""What a board page says is uncertain: other assumptions, next year's table, and the buffer."""

from collections.abc import Iterator

from longevity.errors import listed
from longevity.funding.market import NO_MARKET_RISK
from longevity.funding.omissions import omitted_risks
from longevity.funding.study import RISKS
from longevity.funds.payment_streams import WHOLE_FUND
from longevity.reports.assumptions import frozen_trend_year, newest_year_is_capped
from longevity.reports.measures import annuity_change, fund_liability, nearest, retirement_age
from longevity.reports.money import Money
from longevity.reports.pages import Block, PageSection, PageTable
from longevity.reports.pension_change import adopted_table_change, pension_changes, table_changes
from longevity.reports.results import Result, Update
from longevity.reports.sections import long_term_rate
from longevity.reports.wording import PEOPLE, SHOCKS, counted, figure
from longevity.warehouse.tables.estimates import ANNUITY_REVALUATIONS
from longevity.warehouse.tables.fits import LONG_TERM_RATE_EFFECTS
from longevity.warehouse.tables.funding import SOLVENCY_BUFFERS
from longevity.warehouse.tables.funds import SENSITIVITIES

_NOT_MEASURED = "No range for next year's table was computed, so its risk is not measured here."
MAX_BUFFERS = 2
MAX_TABLE_CHANGES = 2


def _main_assumptions(basis: Result) -> dict[str, str]:
    """Return the board's labels for lower interest and lower mortality, by sensitivity name."""
    interest = "Interest is 1 percentage point lower"
    if (rate := basis.settings.get("valuation.interest")) is not None:
        interest = (
            f"Interest is {figure(round(100 * rate - 1, 6), 'g')}%, not {figure(100 * rate, 'g')}%"
        )
    return {"interest-down": interest, "mortality-down": "Mortality is 10% lower"}


def _long_term_rates(basis: Result) -> dict[str, str]:
    """Return the board's labels for a higher and a lower long-term rate, by sensitivity name.

    A basis that has no long-term rate of improvement gets none.
    """
    rows = basis.rows(LONG_TERM_RATE_EFFECTS).drop_duplicates("assumption")
    assumed = 100 * basis.settings.get("basis.long_term_rate", 0)
    return {
        row.assumption: f"Mortality falls {100 * row.long_term_rate:g}% a year, not {assumed:g}%"
        for row in rows.sort_values("long_term_rate", ascending=False).itertuples()
    }


def _sensitivities(fund: Result, money: Money) -> Iterator[PageTable]:
    """Yield the table of what the main other assumptions do to the liability, if it is stored."""
    stored = fund.rows(SENSITIVITIES).set_index("assumption")
    rows = [
        [
            words,
            money.number(stored.loc[name, "change"], "+"),
            figure(stored.loc[name, "relative_change"], "+.1%"),
        ]
        for name, words in (_main_assumptions(fund.basis) | _long_term_rates(fund.basis)).items()
        if name in stored.index
    ]
    if rows:
        yield PageTable("", ["The liability moves if", money.unit or "Amount", "Percent"], rows)


def _next_years_range(basis: Result, change: str) -> str:
    """Return the sentences on the range of next year's update, and on what the range leaves out.

    `change` completes "Next year's table could change", as in "pensions by −1.0% to +1.1%".
    """
    confidence = basis.settings["shocks.confidence"]
    text = f"Next year's table could change {change} ({100 * confidence:g}% range)."
    if frozen_trend_year(basis):
        text += " That is the spread of a trend that is not frozen; this table will move less."
    if basis.shock_risks == "all":
        if newest_year_is_capped(basis):
            text += (
                " Do not rely on that as a limit: after a year with excess deaths, as now, it has "
                "proved too narrow."
            )
        return f"{text} The range leaves out a pandemic, revised data and a change of method."
    return f"{text} The range covers the trend alone, so real updates often fall outside it."


def _next_year(fund: Result) -> str:
    """Return the sentences on the range of next year's change in a fund's pensions."""
    changes = pension_changes(fund)
    if not all(shock in changes for shock in SHOCKS):
        return _NOT_MEASURED
    low, high = sorted(changes[shock].new_table for shock in SHOCKS)
    change = f"pensions by {figure(low, '+.1%')} to {figure(high, '+.1%')}"
    return _next_years_range(fund.basis, change)


def _other_table_changes(fund: Result) -> Iterator[str]:
    """Yield a sentence on what each named table change would do to pensions, for up to two.

    A change that the fund adopted this year is left out, as it is in the year's own figure.
    """
    changes = pension_changes(fund)
    adopted = adopted_table_change(fund)
    others = [
        unit
        for unit in table_changes(fund)
        if unit.name in changes and not (adopted and unit.id == adopted.id)
    ]
    for unit in others[:MAX_TABLE_CHANGES]:
        before, after, year = (
            unit.settings[f"change.{key}"] for key in ("before", "after", "year")
        )
        effect = figure(changes[unit.name].new_table, "+.2%")
        yield f"A move from {before} to {after} in {year} would change pensions by {effect}."


def _buffers(fund: Result, update: Update, money: Money) -> Iterator[str]:
    """Yield the sentences on the fund's buffer for longevity risk, if it has a funding study.

    They give the buffer under the study's widest set of risks, and then under the next widest, with
    the risks that each leaves out.
    """
    for study in update.of_kind("funding"):
        if fund.id not in study.manifest.upstream or study.cautions != fund.cautions:
            continue
        rows = study.rows(SOLVENCY_BUFFERS).dropna(subset="buffer")
        rows = rows[
            (rows["method"] == "value-at-risk")
            & (rows["portfolio"] == WHOLE_FUND)
            & (rows["strategy"] == NO_MARKET_RISK)
            & rows["own_size"]
        ]
        rows = rows[rows["horizon"] == rows["horizon"].min()]
        rows = rows[rows["probability"] == rows["probability"].max()].set_index("risk")
        risks = [risk for risk in reversed(RISKS) if risk in rows.index and risk != "none"]
        if not risks:
            continue
        widest, *narrower = risks[:MAX_BUFFERS]
        buffer, probability, horizon = rows.loc[widest, ["buffer", "probability", "horizon"]]
        sentence = (
            f"A buffer of {buffer:.1%} ({money.text(buffer * fund_liability(fund))}) covers "
            f"longevity risk for {counted(int(horizon), 'year')} in {100 * (1 - probability):g}% "
            "of simulations, without investment risk or a pandemic."
        )
        if omitted := omitted_risks(widest):
            sentence += f" It is too small, as it also leaves out {omitted}."
        for risk in narrower:
            other_buffer = rows.loc[risk, "buffer"]
            sentence += f" Leaving out {omitted_risks(risk)} gives {other_buffer:.1%}."
            if round(other_buffer, 3) > round(buffer, 3):
                sentence += " That is more, so the first figure may be too low."
        yield sentence


def table_uncertainty_panel(basis: Result) -> PageSection:
    """Return the panel on a table without a fund: its long-term rate, and next year's update."""
    blocks: list[Block] = []
    if basis.has(LONG_TERM_RATE_EFFECTS):
        blocks += long_term_rate.effects.show(basis, basis.rows(LONG_TERM_RATE_EFFECTS))
    rows = basis.rows(ANNUITY_REVALUATIONS)
    rows = rows[rows["scenario"].isin(SHOCKS)]
    if rows["scenario"].nunique() < len(SHOCKS):
        return PageSection("What is uncertain", [*blocks, _NOT_MEASURED])
    age = nearest(rows["age"].unique(), retirement_age(basis))
    rows = rows[rows["age"] == age]
    ranges = listed(
        f"by {figure(changes.min(), '+.1%')} to {figure(changes.max(), '+.1%')} for "
        f"{PEOPLE[sex].lower()}"
        for sex, changes in annuity_change(rows).groupby(rows["sex"], sort=False)
    )
    blocks.append(_next_years_range(basis, f"the value of a pension at {age} {ranges}"))
    return PageSection("What is uncertain", blocks)


def uncertainty_panel(fund: Result, update: Update, money: Money) -> PageSection:
    """Return the panel with the fund's main sensitivities and risk figures."""
    blocks: list[Block] = [
        *_sensitivities(fund, money),
        _next_year(fund),
        *_buffers(fund, update, money),
        *_other_table_changes(fund),
    ]
    return PageSection("What is uncertain", blocks)
