"""A unit is one basis, fund or other analysis in one data year. It is stored and revised as one."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import pandas as pd

from longevity.assets.framework.declared_reads import note_read
from longevity.assets.framework.step import Step
from longevity.resources.compute import Compute
from longevity.resources.settings.root import Settings
from longevity.warehouse.records import Finding, Manifest, Revision, SourceFile, checksum
from longevity.warehouse.schema import Table
from longevity.warehouse.store.catalog import UNDATED_KINDS

_U = TypeVar("_U", bound="Unit")


class Host:
    """All that a unit can reach outside itself: the graph, compute, and its own stored tables.

    It cannot write, plan or open a file, and it reports each read to the step that is running.
    """

    def __init__(
        self,
        graph: "Graph",
        compute: Compute,
        read_table: Callable[["Unit", Table, str | None], pd.DataFrame],
    ) -> None:
        self.graph, self.compute, self._read_table = graph, compute, read_table

    def read(self, unit: "Unit", table: Table, handed: str | None = None) -> pd.DataFrame:
        """Read one of the unit's tables, if the running step has declared it."""
        unit._note(table)
        return self._read_table(unit, table, handed)


@dataclass
class UnitInputs:
    """All that a unit's results depend on, gathered piece by piece while it is planned.

    `inputs` are the frames that it takes from the input units in `read_from`. It keeps its own
    copy, so a new file revises it only if those frames change. `read_with` says how an input's
    files were read, and is no part of the fingerprint. `verify --recompute` uses a population's.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, pd.DataFrame] = field(default_factory=dict)
    upstream: list["Unit"] = field(default_factory=list)
    read_from: list["Unit"] = field(default_factory=list)
    sources: list[SourceFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    synthetic: bool = False
    read_with: dict[str, Any] = field(default_factory=dict)

    def record_source(self, unit: "Unit") -> None:
        """Record that data were taken from an input unit, and so from that unit's files."""
        self.read_from.append(unit)
        self.sources += unit.sources
        self.synthetic |= unit.synthetic


class Unit:
    """One basis, fund or other analysis in one data year, with its settings and inputs.

    A step is given a unit. Every table that the step reads through it is checked against the step's
    `deps`. `kind` and `variant` are stored, so neither may be renamed.
    """

    kind: ClassVar[str]
    variant: ClassVar[str]
    # The settings section that defines units of this class, and the column that holds their name.
    section: ClassVar[str]
    name_column: ClassVar[str]
    # `plan(planner, name, year)` gathers the unit's inputs and returns the unit, without computing
    # anything heavy. It returns None if the unit has no such data year.
    plan: ClassVar[Callable[..., "Unit | None"]]
    # `last_year(planner, name)` returns the newest data year of a basis.
    last_year: ClassVar[Callable[..., int]]
    # Whether it joins an update of other bases when one of their units names it in `built_on`.
    supports_others: ClassVar[bool] = False
    # Findings on how the settings are written. They are no part of its revision.
    advice: tuple[Finding, ...] = ()
    # The unit's revision, which is set once the unit has been planned or loaded.
    id: Revision

    def __init_subclass__(cls) -> None:
        if any(isinstance(attribute, cached_property) for attribute in vars(cls).values()):
            raise TypeError(f"{cls.__name__}: use `tracked_property`, which counts what was read.")

    def __init__(self, host: Host, name: str, data_year: int, unit_inputs: UnitInputs) -> None:
        self._host = host
        self.name = name
        self.data_year = data_year
        self.settings = unit_inputs.settings
        self.read_with = unit_inputs.read_with
        self.upstream = tuple(unit_inputs.upstream)
        self.read_from = tuple(dict.fromkeys(unit_inputs.read_from))
        self.sources = tuple(dict.fromkeys(unit_inputs.sources))
        self.notes = tuple(dict.fromkeys(unit_inputs.notes))
        self.synthetic: bool = unit_inputs.synthetic or any(
            unit.synthetic for unit in self.upstream
        )
        self.checksums: Mapping[str, str] = {n: checksum(f) for n, f in unit_inputs.inputs.items()}
        self._read_input: Callable[[str], pd.DataFrame] = unit_inputs.inputs.__getitem__
        # The versions of its steps when it was stored. It is None for a unit that is planned.
        self.stored_version: Mapping[str, str] | None = None

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        """Return the names of the units of this class that the settings ask for."""
        return list(getattr(settings, cls.section))

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        """Return the bases whose update includes this unit: by default, the one of its name."""
        return [name]

    @classmethod
    def built_on(cls, settings: Settings, name: str, year: int) -> set[tuple[str, str]]:
        """Return the section and name of each unit that this one needs, perhaps of another basis.

        A simulation, for example, needs all its bases, even if only one of them is being updated.
        """
        return set()

    def advised(self, findings: Iterable[Finding]) -> tuple[Finding, ...]:
        """Return the findings, with each one replaced that `advice` has for the same check."""
        advice = {finding.check: finding for finding in self.advice}
        return tuple(advice.get(finding.check, finding) for finding in findings)

    def preflight(self) -> None:
        """Raise InputError if the work cannot be done here. Called before any of it starts."""

    def __str__(self) -> str:
        return f"{self.kind} {self.name}, data year {self.data_year}"

    @property
    def place(self) -> str:
        """The unit's section of the settings and its data year, for an error message."""
        return f"longevity.toml: [{self.section}.{self.name}], data year {self.data_year}"

    @property
    def labels(self) -> Mapping[str, Any]:
        """The columns that identify this unit in its tables, with their values."""
        return {self.name_column: self.name, "data_year": self.data_year}

    @property
    def compute(self) -> Compute:
        """How work is done, such as on which cluster. It never changes a result."""
        return self._host.compute

    @property
    def steps(self) -> list[Step]:
        """The steps that compute this unit's tables, in the order in which they run."""
        return self._host.graph.steps_of(type(self))

    @property
    def inputs(self) -> Mapping[str, pd.DataFrame]:
        """The unit's input frames by name. Taking one counts as reading the asset behind it."""
        return _Inputs(self)

    def upstream_of(self, cls: type[_U]) -> list[_U]:
        """Return the units of one class that this unit is built on."""
        return [unit for unit in self.upstream if isinstance(unit, cls)]

    def table(self, table: Table, handed: str | None = None) -> pd.DataFrame:
        """Read one of this unit's stored tables, or the frame `handed` that its step stored."""
        return self._host.read(self, table, handed)

    def _note(self, table: Table) -> None:
        """Report to the running step that it reads `table` in this unit's data year."""
        note_read(table, None if self.kind in UNDATED_KINDS else self.data_year)

    def _origin(self, name: str) -> Table:
        """Return the asset that supplied an input such as `curve` or `before.cells_1`."""
        return self._host.graph.origins[re.sub(r".*\.|_\d+$", "", name)]


class InputUnit(Unit):
    """A unit that holds what was read from a file or download.

    Its `plan` does the reading, which the planner calls when the unit's first step starts. All
    other steps use what was read then. It always follows its source, even where nothing is being
    restated.
    """

    # The asset on which its users depend, and their names for the frames that they take.
    asset: ClassVar[Table]
    supplies: ClassVar[tuple[str, ...]] = ()
    # The inputs that hold personal data. Only their checksums are stored.
    private_inputs: ClassVar[tuple[str, ...]] = ()
    # `still_needed(planner, name, year)` tells whether it is needed although no chosen basis
    # names it.
    still_needed: ClassVar[Callable[..., bool]] = staticmethod(lambda *_: False)
    # `is_passed_over(planner, name, year)` tells whether this update can leave it unread.
    is_passed_over: ClassVar[Callable[..., bool]] = staticmethod(lambda *_: False)

    @classmethod
    def request(cls, settings: Settings, name: str) -> object:
        """Return the settings that decide what is read. Once they change, it is read again."""
        return getattr(settings, cls.section)[name]

    def take(self, name: str) -> pd.DataFrame:
        """Return an input frame for another unit to use, which counts as reading `asset`."""
        self._note(self.asset)
        return self._read_input(name)

    def _origin(self, name: str) -> Table:
        return self.steps[0].tables[0]


@dataclass(frozen=True, eq=False)
class _Inputs(Mapping[str, pd.DataFrame]):
    """A unit's input frames by name, which reports each read to the running step."""

    unit: Unit

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise KeyError(name)
        self.unit._note(self.unit._origin(name))
        return self.unit._read_input(name)

    def __contains__(self, name: object) -> bool:
        return name in self.unit.checksums

    def __iter__(self) -> Iterator[str]:
        return iter(self.unit.checksums)

    def __len__(self) -> int:
        return len(self.unit.checksums)


@dataclass(frozen=True)
class Graph:
    """The classes of unit and the steps, each after those that it rests on."""

    kinds: tuple[type[Unit], ...]
    steps: tuple[Step, ...]

    def steps_of(self, cls: type[Unit]) -> list[Step]:
        """Return the steps that serve a class of unit, in the order in which they run."""
        return [step for step in self.steps if issubclass(cls, step.serves)]

    def maker(self, table: Table) -> Step:
        """Return the step that computes a table."""
        return next(step for step in self.steps if any(table is made for made in step.tables))

    def is_todays_method(self, manifest: Manifest) -> bool:
        """Whether a stored unit's steps, and any fit that it carries, have today's versions.

        A step that was added since then gives the unit more tables, and leaves its method the same.
        """
        today = {step.name: step.version for step in self.steps}
        cls = next((cls for cls in self.kinds if cls.variant == manifest.variant), None)
        carried = (
            setting for setting in manifest.settings.values() if isinstance(setting, Mapping)
        )
        return (
            cls is not None
            and manifest.method_version.items() <= {(s.name, s.version) for s in self.steps_of(cls)}
            and all(
                setting.get("method_version", {}).items() <= today.items() for setting in carried
            )
        )

    @cached_property
    def origins(self) -> Mapping[str, Table]:
        """The asset that supplies each input frame, by the frame's name."""
        inputs = (cls for cls in self.kinds if issubclass(cls, InputUnit))
        return {name: cls.asset for cls in inputs for name in cls.supplies}
