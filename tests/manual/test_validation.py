"""The validation page's example works, and its counts are those of the package's figures."""

import re
import shutil
from collections import Counter

import pytest

from longevity.discovery import declared_in
from longevity.papers.study import ROUTES, Study
from longevity.resources.reference_figures import shipped_figures

PAGE = "validation.md"


def test_every_example_works_as_written(reader, shared):
    shutil.copytree(shared / "data" / "hmd" / "NLD", "data/NLD")
    reader.follow()
    assert reader.left == []


def tolerances(*prefixes):
    """The tolerances of the figures that have one, and whose ids start with one of `prefixes`."""
    return [
        figure.tolerance
        for name, figure in shipped_figures().items()
        if name.startswith(prefixes) and figure.tolerance is not None
    ]


def test_each_figure_has_one_route_and_the_page_counts_them(reader):
    studies, met = list(declared_in("longevity.papers", Study)), Counter()
    for name, figure in shipped_figures().items():
        (route,) = [study.route for study in studies if name.startswith(study.prefixes)]
        met[route] += figure.tolerance is not None
    stated = dict(re.findall(r"^\| `([\w-]+)` \| (\d+) \|", reader.text, re.MULTILINE))
    assert stated == {route: str(met[route]) for route in ROUTES}
    assert reader.says(f"All {met.total()} figures that have a tolerance")


def test_the_page_counts_the_figures_of_each_source(reader):
    papers = dict(re.findall(r"^\| `([\w-]+/)` \| .* \| (\d+) \|$", reader.text, re.MULTILINE))
    assert papers == {prefix: str(len(tolerances(prefix))) for prefix in papers}
    in_papers = len(tolerances(*papers))
    dutch = len(tolerances("ag", "standard-tariff"))
    others = len(tolerances("us/", "uk/", "de/", "at/", "be/", "fr/"))
    assert in_papers + dutch + others == len(tolerances(""))
    assert reader.says(f"The five papers give {in_papers} of")
    assert reader.says(f"Dutch publications give {dutch} figures")
    assert reader.says(f"We reproduce {others} annuities")

    shown = [name for name, figure in shipped_figures().items() if figure.tolerance is None]
    from_papers = [name for name in shown if name.startswith(tuple(papers))]
    assert reader.says(f"Another {len(shown)} figures have no tolerance")
    assert reader.says(f"For {len(from_papers)} of those, the paper says too little")
    assert [name[:3] for name in shown if name not in from_papers] == ["ca/", "ca/"]


@pytest.mark.parametrize(
    ("prefix", "words"),
    [
        ("risk-sharing/table", "may be off by {} percentage points"),
        ("plan-design/correlation/", "A correlation may be off by up to {}."),
        ("uk/ons-2014/cohort/", "cohort life expectancies may be off by {} years"),
    ],
)
def test_the_wide_tolerances_are_those_that_the_page_names(reader, prefix, words):
    assert reader.says(words.format(max(tolerances(prefix))))
