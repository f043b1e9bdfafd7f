"""This module says who pays for a table update: γ factors, biometric returns and transfers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.errors import InputError, require, suggestion
from longevity.funds.liabilities import CellValues
from longevity.notebook import Viewable
from longevity.types import Bools, Floats, Ints, Strings


class CannotShareError(InputError):
    """No adjustment under this rule keeps the fund's value without making a pension negative."""


@dataclass(frozen=True, eq=False)
class Groups:
    """A grouping of rows that have equal keys.

    `of` is the number of each row's group, and `first` is the position of each group's first row.
    """

    of: Ints
    first: Ints

    @classmethod
    def by(cls, *keys: Ints | Bools) -> "Groups":
        """Group the rows that are equal in all `keys`, which are booleans or integers from 0."""
        # One number per row sorts a million members much faster than several columns do.
        numbers = np.ravel_multi_index(keys, [int(key.max(initial=0)) + 1 for key in keys])
        _, first, of = np.unique(numbers, return_index=True, return_inverse=True)
        return cls(of, first)

    def sum(self, values: Floats) -> Floats:
        """Return the total of the rows' `values` in each group."""
        return np.bincount(self.of, values, len(self.first)).astype(float)


@dataclass(frozen=True, eq=False)
class CohortValues:
    """The value of each cohort's rights before an update (V) and after it (V').

    A cohort is one age and status. The sexes are pooled, since rights may not be cut by sex.
    """

    retired: Bools
    before: Floats
    after: Floats

    def pooled(self, pool: Bools) -> Floats:
        """Return each cohort's factor on rights: ΣV / ΣV' in `pool`, and its own V / V' outside."""
        shared = _ratio(float(self.before[pool].sum()), float(self.after[pool].sum()))
        factor = np.full(len(pool), shared)
        factor[~pool] = self.unpooled_factors(~pool)
        return factor

    def unpooled_factors(self, among: Bools) -> Floats:
        """Return the factor V / V' of each cohort marked in `among`, if it bears its own change."""
        pairs = zip(self.before[among], self.after[among], strict=True)
        return np.array([_ratio(before, after) for before, after in pairs])


def _ratio(before: float, after: float) -> float:
    """Return before / after, the factor that keeps a value unchanged; 1 if there was no value."""
    if before > 0 and after <= 0:
        raise CannotShareError("the new table leaves nobody alive to take over a cohort's value.")
    return before / after if before > 0 else 1.0


def _actives_only(cohorts: CohortValues, pool: Bools) -> Floats:
    """Return each cohort's factor if the actives bear the retired members' change and their own."""
    active = ~cohorts.retired
    burden = (cohorts.after - cohorts.before)[cohorts.retired].sum()
    capacity = cohorts.before[active].sum()
    factor = np.ones(len(active))
    if capacity == 0:
        if burden != 0:
            raise CannotShareError("the fund has no actives with rights to bear the change.")
        return factor
    if burden >= capacity:
        raise CannotShareError(
            f"the retired members' value rises by {burden / capacity:.0%} of what the actives' "
            "rights are worth, which is more than they can bear."
        )
    factor[active] = cohorts.unpooled_factors(active) * (1 - burden / capacity)
    return factor


RULES: Mapping[str, Callable[[CohortValues, Bools], Floats]] = {
    "within-cohort": lambda cohorts, pool: cohorts.pooled(np.zeros_like(pool)),
    "full": lambda cohorts, pool: cohorts.pooled(np.ones_like(pool)),
    "retirees-pooled": CohortValues.pooled,
    "actives-only": _actives_only,
}


@dataclass(frozen=True, eq=False, repr=False)
class BiometricReturns(Viewable):
    """What an update and its adjustment return to each group of one sex, age and status.

    One plus the survivor's return is the product of one plus each of its three parts.

    Attributes:
        sex: The group's sex.
        age: Its age on 1 January of the update's year.
        retired: Whether its pensions are in payment.
        cohort_return: The group's adjusted value after the update over its value before, less 1.
        survivor_return: The return of a member who survives the year.
        adjustment: The first part of that: the change in rights, by γ_macro and γ_micro together.
        survival_credit: The second part: what a survivor inherits from those expected to die.
        revaluation: The third part: the change in the value of a survivor's rights.
        death_return: The return of a member who dies. It is -1 without a partner pension.
        value_before: V, the group's expected rights at the year's end on the table before.
        value_after: V', the same on true survival and the table after, before any adjustment.
        wealth_transfer: The value that the group gains. It sums to zero over the fund.

    Example:
        >>> import numpy as np
        >>> import longevity as lg
        >>> ages, years = np.arange(65, 101), np.arange(2024, 2065)
        >>> rates = np.full((len(ages), len(years)), 0.05)
        >>> before = {"male": lg.MortalityTable.from_rates(ages, years, rates)}
        >>> after = {"male": lg.MortalityTable.from_rates(ages, years, 0.9 * rates)}
        >>> members = lg.Members.grouped("male", [70, 80], count=500, pension=10_000)
        >>> update = lg.table_change("lighter mortality", 2024, before, after)
        >>> values = lg.value_update(members, update, lg.Valuation(interest=0.02))
        >>> returns = lg.share(values, "full").returns()
        >>> np.sign(returns.wealth_transfer).tolist()
        [1.0, -1.0]
    """

    sex: Strings
    age: Ints
    retired: Bools
    cohort_return: Floats
    survivor_return: Floats
    adjustment: Floats
    survival_credit: Floats
    revaluation: Floats
    death_return: Floats
    value_before: Floats
    value_after: Floats
    wealth_transfer: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Sharing(Viewable):
    """The adjustments to members' rights that result from sharing an update under one rule.

    A cohort is the members of one `age` who are all `retired` or all not. `gamma_macro` is the
    fraction by which each cohort's rights change for the update, so -0.01 is a cut of 1%.
    `gamma_micro` is the further change in everyone's rights for chance in who survived.

    Attributes:
        values: The fund's values before and after the update.
        factor: 1 + γ_macro for each group of `values`.

    Example:
        >>> import numpy as np
        >>> import longevity as lg
        >>> ages, years = np.arange(65, 101), np.arange(2024, 2065)
        >>> rates = np.full((len(ages), len(years)), 0.05)
        >>> before = {"male": lg.MortalityTable.from_rates(ages, years, rates)}
        >>> after = {"male": lg.MortalityTable.from_rates(ages, years, 0.9 * rates)}
        >>> members = lg.Members.grouped("male", [70, 80], count=500, pension=10_000)
        >>> update = lg.table_change("lighter mortality", 2024, before, after)
        >>> values = lg.value_update(members, update, lg.Valuation(interest=0.02))
        >>> sharing = lg.share(values, "within-cohort")
        >>> sharing.age.tolist(), sharing.gamma_macro.round(3).tolist()
        ([70, 80], [-0.048, -0.036])
    """

    values: CellValues
    factor: Floats

    @cached_property
    def _cohorts(self) -> Groups:
        return Groups.by(self.values.members.age, self.values.members.retired)

    @property
    def _first_groups(self) -> Ints:
        """The position of the first group of each cohort that has value."""
        return self._cohorts.first[self._cohorts.sum(self.values.before) > 0]

    @property
    def age(self) -> Ints:
        """The age of each cohort that has value; `retired` and `gamma_macro` match it."""
        return self.values.members.age[self._first_groups]

    @property
    def retired(self) -> Bools:
        """Whether each cohort that has value is retired."""
        return self.values.members.retired[self._first_groups]

    @property
    def gamma_macro(self) -> Floats:
        """The relative change in each cohort's rights that pays for the new table."""
        return self.factor[self._first_groups] - 1

    @cached_property
    def gamma_micro(self) -> float:
        """The relative change in everyone's rights for chance in who survived.

        It is the expected over the actual value of the survivors, less 1, and 0 if no survivors are
        given.
        """
        values = self.values
        share = values.members.surviving_share
        if np.isnan(share).all():
            return 0.0
        share = np.where(np.isnan(share), values.survival, share)
        actual = share * values.if_alive_after + (1 - share) * values.if_dead_after
        return _ratio(float(self.factor @ values.after), float(self.factor @ actual)) - 1

    @property
    def imbalance(self) -> float:
        """The relative change in the fund's value, which sharing must leave at zero."""
        total = self.values.before.sum()
        return float(self.factor @ self.values.after / total - 1) if total else 0.0

    def returns(self) -> BiometricReturns:
        """Return the `BiometricReturns` of each group, with the wealth that it gains or loses."""
        values, members = self.values, self.values.members
        groups = Groups.by(members.sex == "female", members.age, members.retired)
        valued = groups.sum(values.before) > 0
        first = groups.first[valued]

        def total(amounts: Floats) -> Floats:
            return groups.sum(amounts)[valued]

        before, after, factor = total(values.before), total(values.after), self.factor[first]
        adjusted = (1 + self.gamma_micro) * factor
        alive_before, alive_after = total(values.if_alive_before), total(values.if_alive_after)
        revalued = np.divide(
            alive_after, alive_before, out=np.ones_like(before), where=alive_before > 0
        )
        cohort_return = factor * after / before - 1
        return BiometricReturns(
            sex=members.sex[first],
            age=members.age[first],
            retired=members.retired[first],
            cohort_return=cohort_return,
            survivor_return=adjusted * alive_after / before - 1,
            adjustment=adjusted - 1,
            survival_credit=alive_before / before - 1,
            revaluation=revalued - 1,
            death_return=adjusted * total(values.if_dead_after) / before - 1,
            value_before=before,
            value_after=after,
            wealth_transfer=before * cohort_return,
        )

    def funding_ratios(self, years: int) -> Floats:
        """Return the funding ratio year by year, if the adjustment is spread over `years` years.

        It is ΣV / ΣV' after 0 to `years` yearly steps of (1 + γ_macro)^(1/years).

        Values stay those of the update: pensions paid in the meantime are not taken out.
        """
        require(years >= 1, "an adjustment is spread over at least one year.")
        steps = np.arange(years + 1)[:, None] / years
        liabilities = self.factor**steps @ self.values.after
        return np.array([_ratio(float(self.values.before.sum()), value) for value in liabilities])


def share(values: CellValues, rule: str, *, pool_from_age: int | None = None) -> Sharing:
    """Adjust members' rights so that an update leaves the fund's value unchanged.

    Raises `CannotShareError` if the rule cannot do that.

    Args:
        values: What `value_update` gave.
        rule: Who pays. Under "within-cohort" each cohort bears its own change, and under "full" all
            get the same adjustment. Under "retirees-pooled" the retired share theirs, and each
            active cohort bears its own. Under "actives-only" the actives bear the retired members'
            change as well as their own.
        pool_from_age: With "retirees-pooled", everyone from this age is pooled, in place of the
            retired.

    Example:
        >>> import numpy as np
        >>> import longevity as lg
        >>> ages, years = np.arange(65, 101), np.arange(2024, 2065)
        >>> rates = np.full((len(ages), len(years)), 0.05)
        >>> before = {"male": lg.MortalityTable.from_rates(ages, years, rates)}
        >>> after = {"male": lg.MortalityTable.from_rates(ages, years, 0.9 * rates)}
        >>> update = lg.table_change("lighter mortality", 2024, before, after)
        >>> members = lg.Members.grouped("male", [70, 80], count=500, pension=10_000)
        >>> values = lg.value_update(members, update, lg.Valuation(interest=0.02))
        >>> lg.share(values, "within-cohort").gamma_macro.round(3).tolist()
        [-0.048, -0.036]
        >>> lg.share(values, "full").gamma_macro.round(3).tolist()
        [-0.042, -0.042]
    """
    if rule not in RULES:
        raise InputError(f"there is no sharing rule '{rule}'. {suggestion(rule, RULES)}")
    members = values.members
    groups = Groups.by(members.age, members.retired)
    age, retired = members.age[groups.first], members.retired[groups.first]
    cohorts = CohortValues(retired, groups.sum(values.before), groups.sum(values.after))
    pool = retired if pool_from_age is None else age >= pool_from_age
    sharing = Sharing(values, RULES[rule](cohorts, pool)[groups.of])
    # A cohort that the old table wrote off and the new one keeps alive has no V to adjust.
    if abs(sharing.imbalance) > 1e-6:
        raise CannotShareError("the new table gives value to a cohort that had none.")
    return sharing
