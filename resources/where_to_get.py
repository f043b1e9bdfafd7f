"""Messages that say where to get what this package may not ship: tables, and newer deaths."""

import re

AG_DOWNLOAD = (
    "The AG's workbook does not come with this package: download the Prognosetafel from "
    "https://www.actuarieelgenootschap.nl (Kennisbank)."
)
BENCHMARK_DOWNLOAD = (
    "The Danish benchmark does not come with this package: download its two workbooks from "
    "https://www.finanstilsynet.dk (Levetidsmodel)."
)
SOA_DOWNLOAD = (
    "The American tables do not come with this package: download each one as XML from "
    "https://mort.soa.org, by the number in its file's name."
)
ONS_DOWNLOAD = (
    "The British table does not come with this package: download the past and projected mortality "
    "rates (qx) from https://www.ons.gov.uk."
)
NEWER_MEMBERS = (
    "If your members are newer than the deaths, run 'longevity docs own-table', and read its "
    "section 'Members that are newer than the deaths'."
)


def download_hint(file: str, *, may_be_the_ags: bool) -> str:
    """Say where a missing file can be downloaded, or nothing if it may be the user's own."""
    name = file.casefold()
    if re.search("benchmark|delighed|forbedring", name):
        return BENCHMARK_DOWNLOAD
    if re.fullmatch(r"t\d+\.xml", name):
        return SOA_DOWNLOAD
    if re.match(r"ons\b", name):
        return ONS_DOWNLOAD
    return AG_DOWNLOAD if may_be_the_ags else ""
