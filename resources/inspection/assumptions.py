"""Describes how yield curves and files of partner frequencies are read, for `longevity inspect`."""

from collections.abc import Iterator

from longevity.errors import InputError
from longevity.resources.inspection.description import FileDescription
from longevity.resources.readers.curves.checks import date_doubts, rate_doubts
from longevity.resources.readers.curves.files import read_curve
from longevity.resources.readers.members.partners import frequencies_notes, read_frequencies
from longevity.resources.settings.files import files_by_year
from longevity.resources.workspace import Workspace


def describe_frequencies(workspace: Workspace, name: str) -> Iterator[FileDescription]:
    """Yield a description of the fund's file of partner frequencies, if it has one."""
    section = workspace.settings.funds[name].partners
    if section is None or section.file is None:
        return
    description = FileDescription(f"funds.{name}.partners", section.file)
    path = workspace.path(section.file)
    try:
        for sex, frequency in read_frequencies(path, section).items():
            description.facts[f"Frequency, {sex}"] = (
                f"{frequency.shares[0]:.0%} at age {frequency.ages[0]} to "
                f"{frequency.shares[-1]:.0%} at age {frequency.ages[-1]}"
            )
        description.notes += frequencies_notes(path, section)
    except InputError as error:
        description.refusals.append(str(error))
    yield description


def describe_curves(workspace: Workspace) -> Iterator[FileDescription]:
    """Yield a description of each yield curve that [valuation] names."""
    section = workspace.settings.valuation
    files: list[tuple[int | None, str]] = list(files_by_year("curve", section.curve).items())
    if isinstance(section.curve, str):
        files = [(None, section.curve)]
    for year, name in files:
        description = FileDescription("valuation", name, year)
        try:
            file = read_curve(workspace.path(name), section, year)
        except InputError as error:
            description.refusals.append(str(error))
        else:
            maturities = file.curve.maturities
            description.facts = {
                "Rates": file.description,
                "Maturities": f"{maturities[0]:g} to {maturities[-1]:g} years",
                "Date": str(file.day or "the file states none"),
                "Unused columns": ", ".join(file.unused) or "none",
            }
            description.doubts += rate_doubts(file.curve, name, file.doubt)
            description.doubts += date_doubts(name, file.own_date, year)
        yield description
