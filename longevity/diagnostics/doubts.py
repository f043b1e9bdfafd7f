"""Warnings for the library's own callers, where the pipeline would call a result unsound."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from longevity.annuities import Valuation
from longevity.diagnostics.jumps import pandemic_jump, unsupported_update
from longevity.diagnostics.plausibility import implausibilities, men_outlive_women
from longevity.errors import InputError, warn_of
from longevity.estimates import BestEstimate
from longevity.updates.scenarios import Scenario

_P = ParamSpec("_P")
_T = TypeVar("_T")


def estimate_doubts(estimate: BestEstimate) -> Iterator[str]:
    if not estimate.converged:
        yield "The fit did not converge."
    for sex in estimate.model.data:
        try:
            with np.errstate(all="ignore"):
                reasons = implausibilities(estimate, sex)
        except InputError as error:
            reasons = [str(error).rstrip(".")]
        yield from (f"The {sex} projection is implausible: {why}." for why in reasons)


def _sexes_doubts(estimate: BestEstimate) -> list[str]:
    """None where there are no tables: asking for those will say why."""
    try:
        return men_outlive_women(estimate)
    except InputError:
        return []


def _update_doubts(previous: BestEstimate, current: BestEstimate) -> Iterator[str]:
    """Of one year's step on one basis, which is all that these checks can judge."""
    one_step = current.data_year == previous.data_year + 1
    if one_step and previous.model.basis == current.model.basis and previous.converged:
        for sex in (sex for sex in current.model.data if sex in previous.model.data):
            for check in (unsupported_update, pandemic_jump):
                for why in check(previous, current, sex):
                    yield f"The {sex} update is suspect: {why}."


def _doubts(arguments: list[object], result: object) -> Iterator[str]:
    for each in arguments:
        if isinstance(each, Valuation):
            yield from each.doubts()
    if isinstance(result, BestEstimate):
        yield from list(estimate_doubts(result)) or _sexes_doubts(result)
    if isinstance(result, Scenario):
        if not result.converged:
            yield f"A fit behind the scenario {result.name} did not converge."
        estimates = [each for each in arguments if isinstance(each, BestEstimate)]
        if len(estimates) == 2:
            yield from _update_doubts(*sorted(estimates, key=lambda each: each.data_year))


def with_warnings(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """`function` as `longevity` exports it. The pipeline calls the bare one, and has checks."""

    @wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        result = function(*args, **kwargs)
        warn_of(_doubts([*args, *kwargs.values()], result))
        return result

    # Where a worker process will look for it.
    checked.__module__ = "longevity"
    return checked
