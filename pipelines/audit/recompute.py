"""This module computes a stored revision again from the store alone, and compares the results."""

import math
from contextlib import suppress

from longevity.assets.framework.runner import Runner
from longevity.assets.framework.unit import Graph, InputUnit
from longevity.assets.integrity.equivalence import TOLERANCE, differing_tables
from longevity.errors import InputError
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Manifest, Revision, StepRecord, checksum
from longevity.warehouse.store.revisions import Store
from longevity.warehouse.tables.provenance import CHECKS


def why_unprovable(graph: Graph, store: Store, revision: Revision) -> str | None:
    """Return the reason why a revision cannot be recomputed, or None if it can be."""
    manifest = store.manifest(revision)
    if not graph.is_todays_method(store.confirmation(revision) or manifest):
        return "it was computed by an older method"
    cls = next(cls for cls in graph.kinds if cls.variant == manifest.variant)
    if issubclass(cls, InputUnit) and cls.private_inputs:
        return "only the checksum of its input is kept"
    return None


def differences(graph: Graph, store: Store, revision: Revision) -> list[str]:
    """Recompute a revision, and name the tables, inputs, figures and checks that differ.

    An empty list means that today's code gives the stored revision again.
    """
    manifest = store.manifest(revision)
    differing = [
        f"input.{name}"
        for name, recorded in manifest.checksums.items()
        if checksum(store.read_input(revision, name)) != recorded
    ]
    try:
        again = Runner(graph, store).recompute(revision)
    except DamagedError:
        raise
    except InputError as error:
        return [*differing, f"every table, as it cannot be computed ({error})"]
    differing += differing_tables(store, revision, manifest, again)
    steps = (store.confirmation(revision) or manifest).method_version
    records = [record for step in steps if (record := again.read_step(revision, step))]
    # An earlier release may have had fewer tables and checks, and other labels. A confirmation
    # under the revision's own name only renews advice or unused columns, so it excuses nothing.
    has_other_fingerprint = store.confirmed_as(revision) not in (None, revision.revision)
    exact = not (has_other_fingerprint or store.inventory(revision).inherited)
    filled_tables = {name for record in records for name, rows in record.rows.items() if rows}
    stored_tables = {name for name in manifest.tables if f"{name}.parquet" in store.files(revision)}
    differing += sorted({*manifest.tables, *(filled_tables if exact else ())} - stored_tables)
    if not _same_headlines(manifest, records, exact=exact):
        differing.append("the headline figures")
    if not (_same_checks(manifest, records, exact=exact) and _checks_are_shown(store, revision)):
        differing.append("the checks")
    if manifest.sound and not _may_be_sound(store, manifest):
        differing.append("a sound result")
    return differing


def _same_headlines(manifest: Manifest, records: list[StepRecord], *, exact: bool) -> bool:
    """Return whether the recomputed `records` give each of the manifest's headline figures.

    Unless `exact` is set, a stored headline whose label no longer exists is passed over.
    """
    today = [headline for record in records for headline in record.headlines]
    labels = {headline.label for headline in today}
    return all(
        any(new.label == old.label and _close(new.value, old.value) for new in today)
        for old in manifest.headlines
        if exact or old.label in labels
    )


def _same_checks(manifest: Manifest, records: list[StepRecord], *, exact: bool) -> bool:
    """Return whether every error check that fails today is stored as a failed error check.

    Unless `exact` is set, a check that the manifest does not have is passed over.
    """
    known = {finding.check for finding in manifest.findings}
    failed = {finding.check for finding in manifest.findings if not finding.passed}
    error_checks = {finding.check for finding in manifest.findings if finding.severity == "error"}
    return all(
        finding.check in failed & error_checks
        for record in records
        for finding in record.findings
        if not finding.passed and finding.severity == "error" and (exact or finding.check in known)
    )


def _checks_are_shown(store: Store, revision: Revision) -> bool:
    """Return whether the stored table of checks, which gets published, matches the manifest."""
    shown = store.read_table(revision, CHECKS)
    rows = CHECKS.checked(store.first_manifest(revision).check_rows()).to_pandas()
    return bool(shown.to_dict("list") == rows.reindex(columns=shown.columns).to_dict("list"))


def _may_be_sound(store: Store, manifest: Manifest) -> bool:
    """Return whether the unit's checks, its inputs' checks and its upstream units are sound."""
    findings = list(manifest.findings)
    for revision in manifest.read_from:
        # The unit has its own copy of the rows, so it can be recomputed without that input.
        with suppress(DamagedError):
            findings += store.first_manifest(revision).findings
    combined = StepRecord({}, tuple(findings), ())
    return combined.sound and all(store.manifest(revision).sound for revision in manifest.upstream)


def _close(new: float, old: float) -> bool:
    """Return whether two figures agree within TOLERANCE, or are both NaN."""
    both_missing = math.isnan(new) and math.isnan(old)
    return both_missing or math.isclose(new, old, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
