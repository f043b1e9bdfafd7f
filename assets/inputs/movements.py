"""The input unit that joins a fund's members files of two successive years."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Earlier, Outcome, step
from longevity.assets.framework.unit import InputUnit, UnitInputs
from longevity.assets.inputs.members import MembersFiles, MembersUnit
from longevity.funds.movements import Movements
from longevity.members import Members
from longevity.partners import AssumedPartners
from longevity.resources.readers.members.movements import DatedFile, year_movements
from longevity.resources.settings.root import Settings
from longevity.types import SEXES
from longevity.warehouse.frames.movements import OPENING, movements_to_frame
from longevity.warehouse.frames.values import members_from_frame
from longevity.warehouse.tables.changes import FUND_MOVEMENTS
from longevity.warehouse.tables.inputs import FUND_MEMBERS, PUBLISHED_TABLES


def _partners_as_stored(
    stored: Members, today: AssumedPartners | None, max_age: int
) -> AssumedPartners | None:
    """Return the assumptions on partners with which the `stored` members were grouped.

    Those settings are not stored, so they are worked out from the groups. `today` has today's
    assumptions, which serve where no stored group has an assumed partner.
    """
    assumed = stored.select(stored.has_assumed_partner)
    if not len(assumed):
        return today
    frequency, age_gap = {}, {}
    for sex in SEXES:
        if (of_sex := assumed.sex == sex).any() or today is None:
            groups = assumed.select(of_sex) if of_sex.any() else assumed
            older = np.where(groups.sex == "male", 1, -1) * (groups.age - groups.partner_age)
            # A gap is cut short where it would pass the ends of the table.
            frequency[sex], age_gap[sex] = groups.partner_frequency[0], int(max(older, key=abs))
        else:
            frequency[sex], age_gap[sex] = today.frequency[sex], today.age_gap[sex]
    before_retirement = bool(assumed.temporary_partner_pension.any())
    return AssumedPartners(frequency, age_gap, max_age, before_retirement)


def _opening_file(planner: Planner, files: MembersFiles) -> DatedFile:
    """Read the file for the start of the data year, with last year's retirement age and partners.

    New settings for those are then a change in rights during the year, and not a correction.
    """
    year = files.year
    retirement_age, partners = files.retirement_age, files.assumed_partners()
    stored = planner.stored("fund", files.name, year - 1)
    if stored and not planner.restates(files.section.bases, year - 1):
        retirement_age = stored.upstream[0].settings["valuation"]["retirement_age"]
        groups = stored.inputs["members"]
        members = members_from_frame(groups[groups["year"] == year])
        partners = _partners_as_stored(members, partners, files.ages[1])
    read = files.read_file(files.section.dated[year], year, retirement_age, partners)
    return DatedFile(read, retirement_age, partners)


class MovementsUnit(InputUnit):
    """What became of a fund's members during one data year, as its two files tell it.

    The files are joined by id while they are in memory, and only groups are stored. A fund has this
    unit if it has a file for the start of the year.
    """

    kind = variant = "movements"
    section = "funds"
    name_column = "fund"
    asset = FUND_MOVEMENTS
    supplies = ("movements",)

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name, fund in settings.funds.items() if fund.dated]

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return MembersUnit.bases(settings, name)

    @classmethod
    def request(cls, settings: Settings, name: str) -> object:
        return MembersUnit.request(settings, name), settings.valuation.retirement_age

    @classmethod
    def is_passed_over(cls, planner: Planner, name: str, year: int) -> bool:
        """Return whether the fund has no file for the start of the year, or is not read."""
        has_file = year in planner.settings.funds[name].dated
        return not has_file or planner.unit(MembersUnit, name, year) is None

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "MovementsUnit":
        """Join the files for the start and the end of the data year, and group the movements."""
        files = MembersFiles.of(planner, name, year)
        dated = files.section.dated
        opening = _opening_file(planner, files)
        movements, notes = Movements(opening.file.members), list[str]()
        if year + 1 in dated:
            terms = files.retirement_age, files.assumed_partners()
            closing = DatedFile(files.read_file(dated[year + 1], year + 1, *terms), *terms)
            movements, notes = year_movements(opening, closing)
        if movements.tells_deaths and np.isnan(movements.opening.survivors).all():
            notes.append(
                f"The members file for 1 January {year} does not give the deaths of the whole of "
                f"{year}, so the result on mortality may be incomplete."
            )
        paths = (planner.sources.path(dated[start]) for start in (year, year + 1) if start in dated)
        unit_inputs = UnitInputs(
            # These notes are for the roll-forward to show, and a new one gives a new revision.
            settings={
                "by_id": movements.by_id,
                "tells_deaths": movements.tells_deaths,
                "notes": notes,
            },
            inputs={"movements": movements_to_frame(movements)},
            sources=[planner.sources.file(path) for path in paths],
            synthetic=planner.required(MembersUnit, name, year).synthetic,
        )
        return cls(planner.host, name, year, unit_inputs)


@step(
    serves=MovementsUnit,
    tables=[FUND_MOVEMENTS],
    deps=[FUND_MEMBERS, PUBLISHED_TABLES, Earlier(FUND_MEMBERS)],
    activity="Counting who joined, left or died",
    group="data",
    version="1",
)
def fund_movements(unit: MovementsUnit) -> Outcome:
    """Counts the deaths, leavers, new members, widows and orphans in each fund's data year.

    The files for the start and the end of the year were joined by id when the run was planned.
    """
    groups = unit.inputs["movements"]
    movers = groups[groups["movement"] != OPENING]
    columns = [column.name for column in FUND_MOVEMENTS.values]
    sums = pd.DataFrame(movers.groupby("movement", as_index=False, sort=False)[columns].sum())
    # Members are shared between whole ages, which leaves rounding errors in their sums.
    return Outcome({FUND_MOVEMENTS: sums.round(4)})
