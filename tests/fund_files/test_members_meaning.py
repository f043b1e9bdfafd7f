"""A members file is valued rightly, or reading it says why not."""

import subprocess
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from member_files import YEAR, failed, read_as, tables, worth, write_workbook

from longevity import Valuation, annuity
from longevity.errors import InputError
from longevity.partners import AssumedPartners, PartnerFrequency
from longevity.resources.readers.members import rights as member_rights
from longevity.resources.readers.members.file import read_members
from longevity.resources.readers.tabular import delimited
from longevity.warehouse.frames.values import members_to_frame

PLAIN = "sex;age;pension|M;70;24000|F;50;6000"
WIDE = "sex;age;status;pension;partner_pension;temporary_partner_pension;partner_sex;partner_age"


def assert_same(file, right):
    assert failed(file) == set()
    assert worth(file) == pytest.approx(worth(right), rel=1e-10)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *[(each, 12) for each in ("pensioen per maand", "Maandpensioen", "OP p/m", "OP (mnd)")],
        *[(each, 12) for each in ("monthly_pension", "PensionPerMonth", "Månedlig pension")],
        *[(each, 12) for each in ("pension pr. md.", "Månedspension", "pension (EUR/month)")],
        *[(each, 1000) for each in ("pensioen (x 1.000)", "pension (£000)", "pension i t.kr.")],
        *[(each, 1000) for each in ("pension (1.000 kr.)", "pension in thousands", "OP x € 1000")],
        *[(each, 0.01) for each in ("pensioen in centen", "pension (øre)", "pension_cents")],
        ("pensioen per kwartaal", 4),
        ("pensioen per maand in centen", 0.12),
        ("pension p.a.", 1),
    ],
)
def test_a_unit_in_a_header_is_applied_once(read, header, factor):
    text = f"køn;leeftijd;{header}|M;70;{24000 / factor:.0f}|F;50;{6000 / factor:.0f}"
    right = read(PLAIN)
    assert_same(read(text), right)
    assert_same(read(text, columns={"pension": header}, amount_factor=factor), right)


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        ("Alle bedragen x € 1.000", 1000),
        ("Beløb i 1.000 kr.", 1000),
        ("Amounts in EUR '000", 1000),
        ("Bruto maandbedragen", 12),
        ("Beløb pr. måned", 12),
        ("All amounts are monthly", 12),
        ("Amounts in cents", 0.01),
    ],
)
def test_a_unit_in_a_title_is_asked_about(read, title, factor):
    text = f"{title}|sex;age;pension|M;70;{24000 / factor:.0f}|F;50;{6000 / factor:.0f}"
    with pytest.raises(InputError, match=f"set amount_factor = {factor:g}. If"):
        read(text)
    assert_same(read(text, amount_factor=factor), read(PLAIN))
    assert_same(read(f"{title}|{PLAIN}", amount_factor=1), read(PLAIN))


def test_units_that_may_differ_between_columns_are_asked_about(read):
    text = "sex;age;pensioen per maand;partnerpensioen;partner_sex;partner_age|M;70;1000;700;F;68"
    with pytest.raises(InputError, match=r"column 'partnerpensioen'.*amount_factor"):
        read(text)
    assert read(text, amount_factor=12).members.partner_pension.sum() == 8400
    assert failed(read(text, amount_factor=1)) == {"pensions_plausible"}


def test_a_capital_is_in_cents_like_a_pension_but_never_monthly(read):
    text = "sex;age;{};depot;dødsdato|M;70;{};300000;|M;70;{};100000;2025-11-30"
    cents = read(text.format("pension", 2e6, 1e6), amount_factor=0.01).members
    assert (cents.capital.sum(), cents.surviving_capital.sum()) == (4000, 3000)
    assert read(text.format("pension pr. måned", 900, 900)).members.capital.sum() == 400_000
    with pytest.raises(InputError, match="capital_factor"):
        read(text.format("pension", 900, 900), amount_factor=12)
    monthly = read(text.format("pension", 900, 900), amount_factor=12, capital_factor=1).members
    assert (monthly.pension.sum(), monthly.capital.sum()) == (21_600, 400_000)


GROUPS = "|".join(f"M;{70 + n};{n};{n * 9000}" for n in (2, 5, 11, 20, 30))
COVERED = f"{WIDE};date_of_death|M;80;retired;9000;6300;0;F;77;2024-05-01|F;77;retired;2500;0;0;;;"
VARIED = "|".join(f"M;{30 + n};{5000 + 37 * n}" for n in range(40))


@pytest.mark.parametrize(
    ("check", "text"),
    [
        ("pensions_plausible", "køn;alder;pension|M;70;24000000|K;50;600000"),
        ("pensions_plausible", "geslacht;leeftijd;pensioen|M;70;24|V;50;6"),
        ("pensions_plausible", f"sex;age;count;pension|{GROUPS}"),
        ("pensions_plausible", "sex;age;count;pension|M;70;900;9000|M;50;1;99999999"),
        ("pensions_plausible", "sex;age;aanspraak;bruto|M;70;0;9000|M;50;4000;0"),
        ("pensions_plausible", f"{WIDE}|M;70;retired;9000;630000;0;F;68"),
        ("members_distinct", "medlemsnr;køn;alder;pension|a-17;M;70;9000|A17;M;70;9100"),
        ("members_distinct", "Member ID;sex;age;pension|017;M;70;9000|5;F;60;800|17;M;70;9000"),
        ("members_distinct", f"sex;age;pension|{VARIED}|{VARIED}"),
        ("members_distinct", f"sex;age;pension|{VARIED}|{VARIED[: 15 * 10 - 1]}"),
        ("members_distinct", "id;sex;age;pensioensoort;bedrag|1;M;70;OP;9000|1;M;70;OP;9000"),
        ("all_columns_read", "køn;alder;pension;antal forsikrede|M;70;9000;35"),
        ("all_columns_read", "sex;age;pension;No. of pensioners|M;70;9000;35"),
        ("all_columns_read", "geslacht;leeftijd;pensioen;groep|V;50;9000;nabestaande"),
        ("all_columns_read", "sex;age;aanspraak;uitkering|M;70;100;9000|M;50;4000;0"),
        ("all_columns_read", "køn;alder;pension;statuskode|K;50;9000;3"),
        ("all_columns_read", "sex;age;pension;scheme retirement age|M;50;9000;60"),
        ("all_columns_read", "geslacht;leeftijd;pensioen;ingangsleeftijd OP|M;50;9000;60"),
        ("all_columns_read", "geslacht;geboortedatum;OP;pensioendatum|M;1975-03-01;900;2037-03-01"),
        ("all_columns_read", "geslacht;leeftijd;pensioen;code|M;50;9000;OP|M;50;6300;PP"),
        ("all_columns_read", "sex;age;pension;widow's pension in payment|F;80;400;9000"),
        ("all_columns_read", "køn;alder;pension;dato for dødsfald|M;80;9000;2020-01-05"),
        ("pensions_end", "køn;alder;status;pension|K;9;pensionist;9000"),
        ("pensions_end", "geslacht;leeftijd;status;pensioen|M;23;wees;3000"),
        ("pensions_end", "sex;birth_date;pension|M;2024-02-01;9000"),
        ("pensions_end", "sex;age;pension type;pension|M;63;bridging;9000"),
        ("pensions_end", "sex;age;pension;end_age|M;63;9000;67"),
        ("widows_counted", f"{WIDE}|F;80;pensionist;0;9000;0;M;82"),
        ("widows_counted", f"{WIDE}|F;80;weduwe;1000;9000;0;M;82"),
        ("widows_counted", "sex;age;status;pension;bruto|M;70;;900;0|M;9;wees;0;3000"),
        ("widows_counted", COVERED),
        (
            "widows_counted",
            "sex;age;status;pension_type;pension|M;70;retired;OP;900|M;70;retired;PP;600",
        ),
    ],
)
def test_what_is_suspect_fails_its_check(read, check, text):
    assert failed(read(text)) == {check}


@pytest.mark.parametrize(
    "text",
    [
        "Monthly report, 1,000 members, 3 per cent|sex;age;pension|M;70;24000|M;70;24000",
        "Pensions as at month end, printed 10:15 p.m.|Stand per maand december|" + PLAIN,
        "Maandrapportage 2000-2025, bedragen in euro's per jaar|sex;age;pension|M;19;12|M;70;9000",
        "naam;werkgever;burgerlijke staat;aantal kinderen;aantal dienstjaren;pensioengrondslag;"
        "AOW-leeftijd;einddatum dienstverband;sex;age;pension|A;B;gehuwd;2;9;5;67;2020;M;50;900",
        "navn;civilstatus;antal børn;pensionsbidrag;account;country;sex;age;pension|"
        "A;gift;1;500;7;DK;M;50;450000",
        "sex;birth_date;pension;retirement date|M;1975-03-01;900;2042-03-01",
        "deelnemernr;BSN;sex;age;pension;pensioen per maand|1;9;M;70;2400;200|;;M;70;2400;200|"
        ";;M;70;2400;200",
        f"{COVERED}|F;77;retired;6400;0;0;;;",
        f"{COVERED}|F;77;enke;5000;0;0;;;",
        "sex;age;pension|" + "|".join(["M;70;9000", "F;70;9000", "M;71;9000"] * 50),
    ],
)
def test_a_sound_file_raises_no_alarm(read, text):
    assert read(text).doubts == ()


def test_a_groups_total_is_shared_out(read):
    text = "køn;alder;antal;samlet pension|M;70;4;96000|K;50;0;0"
    own = {"columns": {"pension": "samlet pension"}}
    with pytest.raises(InputError, match='amounts_per = "row"'):
        read(text, **own)
    found, right = read(text, amounts_per="row", **own), read("sex;age;count;pension|M;70;4;24000")
    assert_same(found, right)
    assert found.members.pension_squares.sum() == 4 * 24000**2


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("geslacht;leeftijd;status;pensioen;eindleeftijd|V;12;wees;3000;21", {}),
        ("køn;alder;pensionstype;beløb;ophørsalder|K;12;børnepension;3000;21", {}),
        ("sex;age;pension;end age|F;12;3000;21", {}),
        ("sex;age;status;pension|F;12;survivor;3000", {"orphan_end_age": 21}),
    ],
)
def test_an_orphans_pension_ends(read, text, form):
    file, alive = read(text, **form), tables()["female"].survival(YEAR)[12, :9]
    assert failed(file) == set()
    assert worth(file) == pytest.approx(3000 * alive @ 1.02 ** -np.arange(9))


def test_a_bridging_pension_and_its_sequel_are_one_life_pension(read):
    text = "id;sex;age;pension;retirement_age;end_age|1;M;60.3;9000;62;67.25|1;M;60.3;9000;67.25;"
    file = read(text, decimal=".")
    assert_same(file, read("sex;age;pension;retirement_age|M;60.3;9000;62"))
    assert file.members.count.sum() == pytest.approx(1)


@pytest.mark.parametrize("status", ["nabestaande", "efterladt", "widow"])
def test_a_widows_pension_under_the_partners_column_is_in_payment(read, status):
    file = read(f"{WIDE}|F;55;{status};;9000;9000;M;60|F;56;{status};0;500;;;")
    assert_same(file, read("sex;age;retired;pension|F;55;yes;9000|F;56;yes;500"))


@pytest.mark.parametrize(
    ("code", "status"),
    [
        *[(code, "active") for code in ("Terminated Vested", "VESTED-TERMINATED", "Term. vested")],
        *[(code, "retired") for code in ("Retiree", "In Pay")],
    ],
)
def test_american_statuses_are_known_and_a_funds_own_meaning_goes_first(read, code, status):
    text = "sex;age;status;pension|F;55;{};9000"
    assert_same(read(text.format(code)), read(text.format(status)))
    as_widow = read(text.format(code), status_codes={code: "widow"})
    assert as_widow.members.beneficiary.tolist() == ["widow"]


@pytest.mark.parametrize("code", ["Beneficiary", "Terminated", "Vested"])
def test_a_status_with_two_meanings_must_be_explained(read, code):
    with pytest.raises(InputError, match="with status_codes"):
        read(f"sex;age;status;pension|F;55;{code};9000")


def test_only_a_widow_or_a_saver_may_have_an_empty_pension(read):
    with pytest.raises(InputError, match="row 2, column 'pension': there is no value"):
        read(f"{WIDE}|M;55;active;;9000;9000;F;60")
    assert read("sex;age;pension;capital|M;55;;9000").members.capital.sum() == 9000


def test_sex_x_is_a_stated_mix(read):
    men, women = (annuity(table, YEAR, Valuation(), [70])[0] for table in tables().values())
    file = read("geslacht;leeftijd;pensioen|X;70;1000")
    assert worth(file) == pytest.approx(500 * (men + women))
    assert "50% male and 50% female" in file.notes[0]
    file = read("køn;alder;pension|9;70;1000", sex_codes={"9": "x"}, x_male_share=0.2)
    assert worth(file) == pytest.approx(200 * men + 800 * women)
    mixed, *sides = (worth(read(f"{WIDE}|M;70;retired;900;700;0;{sex};68")) for sex in "XMF")
    assert mixed == pytest.approx(np.mean(sides))


LONG = "lidnr;geslacht;leeftijd;status;pensioensoort;bedrag"


def test_a_row_per_pension_type_gives_the_cells_of_a_row_per_member(read):
    # A partner's row may describe the member, or the partner.
    long = read(
        f"{LONG};geslacht partner;leeftijd partner|1;M;50;actief;WZP;1200;;|2;V;68;;PP;700;;|"
        "1;M;50;actief;PP;6300;V;47|3;V;60;ingegaan;PP;5000;;|1;M;50;actief;OP;9000;;|"
        "2;M;70;gepensioneerd;OP;1000;;"
    )
    wide = read(
        f"{WIDE}|M;50;active;9000;6300;6300;F;47|M;70;retired;1000;700;700;F;68|F;60;widow;5000;;;;"
    )
    pd.testing.assert_frame_equal(members_to_frame(long.members), members_to_frame(wide.members))
    assert (long.doubts, long.rows_read, long.rows_left_out) == ((), 6, 1)


def test_a_partners_row_without_a_partner_needs_an_assumption(read):
    text = f"{LONG}|1;M;50;actief;OP;9000|1;M;50;actief;PP;6300"
    with pytest.raises(InputError, match=r"funds.NAME.partners"):
        read(text)
    always = dict.fromkeys(["male", "female"], PartnerFrequency.flat(1.0))
    partners = AssumedPartners(always, {"male": 3, "female": 3}, 110, True)
    wide = read("sex;age;pension;partner_pension|M;50;9000;6300", partners=partners)
    assert_same(read(text, partners=partners), wide)


@pytest.mark.parametrize(
    "names", [("Actieven", "Gepensioneerden"), ("Aktive 2025", "Pensionister 2025")]
)
def test_sheets_named_by_status_are_all_read(book, names):
    texts = "sex;age;pension|F;50;6000", "Title|age;sex;ydelse|62;M;24000"
    file = book(dict(zip(names, texts, strict=True)) | {"Notes": "sex;age;q|M;50;0.01"})
    assert_same(file, book("sex;age;retired;pension|F;50;no;6000|M;62;yes;24000"))
    assert all(f"sheet '{name}'" in file.layout for name in names)


def test_other_sheets_are_asked_about_or_suspect(book):
    sheets = {"A-K": "sex;age;pension|M;70;24000", "L-Z": "sex;age;pension|F;50;6000"}
    with pytest.raises(InputError, match=r'sheets = \["A-K", "L-Z"\]'):
        book(sheets)
    with pytest.raises(InputError, match="also on sheet"):
        book({"Actives 2024": PLAIN, "Actives 2025": PLAIN})
    assert_same(book(sheets, sheets=("a-k", "L-Z")), book(PLAIN))
    assert book(sheets, sheet="A-K").unread_sheets == ("L-Z",)
    for other in ("køn;alder;udbetalt|K;50;6000", "F;50;6000"):
        assert book(sheets | {"L-Z": other}).unread_sheets == ("L-Z",)
    sheets["L-Z"] = "køn;alder;udbetalt|K;50;6000"
    assert_same(book(sheets, sheets=("A-K", "L-Z"), columns={"pension": "udbetalt"}), book(PLAIN))


@pytest.mark.parametrize("column", ["status", "pensionsalder", "partnerpensioen", "member_id"])
def test_error_cells_are_refused_where_they_are_used(read, column):
    with pytest.raises(InputError, match=f"row 3, column '{column}': this cell holds an error"):
        read(f"sex;age;pension;{column}|M;70;24000;|F;50;6000;#REF!")
    assert_same(read("sex;age;pension;naam|M;70;24000;#N/A|F;50;6000;#N/A"), read(PLAIN))


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["sex", "age", "pension", "retirement_age"], ["M", 50, 900, "=60+2"]):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="row 2, column 'retirement_age': this cell holds"):
        read_members(tmp_path / "m.xlsx")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_error_cells_in_other_workbooks(tmp_path, program, suffix):
    write_workbook(tmp_path / "m.xlsx", {"A": "", "B": "|sex;age;pension;status|M;70;900;#N/A"})
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = [program("soffice", "libreoffice"), profile, "--headless", "--convert-to", suffix]
    subprocess.run([*convert, "m.xlsx"], cwd=tmp_path, check=True, timeout=600)
    with pytest.raises(InputError, match="row 3, column 'status': this cell holds"):
        read_members(tmp_path / f"m.{suffix}")


@pytest.mark.parametrize(
    "text", ["sex;age;pension|M;70.5;24.000", "køn;alder;antal;pension|M;70;1,5;24,000"]
)
def test_only_an_amount_settles_the_decimal_mark_of_an_amount(tmp_path, text):
    with pytest.raises(InputError, match="column 'pension': the mark could be"):
        read_as(tmp_path, "csv", text)


def test_following_the_message_on_the_decimal_mark(tmp_path):
    read = partial(read_as, tmp_path, "csv")
    text = "sex;age;pension|M;70.5;24.000|F;50.25;6.000"
    assert_same(read(text, decimal=","), read(text.replace(".000", "000")))
    assert read(text, decimal=".").members.pension.sum() == 30


def test_short_dates_are_not_guessed(read):
    text = "køn;fødselsdato;pension|M;30455;24000|K;11275;6000"
    with pytest.raises(InputError, match=r"row 2, column 'fødselsdato'.*short_dates"):
        read(text, date_order="day-first")
    dates = "sex;born;pension|M;{};24000|F;{};6000".format
    found = read(text, short_dates=1925, date_order="day-first")
    assert_same(found, read(dates("1955-04-03", "1975-12-01")))
    assert_same(read(text, short_dates="day-numbers"), read(dates("1983-05-19", "1930-11-13")))
    assert_same(read(dates(30455, 26292)), read(dates("1983-05-19", "1971-12-25")))
    found = read(dates("23-04-55", "01-12-05"), short_dates=1925)
    assert_same(found, read(dates("1955-04-23", "2005-12-01")))


WORDS = [
    "member_id sex birth_date status pension partner_pension partner_sex partner_birth_date "
    "pension_type F active retired widow old-age partner Actives Pensioners Widows monthly",
    "deelnemernr geslacht geboortedatum status pensioen partnerpensioen geslacht_partner "
    "geboortedatum_partner pensioensoort V slaper gepensioneerd nabestaande OP PP Actieven "
    "Gepensioneerden Nabestaanden per_maand",
    "medlemsnr køn fødselsdato medlemsstatus alderspension ægtefællepension ægtefælle_køn "
    "ægtefælle_fødselsdato pensionstype K aktiv pensionist efterladt alderspension "
    "ægtefællepension Aktive Pensionister Efterladte pr._måned",
]


def random_fund(rng):
    """Status (active, retired or widow), whether a woman, birth dates, pension and cover."""
    for status in np.arange(24) % 3:
        start, days = np.datetime64("1935-01-01" if status else "1962-01-01"), rng.integers(11_000)
        born = (start + days).item(), (start + days + rng.integers(-999, 999)).item()
        pension = 1200 * int(rng.integers(1, 40))
        yield status, rng.random() < 0.5, born, pension, pension // 2 * (status < 2 and days % 2)


@pytest.mark.parametrize("seed", range(40))
def test_one_fund_in_many_shapes_has_one_liability(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 700)
    monkeypatch.setattr(member_rights, "ROWS_AT_ONCE", 15)
    rng, fund = np.random.default_rng(seed), list(random_fund(np.random.default_rng(0)))
    *header, kind, woman, s0, s1, s2, own, partner, n0, n1, n2, monthly = rng.choice(WORDS).split()
    long, sheets, excel, widows_as_partners = rng.random(4) < 0.5
    unit, divisor, form = [
        ("", 1, {}),
        (f" {monthly}", 12, {}),
        ("", 0.01, {"amount_factor": 0.01}),
        ("", 12, {"amount_factor": 12}),
    ][rng.integers(4)]
    spelling, sexes = rng.choice(["%Y-%m-%d", "%d-%m-%Y", "%d %b %Y"]), ("M", woman)
    header[4:6] = header[4] + unit, kind if long else header[5] + unit
    header.append("name" if long else f"temporary_partner_pension{unit}")
    lines = [[], [], []]
    for number, (status, female, born, pension, cover) in enumerate(fund):
        who = [f"A{number}", sexes[female], born[0].strftime(spelling), (s0, s1, s2)[status]]
        other = [sexes[not female], born[1].strftime(spelling)] if cover else ["", ""]
        amount, second = f"{pension / divisor:.0f}", f"{cover / divisor:.0f}"
        if long:
            lines[status].append([*who, amount, partner if status == 2 else own, "", "", "A"])
            lines[status] += [[*who, second, partner, *other, "A"]] * bool(cover)
        elif status == 2 and widows_as_partners:
            lines[status].append([*who, "0", amount, *other, "0"])
        else:
            lines[status].append([*who, amount, second, *other, second])
    order = rng.permutation(len(header))

    def text(rows):
        return "|".join(";".join(np.array(row)[order]) for row in [header, *rng.permutation(rows)])

    whole = text([row for rows in lines for row in rows])
    content = dict(zip((n0, n1, n2), map(text, lines), strict=True)) if sheets and excel else whole
    file = read_as(tmp_path, "xlsx" if excel else "csv", content, **form)
    plain = "".join(
        f"|{'MF'[f]};{born[0]};{int(status > 0)};{pension};{cover};{cover};{'FM'[f]};{born[1]}"
        for status, f, born, pension, cover in fund
    )
    columns = WIDE.replace("age", "birth_date").replace("status", "retired")
    assert_same(file, read_as(tmp_path, "csv", columns + plain))
    assert file.members.count.sum() == pytest.approx(len(fund))
