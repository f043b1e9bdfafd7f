"""Readers of a members file that a test spells out."""

from functools import partial

import pytest
from member_files import read_as


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    return partial(read_as, tmp_path, request.param)


@pytest.fixture
def book(tmp_path):
    return partial(read_as, tmp_path, "xlsx")
