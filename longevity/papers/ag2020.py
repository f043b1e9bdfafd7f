"""The life expectancies of the Dutch AG2020 table, from the Li-Lee model."""

from longevity.basis import Basis
from longevity.estimates import best_estimate
from longevity.papers.study import RealData, study

BASIS = Basis(model="li-lee", ages=(0, 90), first_year=1983, max_age=120)
YEARS, AGES = (2021, 2046, 2071), (0, 65)


@study("ag2020/life-expectancy/")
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
