"""The error for input that a user can put right, and the warning for what is suspect."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The error for bad input, whose message names the place and the remedy.

    A command prints the message and exits with code 2.
    """


class SuspectWarning(UserWarning):
    """The warning for a result on which the pipeline would fail a check.

    Look into it before you use the result.

    `warnings.simplefilter("error", longevity.SuspectWarning)` makes a script stop at one.
    """


def warn_of(doubts: Iterable[str]) -> None:
    """Issue a SuspectWarning for each doubt, at the line that called the public function."""
    for doubt in doubts:
        warnings.warn(doubt, SuspectWarning, stacklevel=3)


def require(condition: object, message: str) -> None:
    """Raise an InputError with `message` unless `condition` is true."""
    if not condition:
        raise InputError(message)


def require_range(key: str, value: float | None, low: float, high: float, hint: str = "") -> None:
    """Raise an InputError unless the setting `key` lies from `low` to `high`.

    Both ends are allowed, and so is a value of None.
    """
    if value is not None and not low <= value <= high:
        raise InputError(f"{key} must be from {low} to {high}. {hint}".rstrip())


def require_fractions(settings: object, low: float, high: float, *names: str) -> None:
    """Raise an InputError unless the named fields of `settings` lie from `low` to `high`.

    The message says that rates are fractions, since a value outside the limits is usually a
    percentage.
    """
    hint = "Rates are fractions: write 2% as 0.02."
    for name in names:
        require_range(name, getattr(settings, name), low, high, hint)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place`, such as a file's name, in front of any InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known word nearest to `word`, or lists them all."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "None is defined."


def listed(words: Iterable[object]) -> str:
    """Join one or more words as a sentence would: "a, b and c"."""
    *first, last = map(str, words)
    return f"{', '.join(first)} and {last}" if first else last


def spans(numbers: Iterable[int]) -> str:
    """Write whole numbers as ranges: 1914, 1915, 1916 and 1920 become '1914-1916, 1920'."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)
