"""The probit of who switches, from arrays and from users' files."""

import io
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import DEMO, compute, make_workspace, query

from longevity import InputError
from longevity.guarantees.probit import fit_probit
from longevity.guarantees.synthetic_choices import COEFFICIENTS, synthetic_choices
from longevity.guarantees.variables import Variable
from longevity.resources.readers.choices import read_choices
from longevity.resources.settings.guarantees import SwitchingSettings

STUDY = """
[switching.offer]
file = "choices.csv"
year = 2007
numbers = ["wealth"]
categories = ["sex", "guarantee"]
bands = { age = [40, 50, 60] }
reference = { sex = "female", guarantee = "2%" }
"""
MEMBERS = synthetic_choices()
SWITCHED = MEMBERS["switched"] == 1


def variables(members):
    return [
        Variable("wealth", members["wealth"]),
        Variable.category("sex", members["sex"], "female"),
        Variable.category("guarantee", members["guarantee"], "2%"),
        Variable.banded("age", members["age"], [40, 50, 60]),
    ]


def fit(members):
    return fit_probit(members["switched"] == 1, variables(members))


def errors(probit):
    """Each coefficient's distance from the truth, in standard errors."""
    return [
        (each.coefficient - COEFFICIENTS[each.variable, each.level]) / each.coefficient_se
        for each in probit.effects
    ]


def test_known_coefficients_are_recovered_from_31497_members():
    probit = fit(synthetic_choices(31_497))
    assert (probit.members, len(probit.effects)) == (31_497, len(COEFFICIENTS))
    assert np.abs(errors(probit)).max() < 3
    assert max(each.coefficient_se for each in probit.effects) < 0.05


def test_standard_errors_match_the_spread_over_samples():
    fits = [fit(synthetic_choices(2000, seed)) for seed in range(150)]
    assert np.std([errors(probit) for probit in fits], axis=0) == pytest.approx(1, abs=0.2)
    effects = np.array(
        [[(e.discrete_effect, e.discrete_effect_se) for e in each.effects[2:]] for each in fits]
    )
    assert effects[..., 0].std(axis=0) == pytest.approx(effects[..., 1].mean(axis=0), rel=0.2)


def test_effects_agree_with_statsmodels_on_unscaled_dummies():
    from statsmodels.discrete.discrete_model import Probit

    wealth, sex, guarantee, age = (MEMBERS[k] for k in ("wealth", "sex", "guarantee", "age"))
    bands = [(age >= low) & (age < low + 10) for low in (40, 50, 60)]
    dummies = [sex == "male", guarantee == "3%", guarantee == "4%", *bands]
    matrix = np.column_stack([np.ones(len(age)), wealth, *dummies])
    peer, probit = Probit(SWITCHED, matrix).fit(disp=False), fit(MEMBERS)
    ours, margins = pd.DataFrame(map(vars, probit.effects)), peer.get_margeff()
    assert ours["coefficient"].to_numpy() == pytest.approx(peer.params, rel=1e-6)
    assert ours["coefficient_se"].to_numpy() == pytest.approx(peer.bse, rel=1e-6)
    assert [each.p_value for each in probit.effects] == pytest.approx(peer.pvalues, rel=1e-5)
    assert ours["marginal_effect"][1:].to_numpy() == pytest.approx(margins.margeff, rel=1e-6)
    assert ours["marginal_effect_se"][1:].to_numpy() == pytest.approx(margins.margeff_se, rel=1e-5)
    assert (probit.pseudo_r2, probit.likelihood_ratio) == pytest.approx((peer.prsquared, peer.llr))
    assert np.log(probit.p_value) == pytest.approx(np.log(peer.llr_pvalue))
    matrix[:, 3:5] = 0
    index = matrix @ peer.params
    change = (norm.cdf(index + peer.params[4]) - norm.cdf(index)).mean()
    assert probit.effects[4].discrete_effect == pytest.approx(change)


NOISE = np.random.default_rng(1).standard_normal(len(SWITCHED))
FEW_STAYERS = ~SWITCHED & (NOISE > 1.5)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ([Variable("x", np.full(1000, 0.1))], "column 'x' is constant"),
        ([Variable.category("x", np.full(1000, "a"))], "column 'x' is constant"),
        ([Variable("x", SWITCHED + NOISE / 100)], "separation: a threshold in column 'x'"),
        ([Variable("x", SWITCHED * (NOISE > 0))], "separation: a threshold in column 'x'"),
        (
            [Variable.category("x", np.where(FEW_STAYERS, "a", "b"), "a")],
            "separation: in column 'x', no member with 'a' switched",
        ),
        (
            [Variable("x", NOISE), Variable("y", NOISE + SWITCHED / 10)],
            "separation: the columns 'x', 'y' together",
        ),
        (
            [Variable("x", NOISE), Variable("y", NOISE + FEW_STAYERS)],
            "separation: the columns 'x', 'y' together",
        ),
        ([Variable("x", MEMBERS["wealth"] / 7.46 + 5)], "columns 'wealth', 'x' are collinear"),
        ([Variable("x", MEMBERS["age"] >= 50)], "columns 'age', 'x' are collinear"),
    ],
)
def test_what_has_no_estimate_is_refused_by_column(extra, message):
    with pytest.raises(InputError, match=message):
        fit_probit(SWITCHED, [*variables(MEMBERS), *extra])


def test_a_strong_variable_that_does_not_separate_is_fitted():
    switched = 8 * NOISE + np.random.default_rng(2).standard_normal(1000) > 0
    effect = fit_probit(switched, [Variable("x", NOISE)]).effects[1]
    assert abs(effect.coefficient - 8) < 3 * effect.coefficient_se < 3


def test_an_outlier_that_would_bias_the_fit_is_refused():
    generator = np.random.default_rng(1)
    values = generator.standard_normal(20_000)
    switched = values + generator.standard_normal(20_000) > 0
    values[switched.argmin()] = 15
    with pytest.raises(InputError, match="extreme value"):
        fit_probit(switched, [Variable("x", values)])


def test_one_choice_for_all_is_refused():
    with pytest.raises(InputError, match="the choice is constant: no member switched"):
        fit_probit(np.zeros(1000, bool), variables(MEMBERS))


@pytest.mark.parametrize("count", [3, 1000])
def test_personal_values_are_not_shown(count):
    names = np.array([f"secret{i}" if i < count else "usual" for i in range(1000)])
    with pytest.raises(InputError, match="column 'name' has") as raised:
        Variable.category("name", names)
    assert "secret" not in str(raised.value)


def test_spellings_of_one_level_are_merged():
    texts = np.array(["Århus"] * 4 + ["A\u030aRHUS "] * 2 + ["Fyn"] * 5)
    assert Variable.category("region", texts).levels == ("Fyn", "Århus")


def test_the_demos_file_is_the_generators():
    text = (files("longevity.resources") / "presets" / "synthetic-choices.csv").read_text("utf-8")
    assert pd.read_csv(io.StringIO(text)).to_dict("list") == {
        name: values.tolist() for name, values in MEMBERS.items()
    }


def test_a_file_as_a_danish_spreadsheet_saves_it(tmp_path):
    rows = pd.DataFrame(MEMBERS).assign(
        name="Secret Søren",
        switched=np.where(SWITCHED, "Ja", "NEJ"),
        sex=np.where(NOISE > 1, np.strings.upper(MEMBERS["sex"]), MEMBERS["sex"]),
        wealth=[f"{each:,}".replace(",", ".") + ",00" for each in MEMBERS["wealth"]],
    )
    text = "Pensionsvalg\r\n\r\n" + rows.rename(columns=str.title).to_csv(sep=";", index=False)
    folder = make_workspace(tmp_path, DEMO + STUDY, {"choices.csv": text.encode("cp1252")})
    compute(folder, 2023, 2024)
    stored = query(folder, "SELECT * FROM history.switching_effects ORDER BY position")
    expected = fit(MEMBERS).effects
    assert stored["coefficient"].tolist() == pytest.approx([e.coefficient for e in expected])
    assert stored["level"][2] == "male"
    assert query(folder, "SELECT year, members, synthetic FROM switching_fits").values.tolist() == [
        [2007, 1000, False]
    ]
    kept = {path.name for path in (folder / "store/units/switching").rglob("*.parquet")}
    assert kept == {"switching_fits.parquet", "switching_effects.parquet", "checks.parquet"}


def test_a_study_has_one_current_revision_whatever_its_year(tmp_path):
    choices = {"choices.csv": pd.DataFrame(MEMBERS).to_csv(index=False)}
    for study in (STUDY, STUDY.replace("2007", "2008\nsynthetic = true")):
        compute(make_workspace(tmp_path, DEMO + study, choices))
    fits = query(tmp_path, "SELECT year, synthetic FROM switching_fits")
    assert fits.values.tolist() == [[2008, True]]


@pytest.mark.parametrize("choice", ["-1", "2", "10", "0.1", "maybe"])
def test_a_choice_that_is_neither_is_refused_by_row(tmp_path, choice):
    (tmp_path / "c.csv").write_text(f"age,switched\n40,1\n50,{choice}\n")
    section = SwitchingSettings(file="c.csv", year=2007, numbers=("age",))
    with pytest.raises(InputError, match="row 3, column 'switched': this is not a choice"):
        read_choices(tmp_path / "c.csv", section)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "name the columns"),
        ({"numbers": ("age",), "bands": {"Age": (40,)}}, "'age' is named twice"),
        ({"bands": {"age": (50, 40)}}, "rising limits"),
        ({"numbers": ("age",), "reference": {"age": "40"}}, "not among the categories"),
    ],
)
def test_settings_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        SwitchingSettings(file="c.csv", year=2007, **keys)
