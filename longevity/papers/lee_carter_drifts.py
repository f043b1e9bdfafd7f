"""The drifts of three Lee-Carter fits in the plan-design paper's Table 2."""

from dataclasses import replace

from longevity.basis import Basis
from longevity.models import fit_model
from longevity.papers.study import RealData, study

ARIMA = Basis(first_year=1977, time_series="arima")
BASES = {
    "lee-carter": replace(ARIMA, kappa_adjustment="deaths"),
    "poisson": replace(ARIMA, model="poisson-lee-carter"),
    "binomial": replace(ARIMA, model="binomial-lee-carter"),
}


@study("plan-design/table2/")
def lee_carter_drifts(data: RealData) -> dict[str, float]:
    """The ARIMA(0,1,1) constants for the Netherlands, 1977-2004."""
    models = {name: fit_model(basis, data.hmd("NLD"), 2004) for name, basis in BASES.items()}
    return {
        f"plan-design/table2/drift/{name}/{sex}": float(model.parameters(sex)["drift"].values[0])
        for name, model in models.items()
        for sex in model.data
    }
