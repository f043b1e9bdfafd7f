"""The funding study of a fund of all ages beside the release, and estimating the two-factor model.

The fund is made up, and its basis is Lee-Carter on the synthetic population.
"""

import sys
import time

import numpy as np
from release import PRESENT, Version, beside, released
from timing import SHARED, measure, show

from longevity.annuities import Valuation
from longevity.basis import Basis
from longevity.estimates import best_estimate
from longevity.funding.market import STRATEGIES
from longevity.funding.results import study_funding
from longevity.funding.study import FundingStudy
from longevity.members import Members
from longevity.resources.compute import usable_cores
from longevity.resources.sources.hmd_files import read_hmd
from longevity.simulation.chunks import Cores
from longevity.synthetic import synthetic_population
from longevity.types import SEXES

FIVE_YEARS = FundingStudy(horizons=(5,), sizes=(), risks=("micro-macro",), run_off=False)
STUDIES = {"five-years": FIVE_YEARS, "default": FundingStudy()}


def fund(size: int, partners: bool) -> Members:
    """One cell per person, aged 21 to 100, with lognormal pensions."""
    rng = np.random.default_rng(1)
    ages = np.arange(21, 101)
    weights = 1 / (1 + np.exp((ages - 82) / 6))
    age, sex = rng.choice(ages, size, p=weights / weights.sum()), rng.integers(2, size=size)
    pension = 400 * (np.minimum(age, 67) - 20) * rng.lognormal(0, 0.6, size)
    members = Members.grouped(np.array(SEXES)[sex], age, 1, pension)
    if not partners:
        return members
    cover = 0.7 * pension * (rng.random(size) < 0.7)
    partner_age = (age + rng.integers(-8, 9, size)).clip(18, 100)
    return members.with_partners(np.array(SEXES)[1 - sex], partner_age, cover, cover)


def run(study: str, size: str, partners: str) -> None:
    estimate = best_estimate(synthetic_population(), Basis())
    members, cores = fund(int(size), partners == "partners"), Cores(usable_cores())
    results = study_funding(members, estimate, Valuation(), STUDIES[study], cores)
    assert {case.strategy for case in results.funding_ratios} >= set(STRATEGIES)


def timed(release: Version, label: str, *case: object) -> float:
    """Each version in a process of its own."""
    present, before = (
        measure(sys.executable, __file__, *case, environment=version.environment)
        for version in (PRESENT, release)
    )
    show(label, beside(present, before))
    return present.seconds


def main() -> None:
    cases = (10_000, "no partners"), (1_000_000, "no partners"), (10_000, "partners")
    with released() as release:
        label = "10,000 paths, 5 years, six strategies, {:,} members, {}"
        seconds = [timed(release, label.format(*case), "five-years", *case) for case in cases]
        show("Time for 1,000,000 members over that for 10,000", f"{seconds[1] / seconds[0]:.2f}")
        label = "The default study: 3 risks, 2 horizons, 3 sizes, the run-off and 4 hedges"
        timed(release, label, "default", *cases[0])
    if (folder := SHARED / "data" / "hmd" / "NLD").is_dir():
        for sex, data in read_hmd(folder).items():
            start = time.perf_counter()
            model = best_estimate(
                {sex: data}, Basis(model="two-factor", first_year=1850), 2003
            ).model
            model.parameters(sex)
            label = f"Two-factor estimate with standard errors, NLD 1850-2003, {sex}"
            show(label, f"{time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    run(*sys.argv[1:]) if sys.argv[1:] else main()
