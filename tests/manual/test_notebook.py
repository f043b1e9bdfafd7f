"""The notebook page's examples run, and so does every call in its tables."""

import re
import shutil
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from stand_ins import write_hmd

import longevity as lg
from longevity.reports.notebook.plots import charts_of

PAGE = "notebook.md"
# The smallest number of paths that a back-test takes.
FEW_PATHS = 100


def simulate_few_paths(estimate, paths=FEW_PATHS, **options):
    return lg.simulate(estimate, min(paths, FEW_PATHS), **options)


def calls_in_tables(text):
    """Return the code in the tables' cells that uses a variable of the examples."""
    rows = "\n".join(re.findall(r"^\|.*", text, re.MULTILINE))
    return re.findall(r"`((?:boot = )?(?:lg|fit|boot|estimate)\.\w+\([^`]*)`", rows)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::longevity.SuspectWarning")
def test_every_example_works_as_written(reader, empty_folder):
    write_hmd(Path("data/NLD"))
    # Installing Jupyter needs the network.
    reader.take("Start a notebook", "sh")
    reader.follow()
    assert (empty_folder / "fan.png").exists()
    assert reader.says("raises the pensions of the men of 40 by 0.91%. The shock would cut")
    men = reader.names["comparison"].query("sex == 'male'").set_index("basis")
    assert men["deviance"].idxmin() == men["bic"].idxmax() == "m7"

    backtest = partial(lg.backtest, origins=2, paths=FEW_PATHS)
    names = reader.names | {
        "lg": SimpleNamespace(compare=lg.compare, simulate=simulate_few_paths, backtest=backtest),
        "fit": reader.names["fits"]["apc"],
        "estimates": reader.names["fits"],
        "year": 2025,
    }
    calls = calls_in_tables(reader.text)
    assert len(calls) > 20
    for call in calls:
        exec(call, names)
    assert reader.left == []


@pytest.mark.slow
def test_the_first_example_shows_one_picture_in_a_notebook(reader):
    cell = nbformat.v4.new_code_cell(reader.take("A fan chart", "python"))
    NotebookClient(nbformat.v4.new_notebook(cells=[cell]), timeout=600).execute()
    assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1


def test_the_table_of_figures_has_every_kind_and_option(reader):
    population = {"male": lg.synthetic_population()["male"]}
    estimate = lg.best_estimate(population, "cbd")
    values = {
        "Data": population,
        "Estimate": estimate,
        "Back-test": lg.backtest(population, "cbd", origins=1, paths=FEW_PATHS),
        "Simulation": lg.simulate(estimate, 2, parameter_risk=False),
    }
    rows = re.findall(r'^\|(.*?)\| `"([\w-]+)"` \|.*\|(.*)\|$', reader.text, re.MULTILINE)
    listed = {}
    for name, kind, options in rows:
        if name.strip():
            kinds = listed[name.strip()] = {}
        kinds[kind] = re.findall(r"`(\w+)`", options)
    assert listed.keys() == values.keys()

    def choices(value, kind, **options):
        with pytest.raises(lg.InputError) as refusal:
            charts_of(value, kind, **options)
        return str(refusal.value).rpartition("Choose from: ")[2].rstrip(".").split(", ")

    for name, value in values.items():
        assert choices(value, "unknown") == list(listed[name])
        for kind, options in listed[name].items():
            assert choices(value, kind, unknown=1) == [*options, "sex"]


def test_five_lines_give_dutch_annuities(reader, shared):
    program = reader.take("Use real data", "python")
    assert len([line for line in program.splitlines() if line]) == 5
    shutil.copytree(shared / "data/hmd/NLD", "data/NLD")
    reader.python(program)
    ours = reader.names["annuities"]
    words = {"male": "mannen", "female": "vrouwen"}
    ag = lg.read_table(
        {sex: shared / f"data/ag/prognosetafel2024_{word}.csv" for sex, word in words.items()}
    )
    published = lg.annuity_table(ag, ours.year[0], lg.Valuation(), ages=[67])
    assert ours.annuity[ours.age == 67].to_numpy() == pytest.approx(published.annuity, rel=0.03)


def test_why_the_line_of_dutch_women_bends(reader, hmd):
    model = lg.best_estimate(hmd("NLD"), "guided-blend", 2023).model

    def yearly_fall(by_year):
        """The mean fall in the logarithm from 2024 to 2035, in points."""
        return 100 * np.log(by_year[0] / by_year[11]) / 11

    total = yearly_fall(model.projected_rates("female", 12)[65])
    blend = yearly_fall(model.blend.projected_rates("female", 12)[65])
    births = blend - 100 * model.improvements["female"][65]
    excess = yearly_fall(np.exp(model.excess["female"][-1] * 0.75 ** np.arange(1, 13)))
    assert reader.says(f"falls by {total:.1f}% a year")
    assert reader.says(
        f"About {total - births - excess:.1f} points of that are the trend, {births:.1f} the years "
        f"of birth, and {excess:.1f} the fading excess"
    )
    assert model.parameters("female")["part_2_gamma"].positions[-1] == 1970
