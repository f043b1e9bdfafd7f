"""Warns of members files that are not confirmed, or that have no control totals.

It looks at the settings alone, and opens no file.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from longevity.resources.settings.funds import FundSettings, has_pension_total


@dataclass(frozen=True)
class FileAssurance:
    """Whether one members file is confirmed, and which control totals are stated for it.

    `year` is the year on whose 1 January the file holds, or None for a model fund.
    """

    fund: str
    file: str
    year: int | None
    confirmed: bool
    totals: Mapping[str, float]

    @property
    def warning(self) -> str:
        """The warning that `unverified_warning` gives for this file alone, or "" if none."""
        return unverified_warning([self])


def unverified_warning(files: Sequence[FileAssurance]) -> str:
    """Return a warning that names those of a fund's files that lack confirmation or totals.

    It ends in the `longevity inspect` command to run. If no file lacks either, it is "".
    """
    problems: dict[str, None] = {}
    for file in files:
        lacks = [] if file.confirmed else ["is not confirmed"]
        if not has_pension_total(file.totals):
            lacks.append(
                "has no `pension` in its totals" if file.totals else "has no control totals"
            )
        if lacks:
            problems[f"{file.file} {' and '.join(lacks)}"] = None
    if not problems:
        return ""
    fund = files[0].fund
    return f"In fund {fund}, {'; '.join(problems)}. Run: longevity inspect {fund}"


def file_assurances(name: str, fund: FundSettings, data_year: int) -> list[FileAssurance]:
    """Return whether each members file of a fund's data year is confirmed, and its totals.

    Those are the files of 1 January of the data year and of the next, or a model fund's one file.
    The benchmark fund has none.
    """
    files: dict[int | None, str] = {
        year: file for year, file in fund.dated.items() if year in (data_year, data_year + 1)
    }
    if isinstance(fund.members, str):
        files[None] = fund.members
    return [
        FileAssurance(
            name,
            file,
            year,
            confirmed=fund.for_year(year).is_confirmed,
            totals=fund.totals_of(year or data_year + 1),
        )
        for year, file in files.items()
    ]
