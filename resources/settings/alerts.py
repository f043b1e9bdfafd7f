"""The section [alerts], which says where to tell people about scheduled updates."""

import re
from dataclasses import dataclass

from longevity.errors import require
from longevity.resources.settings.section import Section


@dataclass(frozen=True, kw_only=True)
class AlertSettings(Section):
    """This section tells people of a new year, a failure, or a result that needs attention.

    The section switches the alerts on, even if it is empty.

    Attributes:
        urls_from: This environment variable holds the Apprise addresses, separated by spaces. They
            stay out of this file because they may hold passwords.
    """

    urls_from: str = "LONGEVITY_ALERTS"

    def __post_init__(self) -> None:
        require(
            re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", self.urls_from),
            'urls_from must be the name of an environment variable, such as "LONGEVITY_ALERTS". '
            "Put the addresses in that variable, and not in this file.",
        )
