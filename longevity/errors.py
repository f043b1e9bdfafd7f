"""The error for input that a user can put right, and the warning for what is suspect."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place and the remedy; commands print it and exit 2."""


class SuspectWarning(UserWarning):
    """Something that the pipeline would fail a check on. Look into it before you use the result.

    `warnings.simplefilter("error", longevity.SuspectWarning)` makes a script stop at one.
    """


def warn_of(doubts: Iterable[str]) -> None:
    """Warn at the line that called the public function which calls this."""
    for doubt in doubts:
        warnings.warn(doubt, SuspectWarning, stacklevel=3)


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_range(key: str, value: float | None, low: float, high: float, hint: str = "") -> None:
    """Both ends are allowed, and so is a value that is not set."""
    if value is not None and not low <= value <= high:
        raise InputError(f"{key} must be from {low} to {high}. {hint}".rstrip())


def require_fractions(settings: object, low: float, high: float, *names: str) -> None:
    """Hold these fields within limits; a value outside them is usually a percentage."""
    hint = "Rates are fractions: write 2% as 0.02."
    for name in names:
        require_range(name, getattr(settings, name), low, high, hint)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError, for code that knows which file is at fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the known word nearest to `word`, or with all of them."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "None is defined."


def spans(numbers: Iterable[int]) -> str:
    """1914, 1915, 1916 and 1920 as '1914-1916, 1920'."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)
