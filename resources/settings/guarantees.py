"""[products.NAME] and [switching.NAME]."""

from dataclasses import dataclass, field, fields
from itertools import pairwise

from longevity.errors import require, require_range, suggestion
from longevity.guarantees.pensions import Product
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.section import Section
from longevity.types import Sex

MIN_PATHS, MAX_PATHS = 100, 200_000


@dataclass(frozen=True, kw_only=True)
class ProductSettings(Product, Section):
    """A fixed, a variable and a guaranteed pension for one retiree.

    Its rates compound continuously, so write 2% a year as ln 1.02 = 0.0198. It takes nothing from
    `[valuation]`.

    Attributes:
        basis: The basis whose tables are used.
        sex: The retiree's sex.
        chain_from: The data year on whose table the retiree's history starts. The basis must be
            fitted, and stored for the chain's years. Without it, the history is the newest yearly
            update alone.
        update_every: The years between table updates, from 1 to 50, in the history and in the
            simulation.
        confidence: The chance of a payment between `lower_payment` and `upper_payment`, at most
            0.99.
        paths: The number of simulated runs of table updates, from 100 to 200,000, or 0 for market
            risk alone.
        seed: The seed of that simulation.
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
        return Product(**{each.name: getattr(self, each.name) for each in fields(Product)})

    @property
    def levels(self) -> tuple[float, float, float]:
        """Of the lower quantile, the median and the upper quantile."""
        return (1 - self.confidence) / 2, 0.5, (1 + self.confidence) / 2

    def chain(self, data_year: int) -> range:
        """The data years, up to this one, whose tables the retiree is put on."""
        first = data_year + 1 if self.chain_from is None else self.chain_from
        return range(first, data_year + 1, self.update_every)


@dataclass(frozen=True, kw_only=True)
class SwitchingSettings(FileFormat):
    """A probit of which members gave up a guarantee.

    Only the columns named here are read, so members' names are never kept. An empty cell is
    refused, and so is a column that is constant, follows from others, or foretells a choice without
    error. A study can have 200 terms.

    Attributes:
        file: A CSV, Excel or Parquet file with one row per member, of up to 500 MB and 1,000,000
            rows.
        year: The year of the choice. It labels the study, which is fitted once, whichever years are
            run.
        choice: The column with 1, yes, ja or true for a switch, and 0, no, nee, nej or false
            otherwise.
        numbers: Columns that enter as they are.
        categories: Columns that get one term for each value, ignoring letter case and spacing. Each
            can have 50 values, of at least 5 members each.
        bands: Columns of numbers, each with the limits at which a new band starts, such as `{ age =
            [40, 50, 60] }`. The lowest band is the reference, and each needs 5 members.
        reference: For a category, the value that the others are compared with. By default it is the
            most common one.
        synthetic: Marks every output as resting on simulated members.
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
        return (*self.numbers, *self.categories, *self.bands)
