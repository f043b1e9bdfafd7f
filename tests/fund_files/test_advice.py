"""What `longevity inspect` and the reader advise about unknown headers, codes and totals."""

import json

import pytest
from outputs import command
from support import DEMO, make_workspace

from longevity.errors import InputError
from longevity.funds.totals import differences_from

FUND = DEMO + '[funds.main]\nbasis = "demo"\nmembers = { 2025 = "a.csv" }\n'
DUTCH = """\
EE ID;Geslacht;Leeftijd;Status deelname;OP p/mnd;PP p/mnd;Geslacht partner;Leeftijd partner
1;M;40;Actief;200;140;V;38
2;V;50;Actief;300;210;M;52
3;M;70;Gepensioneerd;900;630;V;68
4;M;75;Gepensioneerd;800;560;V;71
"""


def described(folder, text, keys=""):
    make_workspace(folder, FUND + keys, {"a.csv": text})
    [file] = json.loads(command(folder, "inspect", "main", "--json"))["files"]
    return file


def test_one_suggested_line_names_all_the_unknown_headers(tmp_path):
    [note] = described(tmp_path, DUTCH)["notes"]
    line = note[note.index("columns = ") :]
    assert 'member_id = "EE ID"' in line
    file = described(tmp_path, DUTCH, line)
    assert file["refusals"] == file["doubts"] == []
    assert "'OP p/mnd' and 'PP p/mnd' are multiplied by 12." in file["facts"]["Unit"]
    total = {"status": "all", "members": 4, "pension": 12 * 2200, "partner_pension": 12 * 1540}
    assert file["totals"][-1] == total


def test_unknown_codes_get_a_line_to_fill_in_without_personal_details(tmp_path):
    rows = ["M,60,900,retired", "F,70,800,Beneficiary", "F,71,700,Beneficiary", "M,62,900,retired"]
    file = described(tmp_path, "\n".join(["sex,age,pension,status", *rows, "M,50,1,123-45-6789"]))
    assert file["notes"][0].endswith('status_codes = { "Beneficiary" = "..." }')
    assert "6789" not in json.dumps(file)


@pytest.mark.parametrize(
    ("row", "setting", "meanings"),
    [
        ("Q;70;900;retired;OP", "sex_codes", "male, female, x"),
        ("M;70;900;Q;OP", "status_codes", "active, retired, widow, orphan, deceased"),
        ("M;70;900;retired;Q", "pension_type_codes", "old-age, temporary, partner, orphan"),
    ],
)
def test_an_unknown_code_is_refused_with_its_setting_first(read, row, setting, meanings):
    advice = rf"not known\. Say what it means with {setting} = .* one of {meanings}\. "
    with pytest.raises(InputError, match=advice) as refusal:
        read(f"sex;age;pension;status;pension_type|{row}")
    assert ("delete" in str(refusal.value)) == (setting == "sex_codes")


@pytest.mark.parametrize(
    ("stated", "advice"),
    [
        ({"pension": 323_856}, "multiply monthly totals by 12"),
        ({"pension": 12 * 4_089_886}, "set amount_factor = 12"),
        ({"pension": 3_000_000}, "must be yearly"),
        ({"members": 35, "pension": 4_089_886}, "but 420 was read."),
    ],
)
def test_totals_that_differ_are_said_to_be_yearly(stated, advice):
    read = {"members": 420, "pension": 4_089_886, "partner_pension": 1_545_576}
    [difference] = differences_from(stated, read, widows=203_617, orphans=0)
    assert advice in difference
    assert ("members" in stated) == difference.endswith("was read.")


def test_cover_before_retirement_is_totalled_only_for_those_not_yet_retired(tmp_path):
    keys = (
        'columns = { status = "Status deelname", pension = "OP p/mnd", '
        'temporary_partner_pension = "PP p/mnd" }'
    )

    def cover(text):
        totals = described(tmp_path, text, keys)["totals"]
        return [row["temporary_partner_pension"] for row in totals]

    assert cover(DUTCH) == [12 * 350, 0, 12 * 350]
    # With one active member, the fund's total would be that person's amount.
    assert cover(DUTCH.replace("50;Actief", "50;Gepensioneerd")) == [None] * 3
