"""[bases.NAME] for a fitted model, and [shocks]."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from longevity.basis import Basis
from longevity.errors import require
from longevity.resources.settings.section import Section, check_reference

if TYPE_CHECKING:
    from longevity.resources.settings.root import Settings


@dataclass(frozen=True, kw_only=True)
class BasisSettings(Basis, Section):
    population: str

    def check(self, settings: "Settings") -> None:
        check_reference("population", self.population, settings.populations)

    @property
    def populations(self) -> tuple[str, ...]:
        return (self.population,)

    @property
    def method(self) -> Basis:
        return Basis(**{field.name: getattr(self, field.name) for field in fields(Basis)})


@dataclass(frozen=True, kw_only=True)
class ShockSettings(Section):
    confidence: float = 0.95

    def __post_init__(self) -> None:
        require(0 < self.confidence < 1, "confidence must be between 0 and 1, such as 0.95.")
