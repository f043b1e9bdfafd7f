"""What a board page says of assumed partners, and of members that stand in for another year's."""

from longevity.errors import listed
from longevity.reports.measures import fund_liability
from longevity.reports.notes import ASSUMED_PARTNERS, STAND_IN, plain_notes
from longevity.reports.pension_change import table_changes, years_change
from longevity.reports.results import Result, Update
from longevity.reports.wording import counted
from longevity.warehouse.tables.funds import FUND_LIABILITIES

# Every note that the members are not those of their date has these words.
_MODEL_FUND = "model fund"


def _stand_ins(fund: Result) -> dict[int, int]:
    """Map each year for which the fund had no members file to the year of the file it used."""
    matches = (STAND_IN.match(note) for note in fund.manifest.notes)
    return {int(match[1]): int(match[2]) for match in matches if match}


def _figures_on_earlier_members(fund: Result, update: Update) -> list[str]:
    """Return the names of the page's figures that rest on a missing file of an earlier date."""
    figures = []
    if _stand_ins(fund).keys() - {fund.data_year + 1}:
        if years_change(fund) or table_changes(fund):
            figures.append("the change in pensions")
        if update.roll_forward_of(fund):
            figures.append("the steps by which the liability moved")
    if fund.last_year and fund.data_year in _stand_ins(fund.last_year):
        figures.append("last year's figures")
    return figures


def members_assumption(fund: Result, update: Update) -> str:
    """Return the sentences that say which of the page's figures rest on assumed members.

    The text is empty if none does, even if a members file is missing.
    """
    sentences = [
        note for note in plain_notes(fund) if _MODEL_FUND in note and not STAND_IN.match(note)
    ]
    closing_year = fund.data_year + 1
    if file_year := _stand_ins(fund).get(closing_year):
        sentences.append(
            f"There is no members file for 1 January {closing_year}, so the liability is that of "
            f"the members of {file_year}, with the ages and pensions that they had then."
        )
    if figures := _figures_on_earlier_members(fund, update):
        if not sentences:
            sentences.append(f"The liability is that of the members on 1 January {closing_year}.")
        is_first_year = not fund.last_year and not fund.earlier
        reason = "is usual in a first year" if is_first_year else "an earlier file was not given"
        sentences.append(f"For {listed(figures)}, another year's members are used, as {reason}.")
    return " ".join(sentences)


def _age_gap(years: int) -> str:
    """Return how the man's age compares with the woman's, such as "3 years older"."""
    if not years:
        return "the same age"
    return f"{counted(abs(years), 'year')} {'older' if years > 0 else 'younger'}"


def partners_assumption(fund: Result) -> str:
    """Return the sentences on which partners are assumed, and on what partner pensions are worth.

    The text is empty if no partner is assumed.
    """
    match = next(filter(None, map(ASSUMED_PARTNERS.match, fund.manifest.notes)), None)
    if match is None:
        return ""
    share = "a share that depends on age is"
    if not match["frequency"].startswith("as in "):
        share = f"{100 * float(match['frequency']):g}% are"
    at_retirement = " (all at retirement)" if match["exchangeable"] else ""
    gap = _age_gap(int(match["male"]))
    if match["male"] != match["female"]:
        gap += f" ({_age_gap(int(match['female']))} if the member is a woman)"
    text = (
        f"Of the members with partner cover but no named partner, {share} assumed to have "
        f"one{at_retirement}, with the man {gap}."
    )
    if liability := fund_liability(fund):
        rows = fund.rows(FUND_LIABILITIES)
        value = rows.loc[rows["portfolio"].str.startswith("partner-"), "liability"].sum()
        text += (
            f" All future partner pensions together are {value / liability:.0%} of the liability."
        )
    return text
