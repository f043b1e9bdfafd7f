"""The section [populations.NAME], which says where deaths and exposures come from."""

import re
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Literal
from urllib.parse import urlsplit

from longevity.errors import InputError, require, require_range, suggestion
from longevity.resources.publishers import PUBLISHERS, Publisher
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.section import Accepting
from longevity.synthetic import LAST_YEAR, LEVEL_YEAR, Profile

COLUMN_ROLES = ("sex", "year", "age", "deaths", "exposure", "population")

_PATH_KEYS = {"path", "deaths_path", "exposure_path", "population_path"}
_TABLE_KEYS = {"columns", "open_age", "sheet", "encoding", "decimal", "citation"}
_CONNECTION_KEYS = {"base_url", "timeout", "retries"}
_TABLE_CHOICE_KEYS = {"deaths_table", "population_table"}
_DOWNLOAD_KEYS = _CONNECTION_KEYS | _TABLE_CHOICE_KEYS
_FILE_KEYS = _PATH_KEYS | {"release"}
_COMMON_KEYS = {"source", "first_year", "last_year", "extend_with", "overlap_tolerance"}


def _publisher_keys(publisher: Publisher) -> set[str]:
    """Return the keys that a publisher's source takes, besides those that every source takes."""
    keys = _FILE_KEYS | _CONNECTION_KEYS
    if publisher.files_are_tables:
        keys |= _TABLE_KEYS
    if publisher.offers_choice_of_tables:
        keys |= _TABLE_CHOICE_KEYS
    if publisher.example_country:
        keys.add("country")
    return keys


_KEYS_BY_SOURCE = {
    **{source: _publisher_keys(publisher) for source, publisher in PUBLISHERS.items()},
    "file": _FILE_KEYS | _TABLE_KEYS | {"country"},
    "sum": {"parts"},
    "demo": {"profile", "seed"},
}

# pydantic and the settings page read the choices from the Literal. A type checker cannot follow
# one that is computed, so it sees plain text.
if TYPE_CHECKING:
    Source = str
else:
    Source = Literal[tuple(_KEYS_BY_SOURCE)]


def check_base_url(url: str) -> None:
    """Refuse an address that is not plain http or https, or that holds a login or a query."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    # The address is left out of the message, as it may hold a password.
    require(
        valid and not re.search(r"[@?#\s]", url),
        "base_url must look like https://host/path, without a login or a query.",
    )


@dataclass(frozen=True, kw_only=True)
class PopulationSettings(FileFormat, Accepting):
    """This section says where a population's deaths and exposures come from.

    A publisher's data are downloaded unless a path is given. A key that the source would ignore is
    refused.

    Attributes:
        source: The data come from a publisher, from a table of your own (`"file"`), from other
            populations added up (`"sum"`), or from a simulation (`"demo"`).
        first_year: Years before this one are left out. Use it to get past faults in the early years
            of a table.
        last_year: Years after this one are left out, also those from `extend_with`. For `"demo"` it
            is from 1960 to 2100, and by default 2024.
        extend_with: The population of this name supplies the years after this population's last
            year.
        overlap_tolerance: The deaths and exposure of `extend_with` may differ from this
            population's by at most this fraction. They are compared by sex and year at ages 0-59,
            60-69, 70-79 and 80+, in the last five common years.
        country: This selects the country, by the HMD's code (`NLD`, `DEUTNP`), by Eurostat's (`NL`,
            `EL`), or by a value in a table's column of countries.
        release: The kept release of this name is read in place of the source. A release is one
            version of the source's files. The table `history.source_files` lists the names.
        path: The data are read from this path. It is one table, a folder with only the deaths and
            the population, or the HMD's folder or zip.
        deaths_path: The deaths are read from this file, in place of `path`. It needs
            `exposure_path` or `population_path`. For the HMD it may be the file of death rates.
        exposure_path: The exposures, in person-years, are read from this file.
        population_path: The population on 1 January is read from this file.
        columns: This gives your table's header for any of `sex`, `year`, `age`, `deaths`,
            `exposure` and `population`. With two files, each header applies to the file that has
            it.
        open_age: If true, a table's top age includes everyone older, even without a `+`. By default
            that is assumed for a top age of 105 or more, or of 80 or more if it holds a quarter
            more than the age below, and a note says so.
        citation: This text is recorded as the credit for a table. By default a publisher's source
            has the publisher's credit, and `"file"` has none.
        base_url: Every request goes to this address, such as a mirror's, in place of the
            publisher's own. A redirect to any other address is refused. The source's environment
            variable overrides this key. It is `LONGEVITY_CBS_URL`, `LONGEVITY_STATBANK_URL`,
            `LONGEVITY_EUROSTAT_URL` or `LONGEVITY_HMD_URL`.
        timeout: A request fails after this many seconds of silence, at most 3600. An entire reply
            may take ten times as long.
        retries: A request that fails for a passing reason, such as a server error, is tried again
            up to this many times, at most 10. The waits between tries are 1, 2, 4 and so on
            seconds, or as long as the server asks, but at most 60. A login is never tried again.
        deaths_table: The deaths are downloaded from this table. By default it is `37168` at CBS,
            and `DOD` at StatBank, which also has `FOD207`.
        population_table: The population is downloaded from this table. By default it is `7461bev`
            at CBS, which also has `03759ned`, and `BEFOLK1` at StatBank, which also has `FOLK1A`.
        parts: The source `"sum"` adds up these two or more populations.
        profile: For `"demo"`, this sets the population's size and its level of mortality. Neither
            profile describes a real country.
        seed: For `"demo"`, this seeds the simulation. The same seed gives the same data.
    """

    source: Source
    first_year: int | None = None
    last_year: int | None = None
    extend_with: str | None = None
    overlap_tolerance: float = 0.02
    country: str | None = None
    release: str | None = None

    path: str | None = None
    deaths_path: str | None = None
    exposure_path: str | None = None
    population_path: str | None = None
    open_age: bool | None = None
    citation: str | None = None

    base_url: str | None = None
    timeout: float = 60.0
    retries: int = 3
    deaths_table: str | None = None
    population_table: str | None = None

    parts: tuple[str, ...] = ()
    profile: Profile = "dutch-like"
    seed: int = 1

    def __post_init__(self) -> None:
        given = {
            field.name
            for field in fields(self)
            if getattr(self, field.name) not in (field.default, {})
        }
        if unused := given - _COMMON_KEYS - _KEYS_BY_SOURCE[self.source]:
            key = min(unused)
            raise InputError(f"'{key}' does nothing with source = \"{self.source}\". Remove it.")
        if unused := given & (_TABLE_KEYS if self.downloads else _DOWNLOAD_KEYS):
            key = min(unused)
            when = "a download" if self.downloads else "files"
            raise InputError(f"'{key}' does nothing for {when}. Remove it, or change 'path'.")
        if unknown := self.columns.keys() - set(COLUMN_ROLES):
            key = min(unknown)
            raise InputError(
                f"columns has the unknown key '{key}'. {suggestion(key, COLUMN_ROLES)}"
            )
        require(
            self.extend_with or "overlap_tolerance" not in given,
            "overlap_tolerance needs extend_with.",
        )
        require(0 < self.overlap_tolerance < 1, "overlap_tolerance is a fraction, such as 0.02.")
        require(
            (self.first_year or 0) <= (9999 if self.last_year is None else self.last_year),
            "first_year must not be after last_year.",
        )
        self._check_paths(given & _PATH_KEYS)
        self._check_download()
        require(
            self.source != "sum" or len(set(self.parts)) == len(self.parts) > 1,
            "parts must name two or more different populations.",
        )
        require(self.seed >= 0, "seed must be 0 or more.")
        require(
            self.source != "demo" or LEVEL_YEAR - 40 <= (self.last_year or LAST_YEAR) <= 2100,
            f"a demo population's last_year must be from {LEVEL_YEAR - 40} to 2100.",
        )

    def _check_paths(self, paths: set[str]) -> None:
        """Check `release`, and that the given path keys name one path or a pair of files."""
        require(all(getattr(self, key).strip() for key in paths), "a path is empty. Fill it in.")
        require(self.source != "file" or paths, "'path' is missing. Add the table's file.")
        pairs = ({"deaths_path", "exposure_path"}, {"deaths_path", "population_path"})
        require(
            paths <= {"path"} or paths in pairs,
            "give either path, or deaths_path with one of exposure_path and population_path.",
        )
        require(
            self.release is None or re.fullmatch(r"[0-9a-f]{16}", self.release),
            "release must be 16 characters from the release column of source_files.",
        )

    def _check_download(self) -> None:
        """Check the address, the limits and the publisher's codes that a download uses."""
        if self.base_url is not None:
            check_base_url(self.base_url)
        require(0 < self.timeout <= 3600, "timeout must be above 0 and at most 3600 seconds.")
        require_range("retries", self.retries, 0, 10)
        if self.downloads and (example := PUBLISHERS[self.source].example_country):
            require(
                self.country,
                f"'path' is missing. Add it, or country = \"{example}\" (its code) to download.",
            )
        for key in ("country", "deaths_table", "population_table"):
            code = getattr(self, key)
            require(
                code is None or self.source == "file" or re.fullmatch(r"\w{2,20}", code, re.ASCII),
                f"{key} must be the publisher's code: letters, digits and _.",
            )

    @property
    def downloads(self) -> bool:
        """Whether the data are downloaded: the source is a publisher, and no path is given."""
        return self.source in PUBLISHERS and all(getattr(self, key) is None for key in _PATH_KEYS)

    @property
    def built_on(self) -> tuple[str, ...]:
        """The names of the other populations that this one adds up or is extended with."""
        return self.parts if self.extend_with is None else (*self.parts, self.extend_with)
