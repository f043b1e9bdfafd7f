"""Small fitted bases, and a way to see every replicate."""

from functools import cache

import numpy as np

from longevity.basis import Basis
from longevity.estimates import best_estimate
from longevity.simulation.engine import Sampling, Source
from longevity.synthetic import synthetic_population


@cache
def estimate(model="poisson-lee-carter", **options):
    return best_estimate(synthetic_population("dutch-like"), Basis(model=model, **options))


def old_ages(model="poisson-lee-carter", **options):
    return estimate(model, ages=(55, 95), max_age=105, **options)


def source(fitted, position=0, **options):
    return Source.of(fitted, Sampling(**options), position)


def batches(source):
    for chunk in source.chunks:
        yield from source.draw(chunk).batches()


def every_value(source, measure, name):
    return np.concatenate([measure(paths)[name] for paths in batches(source)])
