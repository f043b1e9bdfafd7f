"""`longevity inspect`, and members files that are read by their confirmed settings alone."""

import json
import tomllib

import pytest
from member_files import failed, worth, write_workbook
from outputs import command, folded
from support import DEMO, dry_run, make_workspace, update_store

from longevity.assets.inputs.members import fund_members
from longevity.errors import InputError
from longevity.resources.inspection.unverified import file_assurances
from longevity.resources.readers.members import doubts
from longevity.resources.readers.members.file import read_members
from longevity.resources.workspace import Workspace

FUND = DEMO + '[funds.main]  # ours\nbasis = "demo"\nmembers = { 2025 = "a.csv" }\n'
LEDEN = """Naam;Geslacht;Geboortedatum;Pensioen per maand;Rol;Aantal werkgevers
Visser;M;23-04-1950;1.511,50;lid;2
Bakker;V;15-11-1962;707;lid;3
Mulder;V;19-02-1975;303;partner;2
Smit;M;17-08-1981;202;partner;1
"""
COLUMNS = {"sex": "sex", "age": "age", "pension": "pension"}


def described(folder):
    return json.loads(command(folder, "inspect", "main", "--json"))["files"]


def written(folder):
    command(folder, "inspect", "main", "--write")
    return tomllib.loads((folder / "longevity.toml").read_text("utf-8-sig"))["funds"]["main"]


def reading(folder, year=2025):
    fund = Workspace.open(folder).settings.funds["main"]
    return read_members(folder / fund.dated[year], fund, year=year)


def test_inspect_shows_the_reading_and_no_members_details(tmp_path):
    make_workspace(tmp_path, FUND, {"a.csv": LEDEN})
    printed = folded(command(tmp_path, "inspect"))
    for shown in (
        "'Pensioen per maand' is multiplied by 12",
        "row 2; row 3; row 4",
        "Rol partner 2",
    ):
        assert shown in printed
    assert "longevity inspect main --write" in printed
    for personal in ("Visser", "1950", "1,511", "18,138", "18138"):
        assert personal not in printed + json.dumps(described(tmp_path))
    [file] = described(tmp_path)
    assert file["totals"][-1] == {"status": "all", "members": 4, "pension": 32682}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "longevity.toml"]


def test_one_persons_pension_does_not_follow_from_the_other_totals(tmp_path):
    rows = ["male,40,100,active"] * 3 + ["male,70,900,retired"] * 2 + ["female,80,77,widow"]
    make_workspace(tmp_path, FUND, {"a.csv": "\n".join(["sex,age,pension,status", *rows])})
    [file] = described(tmp_path)
    shown = [(row["members"], row["pension"]) for row in file["totals"]]
    assert shown == [(3, 300), (2, None), (1, None), (6, 2177)]


@pytest.mark.parametrize(
    ("text", "still_open", "header"),
    [
        (LEDEN.replace("Geslacht", "Sexe du membre"), "no column 'sex'", "Sexe du membre"),
        (LEDEN.replace(";V;", ";2;"), "sex_codes", "Rol"),
        ("Bedragen x 1.000\n" + LEDEN, "amount_factor", "Naam"),
        (LEDEN.partition("\n")[2], "no header row", None),
    ],
)
def test_a_refused_file_is_shown_and_not_confirmed(tmp_path, text, still_open, header):
    make_workspace(tmp_path, FUND, {"a.csv": text})
    [file] = described(tmp_path)
    assert still_open in file["refusals"][0]
    assert header is None or header in [column["header"] for column in file["columns"]]
    assert "Visser" not in json.dumps(file)
    with pytest.raises(InputError, match="nothing was written"):
        written(tmp_path)
    assert (tmp_path / "longevity.toml").read_text() == FUND


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n")])
def test_write_confirms_the_reading_and_keeps_the_rest(tmp_path, encoding, end):
    settings = FUND + "# Følg med\n[funds.main.columns]\nsex = 'Geslacht'  # checked\n"
    make_workspace(tmp_path, "", {"a.csv": LEDEN})
    path = tmp_path / "longevity.toml"
    path.write_bytes(settings.replace("\n", end).encode(encoding))
    before = reading(tmp_path)
    assert failed(before) == {"all_columns_read"}
    fund = written(tmp_path)
    assert (fund["unused"], fund["amount_factor"]) == (["Naam", "Rol", "Aantal werkgevers"], 12)
    after = reading(tmp_path)
    assert (worth(after), failed(after)) == (worth(before), set())
    saved = path.read_bytes()
    assert set(settings.splitlines()) <= set(saved.decode(encoding).split(end))
    written(tmp_path)
    assert path.read_bytes() == saved


def test_a_new_column_stops_the_run_until_it_is_confirmed_too(tmp_path):
    later = LEDEN.replace("Naam", "Status").replace("Pensioen per maand", "Pensioen")
    for name in ("Visser", "Bakker", "Mulder", "Smit"):
        later = later.replace(name, "gepensioneerd")
    make_workspace(tmp_path, FUND, {"a.csv": LEDEN, "b.csv": later})
    written(tmp_path)
    path = tmp_path / "longevity.toml"
    path.write_text(path.read_text().replace('"a.csv"', '"a.csv", 2026 = "b.csv"'))
    with pytest.raises(InputError, match="longevity inspect"):
        reading(tmp_path, 2026)
    fund = written(tmp_path)
    assert fund["columns"]["2026"]["status"] == "Status"
    assert "status" not in fund["columns"]["2025"]
    assert reading(tmp_path, 2026).members.retired.all()
    assert not reading(tmp_path, 2025).members.retired.all()


def test_sheets_with_their_own_headers_and_units_are_confirmed(tmp_path):
    make_workspace(tmp_path, FUND.replace("a.csv", "a.xlsx"), {})
    sheets = {
        "Actieven": "geslacht;leeftijd;aanspraak;x;x|M;40;5000;1;2".replace(";x;x", ";Code;Code"),
        "Gepensioneerden": "geslacht;leeftijd;pensioen per maand|V;62;900",
        "Toelichting": "Gemaakt door de administratie",
    }
    write_workbook(tmp_path / "a.xlsx", sheets)
    before = reading(tmp_path)
    fund = written(tmp_path)
    assert (fund["unused"], fund["unused_sheets"]) == (["D:D", "E:E"], ["Toelichting"])
    assert worth(reading(tmp_path)) == worth(before)
    assert before.members.pension.sum() == 5000 + 12 * 900

    write_workbook(tmp_path / "a.xlsx", sheets | {"Nieuw": "Een opmerking"})
    with pytest.raises(InputError, match="sheet 'Nieuw' is not confirmed"):
        dry_run(tmp_path)
    assert written(tmp_path)["unused_sheets"] == ["Toelichting", "Nieuw"]

    write_workbook(tmp_path / "a.xlsx", sheets | {"Meer": "geslacht;leeftijd;pensioen|M;70;800"})
    with pytest.raises(InputError, match="nothing was written"):
        written(tmp_path)


def test_a_unit_at_odds_with_the_file_is_not_confirmed(tmp_path):
    make_workspace(tmp_path, FUND + "amount_factor = 1", {"a.csv": LEDEN})
    with pytest.raises(InputError, match="nothing was written"):
        written(tmp_path)


def test_a_confirmed_file_is_read_by_its_settings_alone(read):
    text = "Amounts x 1000|sex;age;pension per month;count|M;70;2400;3|F;50;600;2"
    columns = COLUMNS | {"pension": "pension per month"}
    file = read(text, columns=columns, unused=("count",), amount_factor=1)
    assert (file.members.pension.sum(), file.members.count.sum(), file.doubts) == (3000, 2, ())
    for unused, more, message in (
        ((), {}, "not confirmed: 'count'"),
        (("count",), {"status": "State"}, "no column 'State'"),
    ):
        with pytest.raises(InputError, match=message):
            read(text, columns=columns | more, unused=unused, amount_factor=1)
    with pytest.raises(InputError, match="amount_factor"):
        read(text, columns=columns, unused=("count",))


def test_the_verdict_says_what_was_not_verified_and_strict_lets_it_pass(tmp_path):
    settings = FUND.replace("[funds", 'model = "lee-carter"\nages = [40, 100]\n[funds')
    members = {"a.csv": "sex,age,pension\nM,70,9000\nF,80,7000\n"}
    make_workspace(tmp_path, settings, members)
    printed = folded(command(tmp_path, "run", "--no-history", "--strict"))
    assert "The results are sound." in printed
    assert "a.csv is not confirmed and has no control totals" in printed
    assert "longevity inspect main" in printed
    assert "has no actives" in printed

    def warnings():
        fund = Workspace.open(tmp_path).settings.funds["main"]
        return [file.warning for file in file_assurances("main", fund, 2024)]

    make_workspace(tmp_path, settings + "totals = { members = 2 }\n", members)
    assert "has no `pension` in its totals" in warnings()[0]
    assert "needs `pension` too" in described(tmp_path)[0]["facts"]["Control totals"]
    make_workspace(tmp_path, settings + "totals = { members = 2, capital = 0 }\n", members)
    assert "needs `pension` too" in described(tmp_path)[0]["facts"]["Control totals"]
    make_workspace(tmp_path, settings + "totals = { members = 2, pension = 16000 }\n", members)
    assert "totals" not in warnings()[0]
    written(tmp_path)
    assert warnings() == [""]


def test_a_new_value_in_a_column_of_rows_stops_the_run(tmp_path):
    make_workspace(tmp_path, FUND + 'rows = { Rol = ["lid"] }', {"a.csv": LEDEN})
    assert written(tmp_path)["unused_rows"] == {"Rol": ["partner"]}
    assert reading(tmp_path).members.count.sum() == 2
    (tmp_path / "a.csv").write_text(LEDEN + "Bos;M;01-03-1971;404;slaper;1\n")
    with pytest.raises(InputError, match="row 6, column 'Rol': this value is not confirmed"):
        reading(tmp_path)
    assert "row 6" in described(tmp_path)[0]["refusals"][0]
    assert written(tmp_path)["unused_rows"] == {"Rol": ["partner", "slaper"]}
    assert reading(tmp_path).members.count.sum() == 2


def test_dates_and_names_that_are_left_out_stay_out_of_the_settings(tmp_path):
    text = "sex;age;pension;Left;Name\nM;70;9000;;Bos\nF;60;7000;15-03-2022;Smit\n"
    make_workspace(tmp_path, FUND + 'rows = { Left = [""], Name = ["Bos"] }', {"a.csv": text})
    assert written(tmp_path)["unused_rows"] == {"Left": []}
    (tmp_path / "a.csv").write_text(text + "M;50;100;16-04-2023;Mulder\n")
    assert reading(tmp_path).members.count.sum() == 1


@pytest.mark.parametrize("column", [("Frequency", "M", "Q"), ("Ccy", "EUR", "DKK")])
def test_write_does_not_settle_a_doubtful_unit(tmp_path, column):
    files = {"a.csv": "sex;age;pension;{}\nM;70;900;{}\nF;60;700;{}\n".format(*column)}
    make_workspace(tmp_path, FUND, files)
    with pytest.raises(InputError, match="nothing was written"):
        written(tmp_path)
    make_workspace(tmp_path, FUND + "amount_factor = 1", files)
    assert written(tmp_path)["unused"] == [column[0]]


def test_write_prints_the_doubts_that_it_overrules(tmp_path):
    make_workspace(tmp_path, FUND, {"a.csv": LEDEN})
    printed = folded(command(tmp_path, "inspect", "--write"))
    assert "'Aantal werkgevers' is not used" in printed.partition("overruled")[2]
    assert "overruled" not in command(tmp_path, "inspect", "--write")


@pytest.mark.parametrize(
    ("totals", "agree"),
    [
        ("pension = 13000, partner_pension = 6300", True),
        ("pension = 9000, partner_pension = 10300", True),
        ("pension = 9000, partner_pension = 6300", False),
        ("pension = 13000, partner_pension = 10300", False),
        ("pension = 9000", False),
    ],
)
def test_totals_count_a_widows_pension_once_under_either_amount(tmp_path, totals, agree):
    text = "sex;age;status;pension;partner_pension\nM;70;retired;9000;6300\nF;80;widow;0;4000\n"
    keys = f"partners = {{ frequency = 0.8 }}\ntotals = {{ {totals} }}"
    make_workspace(tmp_path, FUND + keys, {"a.csv": text})
    [unit] = [unit for unit in dry_run(tmp_path).plan(2024) if unit.kind == "members"]
    passed = {found.check: found.passed for found in fund_members.compute(unit).findings}
    assert passed["totals_agree"] == agree
    assert (described(tmp_path)[0]["facts"]["Control totals"] == "they agree") == agree


def test_a_reworded_doubt_keeps_its_revision_after_an_upgrade(tmp_path, monkeypatch):
    settings = FUND.replace("[funds", 'model = "lee-carter"\nages = [60, 100]\n[funds')
    members = {"a.csv": "sex,age,pension\nM,70,90\nF,80,70\n"}
    make_workspace(tmp_path, settings + 'accept = ["pensions_plausible"]', members)
    with monkeypatch.context() as earlier_release:
        earlier_release.setitem(vars(fund_members), "version", "1")
        earlier_release.setattr(doubts, "_IF_RIGHT", "This is the earlier wording.")
        update_store(tmp_path, 2024)
    update_store(tmp_path, 2024)
    assert len(list(tmp_path.glob("store/units/members/*/*/*/manifest.json"))) == 1
