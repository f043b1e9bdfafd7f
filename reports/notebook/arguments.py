"""Checking the arguments that a notebook's functions share."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral
from typing import Any, TypeVar

from longevity.diagnostics.slips import require_type
from longevity.errors import InputError, require, suggestion
from longevity.estimates import BestEstimate
from longevity.types import SEXES

_T = TypeVar("_T")


def named(
    argument: str, given: Any, expected: object, name_of: Callable[[_T], str]
) -> dict[str, _T]:
    """Return one value, a list of them or a dictionary of them as a dictionary by name.

    A value that is not of the `expected` type raises an InputError, which names `argument`. A value
    without a name is named by `name_of`, with a number after it if that name has been used.
    """
    if isinstance(given, Mapping):
        values = list(given.values())
    else:
        values = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
    require(values, f"`{argument}` is empty. Give at least one.")
    for value in values:
        require_type(argument, value, expected)
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    by_name, used = {}, Counter[str]()
    for value in values:
        name = name_of(value)
        used[name] += 1
        by_name[name if used[name] == 1 else f"{name} {used[name]}"] = value
    return by_name


def whole_numbers(argument: str, given: Any) -> tuple[int, ...]:
    """Return one whole number, or several, as a sorted tuple without repeats."""
    numbers = list(given) if isinstance(given, Iterable) else [given]
    require(
        all(isinstance(number, Integral) for number in numbers),
        f"`{argument}` must be a whole number, or a list of them.",
    )
    return tuple(sorted({int(number) for number in numbers}))


def require_switches(**switches: object) -> None:
    """Refuse a switch that is not True or False, since Python would take "no" for True."""
    for name, value in switches.items():
        require(value in (True, False), f"`{name}` must be True or False.")


def require_known_sexes(estimates: Iterable[BestEstimate]) -> None:
    """Raise an InputError if an estimate's data have a key other than "male" or "female"."""
    for estimate in estimates:
        for key in estimate.model.data:
            require(
                key in SEXES,
                f"the population has the key '{key}', but its keys must be 'male' or 'female'. "
                'Fit it again under one of those, as in {"male": data}.',
            )


def require_choice(argument: str, given: object, choices: Collection[str]) -> None:
    """Raise an InputError that lists the choices, unless `given` is one of them."""
    if not (isinstance(given, str) and given in choices):
        listed = f"Choose from: {', '.join(choices)}."
        hint = suggestion(str(given), choices)
        hint = listed if hint.startswith("Choose") or len(choices) == 1 else f"{hint} {listed}"
        raise InputError(f"{argument} cannot be '{given}'. {hint}")
