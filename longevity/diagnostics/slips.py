"""Messages for a caller who gives a function of the library the wrong kind of argument."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Integral
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, get_args

from longevity.annuities import Valuation
from longevity.basis import Basis
from longevity.data import MortalityData, Population
from longevity.errors import InputError
from longevity.estimates import BestEstimate
from longevity.funds.liabilities import CellValues
from longevity.funds.sharing import Sharing
from longevity.members import Members
from longevity.models.base import Shock
from longevity.progress_bar import showing_progress_bar
from longevity.tables import MortalityTable, Tables
from longevity.types import SEXES
from longevity.updates.scenarios import Scenario

_P = ParamSpec("_P")
_T = TypeVar("_T")

# For each type of argument, this says what it is and where a caller gets one.
_EXPECTED: Mapping[object, str] = {
    Population: 'deaths and exposures by sex, as read_hmd gives them, or {"male": data}',
    MortalityData: 'one sex\'s deaths and exposures, such as population["male"]',
    Basis: 'a model\'s name such as "cbd", or a Basis such as Basis(model="cbd", window=20)',
    BestEstimate: "a fitted basis, as best_estimate(population, basis) gives it",
    Tables: "a table for each sex, such as estimate.tables",
    MortalityTable: 'one sex\'s table, such as estimate.tables["male"]',
    Valuation: "a Valuation, such as Valuation(interest=0.02)",
    Members: "a fund's Members, as read_members or Members.grouped gives them",
    Shock: 'a Shock, such as Shock("mortality-down")',
    Scenario: "an update, as realised_scenario, shock_scenario or table_change gives it",
    CellValues: "the result of value_update",
    Sharing: "the result of share",
    int: "a whole number",
}


def _is_of_type(value: object, expected: Any) -> bool:
    """Return whether a value is of the `expected` type, which is one of the keys of `_EXPECTED`."""
    if expected in (Population, Tables):
        return (
            isinstance(value, Mapping)
            and bool(value)
            and all(sex in SEXES for sex in value)
            and all(isinstance(of_sex, get_args(expected)[1]) for of_sex in value.values())
        )
    if expected is Basis:
        return isinstance(value, Basis | str)
    return isinstance(value, Integral if expected is int else expected)


def _described(value: object) -> str:
    """Say what kind of value was given, without quoting it, as it might hold members' details."""
    if value is None:
        return "None"
    if isinstance(value, Mapping) and value and all(sex in SEXES for sex in value):
        return f"{_described(next(iter(value.values())))} for each sex"
    return "text" if isinstance(value, str) else f"a value of type {type(value).__name__}"


def require_type(name: str, value: object, expected: object) -> None:
    """Raise an InputError that says what the argument `name` should be, unless it is that."""
    if not _is_of_type(value, expected):
        raise InputError(f"`{name}` must be {_EXPECTED[expected]}. It is {_described(value)}.")


def _explain(function: Callable[..., object], args: Any, kwargs: Any) -> None:
    """Raise an InputError for the first argument that is not what its annotation says."""
    signature = inspect.signature(function)
    for name, value in signature.bind(*args, **kwargs).arguments.items():
        annotation = signature.parameters[name].annotation
        allowed = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
        is_left_out = value is None and NoneType in allowed
        if allowed[0] in _EXPECTED and set(allowed[1:]) <= {NoneType, str} and not is_left_out:
            require_type(name, value, allowed[0])


def for_callers(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Wrap `function` so that it shows its progress, and explains a wrong kind of argument.

    The arguments are examined only once the call has failed, so any value that works is accepted.
    """

    @wraps(function)
    def explained(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        try:
            with showing_progress_bar():
                return function(*args, **kwargs)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            try:
                _explain(function, args, kwargs)
            except InputError as slip:
                raise InputError(f"{function.__name__}: {slip}") from None
            except TypeError:
                # The arguments do not fit the signature, which Python's own message says.
                pass
            raise

    # A worker process will look for the function in this module.
    explained.__module__ = "longevity"
    return explained
