"""The architecture page lists the files that the demo really stores."""

import os
import subprocess

from manual_reader import assert_shows

from longevity.assets.integrity.equivalence import TOLERANCE

PAGE = "architecture.md"
EXAMPLE = "One stored result"


def test_every_example_works_as_written(reader, program):
    run, list_files = reader.take(EXAMPLE, "sh").splitlines()
    reader.shell(run)
    listed = subprocess.check_output(
        [program("sh"), "-c", list_files], env=os.environ | {"LC_ALL": "C"}, text=True
    )
    assert_shows(reader.take(EXAMPLE, "text"), listed)
    assert reader.left == []


def test_the_stated_tolerance_is_the_runners(reader):
    assert reader.says("to a relative 1e-9")
    assert TOLERANCE == 1e-9
