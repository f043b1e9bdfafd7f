"""A bootstrap replicate beside pystmomo's, AG scenarios, and 30,000 refits beside the release's."""

import argparse
import importlib.util
import os
import shutil
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from release import PRESENT, beside, released
from timing import MEMBERS, SHARED, parse_parts, show

from longevity.basis import Basis
from longevity.estimates import BestEstimate
from longevity.models import fit_model
from longevity.models.ag.model import AgModel
from longevity.papers.ag2018 import VALUATIONS, portfolio
from longevity.papers.ag_editions import WORKBOOK
from longevity.pipelines.audit.validation import real_data
from longevity.resources.notebook import read_table
from longevity.resources.readers.published.ag_workbook import AgWorkbook
from longevity.resources.sources.hmd_files import read_hmd
from longevity.simulation.bootstrap import ParameterRisk
from longevity.simulation.chunks import one_blas_thread
from longevity.simulation.engine import CHUNK, Sampling, Source, simulate
from longevity.simulation.valuations import Valuations

NLD = SHARED / "data" / "hmd" / "NLD"
ROUNDS, PEER_REPLICATES = 9, 10
MODELS = {
    "svd": 'model = "lee-carter"\nkappa_adjustment = "deaths"',
    "poisson": 'model = "poisson-lee-carter"',
    "binomial": 'model = "binomial-lee-carter"',
}
BASIS = """
[bases.{name}]
population = "nld"
{model}
first_year = 1977
time_series = "arima"
moving_average = false
smooth_beta = true
jump_off = "observed"
"""
STUDY = """
[populations.nld]
source = "hmd"
path = "{data}"

[valuation]
interest = 0.04
retirement_age = 65

[funds.main]
basis = "poisson"
members = "members.csv"

[simulations.study]
bases = ["svd", "poisson", "binomial"]
replicates = {replicates}
"""


def microseconds(works):
    """Median CPU time a replicate of each (work, replicates). Taking turns evens out the noise."""
    times = {name: [] for name in works}
    for _ in range(ROUNDS + 1):
        for name, (work, replicates) in works.items():
            start = time.process_time()
            work()
            times[name].append((time.process_time() - start) / replicates * 1e6)
    return {name: statistics.median(samples[1:]) for name, samples in times.items()}


def replicate():
    basis = Basis(model="poisson-lee-carter", first_year=1977, open_age=False)
    model, rng = fit_model(basis, {"male": read_hmd(NLD)["male"]}, 2004), np.random.default_rng(1)
    risk = ParameterRisk.of(model)
    refitter, resampler = risk.source, risk.source.resamplers["male"]
    deaths = refitter.deaths(rng, CHUNK)
    residuals = rng.choice(resampler.residuals, deaths["male"].shape)
    works = {
        "ours": (lambda: risk.draw(rng, CHUNK), CHUNK),
        "resampling": (lambda: refitter.deaths(rng, CHUNK), CHUNK),
        "inverting residuals to deaths, a part of resampling": (
            lambda: resampler.invert(residuals),
            CHUNK,
        ),
        "refitting": (lambda: refitter.refit(deaths), CHUNK),
    }
    if importlib.util.find_spec("pystmomo"):
        import pystmomo

        data = model.data["male"]
        fit = pystmomo.lc(link="log").fit(
            data.deaths, data.exposure, ages=data.ages, years=data.years
        )
        works["peer"] = (lambda: pystmomo.residual_bootstrap(fit, PEER_REPLICATES), PEER_REPLICATES)
    with one_blas_thread(), warnings.catch_warnings(action="ignore"):
        times = microseconds(works)
    ours, peer = times.pop("ours"), times.pop("peer", None)
    show("One residual-bootstrap replicate, Poisson Lee-Carter, 101 × 28", f"{ours:.0f} µs")
    for name, cost in times.items():
        show(f"... of which {name}", f"{cost:.0f} µs")
    ratio = f"{peer / 1000:.1f} ms, {peer / ours:.0f} times ours" if peer else "not installed"
    show("The same in pystmomo", ratio)


def ag_scenarios(count=10_000):
    """The AG's average portfolio of men, with their assumed partners, on AG2022's own model."""
    data, book = real_data(SHARED / "data"), AgWorkbook.open(SHARED / "data" / WORKBOOK)
    tables = read_table(SHARED / "data" / WORKBOOK, edition=2022)
    estimate = BestEstimate(AgModel.around(tables, book.read_parameters(2022)[0], 2022))
    funds = [part for parts in portfolio(data, "male", "average").values() for part in parts]
    measure = Valuations.of([estimate], VALUATIONS["3pct"], funds)
    # Two scenarios first, so that loading the compiled loops is not counted.
    for replicates in (2, count):
        start, cpu = time.perf_counter(), time.process_time()
        simulate([Source.of(estimate, Sampling(replicates=replicates))], measure, data.runner)
    cost = f"{time.perf_counter() - start:.1f} s, {time.process_time() - cpu:.1f} s of CPU"
    show(f"{count:,} AG scenarios with the run-off of a model portfolio", cost)


def study(version, replicates):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bases = "".join(BASIS.format(name=name, model=model) for name, model in MODELS.items())
        settings = STUDY.format(data=NLD.as_posix(), replicates=replicates) + bases
        (folder / "longevity.toml").write_text(settings, encoding="utf-8")
        shutil.copy(MEMBERS, folder)
        return version.longevity("run", "--workspace", folder, "--year", 2004)


def study_beside(release, replicates, label=""):
    costs = [study(version, replicates) for version in (PRESENT, release)]
    show(f"{6 * replicates:,} refits with valuations, whole command{label}", beside(*costs))
    return costs[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5000, help="of the study, per model")
    options = parse_parts(parser, ["replicate", "ag", "study", "tenfold"])
    if "replicate" in options.parts:
        replicate()
    if "ag" in options.parts:
        ag_scenarios()
    if {"study", "tenfold"} & set(options.parts):
        with tempfile.TemporaryDirectory() as cache, released() as release:
            os.environ["NUMBA_CACHE_DIR"] = cache
            study_beside(release, options.replicates, ", first run after installing")
            once = study_beside(release, options.replicates)
            if "tenfold" in options.parts:
                ratio = study_beside(release, 10 * options.replicates).seconds / once.seconds
                show("Ten times the replicates", f"{ratio:.1f} times as long")


if __name__ == "__main__":
    main()
