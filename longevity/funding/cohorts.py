"""A closed fund as cohorts, whose payments can be followed along many mortality paths."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.annuities import Valuation
from longevity.funds.liabilities import check_ages
from longevity.funds.partners import until_retirement
from longevity.funds.sharing import Groups
from longevity.members import Members
from longevity.simulation.paths import survival_from_rates
from longevity.tables import Tables
from longevity.types import SEXES, Bools, Floats, Ints, Sex, Strings

# By product and the member's sex: partner-male is the pension of a male member's partner.
PORTFOLIOS = ("old-age-male", "old-age-female", "partner-male", "partner-female")
WHOLE_FUND = "fund"

Rates = Mapping[Sex, Floats]


@dataclass(frozen=True, eq=False)
class Lives:
    """The table rows of a fund's members and partners, followed for `size` years."""

    first_age: int
    rows: Mapping[Sex, Ints]
    size: int

    @classmethod
    def of(cls, members: Members, tables: Tables) -> "Lives":
        check_ages(members, tables)
        covered, table = members.has_partner_cover, next(iter(tables.values()))
        sexes = np.append(members.sex, members.partner_sex[covered])
        rows = np.append(members.age, members.partner_age[covered]) - int(table.ages[0])
        present = {sex: np.unique(rows[sexes == sex]) for sex in SEXES if sex in sexes}
        return cls(int(table.ages[0]), present, len(table.ages) - int(rows.min()))

    def __len__(self) -> int:
        return sum(map(len, self.rows.values()))

    def index(self, sexes: Strings, ages: Ints) -> Ints:
        found, before = np.zeros(len(ages), np.int64), 0
        for sex, rows in self.rows.items():
            own = sexes == sex
            found[own] = before + np.searchsorted(rows, ages[own] - self.first_age)
            before += len(rows)
        return found

    def death_probabilities(self, q: Rates) -> Floats:
        """[..., life, year] along the diagonals of q[..., age, year]; its last year holds on."""
        years, parts = np.arange(self.size), []
        for sex, rows in self.rows.items():
            *paths, ages, width = q[sex].shape
            cells = np.minimum(rows[:, None] + years, ages - 1) * width + np.minimum(
                years, width - 1
            )
            parts.append(q[sex].reshape(*paths, -1).take(cells, axis=-1))
        return np.concatenate(parts, axis=-2)

    def survival(self, q: Rates) -> Floats:
        """S[..., life, τ]."""
        dying = self.death_probabilities(q)
        curves = np.empty_like(dying)
        curves[..., 0] = 1.0
        np.subtract(1.0, dying[..., :-1], out=curves[..., 1:])
        return np.cumprod(curves, axis=-1, out=curves)

    def simulated_survival(self, rates: Rates) -> Floats:
        """S[path, life, τ] to the end of life, from closed m[path, age, year]; quick on many."""
        parts = [
            survival_from_rates(rates[sex], rows, self.size) for sex, rows in self.rows.items()
        ]
        return np.concatenate(parts, axis=1)


def has_rights(members: Members) -> Bools:
    return (members.pension > 0) | members.has_partner_cover


def with_rights(members: Members) -> Members:
    kept = has_rights(members)
    return members if kept.all() else members.select(kept)


def table_rates(tables: Tables) -> Rates:
    return {sex: table.q for sex, table in tables.items()}


def year_weights(valuation: Valuation, size: int) -> tuple[Floats, Floats]:
    """Year k's payments are worth first[k] S(k) + second[k] S(k + 1) today."""
    weights = valuation.weights(size)
    by_year = weights[:-1] - weights[1:]
    return np.diag(by_year), np.append(np.diag(by_year, 1), 0.0)


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Members of one sex, age and deferral, with or without partners; the couples come last.

    Payments are a sum of *streams*, each an amount times the chance of one state. Every cohort has
    the stream "member alive". Couples add three: "both alive", "partner alive, and the member did
    not die before retirement", and "partner alive". Partners keep their own ages.
    """

    lives: Lives
    valuation: Valuation
    headcount: float
    life: Ints
    is_female: Ints
    deferral: Ints
    effective_count: Floats
    pension: Floats
    partner_pension: Floats
    temporary_pension: Floats

    @classmethod
    def of(cls, members: Members, tables: Tables, valuation: Valuation) -> "Cohorts":
        """`members`, of whom some must have rights, on 1 January of the tables' first year."""
        cells = with_rights(members)
        lives, covered = Lives.of(cells, tables), cells.has_partner_cover
        life, deferral = lives.index(cells.sex, cells.age), cells.deferral()
        # One number per cohort sorts a million members much faster than three columns do.
        key = (covered * len(lives) + life) * (deferral.max() + 1) + deferral
        _, first, of = np.unique(key, return_index=True, return_inverse=True)
        groups = Groups(of, first)
        singles = int((~covered[groups.first]).sum())
        couples = cells.select(covered)
        place = groups.of[covered] - singles, lives.index(couples.partner_sex, couples.partner_age)
        sums = np.zeros((2, len(groups.first) - singles, len(lives)))
        np.add.at(sums[0], place, couples.partner_pension)
        np.add.at(sums[1], place, couples.temporary_partner_pension)
        cover = cells.partner_pension + cells.temporary_partner_pension
        amount = np.where(cells.pension > 0, cells.pension, cover)
        return cls(
            lives=lives,
            valuation=valuation,
            headcount=float(members.count.sum()),
            life=life[groups.first],
            is_female=(cells.sex[groups.first] == "female").astype(np.int64),
            deferral=np.minimum(deferral[groups.first], lives.size),
            effective_count=groups.sum(amount) ** 2 / groups.sum(amount**2 / cells.effective_count),
            pension=groups.sum(cells.pension),
            partner_pension=sums[0],
            temporary_pension=sums[1],
        )

    @property
    def size(self) -> int:
        return self.lives.size

    @property
    def couples(self) -> slice:
        return slice(len(self.life) - len(self.partner_pension), None)

    @cached_property
    def _weights(self) -> Floats:
        return self.valuation.weights(self.size)

    @cached_property
    def _starts(self) -> Ints:
        """The year from which each stream pays."""
        return np.append(self.deferral, np.zeros(3 * len(self.partner_pension), np.int64))

    @cached_property
    def _membership(self) -> Floats:
        """[portfolio, stream]."""
        portfolio = np.append(self.is_female, np.tile(2 + self.is_female[self.couples], 3))
        return np.eye(len(PORTFOLIOS))[:, portfolio]

    def streams(self, survival: Floats) -> Floats:
        """The expected yearly amounts [..., stream, τ], from S[..., life, τ]."""
        member = survival.take(self.life, axis=-2)
        if not len(self.partner_pension):
            member *= self.pension[:, None]
            return member
        married = member[..., self.couples, :]
        reached = until_retirement(married, self.deferral[self.couples])
        after, before = self.partner_pension @ survival, self.temporary_pension @ survival
        parts = [
            member * self.pension[:, None],
            -married * after,
            reached * (after - before),
            before,
        ]
        return np.concatenate(parts, axis=-2)

    def present_values(self, streams: Floats) -> Floats:
        """Today's value of the payments [..., portfolio, τ].

        A payment between two whole years is shared between them, as its survival is.
        """
        return self._membership @ (streams * self._weights[self._starts])

    def liability(self, q: Rates) -> float:
        """On q[age, year] from the valuation date."""
        return float(self.present_values(self.streams(self.lives.survival(q))).sum())

    def split(self, streams: Floats, luck: Floats, horizon: int) -> tuple[Floats, Floats]:
        """As `present_values`, for the payments made by `horizon` and those expected after it.

        luck[..., stream, τ] is the actual number in each state over the expected one. The first
        result runs from τ = 0 to the horizon, and the second on from there.
        """
        later = self._weights[np.maximum(self._starts, horizon)]
        past = slice(horizon + 1)
        earlier = (self._weights[self._starts] - later)[:, past]
        paid = self._membership @ (streams[..., past] * earlier * luck[..., past])
        survivors = self._membership * luck[..., None, :, horizon]
        return paid, survivors @ (streams[..., horizon:] * later[:, horizon:])

    def by_year(self, streams: Floats, valuation: Valuation) -> Floats:
        """Today's value, under `valuation`, of each calendar year's payments [portfolio, year]."""
        first, second = year_weights(valuation, self.size)
        values = streams * first
        values[:, :-1] += streams[:, 1:] * second[:-1]
        return self._membership @ (values * (np.arange(self.size) >= self._starts[:, None]))
