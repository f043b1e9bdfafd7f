"""[contracts.NAME]"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from longevity.contracts.rules import (
    EVERYONE,
    PENSIONERS,
    SCALES,
    AgeScale,
    ContractKind,
    ContractRules,
)
from longevity.contracts.spreading import Spread
from longevity.errors import require, require_range
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.section import Section

# Each year of a chain rests on all those before it, and Dagster follows fewer than 100.
LONGEST_CHAIN = 100


@dataclass(frozen=True, kw_only=True)
class StatusSettings(Section):
    """A status that is left out keeps its default."""

    retired: float | None = None
    active: float | None = None

    def scale(self, default: AgeScale) -> AgeScale:
        return AgeScale(
            default.retired if self.retired is None else self.retired,
            default.active if self.active is None else self.active,
        )


@dataclass(frozen=True, kw_only=True)
class ReserveShareSettings(Section):
    micro: float = 0.0
    macro: float = 0.0


@dataclass(frozen=True, kw_only=True)
class SpreadSettings(Spread, Section):
    pass


# By status, one figure for all, or a file by age.
Scale = StatusSettings | float | str


@dataclass(frozen=True, kw_only=True)
class ContractTerms(Section):
    """The part of a contract's settings that its results depend on, once its files are read."""

    fund: str
    kind: ContractKind = "solidarity"
    reserve: float = 0.0
    first_year: int | None = None
    male_share: float = 0.5
    protection: Scale = field(default_factory=StatusSettings)
    micro_weights: Scale = field(default_factory=StatusSettings)
    macro_weights: Scale = field(default_factory=StatusSettings)
    reserve_share: ReserveShareSettings = field(default_factory=ReserveShareSettings)
    spread: SpreadSettings | None = None
    compulsory: bool = False
    death_before_retirement: Literal["releases-capital", "pays-partner"] = "releases-capital"

    def __post_init__(self) -> None:
        require_range("first_year", self.first_year, 1800, 2999)
        self.rules({}).check_reserve(self.reserve)

    @property
    def files(self) -> dict[str, str]:
        return {name: file for name in SCALES if isinstance(file := getattr(self, name), str)}

    def rules(self, read: Mapping[str, AgeScale]) -> ContractRules:
        """`read` holds what the `files` say. Without it, they count as at their defaults."""
        defaults = PENSIONERS, EVERYONE, ContractRules(kind=self.kind).macro_sharing
        scales = {}
        for name, default in zip(SCALES, defaults, strict=True):
            given = getattr(self, name)
            if isinstance(given, StatusSettings):
                scales[name] = given.scale(default)
            else:
                scales[name] = (
                    read.get(name, default) if name in self.files else AgeScale(given, given)
                )
        return ContractRules(
            kind=self.kind,
            male_share=self.male_share,
            protection=scales["protection"],
            micro_weights=scales["micro_weights"],
            macro_weights=scales["macro_weights"],
            micro_to_reserve=self.reserve_share.micro,
            macro_to_reserve=self.reserve_share.macro,
            spread=self.spread,
            compulsory=self.compulsory,
            partner_cover_from_capital=self.death_before_retirement == "pays-partner",
        )

    def carries_into(self, year: int) -> bool:
        """Whether this data year opens with what the one before has left."""
        return self.first_year is not None and year > self.first_year

    def opened_in(self, year: int) -> int:
        """The data year that `reserve` opens, for the contract in `year`."""
        return min(self.first_year or year, year)


@dataclass(frozen=True, kw_only=True)
class ContractSettings(ContractTerms, FileFormat):
    def __post_init__(self) -> None:
        super().__post_init__()
        for key in self.format_keys_given():
            require(self.files, f"{key} is for a file of protection or weights by age. Remove it.")
