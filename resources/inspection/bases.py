"""Describes how the files of a basis are read."""

from collections.abc import Iterator

import pandas as pd

from longevity.errors import InputError, spans
from longevity.resources.inspection.description import FileDescription, Listing, Value
from longevity.resources.inspection.published import describe_published
from longevity.resources.readers.experience import experience_file, factors_file
from longevity.resources.readers.experience_checks import age_groups, unusual_years
from longevity.resources.settings.bases import ExperienceSettings
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.sources.files import gather, read_files
from longevity.resources.workspace import Workspace

_LAST_YEARS = 5


def _describe_experience(
    workspace: Workspace, name: str, section: ExperienceSettings
) -> FileDescription:
    """Describe the file with a fund's own deaths, or with its experience factors."""
    file = section.deaths or section.factors or ""
    description = FileDescription(f"bases.{name}.experience", file)
    path = workspace.path(file)
    try:
        if section.deaths:
            read = experience_file(path, section, amounts=section.weight == "amounts")
        else:
            read = factors_file(path, section)
    except InputError as error:
        description.refusals.append(str(error))
        return description
    rows = read.rows
    description.facts["Ages"] = spans(rows["age"])
    columns = [{"header": header, "read_as": name} for name, header in read.columns.items()]
    description.listings.append(Listing("columns", "Column", columns))
    description.notes += read.notes
    if section.deaths:
        description.listings.append(_by_year(rows))
        phrases = (*unusual_years(rows), *age_groups(rows))
        description.doubts += [*(f"{path.name} {phrase}" for phrase in phrases), *read.doubts]
    else:
        for sex, factors in rows.groupby("sex")["factor"]:
            description.facts[f"Factors, {sex}"] = f"{factors.min():g} to {factors.max():g}"
    return description


def _by_year(cells: pd.DataFrame) -> Listing:
    """Return a listing of the total deaths and exposure in each year of these cells."""
    sums = cells.groupby("year")[["deaths", "exposure"]].sum()
    rows: list[dict[str, Value]] = [
        {"year": str(year), "deaths": float(deaths), "exposure": float(exposure)}
        for year, deaths, exposure in sums.itertuples()
    ]
    return Listing("totals", "Year", rows)


def _describe_population(workspace: Workspace, name: str) -> FileDescription:
    """Describe the files on disk that hold a population's deaths and exposures.

    Unlike a run, this keeps no copy of them in the store.
    """
    section = workspace.settings.populations[name]
    description = FileDescription(f"populations.{name}", "")
    try:
        files = gather(section, workspace.path)
        description.file = ", ".join(file.name for file in files)
        release = read_files(files, section)
    except InputError as error:
        description.refusals.append(str(error))
        return description
    cells = release.cells
    description.facts["Years"] = spans(cells["year"].unique())
    description.facts["Ages"] = spans(cells["age"].unique())
    description.listings.append(_by_year(cells[cells["year"] > cells["year"].max() - _LAST_YEARS]))
    description.notes += release.notes
    return description


def describe_basis(workspace: Workspace, name: str) -> Iterator[FileDescription]:
    """Yield a description of each file that the basis `name` is read from.

    Those are its published tables, its populations' files on disk and its experience. A file that
    cannot be read raises no error: the message goes in the description's `refusals`.
    """
    section = workspace.settings.bases[name]
    if isinstance(section, PublishedBasisSettings):
        yield describe_published(workspace, name, section)
    for population in section.populations:
        source = workspace.settings.populations[population]
        if source.source not in ("demo", "sum") and not source.downloads and not source.release:
            yield _describe_population(workspace, population)
    if section.experience:
        yield _describe_experience(workspace, name, section.experience)
