"""The few lines that end a run: the table's move, the liability and who pays."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from longevity.pipelines.console import by_label, marks, out
from longevity.warehouse.records import Manifest, Revision

# By kind of unit, how the labels of the headlines to show begin. Other kinds are only named.
# Of next year's two shocks, only what the bad one would cost a fund is shown.
_FIGURES = {
    "population": "(?!)",
    "basis": r"Complete cohort life expectancy|Annuity at \d+, (?!mortality-(down|up) )",
    "table-change": "",
    "fund": "Liability on|All rights if shared in full, (?!mortality-up )|Transfer from",
    "contract": "Reserve on|Change in pension",
}
# These are shown under the fund or basis of the same name.
_BELONGS_TO = {"members": "fund", "fund-change": "fund", "basis-change": "basis"}


def _control_totals(members: Manifest) -> Iterator[str]:
    """One line for the whole fund, and one for its parts by status and sex."""
    whole, parts = [], defaultdict(list)
    for each in members.headlines:
        if found := re.fullmatch(r"(.+): (\w+).*, (\w+)", each.label):
            status, what, sex = found.groups()
            parts[f"{status.lower()}, {sex}"].append(f"{what} {each.text}")
        else:
            whole.append(f"{each.label[0].lower()}{each.label[1:]}: {each.text}")
    if whole:
        yield f"Control totals: {'; '.join(whole)}"
    if parts:
        yield "Of which " + "; ".join(f"{who}: {', '.join(own)}" for who, own in parts.items())


def _figures(unit: Manifest) -> Iterator[str]:
    if unit.id.kind == "members":
        yield from _control_totals(unit)
    elif unit.id.kind == "fund-change":
        yield from (f"{h.label}: {h.text}" for h in unit.headlines if h.label.endswith("last year"))
    elif unit.id.kind in _FIGURES:
        for label, values in by_label(unit.headlines).items():
            if re.match(_FIGURES[unit.id.kind], label):
                yield f"{label}: {', '.join(' '.join(value.split()) for value in values)}"


def _sections(units: Sequence[Manifest]) -> Mapping[tuple[str, str, int], list[Manifest]]:
    sections = defaultdict(list)
    for unit in sorted(units, key=lambda unit: (unit.id.kind in _BELONGS_TO, unit.id.kind)):
        kind = _BELONGS_TO.get(unit.id.kind, unit.id.kind)
        sections[kind, unit.id.name, unit.id.data_year].append(unit)
    return sections


def show_summary(units: Sequence[Manifest], changed: Collection[Revision]) -> None:
    """Each note of a unit that is shown is printed once, as it may change what a figure means."""
    sections, said = _sections(units), set[str]()
    for key in (key for kind in _FIGURES for key in sections if key[0] == kind):
        (kind, name, year), own = key, sections[key]
        # The data's own notes are about its release; made-up data are labelled on each result.
        notes = [] if kind == "population" and own[0].synthetic else [own[0].notes]
        notes += [unit.notes for unit in own[1:]]
        new = dict.fromkeys(note for each in notes for note in each if note not in said)
        said.update(new)
        lines = [line for unit in own for line in _figures(unit)]
        lines += [f"Note: {note}" for note in new]
        if lines:
            state = ", ".join(marks(own, changed=any(unit.id in changed for unit in own)))
            title = f"{kind} {name}, data year {year}"
            out.print(f"{title} ({state})" if state else title, style="bold")
            out.print("\n".join(f"  {line}" for line in lines))
    others = [
        f"{kind} {name}" + " (NOT SOUND)" * (not own[0].sound)
        for (kind, name, _), own in sections.items()
        if kind not in _FIGURES
    ]
    also = f", and those of {', '.join(others)}" if others else ""
    out.print(f"The report and --verbose have more figures{also}.", style="dim")


def show_verdict(units: Sequence[Manifest], *, warned: bool) -> None:
    """Whether the results can be relied on."""
    if unsound := dict.fromkeys(f"{u.id.kind} {u.id.name}" for u in units if not u.sound):
        out.print(
            f"NOT SOUND: {', '.join(unsound)}. Mend the cause of each failed check, or accept it "
            "if the input is right, and run again.",
            style="bold red",
        )
    elif units:
        accepted = ", given the accepted checks" * any(unit.accepted for unit in units)
        if warned or any(finding.stands for unit in units for finding in unit.findings):
            out.print(f"No check makes the results unsound{accepted}, but read the warnings above.")
        else:
            out.print(f"The results are sound{accepted}.")
