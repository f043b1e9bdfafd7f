"""This module says in words which country and publisher a stored population's data are from."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from longevity.errors import InputError, listed
from longevity.resources.publishers import PUBLISHERS
from longevity.resources.sources.archive import Archive
from longevity.resources.sources.formats import hmd_text
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Manifest

_TAKES_AN_ARTICLE = re.compile(r"Netherlands|United |U\.[KS]\.|Czech Republic|Republic of ")


def population_origin(archive: Archive, population: Manifest) -> str:
    """Return a phrase such as "for Denmark, from the Human Mortality Database".

    It rests on what was stored with the population, and not on today's settings. It leaves out what
    is not known, so it is empty for simulated data and for a user's table that names no country.
    """
    sections = population.read_with
    releases = {source.release for source in population.sources}
    if not sections and len(releases) == 1:
        # The first releases stored no more of the settings than the source.
        stated = {"source": population.settings["source"], "release": releases.pop()}
        sections = {population.id.name: stated}
    return _origin(archive, sections, population.id.name) if sections else ""


def _origin(archive: Archive, sections: Mapping[str, Any], name: str) -> str:
    """Return the phrase for one population, with the populations that it adds up or goes on in."""
    section = sections[name]
    if parts := [_origin(archive, sections, part) for part in section.get("parts") or ()]:
        phrase = f"the sum of those {listed(parts)}" if all(parts) else ""
    else:
        phrase = _origin_of_files(archive, section)
    if phrase and (later := section.get("extend_with")):
        phrase += f", and in later years {_origin(archive, sections, later) or 'from other data'}"
    return phrase


def _origin_of_files(archive: Archive, section: Mapping[str, Any]) -> str:
    """Return the phrase for a population that reads files. An HMD file's title goes first."""
    publisher = PUBLISHERS.get(section["source"])
    database = publisher.full_name if publisher else ""
    country = section.get("country") or ""
    if section["source"] in ("hmd", "file") and section.get("release"):
        # The results do not need the raw files, so their loss must not stop a report.
        with suppress(DamagedError, InputError, OSError):
            for file in archive.files(section["release"]):
                if hmd_text.is_hmd_text(file.content):
                    titled_country, database = hmd_text.origin(file)
                    country = titled_country or country
                    break
    if _TAKES_AN_ARTICLE.match(country):
        country = f"the {country}"
    phrases = []
    if country:
        phrases.append(f"for {country}")
    if database:
        phrases.append(f"from {database}")
    return ", ".join(phrases)
