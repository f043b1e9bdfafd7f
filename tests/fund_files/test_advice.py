"""What `longevity inspect` and the reader advise about unknown headers, codes and totals."""

import json

import pytest
from member_files import failed, worth
from outputs import command
from support import DEMO, make_workspace

from longevity.assets.inputs.member_checks import control_totals
from longevity.errors import InputError
from longevity.funds.totals import differences_from
from longevity.resources.settings.funds import FundSettings
from longevity.resources.settings.section import from_json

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


def test_only_the_sex_is_called_missing_and_its_short_header_is_suggested(tmp_path):
    text = "Gesl.;Leeftijd;OP mnd;Gesl. partner\nM;70;900;V\nV;71;800;M\n"
    file = described(tmp_path, text)
    assert "there is no column 'sex' among" in file["refusals"][0]
    assert file["notes"][0].endswith('columns = { sex = "Gesl.", partner_sex = "Gesl. partner" }')
    file = described(tmp_path, text, 'columns = { sex = "Gesl." }')
    assert file["notes"][-1].endswith('to `columns`: partner_sex = "Gesl. partner"')


def test_an_unknown_status_says_what_a_deferred_member_is(read):
    with pytest.raises(InputError, match=r'A deferred member, .* is "active"'):
        read("sex;age;pension;status|M;50;900;SLP")


def test_disabled_members_get_a_note_until_their_status_is_explained(read):
    rows = "M;50;900;Disabled|F;55;800;DISABLED|M;70;700;Disabled|F;40;600;Arbeidsongeschikt"
    text = f"sex;age;pension;status|{rows}"
    [note] = read(text).notes
    assert "the pension starts only at the retirement age in 2 row(s)" in note
    for meaning, retired in {"retired": 3, "active": 0}.items():
        assert f'disabled = "{meaning}"' in note
        file = read(text, status_codes={"disabled": meaning})
        assert file.notes == ()
        assert file.members.count[file.members.retired].sum() == retired


def test_confirming_repeats_that_an_early_death_pays_nothing(tmp_path):
    def confirmed(more):
        columns = 'status = "Status deelname", pension = "OP p/mnd", partner_pension = "PP p/mnd"'
        make_workspace(tmp_path, f"{FUND}columns = {{ {columns}{more} }}", {"a.csv": DUTCH})
        return " ".join(command(tmp_path, "inspect", "main", "--write").split()).split("Wrote")[1]

    entry = 'temporary_partner_pension = "PP p/mnd"'
    assert f"nothing in 2 row(s). If it covers any death, add {entry} to `columns`" in confirmed("")
    assert "pays nothing" not in confirmed(f", {entry}")


@pytest.mark.parametrize(
    ("more_rows", "is_shown"),
    [
        ("F;81;widow;0;700", True),
        ("M;72;retired;900;0", False),
        # The widows' total less the sum that was moved would be the third widow's pension.
        ("F;81;widow;0;700|F;82;widow;400;0", False),
        ("F;81;widow;0;700|F;12;orphan;0;100", False),
        # A run gives totals by sex. The women's total less the sum would be the retired woman's.
        ("F;81;widow;0;700|F;75;retired;400;0", False),
        # The sum less the women's total would be the widower's pension.
        ("F;81;widow;0;700|M;75;widow;0;400", False),
    ],
)
def test_the_widows_pensions_that_moved_are_summed_unless_that_reveals_one(
    read, more_rows, is_shown
):
    text = "sex;age;status;pension;partner_pension|M;70;retired;900;0|M;71;retired;900;0"
    [note] = read(f"{text}|F;80;widow;0;500|{more_rows}").notes
    assert ("together" in note) == ("together 1,200 a year" in note) == is_shown


def test_the_moved_pensions_are_counted_and_summed_for_the_same_widows(read):
    text = (
        "sex;age;status;count;pension;partner_pension;date_of_death|M;70;retired;5;900;0;"
        "|F;80;widow;10;0;500;|F;90;widow;1;0;700;2020-03-15"
    )
    note = read(text).notes[-1]
    assert "in payment: 10. The totals shown count these amounts, together 5,000 a year" in note


def test_rows_that_are_left_out_settle_how_dates_and_amounts_are_written(read):
    header = "id;sex;birth_date;pension|1;M;04/05/1950;1,234"
    only = {"rows": {"id": ["1"]}}
    file = read(f"{header}|2;F;02/17/1951;2,345.50", **only)
    assert 'date_order = "month-first"' in file.notes[-1]
    settled = file.members
    stated = read(header, date_order="month-first", decimal=".").members
    assert settled.pension.sum() == pytest.approx(1234)
    assert settled.count @ settled.age == stated.count @ stated.age
    with pytest.raises(InputError, match="either way round"):
        read(f"{header}|2;F;02/17/1951;2,345.50|3;F;17/02/1951;900", **only)


@pytest.mark.parametrize(
    "left_out",
    [
        # A footer is written by another program than the members are.
        "Printed on;;12/31/2024;;",
        "2;F;02/17/1951;900;17/02/1951",
    ],
)
def test_a_footer_or_a_mix_of_spellings_that_is_left_out_settles_nothing(read, left_out):
    text = f"id;sex;birth_date;pension;partner_birth_date|1;M;01/07/1950;900;|{left_out}"
    with pytest.raises(InputError, match="either way round"):
        read(text, rows={"id": ["1"]})


@pytest.mark.parametrize(("status", "who"), [("widow", "widow or orphan"), ("retired", "member")])
def test_a_pension_in_another_column_is_not_advised_away(read, status, who):
    text = f"sex;age;status;pension;paid|M;50;active;6000;|F;78;{status};;11000"
    with pytest.raises(InputError, match=f"row 3, .* pension of this {who} stands in") as refusal:
        read(text)
    assert "delete" not in str(refusal.value)
    first = read(text, rows={"status": ("active",)})
    second = read(text, rows={"status": (status,)}, columns={"pension": "paid"})
    whole = read(f"sex;age;status;pension|M;50;active;6000|F;78;{status};11000")
    assert worth(first) + worth(second) == pytest.approx(worth(whole))
    if status == "widow":
        assert worth(read(text, columns={"partner_pension": "paid"})) == worth(whole)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"columns": {"pension": ["OP", "NP"]}}, "Name one column, .* a second fund"),
        ({"columns": {"2025": {"pension": ["OP", "NP"]}}}, "Name one column, .* a second fund"),
        ({"sheet_columns": {"A": {"pension": ["OP", "NP"]}}}, "Name one column, .* a second fund"),
        ({"columns": {"sex": ["Geslacht"]}}, r"Name one column, without brackets\.$"),
        ({"status_codes": {"SLP": "deferred"}}, 'A deferred member, .* is "active"'),
    ],
)
def test_a_refused_column_or_status_in_the_settings_says_what_to_write(keys, advice):
    with pytest.raises(InputError, match=advice):
        from_json(FundSettings, {"basis": "b", "members": {"2025": "a.csv"}, **keys})


def test_a_partner_without_a_sex_can_be_taken_to_be_of_the_opposite_sex(read):
    text = (
        "sex;age;pension;partner_pension;partner_age;partner_sex|M;70;9000;6000;66;{}|"
        "F;72;8000;5000;75;{}|F;68;7000;4000;69;F|M;80;5000;;;"
    )
    with pytest.raises(InputError, match="set opposite_sex_partners = true"):
        read(text.format("", ""))
    file = read(text.format("", ""), opposite_sex_partners=True)
    assert worth(file) == worth(read(text.format("F", "M")))
    assert failed(file) == set()
    assert file.notes[-1].endswith("(opposite_sex_partners) in 2 row(s).")


def test_opposite_sex_partners_makes_up_no_partner_and_keeps_one_on_her_own_row(read):
    with pytest.raises(InputError, match="a partner pension needs partner_sex"):
        read("sex;age;pension;partner_pension|M;70;9000;6000", opposite_sex_partners=True)
    text = "member_id;sex;age;pension_type;pension|1;F;70;old-age;9000|1;F;66;partner;6000"
    assert worth(read(text, opposite_sex_partners=True)) == worth(read(text))


def test_a_member_under_two_statuses_is_explained_and_the_counts_add_up(read):
    file = read(
        "member_id;sex;age;status;pension;end_age|1;M;45;active;6000;|2;M;55;active;8000;|"
        "2;M;55;retired;9000;67|3;M;70;retired;9000;|3;M;70;retired;2000;75"
    )
    [note] = file.notes
    assert "both a pension in payment and one that has not started: 1." in note
    shown = {line.label: line.text for line in control_totals(file.members, 2025, None)}
    assert shown["Members on 1 January 2025"] == "3"
    assert shown["Not yet in payment: members, male"] == shown["In payment: members, male"] == "1.5"
