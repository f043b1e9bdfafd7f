import pytest
from support import DEMO

from longevity import InputError
from longevity.resources.settings.root import read_settings


def message(tmp_path, text):
    (tmp_path / "longevity.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_settings(tmp_path / "longevity.toml")
    return str(caught.value)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("interest = 0,02", "Write 0.02, with a point"),
        ("interest = 0,025  # 2,5%", "0.025, with a point"),
        ("interest = 2,5 %", "as the fraction 0.025"),
        ("interest = 2%", "as the fraction 0.02"),
        ('interest = "2%"', "Leave out the quotes; a number takes no percent sign"),
        ('interest = "0,02"', "Write 0.02"),
        ("interest = .02", "a digit before its point"),
        ("interest = −0.01", "Type a plain -"),
        ("interest = 2", "write 2% as 0.02"),
        ("interest: 0.02", "not a colon"),
        ("interest =\u00a00.02", "non-breaking space"),
        ("interest = 0.02 ; flat", "starts with #"),
        ("interest =", "no value"),
        ("intrest = 0.02", "Did you mean 'interest'"),
        ("columns = { rate = 1,5 }", "decimal comma"),
        ("amount = 1.250.000", "thousands"),
        ("curve = “rente.csv”", "curly"),
        ('curve = "rente.csv', "not closed"),
        ("curve = rente.csv", "needs quotes"),
        ("flag = True", "lower case"),
        ("years = 2020-2022", "write a list"),
        ('curve = "C:\\Users\\a.csv"', "backslash"),
        ('curve = "data\\kurve.csv"', "backslash"),
        ('curve = "data\\rente.csv"', "backslash"),
        ('curve = { 2025 = "data\\nieuw.csv" }', "backslash"),
        ('curve = "data\\"', "backslash"),
        ("[valuation]", "twice"),
    ],
)
def test_a_mistake_shows_its_line_and_cause(tmp_path, line, cause):
    said = message(tmp_path, f"{DEMO}[valuation]\nretirement_age = 67\n{line}\n\n[shocks]\n")
    assert f"line 9: {line}" in said
    assert cause in said


@pytest.mark.parametrize(
    "line", ['password = "s3cret"', "password = s3cret", 'base_url = "https://me:s3cret@host"']
)
def test_a_password_is_not_shown(tmp_path, line):
    said = message(tmp_path, f'[populations.p]\nsource = "cbs"\n{line}\n{DEMO}')
    assert "line 3" in said
    assert "s3cret" not in said


@pytest.mark.parametrize("path", ["'data\\nieuw.csv'", '"data\\\\nieuw.csv"'])
def test_a_backslash_that_is_meant_is_read(tmp_path, path):
    text = f'{DEMO}[valuation]\ncurve = {path}\ncolumns = {{ rate = "spot\\nrate" }}'
    (tmp_path / "longevity.toml").write_text(text)
    assert read_settings(tmp_path / "longevity.toml").valuation.curve == "data\\nieuw.csv"
