"""The files that a contract reads."""

import pytest

from longevity.assets import planner_for
from longevity.errors import InputError
from longevity.resources.readers.contracts import read_scale
from longevity.resources.workspace import Workspace, create_workspace


def test_the_demo_takes_ones_own_members_without_capitals_and_keeps_its_contract(tmp_path):
    create_workspace(tmp_path, "demo")
    (tmp_path / "members.csv").write_text("sex,age,pension\nmale,70,12000\nfemale,50,8000\n")
    planner = planner_for(Workspace.open(tmp_path), years=[2024])
    planner.preflight(2024)
    assert "contract" in {unit.kind for unit in planner.plan(2024)}


@pytest.mark.parametrize(
    ("rule", "text"),
    [
        ("protection", "age;protection\n40;1%\n70;80 %\n"),
        ("protection", "age;protection (%)\n40;1\n70;80\n"),
        ("protection", "age;protection\n40;0,01\n70;0,8\n"),
        ("micro_weights", "age,weight\n40,1%\n70,80%\n"),
    ],
)
def test_rules_by_age_may_be_percentages(tmp_path, rule, text):
    (path := tmp_path / "rules.csv").write_text(text)
    assert list(read_scale(path, rule)["value"]) == [0.01, 0.8] * 2


@pytest.mark.parametrize(
    ("cells", "message"), [("80", "row 3.*from 0 to 1"), ("80%", "Write them all alike")]
)
def test_a_protection_whose_unit_is_unclear_is_refused(tmp_path, cells, message):
    (path := tmp_path / "rules.csv").write_text(f"age,protection\n40,1\n70,{cells}\n")
    with pytest.raises(InputError, match=message):
        read_scale(path, "protection")
