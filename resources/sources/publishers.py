"""The services that data are downloaded from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Publisher:
    name: str
    url: str
    url_variable: str
    citation: str


PUBLISHERS = {
    "cbs": Publisher(
        "CBS",
        "https://opendata.cbs.nl/ODataFeed/odata",
        "LONGEVITY_CBS_URL",
        "Statistics Netherlands (CBS), StatLine. opendata.cbs.nl. CC BY 4.0.",
    ),
    "statbank": Publisher(
        "StatBank",
        "https://api.statbank.dk/v1",
        "LONGEVITY_STATBANK_URL",
        "Statistics Denmark, StatBank. www.statbank.dk. CC BY 4.0.",
    ),
    "hmd": Publisher(
        "The HMD",
        "https://www.mortality.org",
        "LONGEVITY_HMD_URL",
        "HMD. Human Mortality Database. Max Planck Institute for Demographic Research (Germany), "
        "University of California, Berkeley (USA), and French Institute for Demographic Studies "
        "(France). www.mortality.org. CC BY 4.0.",
    ),
    "eurostat": Publisher(
        "Eurostat",
        "https://ec.europa.eu/eurostat/api/dissemination",
        "LONGEVITY_EUROSTAT_URL",
        "Eurostat. ec.europa.eu/eurostat.",
    ),
}
