"""This module prints a run's verdict: whether the results can be relied on, and if not, why."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from longevity.errors import spans
from longevity.pipelines.screen.console import out
from longevity.warehouse.records import Finding, Manifest
from longevity.warehouse.store.catalog import UNDATED_KINDS


def show_verdict(units: Sequence[Manifest], warnings: Sequence[str]) -> None:
    """Print the verdict, and below it each failed check and each warning."""
    verdict, style = _verdict(units, warnings)
    out.print(f"{verdict} {synthetic_caution(units)}".strip(), style)
    for year in _unsound_earlier_years(units):
        out.print(
            f"Some results rest on data year {year}, which is not sound. To see its failed checks, "
            f"run: longevity report --year {year}"
        )
    show_failed_checks(units)
    for warning in warnings:
        out.print(f"Warning: {warning}", style="bold yellow")


def _unsound_earlier_years(units: Sequence[Manifest]) -> list[int]:
    """Return the years outside this run that are the only cause of an unsound result in it."""
    shown = {unit.id: unit for unit in units}
    years: set[int] = set()
    for unit in units:
        sources = (*unit.upstream, *unit.read_from)
        has_cause_here = any(
            finding.stands and finding.severity == "error" for finding in unit.findings
        ) or any(not shown[source].sound for source in sources if source in shown)
        outside = {source.data_year for source in sources if source not in shown}
        if not unit.sound and not has_cause_here and len(outside) == 1:
            years.update(year for year in outside if year < unit.id.data_year)
    return sorted(years)


def _verdict(units: Sequence[Manifest], warnings: Sequence[str]) -> tuple[str, str]:
    """Return the verdict's sentence, and the style to print it in."""
    unsound = dict.fromkeys(f"{unit.id.kind} {unit.id.name}" for unit in units if not unit.sound)
    if unsound:
        remedy = "Mend the cause of each failed check, or accept it if the input is right"
        return f"NOT SOUND: {', '.join(unsound)}. {remedy}, and run again.", "bold red"
    if not units:
        return "There are no results for these years.", "bold yellow"
    proviso = ", given the accepted checks" if any(unit.accepted for unit in units) else ""
    if warnings or any(finding.stands for unit in units for finding in unit.findings):
        verdict = f"The results are sound{proviso}, with reservations: read the warnings below."
        return verdict, "bold yellow"
    return f"The results are sound{proviso}.", "bold green"


def synthetic_caution(units: Sequence[Manifest]) -> str:
    """Return a sentence that says which results rest on synthetic data, or "" if none does."""
    names = sorted({unit.id.name for unit in units if unit.synthetic})
    if not names:
        return ""
    if all(unit.synthetic for unit in units):
        return "All results rest on synthetic data."
    return f"These rest on synthetic data: {', '.join(names)}."


def show_failed_checks(units: Iterable[Manifest]) -> None:
    """Print each failed check. One that says the same in several years is printed once."""
    years: dict[tuple[str, str, Finding], list[int]] = defaultdict(list)
    for unit in units:
        for finding in unit.findings:
            if finding.accepted or not finding.passed:
                years[unit.id.kind, unit.id.name, finding].append(unit.id.data_year)
    for (kind, name, finding), failed_in in years.items():
        when = "" if kind in UNDATED_KINDS else f", data year {spans(failed_in)}"
        text = f"{finding.check} ({kind} {name}{when}): {finding.message}"
        if finding.accepted:
            out.print(f"Accepted: {text}")
        elif finding.severity == "error":
            out.print(f"FAILED CHECK {text}", style="bold red")
        else:
            out.print(f"Warning from the check {text}", style="yellow")
