"""The step that simulates how a basis's life expectancy may be estimated in later years."""

from itertools import product

import pandas as pd

from longevity.assets.bases.unit import BasisUnit
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.funding import DRAWS_USED, draws_used
from longevity.lifetimes.projected import MEASURES, expected_lifetimes
from longevity.resources.settings.funding import LifetimeSettings
from longevity.resources.settings.section import as_json, from_json
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
)
from longevity.warehouse.tables.fits import MODEL_FITS
from longevity.warehouse.tables.lifetimes import EXPECTED_LIFETIMES


class LifetimesUnit(Unit):
    """The study of future life expectancies on one basis, whose name it has."""

    kind = variant = section = "lifetimes"
    name_column = "basis"

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "LifetimesUnit | None":
        basis = planner.unit(BasisUnit, name, year)
        if basis is None:
            return None
        settings = {"lifetimes": as_json(planner.settings.lifetimes[name])}
        return cls(planner.host, name, year, UnitInputs(settings, upstream=[basis]))

    def preflight(self) -> None:
        self.basis.require_model()
        options = self.options
        ages = options.ages_within(*self.basis.age_range)
        kept_bytes = options.paths * len(options.horizons) * len(ages) * 200
        self.compute.check(kept_bytes=kept_bytes, remedy="Lower paths.")

    @tracked_property
    def options(self) -> LifetimeSettings:
        return from_json(LifetimeSettings, self.settings["lifetimes"])

    @property
    def basis(self) -> BasisUnit:
        return self.upstream_of(BasisUnit)[0]


@step(
    serves=LifetimesUnit,
    tables=[EXPECTED_LIFETIMES],
    deps=[MODEL_FITS, BEST_ESTIMATES],
    activity="Simulating life expectancy",
    group="funding",
    version="3",
    checks=[DRAWS_USED],
)
def lifetimes(unit: LifetimesUnit) -> Outcome:
    """Simulates period and cohort life expectancy as it will be estimated in later years."""
    with unit.compute.runner(str(unit)) as runner:
        simulated = expected_lifetimes(unit.basis.estimate, unit.options, runner)
    years = [unit.data_year + 1 + horizon for horizon in unit.options.horizons]
    keys = product(years, MEASURES, simulated.sexes, simulated.ages)
    frame = pd.DataFrame(keys, columns=["year", "measure", "sex", "age"]).assign(
        best_estimate=simulated.best_estimate.ravel(),
        lower=simulated.interval[0].ravel(),
        upper=simulated.interval[1].ravel(),
        lower_with_parameter_risk=simulated.interval_with_parameter_risk[0].ravel(),
        upper_with_parameter_risk=simulated.interval_with_parameter_risk[1].ravel(),
    )
    last = frame[(frame["year"] == max(years)) & (frame["age"] == simulated.ages[-1])]
    headlines = [
        Headline(
            f"Curtate {row.measure} life expectancy at {row.age} in {row.year}, {row.sex}",
            row.best_estimate,
        )
        for row in last.itertuples()
    ]
    return Outcome({EXPECTED_LIFETIMES: frame}, [draws_used(simulated.failed_draws)], headlines)
