"""The life expectancies of the Dutch AG2020 table, from the Li-Lee model."""

import pandas as pd

from longevity.basis import Basis
from longevity.errors import require
from longevity.estimates import best_estimate
from longevity.pipelines.validation.study import RealData, study
from longevity.warehouse.frames import frame_population

BASIS = Basis(model="li-lee", ages=(0, 90), first_year=1983, max_age=120)
YEARS, AGES = (2021, 2046, 2071), (0, 65)


@study("ag2020/")
def ag2020(data: RealData) -> dict[str, float]:
    """Complete cohort life expectancy, on 14 European countries to 2018 and Dutch data to 2019."""
    path = data.folder / "europe" / "europe14_1970-2018.csv"
    require(path.is_file(), f"{path}: there is no such file. Check --data.")
    europe = frame_population(pd.read_csv(path).assign(open_age=False))
    estimate = best_estimate(data.hmd("NLD"), BASIS, 2019, reference=europe)
    return {
        f"ag2020/life-expectancy/{sex}/{year}/{age}": table.life_expectancy(year, complete=True)[
            age
        ]
        for sex, table in estimate.project(max(YEARS) - 2019 + BASIS.max_age).items()
        for year in YEARS
        for age in AGES
    }
