"""A retiree's pensions on a basis, and on the tables that it had in earlier data years."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

from longevity.assets.units.base import Unit
from longevity.assets.units.basis import BasisUnit
from longevity.assets.units.fitted_basis import FittedBasisUnit
from longevity.errors import InputError, located, require, spans
from longevity.guarantees.pensions import Quote, quote
from longevity.guarantees.updates import simulate_updates
from longevity.resources.compute import check_compute, open_runner
from longevity.resources.settings.guarantees import ProductSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.tables import MortalityTable, Tables
from longevity.types import Floats

if TYPE_CHECKING:
    from longevity.assets.planner import Planner

# Arrays of paths by horizon that are held at once while the quantiles are found.
_COPIES = 8


class ProductUnit(Unit):
    """Its upstream is the basis in the chain's earlier data years, and last in this one."""

    kind = variant = name_column = "product"
    section = "products"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.products[name].basis]

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "ProductUnit | None":
        section = planner.settings.products[name]
        basis = planner.unit(BasisUnit, section.basis, year)
        if basis is None:
            return None
        with located(f"{planner.workspace.settings_path}: [products.{name}], data year {year}"):
            upstream = [*_earlier_bases(planner, section, year), basis]
            for unit in (upstream[0], basis):
                low, high = unit.age_range
                require(
                    low <= section.age < high,
                    f"age = {section.age} is outside the ages {low}-{high - 1} at which {unit} "
                    "can start a pension. Change the age, or widen the basis.",
                )
        return cls(
            planner.store,
            name,
            year,
            settings={"product": as_json(section)},
            upstream=upstream,
            notes=_notes(section, upstream),
        )

    @cached_property
    def options(self) -> ProductSettings:
        return from_json(ProductSettings, self.settings["product"])

    @property
    def basis(self) -> BasisUnit:
        return self.upstream_of(BasisUnit)[-1]

    def _of_sex(self, tables: Tables) -> MortalityTable:
        sex = self.options.sex
        require(sex in tables, f"basis {self.basis.name} has no {sex} table. Change `sex`.")
        return tables[sex]

    @cached_property
    def quote(self) -> Quote:
        return quote(self.options.product, self._of_sex(self.basis.tables), self.data_year + 1)

    @cached_property
    def chain(self) -> Mapping[int, MortalityTable]:
        """Tables by data year. Without `chain_from`, the two of the realised update."""
        if self.options.chain_from is not None:
            years = self.options.chain(self.data_year)
            units = (unit for unit in self.upstream_of(BasisUnit) if unit.data_year in years)
            return {unit.data_year: self._of_sex(unit.tables) for unit in units}
        realised = [each.before for each in self.basis.scenarios if each.name == "realised"]
        tables = enumerate([*realised, self.basis.tables], start=self.data_year - len(realised))
        return {year: self._of_sex(each) for year, each in tables}

    def preflight(self) -> None:
        if self.options.paths and isinstance(self.basis, FittedBasisUnit):
            cells = self.options.paths * (self.basis.age_range[1] - self.options.age + 1)
            check_compute(self.workspace, kept_bytes=8 * _COPIES * cells, remedy="Lower paths.")

    def simulate(self) -> Floats | None:
        """The adjustments from future updates, if they are wanted and the basis has a model."""
        options = self.options
        if not (options.paths and isinstance(self.basis, FittedBasisUnit)):
            return None
        with open_runner(self.workspace, str(self)) as runner:
            return simulate_updates(
                self.quote,
                self.basis.estimate,
                options.sex,
                paths=options.paths,
                seed=options.seed,
                update_every=options.update_every,
                runner=runner,
            )


def _earlier_bases(planner: "Planner", section: ProductSettings, year: int) -> list[BasisUnit]:
    found = {
        each: planner.unit(BasisUnit, section.basis, each, add_missing=False)
        for each in section.chain(year - 1)
    }
    missing = [each for each, unit in found.items() if unit is None]
    if missing:
        first, last = missing[0], missing[-1]
        stored = planner.catalog.years(BasisUnit.kind, section.basis)
        restated = spans(each for each in stored if first < each < last)
        raise InputError(
            f"the chain from {section.chain_from} needs basis {section.basis} in data year "
            f"{spans(missing)}, which is not stored. Add it with: "
            f"longevity backfill --from {first} --to {last} --basis {section.basis}"
            + (f" (which also restates {restated})" if restated else "")
        )
    return [unit for unit in found.values() if unit]


def _notes(section: ProductSettings, upstream: Sequence[BasisUnit]) -> list[str]:
    basis, notes = upstream[-1], []
    if section.paths and not isinstance(basis, FittedBasisUnit):
        notes.append(f"Basis {basis.name} has no model, so no future updates are simulated.")
    if section.chain_from is not None and section.chain_from > basis.data_year:
        notes.append(
            f"There is no history yet: the chain starts at data year {section.chain_from}."
        )
    chained = [unit for unit in upstream if unit.data_year in section.chain(basis.data_year)]
    if changed := [
        new.data_year
        for old, new in pairwise(chained)
        if old.settings.get("basis") != new.settings.get("basis")
    ]:
        notes.append(
            f"The basis's settings changed at data year {spans(changed)}, and the history counts "
            "that as part of the update. Backfill the chain's years to restate them."
        )
    return notes
