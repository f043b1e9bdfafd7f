"""[populations.NAME]"""

import re
from dataclasses import dataclass, fields
from typing import Literal
from urllib.parse import urlsplit

from longevity.errors import InputError, require, require_range, suggestion
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.section import Accepting
from longevity.synthetic import LAST_YEAR, LEVEL_YEAR, Profile

Source = Literal["hmd", "cbs", "statbank", "eurostat", "file", "sum", "demo"]
COLUMN_ROLES = ("sex", "year", "age", "deaths", "exposure", "population")

_PATHS = {"path", "deaths_path", "exposure_path", "population_path"}
_TABLE_KEYS = {"columns", "open_age", "sheet", "encoding", "decimal", "citation"}
_DOWNLOAD_KEYS = {"base_url", "timeout", "retries", "deaths_table", "population_table"}
_FILES = _PATHS | {"release"}
_SERVICE = _FILES | _TABLE_KEYS | _DOWNLOAD_KEYS
_ANY_SOURCE = {"source", "first_year", "last_year", "extend_with", "overlap_tolerance"}
_KEYS: dict[Source, set[str]] = {
    "hmd": _FILES | {"country", "base_url", "timeout", "retries"},
    "cbs": _SERVICE,
    "statbank": _SERVICE,
    "eurostat": _SERVICE - {"deaths_table", "population_table"} | {"country"},
    "file": _FILES | _TABLE_KEYS | {"country"},
    "sum": {"parts"},
    "demo": {"profile", "seed"},
}


def check_base_url(url: str) -> None:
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
    """Where a population's deaths and exposures come from.

    A publisher's data are downloaded unless a path is given. A key that the source would ignore is
    refused.

    Attributes:
        source: A publisher, a table of your own (`"file"`), other populations added up (`"sum"`),
            or simulated data (`"demo"`).
        first_year: The first year to use. Most faults in a table's other years then stop mattering.
        last_year: The last year to use, also of an extension. For `"demo"` it is from 1960 to 2100,
            and by default 2024.
        extend_with: Another population, which supplies the years after this one's last.
        overlap_tolerance: How far the deaths or exposure of `extend_with` may differ, as a
            fraction. They are compared by sex and year at ages 0-59, 60-69, 70-79 and 80+, in the
            last five common years.
        country: The HMD's code (`NLD`, `DEUTNP`), Eurostat's (`NL`, `EL`), or a value in a table's
            column of countries.
        release: Reads this kept release, as `source_files` names it, in place of the source.
        path: One table, a folder with only the deaths and the population, or the HMD's folder or
            zip.
        deaths_path: In place of `path`, the file of deaths. It needs `exposure_path` or
            `population_path`. For the HMD it may be the file of death rates.
        exposure_path: The file of exposures, in person-years.
        population_path: The file of the population on 1 January.
        columns: Your table's header for any of `sex`, `year`, `age`, `deaths`, `exposure` and
            `population`. With two files, each applies to the file that has it.
        open_age: Whether a table's top age, if it has no `+`, includes everyone older. By default
            it does from 105, or from 80 if it holds a quarter more than the age below, and a note
            says so.
        citation: The credit that is recorded for a table. By default it is the publisher's.
        base_url: The address of the service or of a mirror, which every request goes to; a redirect
            to a third address is refused. The variables `LONGEVITY_CBS_URL`,
            `LONGEVITY_STATBANK_URL`, `LONGEVITY_EUROSTAT_URL` and `LONGEVITY_HMD_URL` go before it.
        timeout: The seconds of silence after which a try fails, up to 3600. A whole reply may take
            ten times as long.
        retries: Further tries of each request, up to 10. They wait 1, 2, 4 and so on seconds, or as
            long as the server asks, but at most 60.
        deaths_table: The table of deaths to download: by default `37168` from CBS, and `DOD` from
            StatBank, which also has `FOD207`.
        population_table: The table of the population: by default `7461bev` from CBS, which also has
            `03759ned`, and `BEFOLK1` from StatBank, which also has `FOLK1A`.
        parts: For `"sum"`, the two or more populations to add up.
        profile: For `"demo"`, the size and the level of mortality. Neither describes a real
            country.
        seed: For `"demo"`: the same seed gives the same data.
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
        given = {f.name for f in fields(self) if getattr(self, f.name) not in (f.default, {})}
        for key in sorted(given - _ANY_SOURCE - _KEYS[self.source]):
            raise InputError(f"'{key}' does nothing with source = \"{self.source}\". Remove it.")
        for key in sorted(given & (_TABLE_KEYS if self.downloads else _DOWNLOAD_KEYS)):
            when = "a download" if self.downloads else "files"
            raise InputError(f"'{key}' does nothing for {when}. Remove it, or change 'path'.")
        for key in sorted(self.columns.keys() - set(COLUMN_ROLES)):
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
        self._check_paths(given & _PATHS)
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
        if self.base_url is not None:
            check_base_url(self.base_url)
        require(0 < self.timeout <= 3600, "timeout must be above 0 and at most 3600 seconds.")
        require_range("retries", self.retries, 0, 10)
        if self.downloads and self.source in ("hmd", "eurostat"):
            example = "NLD" if self.source == "hmd" else "NL"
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
        is_service = self.source not in ("file", "sum", "demo")
        return is_service and all(getattr(self, key) is None for key in _PATHS)

    @property
    def built_on(self) -> tuple[str, ...]:
        return self.parts if self.extend_with is None else (*self.parts, self.extend_with)
