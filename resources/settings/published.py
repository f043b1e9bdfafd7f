"""Top-level sections for bases of either kind."""

from dataclasses import dataclass

from longevity.resources.settings.bases import BasisSettings


@dataclass(frozen=True, kw_only=True)
class BasisSections:
    bases: dict[str, BasisSettings]
