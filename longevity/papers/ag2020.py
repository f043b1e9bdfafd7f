"""The life expectancies of the Dutch AG2020 table, from the Li-Lee model."""

from longevity.basis import Basis
from longevity.estimates import best_estimate
from longevity.models.li_lee import LiLee
from longevity.papers.ag_editions import series_figures
from longevity.papers.study import RealData, study
from longevity.types import SEXES

BASIS = Basis(model="li-lee", ages=(0, 90), first_year=1983, max_age=120)
YEARS, AGES = (2021, 2046, 2071), (0, 65)


@study("ag2020/life-expectancy/", route="own-fit")
def ag2020(data: RealData) -> dict[str, float]:
    """Complete cohort life expectancy, on 14 European countries to 2018 and Dutch data to 2019."""
    estimate = best_estimate(data.hmd("NLD"), BASIS, 2019, reference=data.europe())
    return {
        f"ag2020/life-expectancy/{sex}/{year}/{age}": table.life_expectancy(year, complete=True)[
            age
        ]
        for sex, table in estimate.project(max(YEARS) - 2019 + BASIS.max_age).items()
        for year in YEARS
        for age in AGES
    }


@study("ag2020/refit/", route="source-conventions")
def refit(data: RealData) -> dict[str, float]:
    """θ, a and c of the same fit."""
    model = best_estimate(data.hmd("NLD"), BASIS, 2019, reference=data.europe()).model
    assert isinstance(model, LiLee)
    found = series_figures("ag2020/refit", model.series)
    for sex in SEXES:
        # The AG's β sums to 1, where ours has length 1.
        found[f"ag2020/refit/{sex}/c"] *= model.parameters(sex)["beta"].values.sum()
    return found
