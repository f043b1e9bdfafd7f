"""Write docs/settings.md from the settings classes. A test fails when the page is out of date."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, asdict, fields, is_dataclass
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from docstrings import parsed

from longevity.basis import MODELS_OWN_AGES, Basis
from longevity.basis.model_options import MODEL_OPTIONS
from longevity.resources.settings.files import FileFormat
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import Accepting, Section, sections_in

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
INTRODUCTION = """\
# Settings

This page lists every key of `longevity.toml`. That file needs only a basis and, unless the basis is
a published table, its population. [The tutorial](tutorial.md) shows a first one, and
[the glossary](concepts.md#glossary) explains the words.

- In a heading, `NAME` is yours to choose. It has up to 40 letters, digits, `-` and `_`, and starts
  with a letter or a digit. `FUND` or `BASIS` is the name of one of your funds or bases.
- A key with an empty default may be left out. Its meaning says what happens then.
- Paths are relative to the workspace. Write a Windows path with `/`, or in single quotes.
- Numbers take a decimal point and no percent sign, so write 2% as 0.02.
- An unknown key is refused, and the message suggests the nearest known one. The message about a
  mistake shows its line.

`make docs` writes this page from the docstrings of the settings classes.
"""
PUBLISHED = "`[bases.NAME]`, published"
# The page that explains each section. A nested section without one has its parent's.
EXPLAINED_IN = {
    "`[populations.NAME]`": "own-table.md",
    "`[bases.NAME]`": "own-table.md",
    "`[bases.NAME.parameters]`": "methods.md",
    "`[bases.NAME.experience]`": "danish-fund.md",
    PUBLISHED: "other-countries.md",
    "`[bases.NAME.younger]`": "other-countries.md",
    "`[bases.NAME.damping]`": "other-countries.md",
    "`[bases.NAME.remove_improvements]`": "other-countries.md",
    "`[valuation]`": "methods.md",
    "`[shocks]`": "risk-and-capital.md",
    "`[solvency]`": "risk-and-capital.md",
    "`[stresses.NAME]`": "risk-and-capital.md",
    "`[table_changes.NAME]`": "other-countries.md",
    "`[funds.NAME]`": "input-files.md",
    "`[funds.NAME.partners]`": "dutch-fund.md",
    "`[factors.NAME]`": "dutch-fund.md",
    "`[contracts.NAME]`": "who-pays.md",
    "`[backtest]`": "own-table.md",
    "`[lifetimes.BASIS]`": "methods.md",
    "`[simulations.NAME]`": "risk-and-capital.md",
    "`[plan_designs.NAME]`": "risk-and-capital.md",
    "`[funding.FUND]`": "risk-and-capital.md",
    "`[products.NAME]`": "who-pays.md",
    "`[switching.NAME]`": "who-pays.md",
    "`[compute]`": "risk-and-capital.md",
    "`[schedule]`": "server.md",
    "`[alerts]`": "server.md",
}
NAMED_AFTER = {"funding": "FUND", "lifetimes": "BASIS"}
# Many sections have these keys, so they stand once: the heading, and what a link calls them.
SHARED = {
    FileFormat: ("File formats", "the keys of a file's format"),
    Accepting: ("Accepting a failed check", "`accept`"),
}


def _nested(cls: type, path: str = "") -> Iterator[tuple[type, str]]:
    """Yield each class of settings within `cls`, at any depth, with its heading on the page."""
    for key, hint in get_type_hints(cls).items():
        place = f"{path}.{key}".lstrip(".")
        if get_origin(hint) is dict:
            place += "." + NAMED_AFTER.get(key, "NAME")
        for inner in sections_in(hint):
            is_list = any(get_origin(part) is tuple for part in (hint, *get_args(hint)))
            heading = f"`[[{place}]]`" if is_list else f"`[{place}]`"
            yield inner, PUBLISHED if inner is PublishedBasisSettings else heading
            yield from _nested(inner, place)


def sections() -> dict[type, list[str]]:
    """Return each class of settings, with the headings under which it stands in the file."""
    places: dict[type, list[str]] = {}
    for cls, heading in _nested(Settings):
        if heading not in places.setdefault(cls, []):
            places[cls].append(heading)
    return places


def _own_classes(cls: type) -> list[type]:
    """Return a section's class and its base classes, without those that many sections share."""
    return [cls, *(base for base in cls.__mro__[1:-1] if base not in (*SHARED, Section))]


def meanings(cls: type) -> dict[str, str]:
    """Return the meaning of each key in a section's table, with the required keys first.

    A key that many sections share is included only if this section explains it.
    """
    explained: dict[str, str] = {}
    for base in reversed(_own_classes(cls)):
        explained |= parsed(base)[1]
    shared = {key.name for base in SHARED if base in cls.__mro__[1:] for key in fields(base)}
    keys = [key.name for key in fields(cls) if key.name in explained or key.name not in shared]
    in_order = [key for base in _own_classes(cls) for key in parsed(base)[1] if key in keys]
    required = [key.name for key in fields(cls) if _default(key) == "required"]
    return {key: explained.get(key, "") for key in (*required, *in_order, *keys)}


def _paragraphs(cls: type) -> list[str]:
    for base in _own_classes(cls):
        # A dataclass without a docstring is given its signature as one.
        if base.__doc__ and not base.__doc__.startswith(f"{base.__name__}("):
            return parsed(base)[0]
    return []


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _default(key: Field[Any]) -> str:
    if key.default is MISSING and key.default_factory is MISSING:
        return "required"
    value = key.default if key.default_factory is MISSING else key.default_factory()
    if is_dataclass(value):
        plain = {key.name for key in fields(value) if _default(key) != "required"}
        value = {name: entry for name, entry in asdict(value).items() if name not in plain}
    return "" if value in (None, (), {}, MODELS_OWN_AGES) else f"`{_toml(value)}`"


def _choices(hint: Any) -> list[Any]:
    """Return the values that a type hint allows, or an empty list if it does not list them all."""
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    inner = get_args(hint)[1:] if get_origin(hint) is dict else get_args(hint)
    lists = [_choices(part) for part in inner if part not in (NoneType, Ellipsis)]
    return [choice for choices in lists for choice in choices] if all(lists) else []


def _link(heading: str) -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"#{anchor}"


def _table(cls: type) -> list[str]:
    hints, keys = get_type_hints(cls), {key.name: key for key in fields(cls)}
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for key, meaning in meanings(cls).items():
        # `Basis` checks the model's name itself, so its type hint has no list of them.
        is_model = issubclass(cls, Basis) and key == "model"
        if choices := list(MODEL_OPTIONS) if is_model else _choices(hints[key]):
            meaning += f" Choices: {', '.join(f'`{_toml(choice)}`' for choice in choices)}."
        for inner in sections_in(hints[key]):
            meaning += f" [Its keys]({_link(sections()[inner][0])})."
        text = meaning.strip().replace("|", r"\|")
        lines.append(f"| `{key}` | {_default(keys[key])} | {text} |")
    return [*lines, ""]


def _explanation(heading: str) -> str:
    while heading not in EXPLAINED_IN:
        parent, dot, _ = heading.strip("`[]").rpartition(".")
        if not dot:
            raise KeyError(f"{heading} needs its page in EXPLAINED_IN.")
        heading = f"`[{parent}]`"
    name = EXPLAINED_IN[heading]
    title = (PAGE.parent / name).read_text(encoding="utf-8").partition("\n")[0]
    return f"[{title.removeprefix('# ')}]({name})"


def _describe(cls: type, heading: str, *notes: str) -> list[str]:
    paragraphs = [*_paragraphs(cls), *filter(None, [" ".join(notes)])]
    return [f"## {heading}", "", *(f"{paragraph}\n" for paragraph in paragraphs), *_table(cls)]


def page() -> str:
    index = ["| Section | Within it | Explained in |", "|---|---|---|"]
    body = []
    firsts = [places[0] for places in sections().values()]
    for cls, (heading, *others) in sections().items():
        if top := re.fullmatch(r"(`\[\w+(\.[A-Z]+)?)\]`.*", heading):
            within = [
                f"[`{nested.removeprefix(top[1] + '.').rstrip('`]')}`]({_link(nested)})"
                for nested in (first.replace("[[", "[") for first in firsts)
                if nested.startswith(top[1] + ".") and heading != PUBLISHED
            ]
            row = f"[{heading}]({_link(heading)})", ", ".join(within), _explanation(heading)
            index.append(f"| {' | '.join(row)} |")
        notes = [f"The same keys stand in {' and '.join(others)}."] if others else []
        if shared := [
            f"[{words}]({_link(title)})"
            for base, (title, words) in SHARED.items()
            if issubclass(cls, base)
        ]:
            notes.append(f"It also takes {' and '.join(shared)}.")
        body += _describe(cls, heading, *notes, f"See {_explanation(heading)}.")
    for cls, (heading, _) in SHARED.items():
        body += _describe(cls, heading)
    return "\n".join([INTRODUCTION, *index, "", *body])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
