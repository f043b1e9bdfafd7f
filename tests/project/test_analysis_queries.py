"""The manual's queries find rows in the analyses that its settings switch on."""

import re

from support import compute, docs_page, query

from longevity.resources.workspace import create_workspace

# The names that the examples take from the demo, on a model that is quick to fit.
SMALL = """
[populations]
synthetic-nl = { source = "demo" }
[bases]
synthetic-nl = { population = "synthetic-nl", model = "poisson-lee-carter" }
[funds]
synthetic-fund = { basis = "synthetic-nl", members = "members.csv" }
"""


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", docs_page(name), re.DOTALL | re.MULTILINE)


def first_example(name, section):
    return next(block for block in blocks(name, "toml") if block.startswith(f"[{section}."))


def test_a_query_finds_rows_on_the_settings_that_its_page_gives(tmp_path):
    sections = {
        "risk-and-capital.md": ["simulations", "funding", "plan_designs"],
    }
    examples = "".join(
        first_example(name, section) for name in sections for section in sections[name]
    )
    examples = re.sub(r"replicates = \d+", "replicates = 100", examples)
    examples = re.sub(r"paths = \d+", "paths = 1000", examples)
    create_workspace(tmp_path, "demo")
    (tmp_path / "longevity.toml").write_text(SMALL + examples, encoding="utf-8")
    compute(tmp_path, 2024)
    for name in sections:
        for block in blocks(name, "sql"):
            assert len(query(tmp_path, block)), block
