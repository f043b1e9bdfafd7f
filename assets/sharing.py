"""The steps that share each table update over a fund's members, to show who pays for it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.assets.bases.unit import UPDATES, shock_settings
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Unit
from longevity.funds.liabilities import CellValues, value_update
from longevity.funds.micro import MicroRisk, cohort_micro_risks, fund_micro_risk
from longevity.funds.sharing import RULES, CannotShareError, Groups, Sharing, share
from longevity.members import Members
from longevity.resources.settings.funds import SharingSettings
from longevity.resources.settings.root import Settings
from longevity.updates.scenarios import Scenario, scenario_label
from longevity.updates.stresses import STANDARD_STRESSES
from longevity.warehouse.frames.values import arrays_from_frame, arrays_to_frame, stack
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.inputs import (
    FUND_MEMBERS,
)
from longevity.warehouse.tables.sharing import (
    ADJUSTMENT_FACTORS,
    ADJUSTMENT_PATHS,
    BIOMETRIC_RETURNS,
    COHORT_MICRO_DISTRIBUTIONS,
    MICRO_DISTRIBUTIONS,
)

TOLERANCE = 1e-10
QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}

CONSERVED = Check(
    "value_conserved", "Under every rule, the fund's value is unchanged.", identity=True
)
APPLICABLE = Check(
    "all_rules_apply",
    "The fund has rights, and every sharing rule could be applied. A fund without active members "
    "does not need actives-only.",
    "warning",
)
_NO_ACTIVES = "The fund has no actives with rights, so the rule actives-only is left out."
BALANCED = Check("transfers_sum_to_zero", "What some members gain, others lose.", identity=True)


class SharedUnit(Unit):
    """A unit whose table updates are shared over members, by factors γ on their rights."""

    name_column = "fund"
    section = "funds"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return settings.funds[name].bases

    @property
    def options(self) -> SharingSettings:
        """The fund's settings for sharing."""
        raise NotImplementedError

    @property
    def valuation(self) -> Valuation:
        """The interest and other assumptions on which the rights are valued."""
        raise NotImplementedError

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """The table updates to share."""
        raise NotImplementedError

    @property
    def unshared(self) -> dict[tuple[str, str], str]:
        """Why a scenario is not shared at all, by scenario and rule."""
        return {}

    def members(self, year: int) -> Members:
        """Return the members on 1 January of `year`."""
        raise NotImplementedError

    @tracked_property
    def values(self) -> dict[str, CellValues]:
        """The value of each group's rights before and after each update, by scenario."""
        return {
            scenario.name: value_update(self.members(scenario.year), scenario, self.valuation)
            for scenario in self.scenarios
        }

    @tracked_property
    def sharings(self) -> dict[tuple[str, str], Sharing]:
        """Each update as it is shared, by scenario and rule, from the stored adjustment factors."""
        sharings = {}
        for name, factors in arrays_from_frame(self.table(ADJUSTMENT_FACTORS, "factors")).items():
            scenario, rule = name.split()
            values = self.values[scenario]
            sharings[scenario, rule] = Sharing(values, factors[_cohorts(values).of])
        return sharings


def _cohorts(values: CellValues) -> Groups:
    """Group the members into cohorts, by age and by whether they are retired."""
    return Groups.by(values.members.age, values.members.retired)


def _has_actives(unit: SharedUnit) -> bool:
    """Return whether anyone who is not yet retired has rights, on each date that is valued."""
    return all(values.before[~values.members.retired].any() for values in unit.values.values())


def _left_out(unit: SharedUnit, refused: Mapping[tuple[str, str], str]) -> list[str]:
    """Return a message for each rule that was left out of any scenario, with the reason."""
    scenarios = defaultdict(list)
    for (scenario, rule), why in {**unit.unshared, **refused}.items():
        if rule != "actives-only" or _has_actives(unit):
            scenarios[rule, why].append(scenario)
    if unit.values and not any(values.before.any() for values in unit.values.values()):
        return ["The fund has no rights, so there is nothing to share."]
    return [
        f"{rule} is left out of {', '.join(names)}: {why}"
        for (rule, why), names in scenarios.items()
    ]


@step(
    serves=SharedUnit,
    tables=[ADJUSTMENT_FACTORS, ADJUSTMENT_PATHS],
    deps=[FUND_MEMBERS, *UPDATES],
    activity="Working out who pays",
    group="sharing",
    version="1",
    checks=[CONSERVED, APPLICABLE],
)
def adjustment_factors(unit: SharedUnit) -> Outcome:
    """Finds the change in rights that absorbs each update, under all four sharing rules."""
    years = unit.options.spread_years
    risks = shock_settings(unit).risks
    sharings, refused = {}, {}
    for (scenario, values), rule in product(unit.values.items(), RULES):
        try:
            sharing = share(values, rule, pool_from_age=unit.options.pool_from_age)
        except CannotShareError as error:
            refused[scenario, rule] = str(error)
        else:
            if values.before.any():
                sharings[scenario, rule] = sharing
    factors, paths, headlines, by_cohort = [], [], [], {}
    for (scenario, rule), sharing in sharings.items():
        by_cohort[f"{scenario} {rule}"] = sharing.factor[_cohorts(sharing.values).first]
        labels = {"scenario": scenario, "rule": rule}
        factors.append(
            labels
            | {
                "age": sharing.age,
                "retired": sharing.retired,
                "gamma_macro": sharing.gamma_macro,
                "gamma_micro": sharing.gamma_micro,
                "gamma_macro_yearly": (1 + sharing.gamma_macro) ** (1 / years) - 1,
            }
        )
        steps = {"step": np.arange(years + 1), "funding_ratio": sharing.funding_ratios(years)}
        paths.append(labels | steps)
        if rule == "full" and scenario not in STANDARD_STRESSES:
            label = f"All rights if shared in full, {scenario_label(scenario, risks)}"
            headlines.append(Headline(label, sharing.gamma_macro[0], "+.2%"))
    worst = max((abs(sharing.imbalance) for sharing in sharings.values()), default=0.0)
    findings = [
        CONSERVED.result(worst < TOLERANCE, f"The fund's value moves by at most {worst:.1e}."),
        APPLICABLE.unless(
            _left_out(unit, refused), "All four rules apply." if _has_actives(unit) else _NO_ACTIVES
        ),
    ]
    tables = {ADJUSTMENT_FACTORS: stack(factors), ADJUSTMENT_PATHS: stack(paths)}
    return Outcome(tables, findings, headlines, {"factors": arrays_to_frame(by_cohort)})


@step(
    serves=SharedUnit,
    tables=[BIOMETRIC_RETURNS],
    deps=[ADJUSTMENT_FACTORS, FUND_MEMBERS, *UPDATES],
    activity="Computing gains and losses by age",
    group="sharing",
    version="1",
    checks=[BALANCED],
)
def biometric_returns(unit: SharedUnit) -> Outcome:
    """Gives each group's return from an update and its adjustment, and the wealth transferred."""
    parts, headlines = [], []
    worst = 0.0
    for (scenario, rule), sharing in unit.sharings.items():
        returns = sharing.returns()
        parts.append({"scenario": scenario, "rule": rule, **vars(returns)})
        worst = max(worst, abs(returns.wealth_transfer.sum()) / returns.value_before.sum())
        if scenario == "realised" and rule in ("full", "actives-only"):
            label = f"Transfer from actives to retired, realised, {rule}"
            headlines.append(
                Headline(label, returns.wealth_transfer[returns.retired].sum(), "+,.0f")
            )
    finding = BALANCED.result(worst < TOLERANCE, f"Transfers net to {worst:.1e} of the value.")
    return Outcome({BIOMETRIC_RETURNS: stack(parts)}, [finding], headlines)


def _spread(risk: MicroRisk) -> dict[str, float]:
    """Return the columns for a micro risk's sd and quantiles. An infinite quantile is NaN."""
    finite = np.where(np.isfinite(risk.quantiles), risk.quantiles, np.nan)
    return {"sd": risk.sd, **dict(zip(QUANTILES, finite, strict=True))}


@step(
    serves=SharedUnit,
    tables=[MICRO_DISTRIBUTIONS, COHORT_MICRO_DISTRIBUTIONS],
    deps=[ADJUSTMENT_FACTORS, FUND_MEMBERS, *UPDATES],
    activity="Measuring chance in members' deaths",
    group="sharing",
    version="1",
)
def micro_distributions(unit: SharedUnit) -> Outcome:
    """Gives the spread of γ_micro from binomial survivors, widened for unequal pensions."""
    levels = np.array(list(QUANTILES.values()))
    fund = pd.DataFrame(
        {"scenario": scenario, "rule": rule, **_spread(fund_micro_risk(sharing, levels))}
        for (scenario, rule), sharing in unit.sharings.items()
    )
    cohorts = pd.DataFrame(
        {"scenario": scenario, "age": age, "retired": retired, **_spread(risk)}
        for scenario, values in unit.values.items()
        for age, retired, risk in zip(*cohort_micro_risks(values, levels), strict=True)
    )
    return Outcome({MICRO_DISTRIBUTIONS: fund, COHORT_MICRO_DISTRIBUTIONS: cohorts})
