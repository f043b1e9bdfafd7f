"""Fitting each model on one core, beside pystmomo and R's gnm where they are installed.

Times are CPU time, the median of several fits, and ours include the deviance and BIC. Both
deviances are shown, as a peer that stops early or elsewhere is not doing the same work.
"""

import importlib.util
import os
import shutil
import statistics
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import SHARED, show

from longevity.basis import Basis
from longevity.models import MODELS, fit_model
from longevity.resources.sources.hmd_files import read_hmd
from longevity.warehouse.frames.values import grid_rows

OLD_AGES = partial(Basis, ages=(55, 89), first_year=1970, clip_cohorts=3)
ALL_AGES = Basis(model="poisson-lee-carter", ages=(0, 100), open_age=False, first_year=1977)
PYSTMOMO = [
    ("lc", ALL_AGES, 2004),
    ("cbd", OLD_AGES(model="cbd", link="logit"), 2019),
    ("m6", OLD_AGES(model="m6", link="logit"), 2019),
]
# The terms beside the factor that gnm eliminates, which is its fastest way.
GNM = {
    "apc": ("age + year", "cohort"),
    "m7": ("year + year:u + year:I(u^2)", "cohort"),
    "plat": ("age + year + year:u + year:pmax(-u, 0)", "cohort"),
    "renshaw-haberman": ("age + Mult(age, year)", "cohort"),
}
GNM_SCRIPT = """
suppressMessages(library(gnm))
given <- commandArgs(TRUE)
d <- read.csv(given[1])
d <- transform(d, u = age - 72, cohort = factor(year - age), age = factor(age), year = factor(year))
d <- d[order(d[[given[3]]]), ]
model <- as.formula(paste("deaths ~ -1 + offset(log(exposure)) +", given[2]))
for (seed in 1:9) {
  set.seed(seed)
  used <- system.time(fit <- suppressWarnings(try(silent = TRUE,
    gnm(model, eliminate = d[[given[3]]], family = quasipoisson, data = d, verbose = FALSE))))
  if (inherits(fit, "gnm") && fit$converged)
    cat(1000 * (used[[1]] + used[[2]]), deviance(fit), "\\n")
}
"""


def milliseconds(*works, rounds=15):
    """The median time of each work. They take turns, so that all meet the same machine."""
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, samples in zip(works, times, strict=True):
            start, count = time.process_time(), 0
            # Long enough for a coarse clock.
            while (used := time.process_time() - start) < 0.05:
                work()
                count += 1
            samples.append(1000 * used / count)
    return [statistics.median(samples) for samples in times]


def ours(men, basis, year):
    """The work to be timed, its model and its deviance."""
    model = fit_model(basis, men, year)

    def work():
        # Like the peers, this is handed the window's cells.
        return MODELS[basis.model](basis, model.data).statistics("male")

    return work, model, work().deviance


def compare(peer, model, cost, deviance, peer_cost, peer_deviance):
    show(
        f"{model.basis.model}, {len(model.ages)} × {len(model.years)}, beside {peer}",
        f"{cost:.2f} ms against {peer_cost:.0f} ms: {peer_cost / cost:.1f} times faster "
        f"(deviance {deviance:.2f} against {peer_deviance:.2f})",
    )


def beside_pystmomo(men):
    if not importlib.util.find_spec("pystmomo"):
        return show("pystmomo", "not installed")
    import pystmomo

    for name, basis, year in PYSTMOMO:
        work, model, deviance = ours(men, basis, year)
        data = model.data["male"]
        fit = partial(
            getattr(pystmomo, name)(link=basis.link).fit,
            data.deaths,
            model.distribution("male").size(data),
            ages=data.ages,
            years=data.years,
            wxt=model.weighted_cells("male").astype(float),
        )
        with warnings.catch_warnings(action="ignore"):
            peer, (cost, peer_cost) = fit(), milliseconds(work, fit)
        compare("pystmomo", model, cost, deviance, peer_cost, peer.deviance)


def beside_gnm(men, folder):
    rscript = shutil.which("Rscript")
    if (
        not rscript
        or subprocess.run([rscript, "-e", "library(gnm)"], capture_output=True).returncode
    ):
        return show("gnm", "not installed")
    script, cells = folder / "fit.R", folder / "cells.csv"
    script.write_text(GNM_SCRIPT, encoding="utf-8")
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    for name, terms in GNM.items():
        work, model, deviance = ours(men, OLD_AGES(model=name), 2019)
        data, (cost,) = model.data["male"], milliseconds(work)
        rows = grid_rows(data.ages, data.years, deaths=data.deaths, exposure=data.exposure)
        pd.DataFrame(rows)[model.weighted_cells("male").ravel()].to_csv(cells, index=False)
        output = subprocess.check_output([rscript, script, cells, *terms], env=one_core, text=True)
        runs = np.array(output.split(), dtype=float).reshape(-1, 2)
        if not len(runs):
            show(f"{name} beside gnm", f"{cost:.2f} ms; gnm converged from none of 9 starts")
            continue
        peer = f"gnm ({len(runs)} of 9 runs converged)"
        compare(peer, model, cost, deviance, np.median(runs[:, 0]), runs[:, 1].min())


def main():
    men = {"male": read_hmd(SHARED / "data" / "hmd" / "NLD")["male"]}
    # SciPy's own BLAS must be loaded before its threads can be limited.
    fit_model(ALL_AGES, men, 2004)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        beside_pystmomo(men)
        beside_gnm(men, Path(folder))
        for name in MODELS:
            if not (basis := Basis(model=name)).needs_reference:
                work, model, _ = ours(men, basis, 2019)
                (cost,) = milliseconds(work, rounds=3)
                show(f"{name}, its defaults, {len(model.ages)} × 30", f"{cost:.1f} ms")


if __name__ == "__main__":
    main()
