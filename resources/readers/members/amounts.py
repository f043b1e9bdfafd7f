"""Finds the factors that turn a members file's amounts into yearly ones, in euros or kroner."""

import math
import re
from collections.abc import Iterator, Sequence

from longevity.errors import require
from longevity.resources.readers.members.columns import PARTNER_SHARES
from longevity.resources.readers.tabular.amount_units import (
    HUNDREDS,
    AmountUnit,
    field_unit,
    header_periods,
    header_unit,
    remark_unit,
    says_total,
    title_unit,
    words,
)
from longevity.resources.readers.tabular.headers import named_positions
from longevity.resources.readers.tabular.rows import FileTable
from longevity.resources.settings.funds import MembersFormat

# Twelve months and up to two more, for holiday pay and the like.
_EXTRA_MONTHS = 14 / 12
_CURRENCIES = {"EUR", "DKK", "GBP", "USD", "SEK", "NOK", "CHF"}
_OTHER_MONEY = re.compile("sal[ae]r|loon|løn|premi|præmie|bidrag|contrib|increas|index", re.I)
_FREQUENCY = re.compile(r"fre[qk]|period|termijn|termin\b|interval|hyppighed|^(?:per|paid)$")
_FREQUENCY_CODES = {
    code: AmountUnit(period)
    for period, codes in (
        (12, "m mo mth mnd md mdl mdr pm"),
        (4, "q k kw kv kvt qtr"),
        (52, "w wk u uge"),
        (2, "h"),
        (1, "y a j aa yr jr aar pa"),
    )
    for code in codes.split()
}


def _column_units(header: str, texts: set[str]) -> set[AmountUnit]:
    """Return the units that the texts in an unused column state.

    Under a header such as 'frequency', a letter or the number of payments is a unit too.
    """
    if not _FREQUENCY.search(words(header)):
        return set(map(field_unit, texts))
    if "12" in texts and texts <= {"1", "2", "4", "12"}:
        return {AmountUnit(int(text)) for text in texts}
    units = {_FREQUENCY_CODES.get(words(text).strip("."), field_unit(text)) for text in texts}
    return units - {AmountUnit()}


def _agrees(factor: float, unit: AmountUnit) -> bool:
    """Return whether the setting `amount_factor`, given as `factor`, fits a unit in the file.

    It may be up to two months' pay higher, for holiday pay. It may also add what the file leaves
    unsaid: a header that says monthly need not say that it is in cents.
    """
    if unit.scale == HUNDREDS and _agrees(factor, AmountUnit(unit.period, 0.01)):
        return True
    ratio = factor / unit.factor
    if unit.scale is None:
        # A ratio this far from 1 holds a power of ten, which the file need not state.
        if not 0.02 < ratio < 500:
            ratio /= 10 ** math.floor(math.log10(ratio) + 1e-9)
    elif unit.period is None and ratio >= 4:
        return ratio < 53
    return 1 - 1e-9 <= ratio <= _EXTRA_MONTHS + 1e-9


class AmountFactors:
    """The factors that make one sheet's amounts yearly and in whole units of money.

    `of` holds the factor by the amount's name. A unit in a header is applied. A unit in a title is
    refused until `amount_factor` settles it. In a confirmed file only the settings count.
    """

    def __init__(self, table: FileTable, form: MembersFormat, remarks: Sequence[str] = ()) -> None:
        self.table = table
        self.form = form
        self.headers = {
            column.name: table.headers[at] for column, at in table.positions.items() if column.money
        }
        self.stated = {
            column.name: factor
            for header, factor in form.header_factors.items()
            for column, at in table.positions.items()
            if column.money and at in named_positions(table.headers, header)
        }
        self.units = dict.fromkeys(self.headers, AmountUnit())
        self.titles: list[AmountUnit] = []
        self.remarks: list[AmountUnit] = []
        # This holds the texts in the first rows of each unused column, by its header.
        self.unused: dict[str, set[str]] = {}
        if not form.is_confirmed:
            self._find_units(remarks)
            self._require_settled()
        self.of = {name: self.stated.get(name) or self._factor(name) for name in self.headers}

    def _find_units(self, remarks: Sequence[str]) -> None:
        """Look for units in the headers, the titles, the `remarks` and the unused columns."""
        table = self.table
        for name in self.headers.keys() - self.stated.keys():
            self.units[name] = header_unit(self.headers[name])
        titles = [text for row in table.grid.head[: table.header_row] for text in row if text]
        if table.grid.is_sheet:
            titles.append(table.grid.name)
        self.titles = [unit for unit in map(title_unit, titles) if unit.factor != 1]
        self.unused = {
            table.headers[at]: set(table.first_texts(at)) for at in table.unused_positions
        }
        beside = [header for header, texts in self.unused.items() if not texts and " " in header]
        self.remarks = [unit for unit in map(remark_unit, (*remarks, *beside)) if unit.factor != 1]

    def _require(self, valid: object, name: str, message: str) -> None:
        """Raise an error that points to the header of the column `name`, unless `valid`."""
        require(valid, f"{self.table.cell(self.table.header_row + 1, name)}: {message}")

    def _require_settled(self) -> None:
        """Refuse a header or a title whose unit is ambiguous, unless a setting says which it is."""
        pension_unit = self.units["pension"]
        for name, header in self.headers.items():
            if name in self.stated:
                continue
            instead = (
                f'If it is a share of the pension, set {name} = "", '
                f'{PARTNER_SHARES[name]} = "{header}" in `columns`.'
                if name in PARTNER_SHARES
                else f'Give the amounts, or leave the column out with {name} = "" in `columns`.'
            )
            self._require(
                not re.search(r"%\W*$", header) or re.search(r"\d ?%", header),
                name,
                f"this looks like a percentage, not an amount. {instead}",
            )
            self._require(
                len(header_periods(header)) < 2 or self.form.amount_factor or name == "capital",
                name,
                "this header speaks of two periods. Set amount_factor = 1 if the amounts are "
                "yearly, or 12 if they are monthly.",
            )
            key = "capital_factor" if name == "capital" else "amount_factor"
            period = 1 if name == "capital" else self.units[name].period or 1
            self._require(
                self.units[name].scale != HUNDREDS or getattr(self.form, key),
                name,
                f"'x 100' has two meanings. Set {key} = {period / 100:g} if these are cents, or "
                f"{period * 100:g} if they are hundreds.",
            )
        unsettled_titles = self.titles if self.form.amount_factor is None else []
        for unit in unsettled_titles:
            factor = (unit.period or pension_unit.period or 1) * (
                unit.scale or pension_unit.scale or 1
            )
            cents = f", or {factor / HUNDREDS**2:g} for cents" if unit.scale == HUNDREDS else ""
            require(
                factor == pension_unit.factor,
                f"{self.table.grid.place}: a title above the header, or the sheet's name, gives "
                f"the amounts a unit. To apply it, set amount_factor = {factor:.10g}{cents}. If "
                "they are yearly, and not in cents or thousands, set amount_factor = 1.",
            )
        self._require(
            self.form.amounts_per
            or not ("count" in self.table and says_total(self.headers["pension"])),
            "pension",
            'this may be the total of a row\'s members. If so, set amounts_per = "row"; if it is '
            'each one\'s own, set amounts_per = "member".',
        )

    def _factor(self, name: str) -> float:
        """Return the factor of the amount `name`: the setting's, or else that of its header."""
        given = self.form.amount_factor
        unit = self.units[name]
        others = [self.units[column] for column in self.units if column not in (name, "capital")]
        if name == "capital":
            return self._capital_factor(unit, others)
        if given is not None:
            return given
        self._require(
            (unit.period or all(other.period in (None, 1) for other in others))
            and (unit.scale or unit.period == 1 or not any(other.scale for other in others)),
            name,
            "another amount's header gives a unit, and this one does not. Put the unit in each "
            "header, such as 'per year' or 'per month', or set amount_factor for all of them.",
        )
        return unit.factor

    def _capital_factor(self, unit: AmountUnit, others: list[AmountUnit]) -> float:
        """Return the capital's factor, given its header's unit and those of the `others`.

        A capital is in cents or thousands as a pension is, but it is never per month.
        """
        given = self.form.amount_factor
        if stated := self.form.capital_factor or unit.scale:
            return stated
        self._require(
            math.log10(given).is_integer() if given else not any(other.scale for other in others),
            "capital",
            "the pensions have a unit that may not hold for a capital, which is never per month. "
            "Set capital_factor: 1 for euros or kroner, 0.01 for cents, 1000 for thousands.",
        )
        return given or 1.0

    def _on_unused(self) -> Iterator[str]:
        """Yield messages about units that stand in a remark or in a column of their own."""
        pension_unit = self.units["pension"]
        given = self.form.amount_factor
        stated = [("a remark, or the file's name,", unit) for unit in self.remarks]
        for header, texts in self.unused.items():
            if len(_CURRENCIES & {text.upper() for text in texts}) > 1:
                yield (
                    f"the column '{header}' has several currencies. Give all amounts in one. If "
                    "they are in one already, state amount_factor and confirm the file."
                )
            units = _column_units(header, texts)
            if not units or AmountUnit() in units or re.search(_OTHER_MONEY, header):
                continue
            if len({unit.factor for unit in units}) == 1:
                stated.append((f"the column '{header}'", units.pop()))
            elif pension_unit.period is None and given != 1:
                yield (
                    f"the column '{header}' gives rows different units. Make all amounts yearly, "
                    "and set amount_factor = 1."
                )
        if given is not None:
            return
        for where, unit in stated:
            factor = (pension_unit.period or unit.period or 1) * (
                pension_unit.scale or unit.scale or 1
            )
            if factor != pension_unit.factor:
                yield (
                    f"{where} may give the amounts a unit. To apply it, set amount_factor = "
                    f"{factor:.10g}; if the amounts need no factor, set amount_factor = 1."
                )

    def doubts(self) -> Iterator[str]:
        """Yield messages about units that the file states and that are not applied."""
        yield from self._on_unused()
        yield from self.contradictions()

    @property
    def is_settled(self) -> bool:
        """Whether the unit is certain enough for `longevity inspect --write` to confirm it.

        With `amount_factor`, the file must not contradict it. Without, there must be no doubt at
        all.
        """
        return not any(self.contradictions() if self.form.amount_factor else self.doubts())

    def contradictions(self) -> Iterator[str]:
        """Yield a message for each header or title whose unit does not fit `amount_factor`.

        With `amount_factor = 1` titles are ignored, as that is how a user overrules one.
        """
        if (given := self.form.amount_factor) is None:
            return
        pensions = [name for name in self.units if name != "capital"]
        stated = [(f"the header '{self.headers[name]}'", self.units[name]) for name in pensions]
        stated += [("a title", unit) for unit in self.titles if given != 1]
        for where, unit in stated:
            if unit != AmountUnit() and not _agrees(given, unit):
                yield f"amount_factor is {given:.10g}, but {where} asks for {unit.factor:.10g}."


def sheet_doubts(sheets: Sequence[AmountFactors]) -> Iterator[str]:
    """Yield a message for each sheet to which `amount_factor` may be applied by mistake.

    That is a sheet that states no unit, in a file where another sheet does.
    """
    stated = {
        sheet.table.grid.name: {unit.factor for unit in (*sheet.titles, sheet.units["pension"])}
        != {1}
        for sheet in sheets
    }
    if sheets[0].form.amount_factor not in (None, 1) and any(stated.values()):
        for name in (name for name, has_unit in stated.items() if not has_unit):
            yield (
                f"amount_factor is also applied to sheet '{name}', which does not give the unit "
                "that another does. Remove it, and put the unit in each amount's header, such as "
                "'per month' or 'per year'."
            )
