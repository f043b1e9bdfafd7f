"""Next year's band for the annuity, and how the bands of earlier years have held."""

from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from longevity.reports.assumptions import frozen_trend_year, newest_year_is_capped
from longevity.reports.charts.description import Axis, Band, Chart, Dots, Mark
from longevity.reports.charts.panels import sex_panels
from longevity.reports.measures import annuity_change, nearest, retirement_age
from longevity.reports.pages import Block
from longevity.reports.results import Result
from longevity.reports.sections.view import tabulated, view
from longevity.reports.wording import PEOPLE, SHOCKS, counted
from longevity.warehouse.files import DamagedError
from longevity.warehouse.tables.estimates import ANNUITY_REVALUATIONS, UPDATE_DISTRIBUTIONS

CHANGE = Axis("Change in annuity value (%)", percent=True, zero=True)
COVERS = {"trend": "trend only", "all": "all modelled risks"}
MEAN_AFTER_A_CAPPED_YEAR = (
    "The mean can be below zero because this table lets the recent excess deaths fade away, "
    "whereas next year's fit may take part of them as lasting."
)
AFTER_A_CAPPED_YEAR = (
    "The newest year's deaths were capped, and after such a year this band has proved too narrow: "
    "in seven countries, a fifth of the updates of 2021-2024 fell outside it. The one-year capital "
    "and the one-year buffer under all modelled risks rest on the same spread."
)


@view(UPDATE_DISTRIBUTIONS, order=31)
def next_update(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Tabulate the mean and quantiles of next year's change in the annuity at retirement."""
    age = nearest(rows["age"].unique(), retirement_age(unit))
    wide = rows[rows["age"] == age].pivot(index="sex", columns="statistic", values="annuity_change")
    wide = wide.loc[rows["sex"].unique()]
    headings = {
        "q0.005": "0.5%",
        "q0.025": "2.5%",
        "mean": "Mean",
        "q0.975": "97.5%",
        "q0.995": "99.5%",
    }
    yield tabulated(
        f"Next year's change in the annuity at {age} ({COVERS[unit.shock_risks]})",
        wide.assign(who=wide.index.map(PEOPLE)),
        {"who": "Sex"} | {name: (heading, "+.2%") for name, heading in headings.items()},
        _what_the_band_is(unit),
    )


def _what_the_band_is(unit: Result) -> str:
    """Return the caption of next year's band, which for a frozen trend is no forecast."""
    trend_end = frozen_trend_year(unit)
    next_year = unit.data_year + 1
    if trend_end is None:
        caption = f"The mean and quantiles of the update that the data of {next_year} will bring."
        if not newest_year_is_capped(unit):
            return caption
        # A band for the trend alone does not cap next year's deaths, so its mean is not affected.
        if unit.shock_risks == "all":
            caption += f" {MEAN_AFTER_A_CAPPED_YEAR}"
        return f"{caption} {AFTER_A_CAPPED_YEAR}"
    return (
        f"The trend of this basis is frozen at {trend_end}, so this is not the update that the "
        f"data of {next_year} will bring. It is the spread of a trend that is not frozen. "
        "A frozen table moves less than this, but only by putting off the gain or loss."
    )


def _changes(unit: Result, age: int) -> dict[tuple[str, str], float]:
    """Return the relative change in the annuity at `age`, by scenario and sex."""
    rows = unit.rows(ANNUITY_REVALUATIONS)
    rows = rows[rows["age"] == age]
    keys = zip(rows["scenario"], rows["sex"], strict=True)
    return dict(zip(keys, annuity_change(rows), strict=True))


def past_updates(unit: Result, age: int) -> pd.DataFrame:
    """Return each stored year's realised update, beside the band stored the year before.

    The update and the band's ends are relative changes in the annuity at `age`.
    """
    years = [*(Result(unit.store, revision) for revision in unit.earlier), unit]
    records = []
    for before, after in pairwise(years):
        if after.data_year != before.data_year + 1:
            continue
        forecast = _changes(before, age)
        outcome = _changes(after, age)
        level = f"{100 * before.settings.get('shocks.confidence', 0):g}%"
        cautions = [caution for caution in before.cautions if caution not in unit.cautions]
        band = ", ".join([level, COVERS[before.shock_risks], *cautions])
        for sex in PEOPLE:
            ends = [forecast[shock, sex] for shock in SHOCKS if (shock, sex) in forecast]
            if len(ends) == len(SHOCKS) and ("realised", sex) in outcome:
                records.append(
                    (after.data_year, sex, band, *sorted(ends), outcome["realised", sex])
                )
    return pd.DataFrame(records, columns=["year", "sex", "band", "low", "high", "update"])


def _marks(rows: pd.DataFrame) -> Iterator[Mark]:
    """Yield each year's band, and the dots of the realised updates."""
    # Each band is as wide as its year, so that a single one shows too.
    for number, row in enumerate(rows.itertuples()):
        label = "" if number else "band given the year before"
        yield Band(label, [row.year - 0.4, row.year + 0.4], [row.low] * 2, [row.high] * 2, 4)
    yield Dots("realised", rows["year"], rows["update"], 2)


@view(ANNUITY_REVALUATIONS, order=32)
def bands_held(unit: Result, rows: pd.DataFrame) -> Iterator[Block]:
    """Chart a basis's past updates against their bands, and list those that fell outside."""
    if unit.kind != "basis":
        return
    age = nearest(rows["age"].unique(), retirement_age(unit))
    try:
        past = past_updates(unit, age)
    except DamagedError:
        yield "Past updates are not shown, as an earlier year is damaged. Run `longevity verify`."
        return
    if past.empty:
        return
    past["outside"] = ~past["update"].between(past["low"], past["high"])
    record = " ".join(
        f"The band ({band}) failed in {part['outside'].sum()} of {counted(len(part), 'update')}."
        for band, part in past.groupby("band", sort=False)
    )
    yield Chart(
        "Past updates against their bands",
        Axis("Data year", whole=True),
        CHANGE,
        sex_panels(past, _marks),
        f"The realised change in the annuity at {age} in each stored year, and the range between "
        f"the two shocks as they were stored the year before. Each sex counts apart. {record}",
    )
    if past["outside"].any():
        missed = past[past["outside"]]
        yield tabulated(
            "Updates outside their band",
            missed.assign(sex=missed["sex"].map(PEOPLE)),
            {"year": "Data year", "sex": "Sex", "band": "Band"}
            | {"low": ("From", "+.2%"), "high": ("To", "+.2%"), "update": ("Update", "+.2%")},
        )
