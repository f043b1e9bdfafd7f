"""A recomputed figure beside the published one, and what a list of them adds up to."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from posixpath import commonpath

from longevity.papers.study import ROUTES, Route


@dataclass(frozen=True)
class Comparison:
    """`ok` is None for a figure that has no tolerance, or that was `skipped` for the reason given.

    `route` is how it is reached; an id that no study knows has none.
    """

    id: str
    published: float
    computed: float | None
    tolerance: float | None
    ok: bool | None
    route: Route | None = None
    source: str | None = None
    skipped: str | None = None

    @property
    def verdict(self) -> str:
        return "skipped" if self.skipped else {True: "ok", False: "OUT", None: "shown"}[self.ok]


def tally(rows: Iterable[Comparison]) -> str:
    """How many figures have each verdict, in words."""
    count = Counter(row.verdict for row in rows)
    text = f"{count['ok']} met, {count['OUT']} out of tolerance, "
    text += f"{count['shown']} shown without a tolerance"
    return text + f", {count['skipped']} skipped" * bool(count["skipped"])


def by_route(rows: Sequence[Comparison]) -> dict[Route, list[Comparison]]:
    """The figures that were recomputed, for the routes that have any."""
    found = {name: [r for r in rows if r.route == name and not r.skipped] for name in ROUTES}
    return {name: each for name, each in found.items() if each}


def skipped_studies(rows: Iterable[Comparison]) -> list[str]:
    """A sentence for each study that lacks a file, which names it by the start of its ids."""
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in rows:
        if row.skipped:
            groups[row.id.split("/")[0], row.skipped].append(row.id)
    return [
        f"Skipped {commonpath(ids)}, {len(ids)} figure(s): {reason}."
        for (_, reason), ids in groups.items()
    ]
