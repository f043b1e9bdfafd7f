"""The checks that compare a fitted table with last year's and with the newest year's deaths."""

from collections.abc import Callable

from longevity.assets.framework.step import Check
from longevity.basis.model_options import GUIDED_BLEND, MODEL_OPTIONS
from longevity.diagnostics.jumps import pandemic_jump, unsupported_update
from longevity.diagnostics.newest_year import (
    below_observed_life_expectancy,
    stale_frozen_trend,
    too_few_deaths,
)
from longevity.diagnostics.plausibility import men_outlive_women
from longevity.estimates import BestEstimate
from longevity.types import Sex
from longevity.warehouse.records import Finding

SUPPORTED = Check("update_supported", "The new year's deaths at pension ages support the update.")
NO_PANDEMIC_JUMP = Check(
    "no_pandemic_jump", "No jump comes from pandemic years entering or leaving the trend."
)
SEXES_IN_ORDER = Check("women_outlive_men", "Men do not come to outlive women.", "warning")
NOT_BELOW_OBSERVED = Check(
    "life_expectancy_holds",
    "Cohort life expectancy at 30 and 65 is at most 2% below the newest year's period value.",
)
FROZEN_TREND_HOLDS = Check(
    "frozen_trend_holds", "The newest deaths at pension ages have not left a frozen trend."
)
ENOUGH_DEATHS = Check(
    "newest_deaths_complete",
    "The newest year's deaths at pension ages are not far below those at recent years' rates.",
)
TABLE_CHECKS = (
    SUPPORTED,
    NO_PANDEMIC_JUMP,
    SEXES_IN_ORDER,
    NOT_BELOW_OBSERVED,
    FROZEN_TREND_HOLDS,
    ENOUGH_DEATHS,
)

STEADIER = (
    'The method moved the table more than the deaths did. Set model = "guided-blend", keep '
    'jump_off = "fitted", or lengthen the window; and check the data of the new year.'
)
CAPPING = (
    'Set model = "guided-blend", which caps the years of a pandemic, in place of any exclude_years '
    "or year_weights."
)
FADING = "Or keep this model and freeze its trend: set excess_mortality = { trend_end = 2019 }."
LET_IT_CAP = (
    "The guided blend could not cap the pandemic: a year needs ten years of the window before it, "
    "five of them with deaths at pension ages. Lengthen the window, or fill the gaps in the data."
)
CHECK_THE_DATA = "Check that the newest year's deaths are complete, and its exposures right."
GUIDED = (
    "The table carries on a rise in mortality, or has fallen behind the data. Set model = "
    '"guided-blend", without excess_mortality.'
)
FASTER = "If they are, shorten the window, so that the trend follows the recent years."
UNFREEZE = (
    'The trend no longer describes mortality. Set model = "guided-blend" in place of '
    "excess_mortality, or move its trend_end to a later year."
)
LONGER = "Each sex has its own trend. Start the fit earlier: set first_year = 1970 in the basis."

Comparison = Callable[[BestEstimate, BestEstimate, Sex], list[str]]
SexTest = Callable[[BestEstimate, Sex], list[str]]


def _pandemic_remedy(model: str) -> str:
    """Return the advice for a failed check `no_pandemic_jump`, which depends on the model."""
    if model == GUIDED_BLEND:
        return LET_IT_CAP
    return f"{CAPPING} {FADING}" if "excess_mortality" in MODEL_OPTIONS[model].keys else CAPPING


def table_findings(previous: BestEstimate | None, estimate: BestEstimate) -> list[Finding]:
    """Check a fitted table against last year's, against the newest deaths, and by sex.

    `previous` is the same basis on the data up to last year, or None if that cannot be fitted.
    """

    def compared(check: Check, compare: Comparison, remedy: str) -> Finding:
        if previous is None or not previous.converged:
            return check.result(True, "There is no table of last year to compare with.")
        sexes = estimate.model.data
        problems = [f"{sex}: {why}." for sex in sexes for why in compare(previous, estimate, sex)]
        return check.unless(problems, check.description, remedy=remedy)

    def by_sex(check: Check, test: SexTest, remedy: str) -> Finding:
        problems = [f"{sex}: {why}." for sex in estimate.model.data for why in test(estimate, sex)]
        return check.unless(problems, check.description, remedy=remedy)

    model = estimate.model.basis.model
    guided = model == GUIDED_BLEND
    crossed = men_outlive_women(estimate)
    return [
        compared(SUPPORTED, unsupported_update, CHECK_THE_DATA if guided else STEADIER),
        compared(NO_PANDEMIC_JUMP, pandemic_jump, _pandemic_remedy(model)),
        SEXES_IN_ORDER.unless(crossed, SEXES_IN_ORDER.description, remedy=LONGER),
        by_sex(
            NOT_BELOW_OBSERVED,
            below_observed_life_expectancy,
            f"{CHECK_THE_DATA} {FASTER}" if guided else f"{GUIDED} {CHECK_THE_DATA}",
        ),
        by_sex(FROZEN_TREND_HOLDS, stale_frozen_trend, UNFREEZE),
        ENOUGH_DEATHS.unless(
            too_few_deaths(estimate),
            ENOUGH_DEATHS.description,
            remedy=f"{CHECK_THE_DATA} Until they are, use the data year before.",
        ),
    ]
