"""What a page is made of, and writing one as HTML that needs no other file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from longevity import __version__
from longevity.reports.charts.description import Chart
from longevity.reports.charts.svg import draw
from longevity.reports.outputs import replacing_output
from longevity.warehouse.store.checksums import sha256, with_unix_line_ends

# A page holds the checksum of itself as it is with this tag's content left empty.
_CHECKSUM_TAG = b'<meta name="longevity-sha256" content="%s">'


@dataclass(frozen=True)
class PageTable:
    """A table on a page, whose first `labels` columns hold text and the rest figures.

    Rows in `marked` stand out, and columns in `codes` hold checksums.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    caption: str = ""
    marked: Sequence[int] = ()
    codes: Sequence[int] = ()


@dataclass(frozen=True)
class Notice:
    """A box of text that the reader must not miss. A `grave` one is shown as an error."""

    title: str
    lines: Sequence[str] = ()
    grave: bool = False


@dataclass(frozen=True)
class Waterfall:
    """A table that leads from one amount to another, with a bar for each step.

    `opening` and `closing` are each a name and a formatted amount. Each of the `steps` is a name,
    an amount, and that amount formatted.
    """

    unit: str
    opening: tuple[str, str]
    steps: Sequence[tuple[str, float, str]]
    closing: tuple[str, str]
    caption: str = ""

    @property
    def bars(self) -> list[tuple[float, float]]:
        """Each step's left edge and width, as shares of the range that all steps cover."""
        levels = [0.0, *accumulate(amount for _, amount, _ in self.steps)]
        low = min(levels)
        span = max(levels) - low
        return [
            ((min(start, end) - low) / span, abs(end - start) / span)
            for start, end in pairwise(levels)
        ]


Block = str | PageTable | Chart | Notice | Waterfall


@dataclass(frozen=True)
class PageSection:
    """A titled part of a page, made of paragraphs, tables, charts and notices."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Highlight:
    """A figure that is shown large, with its name above it and a sentence or two below it."""

    label: str
    value: str
    sentence: str


@dataclass(frozen=True)
class BoardPage:
    """One sheet for the board. Its `panels` stand two abreast, and `assumptions` go by topic.

    The `footnote` is for the actuary, and stands in small print at the foot of the sheet.
    """

    title: str
    verdict: Notice
    notices: Sequence[Notice]
    highlights: Sequence[Highlight]
    panels: Sequence[PageSection]
    assumptions: Mapping[str, str]
    footnote: str = ""


@dataclass(frozen=True)
class Page:
    """An HTML page, such as the report, before it is written.

    The `board`'s pages come first, then the `notices`, the contents and the `sections`, and last
    the `appendix`. Without pages for the board, the contents follow the first section. `stamp` is a
    fingerprint of what the page shows.
    """

    title: str
    subtitle: str
    notices: Sequence[Notice]
    sections: Sequence[PageSection]
    stamp: str = ""
    board: Sequence[BoardPage] = ()
    appendix: Sequence[PageSection] = ()

    def charts(self) -> Iterable[tuple[PageSection, Chart]]:
        """Yield every chart on the page, with the section that holds it."""
        for section in self.sections:
            yield from ((section, block) for block in section.blocks if isinstance(block, Chart))


def written_by() -> str:
    """Return the line that says when, and by which release, an output was written."""
    now = datetime.now(UTC)
    return f"Written on {now:%Y-%m-%d at %H:%M} UTC by longevity-pipeline {release()}"


def release() -> str:
    """Return the version number of this package."""
    return __version__


def _kind(block: Any) -> str:
    """Return the name by which the template tells the kinds of block apart."""
    return type(block).__name__.lower()


def write_page(page: Page, target: Path) -> Path:
    """Write the page to `target` as one self-contained HTML file, and return that path.

    The file carries its own checksum, so that `is_edited` can tell if it is changed.
    """
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("longevity.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pieces = templates.get_template("page.html").generate(
        page=page, draw=draw, kind=_kind, written_by=written_by()
    )
    content = with_unix_line_ends(b"".join(piece.encode(errors="replace") for piece in pieces))
    with replacing_output(target) as scratch:
        scratch.write_bytes(_with_checksum(content))
    return target


def _with_checksum(content: bytes) -> bytes:
    """Return a page's content with the right checksum in its checksum tag."""
    blank = re.sub(_CHECKSUM_TAG % b'[^"]*', _CHECKSUM_TAG % b"", content, count=1)
    return blank.replace(_CHECKSUM_TAG % b"", _CHECKSUM_TAG % sha256(blank).encode(), 1)


def is_edited(path: Path) -> bool | None:
    """Return whether a page was changed after it was written, other than in its line ends.

    The result is None for a page of an earlier release, which has no checksum.
    """
    content = with_unix_line_ends(path.read_bytes())
    if re.search(_CHECKSUM_TAG % b'[^"]*', content):
        return content != _with_checksum(content)
    earlier_head = re.search(rb'stamp" content="\w*">\n<meta name="viewport"', content)
    return None if earlier_head and content.rstrip().endswith(b"</html>") else True
