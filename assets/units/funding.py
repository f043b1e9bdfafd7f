"""The simulated analyses of a fund's funding and of a basis's lifetimes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from longevity.annuities import Valuation
from longevity.assets.units.base import Unit
from longevity.assets.units.fitted_basis import FittedBasisUnit
from longevity.assets.units.fund import FundUnit
from longevity.errors import InputError, located, require
from longevity.estimates import BestEstimate
from longevity.funding.results import require_liabilities
from longevity.funds.benefits import with_rights
from longevity.members import Members
from longevity.resources.compute import check_compute
from longevity.resources.settings.funding import FundingSettings, LifetimeSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.types import SEXES

if TYPE_CHECKING:
    from longevity.assets.planner import Planner

CHUNK_BYTES = 300e6


class FundingUnit(Unit):
    """Named after its fund."""

    kind = variant = section = "funding"
    name_column = "fund"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return FundUnit.bases(settings, name)

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "FundingUnit | None":
        fund = planner.unit(FundUnit, name, year)
        if fund is None:
            return None
        settings = {"funding": as_json(planner.settings.funding[name])}
        return cls(planner.store, name, year, settings=settings, upstream=[fund])

    def preflight(self) -> None:
        options, (low, high) = self.options, self.fund.basis.age_range
        require_liabilities(self.members)
        youngest = with_rights(self.members).youngest
        require(
            max(options.horizons) < high - youngest,
            f"the fund's last payment is in {high - youngest} years. Keep horizons below that.",
        )
        for name, hedge in options.hedges.items():
            with located(f"hedge {name}"):
                hedge.on(np.arange(low, high + 1), SEXES)
        check_compute(
            self.workspace,
            kept_bytes=options.paths * options.numbers_per_path * 8,
            chunk_bytes=CHUNK_BYTES,
            remedy="Lower paths, or list fewer horizons or sizes.",
        )

    @cached_property
    def options(self) -> FundingSettings:
        return from_json(FundingSettings, self.settings["funding"])

    @property
    def fund(self) -> FundUnit:
        return self.upstream_of(FundUnit)[0]

    @cached_property
    def members(self) -> Members:
        return self.fund.members(self.data_year + 1)

    @property
    def estimate(self) -> BestEstimate:
        if not isinstance(self.fund.basis, FittedBasisUnit):
            raise InputError("the stored fund rests on a table, not a model. Run this year again.")
        return self.fund.basis.estimate

    @property
    def valuation(self) -> Valuation:
        """The fund's, on the market model's own curve if the settings ask for that."""
        if curve := self.options.model_curve:
            return replace(self.fund.valuation, interest=self.options.market.curve(**vars(curve)))
        return self.fund.valuation


class LifetimesUnit(Unit):
    """Named after its basis."""

    kind = variant = section = "lifetimes"
    name_column = "basis"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [name]

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "LifetimesUnit | None":
        basis = planner.unit(FittedBasisUnit, name, year)
        if basis is None:
            return None
        settings = {"lifetimes": as_json(planner.settings.lifetimes[name])}
        return cls(planner.store, name, year, settings=settings, upstream=[basis])

    def preflight(self) -> None:
        options = self.options
        ages = options.ages_within(*self.basis.age_range)
        kept = options.paths * len(options.horizons) * len(ages) * 200
        check_compute(self.workspace, kept_bytes=kept, remedy="Lower paths.")

    @cached_property
    def options(self) -> LifetimeSettings:
        return from_json(LifetimeSettings, self.settings["lifetimes"])

    @property
    def basis(self) -> FittedBasisUnit:
        return self.upstream_of(FittedBasisUnit)[0]
