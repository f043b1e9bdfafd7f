"""A fund's members, in groups that are valued alike, and the amounts that a member can have."""

from dataclasses import MISSING, dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from longevity.data import MortalityData
from longevity.errors import require
from longevity.notebook import Viewable
from longevity.partners import AssumedPartners, PartnerFrequency
from longevity.types import SEXES, Bools, Floats, Ints, Strings

NO_PARTNER = -1
USUAL_RETIREMENT_AGE = 67
# The `end_age` of a pension for life.
NO_END = 255
# Who draws a group's `pension`. A widow stands for any surviving partner, of either sex.
MEMBER, WIDOW, ORPHAN = BENEFICIARIES = ("member", "widow", "orphan")


@dataclass(frozen=True, kw_only=True)
class Amount:
    """One kind of amount that a member can have, such as a pension or a capital.

    Attributes:
        name: The field of `Members` with each group's sum, and the column in a members file.
        description: What that sum is, for the warehouse's documentation.
        squares: The field of `Members` with the sum of the squared amounts, if there is one.
        surviving: The field of `Members` with the sum over those alive at the year's end, if
            there is one.
        is_partner_cover: Whether it is paid to a partner after the member's death.
        optional: Whether it is stored only for funds that have it. The table `fund_members`
            leaves such an amount out.
    """

    name: str
    description: str
    squares: str | None = None
    surviving: str | None = None
    is_partner_cover: bool = False
    optional: bool = False

    @property
    def sums(self) -> tuple[str, ...]:
        """The names of all the fields of `Members` that hold a sum of this amount."""
        return tuple(name for name in (self.name, self.squares, self.surviving) if name)


PENSION = Amount(
    name="pension",
    description="The sum of their yearly old-age pensions, or widows' and orphans' own pensions.",
    squares="pension_squares",
    surviving="surviving_pension",
)
CAPITAL = Amount(
    name="capital",
    description="The sum of their personal capitals.",
    squares="capital_squares",
    surviving="surviving_capital",
    optional=True,
)
# Validation, reading, grouping and storage all follow this list. A new amount also needs its
# fields in `Members` and in the reader's `MemberRows`, its headers in the reader's
# `member_columns`, and a `Benefit` that says when it is paid.
AMOUNTS = (
    PENSION,
    Amount(
        name="partner_pension",
        description="The sum of their yearly partner pensions after a death in retirement.",
        is_partner_cover=True,
    ),
    Amount(
        name="temporary_partner_pension",
        description="The sum of their yearly partner pensions after a death before retirement.",
        is_partner_cover=True,
    ),
    CAPITAL,
)
PARTNER_COVER = tuple(amount.name for amount in AMOUNTS if amount.is_partner_cover)


@dataclass(frozen=True, eq=False, repr=False)
class Members(Viewable):
    """A fund's members, as arrays with one entry for each group of members who are valued alike.

    `read_members` and `Members.grouped` make these. Amounts are sums over the group.

    >>> import longevity as lg
    >>> members = lg.Members.grouped("male", age=[45, 70], count=[10, 4], pension=[5000, 20000])
    >>> members.pension.tolist(), members.retired.tolist()
    ([50000.0, 80000.0], [False, True])

    Attributes:
        sex: "male" or "female".
        age: The age on 1 January.
        retired: Whether the pension is in payment.
        retirement_age: The age at which the pension starts.
        partner_sex: The partner's sex; empty without a partner.
        partner_age: The partner's age; NO_PARTNER, which is -1, without one.
        count: The number of members.
        pension: Their yearly old-age pensions, or the pensions in payment to widows or orphans.
        pension_squares: The sum of the squares of those pensions, which says how unequal they are.
        surviving_pension: The pensions of those alive at the year's end; NaN where unknown.
        partner_pension: What partners get each year, after a death in retirement.
        temporary_partner_pension: What partners get each year, after a death before retirement. It
            is the cover that is temporary, and not the pension.
        survivors: The number alive at the year's end; NaN where unknown.
        own_retirement_age: Whether the group has a retirement age of its own. If not, it takes that
            of the valuation, although `retirement_age` shows 67.
        own_status: Whether `retired` was given. If neither it nor the retirement age was, the group
            counts as retired from the valuation's retirement age.
        end_age: The age at which `pension` stops; NO_END, which is 255, for life.
        capital: The members' personal capitals.
        surviving_capital: The capitals of those alive at the year's end; NaN where unknown.
        capital_squares: The sum of the squares of the capitals, or 0 if they are as unequal as the
            pensions.
        partner_frequency: Where the partner is only assumed, a `PartnerFrequency` with the chance
            that there is one. Otherwise None.
        partner_end_age: The partner's age at which both partner pensions stop; NO_END for life.
        beneficiary: Who draws `pension`: "member", "widow" (of either sex) or "orphan". It decides
            the portfolio, and does not change the value.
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
    partner_end_age: Ints = field(default_factory=lambda: np.array(NO_END))
    beneficiary: Strings = field(default_factory=lambda: np.array(MEMBER))

    def __post_init__(self) -> None:
        for column in fields(self):
            if column.default_factory is not MISSING and not np.ndim(getattr(self, column.name)):
                filled = np.full(self.age.shape, getattr(self, column.name))
                object.__setattr__(self, column.name, filled)
        require(
            len({getattr(self, column.name).shape for column in fields(self)}) == 1,
            "every column of the members needs one entry per cell.",
        )
        require(np.isin(self.sex, SEXES).all(), "sex must be male or female.")
        require(
            np.isin(self.beneficiary, BENEFICIARIES).all(),
            "beneficiary must be member, widow or orphan.",
        )
        for name in ("count", *(amount.name for amount in AMOUNTS)):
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
        """Make groups of members without partners. Each argument is one value, or one per group.

        Args:
            sex: "male" or "female".
            age: The whole age on 1 January.
            count: The number of members.
            pension: The yearly pension of each of them.
            retirement_age: The age at which it starts. By default they follow the valuation's.
            retired: Whether it is in payment. By default it is from the retirement age.
            survivors: How many are alive at the year's end, if that is known.
        """
        own_age = retirement_age is not None
        retirement_age = USUAL_RETIREMENT_AGE if retirement_age is None else retirement_age
        sex, age, count, pension, retirement_age, survivors = np.broadcast_arrays(
            sex, np.atleast_1d(age), count, pension, retirement_age, survivors
        )
        require(np.all(age == np.round(age)), "ages must be whole numbers.")
        count = count.astype(float)
        pension = pension.astype(float)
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
        self,
        sex: ArrayLike,
        age: ArrayLike,
        pension: ArrayLike,
        temporary_pension: ArrayLike = 0,
        *,
        end_age: ArrayLike = NO_END,
    ) -> "Members":
        """Return the same groups, with a named partner and a partner pension for every member.

        Args:
            sex: The partner's sex.
            age: The partner's age on 1 January.
            pension: What each partner gets a year, after a death in retirement.
            temporary_pension: What each partner gets a year, after a death before retirement.
            end_age: The partner's whole age at which both stop. By default they are for life.
        """
        return replace(
            self,
            partner_sex=np.broadcast_to(sex, self.age.shape).astype(str),
            partner_age=np.broadcast_to(age, self.age.shape).astype(np.int64),
            partner_pension=self.count * np.asarray(pension),
            temporary_partner_pension=self.count * np.asarray(temporary_pension),
            partner_frequency=np.array(None),
            partner_end_age=self._whole_end_ages(end_age),
        )

    def with_assumed_partners(
        self,
        partners: AssumedPartners,
        pension: ArrayLike,
        temporary_pension: ArrayLike | None = None,
        *,
        end_age: ArrayLike = NO_END,
    ) -> "Members":
        """Return the same groups, with a partner pension for a partner who is only assumed.

        `pension` is what each partner gets a year after a death in retirement, and
        `temporary_pension` after a death before it. By default `pension` covers a death before
        retirement too, if `partners` says so. Both stop at the partner's `end_age`.
        """
        if temporary_pension is None:
            temporary_pension = pension if partners.before_retirement else 0
        unnamed = {
            "partner_pension": self.count * np.asarray(pension),
            "temporary_partner_pension": self.count * np.asarray(temporary_pension),
            "partner_sex": np.full(len(self), ""),
            "partner_age": np.full(len(self), NO_PARTNER),
            "partner_end_age": self._whole_end_ages(end_age),
        }
        return Members(**partners.fill(vars(self) | unnamed))

    def _whole_end_ages(self, end_age: ArrayLike) -> Ints:
        """Return an end age for each group, from one value or one per group."""
        ages = np.broadcast_to(end_age, self.age.shape)
        require(np.all(ages == np.round(ages)), "end ages must be whole numbers.")
        return ages.astype(np.int64)

    def __len__(self) -> int:
        return len(self.age)

    def select(self, cells: Bools) -> "Members":
        """Return the groups for which the mask `cells` is true."""
        return Members(
            **{column.name: getattr(self, column.name)[cells] for column in fields(self)}
        )

    def retiring_at(self, age: int) -> "Members":
        """Return the same groups, with `age` as the retirement age of those that have none."""
        # An age or a status that was changed after grouping is the group's own.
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
        """Whether, for each group, a death now or later would start a partner's pension."""
        temporary = (self.temporary_partner_pension > 0) & (self.deferral() > 0)
        return (self.partner_pension > 0) | temporary

    @property
    def has_assumed_partner(self) -> Bools:
        """Whether each group's partner is assumed, with a partner frequency, and not named."""
        return self.partner_frequency.astype(bool)

    @property
    def frequency_groups(self) -> tuple[list[PartnerFrequency], Ints]:
        """The distinct partner frequencies, and each group's index among them; -1 for none."""
        assumed = self.has_assumed_partner
        index_of: dict[PartnerFrequency, int] = {}
        indices = np.full(len(self), -1)
        indices[assumed] = [
            index_of.setdefault(frequency, len(index_of))
            for frequency in self.partner_frequency[assumed]
        ]
        return list(index_of), indices

    def partner_chances(self, size: int) -> Floats:
        """Return the chance [group, k] that a member who dies in year k from now has a partner.

        There are `size` years. The chance is the partner frequency, or 1 where none is assumed.
        """
        frequencies, indices = self.frequency_groups
        if not frequencies:
            return np.broadcast_to(1.0, (len(self), size))
        chances = np.ones((len(self), size))
        for index, frequency in enumerate(frequencies):
            chosen = indices == index
            groups = self.age[chosen], self.deferral()[chosen], self.retired[chosen]
            chances[chosen] = frequency.by_year_of_death(*groups, size)
        return chances

    @property
    def partner_sex_if_covered(self) -> Strings:
        """The partner's sex in each group that has partner cover, and "" in the others."""
        return np.where(self.has_partner_cover, self.partner_sex, "")

    @property
    def lives(self) -> dict[str, tuple[Strings, Ints]]:
        """The sexes and ages of the "members", and of the "partners" who may be paid."""
        covered = self.has_partner_cover
        partners = self.partner_sex[covered], self.partner_age[covered]
        return {"members": (self.sex, self.age), "partners": partners}

    @property
    def youngest(self) -> int:
        """The lowest age of any member or covered partner; beyond any table if there is none."""
        return min(int(ages.min(initial=1000)) for _, ages in self.lives.values())

    @property
    def surviving_share(self) -> Floats:
        """The share of each group's pensions whose holders survived the year; NaN where unknown.

        A group with partner pensions alone goes by the number of survivors.
        """
        by_pension = self.surviving_pension / np.where(self.pension > 0, self.pension, np.nan)
        by_count = self.survivors / np.where(self.count > 0, self.count, np.nan)
        return np.where(self.pension > 0, by_pension, by_count)

    @property
    def effective_count(self) -> Floats:
        """The number of equal pensions that would carry the same micro risk as each group.

        With c a member's pension, this is (Σc)² / Σc². A group without pensions has its count.
        """
        return np.divide(
            self.pension**2, self.pension_squares, out=self.count.copy(), where=self.pension > 0
        )

    def deferral(self, years_later: int = 0) -> Ints:
        """Return the years until each group's pension starts, counted from `years_later` years on.

        It is 0 for a pension that is already in payment.
        """
        wait = np.maximum(self.retirement_age - self.age - years_later, 0)
        return np.where(self.retired, 0, wait)

    @property
    def term(self) -> Ints:
        """The years until each group's pension stops; beyond any table for a pension for life."""
        years: Ints = np.maximum(self.end_age - self.age, 0)
        return years

    @property
    def partner_term(self) -> Ints:
        """The years until each group's partner pensions stop; beyond any table if for life."""
        years: Ints = np.maximum(self.partner_end_age - self.partner_age, 0)
        return years


def benchmark_fund(men: MortalityData, retirement_age: int | None = None) -> Members:
    """Make a model fund of men from age 20, who accrue 2% of a salary of 1 each year.

    Args:
        men: Data whose last year's exposures give the number of members at each age.
        retirement_age: The age at which they stop accruing and retire. Without it they accrue until
            67, and retire at the valuation's age.

    Examples:
        >>> import longevity as lg
        >>> import numpy as np
        >>> exposure = np.full((2, 1), 1000.0)
        >>> men = lg.MortalityData(np.array([40, 41]), np.array([2024]), exposure / 500, exposure)
        >>> lg.benchmark_fund(men).pension.round().tolist()
        [400.0, 420.0]
    """
    last = USUAL_RETIREMENT_AGE if retirement_age is None else retirement_age
    count = np.nan_to_num(men.exposure[:, -1])
    kept = (men.ages >= 20) & (count > 0)
    pension = 0.02 * (np.minimum(men.ages[kept], last) - 20)
    return Members.grouped(
        "male", men.ages[kept], count[kept], pension, retirement_age=retirement_age
    )
