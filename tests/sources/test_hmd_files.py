"""HMD folders and zips. The small files are constructed in the HMD's format."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stand_ins import hmd_text, made_up

from longevity.errors import InputError
from longevity.exposures import ungroup
from longevity.resources.sources import hmd_files
from longevity.resources.sources.hmd_files import read_hmd

DIED, ALIVE = made_up(2017, 2020, top=110)
LIVED = ALIVE[DIED.index] + 0.25
DEATHS, EXPOSURES = hmd_text(DIED, "Deaths"), hmd_text(LIVED, "Exposure to risk")
LINES = DEATHS.splitlines(keepends=True)


def folder(path, deaths=DEATHS, exposures=EXPOSURES):
    for name, text in (("Deaths_1x1.txt", deaths), ("Exposures_1x1.txt", exposures)):
        if text is not None:
            (path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def untitled(text):
    return text.split("\n", 2)[2]


def assert_read(population):
    for sex, data in population.items():
        np.testing.assert_array_equal(data.deaths, DIED[sex].unstack("year"))
        np.testing.assert_array_equal(data.exposure, LIVED[sex].unstack("year"))
        assert set(data.open_age_by_year) == {110}


def as_spreadsheet(text):
    rows = (";".join(line.split()) for line in untitled(text).splitlines())
    return "\n".join(rows).replace(".", ",")


@pytest.mark.parametrize(
    "save",
    [
        str.rstrip,
        untitled,
        str.upper,
        as_spreadsheet,
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    ],
)
def test_files_as_people_save_them(tmp_path, save):
    assert_read(read_hmd(folder(tmp_path, save(DEATHS), save(EXPOSURES))))


@pytest.mark.parametrize(
    ("deaths", "exposures", "message"),
    [
        (DEATHS, None, "has no Exposures_1x1.txt"),
        ("", EXPOSURES, "no header"),
        (DEATHS + "\n" * 3_000_000, EXPOSURES, "over 3,000,000"),
        ("<html><title>Login</title>", EXPOSURES, "web page"),
        (EXPOSURES, DEATHS, "swapped"),
        (untitled(EXPOSURES), untitled(DEATHS), "swapped"),
        (untitled(DEATHS), untitled(DEATHS), "as many deaths as person-years"),
        (
            "".join([*LINES[:9], "2017 6 -1.00 2.00 1.00\n", *LINES[10:]]),
            EXPOSURES,
            "line 10.*negative",
        ),
        ("".join([*LINES[:9], "2017 6 x 2.00 1.00\n", *LINES[10:]]), EXPOSURES, "line 10.*damaged"),
        ("".join(LINES[:9] + LINES[10:]), EXPOSURES, "age 6 of 2017 is missing"),
        ("".join(LINES[:10] + LINES[9:]), EXPOSURES, "age 6 of 2017 is there twice"),
        ("".join(x for x in LINES if " 2018 " not in x), EXPOSURES, "year 2018 is missing"),
        ("".join(LINES[:-111]), EXPOSURES, "Deaths_1x1.txt is cut off"),
        ("".join(LINES[:3] + LINES[114:]), EXPOSURES, "Deaths_1x1.txt is cut off"),
        (DEATHS, EXPOSURES.replace("Utopia", "Erewhon"), "different areas: Erewhon, Utopia"),
        (DEATHS, EXPOSURES.replace("period", "cohort"), "by cohort"),
        (DEATHS.replace(" 2017 ", " 2013-2017 "), EXPOSURES, "periods of several years"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_refused(tmp_path, deaths, exposures, message):
    with pytest.raises(InputError, match=message):
        read_hmd(folder(tmp_path, deaths, exposures))


def test_a_file_cut_off_anywhere_is_refused(tmp_path):
    whole = len(DEATHS.rstrip())
    for end in [
        *range(0, whole, 2999),
        *range(whole - 60, whole - 12, 5),
        *range(whole - 12, whole),
    ]:
        with pytest.raises(InputError, match=r"Deaths_1x1\.txt.*Download the file again"):
            read_hmd(folder(tmp_path, DEATHS[:end]))


def all_countries(counts, statistic):
    texts = [
        hmd_text(counts * factor, statistic, "All countries", code=code)
        for code, factor in (("NL", 2), ("NLD", 1), ("NLD_X", 3))
    ]
    return texts[0] + "".join(text.split("\n", 3)[3] for text in texts[1:])


LAYOUTS = {
    "by statistic, before 2025": {
        "deaths/Deaths_1x1/NLD.Deaths_1x1.txt": DEATHS,
        "deaths/Deaths_1x1/BEL.Deaths_1x1.txt": "another country",
        "c_exposures/cExposures_1x1/NLD.cExposures_1x1.txt": "by cohort",
        "exposures/Exposures_5x1/NLD.Exposures_5x1.txt": "coarser",
        "exposures/Exposures_1x1/NLD.Exposures_1x1.txt": EXPOSURES,
    },
    "by statistic, from 2025": {
        "hmd_20250601/deaths/Deaths_1x1/Deaths_1x1.txt": all_countries(DIED, "Deaths"),
        "hmd_20250601/exposures/Exposures_1x1/Exposures_1x1.txt": all_countries(LIVED, "Exposures"),
    },
    "by country": {
        "BEL/STATS/Deaths_1x1.txt": "another country",
        "NLD/STATS/Deaths_1x1.txt": DEATHS,
        "NLD/STATS/Exposures_1x1.txt": EXPOSURES,
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("unpacked", [False, True])
def test_each_layout(load, tmp_path, layout, unpacked):
    files = {f"hmd/{name}": text for name, text in LAYOUTS[layout].items()}
    files, path = (files, "hmd") if unpacked else ({"hmd.zip": zipped(LAYOUTS[layout])}, "hmd.zip")
    release = load(f'source = "hmd"\npath = "{path}"\ncountry = "NLD"', files)
    assert_read(release.population)
    with pytest.raises(InputError, match="Choose one"):
        read_hmd(tmp_path / path)
    with pytest.raises(InputError, match=r"no country SWE.*NLD"):
        read_hmd(tmp_path / path, "SWE")


@pytest.mark.parametrize(
    ("content", "limit", "message"),
    [
        (zipped({"2031/mortality.csv": "a new layout"}), None, "layout that is not known"),
        (zipped(LAYOUTS["by country"])[:-200], None, "cut off, damaged"),
        (zipped(LAYOUTS["by country"]), "MAX_ZIP_BYTES", "larger than the limit"),
        (zipped(LAYOUTS["by country"]), "MAX_UNPACKED_BYTES", "unpacks to more than the limit"),
        (zipped(LAYOUTS["by country"]), "MAX_BYTES", "unpacks to more than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_zips_are_refused(tmp_path, monkeypatch, content, limit, message):
    (tmp_path / "hmd.zip").write_bytes(content)
    if limit:
        monkeypatch.setattr(hmd_files, limit, 1000)
    with pytest.raises(InputError, match=message):
        read_hmd(tmp_path / "hmd.zip", "NLD")


def test_files_are_kept_once_they_have_passed_and_outlive_the_originals(load, tmp_path):
    settings = 'source = "hmd"\npath = "NLD"\n'
    with pytest.raises(InputError):
        load(settings, {"NLD/Deaths_1x1.txt": DEATHS[:-9], "NLD/Exposures_1x1.txt": EXPOSURES})
    assert not (tmp_path / "store").exists()
    name = load(settings, {"NLD/Deaths_1x1.txt": DEATHS}).files[0].release
    (tmp_path / "NLD/Deaths_1x1.txt").unlink()
    assert_read(load(f'{settings}release = "{name}"').population)
    assert load(f'{settings}release = "{name}"\nlast_year = 2019').last_year == 2019


@given(st.lists(st.sampled_from([0, 0.01, 3, 250, 9e4, 1e7]), min_size=1, max_size=22))
def test_ungrouping_keeps_each_groups_sum(counts):
    edges = np.array([0, 1, *range(5, 111, 5)])[: len(counts) + 1]
    singles = ungroup(edges, np.array(counts, float))
    assert (singles >= 0).all()
    np.testing.assert_allclose(np.add.reduceat(singles, edges[:-1]), counts)
