"""A fund's expected payments and liability, on many mortality paths at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.annuities import Valuation
from longevity.funds.liabilities import check_age_range
from longevity.funds.partners import until_retirement
from longevity.interest import discount
from longevity.members import Members
from longevity.types import SEXES, Floats, Ints, Sex


@dataclass(frozen=True, eq=False)
class _Couples:
    """Pensions summed by [member's row and deferral, partner's row], for one pair of sexes."""

    sex: Sex
    partner_sex: Sex
    rows: Ints
    deferral: Ints
    partner_rows: Ints
    pension: Floats
    temporary: Floats

    @classmethod
    def of(cls, couples: Members, sex: Sex, partner_sex: Sex, first_age: int) -> "_Couples":
        keys = np.column_stack([couples.age - first_age, couples.deferral()])
        groups, group = np.unique(keys, axis=0, return_inverse=True)
        partner_rows, partner = np.unique(couples.partner_age - first_age, return_inverse=True)
        sums = np.zeros((2, len(groups), len(partner_rows)))
        np.add.at(sums[0], (group.reshape(-1), partner), couples.partner_pension)
        np.add.at(sums[1], (group.reshape(-1), partner), couples.temporary_partner_pension)
        return cls(sex, partner_sex, groups[:, 0], groups[:, 1], partner_rows, sums[0], sums[1])

    def paid(self, survival: Mapping[Sex, Floats], size: int) -> Floats:
        member = survival[self.sex][..., self.rows, :size]
        partners = survival[self.partner_sex][..., self.partner_rows, :size]
        reached = until_retirement(member, self.deferral)
        by_group = (reached - member) * (self.pension @ partners)
        if self.temporary.any():
            by_group += (1 - reached) * (self.temporary @ partners)
        paid: Floats = by_group.sum(axis=-2)
        return paid


@dataclass(frozen=True, eq=False)
class Rights:
    """A fund's old-age and partner pensions, arranged so that a path costs little to value.

    Its methods take S[..., age, τ] by sex, as `survival_curves` gives it on the table's ages.
    """

    old_age: Mapping[Sex, Floats]
    couples: tuple[_Couples, ...]
    partner_weights: Floats
    discount: Floats

    @classmethod
    def of(cls, members: Members, valuation: Valuation, ages: Ints) -> "Rights":
        """For members on the valuation date, and a table on `ages`."""
        low, high = int(ages[0]), int(ages[-1])
        check_age_range(members, low, high)
        covered = members.has_partner_cover
        youngest = np.append(members.age, members.partner_age[covered]).min(initial=high)
        size = high - int(youngest) + 1
        weights = valuation.weights(size)
        old_age, couples = {}, []
        for sex in SEXES:
            if len(cells := members.select(members.sex == sex)):
                sums = np.zeros((len(ages), size + 1))
                np.add.at(
                    sums, (cells.age - low, np.minimum(cells.deferral(), size)), cells.pension
                )
                old_age[sex] = sums @ weights
            for other in SEXES:
                if (pairs := cells.has_partner_cover & (cells.partner_sex == other)).any():
                    couples.append(_Couples.of(cells.select(pairs), sex, other, low))
        prices = discount(valuation.interest, np.arange(size, dtype=float))
        return cls(old_age, tuple(couples), weights[0], prices)

    def _present_values(self, survival: Mapping[Sex, Floats]) -> Floats:
        size = len(self.discount)
        values = np.zeros((*next(iter(survival.values())).shape[:-2], size))
        for sex, weights in self.old_age.items():
            values += np.einsum("...xt,xt->...t", survival[sex][..., :size], weights)
        for couples in self.couples:
            values += couples.paid(survival, size) * self.partner_weights
        return values

    def expected_payments(self, survival: Mapping[Sex, Floats]) -> Floats:
        """Expected payments [..., τ], indexed and undiscounted, until the youngest life has ended.

        Monthly ones are moved to the two nearest whole years, with interest, so that
        Σ payments P(τ) is always the liability.
        """
        return self._present_values(survival) / self.discount

    def liability(self, survival: Mapping[Sex, Floats]) -> Floats:
        total: Floats = self._present_values(survival).sum(axis=-1)
        return total
