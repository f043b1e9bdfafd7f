"""A unit is one basis, fund or other analysis in one data year: stored and revised whole."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd

from longevity.assets.step import Step, all_steps
from longevity.errors import require
from longevity.resources.settings.root import Settings
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import Manifest, Revision, SourceFile, checksum, fingerprint
from longevity.warehouse.schema import Table
from longevity.warehouse.store import Store
from longevity.warehouse.tables.provenance import CHECKS

if TYPE_CHECKING:
    from longevity.assets.planner import Planner

_U = TypeVar("_U", bound="Unit")
_VARIANTS: dict[str, type["Unit"]] = {}


class Unit:
    """Everything that a result depends on: settings, tables of input cells, and upstream units.

    Steps see nothing else, so the revision covers all of it, and a stored unit can be loaded and
    built on as it was. A class that sets `variant` is planned in every update; it and `kind` are
    stored, so neither may be renamed.
    """

    kind: ClassVar[str]
    variant: ClassVar[str]
    # The settings section that defines units of this class, and the column that holds their name.
    section: ClassVar[str]
    name_column: ClassVar[str]
    # Inputs that hold personal data: only their checksums are stored.
    private_inputs: ClassVar[tuple[str, ...]] = ()
    # False for what always follows the newest release, even when nothing is being restated.
    keeps_its_year: ClassVar[bool] = True
    # Set by the planner, for how work is done (such as on which cluster), never for what it gives.
    workspace: Workspace

    def __init_subclass__(cls) -> None:
        if "variant" in vars(cls):
            _VARIANTS[cls.variant] = cls

    def __init__(
        self,
        store: Store,
        name: str,
        data_year: int,
        *,
        settings: Mapping[str, Any],
        inputs: Mapping[str, pd.DataFrame] | None = None,
        upstream: Sequence["Unit"] = (),
        sources: Iterable[SourceFile] = (),
        notes: Iterable[str] = (),
        synthetic: bool = False,
    ) -> None:
        self.store, self.name, self.data_year = store, name, data_year
        self.settings, self.inputs, self.upstream = settings, inputs or {}, tuple(upstream)
        self.sources, self.notes = tuple(dict.fromkeys(sources)), tuple(dict.fromkeys(notes))
        self.is_loaded = False
        self.synthetic: bool = synthetic or any(unit.synthetic for unit in upstream)

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        """The units of this class that the settings ask for."""
        return list(getattr(settings, cls.section))

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        """The bases whose update includes this unit."""
        raise NotImplementedError

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "Unit | None":
        """Gather the inputs, computing nothing heavy. None if the unit has no such data year."""
        raise NotImplementedError

    def preflight(self) -> None:
        """Raise InputError if the work cannot be done here. Called before any of it starts."""

    def __str__(self) -> str:
        return f"{self.kind} {self.name}, data year {self.data_year}"

    @property
    def place(self) -> str:
        return f"longevity.toml: [{self.section}.{self.name}], data year {self.data_year}"

    @property
    def labels(self) -> Mapping[str, Any]:
        return {self.name_column: self.name, "data_year": self.data_year}

    @property
    def steps(self) -> list[Step]:
        return [step for step in all_steps() if isinstance(self, step.serves)]

    @cached_property
    def checksums(self) -> Mapping[str, str]:
        return {name: checksum(frame) for name, frame in self.inputs.items()}

    @property
    def method_version(self) -> Mapping[str, str]:
        return {step.name: step.version for step in self.steps}

    @cached_property
    def id(self) -> Revision:
        upstream = [unit.id.revision for unit in self.upstream]
        used = [self.variant, self.data_year, self.settings, self.checksums, upstream]
        revision = fingerprint([*used, self.method_version])
        return Revision(self.kind, self.name, self.data_year, revision)

    def upstream_of(self, cls: type[_U]) -> list[_U]:
        return [unit for unit in self.upstream if isinstance(unit, cls)]

    def table(self, table: Table) -> pd.DataFrame:
        """One of this unit's tables. If a run has left out the step for it, that is done first."""
        record = next(step for step in all_steps() if table in step.tables).run(self)
        require(
            table.name in record.rows,
            f"{self} was stored by a release without {table.name}. "
            f"Restate it: longevity run --year {self.data_year}",
        )
        return self.store.read_table(self.id, table)

    def seal(self) -> None:
        """Store the inputs, checks and manifest of a unit whose steps are all done."""
        if self.store.has_manifest(self.id):
            return
        records = [step.stored(self) for step in self.steps]
        findings = tuple(finding for record in records for finding in record.findings)
        for name in self.inputs.keys() - set(self.private_inputs):
            self.store.write_input(self.id, name, self.inputs[name])
        checks = pd.DataFrame([vars(finding) for finding in findings])
        checks = checks.rename(columns={"check": "check_name"})
        self.store.write_table(
            self.id, CHECKS, checks.assign(kind=self.kind, name=self.name, data_year=self.data_year)
        )
        sound = all(finding.passed or finding.severity != "error" for finding in findings)
        filled = [name for record in records for name, rows in record.rows.items() if rows]
        self.store.write_manifest(
            Manifest(
                id=self.id,
                variant=self.variant,
                created_at=datetime.now(UTC).isoformat(timespec="microseconds"),
                package_version=version("longevity-pipeline"),
                method_version=self.method_version,
                settings=self.settings,
                checksums=self.checksums,
                upstream=tuple(unit.id for unit in self.upstream),
                sources=self.sources,
                notes=self.notes,
                synthetic=self.synthetic,
                sound=sound and all(self.store.manifest(u.id).sound for u in self.upstream),
                tables=(*filled, CHECKS.name),
                findings=findings,
                headlines=tuple(headline for record in records for headline in record.headlines),
            )
        )


@dataclass
class Ingredients:
    """What goes into a unit, gathered piece by piece: `Unit(store, name, year, **vars(this))`."""

    settings: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, pd.DataFrame] = field(default_factory=dict)
    upstream: list[Unit] = field(default_factory=list)
    sources: list[SourceFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    synthetic: bool = False


class _StoredInputs(Mapping[str, pd.DataFrame]):
    def __init__(self, store: Store, unit: Revision, names: Iterable[str]) -> None:
        self._store, self._unit, self._names = store, unit, list(names)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        return self._store.read_input(self._unit, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def unit_classes() -> list[type[Unit]]:
    """The classes that are planned, in the order of their last step."""
    steps = all_steps()

    def position(cls: type[Unit]) -> int:
        return max((i for i, step in enumerate(steps) if issubclass(cls, step.serves)), default=0)

    return sorted(_VARIANTS.values(), key=position)


def load_unit(store: Store, revision: Revision) -> Unit:
    """A stored unit, as it was when it was computed."""
    manifest = store.manifest(revision)
    cls = next(cls for cls in unit_classes() if cls.variant == manifest.variant)
    kept = [name for name in manifest.checksums if name not in cls.private_inputs]
    unit = cls(
        store,
        revision.name,
        revision.data_year,
        settings=manifest.settings,
        inputs=_StoredInputs(store, revision, kept),
        upstream=[load_unit(store, upstream) for upstream in manifest.upstream],
        sources=manifest.sources,
        notes=manifest.notes,
        synthetic=manifest.synthetic,
    )
    unit.id, unit.checksums, unit.is_loaded = revision, manifest.checksums, True
    return unit
