"""The top of a board page: whether its figures can be relied on, and what was not verified."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from longevity.errors import listed
from longevity.reports.notes import at_most, plain_sentences
from longevity.reports.notices import restatement_notices, synthetic_notice, valued_elsewhere
from longevity.reports.pages import Notice
from longevity.reports.results import FundFacts, Result, Update
from longevity.reports.wording import SYNTHETIC, capitalised, counted
from longevity.warehouse.records import Finding, UnusedColumn
from longevity.warehouse.store.catalog import UNDATED_KINDS
from longevity.warehouse.store.signatures import read_signatures, standing_signature

# More lines than these in one notice would push the page over one sheet of paper.
MAX_LINES = 2
MAX_NAMES = 4


def _results_around(fund: Result, update: Update) -> list[Result]:
    """Return the year's results whose checks count on a fund's page.

    They are the fund, all that it rests on or was read from, and all that is built on it.
    """
    around = {
        revision
        for source in fund.lineage()
        for revision in (source.id, *source.manifest.read_from)
    }
    for unit in update.units:
        if any(source.id == fund.id for source in unit.lineage()):
            around |= {unit.id, *unit.manifest.read_from}
    return [unit for unit in update.units if unit.id in around]


def _what_failed(finding: Finding, unit: Result, update: Update) -> str:
    """Return the first sentence of a finding or, if that is technical, what its check tests."""
    if sentences := plain_sentences(finding.message, unit):
        return sentences[0]
    if description := update.check_descriptions.get(finding.check):
        return f"This test was not met: “{description.replace('`', '')}”"
    return "see the appendix."


def _failures(units: Iterable[Result], severity: str, update: Update) -> Iterator[str]:
    """Yield a line for each failed check of this severity: where it failed, and what it found."""
    for unit in units:
        place = capitalised(str(unit))
        if unit.kind == "members":
            place = f"The members of fund {unit.name}"
        if unit.data_year not in (update.year, 0) and unit.kind not in UNDATED_KINDS:
            place += f", data year {unit.data_year}"
        for finding in unit.failed_checks:
            if finding.severity == severity:
                yield f"{place}: {_what_failed(finding, unit, update)}"


def _not_sound(title: str, unsound: Sequence[Result], update: Update) -> Notice:
    """Return a grave notice, with the errors that make these results unsound."""
    causes = {source.id: source for unit in unsound for source in unit.lineage()}
    # An input, such as a fund's members, is read from and so is no part of the lineage.
    inputs = {revision for source in causes.values() for revision in source.manifest.read_from}
    causes |= {unit.id: unit for unit in update.units if unit.id in inputs}
    reasons = at_most(_failures(causes.values(), "error", update), MAX_LINES)
    return Notice(title, reasons or ["The appendix says why."], grave=True)


def _names(units: Sequence[Result]) -> str:
    """Return a phrase that names the results, or the first few and how many others there are."""
    names = [str(unit) for unit in units[:MAX_NAMES]]
    if len(units) > MAX_NAMES:
        names.append(counted(len(units) - MAX_NAMES, "other result"))
    return listed(names)


def _sound(units: Sequence[Result]) -> Notice:
    """Return the verdict on sound results, with the number of checks, warnings and acceptances."""
    findings = [finding for unit in units for finding in unit.manifest.findings]
    warnings = sum(finding.stands for finding in findings)
    behind = {source.id: source for unit in units for source in unit.lineage()}
    accepted = sum(len(unit.manifest.accepted) for unit in behind.values())
    if not warnings and not accepted:
        checks = counted(len(findings), "automatic check")
        return Notice("The calculation is sound.", [f"All {checks} passed."])
    outcomes = [f"{warnings} gave a warning"] if warnings else []
    if accepted:
        outcomes.append(f"{accepted} failed but {'was' if accepted == 1 else 'were'} accepted")
    line = f"Of {counted(len(findings), 'check')}, {listed(outcomes)}; the appendix lists them."
    return Notice("The calculation is sound, with reservations.", [line])


def _unverified(name: str, facts: FundFacts) -> Iterator[Notice]:
    """Yield a notice if a fund's members files are not confirmed or have no control totals."""
    lacks = []
    if facts.unconfirmed_files:
        files = listed(facts.unconfirmed_files)
        lacks.append(f"Nobody has confirmed that the columns of {files} are read as intended.")
    if facts.files_without_totals:
        is_said = facts.files_without_totals == facts.unconfirmed_files
        subject = "" if is_said else f" of {listed(facts.files_without_totals)}"
        lacks.append(f"The totals{subject} were not compared with the administration's.")
    if lacks:
        line = f"{' '.join(lacks)} The actuary should run: longevity inspect {name}"
        yield Notice("The member data are not verified.", [line])


def _in_other_funds(unused: Sequence[UnusedColumn], facts: FundFacts) -> Iterator[Notice]:
    """Yield a notice if columns that look as if the valuation needs them are other funds' pensions.

    The other fund may keep other rows of the file, so the signer is still told of the column.
    """
    lines = [
        valued_elsewhere(column, funds)
        for column in unused
        if column.doubt and (funds := facts.funds_that_value(column))
    ]
    if lines:
        yield Notice("Not every pension is valued in this fund.", at_most(lines, MAX_LINES))


def _left_out(unused: Sequence[UnusedColumn], facts: FundFacts) -> Iterator[Notice]:
    """Yield a notice if columns that look as if the valuation needs them were set aside."""
    doubtful = [column for column in unused if column.doubt and not facts.funds_that_value(column)]
    names = list(dict.fromkeys(f"“{column.header}”" for column in doubtful))
    if not names:
        return
    columns, look, they, were, them = "column", "looks", "It", "was", "it"
    if len(names) > 1:
        columns, look, they, were, them = "columns", "look", "They", "were", "them"
    if len(names) > MAX_NAMES:
        names[MAX_NAMES:] = [counted(len(names) - MAX_NAMES, "other")]
    files = listed(dict.fromkeys(column.file for column in doubtful))
    line = (
        f"The {columns} {listed(names)} of {files} {look} as if the valuation needs {them}. "
        f"{they} {were} confirmed as unused, so no check covers {them}. Before you sign, ask the "
        "actuary why."
    )
    yield Notice("The liability may leave something out.", [line])


def signature_notices(update: Update) -> Iterator[Notice]:
    """Yield a notice if the year was signed, which says whether it has been restated since.

    The report that is signed cannot name its signer, as it is kept exactly as it was read.
    """
    store = update.store
    signatures = [record for record in read_signatures(store) if record.data_year == update.year]
    if not signatures:
        return
    command = f"longevity report --year {update.year} --signed"
    if standing := standing_signature(store, update.year):
        if standing != signatures[-1]:
            command = command.replace("--signed", f"--signature {signatures.index(standing) + 1}")
        line = f"It was {standing}. For the report that was signed, run: {command}"
        yield Notice("This year is signed.", [line])
    else:
        line = f"It was {signatures[-1]}, with other results. For that report, run: {command}"
        yield Notice("This year was restated after it was signed.", [line])


def verdict(update: Update, fund: Result | None = None) -> tuple[Notice, list[Notice]]:
    """Return the verdict for a fund's page, or for the whole update, and the notices below it."""
    units = _results_around(fund, update) if fund else list(update.units)
    unsound = [unit for unit in update.subjects if not unit.manifest.sound]
    others_title = f"Not sound: do not rely on {_names(unsound)}." if unsound else ""
    notices = []
    if fund and not fund.manifest.sound:
        title = "Not sound: do not rely on the figures on this page."
        outcome = _not_sound(title, [fund], update)
    elif unsound and not fund:
        outcome = _not_sound(others_title, unsound, update)
    elif unsound:
        outcome = Notice(
            "This fund's liability is sound.", ["Other results in this report are not."]
        )
        notices.append(_not_sound(others_title, unsound, update))
    else:
        outcome = _sound(units)
    notices += signature_notices(update)
    notices += [
        replace(notice, lines=at_most(notice.lines, 1))
        for notice in restatement_notices(replace(update, units=tuple(units)))
    ]
    if warnings := at_most(_failures(units, "warning", update), MAX_LINES):
        notices.append(Notice("Warning.", warnings))
    if not fund:
        notices += synthetic_notice(update)
        return outcome, notices
    unused, facts = update.unused_columns_of(fund), update.facts_of(fund)
    notices += _left_out(unused, facts)
    notices += _in_other_funds(unused, facts)
    notices += _unverified(fund.name, facts)
    if fund.manifest.synthetic:
        notices.append(Notice("Synthetic data.", [SYNTHETIC]))
    return outcome, notices
