"""Suggests settings for the headers and codes of a members file that are not recognised.

A suggestion is never applied by itself. To recognise one more header would change the figures of a
workspace in which that column has so far been unused.
"""

import json
import re
from collections.abc import Iterator, Sequence

from longevity.resources.inspection.columns import SheetProfile
from longevity.resources.readers.members.checks.unused import resembled_column
from longevity.resources.readers.members.columns import member_columns
from longevity.resources.readers.members.confirmed import setting_name
from longevity.resources.readers.members.table import MembersTable
from longevity.resources.readers.tabular.amount_units import words

_OLD_AGE_PENSION = re.compile(r"op\b|ouderdomspensioen|alderspension|old.age pension")
_SEX = re.compile(r"gesl\W*")
_PARTNER_SEX = re.compile(r"gesl\W*partner|partner\W*gesl\W*")
_MEMBER_ID = re.compile(r"(?:ee|emp|employee|member|participant)\W*(?:id|no|nr|num|number|#)\W*")


def _quoted(text: str) -> str:
    """Return a text as a string in TOML."""
    return json.dumps(text, ensure_ascii=False)


def _likely_columns(table: MembersTable) -> dict[str, str]:
    """Return the header of the unused column that looks like each column that the table lacks.

    A column that several headers look like is left out.
    """
    columns = {column.name: column for column in member_columns(table.form)}
    candidates: dict[str, list[str]] = {}
    for at in table.unused_positions:
        header = words(table.headers[at])
        name = resembled_column(table, at, columns)
        # A column that resembles "pension" is a further pension, such as a bridging one.
        if name is None and _OLD_AGE_PENSION.match(header):
            candidates.setdefault("pension", []).append(setting_name(table, at))
        elif _MEMBER_ID.fullmatch(header):
            candidates.setdefault("member_id", []).append(setting_name(table, at))
        elif _SEX.fullmatch(header):
            candidates.setdefault("sex", []).append(setting_name(table, at))
        elif _PARTNER_SEX.fullmatch(header):
            candidates.setdefault("partner_sex", []).append(setting_name(table, at))
        elif name in ("status", "partner_pension"):
            candidates.setdefault(name, []).append(setting_name(table, at))
    return {
        name: headers[0]
        for name, headers in candidates.items()
        if len(headers) == 1 and name not in table and name not in table.form.columns
    }


def suggested_columns(tables: Sequence[MembersTable]) -> Iterator[str]:
    """Yield a note with one line of `columns` for all the headers that seem to be needed."""
    for table in (table for table in tables if not table.form.is_confirmed):
        if likely := _likely_columns(table):
            entries = ", ".join(f"{name} = {_quoted(header)}" for name, header in likely.items())
            sheet = f" on sheet '{table.grid.name}'" if len(tables) > 1 else ""
            # A second line of `columns` would make the settings unreadable.
            remedy = (
                f" to `columns`: {entries}"
                if table.form.columns
                else f": columns = {{ {entries} }}"
            )
            yield (
                f"some headers{sheet} are not recognised, but look like columns that can be read. "
                f"Check what each holds, and add those that are right{remedy}"
            )


def suggested_codes(profiles: Sequence[SheetProfile]) -> Iterator[str]:
    """Yield a note for each setting such as `status_codes`, with the codes that it must explain."""
    unknown: dict[str, dict[str, None]] = {}
    for profile in profiles:
        for setting, code in profile.unknown_codes():
            unknown.setdefault(setting, {})[code] = None
    for setting, codes in unknown.items():
        entries = ", ".join(f'{_quoted(code)} = "..."' for code in codes)
        yield f"some codes are not known. Fill in what each means: {setting} = {{ {entries} }}"
