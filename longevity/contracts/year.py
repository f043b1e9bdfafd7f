"""A contract's year: from the members' capitals and a scenario to new capitals and pensions."""

from dataclasses import dataclass, field, replace

import numpy as np

from longevity.annuities import Valuation
from longevity.basis import OLDEST_AGE
from longevity.contracts.allocation import Allocation, allocate, pensions_bought
from longevity.contracts.outlook import MicroOutlook, expected_result, micro_outlook
from longevity.contracts.rules import ContractRules
from longevity.contracts.spreading import LONGEST_SPREAD, Layer, Spread
from longevity.contracts.tariff import (
    Tariff,
    expected_survival,
    pensions_of_one,
    state_chances,
    survival_of,
)
from longevity.errors import require
from longevity.funds.liabilities import check_ages
from longevity.funds.sharing import Groups
from longevity.members import Members
from longevity.tables import Tables
from longevity.types import Bools, Floats, Ints
from longevity.updates.scenarios import Scenario


@dataclass(frozen=True, eq=False)
class Carried:
    """What one year leaves to the next."""

    reserve: float = 0.0
    layers: tuple[Layer, ...] = ()


@dataclass(frozen=True, eq=False)
class CapitalReturns:
    """Totals per age and status. The capital before and the four amounts add up to that after.

    A return or change is NaN where nobody is left to have it.
    """

    age: Ints
    retired: Bools
    members: Floats
    capital_before: Floats
    biometric_credit: Floats
    protection: Floats
    micro_share: Floats
    macro_share: Floats
    capital_after: Floats
    pension_change: Floats
    unspread_change: Floats
    capital_released: Floats
    spreading_capital: Floats
    biometric_return: Floats
    protection_return: Floats
    micro_return: Floats
    macro_return: Floats


def _ratio(top: Floats, bottom: Floats) -> Floats:
    ratio: Floats = np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)
    return ratio


@dataclass(frozen=True, eq=False)
class ContractYear:
    """`members` are the cells with capital, to which the arrays belong.

    `present` is what this year's pensions cost on the new table, without any step to come, and
    `coming` the same for next year's pensions. `tariff_result` is the part of the micro result
    that is expected because the tariff ignores sex. `layers` have a step on the coming 1 January
    or later.
    """

    members: Members
    allocation: Allocation
    present: Floats
    coming: Floats
    tariff_result: float
    layers: tuple[Layer, ...]
    closing: Carried

    @property
    def deaths_known(self) -> bool:
        return not np.isnan(self.members.surviving_capital).any()

    @property
    def imbalance(self) -> float:
        """The relative change in capitals and reserve together, which must be zero."""
        own = self.allocation
        before = own.capital.sum() + own.reserve_before
        return float((own.capital_after.sum() + own.reserve_after) / before - 1)

    @property
    def spreading_capital(self) -> Floats:
        """What each cell holds beyond the cost of next year's pension for life."""
        stepping = self.members.retired & bool(self.closing.layers)
        return np.where(stepping, self.allocation.capital_after - self.coming, 0.0)

    def pension_change(self, among: Bools) -> float:
        """Of these cells together, by value; NaN if none has a pension left."""
        present = self.present[among].sum()
        return float(self.coming[among].sum() / present - 1) if present else np.nan

    def totals(self) -> dict[str, float]:
        """The fund's figures, by their names in `contract_results`."""
        own, retired = self.allocation, self.members.retired
        return {
            "micro_result": own.micro_result,
            "macro_result": own.macro_result,
            "reserve_before": own.reserve_before,
            "reserve_after": own.reserve_after,
            "tariff_result": self.tariff_result,
            "micro_to_reserve": own.micro_to_reserve,
            "macro_to_reserve": own.macro_to_reserve,
            "capital_before": float(own.capital.sum()),
            "capital_after": float(own.capital_after.sum()),
            "spreading_capital": float(self.spreading_capital.sum()),
            "retired_change": self.pension_change(retired),
            "active_change": self.pension_change(~retired),
            "actual_deaths": self.deaths_known,
        }

    def returns(self) -> CapitalReturns:
        own, groups = self.allocation, Groups.by(self.members.age, self.members.retired)
        before, credited, protected, micro, macro, after = map(
            groups.sum,
            (
                own.capital,
                own.credited,
                own.protected,
                own.micro_share,
                own.macro_share,
                own.capital_after,
            ),
        )
        present, payout = groups.sum(self.present), groups.sum(own.payout)
        coming = groups.sum(self.coming)
        return CapitalReturns(
            age=self.members.age[groups.first],
            retired=self.members.retired[groups.first],
            members=groups.sum(self.members.count),
            capital_before=before,
            biometric_credit=credited - before,
            protection=protected - credited,
            micro_share=micro,
            macro_share=macro,
            capital_after=after,
            pension_change=_ratio(coming, present) - 1,
            unspread_change=_ratio(after, payout) - 1,
            capital_released=groups.sum(own.released),
            spreading_capital=groups.sum(self.spreading_capital),
            biometric_return=groups.sum(own.if_alive) / before - 1,
            protection_return=_ratio(protected, credited) - 1,
            micro_return=_ratio(micro, protected),
            macro_return=_ratio(macro, protected),
        )


def _retired_share(members: Members) -> Floats:
    everyone, retired = (
        np.bincount(members.age, each, OLDEST_AGE + 1).astype(float)
        for each in (members.count, members.count * members.retired)
    )
    return np.nan_to_num(_ratio(retired, everyone))


def _check_the_dead_have_capital(members: Members) -> None:
    """An administration may show their capitals as already released, which would lose the gain."""
    died, without = np.nan_to_num(members.count - members.survivors), members.capital == 0
    emptied = died[without].sum()
    require(
        emptied <= max(died[~without].sum(), members.count[without].sum() / 2) + 1e-9,
        "most of the members who died in the year have no capital, so their deaths would release "
        "nothing. In the members file, give them the capital that they had before its release.",
    )


def _spread_out(
    members: Members, own: Allocation, values: Floats, spread: Spread, *, together: bool
) -> tuple[Allocation, Floats]:
    """The allocation once pensioners' results are in steps, and those steps' factors [age, t].

    `values` [cell, t] includes the steps that were fixed before. Unless they are `together`, each
    cohort spreads its own result.
    """
    factors = np.ones((OLDEST_AGE + 1, LONGEST_SPREAD))
    micro, macro = own.micro_share.copy(), own.macro_share.copy()
    results = own.protected - own.payout + micro + macro
    for age in [None] if together else np.unique(members.age[members.retired]):
        pool = members.retired & (together or members.age == age)
        if not values[pool].any():
            continue
        size, shape = spread.steps(values[pool].sum(axis=0), float(results[pool].sum()))
        factors[slice(None) if together else age] = 1 + size * shape
        if together:
            # Each holds what their own steps are worth, so the old hold less than the young.
            worth = values[pool] @ shape
            for shares in (micro, macro):
                shares[pool] = shares[pool].sum() * worth / worth.sum()
    return replace(own, micro_share=micro, macro_share=macro), factors


@dataclass(frozen=True, eq=False)
class Contract:
    """A contract's rules on one valuation, whose interest is the projection return."""

    rules: ContractRules
    valuation: Valuation = field(default_factory=Valuation)
    # Scenarios share tables, and valuing them is most of the work.
    _valued: dict[tuple[object, ...], Floats] = field(default_factory=dict, init=False, repr=False)

    def _holders(self, members: Members) -> Members:
        """The cells that have capital."""
        require(
            members.capital.any(),
            "the members have no capitals. Add a column `capital` to the members file, with each "
            "member's personal capital at the year's end.",
        )
        _check_the_dead_have_capital(members)
        holders = members.select(members.capital > 0).retiring_at(self.valuation.retirement_age)
        self.rules.check_members(holders)
        return holders

    def _units(self, holders: Members) -> Members:
        cover = self.rules.partner_cover_from_capital
        return pensions_of_one(holders, cover_before_retirement=cover)

    def _values(self, members: Members, tariff: Tariff, *, by_year: bool) -> Floats:
        key = (members, tariff.year, by_year, *tariff.tables.values())
        if key not in self._valued:
            self._valued[key] = tariff.values(self.valuation, by_year=by_year)
        return self._valued[key]

    def _fixed_steps(self, holders: Members, year: int, layers: tuple[Layer, ...]) -> Floats:
        """[cell, t]: the pensions to come over this year's; one column if nothing is spread."""
        steps = np.ones((len(holders), LONGEST_SPREAD if layers or self.rules.spread else 1))
        share = _retired_share(holders) if self.rules.kind == "flexible" else None
        for layer in layers:
            steps[holders.retired] *= layer.pending(year, holders.age[holders.retired], share)
        return steps

    def year(self, members: Members, scenario: Scenario, opening: Carried) -> ContractYear:
        """For members aged as on 1 January of the scenario's year.

        Where their own deaths are not known, and for partners, survival is the scenario's.
        """
        rules, year, holders = self.rules, scenario.year, self._holders(members)
        units = self._units(holders)
        check_ages(units, scenario.before)
        layers = tuple(layer for layer in opening.layers if layer.runs_after(year))
        steps = self._fixed_steps(holders, year, layers)
        old, new = (
            Tariff(units, tables, year, rules.male_share)
            for tables in (scenario.before, scenario.after)
        )
        before, after = (
            self._values(members, tariff, by_year=steps.shape[1] > 1) for tariff in (old, new)
        )
        member, partner = survival_of(units, scenario.survival, scenario.before)
        actual = np.minimum(holders.surviving_capital / holders.capital, 1)
        reached = state_chances(np.where(np.isnan(actual), member, actual), partner)
        priced = np.vecdot(before, steps)
        own = allocate(
            holders,
            rules,
            opening.reserve,
            chances=old.chances(),
            reached=reached,
            before=priced,
            after=np.vecdot(after, steps),
        )
        values = own.pension[:, None] * (reached[..., None] * after).sum(axis=0)
        change = np.nan_to_num(_ratio(own.capital_after, own.payout))
        if rules.spread:
            together = bool(np.all(rules.protection.of(holders)[holders.retired] == 1))
            own, factors = _spread_out(
                holders, own, values * steps, rules.spread, together=together
            )
            change = np.where(holders.retired, factors[holders.age, 0], change)
            layers += (Layer(year, factors, _retired_share(holders)),)
        present = values.sum(axis=1)
        expected = expected_survival(units, scenario.before, year)
        return ContractYear(
            members=holders,
            allocation=own,
            present=present,
            coming=present * steps[:, 0] * change,
            tariff_result=expected_result(holders, expected, own.pension * priced),
            layers=layers,
            closing=Carried(own.reserve_after, tuple(e for e in layers if e.runs_after(year + 1))),
        )

    def outlook(
        self, members: Members, tables: Tables, year: int, opening: Carried, levels: Floats
    ) -> MicroOutlook:
        """The micro result of `year`, as seen at its start, with its quantiles at `levels`."""
        holders = self._holders(members)
        units = self._units(holders)
        check_ages(units, tables)
        layers = tuple(layer for layer in opening.layers if layer.runs_after(year))
        steps = self._fixed_steps(holders, year, layers)
        tariff = Tariff(units, tables, year, self.rules.male_share)
        priced = np.vecdot(self._values(members, tariff, by_year=steps.shape[1] > 1), steps)
        credited = pensions_bought(holders, tariff.chances(), priced) * priced
        return micro_outlook(holders, expected_survival(units, tables, year), credited, levels)
