"""The manual's site builds without a warning, and works in a browser from its files alone."""

import subprocess
import sys

import pytest
from playwright.sync_api import expect
from support import ROOT

import longevity

pytestmark = pytest.mark.slow


def build(source, target):
    sphinx = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet"]
    settings = ["--conf-dir", ROOT / "tools" / "manual_site"]
    return subprocess.run([*sphinx, *settings, source, target], capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = build(ROOT / "docs", folder)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture
def offline_page(page):
    """A browser page that fails its test if it asks for anything but a file."""
    refused = []

    def refuse(route):
        refused.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith("file:"), refuse)
    yield page
    assert refused == []


@pytest.mark.parametrize(
    ("words", "title"), [("systemd", "Commands and servers"), ("Pri-2012", "Other countries")]
)
def test_the_search_puts_the_right_page_first(site, offline_page, words, title):
    offline_page.goto((site / "index.html").as_uri())
    offline_page.get_by_placeholder("Search").fill(words)
    offline_page.keyboard.press("Enter")
    first_result = offline_page.locator("#search-results li").first
    expect(first_result).to_contain_text(title, timeout=60_000)


def test_every_page_loads_with_its_pictures_and_typeset_formulas(site, offline_page):
    formulas = 0
    for source in (ROOT / "docs").glob("*.md"):
        offline_page.goto((site / f"{source.stem}.html").as_uri())
        assert offline_page.evaluate("[...document.images].every(image => image.naturalWidth)")
        assert "$$" not in offline_page.locator("article").inner_text(), source.name
        formulas += offline_page.locator("math").count()
    assert formulas > 0


def test_the_reference_describes_every_public_name(site, offline_page):
    offline_page.goto((site / "library.html").as_uri())
    # The page explains this type alias in words.
    for name in set(longevity.__all__) - {"Population"}:
        assert offline_page.locator(f'dt[id="longevity.{name}"] + dd').inner_text(), name
    # Sphinx takes the words before a colon under "Returns:" for a type.
    assert "return type" not in offline_page.locator("article").inner_text().lower()


def test_a_broken_formula_or_link_fails_the_build(tmp_path):
    (tmp_path / "index.md").write_text("# Title\n\n$\\gama$ is on [a page](gone.md).\n")
    built = build(tmp_path, tmp_path / "site")
    assert built.returncode != 0
    assert "unknown command \\gama" in built.stderr
    assert "gone.md" in built.stderr
