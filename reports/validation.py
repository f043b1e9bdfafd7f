"""Recomputed figures beside the published ones, as a page for a model-validation file."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from longevity.reports.pages import Block, Notice, Page, PageSection, PageTable
from longevity.reports.wording import counted, figure

MAX_FILES = 500

# The id, the published and the computed figure, the tolerance, and whether it is met.
Row = tuple[str, float, float | None, float | None, bool | None]
VERDICTS = {True: "met", False: "OUT", None: "shown only"}


def _counts(rows: Sequence[Row]) -> list[int]:
    return [sum(row[-1] is verdict for row in rows) for verdict in VERDICTS]


def _comparison(rows: Sequence[Row]) -> PageTable:
    cells = [
        [
            name,
            figure(published, ".10g"),
            figure(computed, ".5g"),
            figure(None if computed is None else computed - published, "+.2g"),
            figure(tolerance, "g"),
            VERDICTS[ok],
        ]
        for name, published, computed, tolerance, ok in rows
    ]
    header = ["Figure", "Published", "Computed", "Difference", "Tolerance", "Verdict"]
    return PageTable(
        "", header, cells, marked=[i for i, row in enumerate(rows) if row[-1] is False]
    )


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


def validation_page(rows: Sequence[Row], data: Path, only: str) -> Page:
    sources: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        sources[row[0].split("/")[0]].append(row)
    met, out, shown = _counts(rows)
    failed = [row[0] for row in rows if row[-1] is False]
    summary: list[Block] = [
        f"{counted(len(rows), 'published figure')} recomputed: {met} met, {out} out of tolerance, "
        f"{shown} shown without a tolerance.",
        "Each figure is computed from the data and the stated set-up, without sight of the "
        "published value. Tolerances are absolute. A figure has none where its source says too "
        "little to match it; it is then shown beside ours, and proves nothing either way.",
        PageTable(
            "",
            ["Source", "Met", "Out of tolerance", "Shown only"],
            [[name, *map(str, _counts(each))] for name, each in sources.items()],
            marked=[i for i, each in enumerate(sources.values()) if _counts(each)[1]],
        ),
    ]
    return Page(
        "Validation against published figures",
        f"Only the figures whose id starts with {only}." if only else "All listed figures.",
        [Notice(f"{counted(out, 'figure')} out of tolerance:", failed[:20], True)] * bool(out),
        [
            PageSection("Summary", summary),
            *(PageSection(name, [_comparison(each)]) for name, each in sources.items()),
            PageSection("Data", [f"Read from {data.absolute()}.", _checksums(data)]),
        ],
    )
