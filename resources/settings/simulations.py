"""[compute] and [simulations.NAME]"""

import re
from dataclasses import dataclass, field

from longevity.errors import require
from longevity.resources.settings.section import Section

_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})")


@dataclass(frozen=True, kw_only=True)
class ComputeSettings(Section):
    """Where simulations run. It changes no result, so it is part of no revision."""

    scheduler: str | None = None
    timeout_seconds: float | None = None
    cores: int | None = None

    def __post_init__(self) -> None:
        if self.scheduler is None:
            require(self.timeout_seconds is None, "timeout_seconds needs a scheduler.")
            require(self.cores is None or 1 <= self.cores <= 1024, "cores must be from 1 to 1024.")
            return
        # The value is not repeated, as a mistaken one may hold a password.
        address = _ADDRESS.fullmatch(self.scheduler)
        require(
            address and 0 < int(address["port"]) < 2**16,
            'scheduler must be an address such as "tcp://host:8786" or "tls://host:8786".',
        )
        require(self.cores is None, "give scheduler or cores, not both.")
        require(
            self.timeout_seconds is None or 0 < self.timeout_seconds <= 3600,
            "timeout_seconds must be above 0 and at most 3600.",
        )


@dataclass(frozen=True, kw_only=True)
class SimulationSections:
    compute: ComputeSettings = field(default_factory=ComputeSettings)
