"""`make quick` sorts the tests by itself, and says so where it cannot."""

import shutil
import subprocess
import sys

from support import ROOT

CASES = """
import pytest

def compute(folder):
    (folder / "new").touch()
    (folder / "new").replace(folder / "manifest.json")

def helper(folder):
    return [compute(each) for each in [folder]]

@pytest.fixture
def stored(tmp_path):
    helper(tmp_path)

def test_plain(): pass
def test_direct(tmp_path): compute(tmp_path)
def test_by_fixture(stored): pass
def test_hidden(tmp_path): globals()["compute"](tmp_path)
"""


def test_whole_runs_are_left_out_and_a_hidden_one_fails(tmp_path):
    shutil.copy(ROOT / "tests" / "whole_runs.py", tmp_path / "conftest.py")
    (tmp_path / "test_cases.py").write_text(CASES)
    command = [sys.executable, "-m", "pytest", "-m", "not whole_run"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 1 passed, 2 deselected" in printed
    assert "FAILED test_cases.py::test_hidden" in printed
    assert "Give it @pytest.mark.whole_run" in printed
