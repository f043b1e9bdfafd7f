"""What a board page says if its figures rest on members other than those of the right date."""

from longevity.errors import listed
from longevity.reports.notes import STAND_IN, plain_notes
from longevity.reports.pension_change import table_changes, years_change
from longevity.reports.results import Result, Update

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
