"""Computing a stored revision again from the store alone, and comparing."""

import math

from longevity.assets.framework.keeper import Keeper
from longevity.assets.framework.twins import TOLERANCE, differing_tables
from longevity.assets.framework.unit import Graph, InputUnit
from longevity.errors import InputError
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Revision, checksum
from longevity.warehouse.store import Store


def why_unprovable(graph: Graph, store: Store, revision: Revision) -> str | None:
    manifest = store.manifest(revision)
    if not graph.is_todays_method(store.confirmation(revision) or manifest):
        return "it was computed by an older method"
    cls = next(cls for cls in graph.kinds if cls.variant == manifest.variant)
    if issubclass(cls, InputUnit) and cls.private_inputs:
        return "only the checksum of its input is kept"
    return None


def differences(graph: Graph, store: Store, revision: Revision) -> list[str]:
    """What today's code does not give again: tables, inputs, headline figures or checks."""
    manifest = store.manifest(revision)
    found = [
        f"input.{name}"
        for name, recorded in manifest.checksums.items()
        if checksum(store.read_input(revision, name)) != recorded
    ]
    try:
        again = Keeper(graph, store).recomputed(revision)
    except DamagedError:
        raise
    except InputError as error:
        return [*found, f"every table, as it cannot be computed ({error})"]
    found += differing_tables(store, revision, manifest, again)
    steps = (store.confirmation(revision) or manifest).method_version
    records = [record for step in steps if (record := again.read_step(revision, step))]
    figures = {each.label: each.value for record in records for each in record.headlines}
    if not all(
        _close(figures.get(each.label, each.value), each.value) for each in manifest.headlines
    ):
        found.append("the headline figures")
    passed = {each.check for each in manifest.findings if each.passed}
    findings = (each for record in records for each in record.findings)
    if any(f.check in passed and not f.passed and f.severity == "error" for f in findings):
        found.append("the checks")
    return found


def _close(new: float, old: float) -> bool:
    both_missing = math.isnan(new) and math.isnan(old)
    return both_missing or math.isclose(new, old, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
