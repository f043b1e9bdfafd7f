"""The bootstrap of a trend with excess mortality, whose trend is refitted in batches."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from longevity.models.excess import WithExcess
from longevity.simulation.replicates import Refits, Refitter, Replicates
from longevity.types import Floats, Sex


@dataclass(frozen=True, eq=False)
class ExcessRefitter(Refitter):
    """Gives what `WithExcess.refit_resampled` gives. `trend` refits the years of the trend."""

    model: WithExcess
    trend: Refitter

    def refit(self, deaths: Mapping[Sex, Floats]) -> Replicates:
        own = {
            sex: deaths[sex].compress(each.cells[self.resamplers[sex].cells], axis=1)
            for sex, each in self.trend.resamplers.items()
        }
        trends, models = self.trend.refit(own), []
        for number in range(len(next(iter(deaths.values())))):
            data = {s: each.with_deaths(deaths[s][number]) for s, each in self.resamplers.items()}
            trend = trends.model(number)
            assert isinstance(trend, type(self.model.trend))
            models.append(replace(self.model, data=data, trend=trend))
        return Refits(models, trends.failures)
