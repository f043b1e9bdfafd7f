"""The docs' examples have tests, their links lead somewhere, and nothing public is left out."""

import re
import runpy
import tomllib
from dataclasses import fields

import pytest
import tomlkit
from manual_reader import examples
from support import ROOT

from longevity.pipelines.commands.docs import page_names
from longevity.resources.workspace import presets

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
SETTINGS_TOOL = runpy.run_path(ROOT / "tools" / "write_settings_page.py")


# The README's commands are tested below.
@pytest.mark.parametrize("name", sorted(PAGES.keys() - {"README.md"}))
def test_a_page_with_examples_has_a_test_that_follows_them_all(name):
    fenced_blocks = len(re.findall(r"^[ >]*```", TEXTS[name], re.MULTILINE)) // 2
    assert len(list(examples(TEXTS[name]))) == fenced_blocks, "give each block its language"
    if fenced_blocks:
        module = f"test_{name.removesuffix('.md').replace('-', '_')}.py"
        source = (ROOT / "tests" / "manual" / module).read_text(encoding="utf-8")
        assert f'PAGE = "{name}"' in source
        assert "assert reader.left == []" in source


def test_the_settings_page_is_up_to_date():
    assert TEXTS["settings.md"] == SETTINGS_TOOL["page"](), "run `make docs`"


def test_every_setting_has_a_meaning():
    meanings, shared = SETTINGS_TOOL["meanings"], SETTINGS_TOOL["SHARED"]
    unexplained = []
    for cls in SETTINGS_TOOL["sections"]():
        said = {k: v for base in shared if issubclass(cls, base) for k, v in meanings(base).items()}
        said |= meanings(cls)
        unexplained += [f"{cls.__name__}.{key.name}" for key in fields(cls) if not said[key.name]]
    assert unexplained == [], "explain each under `Attributes:` in its class's docstring"


@pytest.mark.parametrize("page", [*PAGES.values(), ROOT / "CONTRIBUTING.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_and_the_index_list_every_page():
    assert [name for name in PAGES if f"docs/{name}" not in TEXTS["README.md"]] == ["README.md"]
    unlisted = [name for name in PAGES if f"]({name})" not in TEXTS["index.md"]]
    assert unlisted == ["README.md", "index.md"]


def test_the_readme_gives_commands_that_exist():
    """test_packaging.py installs the package and runs the demo."""
    lines = "".join(example.content for example in examples(TEXTS["README.md"])).splitlines()
    install, demo, *others = (line.split("#")[0].strip() for line in lines)
    assert (install, demo) == ("pip install .", "longevity run")
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert "make test" in others
    assert set(others) <= {f"make {target}" for target in targets}


def test_every_picture_is_shown():
    pictures = [path.name for path in (ROOT / "docs" / "images").iterdir()]
    assert [name for name in pictures if f"images/{name}" not in "".join(TEXTS.values())] == []


def test_no_page_names_a_commit():
    commits = [path.parent.name for path in (ROOT / "tests" / "release").glob("*/recipe.toml")]
    assert commits
    assert [name for name, text in TEXTS.items() if re.search("|".join(commits), text)] == []


def test_messages_docstrings_and_presets_point_to_pages_that_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    pointer = re.compile(r"longevity docs ([a-z][\w-]*)|([\w-]+)\.md\b(?!\()")
    pointers = {
        (path.relative_to(ROOT).as_posix(), by_command or by_file)
        for folder in [*project["package-dir"].values(), "benchmarks"]
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".toml", ".html", ".md", ".ipynb", ".service")
        for by_command, by_file in pointer.findall(path.read_text(encoding="utf-8"))
    }
    assert ("resources/presets/demo.toml", "settings") in pointers
    known = {*page_names(), "CONTRIBUTING"}
    assert sorted((place, page) for place, page in pointers if page not in known) == []


def test_the_tables_page_is_up_to_date():
    page = runpy.run_path(ROOT / "tools" / "write_tables_page.py")["page"]
    assert TEXTS["tables.md"] == page(), "run `make docs`"


def test_the_architecture_page_names_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {
        path.parent.relative_to(ROOT).as_posix()
        for top in project["package-dir"].values()
        for path in (ROOT / top).rglob("__init__.py")
    }
    assert set(re.findall(r"^\| `([\w/]+)/` ", TEXTS["architecture.md"], re.MULTILINE)) >= folders
    for path in re.findall(r"`(\w+/[\w/]*(?:\.\w+)?)`", TEXTS["architecture.md"]):
        assert path.startswith(("store/", "units/")) or (ROOT / path).exists(), path


@pytest.mark.parametrize("preset", presets())
def test_every_preset_says_how_pensions_are_paid(preset):
    text = (ROOT / "resources" / "presets" / f"{preset}.toml").read_text("utf-8")
    valuation = tomlkit.parse(text)["valuation"]
    assert valuation["frequency"].trivia.comment
    assert valuation["timing"].trivia.comment


def keys_and_values(section, prefix=()):
    for key, value in section.items():
        if isinstance(value, dict):
            yield from keys_and_values(value, (*prefix, key))
        else:
            yield (*prefix, key), value


@pytest.mark.parametrize(
    ("page", "heading", "preset"),
    [
        ("dutch-fund.md", "Value a fund on the AG table", "ag"),
        ("dutch-fund.md", "Option factors", "ag"),
        ("other-countries.md", "Value a fund on an American table", "us"),
    ],
)
def test_a_page_quotes_its_preset_rightly(page, heading, preset):
    """The page's own test adds these settings to the preset, which would hide a difference."""
    [quoted] = [e for e in examples(TEXTS[page]) if (e.heading, e.language) == (heading, "toml")]
    text = (ROOT / "resources" / "presets" / f"{preset}.toml").read_text("utf-8")
    in_preset = dict(keys_and_values(tomllib.loads(text)))
    assert dict(keys_and_values(tomllib.loads(quoted.content))).items() <= in_preset.items()
