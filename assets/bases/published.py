"""A basis whose table is read from a file."""

from collections.abc import Iterable

from longevity.assets.bases.unit import BasisUnit
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.reading import remembered
from longevity.assets.framework.unit import Ingredients
from longevity.assets.inputs.published import PublicationUnit, newest_year, published_section
from longevity.resources.settings.root import Settings


class PublishedBasisUnit(BasisUnit):
    """It has no data of its own, so it serves any data year after which it has rates."""

    variant = "published-basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return PublicationUnit.names(settings)

    @classmethod
    def last_year(cls, planner: Planner, name: str) -> int:
        asked = () if published_section(planner, name).data_year else planner.years
        return int(max([newest_year(planner, name), *asked]))

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "PublishedBasisUnit | None":
        table = planner.required(PublicationUnit, name)
        if year > (published_section(planner, name).data_year or year):
            return None
        # Years before the table are passed over, unless that leaves the update with nothing to do.
        others = (planner.unit(PublicationUnit, basis, year) for basis in planner.bases)
        if year + 1 < table.first_year <= cls.last_year(planner, name) + 1 and any(
            other is None or other.first_year <= max([year, *planner.years]) + 1 for other in others
        ):
            return None
        parts = Ingredients(settings={"basis": {"model": "published"}})
        cls.add_assumptions(parts, planner, year)
        table.add_to(parts, planner, "table", year + 1)
        return cls(planner, name, year, parts)

    @remembered
    def age_range(self) -> tuple[int, int]:
        # From the shape of the cells alone, which is no figure that a step could misuse.
        ages = self._cells("table")["age"]
        return int(ages.min()), int(ages.max())
