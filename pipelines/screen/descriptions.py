"""This module prints how a file is read, for `longevity inspect`."""

import re
from collections.abc import Mapping, Sequence

from longevity.pipelines.screen.console import out
from longevity.resources.inspection.description import FileDescription, Listing, Value
from longevity.resources.settings.funds import has_pension_total
from longevity.resources.workspace import Workspace


def _shown(value: Value) -> str:
    """Write a value for the screen. A file's text must not move the cursor or break a row."""
    if value is None:
        return ""
    if isinstance(value, str):
        return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", value)
    return f"{value:,.0f}" if abs(value) >= 1000 or value == round(value) else f"{value:.4g}"


def _show_listing(listing: Listing) -> None:
    """Print a listing as a table whose first header is its title."""
    keys = list(listing.rows[0])
    if len({row.get("sheet") for row in listing.rows}) == 1 and "sheet" in keys:
        keys.remove("sheet")
    with_text = [
        at for at, key in enumerate(keys) if any(isinstance(row[key], str) for row in listing.rows)
    ]
    out.print()
    out.print_table(
        [listing.title, *(key.replace("_", " ").capitalize() for key in keys[1:])],
        [[_shown(row[key]) for key in keys] for row in listing.rows],
        text_columns=max(with_text, default=0) + 1,
    )


def _show_remark(text: str, style: str | None) -> None:
    """Print a remark. A setting at its end gets a line of its own, so that it can be copied."""
    if parts := re.fullmatch(r"(.*?:) (\w+ = (?:\{.*\}|\".*\"))", text):
        out.print(parts[1], style)
        out.print_unwrapped(f"  {parts[2]}")
    else:
        out.print(text, style)


def _show_file(description: FileDescription) -> None:
    """Print a file's facts and listings, and then its notes and whatever is still open."""
    when = f", for 1 January {description.year}" if description.year else ""
    out.print(f"[{description.section}] {description.file}{when}", style="bold")
    sheets = {row.get("sheet"): None for listing in description.listings for row in listing.rows}
    if names := [str(sheet) for sheet in sheets if sheet]:
        out.print(f"  Sheets read: {_shown(', '.join(names))}")
    for subject, fact in description.facts.items():
        out.print(f"  {subject}: {_shown(fact)}")
    for listing in description.listings:
        if listing.rows:
            _show_listing(listing)
    out.print()
    remarks = (
        ("Note", description.notes, None),
        ("Warning", description.warnings, "yellow"),
        ("This would fail a check", description.doubts, "yellow"),
        ("This would stop a run", description.refusals, "bold red"),
    )
    for label, texts, style in remarks:
        for text in texts:
            _show_remark(f"{label}: {_shown(text)}", style)
    if any(texts for _, texts, _ in remarks):
        out.print()


def show_files(descriptions: Sequence[FileDescription]) -> None:
    """Print each file's description, or say that there is no file."""
    for description in descriptions:
        _show_file(description)
    if not descriptions:
        out.print("No file of your own is read for this.")


def show_next_step(members: Mapping[str, Sequence[FileDescription]]) -> None:
    """Print, for each fund that is not confirmed, the command that confirms its reading."""
    for name, files in members.items():
        if not all(file.settings for file in files):
            out.print(
                f"Fund {name} cannot be confirmed yet. Correct its file or its settings as the "
                f"message above says, and then run again: longevity inspect {name}"
            )
        elif any(file.facts["Confirmed"] != "yes" for file in files):
            out.print(
                "Check the unit, and that no unused column says whose pension a row is or how "
                f"large. If this reading is right, confirm it: longevity inspect {name} --write"
            )


def show_confirmed(
    workspace: Workspace, members: Mapping[str, Sequence[FileDescription]], overruled: Sequence[str]
) -> None:
    """Print what `--write` has confirmed and overruled, and which files lack control totals."""
    out.print_unwrapped(f"Wrote {workspace.settings_path}")
    if overruled:
        out.print(
            "You have overruled these doubts, and no run will raise them again. If one of them is "
            "right, correct `columns` and `unused` now.",
            "yellow",
        )
    for doubt in overruled:
        out.print(f"  {_shown(doubt)}", "yellow")
    for name, files in members.items():
        out.print(
            f"Fund {name} is now read as shown above, by its settings alone. No check looks at "
            "the words in its headers, titles or unused columns any more."
        )
        for file in files:
            for assumption in file.assumptions:
                text = f"You have also confirmed this about {file.file}: {assumption}"
                out.print(_shown(text), "yellow")
        fund = workspace.settings.funds[name]
        if lacking := [file for file in files if not has_pension_total(fund.totals_of(file.year))]:
            names = ", ".join(file.file for file in lacking)
            out.print(
                f"There are no control totals of the pensions in {names}. Ask the administration "
                "for the number of members and the sum of their yearly pensions, and do not add up "
                f"the file yourself. Add them to [funds.{name}] in this form:"
            )
            for file in lacking:
                key = f"totals.{file.year}" if file.year else "totals"
                out.print_unwrapped(f"  {key} = {{ members = 1234, pension = 5_600_000 }}")
