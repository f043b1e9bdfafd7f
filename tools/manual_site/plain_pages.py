"""A Sphinx extension that keeps the manual plain Markdown, and its site free of other hosts.

Formulas become MathML while the site is built, so a browser needs no script or web font for them.
The site's menu is taken from the tables in index.md, so that page needs no Sphinx directives.
"""

import re

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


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


def caption_file_blocks(_app: Sphinx, _page_name: str, source: list[str]) -> None:
    """Show the file that a block such as ```toml longevity.toml is for as the block's caption."""
    source[0] = re.sub(
        r"^```(\w+) (\S+)\n", r"```{code-block} \1\n:caption: \2\n\n", source[0], flags=re.MULTILINE
    )


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_menu)
    app.connect("source-read", caption_file_blocks)
    return {"parallel_read_safe": True}
