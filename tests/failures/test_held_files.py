"""Windows refuses to rename a file that another program holds. These tests imitate that."""

from pathlib import Path

import pytest

from longevity.errors import InputError
from longevity.warehouse import files


@pytest.fixture
def hold(monkeypatch):
    """hold(n) denies the next n renames, and returns the pauses that are then taken."""

    def start(times):
        pauses, denials, replace = [], iter(range(times)), Path.replace

        def held(source, target):
            if next(denials, None) is not None:
                raise PermissionError(13, "Access is denied", str(source))
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", held)
        monkeypatch.setattr(files.time, "sleep", pauses.append)
        return pauses

    return start


def test_a_file_held_for_a_moment_is_written(tmp_path, hold):
    pauses = hold(3)
    files.write_json(tmp_path / "a.json", [1])
    assert files.read_json(tmp_path / "a.json") == [1]
    assert len(pauses) == 3


def test_a_file_that_stays_open_is_named_and_kept(tmp_path, hold):
    files.write_json(tmp_path / "a.json", [1])
    pauses = hold(100)
    with pytest.raises(InputError, match=r"a\.json cannot be replaced\. Close it"):
        files.write_json(tmp_path / "a.json", [2])
    assert files.read_json(tmp_path / "a.json") == [1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]
    assert 1 < sum(pauses) < 5
