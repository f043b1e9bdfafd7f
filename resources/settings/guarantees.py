"""The sections [products.NAME] and [switching.NAME], on guaranteed pensions."""

from dataclasses import dataclass, field, fields
from itertools import pairwise

from longevity.errors import require, require_range, suggestion
from longevity.guarantees.pensions import Product
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.section import Section
from longevity.types import Sex

MIN_PATHS = 100
MAX_PATHS = 200_000


@dataclass(frozen=True, kw_only=True)
class ProductSettings(Product, Section):
    """This section compares a fixed, a variable and a guaranteed pension for one retiree.

    Its rates compound continuously, so write 2% a year as ln 1.02 = 0.0198. It takes nothing from
    `[valuation]`.

    Attributes:
        basis: The pensions are computed on the tables of this basis.
        sex: The retiree is of this sex.
        chain_from: The retiree's history starts on the table of this data year. The basis must be
            fitted, and stored for the years of that history. Without this key, the history is the
            newest yearly update alone.
        update_every: The table is updated once in this many years, from 1 to 50. That holds in the
            simulation, and in a history that starts at `chain_from`.
        confidence: A payment lies between `lower_payment` and `upper_payment` with this
            probability, which is at most 0.99.
        paths: This many runs of table updates are simulated, from 100 to 200,000. Use 0 for market
            risk alone.
        seed: This seeds the simulation of table updates.
    """

    basis: str
    sex: Sex
    chain_from: int | None = None
    update_every: int = 1
    confidence: float = 0.9
    paths: int = 2000
    seed: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("chain_from", self.chain_from, 1700, 2300, "Give a data year, such as 2007.")
        require(1 <= self.update_every <= 50, "update_every must be from 1 to 50 years.")
        require(0 < self.confidence <= 0.99, "confidence must be above 0 and at most 0.99.")
        require(
            self.paths == 0 or MIN_PATHS <= self.paths <= MAX_PATHS,
            f"paths must be from {MIN_PATHS} to {MAX_PATHS:,}, or 0 for market risk alone.",
        )
        require(self.seed >= 0, "seed must be 0 or more.")

    @property
    def product(self) -> Product:
        """The terms of the pension as the library's `Product`, without the workspace's keys."""
        return Product(**{key.name: getattr(self, key.name) for key in fields(Product)})

    @property
    def levels(self) -> tuple[float, float, float]:
        """The probabilities of the lower quantile, the median and the upper quantile."""
        return (1 - self.confidence) / 2, 0.5, (1 + self.confidence) / 2

    def chain(self, data_year: int) -> range:
        """Return the data years, up to this one, whose tables make up the retiree's history."""
        first = data_year + 1 if self.chain_from is None else self.chain_from
        return range(first, data_year + 1, self.update_every)


@dataclass(frozen=True, kw_only=True)
class SwitchingSettings(FileFormat):
    """This section fits a probit model of which members gave up a guarantee.

    Only the columns named here are read, so members' names are never kept. An empty
    spreadsheet cell is refused, and so is a column that is constant, follows from others, or
    predicts a choice without error. A study can have 200 terms.

    Attributes:
        file: The members are read from this CSV, Excel or Parquet file. It has one row per member,
            and up to 500 MB and 1,000,000 rows.
        year: The members made their choice in this year. It labels the study, which is fitted once,
            whichever years are run.
        choice: This column holds 1, yes, ja or true for a member who switched, and 0, no, nee, nej
            or false otherwise.
        numbers: These columns enter the model as the numbers that they hold.
        categories: These columns get one term for each value, ignoring letter case and spacing. A
            column can have 50 values, and each value needs at least 5 members.
        bands: These columns of numbers are cut into bands, each starting at a given limit, as in `{
            age = [40, 50, 60] }`. The lowest band is the reference, and each band needs 5 members.
        reference: For a category, this gives the value that the others are compared with. By
            default it is the most common value.
        synthetic: If true, every output is marked as resting on simulated members.
    """

    file: str
    year: int
    choice: str = "switched"
    numbers: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
    bands: dict[str, tuple[float, ...]] = field(default_factory=dict)
    reference: dict[str, str] = field(default_factory=dict)
    synthetic: bool = False

    def __post_init__(self) -> None:
        require(1700 <= self.year <= 2300, "year must be the year of the choice, such as 2007.")
        require(
            self.variables,
            "name the columns that explain the choice: numbers, categories or bands.",
        )
        named = [name.strip().casefold() for name in (self.choice, *self.variables)]
        for name in named:
            require(
                named.count(name) == 1,
                f"the column '{name}' is named twice among choice, numbers, categories and bands. "
                "Keep one.",
            )
        for name, limits in self.bands.items():
            require(
                limits and all(low < high for low, high in pairwise(limits)),
                f"the bands of '{name}' must be rising limits, such as [40, 50, 60].",
            )
        for name in self.reference:
            require(
                name in self.categories,
                f"reference names '{name}', which is not among the categories. "
                + suggestion(name, self.categories),
            )

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of all the columns that explain the choice."""
        return (*self.numbers, *self.categories, *self.bands)
