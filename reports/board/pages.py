"""The board's pages: one for each fund, or one on the tables for an update without funds."""

from longevity.reports.assumptions import (
    data_assumptions,
    experience_assumption,
    table_assumptions,
    valuation_assumptions,
)
from longevity.reports.board.liability import (
    how_to_get_roll_forward,
    key_figures_panel,
    liability_highlight,
    movement_panel,
)
from longevity.reports.board.members import members_assumption, partners_assumption
from longevity.reports.board.pensions import pensions_highlight, who_pays_panel
from longevity.reports.board.risks import table_uncertainty_panel, uncertainty_panel
from longevity.reports.board.verdict import verdict
from longevity.reports.measures import (
    fund_liability,
    has_improvement,
    headline_lifetimes,
    months_added,
)
from longevity.reports.money import Money
from longevity.reports.pages import BoardPage, Highlight, PageSection, PageTable
from longevity.reports.pension_change import years_change
from longevity.reports.results import Result, Update
from longevity.reports.wording import PEOPLE, figure

# The assumptions of more bases than these would not fit on the page.
BASES_IN_WORDS = 3


def _fund_page(fund: Result, update: Update) -> BoardPage:
    """Return the board's page on one fund."""
    liability = fund_liability(fund)
    money = Money.suited_to(liability, update.facts_of(fund).currency)
    change = years_change(fund)
    highlights = [liability_highlight(fund, update, money)]
    panels = [movement_panel(fund, update, money), key_figures_panel(fund, money)]
    if liability:
        if pensions := pensions_highlight(fund, update, change):
            highlights.append(pensions)
        panels += [who_pays_panel(fund, update, change), uncertainty_panel(fund, update, money)]
    else:
        # A contract shares its results over capitals, which members can have without any pension.
        panels.append(who_pays_panel(fund, update, None))
    assumptions = table_assumptions(fund.basis, brief=True) | data_assumptions(fund.basis, update)
    if "Experience" not in assumptions:
        assumptions["Experience"] = experience_assumption(fund.basis)
    cost_loading = fund.settings.get("fund.cost_loading", 0.0)
    assumptions["Valuation"] = valuation_assumptions(fund.basis, cost_loading)
    if members := members_assumption(fund, update):
        assumptions["Members"] = members
    if partners := partners_assumption(fund):
        assumptions["Partners"] = partners
    advice = how_to_get_roll_forward(fund, update)
    return BoardPage(
        update.facts_of(fund).title or f"Fund {fund.name}",
        *verdict(update, fund),
        highlights,
        [panel for panel in panels if panel.blocks],
        assumptions,
        f"Note for the actuary, which needs no action from the board: {advice}" if advice else "",
    )


def lifetimes_table(bases: list[Result], title: str = "") -> PageTable:
    """Return the table of each basis's life expectancy, and of the months that the year added."""
    rows = []
    for basis in bases:
        age, years = headline_lifetimes(basis)
        months = months_added(basis, age)
        name = f"{basis.name} ({', '.join(basis.cautions)})" if basis.cautions else basis.name
        lives = [figure(years.get(sex), ".1f") for sex in PEOPLE]
        rows.append([name, str(age), *lives, *(figure(months.get(sex), "+.1f") for sex in PEOPLE)])
    units = [f"{who}, {unit}" for unit in ("years", "months added") for who in PEOPLE.values()]
    caption = (
        "Remaining life expectancy on 1 January, which counts any future improvement and half of "
        "the year of death. The months are what this year's table adds to last year's."
    )
    return PageTable(title, ["Table", "Age", *units], rows, 1, caption)


def _lifetime_highlights(basis: Result) -> list[Highlight]:
    """Return a basis's life expectancy for each sex as a figure, with how this year changed it."""
    age, lifetimes = headline_lifetimes(basis)
    months = months_added(basis, age)
    improvement = "counts future" if has_improvement(basis) else "counts no future"
    highlights = []
    for sex, years in lifetimes.items():
        sentence = f"This holds on 1 January {basis.data_year + 1}, and {improvement} improvement."
        if round(added := months.get(sex, 0.0), 1):
            direction = "raised" if added > 0 else "lowered"
            sentence += f" The new table {direction} it by {abs(added):.1f} months."
        label = f"Life expectancy at {age}, {PEOPLE[sex].lower()}"
        highlights.append(Highlight(label, f"{years:.1f} years", sentence))
    return highlights


def _tables_page(update: Update) -> BoardPage:
    """Return the board's page for an update that values no fund."""
    bases = update.of_kind("basis")
    if len(bases) == 1:
        return BoardPage(
            f"Mortality table {bases[0].name}",
            *verdict(update),
            _lifetime_highlights(bases[0]),
            [table_uncertainty_panel(bases[0])],
            table_assumptions(bases[0]) | data_assumptions(bases[0], update),
        )
    assumptions = {"Tables": "The actuary's part gives the assumptions of each table."}
    if len(bases) <= BASES_IN_WORDS:
        assumptions = {
            basis.name: " ".join(
                (table_assumptions(basis, brief=True) | data_assumptions(basis, update)).values()
            )
            for basis in bases
        }
    return BoardPage(
        "Mortality tables",
        *verdict(update),
        [],
        [PageSection(f"Life expectancy in {update.year + 1}", [lifetimes_table(bases)])],
        assumptions,
    )


def board_pages(update: Update) -> list[BoardPage]:
    """Return a page for each fund, with those that have a roll-forward first."""
    funds = sorted(update.of_kind("fund"), key=lambda fund: not update.roll_forward_of(fund))
    return [_fund_page(fund, update) for fund in funds] or [_tables_page(update)]
