"""The section [contracts.NAME], which holds the rules for a fund's personal capitals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from longevity.contracts.rules import (
    EVERYONE,
    PENSIONERS,
    SCALES,
    AgeScale,
    ContractKind,
    ContractRules,
)
from longevity.contracts.spreading import Spread
from longevity.errors import require, require_range
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.section import Section

# Each year of a chain rests on all those before it, and Dagster follows fewer than 100.
LONGEST_CHAIN = 100


@dataclass(frozen=True, kw_only=True)
class StatusSettings(Section):
    """This section gives one figure for pensioners and one for the other members.

    A status that is left out keeps its default.

    Attributes:
        retired: This figure applies to pensioners.
        active: This figure applies to all other members.
    """

    retired: float | None = None
    active: float | None = None

    def scale(self, default: AgeScale) -> AgeScale:
        """Return the two figures as an `AgeScale`, taking any that is left out from `default`."""
        return AgeScale(
            default.retired if self.retired is None else self.retired,
            default.active if self.active is None else self.active,
        )


@dataclass(frozen=True, kw_only=True)
class ReserveShareSettings(Section):
    """This section says what part of each longevity result, gain or loss, goes to the reserve.

    The reserve takes less where it would otherwise fall below 0, or rise above 15% of all capital
    including itself.

    Attributes:
        micro: The reserve takes this part of the micro result, from 0 to 1.
        macro: The reserve takes this part of the macro result, from 0 to 1.
    """

    micro: float = 0.0
    macro: float = 0.0


@dataclass(frozen=True, kw_only=True)
class SpreadSettings(Spread, Section):
    """This section spreads the pensioners' results over yearly steps in their pensions."""


# A scale is given as a figure for each status, as one figure for all, or as a file by age.
Scale = StatusSettings | float | str


@dataclass(frozen=True, kw_only=True)
class ContractTerms(Section):
    """The part of a contract's settings that its results depend on, once its files are read.

    Attributes:
        fund: The capitals come from this fund's members file. The fund's basis gives the table,
            with any experience factors, and the interest in `[valuation]` is the projection return.
        kind: The kind of contract decides the law's limits and the default `macro_weights`.
        reserve: The reserve holds this amount at the start of `first_year`. Without `first_year`,
            it does so at the start of every year.
        first_year: From this data year on, the reserve and the spreading steps carry over to the
            next year. Earlier years stand alone, as all years do without this key.
        male_share: Men have this weight in the sex-neutral tariff, from 0 to 1.
        protection: Members are compensated for this part of a change of table, from 0 to 1. By
            default it is 1 for pensioners and 0 for other members.
        micro_weights: A capital shares in the micro result with this weight, which is 0 or more. By
            default it is 1.
        macro_weights: A capital shares in the macro result with this weight, which is 0 or more. By
            default it is 1, but 0 for the active members of a flexible contract.
        reserve_share: This section says what part of each result goes to the reserve.
        spread: This section spreads the pensioners' results over several years. Without it they are
            taken at once.
        compulsory: Set this to true for a compulsory industry fund. It matters for the law's limits
            on a flexible contract.
        death_before_retirement: With `"releases-capital"`, partner cover before retirement is
            insured apart. With `"pays-partner"`, the capital also buys the
            `temporary_partner_pension`.
    """

    fund: str
    kind: ContractKind = "solidarity"
    reserve: float = 0.0
    first_year: int | None = None
    male_share: float = 0.5
    protection: Scale = field(default_factory=StatusSettings)
    micro_weights: Scale = field(default_factory=StatusSettings)
    macro_weights: Scale = field(default_factory=StatusSettings)
    reserve_share: ReserveShareSettings = field(default_factory=ReserveShareSettings)
    spread: SpreadSettings | None = None
    compulsory: bool = False
    death_before_retirement: Literal["releases-capital", "pays-partner"] = "releases-capital"

    def __post_init__(self) -> None:
        require_range("first_year", self.first_year, 1800, 2999)
        self.rules({}).check_reserve(self.reserve)

    @property
    def files(self) -> dict[str, str]:
        """The files that are given for the protection or the weights, by the name of the key."""
        return {name: file for name in SCALES if isinstance(file := getattr(self, name), str)}

    def rules(self, read: Mapping[str, AgeScale]) -> ContractRules:
        """Return these settings as the library's `ContractRules`.

        `read` holds the scales that were read from `files`, by key. A file that is not in it counts
        as its key's default.
        """
        defaults = PENSIONERS, EVERYONE, ContractRules(kind=self.kind).macro_sharing
        scales = {}
        for name, default in zip(SCALES, defaults, strict=True):
            given = getattr(self, name)
            if isinstance(given, StatusSettings):
                scales[name] = given.scale(default)
            elif name in self.files:
                scales[name] = read.get(name, default)
            else:
                scales[name] = AgeScale(given, given)
        return ContractRules(
            kind=self.kind,
            male_share=self.male_share,
            protection=scales["protection"],
            micro_weights=scales["micro_weights"],
            macro_weights=scales["macro_weights"],
            micro_to_reserve=self.reserve_share.micro,
            macro_to_reserve=self.reserve_share.macro,
            spread=self.spread,
            compulsory=self.compulsory,
            partner_cover_from_capital=self.death_before_retirement == "pays-partner",
        )

    def carries_into(self, year: int) -> bool:
        """Return whether this data year opens with the reserve and steps of the year before."""
        return self.first_year is not None and year > self.first_year

    def opened_in(self, year: int) -> int:
        """Return the data year in which the reserve of `year` started from the key `reserve`."""
        return min(self.first_year or year, year)


@dataclass(frozen=True, kw_only=True)
class ContractSettings(ContractTerms, FileFormat):
    """This section sets rules for a fund's personal capitals, under the Dutch 2023 pension law.

    The protection and both weights are each one number, a number for each status, or the name of a
    file. The file has the columns `age`, one named after the setting (or `value`), and optionally
    `status`. Its values, written as 0.8 or 80%, are linear between its ages and flat beyond them.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in self.format_keys_given():
            require(self.files, f"{key} is for a file of protection or weights by age. Remove it.")
