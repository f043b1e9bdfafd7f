"""Downloading from Eurostat, as SDMX-CSV."""

from collections.abc import Mapping

from longevity.errors import InputError
from longevity.resources.sources.release import Measure, RawFile
from longevity.resources.sources.web import Reply, Service, check_csv

_DATA_SETS: Mapping[Measure, str] = {
    "deaths": "demo_magec",
    "population": "demo_pjan",
    "cohort_deaths": "demo_mager",
}


class _NoDataError(InputError):
    pass


def _data_set(service: Service, country: str, measure: Measure) -> RawFile:
    name = _DATA_SETS[measure]

    def check(reply: Reply) -> None:
        has_header = reply.status == 200 and b"OBS_VALUE" in reply.content[:2000]
        if reply.status in (400, 404) or (has_header and b"\n" not in reply.content.strip()):
            raise _NoDataError(
                f"Eurostat has no {name} for the country {country} at {service.base}. "
                "Check its code (two letters; Greece is EL) and base_url."
            )
        check_csv(reply, b"OBS_VALUE")

    # The data sets differ in the order of sex and age, so both places in the key stay empty.
    url = f"{service.base}/sdmx/2.1/data/{name.upper()}/A.NR...{country}?format=SDMX-CSV"
    content = service.fetch(url, check).content
    return RawFile(f"{name}_{country}.csv", content, f"Eurostat's {name}", measure)


def download(service: Service) -> list[RawFile]:
    country, files = (service.settings.country or "").upper(), []
    for measure in _DATA_SETS:
        try:
            files.append(_data_set(service, country, measure))
        except _NoDataError:
            # Exposures can do without these, and a note then says so.
            if measure != "cohort_deaths":
                raise
    return files
