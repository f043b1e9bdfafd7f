"""This module prints a run's main figures: a small table for each fund, contract and basis."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from longevity.errors import listed
from longevity.funds.roll_forward import TABLE_CAUSES
from longevity.pipelines.screen.console import out
from longevity.reports.notes import with_reach
from longevity.reports.pension_change import years_change
from longevity.reports.report import said_by_fund
from longevity.reports.results import Result
from longevity.resources.settings.funds import FundSettings
from longevity.resources.workspace import Workspace, example_checksums
from longevity.types import SEXES
from longevity.warehouse.records import Headline, Manifest, Revision
from longevity.warehouse.store import Store

_ANNUITY = (
    (r"Annuity at (\d+), realised", r"Change in an annuity at \1 from this year's update"),
    (r"Annuity at (\d+), booked", r"Change in an annuity at \1 since last year's stored table"),
    (
        r"Annuity at (\d+), (?!mortality-(?:down|up) )(.+)",
        r"Change in an annuity at \1 in the scenario \2",
    ),
)
_SHARED = "All rights if shared in full"
_TO_RETIRED = "Transfer from actives to retired, realised, full"
_TO_ACTIVES = "Transfer from retired to actives, realised, full"
_NET_CHANGE = "Change in pensions if all share the update and the fund's deaths"
# The kinds of result that get a table, in the order shown, each with its rows. A row is a pattern
# for the label of a stored headline, and the words to print for it; the first that fits is used.
# Of next year's two shocks, only what the bad one would cost a fund is shown.
_ROWS: dict[str, Sequence[tuple[str, str]]] = {
    "fund": (
        (r"Liability on .*", r"\g<0>"),
        (_NET_CHANGE, _NET_CHANGE),
        (rf"{_SHARED}, realised", "Change in pensions if all members share this year's update"),
        (rf"{_SHARED}, booked", "Change in pensions if all share the update since last year"),
        (rf"{_SHARED}, mortality-down (.*)", r"Change in pensions if all share a bad next year \1"),
        (rf"{_SHARED}, (?!mortality-up )(.+)", r"Change in pensions if all share the scenario \1"),
        (_TO_RETIRED, "Value moved from actives to retired if all share this update"),
        (_TO_ACTIVES, "Value moved from retired to actives if all share this update"),
    ),
    "contract": (
        (r"Reserve on .*", r"\g<0>"),
        (r"Change in pension, (.+)", r"Change in pensions for \1"),
    ),
    "table-change": _ANNUITY,
    "basis": ((r"Complete cohort life expectancy .*", r"\g<0>"), *_ANNUITY),
    "population": (),
}
# These are shown under the fund or basis of the same name.
_BELONGS_TO = {
    "members": "fund",
    "fund-change": "fund",
    "roll-forward": "fund",
    "basis-change": "basis",
}


def _title(units: Sequence[Manifest], changed: Collection[Revision], *marks: str) -> str:
    """Return a table's title: the first unit's name and year, with cautions on all `units`."""
    cautions = list(marks)
    if not any(unit.id in changed for unit in units):
        cautions.append("up to date")
    if any(unit.synthetic for unit in units):
        cautions.append("synthetic data")
    if unsound := {unit.id.kind for unit in units if not unit.sound}:
        is_only_the_change = units[0].sound and "members" not in unsound
        cautions.append("change since last year NOT SOUND" if is_only_the_change else "NOT SOUND")
    first = units[0].id
    title = f"{first.kind.capitalize()} {first.name}, data year {first.data_year}"
    return f"{title} ({', '.join(cautions)})" if cautions else title


def _by_label(headlines: Iterable[Headline]) -> dict[str, dict[str, str]]:
    """Return the headlines' figures by label and sex. A figure for no sex has the key ""."""
    figures: dict[str, dict[str, str]] = defaultdict(dict)
    for headline in headlines:
        label, _, sex = headline.label.rpartition(", ")
        if sex in SEXES:
            figures[label][sex] = headline.text
        else:
            figures[headline.label][""] = headline.text
    return figures


def _with_direction_in_words(headline: Headline) -> Headline:
    """Return the transfer as an amount without a sign, whose label says which way it goes."""
    if headline.label != _TO_RETIRED:
        return headline
    label = _TO_ACTIVES if round(headline.value) < 0 else _TO_RETIRED
    return Headline(label, abs(headline.value), ",.0f")


def _in_plain_words(kind: str, headlines: Iterable[Headline]) -> dict[str, dict[str, str]]:
    """Return the figures that `_ROWS` chooses for this kind, in its order and its words."""
    figures = _by_label(map(_with_direction_in_words, headlines))
    # An update from last year's stored table is worth a row only if no other row gives it.
    for label in [label for label in figures if label.endswith(", booked")]:
        measure = label.removesuffix("booked")
        others = (other for other in figures if other != label and other.startswith(measure))
        if any(figures[other] == figures[label] for other in others):
            del figures[label]
    rows = {}
    for pattern, words in _ROWS[kind]:
        for label in list(figures):
            if match := re.fullmatch(pattern, label):
                rows[match.expand(words)] = figures.pop(label)
    return rows


def _net_change(section: Sequence[Manifest], store: Store) -> list[Headline]:
    """Return the board's net change in pensions as a headline, if the fund's deaths are in it.

    Without those deaths it would repeat a stored headline, so the list is then empty.
    """
    if section[0].id.kind != "fund":
        return []
    change = years_change(Result(store, section[0].id).with_change(unit.id for unit in section))
    return [Headline(_NET_CHANGE, change.net, "+.2%")] if change and change.own_deaths else []


def _show_figures(title: str, figures: dict[str, dict[str, str]]) -> None:
    """Print one table for the figures that are for no sex, and one with a column for each sex."""
    single = [[label, by_sex[""]] for label, by_sex in figures.items() if "" in by_sex]
    sexes = [sex for sex in SEXES if any(sex in by_sex for by_sex in figures.values())]
    paired = [
        [label, *(by_sex.get(sex, "") for sex in sexes)]
        for label, by_sex in figures.items()
        if by_sex.keys() - {""}
    ]
    title_fits_header = not single and bool(paired) and len(title) <= out.width - 16
    if not title_fits_header:
        out.print(title, style="bold")
    if single:
        out.print_table(["", ""], single)
    if paired:
        out.print_table([title if title_fits_header else "", *sexes], paired)


def _roll_forward_line(section: Sequence[Manifest]) -> str | None:
    """Return a sentence with the steps of a fund's roll-forward, or None if it has none."""
    steps = {
        headline.label.removeprefix("Roll-forward, "): headline.value
        for unit in section
        if unit.id.kind == "roll-forward"
        for headline in unit.headlines
    }
    if not steps:
        return None
    opening = steps.pop("opening")
    steps["new table"] = sum(steps.pop(cause, 0.0) for cause in TABLE_CAUSES)
    size, unit_name, digits = (1e6, " million", 2) if opening >= 1e8 else (1, "", 0)
    moves = ", ".join(
        f"{step} {amount / size:+,.{digits}f}"
        for step, amount in steps.items()
        if round(amount / size, digits)
    )
    return f"Roll-forward from {opening / size:,.{digits}f}{unit_name}: {moves or 'no change'}."


def _show_roll_forward(section: Sequence[Manifest], funds: Mapping[str, FundSettings]) -> None:
    """Print a fund's roll-forward, or else how to get one. The demo's examples need no advice."""
    fund = section[0].id
    if line := _roll_forward_line(section):
        out.print(f"  {line}")
    elif fund.kind == "fund" and not any(map(is_demo_input, section)):
        advice, _, command = (
            funds[fund.name].how_to_add_year_before(fund.data_year).rpartition(": ")
        )
        out.print(f"  {advice}:")
        out.print_unwrapped(f"    {command}")


def _show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        out.print(f"  Note: {note}")


def _sections(units: Iterable[Manifest]) -> Iterator[tuple[str, list[Manifest]]]:
    """Yield each table's kind and its units, in the order shown, with the main unit first."""
    sections = defaultdict(list)
    for unit in sorted(units, key=lambda unit: (unit.id.kind in _BELONGS_TO, unit.id.kind)):
        kind = _BELONGS_TO.get(unit.id.kind, unit.id.kind)
        sections[kind, unit.id.name, unit.id.data_year].append(unit)
    for kind in _ROWS:
        yield from ((kind, section) for key, section in sections.items() if key[0] == kind)


def is_demo_input(unit: Manifest) -> bool:
    """Return whether the unit is the demo's deaths or example members, which need no check."""
    if unit.id.kind == "members" and unit.synthetic and unit.sources:
        return {source.sha256 for source in unit.sources} <= example_checksums()
    return unit.id.kind == "population" and unit.synthetic


def show_summary(
    units: Sequence[Manifest], changed: Collection[Revision], workspace: Workspace
) -> None:
    """Print the main figures. Each note is printed once, as it may change what a figure means."""
    demo_notes = {note for unit in units if is_demo_input(unit) for note in unit.notes}
    shown_notes: set[str] = set()
    kind_above = ""
    for kind, section in _sections(units):
        headlines = [line for unit in section for line in unit.headlines]
        figures = _in_plain_words(kind, headlines + _net_change(section, workspace.store))
        left_out = shown_notes | demo_notes if any(map(is_demo_input, section)) else shown_notes
        notes = dict.fromkeys(
            note for unit in section for note in unit.notes if note not in left_out
        )
        shown_notes.update(notes)
        if not (figures or notes):
            continue
        # A contract belongs to a fund, so no blank line parts them.
        if kind != kind_above and (kind_above, kind) != ("fund", "contract"):
            out.print()
        kind_above = kind
        _show_figures(_title(section, changed), figures)
        _show_roll_forward(section, workspace.settings.funds)
        for unit in section:
            if unit.id.kind == "members" and unit.headlines and not is_demo_input(unit):
                title = "  Control totals, as read from the members file"
                _show_figures(
                    title,
                    {f"  {label}": by_sex for label, by_sex in _by_label(unit.headlines).items()},
                )
        _show_notes(with_reach(note, section[0].id.data_year) for note in notes)


def where_the_rest_is(units: Iterable[Manifest]) -> str:
    """Say where the figures are that the summary leaves out."""
    kinds = sorted({unit.id.kind for unit in units} - _ROWS.keys() - _BELONGS_TO.keys())
    if not kinds:
        return "The report and --verbose have more figures."
    return f"The report and --verbose have more, such as the {listed(kinds)} results."


def show_every_unit(units: Sequence[Manifest], changed: Collection[Revision]) -> None:
    """Print every unit's revision, figures and notes, under their stored labels."""
    for unit in units:
        out.print()
        title = _title([unit], changed, f"revision {unit.id.revision}")
        _show_figures(title, _by_label(unit.headlines))
        fund_notes = said_by_fund(unit, units)
        _show_notes(note for note in unit.notes if note not in fund_notes)
