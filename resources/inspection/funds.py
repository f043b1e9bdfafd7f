"""Describes how a fund's members files are read, and finds the settings that would confirm it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from longevity.basis import OLDEST_AGE
from longevity.errors import InputError, listed
from longevity.funds.totals import ANONYMOUS, differences_from, parts_to_hide
from longevity.members import AMOUNTS
from longevity.partners import AssumedPartners
from longevity.resources.inspection.columns import Row, SheetProfile, values_left_out
from longevity.resources.inspection.description import FileDescription, Listing
from longevity.resources.inspection.drafts import likeliest_tables, reading_anew
from longevity.resources.inspection.suggestions import suggested_codes, suggested_columns
from longevity.resources.readers.members.checks.dates import (
    FILE_NAME_CHECK,
    file_name_warning,
    header_dates,
    name_dates,
    stated_dates,
)
from longevity.resources.readers.members.checks.frequency import (
    FREQUENCY_CHECK,
    frequency_warning,
    period_of_amounts,
)
from longevity.resources.readers.members.confirmed import (
    NotConfirmedError,
    setting_name,
    unread_positions,
)
from longevity.resources.readers.members.file import MembersReading, unread_sheet
from longevity.resources.readers.members.partners import assumed_partners
from longevity.resources.readers.members.rows import Status
from longevity.resources.readers.members.sheets import (
    MemberSheets,
    chosen_sheets,
    find_members,
    sheets_of_other_funds,
)
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.grid import Grid
from longevity.resources.readers.tabular.headers import named_positions
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.readers.tabular.table import open_grids
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.funds import MembersFormat, has_pension_total
from longevity.resources.workspace import Workspace
from longevity.types import Floats

_STATUSES = ("not yet retired", "retired", "widow", "orphan")
_SUMS = ("members", *(amount.name for amount in AMOUNTS))
_BEFORE_RETIREMENT = "temporary_partner_pension"
_LARGEST_SHOWN = 3
_NO_LONGER = "no longer; what follows is a new reading"


def _sums_by_status(reading: MembersReading) -> Floats:
    """Read all the rows, and return the number of members and their amounts for each status.

    The result has a row for each of `_STATUSES` and a column for each of `_SUMS`.
    """
    sums = np.zeros((len(_STATUSES), len(_SUMS)))
    for rows in reading.lives():
        status = np.where(rows.is_survivor, 2 + (rows.status == Status.ORPHAN), rows.in_payment)
        for at, values in enumerate((rows.heads, *(getattr(rows, name) for name in _SUMS[1:]))):
            sums[:, at] += np.bincount(status, rows.count * values, len(_STATUSES))
    # Cover for a death before retirement has ended for those whose pension is in payment.
    sums[1:, _SUMS.index(_BEFORE_RETIREMENT)] = 0
    reading.require_members()
    return sums


def _totals_rows(sums: Floats) -> Iterator[Row]:
    """Yield a line of totals for each status, and one for the entire fund.

    An amount that would reveal one person's is None.
    """
    total = sums.sum(axis=0)
    hidden = parts_to_hide(dict(zip(_STATUSES, sums[:, 0], strict=True)))
    for status, figures in zip((*_STATUSES, "all"), (*sums, total), strict=True):
        if figures[0]:
            row: Row = {"status": status}
            for at in (at for at in range(len(_SUMS)) if at < 2 or total[at]):
                is_personal = at > 0 and (status in hidden or figures[0] < ANONYMOUS)
                # The fund's total of this cover is that of the members who are not yet retired.
                is_personal |= _SUMS[at] == _BEFORE_RETIREMENT and _STATUSES[0] in hidden
                row[_SUMS[at]] = None if is_personal else round(float(figures[at]), 2)
            yield row


def _unit_in_words(reading: MembersReading) -> str:
    """Say by what each amount is multiplied, and in which unit it is then taken to be."""
    headers: dict[float, dict[str, None]] = {}
    for factors in reading.factors:
        for name, factor in factors.of.items():
            if factor != 1:
                headers.setdefault(factor, {})[f"'{factors.headers[name]}'"] = None
    currency = reading.form.currency
    money = f"in {currency}" if currency else "not in cents or thousands"
    whose = "all the members of a row" if reading.form.amounts_per == "row" else "one member"
    unit = f"taken as yearly, {money}, and for {whose}"
    if not headers:
        return f"each amount as it stands is {unit}"
    multiplied = "; ".join(
        f"{listed(list(names))} {'is' if len(names) == 1 else 'are'} multiplied by {factor:.10g}"
        for factor, names in headers.items()
    )
    return f"{multiplied}. The amounts are then {unit}"


def _date_in_words(file: str, tables: Sequence[MembersTable], year: int | None) -> str:
    """Say on which day the members are taken to hold, and which dates the file and name give."""
    if year is None:
        return "none is given, so it is a model fund with the same ages every year"
    days = {
        str(day)
        for table in tables
        for dates in (stated_dates(table, year), *header_dates(table, year).values())
        for day in dates
    }
    stated = f"says {' or '.join(sorted(days))}" if days else "states no date"
    if in_name := name_dates(file, year):
        stated += f"; its name has {' or '.join(map(str, in_name))}"
    return f"taken as 1 January {year}; the file {stated}"


def _stated_columns(tables: Sequence[MembersTable]) -> tuple[dict[str, str], dict[str, Any]]:
    """Return the settings `columns` and `sheet_columns` that say how these tables were read.

    `sheet_columns` holds only what a sheet has differently from `columns`.
    """
    columns: dict[str, str] = {}
    for table in tables:
        for column, at in sorted(table.positions.items(), key=lambda item: item[1]):
            columns.setdefault(column.name, setting_name(table, at))
    by_sheet: dict[str, dict[str, str]] = {}
    for table in tables:
        for name, header in columns.items():
            position = table.position(name)
            if named_positions(table.headers, header) != ([] if position is None else [position]):
                stated = "" if position is None else setting_name(table, position)
                by_sheet.setdefault(table.grid.name, {})[name] = stated
    return columns, by_sheet


class _FundInspection:
    """Describes the members files of one fund in turn."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self.workspace = workspace
        self.name = name
        self.fund = workspace.settings.funds[name]
        # One factor serves all years, so it is that of the first file that has such an amount.
        self._factors = {
            "amount_factor": self.fund.amount_factor,
            "capital_factor": self.fund.capital_factor,
        }

    def _ages(self, year: int | None) -> tuple[int, int]:
        """Return the lowest and highest age that members may have on 1 January of `year`.

        For a published basis any age passes, since finding its ages would mean reading its table.
        """
        bases = self.workspace.settings.bases
        basis = bases[self.fund.basis_in(year - 1) if year else self.fund.bases[-1]]
        if isinstance(basis, BasisSettings):
            return basis.with_younger(bases)[-1].ages[0], basis.max_age
        return 0, OLDEST_AGE

    def _partners(self, max_age: int) -> AssumedPartners | None:
        """Return the partners that the fund's settings assume, or None if they assume none."""
        if (section := self.fund.partners) is None:
            return None
        file = self.workspace.path(section.file) if section.file else None
        return assumed_partners(section, file, max_age)

    def describe(self, file: str, year: int | None) -> FileDescription:
        """Describe one members file as far as it can be read."""
        description = FileDescription(f"funds.{self.name}", file, year)
        form: MembersFormat = self.fund.for_year(year)
        description.facts["Confirmed"] = "yes" if form.is_confirmed else "no"
        warning = file_name_warning(file, year) if year else None
        if warning and FILE_NAME_CHECK not in self.fund.accept:
            description.warnings.append(warning)
        path = self.workspace.path(file)
        grids: list[Grid] = []
        tables: Sequence[MembersTable] = ()
        try:
            opened = open_grids(path, replace(form, sheet=None))
            grids = chosen_sheets(path, opened, form)
            form, sheets = self._sheets(description, opened, form)
            tables = sheets.tables
            ages = self._ages(year)
            retirement_age = self.workspace.settings.valuation.retirement_age
            partners = self._partners(ages[1])
            self._describe_rows(
                description,
                MembersReading(path, form, year, retirement_age, ages, partners, sheets),
            )
        except InputError as error:
            description.refusals.append(str(error))
        try:
            self._describe_columns(description, tables or list(likeliest_tables(grids, form)))
        except InputError as error:
            description.refusals = list(dict.fromkeys([*description.refusals, str(error)]))
        return description

    def _sheets(
        self, description: FileDescription, grids: Sequence[Grid], form: MembersFormat
    ) -> tuple[MembersFormat, MemberSheets]:
        """Find the file's tables of members, and return them with the settings that were used.

        If the file no longer fits its confirmed settings, the refusal goes in the description, and
        a new reading is guessed.
        """
        path = self.workspace.path(description.file)
        try:
            sheets = find_members(path, form, description.year, grids)
            if form.is_confirmed and (unread := self._unread(description.file, sheets)):
                raise NotConfirmedError(f"{path.name}: sheet '{unread[0]}' is not confirmed.")
        except NotConfirmedError as error:
            description.refusals.append(str(error))
            description.facts["Confirmed"] = _NO_LONGER
            return reading_anew(path, grids, form, description.year)
        return form, sheets

    def _unread(self, file: str, sheets: MemberSheets) -> list[str]:
        """Return the sheets that may hold members, and that are neither read nor marked unused.

        A sheet that another fund reads counts as read.
        """
        taken = sheets_of_other_funds(self.workspace.settings.funds, self.name)
        return [sheet for sheet in sheets.unread if (file, folded(sheet)) not in taken]

    def _describe_columns(
        self, description: FileDescription, tables: Sequence[MembersTable]
    ) -> None:
        """Add the listings of the columns and of their codes at the start of the description.

        If the fund chooses rows with `rows`, the description's settings also get `unused_rows`.
        """
        profiles = [SheetProfile(table) for table in tables]
        for profile in profiles:
            profile.count()
        if description.settings and (self.fund.rows or self.fund.unused_rows):
            description.settings["unused_rows"] = values_left_out(profiles)
        description.notes += suggested_columns(tables)
        if description.refusals:
            description.notes += suggested_codes(profiles)
        description.listings[:0] = [
            Listing("columns", "Column", [row for sheet in profiles for row in sheet.columns()]),
            Listing("values", "Values of", [row for sheet in profiles for row in sheet.values()]),
        ]

    def _describe_rows(self, description: FileDescription, reading: MembersReading) -> None:
        """Read the members, and add their unit, date, totals, notes and doubts to the description.

        It gets the settings that `--write` would write only if no sheet or unit is in doubt.
        """
        facts = description.facts
        if reading.sheets.others:
            facts["Sheets not read"] = ", ".join(reading.sheets.others)
        facts["Unit"] = _unit_in_words(reading)
        terms = self.workspace.settings.valuation
        warning = frequency_warning(
            period_of_amounts(reading.factors), terms.frequency, terms.timing
        )
        if warning and FREQUENCY_CHECK not in self.fund.accept:
            description.warnings.append(warning)
        facts["Date"] = _date_in_words(description.file, reading.tables, description.year)
        sums = _sums_by_status(reading)
        if spellings := {text: None for table in reading.tables for text in table.spellings}:
            facts["Spelling"] = ", ".join(spellings)
        for largest in reading.row_doubts.largest:
            if places := largest.places(_LARGEST_SHOWN):
                facts[f"Largest {largest.name.replace('_', ' ')}"] = "; ".join(places)
        description.listings.append(Listing("totals", "Totals", list(_totals_rows(sums))))
        description.notes += [*reading.notes(), *reading.notes_on_deaths()]
        description.assumptions += reading.assumptions()
        description.doubts += [f"{doubt.check}: {doubt.text}" for doubt in reading.doubts()]

        stated = self.fund.totals_of(description.year)
        totals = dict(zip(_SUMS, sums.sum(axis=0), strict=True))
        pensions = dict(zip(_STATUSES, sums[:, _SUMS.index("pension")], strict=True))
        differences = differences_from(stated, totals, pensions["widow"], pensions["orphan"])
        description.doubts += [f"totals_agree: {text}" for text in differences]
        agreement = "they differ" if differences else "they agree"
        if not has_pension_total(stated):
            agreement += ", but `totals` needs `pension` too, to reveal a wrong unit"
        facts["Control totals"] = agreement if stated else "none are given"

        unread = self._unread(description.file, reading.sheets)
        description.doubts += [f"all_sheets_read: {unread_sheet(reading.path, s)}" for s in unread]
        if new_values := list(reading.new_values()):
            description.refusals += new_values
            facts["Confirmed"] = _NO_LONGER
        # Confirming would silence these, and neither reading of them is more likely than the other.
        if not unread and all(factors.is_settled for factors in reading.factors):
            description.settings = self._settings(reading)

    def _settings(self, reading: MembersReading) -> dict[str, Any]:
        """Return the keys of `[funds.NAME]` that would confirm this reading of a file."""
        tables = reading.tables
        columns, sheet_columns = _stated_columns(tables)
        unused = {
            setting_name(table, at): None for table in tables for at in unread_positions(table)
        }
        header_factors = {}
        for table, factors in zip(tables, reading.factors, strict=True):
            for column, at in table.positions.items():
                if (factor := factors.of.get(column.name)) is not None:
                    key = "capital_factor" if column.name == "capital" else "amount_factor"
                    self._factors[key] = self._factors[key] or factor
                    if factor != self._factors[key]:
                        header_factors[setting_name(table, at)] = factor
        settings: dict[str, Any] = {"columns": columns, "unused": list(unused)}
        settings |= {key: factor for key, factor in self._factors.items() if factor}
        optional = {
            "header_factors": header_factors,
            "sheet_columns": sheet_columns,
            "sheets": [table.grid.name for table in tables]
            if len(tables) > 1
            else list(reading.form.sheets),
        }
        settings |= {key: value for key, value in optional.items() if value}
        if tables[0].grid.is_sheet:
            settings["unused_sheets"] = list(reading.sheets.others)
        return settings


def describe_members(workspace: Workspace, name: str) -> list[FileDescription]:
    """Describe each members file of the fund `name`.

    A file that cannot be read raises no error: the message goes in its description's `refusals`.
    """
    inspection = _FundInspection(workspace, name)
    if isinstance(inspection.fund.members, str):
        return [inspection.describe(inspection.fund.members, None)]
    return [inspection.describe(file, year) for year, file in inspection.fund.dated.items()]
