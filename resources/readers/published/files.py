"""Finds each sex's table in the files that a published basis names, and notes unused columns."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from longevity.errors import InputError, require
from longevity.resources.readers.published.choosing import Preference, choose, wanted_for
from longevity.resources.readers.published.contents import ListedTable
from longevity.resources.readers.published.layouts import list_tables, year_in_header
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.published import FilesBySex, TablesBySex, files_by_sex
from longevity.types import Sex

MAX_UNUSED_SHOWN = 12


class PublishedFiles:
    """The files of one published basis, each of which is opened once.

    `locate` turns a file's name into its path, and `used` holds the tables chosen so far.
    """

    def __init__(self, form: FileFormat, locate: Callable[[str], Path]) -> None:
        self.locate = locate
        self.used: list[ListedTable] = []
        self._form = form
        self._listed: dict[tuple[str, str | None, bool], list[ListedTable]] = {}

    def tables_in(
        self, file: str, sheet: str | None = None, *, is_scale: bool = False
    ) -> list[ListedTable]:
        """List the tables in a file, or those on one of its sheets."""
        key = file, sheet, is_scale
        if key not in self._listed:
            form = self._form
            on_sheet = FileFormat(
                sheet=sheet,
                encoding=form.encoding,
                decimal=form.decimal,
                date_order=form.date_order,
                short_dates=form.short_dates,
                columns=form.columns,
            )
            self._listed[key] = list_tables(self.locate(file), on_sheet, is_scale=is_scale)
        return self._listed[key]

    def table_for(
        self,
        sex: Sex,
        files: FilesBySex,
        setting: TablesBySex | None,
        keys: tuple[str, str],
        preferences: Sequence[Preference],
        *,
        sheet: str | None = None,
        is_scale: bool = False,
        is_only_sex: bool = False,
    ) -> ListedTable | None:
        """Return a sex's table in the `files`, or None if they have none for that sex.

        `setting` is the user's name for the table. `keys` are the keys of `files` and `setting` in
        the settings, for messages. A table that does not state its sex is refused, unless the
        settings give it for that sex, or `is_only_sex` says that the basis has no other.
        """
        by_sex = files_by_sex(files)
        if (file := by_sex.get(sex, by_sex.get(None))) is None:
            return None
        tables = self.tables_in(file, sheet, is_scale=is_scale)
        table = choose(tables, sex, setting, keys[1], preferences)
        is_given_as_sex = sex in by_sex or (isinstance(setting, dict) and sex in setting)
        if table is None:
            is_left_out = setting is not None and wanted_for(setting, sex) is None
            require(
                is_left_out or not is_given_as_sex,
                f"{tables[0].path} is given as {sex}, but its name or content says otherwise. "
                f"Give each sex its own table in `{keys[0]}`.",
            )
            return None
        if not (table.sexes or is_given_as_sex or is_only_sex):
            if any(other.sexes for other in tables) and setting is None:
                return None
            raise InputError(
                f"{table.place} does not say which sex it is for, or names both. Give "
                f'{keys[0]} = {{ male = "...", female = "..." }}, with the same file twice for a '
                "table that is for both sexes."
            )
        self.used.append(table)
        return table

    def notes(self) -> Iterator[str]:
        """Yield the notes on the tables that were used, and name the columns that were not."""
        for table in self.used:
            yield from table.notes
        for place, table in {table.place: table for table in self.used}.items():
            read = {at for used in self.used if used.place == place for at in used.positions}
            unused = [text for at, text in table.headers.items() if text and at not in read]
            again = [text for text in unused if table.layout == "wide" and year_in_header(text)]
            name = table.path.name
            if again:
                yield f"{name}: its years start again at {again[0]}; it is read up to there."
            if others := [text for text in unused if text not in again]:
                more = len(others) - MAX_UNUSED_SHOWN
                shown = [*others[:MAX_UNUSED_SHOWN], f"and {more} more"] if more > 0 else others
                yield f"{name}: these columns are not used: {', '.join(shown)}."
