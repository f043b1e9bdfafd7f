"""The readers that `longevity` exports, which turn a file into values without a workspace.

They read as the pipeline does. What would fail one of its checks is a SuspectWarning here.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from longevity.data import MortalityData
from longevity.errors import InputError, listed, located, require, spans, suggestion, warn_of
from longevity.interest import YieldCurve
from longevity.members import Members
from longevity.notebook import BySex
from longevity.progress_bar import showing_progress_bar
from longevity.resources.readers.curves import files as curves
from longevity.resources.readers.curves.checks import date_doubts, extrapolated, rate_doubts
from longevity.resources.readers.members import file as members_files
from longevity.resources.readers.members.partners import (
    assumed_partners,
    check_cover_before_retirement,
    check_frequencies_reach,
)
from longevity.resources.readers.members.sheets import BY_YEAR
from longevity.resources.readers.published.bases import LACKS, read_published_basis
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.funds import MembersFormat
from longevity.resources.settings.partners import PartnerSettings
from longevity.resources.settings.populations import PopulationSettings
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.settings.section import from_json
from longevity.resources.settings.valuation import CurveFormat, ValuationSettings
from longevity.resources.sources.files import gather, read_files
from longevity.resources.sources.quality import check_schema, jumping_totals, missing_cells
from longevity.resources.sources.release import Release
from longevity.tables import MortalityTable
from longevity.updates.published import from_year

log = logging.getLogger("longevity.readers")

_T = TypeVar("_T")
_FORMAT_KEYS = [field.name for field in fields(FileFormat)]
_POPULATION_KEYS = ["first_year", "last_year", "deaths_path", "exposure_path", "population_path"]
# These keys of a published basis are about its use in a workspace, and not about its table.
_BASIS_KEYS = {"model", "accept", "experience", "parameters", "first_random_year"}


def _settings(cls: type[_T], options: Mapping[str, Any], known: list[str], **fixed: Any) -> _T:
    """Build a settings section from a reader's options, checked as longevity.toml is.

    Only the `known` options are allowed, so that a key that only the pipeline uses is refused and
    not ignored. `fixed` holds the keys that the reader sets itself.
    """
    if unknown := options.keys() - set(known):
        key = min(unknown)
        raise InputError(f"this reader has no option '{key}'. {suggestion(key, known)}")
    given = {**options, **fixed}
    plain = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in given.items()
    }
    return from_json(cls, plain)


def _path(path: Path | str) -> Path:
    return Path(path).expanduser()


def _log_notes(notes: Iterable[str]) -> None:
    for note in notes:
        log.info("%s", note)


def _read_release(settings: PopulationSettings) -> Release:
    """Read and check the population files that the settings name, and log their notes."""
    release = read_files(gather(settings, _path), settings)
    check_schema(release.cells)
    _log_notes(release.notes)
    return release


def _release_doubts(release: Release) -> Iterator[str]:
    """Yield a warning for missing cells, for jumps in the totals and for provisional years."""
    files = listed(file.name for file in release.files)
    for check in (missing_cells, jumping_totals):
        yield from (f"{files}: {doubt}" for doubt in check(release.cells, release.last_year))
    if release.provisional:
        yield f"{files}: The figures for {spans(release.provisional)} are provisional."


def read_hmd(path: Path | str, country: str | None = None, **options: Any) -> BySex[MortalityData]:
    """Read deaths and exposures from files of the Human Mortality Database (HMD).

    Args:
        path: A folder or zip that holds Deaths_1x1.txt and Exposures_1x1.txt.
        country: The HMD's code, such as "NLD". It is needed where the path holds several.
        options: `first_year` and `last_year` leave out the years before and after them.

    Returns:
        A `MortalityData` for each sex. This is the population that `best_estimate` takes.

    >>> import pathlib, tempfile
    >>> import longevity as lg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name, counts in [("Deaths", "10 12 22"), ("Exposures", "900 800 1700")]:
    ...         rows = [f"2024 {age} {counts}" for age in [*range(110), "110+"]]
    ...         lines = [f"Example, {name}", "Year Age Female Male Total", *rows]
    ...         _ = pathlib.Path(folder, f"{name}_1x1.txt").write_text("\\n".join(lines))
    ...     population = lg.read_hmd(folder)
    >>> float(population["male"].deaths[65, 0])
    12.0
    """
    known = ["first_year", "last_year"]
    fixed = {"source": "hmd", "path": path, "country": country}
    release = _read_release(_settings(PopulationSettings, options, known, **fixed))
    warn_of(_release_doubts(release))
    return BySex(release.population)


def read_population(path: Path | str | None = None, **options: Any) -> BySex[MortalityData]:
    """Read deaths and exposures from a CSV, Excel or Parquet table.

    Args:
        path: A table with the columns sex, year, age, deaths, and exposure or the population on
            1 January. Or a folder that holds the deaths and the population as two tables.
        options: The keys of `[populations.NAME]` that describe files, such as `columns`, `sheet`,
            `open_age` or `last_year`. In place of `path`, give `deaths_path` with `exposure_path`
            or `population_path`. For a publisher's own download, give its name as `source`.

    Returns:
        A `MortalityData` for each sex. This is the population that `best_estimate` takes.

    >>> import pathlib, tempfile
    >>> import longevity as lg
    >>> lines = ["sex,year,age,deaths,exposure", "male,2024,65,12,1000", "male,2024,66,14,980"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "deaths.csv")
    ...     _ = file.write_text("\\n".join(lines))
    ...     population = lg.read_population(file)
    >>> population["male"].deaths.tolist()
    [[12.0], [14.0]]
    """
    known = [*_POPULATION_KEYS, *_FORMAT_KEYS, "source", "country", "open_age"]
    require(path or options.get("deaths_path"), "give the table's path, or deaths_path.")
    settings = _settings(PopulationSettings, {"source": "file", **options}, known, path=path)
    release = _read_release(settings)
    warn_of(_release_doubts(release))
    return BySex(release.population)


def read_members(
    path: Path | str,
    year: int | None = None,
    *,
    retirement_age: int | None = None,
    max_age: int = 110,
    partners: Mapping[str, Any] | None = None,
    **options: Any,
) -> Members:
    """Read a fund's members from a CSV, Excel or Parquet table, and group those who are alike.

    Args:
        path: A table with the columns sex, age or birth_date, and pension. It has a row for each
            member, or for each group with its count.
        year: The year on whose 1 January the file holds. Dates of birth and death need it.
        retirement_age: For members without one of their own. By default they follow the
            valuation's.
        max_age: The last age of the table that will value them. Anyone older is refused.
        partners: The partner to assume where a partner pension names none, in the keys of
            `[funds.NAME.partners]`, such as `{"frequency": 0.8}`.
        options: The keys of `[funds.NAME]` that describe the file, such as `columns`,
            `sex_codes`, `sheets` or `amount_factor`.

    >>> import pathlib, tempfile
    >>> import longevity as lg
    >>> lines = ["sex,age,pension", "male,70,20000", "female,68,15000"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "members.csv")
    ...     _ = file.write_text("\\n".join(lines))
    ...     members = lg.read_members(file)
    >>> sorted(members.age.tolist())
    [68, 70]
    """
    file = _path(path)
    file_format = _settings(MembersFormat, options, [field.name for field in fields(MembersFormat)])
    require(retirement_age is None or 0 <= retirement_age <= 100, "retirement_age is 0 to 100.")
    assumed_partner = frequency_file = None
    if partners is not None:
        with located("partners"):
            section = from_json(PartnerSettings, partners)
        frequency_file = _path(section.file) if section.file else None
        assumed_partner = assumed_partners(section, frequency_file, max_age)
    ages = 0, max_age
    try:
        with showing_progress_bar():
            reading = members_files.read_members(
                file,
                file_format,
                year=year,
                retirement_age=retirement_age,
                ages=ages,
                partners=assumed_partner,
            )
    except InputError as error:
        if BY_YEAR not in str(error):
            raise
        remedy = (
            "Give the file's year. For the members on 1 January 2025, call "
            "read_members(path, year=2025)"
        )
        raise InputError(str(error).replace(BY_YEAR, remedy)) from None
    if assumed_partner and frequency_file:
        check_frequencies_reach(reading.members, assumed_partner, frequency_file)
    if assumed_partner:
        with located("partners"):
            check_cover_before_retirement(reading.members, assumed_partner)
    _log_notes([f"{file.name}: read {reading.layout}.", *reading.notes, *reading.notes_on_deaths])
    warn_of(doubt.text for doubt in reading.doubts)
    warn_of(members_files.unread_sheet(file, sheet) for sheet in reading.unread_sheets)
    return reading.members


def read_curve(path: Path | str, year: int | None = None, **options: Any) -> YieldCurve:
    """Read a yield curve, to give to a `Valuation` as its `interest`.

    Args:
        path: EIOPA's workbook, Finanstilsynet's, or a table of maturities and spot rates.
        year: The year on whose 1 January the curve should hold. It picks that curve from a file
            with several dates, and a curve of another date gives a warning.
        options: The keys of `[valuation]` that describe the file, such as `currency`,
            `curve_unit` or `curve_extrapolation`.

    >>> import pathlib, tempfile
    >>> import longevity as lg
    >>> lines = ["maturity,rate", *(f"{maturity},2.5%" for maturity in range(1, 121))]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "curve.csv")
    ...     _ = file.write_text("\\n".join(lines))
    ...     curve = lg.read_curve(file)
    >>> round(float(curve.rates[0]), 4)
    0.025
    """
    file = _path(path)
    known = [field.name for field in fields(CurveFormat)]
    settings = _settings(ValuationSettings, options, known, curve=file.name)
    reading = curves.read_curve(file, settings, year)
    curve = reading.curve
    if settings.curve_extrapolation and curve.maturities[-1] < curves.MAX_MATURITY:
        curve = extrapolated(curve, settings.curve_extrapolation)
    _log_notes([f"{file.name} gives {reading.description}."])
    warn_of(rate_doubts(curve, file.name, reading.doubt))
    warn_of(date_doubts(file.name, reading.own_date, year))
    return curve


def read_table(
    path: Path | str | Mapping[str, Path | str],
    year: int | None = None,
    *,
    improvements: Path | str | Mapping[str, Path | str] | None = None,
    hold_last_year: bool = False,
    **options: Any,
) -> BySex[MortalityTable]:
    """Read a published mortality table, such as the Dutch AG's, or Pri-2012 with a scale.

    Args:
        path: The file, or one for each sex, as in `{"male": ..., "female": ...}`.
        year: The first year to keep. The tables then run on for as long as a valuation in that year
            needs. By default they start in the file's first year, or in the base year.
        improvements: The file of the base table's scale or trend, or one for each sex.
        hold_last_year: Whether the last year's rates hold on, where the table ends too soon.
        options: The keys of a published `[bases.NAME]` that describe the table, such as `table`,
            `values`, `level_year`, `younger`, `closure` or `edition`.

    Returns:
        A `MortalityTable` for each sex. These are the tables that `liability` and `table_change`
        take.

    >>> import pathlib, tempfile
    >>> import longevity as lg
    >>> lines = ["sex,year,age,q"]
    >>> for sex, q_at_65 in [("male", 0.012), ("female", 0.008)]:
    ...     lines += [f"{sex},2025,{65 + n},{q_at_65 * 1.1**n:.6f}" for n in range(46)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "table.csv")
    ...     _ = file.write_text("\\n".join(lines))
    ...     tables = lg.read_table(file, hold_last_year=True)
    >>> round(float(tables["male"].q[0, 0]), 4)
    0.012
    """
    fixed = {"path": path, "improvements": improvements, "hold_last_year": hold_last_year}
    known = [key.name for key in fields(PublishedBasisSettings) if key.name not in _BASIS_KEYS]
    if year is not None:
        options = {"data_year": int(year) - 1, **options}
    section = _settings(PublishedBasisSettings, options, known, model="published", **fixed)
    reading = read_published_basis(section, _path, "read_table")
    files = reading.files
    notes = [*reading.titles, *reading.formula, *(note for note in reading.notes if note != LACKS)]
    _log_notes([f"{files}: {reading.covers}.", *notes])
    warn_of(reading.doubts())
    tables = BySex(reading.tables)
    for sex, table in reading.tables.items():
        if year is not None:
            with located(files):
                tables[sex] = from_year(table, year, hold_last_year=hold_last_year)
        elif hold_last_year:
            tables[sex] = table.extended(table.ages, int(table.years[0]), sum(table.q.shape))
    return tables
