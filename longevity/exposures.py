"""Exposures from population counts, and single ages from age groups."""

import numpy as np

from longevity.types import Floats, Ints

# Ages over which an open group is followed; hardly anyone is left after them.
OPEN_GROUP_AGES = 35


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


def ungroup(edges: Ints, counts: Floats, older: float = np.nan) -> Floats:
    """Counts by single age, from counts between consecutive `edges`. Each group keeps its sum.

    A monotone cubic runs through the logarithm of the count at and above each edge, which
    stays smooth at the high ages, where the counts themselves fall away steeply. `older` is
    the open group above the last edge, without which few are taken to live on.
    """
    from scipy.interpolate import PchipInterpolator

    known = np.nan_to_num(counts)
    above = np.append(known[::-1].cumsum()[::-1], 0.0)
    # If nothing lies above the last edge, the logarithm needs one more group, at the last decline.
    filled = np.flatnonzero(known)
    last, before = (known[filled[-1]], known[filled[-2]]) if len(filled) > 1 else (1.0, 1.0)
    beyond = older if older > 0 else last * min(last / before, 1.0)
    curve = PchipInterpolator(edges, np.log(above + beyond))(np.arange(edges[0], edges[-1] + 1))
    shape = np.maximum(-np.diff(np.exp(curve)), np.finfo(float).tiny)
    widths = np.diff(edges)
    shares = shape / np.repeat(np.add.reduceat(shape, edges[:-1] - edges[0]), widths)
    singles: Floats = shares * np.repeat(counts, widths)
    return singles


def deaths_below_open_group(deaths: Floats, exposure: Floats) -> Floats:
    """The last closed group's deaths by age, split again so that they lead on to the open group's.

    Both arrays hold that group's single ages and then the open group. A table's oldest ages are
    extrapolated from the slope within this group, about which the group's sum says nothing. So
    find the logistic curve m(x), and the growth r from one cohort to the next, with which
    person-years of e^(-r x) l(x) give both groups their deaths and exposure.
    """
    from scipy.optimize import root
    from scipy.special import expit

    width, given = len(deaths) - 1, deaths[:-1]
    sums = np.array([given.sum(), deaths[-1], exposure[-1]])
    if not (np.all(sums > 0) and np.all(exposure > 0)):
        return given
    ages = np.arange(width + OPEN_GROUP_AGES) - (width - 1) / 2

    def misfit(guess: Floats) -> Floats:
        level, slope, growth = guess
        rates = expit(level + slope * ages)
        lived = np.exp(rates / 2 - rates.cumsum() - growth * ages)
        lived *= exposure[:-1].sum() / lived[:width].sum()
        found = rates[:width] @ exposure[:-1], rates[width:] @ lived[width:], lived[width:].sum()
        return np.asarray(np.log(found / sums))

    with np.errstate(all="ignore"):
        solved = root(misfit, [np.log(sums[0] / exposure[:-1].sum()), 0.12, 0.0])
    if not solved.success:
        return given
    shares = expit(solved.x[0] + solved.x[1] * ages[:width]) * exposure[:-1]
    split: Floats = sums[0] * shares / shares.sum()
    return split
