"""The figures in the package, their routes, and validating with only some of the data."""

import json
import shutil
from dataclasses import replace

import pytest
from outputs import folded, words
from typer.testing import CliRunner

from longevity.errors import InputError
from longevity.papers import risk_sharing
from longevity.papers.study import ROUTES
from longevity.pipelines.audit.validation import compare
from longevity.pipelines.cli import app
from longevity.resources.reference_figures import read_figures, shipped_figures

FILES = ("Deaths_1x1.txt", "Exposures_1x1.txt")


def test_the_package_has_every_reference_figure_with_its_tolerance(shared):
    shipped = shipped_figures()
    for file in ("published.csv", "practice.csv"):
        for name, figure in read_figures(shared / "reference" / file).items():
            assert shipped.pop(name)[:2] == figure[:2], name
    for name, figure in read_figures(shared / "reference" / "world.csv").items():
        if figure.tolerance is not None:
            assert shipped.pop(name)[:2] == figure[:2], name
    assert all(figure.tolerance is None for figure in shipped.values())


@pytest.mark.slow
def test_ten_of_the_risk_sharing_figures_are_met_at_our_own_shock(shared, monkeypatch):
    monkeypatch.setattr(risk_sharing, "BASIS", replace(risk_sharing.BASIS, drift_change=None))
    assert sum(row.ok for row in compare(shared / "data", "risk-sharing/")) == 10


@pytest.mark.parametrize("place", ["hmd/NLD/", "NLD/", "NLD/STATS/", "NLD."])
def test_the_hmd_files_are_found_as_people_keep_them(shared, tmp_path, place):
    for name in FILES:
        (target := tmp_path / f"{place}{name}").parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shared / "data" / "hmd" / "NLD" / name, target)
    assert [row.ok for row in compare(tmp_path, "survey/q65")] == [True, True]
    with pytest.raises(InputError, match=r"no figure can be recomputed: .* DNK are not in"):
        compare(tmp_path, "guarantees/")


@pytest.mark.slow
def test_studies_without_data_are_skipped_by_name(shared, tmp_path):
    shutil.copytree(shared / "data" / "hmd" / "DNK", tmp_path / "data" / "DNK")
    options = ["validate", "--data", str(tmp_path / "data")]
    result = CliRunner().invoke(app, [*options, "--html", str(tmp_path / "page.html")])
    assert result.exit_code == 0, result.output
    assert result.stderr == ""
    page = words((tmp_path / "page.html").read_text(encoding="utf-8"))
    for text in (folded(result.stdout), page):
        assert "Skipped risk-sharing, 51 figure(s): the HMD's files for NLD are not in" in text
        assert "13 met, 0 out of tolerance, 0 shown without a tolerance, 584 skipped" in text
        assert ROUTES["source-conventions"] in text
        assert ROUTES["source-shock"] not in text
    rows = json.loads(CliRunner().invoke(app, [*options, "--json"]).stdout)
    assert all(row["route"] and row["source"] for row in rows)
    assert {(row["ok"], bool(row["skipped"])) for row in rows} == {(True, False), (None, True)}


def test_a_damaged_file_is_an_error_and_not_a_skip(tmp_path):
    (tmp_path / "NLD").mkdir()
    for name in FILES:
        (tmp_path / "NLD" / name).write_text("nothing of use")
    with pytest.raises(InputError, match="Deaths_1x1") as raised:
        compare(tmp_path, "survey/q65")
    assert "no figure can be recomputed" not in str(raised.value)
