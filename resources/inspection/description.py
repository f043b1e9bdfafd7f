"""The description of how one file is read, which `longevity inspect` prints or gives as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Value = str | int | float | None


@dataclass(frozen=True)
class Listing:
    """A small table about a file, such as its columns. All its rows have the same keys.

    `name` is its key in JSON, and `title` stands above it on the screen. Columns of text come
    before columns of figures.
    """

    name: str
    title: str
    rows: Sequence[Mapping[str, Value]]


@dataclass
class FileDescription:
    """How one file of a fund or a basis is read. It holds no member's row.

    Attributes:
        section: The section of the settings that names the file, such as "funds.main".
        file: The file, as the settings name it.
        year: The year on whose 1 January the file holds, if it is given for one.
        facts: Short statements by subject, such as the unit and the date.
        listings: The tables that are shown below the facts.
        notes: What was assumed or left out, in whole sentences.
        assumptions: Those of the notes that `--write` repeats, since they lower the liability.
        warnings: What a run would warn of, though its results would stay sound.
        doubts: What would fail a check in a run.
        refusals: What would stop a run.
        settings: The keys that state this reading, which `--write` puts in the section.
    """

    section: str
    file: str
    year: int | None = None
    facts: dict[str, str] = field(default_factory=dict)
    listings: list[Listing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """Return the description as plain values, with each listing under its own name."""
        content = {key: value for key, value in vars(self).items() if key != "listings"}
        return content | {listing.name: list(listing.rows) for listing in self.listings}
