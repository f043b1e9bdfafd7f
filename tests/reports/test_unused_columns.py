"""A signer sees which columns of a confirmed members file were set aside."""

import pytest
from board_cases import FILES, board_of
from outputs import NO_STRESSES, command, report_html, words
from support import make_workspace, update_store

from longevity import InputError
from longevity.pipelines.audit.signing import sign_year
from longevity.resources.workspace import Workspace

SETTINGS = f"""
[bases.new]
model = "published"
path = {{ male = "new.csv" }}
data_year = 2024
{NO_STRESSES}
[funds.main]
basis = "new"
members = {{ 2025 = "members.csv" }}
columns = {{ sex = "sex", age = "age", status = "status", pension = "pension" }}
status_codes = {{ OP = "retired" }}
orphan_end_age = 21
rows = {{ role = ["member"] }}
unused = ["employer", "AO-pensioen"]
amount_factor = 1
totals = {{ members = 2, pension = 17000 }}
"""
NOTICE = "The liability may leave something out. The column “AO-pensioen” of members.csv looks"


def workspace_with(folder, header, amount):
    members = (
        f"sex,age,status,pension,role,{header}\n"
        f"male,70,OP,9000,member,{amount}\nmale,75,OP,8000,member,0\n"
    )
    return make_workspace(folder, SETTINGS, FILES | {"members.csv": members})


@pytest.mark.parametrize(
    ("header", "amount", "is_doubtful"),
    [("AO-pensioen", 4000, True), ("AO-pensioen", 0, False), ("employer", 12, False)],
)
def test_unused_columns_are_listed_and_doubtful_ones_reach_the_board(
    tmp_path, header, amount, is_doubtful
):
    update_store(workspace_with(tmp_path, header, amount), 2024)
    board, text = board_of(tmp_path), words(report_html(tmp_path))
    assert "automatic checks passed" in board
    assert (NOTICE in board) == (header in board) == is_doubtful
    assert ("is not used, but looks like more pension" in text) == is_doubtful
    assert f"These columns of members.csv were confirmed as unused: “{header}”." in text
    assert 'status_codes = {"OP": "retired"}; orphan_end_age = 21' in text


def test_a_column_that_changes_no_revision_still_reaches_the_signed_report(tmp_path):
    update_store(workspace_with(tmp_path, "employer", 12), 2024)
    before = Workspace.open(tmp_path).store.catalog()
    workspace_with(tmp_path, "AO-pensioen", 4000)
    with pytest.raises(InputError, match="does not yet say that the column 'AO-pensioen'"):
        sign_year(Workspace.open(tmp_path), 2024, "The actuary")

    assert "AO-pensioen" not in command(tmp_path, "run", "--no-history")
    assert Workspace.open(tmp_path).store.catalog() == before
    signed = sign_year(Workspace.open(tmp_path), 2024, "The actuary")
    assert NOTICE in words(signed.report.read_text("utf-8"))
    command(tmp_path, "verify", "--recompute")
