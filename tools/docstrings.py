"""Reads docstrings for the pages that are written from them."""

import inspect
import re
from typing import Any


def parsed(value: Any) -> tuple[list[str], dict[str, str]]:
    """A docstring's paragraphs, and what it says of each argument or field."""
    paragraphs, meanings = [], {}
    for block in inspect.cleandoc(value.__doc__ or "").split("\n\n"):
        title, _, body = block.partition("\n")
        if title in ("Args:", "Attributes:"):
            for name, text in re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", body, re.MULTILINE):
                meanings[name] = " ".join(text.split())
        else:
            paragraphs.append(" ".join(block.split()))
    return paragraphs, meanings
