"""Tables of counts, and populations made of others. All files here are constructed."""

import io

import numpy as np
import pandas as pd
import pytest
from stand_ins import KEY, cbs_code, closed_at, made_up, statbank_rows

from longevity.errors import InputError

DIED, ALIVE = made_up(2017, 2020)
TABLE = pd.DataFrame({"deaths": DIED, "exposure": ALIVE + 0.25}).dropna().reset_index()
TABLE = TABLE.sort_values(KEY, ascending=[False, True, True], ignore_index=True)
FILE = 'source = "file"\npath = "t"\n'
DUTCH_SEXES = {"male": "Mannen", "female": "Vrouwen"}


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def saved(write):
    write(content := io.BytesIO(), index=False)
    return content.getvalue()


def assert_counts(release, top=105):
    cells = release.cells.set_index(KEY).sort_index()
    alive = closed_at(ALIVE, top)
    lived = (alive + alive.rename(lambda year: year - 1, level="year")).dropna() / 2
    np.testing.assert_array_equal(cells["deaths"], closed_at(DIED, top))
    np.testing.assert_array_equal(cells["exposure"], lived)
    assert set(release.cells.query("open_age")["age"]) == {top}


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (csv(TABLE), ""),
        (csv(TABLE.assign(year=TABLE["year"].map("{:,}".format))), ""),
        (saved(TABLE.to_excel), ""),
        (saved(TABLE.to_parquet), ""),
        (csv(TABLE.sample(frac=1, random_state=1).assign(remark="x")), ""),
        (csv(TABLE.assign(population="nld", open_age=TABLE["age"] == 105)), ""),
        (csv(pd.concat([TABLE, TABLE.query("sex == 'male'").assign(sex="Total")])), ""),
        (
            ("Sterfte\n\n" + csv(TABLE, sep=";", decimal=",").upper() + ";;;;\n").encode("utf-16"),
            "",
        ),
        (
            csv(TABLE.set_axis(["Køn", "År", "Alder", "Døde", "E"], axis=1)).encode("cp1252"),
            'columns = { exposure = "E" }',
        ),
        (
            csv(pd.concat([TABLE.assign(country="NL"), TABLE.assign(country="BE", deaths=1)])),
            'country = "NL"',
        ),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_table_as_people_save_it(load, content, settings):
    cells = load(FILE + settings, {"t": content}).cells
    pd.testing.assert_frame_equal(cells[TABLE.columns], TABLE)
    assert set(cells.query("open_age")["age"]) == {105}


def test_a_table_with_the_population_on_1_january(load):
    table = pd.DataFrame({"deaths": DIED, "population": ALIVE}).reset_index()
    assert_counts(load(FILE, {"t": csv(table)}))


def test_an_unmarked_top_age_is_open_only_if_it_must_be(load):
    grouped = TABLE.assign(age=TABLE["age"].clip(upper=90)).groupby(KEY, as_index=False).sum()
    cut = TABLE.query("age <= 90")
    assert load(FILE, {"t": csv(grouped)}).cells["open_age"].any()
    assert not load(FILE + "open_age = false").cells["open_age"].any()
    assert not load(FILE, {"t": csv(cut)}).cells["open_age"].any()
    with_total = pd.concat([cut, cut.groupby(KEY[:2], as_index=False).sum().assign(age="Total")])
    cells = load(FILE + "open_age = true", {"t": csv(with_total)}).cells
    assert set(cells.query("open_age")["age"]) == {90}


def test_an_empty_cell_stays_missing(load):
    cells = load(FILE, {"t": csv(TABLE.assign(deaths=TABLE["deaths"].drop(50)))}).cells
    assert cells.index[cells["deaths"].isna()].tolist() == [50]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(columns="year"), "column for 'year'"),
        (TABLE.drop(columns="exposure"), "no exposure or 1 January population"),
        (TABLE.drop(38), "male, 2017: age 38 is missing"),
        (TABLE.drop(0), "age 0 is missing"),
        (TABLE[:-10], "female, 2020: the ages stop at 95"),
        (TABLE[:-106], "2020 has no female rows"),
        (TABLE.query("year != 2018"), "year 2018 is missing"),
        (pd.concat([TABLE, TABLE[5:6]]), "rows 7 and 850: both are male, 2017"),
        (TABLE.assign(deaths=-TABLE["deaths"]), "row 2, column 'deaths'"),
        (TABLE.assign(deaths=TABLE["exposure"], exposure=TABLE["deaths"]), "swapped"),
        (TABLE.assign(deaths=TABLE["deaths"] / TABLE["exposure"]), "not rates"),
        (TABLE.assign(deaths=1, exposure="91.234"), "row 2, column 'exposure'.*decimal"),
        (TABLE.assign(sex=np.where(TABLE["sex"] == "male", 1, 2)), "give male or female"),
        (TABLE.astype({"age": str}).replace({"age": {"7": "seven"}}), "row 9, column 'age'"),
        (TABLE.assign(sex="total"), "sexes together only"),
        (TABLE.assign(country=TABLE["year"]), "4 areas and no total"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_is_refused_and_not_kept(load, tmp_path, table, message):
    with pytest.raises(InputError, match=message) as error:
        load(FILE, {"t": csv(table)})
    assert str(tmp_path / "t") in str(error.value)
    assert not (tmp_path / "store").exists()


def test_a_file_past_the_limit_is_refused_unread(load, tmp_path):
    with (tmp_path / "t").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(InputError, match="limit of 200 MB"):
        load(FILE)


def statline(counts, measure, marital=("Totaal burgerlijke staat", "Gehuwd"), age="Leeftijd"):
    rows = counts.astype(int).rename(measure).reset_index()
    table = pd.DataFrame(
        {
            "Geslacht": rows["sex"].map(DUTCH_SEXES),
            age: (rows["age"].astype(str) + " jaar").replace("105 jaar", "105 jaar of ouder"),
            "Perioden": rows["year"].astype(str).replace("2021", "2021*"),
            measure: rows[measure],
        }
    )
    table = pd.concat(table.assign(**{"Burgerlijke staat": state}) for state in marital)
    return "\ufeff" + csv(table, sep=";", quoting=1) + '"Bron: CBS"\n'


def data_portal(counts, measure):
    rows = counts.astype(int).rename(measure).reset_index()
    table = {
        "ID": rows.index,
        "Geslacht": rows["sex"].map({"male": "3000   ", "female": "4000   "}),
        "Leeftijd": rows["age"].map(cbs_code),
        "Perioden": rows["year"].astype(str) + "JJ00",
        measure: rows[measure].map("{:8d}".format),
        "GemiddeldeBevolking_2": "       .",
    }
    return "\ufeff" + csv(pd.DataFrame(table), sep=";", quoting=1)


STATLINE = {
    "cbs/a.csv": statline(DIED, "Overledenen: leeftijd bij overlijden (aantal)"),
    "cbs/b.csv": statline(ALIVE, "Bevolking (aantal)"),
}


def test_statline_and_data_portal_downloads(load):
    release = load('source = "cbs"\npath = "cbs"', STATLINE)
    assert_counts(release)
    assert release.provisional == {2020}
    files = {
        "cbs/a.csv": data_portal(DIED, "OverledenenLeeftijdBijOverlijden_1"),
        "cbs/b.csv": data_portal(ALIVE, "BevolkingOp1Januari_1"),
    }
    assert_counts(load('source = "cbs"\npath = "cbs"', files))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a", statline(DIED, "Overledenen: leeftijd op 31 december (aantal)"), "age at death"),
        ("a", statline(DIED, "Overledenen", age="Leeftijd (op 31 december)"), "age at death"),
        ("b", statline(ALIVE, "Gemiddelde bevolking (aantal)"), "mean population"),
        ("b", statline(ALIVE, "Bevolking", marital=["Gehuwd"]), "no total over marital status"),
        ("b", STATLINE["cbs/a.csv"], "both hold deaths"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_the_wrong_statline_download_is_refused(load, name, content, message):
    with pytest.raises(InputError, match=message):
        load('source = "cbs"\npath = "cbs"', STATLINE | {f"cbs/{name}.csv": content})


def matrix(counts, title, area="All Denmark"):
    """As StatBank's site writes it: years across, and labels only where they change."""
    table = closed_at(counts, 99).astype(int).unstack("year")
    lines = [f'"{title}"', ";".join(['" "'] * 3 + [f'"{year}"' for year in table.columns])]
    for (sex, age), values in table.iterrows():
        first = [area, {"male": "Men", "female": "Women"}[sex]] if age == 0 else [" ", " "]
        label = f"{age} years{' and over' * (age == 99)}"
        lines.append(";".join([*(f'"{x}"' for x in (*first, label)), *map(str, values)]))
    return "\n".join([*lines, "", '"A footnote."'])


def test_statbank_downloads(load):
    settings = 'source = "statbank"\npath = "dst"'
    files = {
        "dst/1.csv": matrix(DIED, "Deaths by region, sex, age and time"),
        "dst/BEFOLK1.csv": csv(statbank_rows(ALIVE, "12"), sep=";"),
    }
    assert_counts(load(settings, files), 99)
    with pytest.raises(InputError, match="different areas: Aarhus, the whole country"):
        load(settings, {"dst/1.csv": matrix(DIED, "Deaths", "Aarhus")})
    with pytest.raises(InputError, match="holds deaths, not population"):
        load('source = "statbank"\ndeaths_path = "dst/BEFOLK1.csv"\npopulation_path = "dst/1.csv"')


def test_a_row_that_bulk_leaves_out_is_zero(load):
    died = DIED.mask(DIED.index.get_level_values("age") < 15, 3.0)
    died["male", 2018, 7] = died["male", 2018, 8] = 0
    rows = statbank_rows(died, "MK").query("INDHOLD > 0")
    files = {"dst/DOD.csv": csv(rows, sep=";"), "dst/BEFOLK1.csv": csv(statbank_rows(ALIVE, "12"))}
    men = load('source = "statbank"\npath = "dst"', files).population["male"]
    assert men.deaths[6:10, 1].tolist() == [3, 0, 0, 3]
    with pytest.raises(InputError, match="age 70 is missing"):
        load('source = "statbank"\npath = "dst"', {"dst/DOD.csv": csv(rows.query("ALDER != '70'"))})


def test_unknown_ages_are_spread_and_totals_checked(load):
    totals = TABLE.groupby(KEY[:2], as_index=False).sum()
    table = TABLE.astype({"age": str}).replace({"age": {"105": "105+"}})
    unknown = totals.assign(age="UNK", deaths=totals["deaths"] / 10, exposure=0)
    cells = load(FILE, {"t": csv(pd.concat([table, unknown]))}).cells
    np.testing.assert_allclose(cells["deaths"], TABLE["deaths"] * 1.1)
    with pytest.raises(InputError, match="but the total is"):
        load(FILE, {"t": csv(pd.concat([table, unknown, totals.assign(age="total")]))})


OTHER = '\n[populations.q]\nsource = "file"\npath = "u"\n'


def test_extending(load):
    later = TABLE.query("year >= 2018")
    files = {
        "t": csv(TABLE.query("year <= 2018")),
        "u": csv(later.assign(deaths=later["deaths"] * 1.01)),
    }
    extended = FILE + 'extend_with = "q"\n'
    release = load(extended + OTHER, files)
    expected = TABLE["deaths"] * np.where(TABLE["year"] > 2018, 1.01, 1)
    np.testing.assert_allclose(release.cells["deaths"], expected)
    assert "2019-2020 from q, which in 2018 differs by at most 1.00%" in release.notes[0]
    assert len(release.files) == 2
    assert load(extended + "last_year = 2019" + OTHER).last_year == 2019
    with pytest.raises(InputError, match=r"differs from q by 1.0% in \w+ deaths in 2018"):
        load(extended + "overlap_tolerance = 0.005" + OTHER)
    with pytest.raises(InputError, match="no overlap"):
        load(extended + OTHER + "first_year = 2019")


def test_summing_keeps_the_common_years_and_the_lowest_open_age(load):
    coarse = TABLE.assign(age=TABLE["age"].clip(upper=99)).groupby(KEY, as_index=False).sum()
    settings = f'source = "sum"\nparts = ["q", "r"]{OTHER}[populations.r]\n{FILE}'
    cells = load(settings, {"t": csv(TABLE), "u": csv(coarse.query("year > 2017"))}).cells
    expected = 2 * coarse.query("year > 2017").set_index(KEY)
    pd.testing.assert_frame_equal(cells.set_index(KEY).sort_index()[expected.columns], expected)
    # A part that stops at a single age leaves no open group to add to.
    cells = load(settings, {"u": csv(TABLE.query("age <= 90"))}).cells
    np.testing.assert_array_equal(cells["deaths"], 2 * TABLE.query("age <= 90")["deaths"])
    assert not cells["open_age"].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('source = "cbs"\nseed = 2', "'seed' does nothing"),
        ('source = "cbs"\npath = "x"\nbase_url = "http://127.0.0.1"', "nothing for files"),
        ('source = "cbs"\ndecimal = ","', "nothing for a download"),
        ('source = "cbs"\nbase_url = "https://me:s3cret@127.0.0.1"', "without a login"),
        ('source = "hmd"', "'path' is missing"),
        ('source = "hmd"\ncountry = "../NLD"', "publisher's code"),
        ('source = "file"\ndeaths_path = "x"', "either path, or deaths_path"),
        (FILE + 'columns = { death = "D" }', "Did you mean 'deaths'"),
        (FILE + 'release = "../x"', "16 characters"),
        (FILE + 'extend_with = "qq"' + OTHER, "Did you mean 'q'"),
        (FILE + 'extend_with = "q"' + OTHER + 'extend_with = "p"', "built on itself"),
        ('source = "sum"\nparts = ["q", "q"]' + OTHER, "two or more different"),
        ('source = "demo"\nfirst_year = 2090', "leave none"),
    ],
)
def test_bad_settings(load, settings, message):
    with pytest.raises(InputError, match=message) as error:
        load(settings)
    assert "s3cret" not in str(error.value)
