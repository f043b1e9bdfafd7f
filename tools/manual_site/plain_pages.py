"""A Sphinx extension that keeps the manual plain Markdown, and its site free of other hosts.

Formulas become MathML while the site is built, so a browser needs no script or web font for them.
The site's menu is taken from the tables in index.md, and the Python reference from those in
library.md, so those pages need no Sphinx directives.
"""

import inspect
import re
from operator import attrgetter

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

import longevity

logger = logging.getLogger(__name__)
_NAME_IN_TABLE = re.compile(r"^\| `([\w.]+)`", re.MULTILINE)


def write_formula(translator: HTML5Translator, formula: nodes.Element) -> None:
    """Write a TeX formula as MathML, and warn of any command that was not understood."""
    is_block = isinstance(formula, nodes.math_block)
    mathml = convert(formula.astext(), display="block" if is_block else "inline")
    # The converter passes an unknown command through as text, and so the & of an unknown layout.
    for command in re.findall(r"\\[a-zA-Z]+|&(?=<)", mathml):
        logger.warning("The formula has the unknown command %s.", command, location=formula)
    # Unlike TeX, the converter sets no space between a function's name and its argument.
    mathml = re.sub(
        r"<mi>(?:ln|log|exp)</mi>(?=<mi|<msu)", r'\g<0><mspace width="0.17em" />', mathml
    )
    # A prime is a raised sign already. As a superscript it would be too small to see.
    mathml = re.sub(
        r"<msup>((?:(?!<msup>).)*?<mi>&#x02032;</mi>)</msup>", r"<mrow>\1</mrow>", mathml
    )
    translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def add_menu(app: Sphinx, page_name: str, source: list[str]) -> None:
    """Add a menu to the index, with a group for each of its sections that has a table of pages."""
    if page_name != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        if pages := re.findall(r"^\| \[([^]]+)\]\(([\w-]+)\.md\)", section, re.MULTILINE):
            entries = "".join(f"{title} <{page}>\n" for title, page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _directive(name: str) -> str:
    """Return the line with which autodoc describes a public function, class or method."""
    value = attrgetter(name)(longevity)
    kind = "method" if "." in name else "function"
    if inspect.isclass(value):
        kind = "exception" if issubclass(value, Exception) else "class"
    return f".. auto{kind}:: {name}\n"


def add_docstrings(_app: Sphinx, page_name: str, source: list[str]) -> None:
    """Put the docstrings below each table of names in the reference, and link the names to them."""
    if page_name != "library":
        return

    def described(table: re.Match[str]) -> str:
        linked = _NAME_IN_TABLE.sub(r"| {py:obj}`\1 <longevity.\1>`", table[0])
        directives = "".join(map(_directive, _NAME_IN_TABLE.findall(table[0])))
        return f"{linked}\n```{{eval-rst}}\n.. currentmodule:: longevity\n{directives}```\n"

    source[0] = re.sub(r"(?:^\|.*\n)+", described, source[0], flags=re.MULTILINE)


def caption_file_blocks(_app: Sphinx, _page_name: str, source: list[str]) -> None:
    """Show the file that a block such as ```toml longevity.toml is for as the block's caption."""
    source[0] = re.sub(
        r"^```(\w+) (\S+)\n", r"```{code-block} \1\n:caption: \2\n\n", source[0], flags=re.MULTILINE
    )


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_menu)
    app.connect("source-read", add_docstrings)
    app.connect("source-read", caption_file_blocks)
    return {"parallel_read_safe": True}
