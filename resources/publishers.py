"""The publishers from which deaths and populations can be downloaded.

`PUBLISHERS` is the only list of them. The choices of the setting `source`, the keys that a source
accepts, its client and its citation all follow from it.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Publisher:
    """A service that offers deaths and populations for download.

    Attributes:
        name: The name by which messages call the publisher.
        full_name: The name by which the report calls it, as it stands in a sentence.
        client: The module in `resources/sources/downloads/` whose function `download(service)`
            fetches the files. It is given by name, so that httpx is imported only for a download.
        url: The address of the service.
        url_variable: The environment variable that overrides that address.
        citation: The credit that is recorded with the data.
        example_country: A country code for messages to show, if the publisher covers several
            countries. Its source then takes the key `country`, and a download requires that key.
        offers_choice_of_tables: Whether the source takes `deaths_table` and `population_table`.
        files_are_tables: Whether its files are read as tables, so that the source takes keys such
            as `columns` and `sheet`. The HMD has a text format instead.
    """

    name: str
    full_name: str
    client: str
    url: str
    url_variable: str
    citation: str
    example_country: str | None = None
    offers_choice_of_tables: bool = False
    files_are_tables: bool = True


# Each key is the value of `source` that selects the publisher in longevity.toml.
PUBLISHERS = {
    "hmd": Publisher(
        name="The HMD",
        full_name="the Human Mortality Database",
        client="hmd_site",
        url="https://www.mortality.org",
        url_variable="LONGEVITY_HMD_URL",
        citation=(
            "HMD. Human Mortality Database. Max Planck Institute for Demographic Research "
            "(Germany), University of California, Berkeley (USA), and French Institute for "
            "Demographic Studies (France). www.mortality.org. CC BY 4.0."
        ),
        example_country="NLD",
        files_are_tables=False,
    ),
    "cbs": Publisher(
        name="CBS",
        full_name="Statistics Netherlands (CBS)",
        client="cbs",
        url="https://opendata.cbs.nl/ODataFeed/odata",
        url_variable="LONGEVITY_CBS_URL",
        citation="Statistics Netherlands (CBS), StatLine. opendata.cbs.nl. CC BY 4.0.",
        offers_choice_of_tables=True,
    ),
    "statbank": Publisher(
        name="StatBank",
        full_name="Statistics Denmark",
        client="statbank",
        url="https://api.statbank.dk/v1",
        url_variable="LONGEVITY_STATBANK_URL",
        citation="Statistics Denmark, StatBank. www.statbank.dk. CC BY 4.0.",
        offers_choice_of_tables=True,
    ),
    "eurostat": Publisher(
        name="Eurostat",
        full_name="Eurostat",
        client="eurostat",
        url="https://ec.europa.eu/eurostat/api/dissemination",
        url_variable="LONGEVITY_EUROSTAT_URL",
        citation="Eurostat. ec.europa.eu/eurostat.",
        example_country="NL",
    ),
}
