"""A fund's members, grouped into cells."""

from dataclasses import MISSING, dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from longevity.data import MortalityData
from longevity.errors import require
from longevity.partners import AssumedPartners, PartnerFrequency
from longevity.types import SEXES, Bools, Floats, Ints, Strings

NO_PARTNER = -1
USUAL_RETIREMENT_AGE = 67
# The `end_age` of a pension for life.
NO_END = 255


@dataclass(frozen=True, eq=False)
class Members:
    """One entry per cell of members who are valued alike; ages are on 1 January.

    `pension` is Σc, the cell's yearly old-age pensions, and `pension_squares` is Σc².
    `surviving_pension` is Σc of those alive at the year's end and `survivors` their number, NaN
    where unknown. Partners get `partner_pension` (a Σ too) for life after a death in retirement,
    and `temporary_partner_pension` for life after a death before it: what is temporary is the
    cover. Without a partner, `partner_sex` is empty and `partner_age` is NO_PARTNER.
    `pension` stops at `end_age`. `capital` is the sum of personal capitals, and
    `surviving_capital` that of those alive at the year's end, NaN where unknown.
    `capital_squares` is the sum of their squares, or 0 if they are as unequal as the pensions.
    Where the partner is only assumed, `partner_frequency` holds a PartnerFrequency, else None.

    Where `own_retirement_age` is false, the cell retires at the age of whichever valuation it
    meets; where `own_status` is false too, that age also settles `retired`. Until then it shows 67.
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
    own_retirement_age: Bools = field(default_factory=lambda: np.array(True))
    own_status: Bools = field(default_factory=lambda: np.array(True))
    end_age: Ints = field(default_factory=lambda: np.array(NO_END))
    capital: Floats = field(default_factory=lambda: np.array(0.0))
    surviving_capital: Floats = field(default_factory=lambda: np.array(np.nan))
    capital_squares: Floats = field(default_factory=lambda: np.array(0.0))
    partner_frequency: NDArray[np.object_] = field(default_factory=lambda: np.array(None))

    def __post_init__(self) -> None:
        for each in fields(self):
            if each.default_factory is not MISSING and not np.ndim(getattr(self, each.name)):
                filled = np.full(self.age.shape, getattr(self, each.name))
                object.__setattr__(self, each.name, filled)
        require(
            len({getattr(self, each.name).shape for each in fields(self)}) == 1,
            "every column of the members needs one entry per cell.",
        )
        require(np.isin(self.sex, SEXES).all(), "sex must be male or female.")
        for name in ("count", "pension", "partner_pension", "temporary_partner_pension", "capital"):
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
        retirement_age: ArrayLike | None = None,
        retired: ArrayLike | None = None,
        survivors: ArrayLike = np.nan,
    ) -> "Members":
        """Cells of `count` members who each have `pension`, and no partners.

        Without a `retirement_age` they follow the valuation's.
        """
        own_age = retirement_age is not None
        retirement_age = USUAL_RETIREMENT_AGE if retirement_age is None else retirement_age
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
            own_retirement_age=np.array(own_age),
            own_status=np.array(own_age or retired is not None),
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
            partner_frequency=np.array(None),
        )

    def with_assumed_partners(
        self,
        partners: AssumedPartners,
        pension: ArrayLike,
        temporary_pension: ArrayLike | None = None,
    ) -> "Members":
        """The same cells, in which a member's partner, if there is one, gets these pensions.

        By default `pension` covers a death before retirement too, if `partners` says so.
        """
        if temporary_pension is None:
            temporary_pension = pension if partners.before_retirement else 0
        unnamed = {
            "partner_pension": self.count * np.asarray(pension),
            "temporary_partner_pension": self.count * np.asarray(temporary_pension),
            "partner_sex": np.full(len(self), ""),
            "partner_age": np.full(len(self), NO_PARTNER),
        }
        return Members(**partners.fill(vars(self) | unnamed))

    def __len__(self) -> int:
        return len(self.age)

    def select(self, cells: Bools) -> "Members":
        return Members(**{each.name: getattr(self, each.name)[cells] for each in fields(self)})

    def retiring_at(self, age: int) -> "Members":
        """The same cells, with `age` for those that have no retirement age of their own."""
        # An age or a status that was changed after grouping is the cell's own.
        follows = ~self.own_retirement_age & (self.retirement_age == USUAL_RETIREMENT_AGE)
        if not follows.any():
            return self
        by_age = follows & ~self.own_status & (self.retired == (self.age >= USUAL_RETIREMENT_AGE))
        return replace(
            self,
            retirement_age=np.where(follows, age, self.retirement_age),
            retired=np.where(by_age, self.age >= age, self.retired),
            own_retirement_age=np.array(True),
            own_status=np.array(True),
        )

    @property
    def has_partner_cover(self) -> Bools:
        """Whether a death, now or later, would start a partner's pension."""
        temporary = (self.temporary_partner_pension > 0) & (self.deferral() > 0)
        return (self.partner_pension > 0) | temporary

    @property
    def has_assumed_partner(self) -> Bools:
        return self.partner_frequency.astype(bool)

    @property
    def frequency_groups(self) -> tuple[list[PartnerFrequency], Ints]:
        """The different partner frequencies, and each cell's place among them; -1 for none."""
        assumed, places = self.has_assumed_partner, np.full(len(self), -1)
        found: dict[PartnerFrequency, int] = {}
        places[assumed] = [found.setdefault(f, len(found)) for f in self.partner_frequency[assumed]]
        return list(found), places

    def partner_chances(self, size: int) -> Floats:
        """[cell, k]: the partner frequency that goes with a death in year k; 1 if none does."""
        frequencies, places = self.frequency_groups
        if not frequencies:
            return np.broadcast_to(1.0, (len(self), size))
        chances = np.ones((len(self), size))
        for place, frequency in enumerate(frequencies):
            own = places == place
            cells = self.age[own], self.deferral()[own], self.retired[own]
            chances[own] = frequency.by_year_of_death(*cells, size)
        return chances

    @property
    def partner_sex_if_covered(self) -> Strings:
        return np.where(self.has_partner_cover, self.partner_sex, "")

    @property
    def lives(self) -> dict[str, tuple[Strings, Ints]]:
        """The sexes and ages of the members, and of the partners who may be paid."""
        covered = self.has_partner_cover
        partners = self.partner_sex[covered], self.partner_age[covered]
        return {"members": (self.sex, self.age), "partners": partners}

    @property
    def youngest(self) -> int:
        """The lowest age among `lives`; beyond any table if there are none."""
        return min(int(ages.min(initial=1000)) for _, ages in self.lives.values())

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

    @property
    def term(self) -> Ints:
        """Years until each cell's pension stops; beyond any table for a pension for life."""
        years: Ints = np.maximum(self.end_age - self.age, 0)
        return years


def benchmark_fund(men: MortalityData, retirement_age: int | None = None) -> Members:
    """Men from age 20, in the age mix of the last year's exposures, with 2% accrual a year.

    Without a `retirement_age` they accrue until 67, and retire at the valuation's age.
    """
    last = USUAL_RETIREMENT_AGE if retirement_age is None else retirement_age
    count = np.nan_to_num(men.exposure[:, -1])
    kept = (men.ages >= 20) & (count > 0)
    pension = 0.02 * (np.minimum(men.ages[kept], last) - 20)
    return Members.grouped(
        "male", men.ages[kept], count[kept], pension, retirement_age=retirement_age
    )
