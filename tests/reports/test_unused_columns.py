"""A signer sees which columns of a confirmed members file were set aside."""

import pytest
from board_cases import FILES, board_of
from outputs import NO_STRESSES, command, report_html, words
from support import make_workspace, update_store

from longevity import InputError
from longevity.assets import GRAPH
from longevity.pipelines.audit.recompute import differences
from longevity.pipelines.audit.signing import sign_year
from longevity.pipelines.stored import signed_update
from longevity.resources.workspace import Workspace

SETTINGS = f"""
[bases.new]
model = "published"
path = {{ male = "old.csv", female = "new.csv" }}
data_year = 2024
{NO_STRESSES}
[funds.main]
basis = "new"
members = {{ 2025 = "members.csv" }}
columns = {{ sex = "sex", age = "age", status = "status", pension = "pension" }}
status_codes = {{ OP = "retired" }}
orphan_end_age = 21
opposite_sex_partners = true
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
    assert "opposite_sex_partners = true" in text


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


def test_a_renewed_list_of_columns_leaves_verify_as_strict_as_before(tmp_path, monkeypatch):
    update_store(workspace_with(tmp_path, "employer", 12), 2024)
    update_store(workspace_with(tmp_path, "AO-pensioen", 4000), 2024)
    store = Workspace.open(tmp_path).store
    members = store.catalog().find("members", "main", 2024)
    assert store.confirmation(members)
    assert differences(GRAPH, store, members) == []
    # Only a revision of an earlier release may have a headline that today's code does not give.
    monkeypatch.setattr("longevity.assets.inputs.members.control_totals", lambda *_: [])
    assert differences(GRAPH, store, members) == ["the headline figures"]


def test_a_run_that_restates_nothing_keeps_the_stored_list_of_columns(tmp_path):
    update_store(workspace_with(tmp_path, "employer", 12), 2024)
    update_store(workspace_with(tmp_path, "AO-pensioen", 4000), 2024, restate=False)
    assert "confirmed as unused: “employer”." in words(report_html(tmp_path))


def test_a_new_column_leaves_a_signed_year_as_it_was_signed(tmp_path):
    command(workspace_with(tmp_path, "employer", 12), "run", "--no-history")
    signed = sign_year(Workspace.open(tmp_path), 2024, "The actuary")
    report = signed.report.read_bytes()
    command(workspace_with(tmp_path, "AO-pensioen", 4000), "run", "--no-history")
    assert signed.report.read_bytes() == report
    units = signed_update(Workspace.open(tmp_path), signed.signature).units
    assert [c.header for unit in units for c in unit.manifest.unused_columns] == ["employer"]
    command(tmp_path, "verify", "--recompute")


@pytest.mark.parametrize(
    ("file", "read_as", "is_valued"),
    [
        ("members.csv", "pension", True),
        ("members.csv", "partner_pension", True),
        ("copy.csv", "pension", False),
        ("members.csv", "capital", False),
    ],
)
def test_a_column_that_is_another_funds_pension_is_said_to_be_valued_there(
    tmp_path, file, read_as, is_valued
):
    sister = f"""[funds.disabled]
        basis = "new"
        members = {{ 2025 = "{file}" }}
        status_codes = {{ OP = "retired" }}
        columns = {{ {read_as} = "AO-pensioen" }}
        partners = {{ frequency = 0.8 }}"""
    members = (workspace_with(tmp_path, "AO-pensioen", 4000) / "members.csv").read_bytes()
    update_store(make_workspace(tmp_path, SETTINGS + sister, {file: members}), 2024)
    board, text = board_of(tmp_path), words(report_html(tmp_path))
    said = "“AO-pensioen” is left out here. It is valued only for the members of fund disabled."
    assert (said in board) == is_valued
    assert (NOTICE in board) == ("looks like more pension" in text) == (not is_valued)
