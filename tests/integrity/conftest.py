import shutil

import pytest
from integrity.trials import small_workspace


@pytest.fixture(scope="session")
def undamaged(tmp_path_factory):
    return small_workspace(tmp_path_factory.mktemp("undamaged"))


@pytest.fixture
def small(undamaged, tmp_path):
    """A copy of a workspace with a basis and a fund in 2019 and 2020."""
    return shutil.copytree(undamaged, tmp_path / "small")
