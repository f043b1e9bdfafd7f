"""[funds.NAME]"""

from dataclasses import dataclass, field
from typing import Literal

from longevity.errors import require, require_range
from longevity.resources.settings.files import FileFormat, Files, files_by_year
from longevity.resources.settings.partners import PartnerSettings
from longevity.resources.settings.section import Accepting, Section
from longevity.types import Sex


@dataclass(frozen=True, kw_only=True)
class SharingSettings(Section):
    """The part of a fund's settings that its results depend on, once its members are read."""

    basis: str
    pool_from_age: int | None = None
    spread_years: int = 1

    def __post_init__(self) -> None:
        require_range("spread_years", self.spread_years, 1, 50)
        require((self.pool_from_age or 0) >= 0, "pool_from_age must be 0 or more.")


@dataclass(frozen=True, kw_only=True)
class MembersFormat(FileFormat):
    """How a members file was saved, with the fund's own codes."""

    sex_codes: dict[str, Sex] = field(default_factory=dict, hash=False)
    status_codes: dict[str, Literal["active", "retired", "deceased"]] = field(
        default_factory=dict, hash=False
    )


@dataclass(frozen=True, kw_only=True)
class FundSettings(SharingSettings, MembersFormat, Accepting):
    members: Files | None = None
    benchmark: str | None = None
    partners: PartnerSettings | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        files_by_year("members", self.members)
        require(
            self.members is not None or self.benchmark is not None,
            "'members' is missing. Add it, or name a population as `benchmark`.",
        )
        require(None in (self.members, self.benchmark), "give members or benchmark, not both.")
        require(
            None in (self.partners, self.benchmark),
            "the benchmark fund has no partner pensions. Remove `partners`.",
        )
        for key in self.format_keys_given("sex_codes", "status_codes"):
            require(self.benchmark is None, f"the benchmark fund reads no file. Remove {key}.")

    @property
    def dated(self) -> dict[int, str]:
        return files_by_year("members", self.members)
