"""What the commands print."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from rich.console import Console

from longevity.types import SEXES
from longevity.warehouse.records import Headline, Manifest

# Markup is off because names and messages hold users' text, and [bases.nl] looks like a tag.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def _title(manifest: Manifest) -> str:
    unit = manifest.id
    return f"{unit.kind} {unit.name}, data year {unit.data_year}"


def marks(manifests: Collection[Manifest], *, changed: bool) -> list[str]:
    """What a reader must know of these units before taking their figures."""
    found = {
        "up to date": not changed,
        "synthetic data": any(each.synthetic for each in manifests),
        "NOT SOUND": not all(each.sound for each in manifests),
    }
    return [mark for mark, holds in found.items() if holds]


def by_label(headlines: Iterable[Headline]) -> dict[str, list[str]]:
    """The headlines' figures, with those of the two sexes under one label."""
    rows: dict[str, list[str]] = defaultdict(list)
    for headline in headlines:
        label, _, sex = headline.label.rpartition(", ")
        if sex in SEXES:
            rows[label].append(f"{sex} {headline.text:>6}")
        else:
            rows[headline.label].append(headline.text)
    return rows


def show_unit(manifest: Manifest, *, changed: bool, said: Collection[str] = ()) -> None:
    state = [f"revision {manifest.id.revision}", *marks([manifest], changed=changed)]
    out.print(f"\n{_title(manifest)} ({', '.join(state)})", style="bold")
    rows = by_label(manifest.headlines)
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
