"""What all sections of the settings share: strict parsing, with errors that name the key."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from longevity.errors import InputError, require, suggestion
from longevity.resources.settings.mistakes import advice_on_value
from longevity.resources.where_to_get import NEWER_MEMBERS

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_T = TypeVar("_T")
_NAME = re.compile(r"[^\W_][\w-]{0,39}")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_NO_DATA_YEAR = (
    "data_year is only for a published table. The data year of a fitted basis is its last year of "
    f"deaths, or an earlier one that you choose with --year. Remove the key. {NEWER_MEMBERS}"
)


class Section:
    """The base of the frozen dataclasses that each hold one section of the settings.

    Unknown keys are refused. A subclass checks its own values in `__post_init__`.
    """

    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True, kw_only=True)
class Accepting(Section):
    """This key accepts failed checks that an actuary has looked into.

    No number depends on `accept`, so it is not among a result's stored settings. See [Accepting a
    failed check](concepts.md#accepting-a-failed-check).

    Attributes:
        accept: A failure of the checks named here no longer makes the results unsound, in any year.
            An example is `["pensions_plausible"]`.
    """

    accept: Annotated[tuple[str, ...], Field(exclude=True)] = ()


def check_name(name: str) -> None:
    """Refuse a name that could not be a folder or file name on every operating system."""
    require(
        _NAME.fullmatch(name) and not _DEVICE.fullmatch(name),
        f"{name!r} cannot be a name. Use up to 40 letters, digits, - and _, "
        "starting with a letter or digit.",
    )


def check_reference(key: str, name: str, known: Mapping[str, object]) -> None:
    """Refuse a `name` that is not among `known`. The message calls it a `key`, such as "basis"."""
    if name not in known:
        raise InputError(f"{key} '{name}' is not defined. {suggestion(name, known)}")


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


class Stated(dict[str, Any]):
    """A section as a JSON dictionary, whose `defaults` names the keys at their default values."""

    defaults: frozenset[str] = frozenset()


def _stated(all_keys: Any, changed_keys: Any) -> Any:
    """Return `all_keys` with each dictionary in it made a `Stated`.

    Both arguments are the same section as JSON, but `changed_keys` leaves out the defaults.
    """
    if isinstance(all_keys, list) and isinstance(changed_keys, list):
        return list(map(_stated, all_keys, changed_keys))
    if not isinstance(all_keys, dict):
        return all_keys
    content = Stated(
        {key: _stated(value, (changed_keys or {}).get(key)) for key, value in all_keys.items()}
    )
    content.defaults = frozenset(all_keys.keys() - (changed_keys or {}).keys())
    return content


def as_json(section: object, part: type | None = None) -> Stated:
    """Return a section as JSON with its defaults filled in, as it is fingerprinted and stored.

    If `part` is one of the section's base classes, only the keys of that class are returned.
    """
    if part:
        section = part(**{field.name: getattr(section, field.name) for field in fields(part)})
    cls: type = type(section)
    dump = partial(_adapter(cls).dump_python, section, mode="json")
    content: Stated = _stated(dump(), dump(exclude_defaults=True))
    return content


def from_json(cls: type[_T], content: Mapping[str, Any]) -> _T:
    """Build a section of class `cls` from plain values, or raise an InputError naming the key."""
    section_type: type = cls
    text = json.dumps(content, default=str)
    try:
        section: _T = _adapter(section_type).validate_json(text, strict=True)
    except ValidationError as error:
        raise InputError(_explain(cls, content, error.errors())) from None
    return section


def sections_in(hint: Any) -> Iterator[type]:
    """Yield the dataclasses that a type hint mentions, at any depth."""
    if isinstance(hint, type) and is_dataclass(hint):
        yield hint
    for argument in get_args(hint):
        yield from sections_in(argument)


def _known_keys(cls: type, location: Sequence[int | str]) -> set[str]:
    """Return the keys that are allowed in the section at pydantic's `location` within `cls`."""
    hints = get_type_hints(cls)
    for part in location:
        if inner := list(sections_in(hints.get(str(part)))):
            # Where a section can be of several classes, the location names the one chosen.
            chosen = [section for section in inner if section.__name__ in location]
            hints = {}
            for section in chosen or inner:
                hints.update(get_type_hints(section))
    return set(hints)


def _explain(cls: type, content: Any, errors: "list[ErrorDetails]") -> str:
    """Return a message for the most telling of pydantic's errors, with its section and key."""
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    rank = {"unexpected_keyword_argument": 0, "extra_forbidden": 0, "value_error": 1}
    # `columns` may be by year, so a wrong value in it also gives an error about the year's table.
    in_columns = [e for e in errors if "columns" in e["loc"] and not isinstance(e["input"], dict)]
    error = min([*in_columns, *errors], key=lambda error: rank.get(error["type"], 2))
    path = []
    for part in error["loc"]:
        if isinstance(content, Mapping) and part in content:
            path.append(str(part))
            content = content[part]

    def in_section(parts: list[str], message: str) -> str:
        return f"[{'.'.join(parts)}]: {message}" if parts else message

    if error["type"] == "value_error":
        return in_section(path, str(error["ctx"]["error"]))
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        return in_section(path, f"'{error['loc'][-1]}' is missing. Add it.")
    *section, key = path or [""]
    if error["loc"][-2:] == ("BasisSettings", "data_year"):
        return in_section(section, _NO_DATA_YEAR)
    if rank.get(error["type"]) == 0:
        known = _known_keys(cls, error["loc"][:-1])
        return in_section(section, f"unknown key '{key}'. {suggestion(key, known)}")
    wanted = error["msg"].replace("Input should", "it should").replace("an object", "a table")
    # A value under [alerts] may be an address with a password.
    is_hidden = isinstance(content, Mapping) or path[:1] == ["alerts"]
    shown = "" if is_hidden else f" = {json.dumps(content, default=str)}"
    advice = advice_on_value(path, content)
    return in_section(section, f"{key}{shown} is not valid: {wanted}. {advice}".rstrip())
