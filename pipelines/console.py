"""What the commands print."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from rich.console import Console

from longevity.types import SEXES
from longevity.warehouse.records import Manifest

# Markup is off because names and messages hold users' text, and [bases.nl] looks like a tag.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def _title(manifest: Manifest) -> str:
    unit = manifest.id
    return f"{unit.kind} {unit.name}, data year {unit.data_year}"


def show_unit(manifest: Manifest, *, changed: bool, said: Collection[str] = ()) -> None:
    marks = [f"revision {manifest.id.revision}", *([] if changed else ["up to date"])]
    marks += ["synthetic data"] * manifest.synthetic + ["NOT SOUND"] * (not manifest.sound)
    out.print(f"\n{_title(manifest)} ({', '.join(marks)})", style="bold")
    rows: dict[str, list[str]] = defaultdict(list)
    for headline in manifest.headlines:
        label, _, sex = headline.label.rpartition(", ")
        if sex in SEXES:
            rows[label].append(f"{sex} {headline.text:>6}")
        else:
            rows[headline.label].append(headline.text)
    width = max(map(len, rows), default=0)
    for label, values in rows.items():
        out.print(f"  {label:{width}}  {'  '.join(values)}")
    for note in manifest.notes:
        if note not in said:
            out.print(f"  Note: {note}")


def show_failed_checks(manifests: Iterable[Manifest]) -> None:
    for manifest in manifests:
        for finding in manifest.findings:
            if finding.accepted:
                out.print(f"Accepted: {finding.check} ({_title(manifest)}): {finding.message}")
            elif not finding.passed:
                grave = finding.severity == "error"
                out.print(
                    f"{'FAILED CHECK' if grave else 'Warning: failed check'} {finding.check} "
                    f"({_title(manifest)}): {finding.message}",
                    style="bold red" if grave else "yellow",
                )
