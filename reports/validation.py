"""Recomputed figures beside the published ones, as a page for a model-validation file."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress, islice
from pathlib import Path

from longevity.papers.comparison import Comparison, by_route, skipped_studies, tally
from longevity.papers.study import ROUTES
from longevity.reports.pages import Block, Notice, Page, PageSection, PageTable
from longevity.reports.wording import counted, figure

MAX_FILES = 500
VERDICTS = {"ok": "met", "OUT": "OUT", "shown": "shown only", "skipped": "skipped"}
COUNTED = ["Met", "Out of tolerance", "Shown only"]


def _counts(rows: Sequence[Comparison]) -> list[str]:
    return [str(sum(row.verdict == verdict for row in rows)) for verdict in VERDICTS]


def _comparison(rows: Sequence[Comparison]) -> Iterator[PageTable]:
    header = ["Figure", "Published", "Computed", "Difference", "Tolerance", "Route", "Verdict"]
    for source in dict.fromkeys(row.source for row in rows):
        own = [row for row in rows if row.source == source]
        cells = [
            [
                row.id,
                figure(row.published, ".10g"),
                figure(row.computed, ".5g"),
                figure(None if row.computed is None else row.computed - row.published, "+.2g"),
                figure(row.tolerance, "g"),
                row.route or "",
                VERDICTS[row.verdict],
            ]
            for row in own
        ]
        failed = [i for i, row in enumerate(own) if row.ok is False]
        yield PageTable("", header, cells, 1, f"Source: {source or 'not given'}.", marked=failed)


def _checksums(data: Path) -> Block:
    paths = (path for path in data.rglob("*") if path.is_file() and path.name[0] != ".")
    files = sorted(islice(paths, MAX_FILES + 1))
    if len(files) > MAX_FILES:
        return f"It holds over {MAX_FILES} files, too many to list."
    rows = []
    for path in files:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        rows.append([path.relative_to(data).as_posix(), digest])
    caption = "Every file in the folder, whether or not these figures needed it."
    return PageTable("", ["File", "SHA-256"], rows, 2, caption, codes=[1])


def validation_page(rows: Sequence[Comparison], data: Path, only: str) -> Page:
    sources: dict[str, list[Comparison]] = defaultdict(list)
    for row in rows:
        sources[row.id.split("/")[0]].append(row)
    failed, skipped = [row.id for row in rows if row.ok is False], skipped_studies(rows)
    summary: list[Block] = [
        f"{counted(len(rows), 'published figure')}: {tally(rows)}.",
        "Each figure is computed from the data and the stated set-up, without sight of the "
        "published value. Its route says how, and so what meeting it shows. Tolerances are "
        "absolute, and are not the sources' own. A figure has none where its source says too "
        "little to match it; it is then shown beside ours, and proves nothing either way.",
        PageTable(
            "",
            ["Route", "The figures are", *COUNTED],
            [[name, ROUTES[name], *_counts(each)[:-1]] for name, each in by_route(rows).items()],
            2,
        ),
        PageTable(
            "",
            ["Source", *COUNTED, "Skipped"],
            [[name, *_counts(each)] for name, each in sources.items()],
            marked=[i for i, own in enumerate(sources.values()) if any(r.ok is False for r in own)],
        ),
    ]
    notices = [
        Notice(f"{counted(len(failed), 'figure')} out of tolerance:", failed[:20], True),
        Notice("Not recomputed, for lack of data:", skipped, False),
    ]
    return Page(
        "Validation against published figures",
        f"Only the figures whose id starts with {only}." if only else "All listed figures.",
        list(compress(notices, (failed, skipped))),
        [
            PageSection("Summary", summary),
            *(PageSection(name, list(_comparison(each))) for name, each in sources.items()),
            PageSection("Data", [f"Read from {data.absolute()}.", _checksums(data)]),
        ],
    )
