"""The simulated risk to a fund's funding ratio, and what covers it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from longevity.annuities import Valuation
from longevity.assets.bases.fits import FittedBasisUnit
from longevity.assets.bases.unit import shock_settings
from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Unit, UnitInputs
from longevity.assets.funds import FundUnit
from longevity.errors import located, require
from longevity.estimates import BestEstimate
from longevity.funding.omissions import risk_caution
from longevity.funding.one_year import one_year_capital
from longevity.funding.results import FundingResults, require_liabilities, study_funding
from longevity.funding.study import Case, FundingStudy
from longevity.funds.benefits import with_rights
from longevity.funds.payment_streams import WHOLE_FUND, Cohorts
from longevity.members import Members
from longevity.resources.settings.funding import FundingSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import as_json, from_json
from longevity.types import SEXES
from longevity.warehouse.records import Finding, Headline
from longevity.warehouse.tables.estimates import BEST_ESTIMATES
from longevity.warehouse.tables.fits import MODEL_FITS
from longevity.warehouse.tables.funding import (
    FUNDING_RATIOS,
    HEDGE_EFFECTS,
    ONE_YEAR_CAPITAL,
    RUIN_BUFFERS,
    RUIN_PROBABILITIES,
    SOLVENCY_BUFFERS,
)
from longevity.warehouse.tables.funds import SOLVENCY_CAPITAL
from longevity.warehouse.tables.inputs import FUND_MEMBERS, YIELD_CURVES

CHUNK_BYTES = 300e6
RESTS_ON = (MODEL_FITS, BEST_ESTIMATES, YIELD_CURVES, FUND_MEMBERS)
HAS_RATIO = Check(
    "funding_ratio_exists",
    "On every path, the fund has someone left to pay at the longest horizon.",
    "warning",
)
REFITS_CONVERGED = Check("refits_converged", "Every one-year refit converged.", "warning")
DRAWS_USED = Check("parameter_draws_used", "Every draw of the parameters could be used.", "warning")

ALL_RISKS_ON_A_PUBLISHED_TABLE = (
    "A published table cannot be refitted, so in the widest set of risks a change of trend stands "
    "in for next year's refit. That one-year buffer has not been tested on real updates, and it "
    "can exceed the one-year capital."
)


class FundingUnit(Unit):
    """The study of one fund's funding ratio, buffers and capital. It has the fund's name."""

    kind = variant = section = "funding"
    name_column = "fund"

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return FundUnit.bases(settings, name)

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "FundingUnit | None":
        """Gather the fund and the study's settings, or return None if this year has no study.

        It has none if the fund lacks the year, or was then on an earlier basis that has no model.
        """
        fund = planner.unit(FundUnit, name, year)
        if fund is None:
            return None
        # A table that the fund has since left may have no model, and then its years have no study.
        if not fund.basis.has_model and fund.basis.name != planner.settings.funds[name].bases[-1]:
            return None
        study = planner.settings.funding[name]
        notes = []
        if "all" not in study.risks:
            remedy = f'Add "all" to risks in [funding.{name}].'
            notes.append(f"{risk_caution(study.widest_risk)} {remedy}")
        elif not isinstance(fund.basis, FittedBasisUnit):
            notes.append(ALL_RISKS_ON_A_PUBLISHED_TABLE)
        unit_inputs = UnitInputs({"funding": as_json(study)}, upstream=[fund], notes=notes)
        return cls(planner.host, name, year, unit_inputs)

    def preflight(self) -> None:
        options = self.options
        low, high = self.fund.basis.age_range
        self.fund.basis.require_model()
        if "all" in options.risks and isinstance(basis := self.fund.basis, FittedBasisUnit):
            require(
                basis.fitting.sections[0].drift_change is None,
                f'the risks "all" would ignore the drift_change of basis {basis.name}, which sizes '
                'a shock to the trend alone. Remove drift_change, or take "all" out of risks.',
            )
        require_liabilities(self.members)
        youngest = with_rights(self.members).youngest
        require(
            max(options.horizons) < high - youngest,
            f"the fund's last payment is in {high - youngest} years. Keep horizons below that.",
        )
        for name, hedge in options.hedges.items():
            with located(f"hedge {name}"):
                hedge.on(np.arange(low, high + 1), SEXES)
        self.compute.check(
            kept_bytes=options.paths * options.numbers_per_path * 8,
            chunk_bytes=CHUNK_BYTES,
            remedy="Lower paths, or list fewer horizons or sizes.",
        )

    @tracked_property
    def options(self) -> FundingSettings:
        return from_json(FundingSettings, self.settings["funding"])

    @property
    def fund(self) -> FundUnit:
        return self.upstream_of(FundUnit)[0]

    @tracked_property
    def members(self) -> Members:
        """The fund's members on 1 January after the data year."""
        return self.fund.members(self.data_year + 1)

    @property
    def estimate(self) -> BestEstimate:
        return self.fund.basis.estimate

    @property
    def valuation(self) -> Valuation:
        """The fund's valuation, on the market model's curve if the settings ask for that."""
        if curve := self.options.model_curve:
            return replace(self.fund.valuation, interest=self.options.market.curve(**vars(curve)))
        return self.fund.valuation


def draws_used(failed: int) -> Finding:
    """Return the finding on the number of parameter draws that failed and were drawn again."""
    return DRAWS_USED.result(not failed, f"{failed:,} draws failed, and were drawn again.")


def _ratios_and_buffers(
    results: FundingResults, study: FundingStudy
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of the tables funding_ratios and solvency_buffers."""
    ratios, buffers = [], []
    for case, risk in results.funding_ratios.items():
        labels, measures = case._asdict(), dict(vars(risk))
        buffers += [
            labels | {"method": "value-at-risk", "buffer": measures.pop("var_buffer")},
            labels | {"method": "expected-shortfall", "buffer": measures.pop("shortfall_buffer")},
        ]
        ratios.append(labels | measures)
    for (risks, portfolio), buffer in results.ruin_buffers.items():
        case = Case(risks, results.run_off_years, results.members, portfolio=portfolio)
        buffers.append(case._asdict() | {"method": "ruin", "buffer": buffer})
    frames = pd.DataFrame(ratios), pd.DataFrame(buffers).assign(probability=study.probability)
    for frame in frames:
        frame["own_size"] = frame["members"] == results.members
    return frames


def _ruin(results: FundingResults, study: FundingStudy) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of the tables ruin_probabilities and ruin_buffers."""
    chances, buffers = [], []
    for (risk, strategy), ruin in results.ruin.items():
        labels = {"risk": risk, "strategy": strategy}
        buffer = {"buffer": ruin.buffer, "buffer_error": ruin.buffer_error}
        buffers.append({**labels, "probability": study.probability, **buffer})
        by_ratio = zip(ruin.funding_ratios, ruin.chances.value, ruin.chances.error, strict=True)
        chances += [
            labels | {"funding_ratio": ratio, "probability": chance, "probability_error": error}
            for ratio, chance, error in by_ratio
        ]
    return pd.DataFrame(chances), pd.DataFrame(buffers)


@step(
    serves=FundingUnit,
    tables=[FUNDING_RATIOS, SOLVENCY_BUFFERS, HEDGE_EFFECTS, RUIN_PROBABILITIES, RUIN_BUFFERS],
    deps=RESTS_ON,
    activity="Simulating the funding ratio",
    group="funding",
    version="3",
    checks=[HAS_RATIO, DRAWS_USED],
)
def funding_ratios(unit: FundingUnit) -> Outcome:
    """Simulates the closed fund's deaths, payments and investments to each horizon and beyond."""
    study = unit.options
    with unit.compute.runner(str(unit)) as runner:
        estimate = unit.fund.basis.estimate_from_today
        results = study_funding(unit.members, estimate, unit.valuation, study, runner)
    ratios, buffers = _ratios_and_buffers(results, study)
    hedges = pd.DataFrame(
        {"hedge": name, "kind": hedge.kind, "risk": study.widest_risk, "term": hedge.years}
        | vars(effect)
        for name, (hedge, effect) in results.hedges.items()
    )
    level = f"{100 * (1 - study.probability):g}%"
    horizon = max(study.horizons)
    all_first = sorted(study.risks, key=lambda risk: risk != "all")
    at_horizon = {
        risk: results.funding_ratios[Case(risk, horizon, results.members)] for risk in all_first
    }
    headlines = [
        Headline(f"{level} buffer for {horizon} year(s), {risk}", ratio.var_buffer, ".2%")
        for risk, ratio in at_horizon.items()
    ]
    if study.run_off:
        ruin = results.ruin_buffers[study.widest_risk, WHOLE_FUND]
        headlines.append(Headline(f"{level} buffer against ruin, {study.widest_risk}", ruin, ".2%"))
    run_off_share = max(ratio.run_off_share for ratio in at_horizon.values())
    finding = HAS_RATIO.result(
        run_off_share == 0,
        f"On {run_off_share:.2%} of the paths nobody is left after {horizon} year(s); "
        "funding_ratios describes the others.",
    )
    tables = {FUNDING_RATIOS: ratios, SOLVENCY_BUFFERS: buffers, HEDGE_EFFECTS: hedges}
    tables[RUIN_PROBABILITIES], tables[RUIN_BUFFERS] = _ruin(results, study)
    return Outcome(tables, [finding, draws_used(results.failed_draws)], headlines)


@step(
    serves=FundingUnit,
    tables=[ONE_YEAR_CAPITAL],
    deps=[SOLVENCY_CAPITAL, *RESTS_ON],
    activity="Computing the one-year capital",
    group="funding",
    version="3",
    checks=[REFITS_CONVERGED],
)
def model_capital(unit: FundingUnit) -> Outcome:
    """Refits the basis on simulated next years, for the loss that is exceeded once in 200."""
    study = unit.options
    if not study.one_year:
        finding = REFITS_CONVERGED.result(True, "The one-year figure was not asked for.")
        return Outcome({ONE_YEAR_CAPITAL: pd.DataFrame()}, [finding])
    cohorts = Cohorts.of(unit.members, unit.estimate.tables, unit.fund.valuation)
    risks = shock_settings(unit).risks
    with unit.compute.runner(f"{unit}, one-year refits") as runner:
        one_year = one_year_capital(cohorts, unit.estimate, study.paths, study.seed, runner, risks)
    standard = unit.fund.table(SOLVENCY_CAPITAL).iloc[0]
    # The stored liability and the standard capital include the costs, so this figure must too.
    capital = one_year.capital * (1 + unit.fund.options.cost_loading)
    row = {
        "liability": standard["liability"],
        "standard_capital": standard["capital"],
        "model_capital": capital,
        "refits": one_year.refits,
    }
    finding = REFITS_CONVERGED.result(
        not one_year.unconverged,
        f"{one_year.unconverged} of {one_year.refits} refits did not converge.",
    )
    label = "The model's one-year 99.5% capital over liability"
    if risks == "all":
        label += " (all risks)"
    headline = Headline(label, capital / row["liability"], ".2%")
    return Outcome({ONE_YEAR_CAPITAL: pd.DataFrame([row])}, [finding], [headline])
