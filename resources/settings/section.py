"""What all sections of the settings share: strict parsing, with errors that name the key."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from longevity.errors import InputError, require, suggestion

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_T = TypeVar("_T")
_NAME = re.compile(r"[^\W_][\w-]{0,39}")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


class Section:
    """Base of the frozen dataclasses that hold settings. `__post_init__` checks one by itself."""

    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True, kw_only=True)
class Accepting(Section):
    """Failed checks that an actuary has looked into.

    No number depends on `accept`, so it is not among a result's stored settings. See [Accepting a
    failed check](concepts.md#accepting-a-failed-check).

    Attributes:
        accept: The names of checks whose failure no longer makes the results unsound, such as
            `["pensions_plausible"]`.
    """

    accept: Annotated[tuple[str, ...], Field(exclude=True)] = ()


def check_name(name: str) -> None:
    """Names become folders and file names, on any system."""
    require(
        _NAME.fullmatch(name) and not _DEVICE.fullmatch(name),
        f"{name!r} cannot be a name. Use up to 40 letters, digits, - and _, "
        "starting with a letter or digit.",
    )


def check_reference(key: str, name: str, known: Mapping[str, object]) -> None:
    if name not in known:
        raise InputError(f"{key} '{name}' is not defined. {suggestion(name, known)}")


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


class Stated(dict[str, Any]):
    """A section as JSON, which knows the keys that are at their defaults."""

    defaults: frozenset[str] = frozenset()


def _stated(whole: Any, given: Any) -> Any:
    if isinstance(whole, list) and isinstance(given, list):
        return list(map(_stated, whole, given))
    if not isinstance(whole, dict):
        return whole
    content = Stated({key: _stated(value, (given or {}).get(key)) for key, value in whole.items()})
    content.defaults = frozenset(whole.keys() - (given or {}).keys())
    return content


def as_json(section: object, part: type | None = None) -> Stated:
    """A section with its defaults filled in, as it is fingerprinted and stored.

    With `part`, one of its base classes, only the keys of that class.
    """
    if part:
        section = part(**{field.name: getattr(section, field.name) for field in fields(part)})
    cls: type = type(section)
    dump = partial(_adapter(cls).dump_python, section, mode="json")
    content: Stated = _stated(dump(), dump(exclude_defaults=True))
    return content


def from_json(cls: type[_T], content: Mapping[str, Any]) -> _T:
    section_type: type = cls
    text = json.dumps(content, default=str)
    try:
        section: _T = _adapter(section_type).validate_json(text, strict=True)
    except ValidationError as error:
        raise InputError(_explain(cls, content, error.errors())) from None
    return section


def sections_in(hint: Any) -> Iterator[type]:
    if isinstance(hint, type) and is_dataclass(hint):
        yield hint
    for argument in get_args(hint):
        yield from sections_in(argument)


def _known_keys(cls: type, location: Sequence[int | str]) -> set[str]:
    hints = get_type_hints(cls)
    for part in location:
        if inner := list(sections_in(hints.get(str(part)))):
            # Where a section can be of several classes, the location names the one chosen.
            inner = [each for each in inner if each.__name__ in location] or inner
            hints = {key: hint for each in inner for key, hint in get_type_hints(each).items()}
    return set(hints)


def _explain(cls: type, content: Any, errors: "list[ErrorDetails]") -> str:
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    rank = {"unexpected_keyword_argument": 0, "extra_forbidden": 0, "value_error": 1}
    error = min(errors, key=lambda error: rank.get(error["type"], 2))
    path = []
    for part in error["loc"]:
        if isinstance(content, Mapping) and part in content:
            path.append(str(part))
            content = content[part]

    def at(parts: list[str], message: str) -> str:
        return f"[{'.'.join(parts)}]: {message}" if parts else message

    if error["type"] == "value_error":
        return at(path, str(error["ctx"]["error"]))
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        return at(path, f"'{error['loc'][-1]}' is missing. Add it.")
    *section, key = path or [""]
    if rank.get(error["type"]) == 0:
        known = _known_keys(cls, error["loc"][:-1])
        return at(section, f"unknown key '{key}'. {suggestion(key, known)}")
    wanted = error["msg"].replace("Input should", "it should").replace("an object", "a table")
    shown = "" if isinstance(content, Mapping) else f" = {json.dumps(content, default=str)}"
    return at(section, f"{key}{shown} is not valid: {wanted}.")
