"""The section [funds.NAME], which names a fund's members file and its basis."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from longevity.errors import require, require_fractions, require_range, suggestion
from longevity.resources.settings.files import FileFormat, Files, are_years, files_by_year
from longevity.resources.settings.partners import PartnerSettings
from longevity.resources.settings.section import Accepting, Section

TOTALS = ("members", "pension", "partner_pension", "capital")
# These keys may differ by year. Each stands with its value where nothing is stated.
KEYS_BY_YEAR: dict[str, Any] = {
    "columns": {},
    "unused": None,
    "rows": {},
    "unused_rows": {},
    "sheets": (),
    "unused_sheets": None,
}
Names = tuple[str, ...]
RowValues = tuple[str | int, ...]
MAX_TITLE_LENGTH = 80


def has_pension_total(totals: Mapping[str, float]) -> bool:
    """Return whether control totals include the sum of the pensions.

    A count of members cannot reveal that the pensions are in the wrong unit. Nor can a sum of
    capitals, since a capital is never monthly.
    """
    return "pension" in totals


@dataclass(frozen=True, kw_only=True)
class SharingSettings(Section):
    """The part of a fund's settings that its results depend on, once its members are read.

    Attributes:
        basis: The fund is valued on the basis of this name. You can also give bases by the year
            from whose 1 January they hold, as in `{ 2024 = "ag2022", 2025 = "ag2024" }`. Each holds
            until the next, so a new table leaves the earlier years as they were.
        pool_from_age: Under the sharing rule `retirees-pooled`, everyone from this age shares one
            adjustment. By default the retired members do.
        spread_years: A change in rights is spread in equal steps over this many years, from 1 to
            50. The table `adjustment_paths` follows the funding ratio over those steps.
        cost_loading: This share of every payment is added for costs, from 0 to 0.5. Write 2% as
            0.02. The fund's liability and capital include it, and the portfolio `costs` shows it.
            It does not change γ, the adjustment to members' rights.
    """

    basis: str | dict[str, str]
    pool_from_age: int | None = None
    spread_years: int = 1
    cost_loading: float = 0.0

    def __post_init__(self) -> None:
        require_range("spread_years", self.spread_years, 1, 50)
        require_fractions(self, 0, 0.5, "cost_loading")
        require((self.pool_from_age or 0) >= 0, "pool_from_age must be 0 or more.")
        require(
            isinstance(self.basis, str) or are_years(self.basis),
            'basis must be a name, or names by year, such as basis = { 2024 = "ag2022", '
            '2025 = "ag2024" }.',
        )

    @property
    def dated_bases(self) -> dict[int, str]:
        """The bases by the year from which they hold, in order. It is empty for a single name."""
        if isinstance(self.basis, str):
            return {}
        return {int(year): name for year, name in sorted(self.basis.items())}

    @property
    def bases(self) -> list[str]:
        """The names of all the bases that the fund is on in any year, with the newest last."""
        return [self.basis] if isinstance(self.basis, str) else list(self.dated_bases.values())

    def basis_in(self, data_year: int) -> str:
        """Return the name of the basis that values the fund on 1 January after the data year.

        Before the first year of `basis` the fund is not valued, and this gives the first basis.
        """
        begun = [name for year, name in self.dated_bases.items() if year <= data_year + 1]
        return begun[-1] if begun else self.bases[0]


@dataclass(frozen=True, kw_only=True)
class MembersFormat(FileFormat):
    """These keys say how a members file was saved, and what the fund's own codes mean.

    Attributes:
        sex_codes: This says what your own codes for sex mean, as in `{ 1 = "male", 2 = "female" }`.
            Digits have no meaning without it.
        status_codes: This says what your own codes in the column `status` mean. A deferred
            member counts as active, as in `{ TV = "active" }`.
        pension_type_codes: This says what your own codes in the column `pension_type` mean.
        sheets: These sheets together hold the fund. The key is not needed if their names are
            statuses, such as Actives and Pensioners.
        amount_factor: Every pension is multiplied by this factor, in place of any unit in the file.
            Use 12 for monthly amounts, 0.01 for cents and 1000 for thousands. A factor that
            contradicts a unit in the file fails a check, but only until the reading is confirmed.
        capital_factor: The column `capital` is multiplied by this factor. By default it has the
            unit in its header, or else `amount_factor`. A capital is never monthly, so this key is
            needed if that factor is no power of ten.
        amounts_per: With `"member"`, as by default, an amount is each member's own. With `"row"`,
            it is the total of the row's `count` members. If the file has counts and a header that
            says total, a message asks for this key.
        orphan_end_age: An orphan's pension ends at this age if its row has no `end_age`.
        x_male_share: A member of sex X is valued for this part on the men's table, and for the rest
            on the women's.
        opposite_sex_partners: If true, a partner who has an age or birth date but no sex is taken
            to be of the opposite sex to the member. A sex that the file gives is kept. If the
            member has sex X, the partner is valued for the part `x_male_share` on the women's
            table, and for the rest on the men's.
        currency: The amounts are in this currency, such as `"EUR"` or `"DKK"`. The report names it,
            and it sets the bounds on a plausible pension. A check fails if an EIOPA curve is of
            another currency.
        unused: These columns are not read. With this key, even as an empty list, the reading is
            [confirmed](input-files.md#step-3-confirm-the-reading): each column must then be in
            `columns`, `rows` or `unused`, and `amount_factor` must be given.
        unused_sheets: These sheets of a confirmed workbook are not read. With this key, any other
            sheet that is not read stops the run.
        rows: Only rows with one of these values in these columns are kept, as in `{ Role =
            ["member"] }`. The run says how many rows it left out. `""` stands for an empty field.
        unused_rows: These are the values that `rows` is meant to leave out, as in
            `{ Role = ["partner"] }`. Any other value in such a column stops the run, unless it is a
            date.
        several_rows: If true, rows with one `member_id` are one member with several policies. Rows
            that are wholly equal still fail the check `members_distinct`.
        header_factors: The amounts under these headers have a factor of their own, in place of
            `amount_factor`, as in `{ "Monthly pension" = 12 }`.
        sheet_columns: These headers hold on one sheet, in place of those in `columns`, as in `{
            Pensioners = { pension = "Benefit" } }`.
    """

    sex_codes: dict[str, Literal["male", "female", "x"]] = field(default_factory=dict, hash=False)
    status_codes: dict[str, Literal["active", "retired", "widow", "orphan", "deceased"]] = field(
        default_factory=dict, hash=False
    )
    pension_type_codes: dict[str, Literal["old-age", "temporary", "partner", "orphan"]] = field(
        default_factory=dict, hash=False
    )
    sheets: tuple[str, ...] = ()
    amount_factor: float | None = None
    capital_factor: float | None = None
    amounts_per: Literal["member", "row"] | None = None
    orphan_end_age: float | None = None
    x_male_share: float = 0.5
    opposite_sex_partners: bool = False
    currency: str | None = None
    unused: Names | None = None
    unused_sheets: Names | None = None
    rows: dict[str, RowValues] = field(default_factory=dict, hash=False)
    unused_rows: dict[str, RowValues] = field(default_factory=dict, hash=False)
    several_rows: bool = False
    header_factors: dict[str, float] = field(default_factory=dict, hash=False)
    sheet_columns: dict[str, dict[str, str]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        require(self.sheet is None or not self.sheets, "give sheet or sheets, not both.")
        for key in ("amount_factor", "capital_factor"):
            require_range(
                key, getattr(self, key), 1e-6, 1e9, "It is 12 for monthly, 0.01 for cents."
            )
        require_range("orphan_end_age", self.orphan_end_age, 1, 100)
        require_fractions(self, 0, 1, "x_male_share")
        for factor in self.header_factors.values():
            require_range("a factor in header_factors", factor, 1e-6, 1e9)
        require(
            self.currency is None or re.fullmatch("[A-Z]{3}", self.currency),
            'currency must be a code of three capitals, such as "EUR" or "DKK".',
        )
        for header, values in self.rows.items():
            require(values, f"rows has no value for '{header}'. List those of the rows to keep.")
        require(
            not self.is_confirmed or self.amount_factor is not None,
            "with `unused` the file is read by its settings alone, so its unit must be stated. Add "
            "amount_factor: 1 for yearly amounts, 12 for monthly, 0.01 for cents.",
        )

    @property
    def is_confirmed(self) -> bool:
        """Whether the file is read by these settings alone. Ask it of `for_year`'s result."""
        return self.unused is not None

    def for_year(self, year: int | None) -> "MembersFormat":
        """Return the keys that hold for the file of 1 January of `year`, or for an undated one."""
        return self

    def totals_of(self, year: int | None) -> dict[str, float]:
        """Return the control totals that are stated for the file of `year`, or an undated one."""
        return {}


@dataclass(frozen=True, kw_only=True)
class FundSettings(SharingSettings, MembersFormat, Accepting):
    """This section names a fund's members, and says how they share an update.

    `columns`, `unused`, `rows`, `unused_rows`, `sheets` and `unused_sheets` may differ by year, as
    in `unused = { 2024 = ["Name"], 2025 = ["Name", "Employer"] }`. Each holds until the next.

    Attributes:
        title: The report calls the fund by this name, such as `"Pensioenfonds Noord"`. It has at
            most 80 characters. Changing it changes no result.
        members: The members are read from this file. You can also give files by the year on whose 1
            January they hold, as in `{ 2025 = "members.xlsx" }`.
        benchmark: In place of `members`, a model fund is made from the men of this population. They
            have its age mix from 20 on, and accrue 2% of a salary of 1 each year.
        totals: The last members file is checked against these control totals from the
            administration. Give any of `members`, `pension`, `partner_pension` and `capital`, with
            pensions as yearly amounts. Always include `pension`, even if it is 0, since it reveals
            a wrong unit. Widows' pensions count under `pension`, or under `partner_pension` if you
            give both. The figures may be by year, as in `{ 2025 = { members = 1234 } }`.
        partners: This section describes the partner who is assumed where a row names none.
        add_year_before: If true, `longevity run` first computes the data year before, for this fund
            and its basis alone. The fund then has a [roll-forward](methods.md#the-roll-forward) at
            once. This needs a members file for the start of the data year. Nothing is added if that
            earlier year is signed, or already has the fund or its basis.
    """

    title: str | None = None
    members: Files | None = None
    benchmark: str | None = None
    partners: PartnerSettings | None = None
    add_year_before: bool = False
    totals: dict[str, float | dict[str, float]] = field(default_factory=dict, hash=False)
    # These widen the keys of `MembersFormat` to values by year, which `for_year` narrows again.
    columns: dict[str, str | dict[str, str]] = field(default_factory=dict, hash=False)  # type: ignore[assignment]
    rows: dict[str, RowValues | dict[str, RowValues]] = field(default_factory=dict, hash=False)  # type: ignore[assignment]
    unused_rows: dict[str, RowValues | dict[str, RowValues]] = field(  # type: ignore[assignment]
        default_factory=dict, hash=False
    )
    unused: Names | dict[str, Names] | None = None  # type: ignore[assignment]
    sheets: Names | dict[str, Names] = ()  # type: ignore[assignment]
    unused_sheets: Names | dict[str, Names] | None = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        SharingSettings.__post_init__(self)
        require(
            self.title is None or 0 < len(self.title.strip()) <= MAX_TITLE_LENGTH,
            f"title must be the fund's name, in 1 to {MAX_TITLE_LENGTH} characters.",
        )
        files_by_year("members", self.members)
        self._check_format()
        require(
            self.members is not None or self.benchmark is not None,
            "'members' is missing. Add it, or name a population as `benchmark`.",
        )
        require(None in (self.members, self.benchmark), "give members or benchmark, not both.")
        require(
            None in (self.partners, self.benchmark),
            "the benchmark fund has no partner pensions. Remove `partners`.",
        )
        self._check_totals()
        codes = ("sex_codes", "status_codes", "pension_type_codes", "sheets", "orphan_end_age")
        units = ("amount_factor", "capital_factor", "amounts_per", "totals")
        reading = ("unused", "unused_sheets", "rows", "several_rows", "header_factors")
        others = ("sheet_columns", "opposite_sex_partners")
        for key in self.format_keys_given(*codes, *units, *reading, *others):
            require(self.benchmark is None, f"the benchmark fund reads no file. Remove {key}.")

    def _keys_given_by_year(self) -> dict[str, dict[str, Any]]:
        """Return those of the format's keys that are given by year, with their values."""
        values = {key: getattr(self, key) for key in KEYS_BY_YEAR}
        return {
            key: value
            for key, value in values.items()
            if isinstance(value, dict)
            and (KEYS_BY_YEAR[key] != {} or any(isinstance(part, dict) for part in value.values()))
        }

    def _check_format(self) -> None:
        """Check the keys that say how the members are read, for each year in which they differ."""
        by_year = self._keys_given_by_year()
        if not by_year:
            MembersFormat.__post_init__(self)
        for key, values in by_year.items():
            require(
                values
                and all(re.fullmatch("[12][0-9]{3}", year) for year in values)
                and len({type(value) for value in values.values()}) == 1,
                f"{key} must hold for all years, or be wholly by year: {key} = {{ 2025 = ... }}.",
            )
            require(self.dated, f"{key} is given by year, so give `members` by year too.")
        for year in {year for values in by_year.values() for year in values}:
            self.for_year(int(year))

    def for_year(self, year: int | None) -> "FundSettings":
        """Return the section as it holds for the file of 1 January of `year`, or an undated one."""
        narrowed = {}
        for key, values in self._keys_given_by_year().items():
            begun = [start for start in values if int(start) <= (year or 0)]
            narrowed[key] = values[max(begun)] if begun else KEYS_BY_YEAR[key]
        return replace(self, **narrowed) if narrowed else self

    def totals_of(self, year: int | None) -> dict[str, float]:
        """Return the control totals that are stated for the file of `year`, or an undated one."""
        if year is None:
            return {key: total for key, total in self.totals.items() if not isinstance(total, dict)}
        return self.stated_totals(year - 1).get(str(year), {})

    def _check_totals(self) -> None:
        """Refuse `totals` with an unknown key, a year without a file, or a mix of its two forms."""
        by_year = {key: value for key, value in self.totals.items() if isinstance(value, dict)}
        require(
            not by_year or (len(by_year) == len(self.totals) and all(map(str.isdecimal, by_year))),
            "totals must be like { members = 1234, pension = 5.6e6 }, or the same by year: "
            "{ 2025 = { members = 1234 } }.",
        )
        for year in by_year:
            require(
                not self.dated or int(year) in self.dated,
                f"totals has {year}, but members has no file for it. Use the years of `members`.",
            )
        for totals in by_year.values() or [self.totals]:
            for key in totals:
                require(
                    key in TOTALS, f"totals has the unknown key '{key}'. {suggestion(key, TOTALS)}"
                )

    def stated_totals(self, data_year: int) -> dict[str, dict[str, float]]:
        """Return the stated totals for 1 January of the data year and of the next, by year.

        Totals that are given without a year belong to the last members file.
        """
        undated = {key: value for key, value in self.totals.items() if not isinstance(value, dict)}
        by_year = {int(key): value for key, value in self.totals.items() if isinstance(value, dict)}
        if undated:
            by_year = {max(self.dated, default=data_year + 1): undated}
        dates = (data_year, data_year + 1) if self.dated else (data_year + 1,)
        return {str(year): by_year[year] for year in dates if year in by_year}

    def how_to_add_year_before(self, data_year: int) -> str:
        """Say why a data year has no roll-forward, in a sentence that ends in the command."""
        lacking = []
        if self.dated and self.dated.keys().isdisjoint({data_year - 1, data_year}):
            lacking.append("members file")
        if min(self.dated_bases, default=data_year) > data_year:
            lacking.append("basis")
        remedy = "Run"
        if lacking:
            remedy = f"Add the {' and '.join(lacking)} that held on 1 January {data_year}, and run"
        return (
            f"There is no roll-forward, as data year {data_year - 1} is not stored. {remedy}: "
            f"longevity backfill --from {data_year - 1} --to {data_year}"
        )

    @property
    def dated(self) -> dict[int, str]:
        """The members files by year. It is empty unless `members` gives files by year."""
        return files_by_year("members", self.members)
