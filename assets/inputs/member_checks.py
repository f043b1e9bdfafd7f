"""The checks on a fund's members, and the control totals that are shown with them."""

from collections.abc import Iterator, Mapping

from longevity.assets.framework.step import Check
from longevity.funds.totals import ANONYMOUS, ControlTotals, differences_from, parts_to_hide
from longevity.members import ORPHAN, WIDOW, Members
from longevity.types import SEXES
from longevity.warehouse.records import Finding, Headline

ALL_SHEETS = Check("all_sheets_read", "No sheet that looks like members is left unread.")
ALL_COLUMNS = Check(
    "all_columns_read",
    "No unused column looks like one that the liability needs, and no member lacks a status that "
    "others have.",
)
SAME_PEOPLE = Check(
    "members_consistent",
    "An id has the same sex and birth date as in last year's file, and its pension does not jump.",
)
CURRENCY_FITS = Check("currency_fits", "An EIOPA curve is of the fund's currency.")
# Each doubt that the reader raises about a file names one of these checks.
ON_THE_FILE = (
    Check(
        "pensions_plausible",
        "Amounts are in one plausible unit, none is far above the rest, and each status has them.",
    ),
    Check("birth_dates_plausible", "No birth date is shared by far too many members."),
    Check("members_distinct", "No member is in the file twice."),
    Check("members_date_fits", "A members file's own date fits the year it is given for."),
    CURRENCY_FITS,
    SAME_PEOPLE,
    ALL_SHEETS,
    ALL_COLUMNS,
    Check("pensions_end", "Children's and temporary pensions end, and do so after they start."),
    Check("widows_counted", "No pension in payment to a widow is lost or valued as cover."),
    Check("partners_covered", "If the file names partners, at least one has a partner pension."),
)
TOTALS_AGREE = Check("totals_agree", "What was read agrees with the administration's `totals`.")
STEADY = Check("members_steady", "Members and pensions are within about 25% of last year's.")


def totals_finding(
    stated: Mapping[str, Mapping[str, float]], read: Mapping[int, Members]
) -> Finding:
    """Check the members that were read against the totals that the administration states.

    Both `stated` and `read` go by the year on whose 1 January they hold.
    """
    problems = []
    for year, figures in stated.items():
        members = read[int(year)]
        widows, orphans = (
            float(members.pension[members.beneficiary == who].sum()) for who in (WIDOW, ORPHAN)
        )
        differences = differences_from(figures, vars(ControlTotals.of(members)), widows, orphans)
        problems += [f"For 1 January {year}, {text}" for text in differences]
    if problems:
        problems.append("Check that no rows are missing or repeated, and that the unit is right.")
    agreed = f"They agree for 1 January {' and '.join(stated)}."
    return TOTALS_AGREE.unless(
        problems, agreed if stated else "No `totals` are given for these dates."
    )


def change_finding(now: ControlTotals, before: ControlTotals | None) -> Finding:
    """Check that the fund's control totals have not jumped since last year's, `before`."""
    jumps = list(now.jumps_from(before)) if before else []
    problem = (
        f"Since last year the fund has changed: {', '.join(jumps)}. Check that both years' files "
        "are whole and in the same unit."
    )
    usual = "The change is usual." if before else "There are no other members of last year."
    return STEADY.unless([problem] if jumps else [], usual)


def _is_whole(count: float) -> bool:
    """Return whether a number of members is whole, when it is rounded to one decimal."""
    return round(count, 1).is_integer()


def control_totals(members: Members, year: int, before: ControlTotals | None) -> Iterator[Headline]:
    """Yield the headline figures of a fund: in total, against last year, and by status and sex.

    `before` has last year's totals, if there are any. A fund, or a status and sex, gets its count
    but no amounts if those would reveal one person's pension.
    """
    fund = ControlTotals.of(members)
    yield Headline(f"Members on 1 January {year}", fund.members, ",.0f")
    if fund.members < ANONYMOUS:
        return
    yield Headline("Total pension", fund.pension, ",.0f")
    mean_format = ",.0f" if fund.mean_pension >= 100 else ".2f"
    yield Headline("Mean pension", fund.mean_pension, mean_format)
    for label, total in (("partner pension", fund.partner_pension), ("capital", fund.capital)):
        if total:
            yield Headline(f"Total {label}", total, ",.0f")
    yield Headline("Mean age", fund.mean_age, ".1f")
    if before and before.members and before.pension:
        yield Headline("Members against last year", fund.members / before.members - 1, "+.1%")
        yield Headline("Total pension against last year", fund.pension / before.pension - 1, "+.1%")
    parts = {
        (status, sex): ControlTotals.of(
            members.select((members.retired == retired) & (members.sex == sex))
        )
        for retired, status in enumerate(("Not yet in payment", "In payment"))
        for sex in SEXES
    }
    hidden = parts_to_hide({key: part.members for key, part in parts.items()})
    # One member can be divided between parts, whose rounded counts would then not add up.
    is_divided = _is_whole(fund.members) and not all(_is_whole(p.members) for p in parts.values())
    count_format = ",.1f" if is_divided else ",.0f"
    for (status, sex), part in parts.items():
        if not part.members:
            continue
        yield Headline(f"{status}: members, {sex}", part.members, count_format)
        if (status, sex) not in hidden:
            yield Headline(f"{status}: total pension, {sex}", part.pension, ",.0f")
            yield Headline(f"{status}: mean pension, {sex}", part.mean_pension, mean_format)
