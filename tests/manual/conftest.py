import pytest
from manual_reader import Reader


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """The reader starts in an empty folder."""
    (tmp_path / "reader").mkdir()
    monkeypatch.chdir(tmp_path / "reader")
    monkeypatch.delenv("LONGEVITY_WORKSPACE", raising=False)
    return tmp_path / "reader"


@pytest.fixture
def reader(request, empty_folder):
    """A reader of the page that the test module names in `PAGE`."""
    return Reader(request.module.PAGE)
