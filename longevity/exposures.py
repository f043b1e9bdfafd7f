"""Exposures from population counts, and single ages from age groups."""

import numpy as np

from longevity.types import Floats, Ints


def central_exposure(
    ages: Ints, start: Floats, end: Floats, cohort_deaths: Floats, next_cohort_deaths: Floats
) -> Floats:
    """Person-years lived at each age in a year, from the population at its start and end.

    E(x) = [P(x,t) + P(x,t+1)] / 2 + [C(x) - C(x+1)] / 12, with C the deaths by age on
    31 December. The cohort born in the year has one Lexis triangle, not two, so C(0) counts
    double. Where C is NaN the plain mean stands.
    """
    correction = (np.where(ages == 0, 2, 1) * cohort_deaths - next_cohort_deaths) / 12
    exposure: Floats = np.maximum((start + end) / 2 + np.nan_to_num(correction), 0)
    return exposure


def ungroup(edges: Ints, counts: Floats) -> Floats:
    """Counts by single age, from counts between consecutive `edges`. Each group keeps its sum.

    A monotone cubic runs through the logarithm of the count at and above each edge, which
    stays smooth at the high ages, where the counts themselves fall away steeply.
    """
    from scipy.interpolate import PchipInterpolator

    known = np.nan_to_num(counts)
    above = np.append(known[::-1].cumsum()[::-1], 0.0)
    # Nothing lies above the last edge, so the logarithm needs one more group, at the last decline.
    filled = np.flatnonzero(known)
    last, before = (known[filled[-1]], known[filled[-2]]) if len(filled) > 1 else (1.0, 1.0)
    beyond = last * min(last / before, 1.0)
    curve = PchipInterpolator(edges, np.log(above + beyond))(np.arange(edges[0], edges[-1] + 1))
    shape = np.maximum(-np.diff(np.exp(curve)), np.finfo(float).tiny)
    widths = np.diff(edges)
    shares = shape / np.repeat(np.add.reduceat(shape, edges[:-1] - edges[0]), widths)
    singles: Floats = shares * np.repeat(counts, widths)
    return singles
