"""What a board page says of pensions: the year's one net change, its two parts, and who pays."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from longevity.errors import listed
from longevity.reports.labels import RULES
from longevity.reports.measures import fund_liability, roll_forward_steps
from longevity.reports.pages import Block, Highlight, PageSection, PageTable
from longevity.reports.pension_change import PensionChange, adopted_table_change
from longevity.reports.results import Result, Update
from longevity.reports.wording import figure
from longevity.warehouse.tables.contracts import CONTRACT_RESULTS
from longevity.warehouse.tables.sharing import BIOMETRIC_RETURNS

CHANGE = "+.2%"
# Rules that pool the retired differ from those that do not only between younger and older ones.
OLD_AGE = 80
MAX_CONTRACTS = 2
_CHANGE_KEPT_APART = (
    "The comparison with last year's stored table rests on figures that are not sound or are "
    "synthetic, so only the actuary's part has it."
)


def _is_visible(change: float) -> bool:
    """Return whether a relative change is large enough not to be shown as 0.00%."""
    return round(change, 4) != 0


def _new_table(fund: Result) -> str:
    """Return a phrase for this year's change of table, which names both bases if they differ."""
    before = fund.last_year.basis.name if fund.last_year else fund.basis.name
    if before == fund.basis.name and (adopted := adopted_table_change(fund)):
        before = adopted.settings["change.before"]
    if before == fund.basis.name:
        return "the new mortality table"
    return f"the move from table {before} to {fund.basis.name}"


def _why_deaths_are_left_out(fund: Result, update: Update) -> str:
    """Return why the change in pensions leaves out deaths, which the liability may still count.

    γ_micro needs the whole year's deaths in the opening file. The roll-forward takes either file's.
    """
    text = (
        "The fund's own deaths are left out here, as counting them needs a members file for "
        f"1 January {fund.data_year} that records that whole year's deaths."
    )
    roll_forward = update.roll_forward_of(fund)
    if roll_forward and roll_forward_steps(roll_forward).get("mortality"):
        text += " The liability does count the deaths that either year's file records."
    return text


def pensions_highlight(
    fund: Result, update: Update, change: PensionChange | None
) -> Highlight | None:
    """Return the net change in pensions as the page's second figure, with its two parts.

    There is no second figure if the year has no earlier table to compare with.
    """
    label = "Pensions, if all members share equally"
    is_kept_apart = update.keeps_change_apart(fund)
    if change is None and is_kept_apart:
        return Highlight(label, "Not shown", _CHANGE_KEPT_APART)
    if change is None:
        return None
    table = "The mortality table brings no change"
    if _is_visible(change.new_table):
        table = f"Of this, {figure(change.new_table, CHANGE)} comes from {_new_table(fund)}"
    if not change.own_deaths:
        if _is_visible(change.new_table):
            table = f"It comes from {_new_table(fund)}"
        sentence = f"{table}. {_why_deaths_are_left_out(fund, update)}"
    elif _is_visible(change.new_table):
        sentence = f"{table}, and {figure(change.own_deaths, CHANGE)} from the fund's own deaths."
        if round(round(change.new_table, 4) + round(change.own_deaths, 4) - change.net, 4):
            sentence += " The parts do not add up exactly."
    else:
        sentence = f"{table}, so this comes from the fund's own deaths."
    if _is_visible(change.net):
        sentence = f"This is the effect of mortality alone, and not yet a decision. {sentence}"
    if is_kept_apart and change.scenario == "realised":
        sentence += f" Any change of basis or method is left out. {_CHANGE_KEPT_APART}"
    value = figure(change.net, CHANGE) if _is_visible(change.net) else "No change"
    return Highlight(label, value, sentence)


def _rule_name(fund: Result, rule: str) -> str:
    """Return a sharing rule in words, with the fund's own age for pooling if it has one."""
    pool_from = fund.settings.get("fund.pool_from_age")
    if rule == "retirees-pooled" and pool_from is not None:
        return f"Pooled from age {pool_from}"
    return RULES[rule]


def _by_rule(fund: Result, change: PensionChange) -> PageTable:
    """Return the table of the mean net change for three groups of members, under each rule."""
    rows = fund.rows(BIOMETRIC_RETURNS)
    rows = rows[rows["scenario"] == change.scenario]
    names = [
        "Not retired",
        f"Retired, under\N{NO-BREAK SPACE}{OLD_AGE}",
        f"Retired, from\N{NO-BREAK SPACE}{OLD_AGE}",
    ]
    group = np.select([~rows["retired"], rows["age"] < OLD_AGE], [0, 1], 2)
    totals = (
        rows.assign(group=group, adjusted=rows["adjustment"] * rows["value_after"])
        .groupby(["rule", "group"])[["adjusted", "value_after"]]
        .sum()
    )
    means = (totals["adjusted"] / totals["value_after"]).unstack("group")
    lines = [
        [_rule_name(fund, rule), *(figure(mean, CHANGE) for mean in means.loc[rule])]
        for rule in RULES
        if rule in means.index
    ]
    pool = "the retired" if fund.settings.get("fund.pool_from_age") is None else "those members"
    caption = (
        "Shorter lives than expected raise pensions; longer lives lower them. Each row gives the "
        "mean change under one way of sharing the new table's effect. In "
        f"“{RULES['within-cohort']}”, each age group pays for its own longer lives. In "
        f"“{_rule_name(fund, 'retirees-pooled')}”, {pool} share one change, and each other age "
        "group pays for itself."
    )
    if change.own_deaths:
        caption += " In every row, all share the result of the fund's own deaths."
    if (years := fund.settings.get("fund.spread_years", 1)) > 1:
        caption += f" The part from the table is spread over {years} years."
    header = ["Way of sharing", *(names[group] for group in means.columns)]
    return PageTable("", header, lines, 1, caption)


def _contract_sentences(fund: Result, update: Update) -> Iterator[str]:
    """Yield a sentence on the change in pensions under each of the fund's contracts.

    A contract has its own rules, so the panel's table of sharing rules does not apply to it. With
    many contracts, one sentence refers to the actuary's part.
    """
    contracts = [unit for unit in update.of_kind("contract") if fund.id in unit.manifest.upstream]
    if len(contracts) > MAX_CONTRACTS:
        yield f"The fund's {len(contracts)} contracts have their own rules: see the actuary's part."
        return
    for contract in contracts:
        rows = contract.rows(CONTRACT_RESULTS)
        groups = {"retired_change": "pensioners", "active_change": "other members"}
        for _, year in rows[rows["scenario"] == "realised"].iterrows():
            changes = [
                f"{figure(year[column], CHANGE)} for {who}"
                for column, who in groups.items()
                if pd.notna(year[column])
            ]
            doubts = [mark for mark in contract.cautions if mark not in fund.cautions]
            name = f"{contract.name} ({', '.join(doubts)})" if doubts else contract.name
            if changes:
                yield f"The contract {name} has its own rules, which give {listed(changes)}."


def who_pays_panel(fund: Result, update: Update, change: PensionChange | None) -> PageSection:
    """Return the panel that shows who gains or pays under each sharing rule and contract."""
    blocks: list[Block] = []
    if change and (_is_visible(change.new_table) or _is_visible(change.own_deaths)):
        blocks.append(_by_rule(fund, change))
    if fund_liability(fund) and pensions_highlight(fund, update, change) is None:
        blocks.append(
            "No change in pensions is computed, as no earlier mortality table is compared with "
            "this one."
        )
    if sentences := list(_contract_sentences(fund, update)):
        blocks.append(" ".join(sentences))
    return PageSection("Who gains or pays", blocks)
