"""Sphinx's settings for `make site`, which turns docs/ into a site that works offline."""

import sys
from pathlib import Path

import longevity

sys.path.append(str(Path(__file__).parent))

project = html_title = "longevity-pipeline"
release = longevity.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "plain_pages"]

myst_enable_extensions = ["dollarmath"]
# These give a link to a heading the same form as on GitHub.
myst_heading_anchors = 4
# Quotes stay as they are typed. The dash is for the one between an argument and its description.
smartquotes_action = "D"

# Docstrings put code between single backticks, as Markdown does.
default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
# A dataclass's fields are its arguments, so they are shown in the same way.
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
# To quote a page under a search result, the browser would have to fetch it, which file:// forbids.
html_show_search_summary = False
html_search_scorer = str(Path(__file__).with_name("search_scores.js"))
