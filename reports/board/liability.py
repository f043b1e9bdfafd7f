"""What a board page says of a fund's liability: its size, why it moved, and the key figures."""

from collections.abc import Iterator
from contextlib import suppress

from longevity.errors import listed
from longevity.funds.roll_forward import STEP_WORDS, TABLE_CAUSES
from longevity.reports.measures import (
    fund_liability,
    has_improvement,
    headline_lifetimes,
    roll_forward_steps,
)
from longevity.reports.money import Money
from longevity.reports.notes import plain_notes
from longevity.reports.pages import Block, Highlight, PageSection, PageTable, Waterfall
from longevity.reports.results import Result, Update
from longevity.reports.wording import PEOPLE, capitalised, counted, figure
from longevity.warehouse.files import DamagedError
from longevity.warehouse.tables.funds import FUND_CASH_FLOWS, SOLVENCY_CAPITAL

NEW_TABLE = "New mortality table"
_CAPITAL = "Solvency II life capital"
# The currencies of the European Economic Area and the United Kingdom, where Solvency II is known.
_SOLVENCY_CURRENCIES = {"EUR", "BGN", "CZK", "DKK", "GBP", "HUF", "ISK", "NOK", "PLN", "RON", "SEK"}
# The board's page has less room for a step's name than the actuary's part.
_SHORT_WORDS = {
    "corrections": "Corrections to last year",
    "interest": "Interest for the year",
    "mortality": "Deaths against expected",
    "rights": "Rights earned or changed",
    "rates": "New rates and terms",
    **dict.fromkeys(TABLE_CAUSES, NEW_TABLE),
}


def _trusted_roll_forward(fund: Result, update: Update) -> Result | None:
    """Return the fund's roll-forward if the board may be shown it, and otherwise None.

    It is withheld if it is unsound or synthetic while the fund itself is not.
    """
    roll_forward = update.roll_forward_of(fund)
    if roll_forward and set(roll_forward.cautions) <= set(fund.cautions):
        return roll_forward
    return None


def _board_steps(roll_forward: Result) -> dict[str, float]:
    """Return the amount of each step between opening and closing, by its label on the board page.

    The causes of a change of table are added up into one step.
    """
    amounts: dict[str, float] = {}
    for step, amount in roll_forward_steps(roll_forward).items():
        if step not in ("opening", "closing"):
            words = _SHORT_WORDS.get(step) or capitalised(STEP_WORDS[step])
            amounts[words] = amounts.get(words, 0.0) + amount
    return amounts


def _total_of_funds(fund: Result, update: Update) -> str:
    """Return a sentence on the sum of the report's funds in this fund's currency, or else "".

    Funds may be alternative valuations of the same members, so the sentence says when the sum
    holds. There is none if two funds have the very same members, or if one is unsound or synthetic.
    """
    currency = update.facts_of(fund).currency
    funds = [
        other for other in update.of_kind("fund") if update.facts_of(other).currency == currency
    ]
    different_members = {other.manifest.checksums.get("members") for other in funds}
    if not currency or not 1 < len(funds) == len(different_members):
        return ""
    if any(other.cautions for other in funds):
        return ""
    total = sum(map(fund_liability, funds))
    return (
        f"If no pension is counted in more than one of this report's {len(funds)} funds in "
        f"{currency}, their total is {Money.suited_to(total, currency).text(total)}."
    )


def liability_highlight(fund: Result, update: Update, money: Money) -> Highlight:
    """Return the liability as the page's first figure, with a sentence on how it moved."""
    date = f"1 January {fund.data_year + 1}"
    liability = fund_liability(fund)
    meaning = "the value of all pensions earned so far"
    if len(update.of_kind("fund")) > 1:
        meaning = "the value of the pensions earned so far in this fund alone"
    sentence = f"The liability on {date} is {money.text(liability)}. It is {meaning}."
    if not liability:
        sentence = (
            f"The fund has no rights on {date}, so there is nothing to value. Any personal "
            "capitals are not part of the liability."
        )
    elif last_year := fund.last_year:
        opening = fund_liability(last_year)
        change = liability - opening
        sentence = f"This is {meaning}. It is about the same as on 1 January {fund.data_year}."
        if money.shows(change):
            share = f" ({abs(change) / opening:.1%})" if opening else ""
            sentence = (
                f"This is {meaning}. In all, it {'rose' if change > 0 else 'fell'} by "
                f"{money.text(abs(change))}{share} in {fund.data_year}."
            )
    roll_forward = _trusted_roll_forward(fund, update)
    if roll_forward and money.shows(effect := _board_steps(roll_forward).get(NEW_TABLE, 0.0)):
        sentence += (
            f" One of the steps below is the new mortality table, which "
            f"{'added' if effect > 0 else 'took off'} {money.text(abs(effect))}."
        )
    if total := _total_of_funds(fund, update):
        sentence += f" {total}"
    return Highlight(f"Liability on {date}", money.text(liability), sentence)


def _why_no_roll_forward(fund: Result, update: Update) -> str:
    """Return the sentences that tell the board why the page has no roll-forward."""
    if update.roll_forward_of(fund):
        return (
            "The roll-forward is not shown here, as it rests on figures that are not sound or are "
            "synthetic. The actuary's part has it."
        )
    if fund.earlier:
        return f"The steps from the liability on 1 January {fund.data_year} were not computed."
    return (
        "This is the fund's first valuation in this series of reports, so there is no earlier "
        "liability to compare it with."
    )


def how_to_get_roll_forward(fund: Result, update: Update) -> str:
    """Return the sentences that tell the actuary how to add a roll-forward, if none is stored."""
    year = fund.data_year
    if update.roll_forward_of(fund):
        return ""
    if fund.store.catalog().find("fund", fund.name, year - 1):
        return f"No roll-forward was stored with these results. Run: longevity run --year {year}"
    return update.facts_of(fund).how_to_add_year_before or (
        f"There is no roll-forward, as data year {year - 1} is not stored."
    )


def _remarks_on_steps(roll_forward: Result, money: Money) -> list[str]:
    """Return the sentences below the waterfall: the first note, or a remark on the year's deaths.

    A note can say that the step for deaths is incomplete or holds more than deaths, so it takes
    precedence.
    """
    if notes := plain_notes(roll_forward):
        step = f"step “{_SHORT_WORDS['mortality']}”"
        remarks = [notes[0].replace(STEP_WORDS["mortality"], step)]
        if len(notes) > 1:
            remarks.append(f"The actuary's part has {counted(len(notes) - 1, 'more note')}.")
        return remarks
    if money.shows(result := roll_forward_steps(roll_forward).get("mortality", 0.0)):
        return [f"Deaths freed {'less' if result > 0 else 'more'} money than was expected."]
    return []


def _movement(fund: Result, update: Update, money: Money) -> Iterator[Block]:
    """Yield the roll-forward as a waterfall, or else the reason why there is none."""
    roll_forward = _trusted_roll_forward(fund, update)
    if roll_forward is None:
        yield _why_no_roll_forward(fund, update)
        return
    stored = roll_forward_steps(roll_forward)
    steps = {
        words: amount for words, amount in _board_steps(roll_forward).items() if money.shows(amount)
    }
    remarks = _remarks_on_steps(roll_forward, money)
    shown_total = sum(
        round(amount / money.size, money.decimals)
        for amount in (stored["opening"], *steps.values(), -stored["closing"])
    )
    if round(shown_total, money.decimals):
        remarks.append("Amounts are rounded, so they do not add up exactly.")
    yield Waterfall(
        money.unit,
        (f"1 January {fund.data_year}", money.number(stored["opening"])),
        [(words, amount, money.number(amount, "+")) for words, amount in steps.items()],
        (f"1 January {fund.data_year + 1}", money.number(stored["closing"])),
        " ".join(remarks),
    )


def movement_panel(fund: Result, update: Update, money: Money) -> PageSection:
    """Return the panel that leads from last year's liability to this year's."""
    return PageSection("Why the liability moved", list(_movement(fund, update, money)))


def _key_figures(fund: Result, money: Money) -> dict[str, str]:
    """Return a fund's key figures on 1 January after its data year, as texts by their names."""
    unit = f", {money.unit}" if money.unit else ""
    figures = {f"Liability{unit}": money.number(fund_liability(fund))}
    if len(payments := fund.rows(FUND_CASH_FLOWS).sort_values("year")["payments"]):
        figures[f"Payments due in the year{unit}"] = money.number(payments.iloc[0])
    knows_solvency = money.currency is None or money.currency in _SOLVENCY_CURRENCIES
    if knows_solvency and len(capital := fund.rows(SOLVENCY_CAPITAL)["capital"]):
        figures[f"{_CAPITAL}{unit}"] = money.number(capital.iloc[0])
    if "members" in fund.manifest.checksums:
        groups = fund.store.read_input(fund.id, "members")
        members = groups.loc[groups["year"] == fund.data_year + 1, "count"].sum()
        figures["Members"] = figure(members, ",.0f")
    age, lifetimes = headline_lifetimes(fund.basis)
    for sex, years in lifetimes.items():
        figures[f"Life expectancy at {age}, {PEOPLE[sex].lower()}"] = figure(years, ".1f")
    return figures


def _effect_on_lifetimes(old_basis: Result, basis: Result) -> Iterator[str]:
    """Yield a sentence on how far life expectancy is from what last year's table expected.

    Life expectancy rises from year to year on any table with improvement, so the key figures of two
    years do not show the effect of the new table by themselves.
    """
    year = basis.data_year + 1
    age, lifetimes = headline_lifetimes(basis)
    old_age, expected = headline_lifetimes(old_basis, year)
    months = {sex: 12 * (lifetimes[sex] - expected[sex]) for sex in lifetimes if sex in expected}
    if old_age == age and any(abs(added) >= 0.05 for added in months.values()):
        changes = listed(
            f"{figure(added, '+.1f')} months for {PEOPLE[sex].lower()}"
            for sex, added in months.items()
        )
        yield f"Against the old table's forecast for {year}, the new table changes it by {changes}."


def key_figures_panel(fund: Result, money: Money) -> PageSection:
    """Return the panel with the fund's key figures, beside last year's if those are stored."""
    this_year = _key_figures(fund, money)
    columns = {str(fund.data_year + 1): this_year}
    caption = "Life expectancy is in years"
    if any(name.startswith(_CAPITAL) for name in this_year):
        caption = (
            "The capital is what an insurer in the EU would hold for mortality risks. That rule "
            f"may not apply to this fund. {caption}"
        )
    if has_improvement(fund.basis):
        caption += ", and normally rises each year."
    else:
        caption += "."
    if last_year := fund.last_year:
        # This year's figures still stand if last year's files are damaged.
        with suppress(DamagedError):
            columns = {str(fund.data_year): _key_figures(last_year, money)} | columns
            caption = " ".join([caption, *_effect_on_lifetimes(last_year.basis, fund.basis)])
    rows = [[name, *(column.get(name, "–") for column in columns.values())] for name in this_year]
    if not money.currency:
        caption += " Amounts are in the currency of the members file."
    return PageSection("Key figures", [PageTable("", ["On 1 January", *columns], rows, 1, caption)])
