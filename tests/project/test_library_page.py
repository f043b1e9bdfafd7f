"""Every public name explains itself, and has its place in the Python reference."""

import inspect
import re
from dataclasses import fields, is_dataclass
from operator import attrgetter

import pytest
from docstrings import parsed
from support import docs_page

import longevity

PAGE = docs_page("library.md")
ROWS = re.findall(r"^\| `(\S+)` \| (.*) \|$", PAGE, re.MULTILINE)
NAMES = [name for name, _ in ROWS]


def arguments_or_fields(value):
    if is_dataclass(value):
        return [field.name for field in fields(value)]
    if inspect.isclass(value):
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def test_the_page_has_every_public_name_once():
    # A type alias cannot carry a docstring, so the page explains it in words.
    aliases = re.findall(r"^`(\w+)` is the type of", PAGE, re.MULTILINE)
    on_page = [*aliases, *(name for name in NAMES if "." not in name)]
    assert sorted(on_page) == sorted(longevity.__all__)
    assert set(longevity.__all__) <= set(dir(longevity))


def test_the_page_gives_the_first_paragraph_of_each_docstring():
    assert dict(ROWS) == {name: parsed(attrgetter(name)(longevity))[0][0] for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_a_docstring_explains_each_argument_and_field_and_no_others(name):
    value = attrgetter(name)(longevity)
    paragraphs, meanings = parsed(value)
    assert paragraphs[0].endswith(".")
    assert list(meanings) == arguments_or_fields(value)
    assert [key for key, text in meanings.items() if len(text.split()) < 2] == []


@pytest.mark.parametrize("title", ["", "Example:\n", "Examples:\n\n"])
def test_an_example_is_kept_apart_from_the_prose(title):
    def double(number):
        pass

    double.__doc__ = (
        f"Double it.\n\nArgs:\n    number: Any number.\n\n{title}    >>> double(2)\n    4"
    )
    assert parsed(double) == (["Double it."], {"number": "Any number."})
