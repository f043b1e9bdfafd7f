"""Exposures from population counts, and single ages from age groups."""

import numpy as np

from longevity.types import Floats, Ints

# An open group below this age holds too many to leave out when the groups below it are split.
EARLY_OPEN_AGE = 90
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

    Both arrays are [age, consecutive year], with that group's single ages and then the open group.
    A table's oldest ages are extrapolated from the slope within this group, about which the
    group's sum says nothing. So find each year's logistic curve m(x) that gives both groups their
    deaths. The ages within the open group follow from the cohorts that entered it in earlier years.
    """
    from scipy.optimize import root
    from scipy.special import expit

    width, split = len(deaths) - 1, deaths[:-1].copy()
    ages = np.arange(width + OPEN_GROUP_AGES) - (width - 1) / 2
    survivors = None

    def curve(guess: Floats, given: Floats, survivors: Floats | None) -> tuple[Floats, Floats]:
        """m and person-years by age. Without a year before, cohorts grow at the rate guess[2]."""
        rates = expit(guess[0] + guess[1] * ages)
        if survivors is None:
            lived = np.exp(rates / 2 - rates.cumsum() - guess[2] * ages)
            older = lived[width:] * given[:-1].sum() / lived[:width].sum()
        else:
            older = survivors * np.exp(-rates[width:] / 2)
            older *= given[-1] / older.sum()
        return rates, np.append(given[:-1], older)

    def misfit(guess: Floats, sums: Floats, given: Floats, survivors: Floats | None) -> Floats:
        rates, lived = curve(guess, given, survivors)
        found = rates[:width] @ lived[:width], rates[width:] @ lived[width:], lived[width:].sum()
        return np.asarray(np.log(found / sums))[: len(guess)]

    for year, (own, given) in enumerate(zip(deaths.T, exposure.T, strict=True)):
        before, survivors = survivors, None
        sums = np.array([own[:-1].sum(), own[-1], given[-1]])
        if not (np.all(sums > 0) and np.all(given > 0)):
            continue
        start = [np.log(sums[0] / given[:-1].sum()), 0.12, *[0.0] * (before is None)]
        with np.errstate(all="ignore"):
            solved = root(misfit, start, args=(sums, given, before))
        if solved.success:
            rates, lived = curve(solved.x, given, before)
            shares = rates[:width] * given[:-1]
            split[:, year] = sums[0] * shares / shares.sum()
            survivors = (lived * np.exp(-rates / 2))[width - 1 : -1]
    return split
