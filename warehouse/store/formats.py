"""This module reads and encodes format.json, which says which releases may open a store."""

import json
from contextlib import suppress
from pathlib import Path

from longevity.warehouse.files import read_bytes
from longevity.warehouse.store.checksums import sha256

# A store has this format until a year is signed, so that the release before can still open it.
UNSIGNED_FORMAT = 2
# Releases that know nothing of signatures refuse this format, so they cannot change a signed year.
SIGNED_FORMAT = 3
_WRITTEN_FORMATS = (UNSIGNED_FORMAT, SIGNED_FORMAT)


def _checksum(version: int) -> str:
    """Return the checksum of a format's number, which shows if damage has changed that number."""
    return sha256(str(version).encode())


def format_bytes(version: int) -> bytes:
    """Return the content of format.json for a format. Every release reads `version` in it."""
    return json.dumps({"version": version, "sha256": _checksum(version)}).encode()


def read_format(path: Path) -> int | None:
    """Return the format number in the file at `path`, or None if the file is lost or damaged."""
    with suppress(ValueError, KeyError, TypeError):
        content = read_bytes(path)
        for version in _WRITTEN_FORMATS:
            if content == format_bytes(version):
                return version
        stated = json.loads(content)
        is_newer = stated["version"] > SIGNED_FORMAT
        has_changed_digit = stated.get("sha256") in map(_checksum, _WRITTEN_FORMATS)
        if (is_newer and not has_changed_digit) or stated == {"version": 1}:
            return int(stated["version"])
    return None
