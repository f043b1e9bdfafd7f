"""[populations.NAME]"""

from dataclasses import dataclass
from typing import Literal

from longevity.errors import require
from longevity.resources.settings.section import Section
from longevity.synthetic import LAST_YEAR, LEVEL_YEAR, Profile


@dataclass(frozen=True, kw_only=True)
class PopulationSettings(Section):
    source: Literal["hmd", "demo"]
    path: str | None = None
    profile: Profile = "dutch-like"
    seed: int = 1
    last_year: int | None = None

    def __post_init__(self) -> None:
        require(
            self.source != "hmd" or self.path, "'path' is missing. Add the folder of HMD files."
        )
        require(self.seed >= 0, "seed must be 0 or more.")
        require(
            self.source != "demo" or LEVEL_YEAR - 40 <= (self.last_year or LAST_YEAR) <= 2100,
            f"a demo population's last_year must be from {LEVEL_YEAR - 40} to 2100.",
        )
