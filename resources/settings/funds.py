"""[funds.NAME]"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from longevity.errors import require
from longevity.resources.settings.section import Section, check_reference

if TYPE_CHECKING:
    from longevity.resources.settings.root import Settings


@dataclass(frozen=True, kw_only=True)
class SharingSettings(Section):
    """The part of a fund's settings that its results depend on, once its members are read."""

    basis: str
    pool_from_age: int | None = None
    spread_years: int = 1

    def __post_init__(self) -> None:
        require(1 <= self.spread_years <= 50, "spread_years must be from 1 to 50.")
        require((self.pool_from_age or 0) >= 0, "pool_from_age must be 0 or more.")

    def check(self, settings: "Settings") -> None:
        check_reference("basis", self.basis, settings.bases)


@dataclass(frozen=True, kw_only=True)
class FundSettings(SharingSettings):
    members: str
