"""This module defines and checks the settings of a funding study."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from longevity.errors import require
from longevity.funding.hedges import STANDARD_HEDGES, Hedge
from longevity.funding.market import NO_MARKET_RISK, STRATEGIES, Market, Mix
from longevity.funds.payment_streams import PORTFOLIOS, WHOLE_FUND

Risk = Literal["none", "micro", "micro-macro", "micro-macro-parameter", "all"]
RISKS: tuple[Risk, ...] = get_args(Risk)
WITH_PARAMETER_RISK: tuple[Risk, ...] = ("micro-macro-parameter", "all")
ADVERSE = "micro-macro-adverse-parameter"
MAX_PATHS, MAX_MEMBERS, MAX_CHOICES = 1_000_000, 1_000_000_000, 20
# Fewer paths than this beyond a quantile say too little about it.
MIN_TAIL = 5


def check_choices(name: str, values: tuple[object, ...]) -> None:
    """Raise an `InputError` if the list setting `name` repeats a value or has too many."""
    require(len(set(values)) == len(values), f"{name} has a value twice. Remove one.")
    require(len(values) <= MAX_CHOICES, f"{name} can have at most {MAX_CHOICES} values.")


def check_paths(paths: int, probability: float, seed: int) -> None:
    """Raise an `InputError` for a negative seed, or too many paths or too few for the tail."""
    fewest = round(MIN_TAIL / probability)
    require(
        fewest <= paths <= MAX_PATHS,
        f"paths must be from {fewest:,} to {MAX_PATHS:,} to measure a tail of {probability:.2%}.",
    )
    require(seed >= 0, "seed must be 0 or more.")


@dataclass(frozen=True, kw_only=True)
class FundingStudy:
    """The settings that say what to simulate for a closed fund.

    The fields are keys of `[funding.FUND]`.

    Attributes:
        paths: The number of simulated futures: at most 1,000,000, and enough to put 5 in every tail
            that is measured.
        seed: The seed of the random numbers. One seed gives the same results on any number of
            cores, or on a cluster.
        horizons: The funding ratio is measured after these numbers of years. They must come before
            the fund's last payment.
        sizes: The fund is also simulated as if it had these numbers of members, with the same
            make-up.
        risks: The sets of mortality risks to simulate, each with rows of its own. In "micro",
            chance decides who dies. "micro-macro" adds a random table, and "micro-macro-parameter"
            also random parameters. Only "all" covers every modelled risk in next year's table, and
            later changes of trend. The others give buffers that are exceeded too often.
        adverse_draws: The number of sets of parameters that are drawn for the rows
            `micro-macro-adverse-parameter`. It is 0 for no such rows, or from 20 to 10,000. Take
            100 or more, and keep `"micro-macro"` in `risks`.
        probability: The chance of falling short that the buffers allow, from 0.0001 to below 0.5.
        market: The model of interest rates and shares.
        mixes: Investment strategies of your own, by name, beside the built-in ones.
        run_off: Whether to simulate up to the last payment, which ruin and hedges need.
        hedges: The hedges to value, by name. Without any, one of each kind is valued.
        wang_lambda: The price of risk in the Wang transform, from 0 to 2, which gives each hedge's
            premium.
        ruin_funding_ratios: The chance of ruin under each investment strategy is given for these
            starting funding ratios, each from 0.1 to 10. Without any, the tables
            `ruin_probabilities` and `ruin_buffers` stay empty.
    """

    paths: int = 10_000
    seed: int = 1
    horizons: tuple[int, ...] = (1, 5)
    sizes: tuple[int, ...] = (500, 5_000, 10_000)
    risks: tuple[Risk, ...] = ("micro", "micro-macro", "micro-macro-parameter")
    adverse_draws: int = 0
    probability: float = 0.025
    market: Market = field(default_factory=Market)
    mixes: dict[str, Mix] = field(default_factory=dict)
    run_off: bool = True
    hedges: dict[str, Hedge] = field(default_factory=dict)
    wang_lambda: float = 0.0
    ruin_funding_ratios: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require(
            0.0001 <= self.probability < 0.5,
            "probability is the chance of falling short: from 0.0001 to below 0.5, such as 0.025.",
        )
        check_paths(self.paths, min(self.probability, 0.025), self.seed)
        for name in ("horizons", "sizes", "risks", "ruin_funding_ratios"):
            check_choices(name, getattr(self, name))
        require(self.risks, f"risks needs at least one of {', '.join(RISKS)}.")
        require(
            self.horizons and all(horizon >= 1 for horizon in self.horizons),
            "horizons must be whole years from 1, such as [1, 5].",
        )
        require(
            all(1 <= size <= MAX_MEMBERS for size in self.sizes),
            f"sizes are numbers of members, from 1 to {MAX_MEMBERS:,}.",
        )
        require(
            self.adverse_draws == 0 or 20 <= self.adverse_draws <= 10_000,
            "adverse_draws must be from 20 to 10,000, or 0 for none.",
        )
        require(
            not self.adverse_draws or "micro-macro" in self.risks,
            'adverse_draws builds on "micro-macro". Add that to risks.',
        )
        for name in self.mixes:
            require(
                name.casefold() not in (NO_MARKET_RISK, *STRATEGIES),
                f"'{name}' is a built-in strategy. Give the mix another name.",
            )
        require(0 <= self.wang_lambda <= 2, "wang_lambda must be from 0 to 2, such as 0.25.")
        require(
            self.run_off or not (self.hedges or self.wang_lambda),
            "hedges are valued on the run-off. Remove run_off = false, or the hedges and "
            "wang_lambda.",
        )
        require(
            all(0.1 <= ratio <= 10 for ratio in self.ruin_funding_ratios),
            "ruin_funding_ratios must be from 0.1 to 10. They are fractions: write 110% as 1.1.",
        )
        require(
            self.run_off or not self.ruin_funding_ratios,
            "ruin is measured on the run-off. Remove run_off = false, or ruin_funding_ratios.",
        )

    @property
    def all_hedges(self) -> dict[str, Hedge]:
        """The hedges to value: those given or else one of each kind, and none without a run-off."""
        return (self.hedges or STANDARD_HEDGES) if self.run_off else {}

    @property
    def numbers_per_path(self) -> int:
        """The most values that each path keeps in memory until the study is summarised."""
        distributions = 1 + len(PORTFOLIOS) + len(STRATEGIES) + len(self.mixes)
        cases = len(self.horizons) * (1 + len(self.sizes)) * distributions
        ruin = len(STRATEGIES) + len(self.mixes) if self.ruin_funding_ratios else 0
        return len(self.risks) * (2 * cases + 1 + len(PORTFOLIOS) + ruin) + len(self.all_hedges)

    @property
    def widest_risk(self) -> Risk:
        """The one of `risks` that includes the most sources of risk."""
        return max(self.risks, key=RISKS.index)


class Case(NamedTuple):
    """The key of one distribution of the funding ratio. `members` is the entire fund's size."""

    risk: str
    horizon: int
    members: int
    strategy: str = NO_MARKET_RISK
    portfolio: str = WHOLE_FUND
