"""[backtest]: the section's presence switches it on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from longevity.diagnostics.backtest import Backtest
from longevity.errors import require
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.section import Section, check_reference

if TYPE_CHECKING:
    from longevity.resources.settings.root import Settings


@dataclass(frozen=True, kw_only=True)
class BacktestSettings(Backtest, Section):
    bases: tuple[str, ...] | None = None

    def check(self, settings: "Settings") -> None:
        for name in self.bases or ():
            check_reference("basis", name, settings.bases)
            require(
                isinstance(settings.bases[name], BasisSettings),
                f"'{name}' is a published table, which cannot be refitted. Take it out of `bases`.",
            )
        require(self.tested(settings), "there is no fitted basis to test. Name one in `bases`.")

    def tested(self, settings: "Settings") -> list[str]:
        fitted = (name for name, each in settings.bases.items() if isinstance(each, BasisSettings))
        return [name for name in fitted if self.bases is None or name in self.bases]
