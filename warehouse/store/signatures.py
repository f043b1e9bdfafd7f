"""This module records who signed a data year, with its revisions and a copy of its report.

A signature is a record, and not a cryptographic signature: whoever can write to the store can
change it. The list in signatures.json only ever grows. Whether a signature still stands is not
stored, but follows from the catalog.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from longevity import __version__
from longevity.warehouse.files import DamagedError, read_bytes
from longevity.warehouse.records import Manifest, Revision, record_from
from longevity.warehouse.store.catalog import UNDATED_KINDS, Catalog
from longevity.warehouse.store.checksums import (
    read_checksummed,
    sha256,
    with_unix_line_ends,
    write_bytes,
)
from longevity.warehouse.store.formats import SIGNED_FORMAT
from longevity.warehouse.store.revisions import Store


@dataclass(frozen=True)
class Signature:
    """The record that someone signed one data year.

    Attributes:
        data_year: The year that was signed.
        signed_at: The time of signing in UTC, in ISO format.
        signed_by: The name that the signer gave.
        revisions: The results that the signed report shows, in its order.
        current: The revisions that were current at the time, in that year and the years before.
        report_sha256: The checksum of the report that was signed.
        package_version: The release with which it was signed.
        confirmations: Those `revisions` that an upgrade had given more tables or checks by then,
            each with the manifest that lists them. What a revision gains later was not signed.
    """

    data_year: int
    signed_at: str
    signed_by: str
    revisions: tuple[Revision, ...]
    current: tuple[Revision, ...]
    report_sha256: str
    package_version: str
    confirmations: tuple[tuple[Revision, Manifest], ...] = ()

    def __str__(self) -> str:
        moment = datetime.fromisoformat(self.signed_at)
        return f"signed by {self.signed_by} on {moment:%Y-%m-%d at %H:%M} UTC"

    @property
    def label(self) -> str:
        """The year and the time of signing, as they appear in the names of files."""
        return f"{self.data_year}-signed-{datetime.fromisoformat(self.signed_at):%Y%m%d-%H%M%S}"

    @cached_property
    def catalog(self) -> Catalog:
        """The catalog of the revisions that were current at the time of signing."""
        return Catalog().with_current(self.current)

    def stands(self, catalog: Catalog) -> bool:
        """Return whether the year's current revisions are exactly those at the time of signing."""
        return self.catalog.of_year(self.data_year) == catalog.of_year(self.data_year)

    def locks(self, catalog: Catalog) -> bool:
        """Return whether this signature still protects its year from being changed by a run.

        It does as long as the year has no current revision that was not signed. That holds while
        the signature stands, and also if a rebuilt catalog cannot tell which of a unit's revisions
        was current. Damage must not unlock a year.
        """
        return self.catalog.of_year(self.data_year) >= catalog.of_year(self.data_year)


class StoreAsSigned(Store):
    """A store as it was when a signature was recorded, for giving out the signed figures."""

    def __init__(self, store: Store, signature: Signature) -> None:
        super().__init__(store.folder)
        self._signature = signature

    def catalog(self) -> Catalog:
        """Return the catalog of the revisions that were current at the time of signing."""
        return self._signature.catalog

    def confirmation(self, unit: Revision) -> Manifest | None:
        """Return the manifest of what an upgrade had added to a revision when it was signed.

        The result is None if nothing had been added. A revision that was not signed gets today's.
        """
        if unit in self._signature.revisions:
            return dict(self._signature.confirmations).get(unit)
        return super().confirmation(unit)


def _intact_lists(store: Store) -> dict[Path, tuple[Signature, ...]]:
    """Return the signatures in each copy of signatures.json that can be read."""
    lists = {}
    for path in store.copies.both(store.signatures_path):
        with suppress(DamagedError):
            lists[path] = record_from(tuple[Signature, ...], read_checksummed(path), path)
    return lists


def read_signatures(store: Store) -> tuple[Signature, ...]:
    """Return every signature, oldest first. Raise DamagedError if the list of them is lost."""
    if lists := _intact_lists(store):
        # The list only grows, so a shorter copy is an older one.
        return max(lists.values(), key=len)
    if store.format_to_write() == SIGNED_FORMAT:
        raise DamagedError(store.signatures_path)
    return ()


def standing_signature(store: Store, year: int) -> Signature | None:
    """Return the latest signature of a data year that still stands, or None if there is none."""
    for signature in reversed(read_signatures(store)):
        if signature.data_year == year and signature.stands(store.catalog()):
            return signature
    return None


def signed_report_path(store: Store, signature: Signature) -> Path:
    """Return the path at which the store keeps the report that was signed."""
    name = f"report-{signature.data_year}-{signature.report_sha256[:16]}.html"
    return store.folder / "signed" / name


def is_signed_report(path: Path, signature: Signature) -> bool:
    """Return whether the file at `path` is the report that was signed."""
    with suppress(DamagedError):
        return sha256(with_unix_line_ends(read_bytes(path))) == signature.report_sha256
    return False


def signed_report(store: Store, signature: Signature) -> bytes:
    """Return the report that was signed, or raise DamagedError if both copies are damaged."""
    path = signed_report_path(store, signature)
    for copy in store.copies.both(path):
        if is_signed_report(copy, signature):
            return with_unix_line_ends(read_bytes(copy))
    raise DamagedError(path)


def add_signature(
    store: Store, year: int, signed_by: str, revisions: Sequence[Revision], report: bytes
) -> Signature:
    """Record that a data year's current results are signed, and keep a copy of their report.

    The first signature brings the store to format 3. The format changes before the signature is
    written, so a kill never leaves a signed year that an older release would open.
    """
    report = with_unix_line_ends(report)
    with store.lock("catalog"):
        earlier = read_signatures(store)
        current = (
            revision
            for revision in sorted(store.catalog().current)
            if revision.data_year <= year or revision.kind in UNDATED_KINDS
        )
        signature = Signature(
            data_year=year,
            signed_at=datetime.now(UTC).isoformat(timespec="microseconds"),
            signed_by=signed_by,
            revisions=tuple(revisions),
            current=tuple(current),
            report_sha256=sha256(report),
            package_version=__version__,
            confirmations=tuple(
                (revision, confirmation)
                for revision in revisions
                if (confirmation := store.confirmation(revision))
            ),
        )
        for copy in store.copies.both(signed_report_path(store, signature)):
            write_bytes(copy, report)
        if not earlier:
            # A store of format 3 always has a list, so that the loss of the list shows.
            _write(store, ())
            store.prepare()
        _write(store, (*earlier, signature))
    return signature


def _write(store: Store, signatures: Sequence[Signature]) -> None:
    """Write both copies of the list of signatures."""
    store.copies.write(store.signatures_path, [asdict(signature) for signature in signatures])


def signature_damage(store: Store, published_count: int) -> list[Path]:
    """List the copies of signatures.json and of the signed reports that are missing or damaged.

    The warehouse was published with `published_count` signatures, so a copy with fewer is an old
    one that has taken the place of the right one.
    """
    lists = _intact_lists(store)
    signatures = max(lists.values(), key=len, default=())
    copies = store.copies.both(store.signatures_path)
    # Signing that was killed before the format changed has left at most an empty list.
    if not (signatures or published_count or store.stated_format() == SIGNED_FORMAT):
        return [path for path in copies if path.exists() and path not in lists]
    damaged = [path for path in copies if path not in lists or len(lists[path]) < published_count]
    for signature in signatures:
        reports = store.copies.both(signed_report_path(store, signature))
        damaged += [path for path in reports if not is_signed_report(path, signature)]
    return list(dict.fromkeys(damaged))


def restore_signatures(store: Store) -> None:
    """Restore a damaged copy of the list of signatures, or of a signed report, from the other."""
    with store.lock("catalog"):
        lists = _intact_lists(store)
        if not lists:
            return
        longest = max(lists, key=lambda path: len(lists[path]))
        for path in store.copies.both(store.signatures_path):
            if lists.get(path) != lists[longest]:
                store.copies.replace(path, read_bytes(longest))
        for signature in lists[longest]:
            for path in store.copies.both(signed_report_path(store, signature)):
                if not is_signed_report(path, signature):
                    with suppress(DamagedError):
                        store.copies.replace(path, signed_report(store, signature))
