"""Refusing an update that would change a signed year, and saying what it would change."""

import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from longevity.assets.framework.unit import Unit
from longevity.assets.integrity.equivalence import same_inputs, same_settings
from longevity.errors import InputError
from longevity.resources.settings.section import Stated
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Manifest, Revision
from longevity.warehouse.store.catalog import UNDATED_KINDS, Catalog
from longevity.warehouse.store.revisions import Store
from longevity.warehouse.store.signatures import Signature, StoreAsSigned, read_signatures

# A message gives at most this many differences for one unit, and for at most this many units.
MAX_DIFFERENCES = 3
MAX_UNITS = 8


class SignedYearError(InputError):
    """An update would change a signed year, and has not been told to restate it."""


def _locked_years(store: Store) -> dict[int, Signature]:
    """Return the latest signature of each data year that may not change without `--restate`."""
    signatures = read_signatures(store)
    catalog = store.catalog() if signatures else Catalog()
    return {s.data_year: s for s in signatures if s.locks(catalog)}


def _with_signed_revisions(catalog: Catalog, signed: Mapping[int, Signature]) -> Catalog:
    """Return a copy of the catalog in which every signed revision is current.

    After a repair, the catalog itself may not say which revision of a signed unit is current.
    """
    return catalog.with_current(
        revision
        for year, signature in signed.items()
        for revision in signature.catalog.of_year(year)
    )


def _would_replace(revision: Revision, signed: Mapping[int, Signature]) -> bool:
    """Return whether making the revision current would alter one of the `signed` years."""
    if revision.kind in UNDATED_KINDS or revision.data_year not in signed:
        return False
    return revision not in signed[revision.data_year].catalog.current


def refuse_changes(store: Store, revisions: Collection[Revision]) -> None:
    """Raise SignedYearError if committing these finished revisions would change a signed year."""
    if signed := _locked_years(store):
        changed = [revision for revision in revisions if _would_replace(revision, signed)]
        _refuse(store, signed, [store.manifest(revision) for revision in changed])


def refuse_certain_changes(
    store: Store, units: Collection[Unit], describe: Callable[[Unit], Manifest]
) -> None:
    """Raise SignedYearError if planned units will change a signed year, whatever they compute.

    A unit passes if only its fingerprint is new, and its settings and inputs are the stored ones.
    That happens after an upgrade, and computing it may give the stored revision again. `describe`
    gives a planned unit's manifest.
    """
    if not (signed := _locked_years(store)):
        return
    catalog = _with_signed_revisions(store.catalog(), signed)

    @cache
    def is_certain(unit: Unit) -> bool:
        if unit.id in catalog.current:
            return False
        current = catalog.find(unit.kind, unit.name, unit.data_year)
        if current is None or unit.id in catalog.stored:
            return True
        stored = store.manifest(current)
        return not same_inputs(replace(describe(unit), upstream=stored.upstream), stored) or any(
            above.id not in stored.upstream and (above.id in catalog.stored or is_certain(above))
            for above in unit.upstream
        )

    candidates = (unit for unit in units if _would_replace(unit.id, signed))
    _refuse(store, signed, [describe(unit) for unit in candidates if is_certain(unit)])


def _refuse(store: Store, signed: Mapping[int, Signature], changed: list[Manifest]) -> None:
    """Raise SignedYearError if any unit has `changed`, and describe those of the earliest year."""
    if not changed:
        return
    year = min(manifest.id.data_year for manifest in changed)
    of_year = [new for new in changed if new.id.data_year == year]
    changes = describe_changes(StoreAsSigned(store, signed[year]), of_year)
    raise SignedYearError(
        f"data year {year} was {signed[year]}, and this run would change it. {' '.join(changes)} "
        "The signed year has been left as it was. To change it, run again with --restate, or in "
        "the UI set restate_signed: true for the resource planner. The signed figures then stay "
        "in the history."
    )


def describe_changes(store: Store, changed: Sequence[Manifest]) -> list[str]:
    """Return sentences that say how the `changed` units differ from their current revisions."""
    sentences = [_what_would_change(store, manifest) for manifest in changed[:MAX_UNITS]]
    if len(changed) > MAX_UNITS:
        sentences.append(f"{len(changed) - MAX_UNITS} more results would change.")
    return sentences


def _what_would_change(store: Store, new: Manifest) -> str:
    """Return a sentence that says how a unit would differ from its current revision."""
    subject = f"{new.id.kind.capitalize()} {new.id.name}"
    current = store.catalog().find(new.id.kind, new.id.name, new.id.data_year)
    if current is None:
        return f"{subject} would be added."
    differences = []
    with suppress(DamagedError):
        differences = list(_differences(new, store.manifest(current)))
    if not differences:
        return f"{subject} would be replaced."
    shown = differences[:MAX_DIFFERENCES]
    if len(differences) > MAX_DIFFERENCES:
        shown.append(f"there are {len(differences) - MAX_DIFFERENCES} more differences")
    return f"{subject}: {'; '.join(shown)}."


def _differences(new: Manifest, old: Manifest) -> Iterator[str]:
    """Yield the differences in settings, inputs, figures, upstream results and method."""
    yield from _changed_settings(new.settings, old.settings)
    inputs = sorted(new.checksums.keys() | old.checksums.keys())
    changed = (name for name in inputs if new.checksums.get(name) != old.checksums.get(name))
    for subject in dict.fromkeys(map(_input_in_words, changed)):
        yield f"there is a change in {subject}"
    old_figures = {headline.label: headline.text for headline in old.headlines}
    for headline in new.headlines:
        if (before := old_figures.get(headline.label, headline.text)) != headline.text:
            yield f"'{headline.label}' goes from {before} to {headline.text}"
    for above in new.upstream:
        if above not in old.upstream:
            yield f"it rests on another revision of {above.kind} {above.name} {above.data_year}"
    if new.method_version != old.method_version:
        yield "this release computes it by another method"


def _input_in_words(name: str) -> str:
    """Name a stored input, such as `members` or `old_method.cells_1`, for a message."""
    plain = re.sub(r".*\.|_\d+$", "", name)
    if plain in ("cells", "reference"):
        return "the deaths and exposures"
    return f"its {plain.replace('_', ' ')}"


def _changed_settings(new: Any, old: Any, key: str = "") -> Iterator[str]:
    """Yield a phrase for each setting that differs, under its dotted key."""
    if isinstance(new, Mapping) and isinstance(old, Mapping):
        if not same_settings(new, old):
            # A setting that the stored release lacked is no change while it is at its default.
            defaults = new.defaults if isinstance(new, Stated) else ()
            for name in dict.fromkeys([*old, *(name for name in new if name not in defaults)]):
                dotted = f"{key}.{name}" if key else name
                yield from _changed_settings(new.get(name), old.get(name), dotted)
    elif isinstance(new, Mapping) or isinstance(old, Mapping):
        yield f"{key} is {'removed' if new is None else 'set'}"
    elif not same_settings(new, old):
        before, after = ("unset" if value is None else json.dumps(value) for value in (old, new))
        yield f"{key} goes from {before} to {after}"
