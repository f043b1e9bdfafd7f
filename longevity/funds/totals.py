"""Control totals: the figures by which an actuary recognises a fund."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from longevity.members import Members

# From one year to the next, a large fund's totals change by less than this, and its mean age
# by less than so many years. A small fund gets more room, since one member moves it.
USUAL_CHANGE = 0.25
USUAL_AGEING = 5
# The administration's amounts may be rounded, but not its number of members.
AMOUNT_TOLERANCE = 0.001
# Below this many members, a total or a mean would be one person's.
ANONYMOUS = 1.5

_Part = TypeVar("_Part")


def parts_to_hide(members: Mapping[_Part, float]) -> set[_Part]:
    """Return the parts of a fund whose amounts, beside its total, would reveal one person's.

    `members` has the number of members in each part.
    """
    hidden = {part for part, count in members.items() if 0 < count < ANONYMOUS}
    shown = [part for part, count in members.items() if count >= ANONYMOUS]
    if shown and 0 < sum(members[part] for part in hidden) < ANONYMOUS:
        # Otherwise the hidden amount would be the total less the others.
        hidden.add(min(shown, key=members.__getitem__))
    return hidden


def differences_from(
    stated: Mapping[str, float], read: Mapping[str, float], widows: float, orphans: float
) -> list[str]:
    """Return a sentence for each of the administration's totals that differs from what was read.

    `widows` and `orphans` are their pensions in payment, which `read` has under "pension". An
    administration may count them as partner pensions instead. Its totals then agree only if it
    gives both amounts, since those pensions would otherwise go unchecked.
    """
    differences = list(_differences(stated, read))
    for moved in (widows, widows + orphans) if differences else ():
        as_partner_pensions = {
            "pension": read["pension"] - moved,
            "partner_pension": read["partner_pension"] + moved,
        }
        if not any(_differences(stated, {**read, **as_partner_pensions})):
            if stated.keys() >= as_partner_pensions.keys():
                return []
            differences[-1] += (
                " The difference equals the survivors' pensions in payment. If the administration "
                "counts those as partner pensions, give both pension and partner_pension."
            )
            break
    else:
        if advice := _advice_on_period(stated, read, widows + orphans):
            differences[-1] += f" {advice}"
    return differences


def _advice_on_period(
    stated: Mapping[str, float], read: Mapping[str, float], survivors: float
) -> str:
    """Return advice on monthly and yearly amounts, or "" if no total of pensions differs.

    `survivors` are the pensions in payment that the administration may count as partner pensions.
    """
    for key, moved in (("pension", -survivors), ("partner_pension", survivors)):
        if not stated.get(key) or not any(_differences({key: stated[key]}, read)):
            continue
        ratios = [amount / stated[key] for amount in (read[key], read[key] + moved)]
        if any(11 < ratio < 14.5 for ratio in ratios):
            return (
                "The pensions that were read are about 12 times the stated ones. `totals` must be "
                "yearly, even if the file is monthly, so multiply monthly totals by 12. If your "
                "totals are yearly already, check that the file's amounts are really monthly."
            )
        if any(11 * ratio < 1 < 14.5 * ratio for ratio in ratios):
            return (
                "The pensions that were read are about a twelfth of the stated ones. If the file's "
                "amounts are monthly, set amount_factor = 12."
            )
        return "The pensions in `totals` must be yearly, whatever the unit of the file."
    return ""


def _differences(stated: Mapping[str, float], read: Mapping[str, float]) -> Iterator[str]:
    """Yield a sentence for each stated total that differs from the one of that name in `read`."""
    for key, value in stated.items():
        tolerance = 0.5 if key == "members" else max(0.5, AMOUNT_TOLERANCE * value)
        if abs(read[key] - value) > tolerance:
            yield f"`totals` has {key} = {value:,.0f}, but {read[key]:,.0f} was read."


@dataclass(frozen=True)
class ControlTotals:
    """A fund's number of members, their total yearly pensions and capital, and their mean age."""

    members: float
    pension: float
    partner_pension: float
    capital: float
    mean_age: float

    @classmethod
    def of(cls, members: Members) -> "ControlTotals":
        """Add up the control totals of these members."""
        count = float(members.count.sum())
        return cls(
            members=count,
            pension=float(members.pension.sum()),
            partner_pension=float(members.partner_pension.sum()),
            capital=float(members.capital.sum()),
            mean_age=float(members.count @ members.age) / (count or 1),
        )

    @property
    def mean_pension(self) -> float:
        """The mean yearly old-age pension of a member; 0 for a fund without members."""
        return self.pension / (self.members or 1)

    def jumps_from(self, before: "ControlTotals") -> Iterator[str]:
        """Yield a phrase for each total that has changed too much since last year's, `before`."""
        one_member = 1 / max(self.members, before.members, 1)
        limit = 1 + USUAL_CHANGE + one_member
        for label, old, new in (
            ("the number of members", before.members, self.members),
            ("the total pension", before.pension, self.pension),
            ("the mean pension", before.mean_pension, self.mean_pension),
            ("the total partner pension", before.partner_pension, self.partner_pension),
        ):
            if max(old, new) > limit * min(old, new):
                yield f"{label} by {new / old - 1:+.0%}" if old else f"{label} from nothing"
        if abs(ageing := self.mean_age - before.mean_age) > USUAL_AGEING + 40 * one_member:
            yield f"the mean age by {ageing:+.1f} years"
