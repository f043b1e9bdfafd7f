"""A fund's members, grouped into cells."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from longevity.data import MortalityData
from longevity.errors import require
from longevity.types import SEXES, Bools, Floats, Ints, Strings

NO_PARTNER = -1


@dataclass(frozen=True, eq=False)
class Members:
    """One entry per cell of members who are valued alike; ages are on 1 January.

    `pension` is Σc, the cell's yearly old-age pensions, and `pension_squares` is Σc².
    `surviving_pension` is Σc of those alive at the year's end and `survivors` their number, NaN
    where unknown. Partners get `partner_pension` (a Σ too) for life after a death in retirement,
    and `temporary_partner_pension` for life after a death before it: what is temporary is the
    cover. Without a partner, `partner_sex` is empty and `partner_age` is NO_PARTNER.
    """

    sex: Strings
    age: Ints
    retired: Bools
    retirement_age: Ints
    partner_sex: Strings
    partner_age: Ints
    count: Floats
    pension: Floats
    pension_squares: Floats
    surviving_pension: Floats
    partner_pension: Floats
    temporary_partner_pension: Floats
    survivors: Floats = field(default_factory=lambda: np.array(np.nan))

    def __post_init__(self) -> None:
        if self.survivors.ndim == 0:
            object.__setattr__(self, "survivors", np.full(self.age.shape, self.survivors))
        require(
            len({getattr(self, each.name).shape for each in fields(self)}) == 1,
            "every column of the members needs one entry per cell.",
        )
        require(np.isin(self.sex, SEXES).all(), "sex must be male or female.")
        for name in ("count", "pension", "partner_pension", "temporary_partner_pension"):
            values = getattr(self, name)
            require(np.all(np.isfinite(values) & (values >= 0)), f"{name} must be 0 or more.")
        covered = self.has_partner_cover
        require(
            np.isin(self.partner_sex[covered], SEXES).all()
            and np.all(self.partner_age[covered] >= 0),
            "a partner pension needs the partner's sex and age.",
        )

    @classmethod
    def grouped(
        cls,
        sex: ArrayLike,
        age: ArrayLike,
        count: ArrayLike,
        pension: ArrayLike,
        *,
        retirement_age: ArrayLike = 67,
        retired: ArrayLike | None = None,
        survivors: ArrayLike = np.nan,
    ) -> "Members":
        """Cells of `count` members who each have `pension`, and no partners."""
        sex, age, count, pension, retirement_age, survivors = np.broadcast_arrays(
            sex, np.atleast_1d(age), count, pension, retirement_age, survivors
        )
        require(np.all(age == np.round(age)), "ages must be whole numbers.")
        count, pension = count.astype(float), pension.astype(float)
        in_payment = age >= retirement_age if retired is None else retired
        return cls(
            sex=sex.astype(str),
            age=age.astype(np.int64),
            retired=np.broadcast_to(in_payment, age.shape).astype(bool),
            retirement_age=retirement_age.astype(np.int64),
            partner_sex=np.full(age.shape, ""),
            partner_age=np.full(age.shape, NO_PARTNER),
            count=count,
            pension=count * pension,
            pension_squares=count * pension**2,
            surviving_pension=survivors * pension,
            partner_pension=np.zeros(age.shape),
            temporary_partner_pension=np.zeros(age.shape),
            survivors=survivors.astype(float),
        )

    def with_partners(
        self, sex: ArrayLike, age: ArrayLike, pension: ArrayLike, temporary_pension: ArrayLike = 0
    ) -> "Members":
        """The same cells, in which every member has a partner with these pensions."""
        return replace(
            self,
            partner_sex=np.broadcast_to(sex, self.age.shape).astype(str),
            partner_age=np.broadcast_to(age, self.age.shape).astype(np.int64),
            partner_pension=self.count * np.asarray(pension),
            temporary_partner_pension=self.count * np.asarray(temporary_pension),
        )

    def __len__(self) -> int:
        return len(self.age)

    def select(self, cells: Bools) -> "Members":
        return Members(**{each.name: getattr(self, each.name)[cells] for each in fields(self)})

    @property
    def has_partner_cover(self) -> Bools:
        """Whether a death, now or later, would start a partner's pension."""
        temporary = (self.temporary_partner_pension > 0) & (self.deferral() > 0)
        return (self.partner_pension > 0) | temporary

    @property
    def surviving_share(self) -> Floats:
        """The share of each cell's pensions whose holders survived the year; NaN where unknown.

        A cell with partner pensions alone goes by the number of survivors.
        """
        by_pension = self.surviving_pension / np.where(self.pension > 0, self.pension, np.nan)
        by_count = self.survivors / np.where(self.count > 0, self.count, np.nan)
        return np.where(self.pension > 0, by_pension, by_count)

    @property
    def effective_count(self) -> Floats:
        """(Σc)² / Σc²: the number of equal pensions that carry the same micro risk."""
        return np.divide(
            self.pension**2, self.pension_squares, out=self.count.copy(), where=self.pension > 0
        )

    def deferral(self, years_later: int = 0) -> Ints:
        """Years until each cell's pension starts; none for one already in payment."""
        wait = np.maximum(self.retirement_age - self.age - years_later, 0)
        return np.where(self.retired, 0, wait)


def benchmark_fund(men: MortalityData, retirement_age: int = 67) -> Members:
    """Men from age 20, in the age mix of the last year's exposures, with 2% accrual a year."""
    count = np.nan_to_num(men.exposure[:, -1])
    kept = (men.ages >= 20) & (count > 0)
    pension = 0.02 * (np.minimum(men.ages[kept], retirement_age) - 20)
    return Members.grouped(
        "male", men.ages[kept], count[kept], pension, retirement_age=retirement_age
    )
