"""Reads a scale of yearly improvements, or a trend, and refuses one whose sign is in doubt."""

import re
from collections.abc import Sequence

import numpy as np

from longevity.errors import InputError, require, spans
from longevity.resources.readers.published.benchmark import is_benchmark, is_headed_by_sex
from longevity.resources.readers.published.choosing import Preference
from longevity.resources.readers.published.contents import Limits, ListedTable
from longevity.resources.readers.tabular.captions import PERCENT
from longevity.types import Sex
from longevity.updates.improvements import ImprovementForm, ImprovementScale

MAX_IMPROVEMENT = 0.25
_LIMITS = Limits(-100, 100, may_be_percent=True)
_TREND = re.compile(r"trend|\blamb?da\b|λ")


def is_same(first: ListedTable, second: ListedTable) -> bool:
    """Return whether two listings are of the same table in the same file."""
    return (first.place, first.alias) == (second.place, second.alias)


def preferences(mortality: Sequence[ListedTable], sheet: str | None) -> list[Preference]:
    """Return the tests by which `choose` tells a scale from the other tables in its file.

    `mortality` has the base tables, which cannot be the scale. `sheet` is the sheet of the basis's
    table, whose name the Danish benchmark's two files share.
    """
    return [
        lambda table: not any(is_same(table, used) for used in mortality),
        lambda table: table.content in (None, "scale"),
        lambda table: table.path != mortality[0].path and table.labels[:1] == (sheet,),
        lambda table: table.content == "scale",
        lambda table: is_headed_by_sex(table) and is_benchmark(table),
    ]


def check_sign(table: ListedTable, scale: ImprovementScale, base_year: int) -> None:
    """Refuse a scale under which mortality mostly rises after `base_year`."""
    rates = scale.rates
    if scale.years is not None:
        rates = rates[:, scale.years >= min(base_year + 1, scale.years[-1])]
    negative = np.count_nonzero(rates < 0)
    positive = np.count_nonzero(rates > 0)
    if scale.form == "change":
        require(
            positive <= negative,
            f'{table.place} is mostly positive, so under improvement_form = "change" mortality '
            'would rise. If a positive value means an improvement, set it to "reduction".',
        )
        return
    require(
        negative <= positive,
        f"{table.place} is mostly negative, so read as it is, mortality would rise. If a negative "
        'value means an improvement, as in the Australian tables, set improvement_form = "change". '
        "For an exponential trend, reverse the signs in the file.",
    )


def read_scale(table: ListedTable, sex: Sex, form: ImprovementForm | None) -> ImprovementScale:
    """Read one sex's yearly improvements, as fractions.

    `form` says how a rate changes mortality. Without it, a rate f multiplies q by 1 - f each year,
    and a table that calls itself a trend is refused as ambiguous.
    """
    require(
        table.content in (None, "scale"),
        f"{table.place}: '{table.name}' is not filed as an improvement scale. Give the scale of "
        "yearly improvements as `improvements`.",
    )
    require(
        form or is_benchmark(table) or not _TREND.search(table.words),
        f"{table.place}: '{table.name}' speaks of a trend, which can be meant in several ways. Set "
        'improvement_form = "exponential" if a year multiplies q by exp(-F), as in the German and '
        'Austrian tables, or "reduction" if by 1 - F.',
    )
    figures = table.read(sex, _LIMITS)
    if figures is None:
        raise InputError(f"{table.place} has no {sex} improvements. Add them.")
    figures.require_complete(f"{table.place} ({sex})", "improvement")
    rates = figures.values
    if np.abs(rates).max() > MAX_IMPROVEMENT and PERCENT.search(table.captions[0]):
        rates = np.round(rates / 100, 15)
    too_large = figures.ages[(np.abs(rates) > MAX_IMPROVEMENT).any(axis=1)]
    file = "the file on levetidsforbedringer" if is_benchmark(table) else "the scale"
    require(
        not too_large.size,
        f"{table.place}, age {spans(too_large[:1])}: an improvement of over {MAX_IMPROVEMENT:.0%} "
        f"a year is not credible. Give {file} as `improvements`, in fractions or with % signs.",
    )
    return ImprovementScale(figures.ages, figures.years, rates, form or "reduction")
