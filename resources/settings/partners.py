"""The sections [funds.NAME.partners] and [factors.NAME.partners], on assumed partners."""

from dataclasses import dataclass, field

from longevity.errors import InputError, require, require_range
from longevity.partners import USUAL_AGE_GAP
from longevity.resources.settings.files import FileFormat
from longevity.types import SEXES, Sex

WIDEST_GAP = 15


@dataclass(frozen=True, kw_only=True)
class PartnerSettings(FileFormat):
    """This section describes the partner, of the other sex, who is assumed where none is known.

    Attributes:
        frequency: This share of the members has a partner, from 0 to 1. You can also name a file
            with the columns `age`, `frequency` and optionally `sex`. Its shares are linear between
            its ages, which must reach from each member's age to their retirement age.
        age_gap: The man is this many whole years older than the woman, from -15 to 15. The gap may
            differ by the member's sex, as in `{ male = 3, female = 2 }`.
        exchangeable: If true, members can exchange the partner pension for old-age pension at
            retirement. Everyone who retires then gets its value, so the frequency is 1 on that day.
        before_retirement: If true, `partner_pension` also covers a death before retirement. A
            column `temporary_partner_pension` overrules this key, and an empty spreadsheet cell in
            it counts as 0. If that leaves no assumed partner covered, this key must be `false`.
    """

    frequency: float | str
    age_gap: int | dict[str, int] = field(default=USUAL_AGE_GAP, hash=False)
    exchangeable: bool = False
    before_retirement: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.frequency, str):
            require_range("frequency", self.frequency, 0, 1, "It is a share: write 80% as 0.8.")
            if format_keys := self.format_keys_given():
                raise InputError(f"{format_keys[0]} needs a file as `frequency`. Remove it.")
        require(
            isinstance(self.age_gap, int) or set(self.age_gap) == set(SEXES),
            "age_gap must be whole years, or one for each: age_gap = { male = 3, female = 2 }.",
        )
        for gap in self.age_gaps.values():
            require_range("age_gap", gap, -WIDEST_GAP, WIDEST_GAP)

    @property
    def file(self) -> str | None:
        """The file of partner frequencies, or None if `frequency` is one number."""
        return self.frequency if isinstance(self.frequency, str) else None

    @property
    def age_gaps(self) -> dict[Sex, int]:
        """The number of years by which the man is older, by the member's sex."""
        gap = self.age_gap
        return {sex: gap if isinstance(gap, int) else gap[sex] for sex in SEXES}
