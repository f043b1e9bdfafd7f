"""The example notebook runs in a real kernel, with the HMD's files and without them."""

import nbformat
import pytest
from nbclient import NotebookClient
from stand_ins import write_hmd
from support import ROOT

EXAMPLE = ROOT / "docs" / "examples" / "from-deaths-to-who-pays.ipynb"
# However quick the machine, the progress bar is to show.
NO_QUIET_TIME = "import longevity.progress_bar as bar; bar.QUIET_SECONDS = 0"


def test_the_example_is_kept_without_outputs():
    notebook = nbformat.read(EXAMPLE, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.slow
@pytest.mark.parametrize("data", ["synthetic", "the HMD's"])
def test_the_example_runs_and_shows_each_figure_once(data, tmp_path):
    if data != "synthetic":
        write_hmd(tmp_path / "data" / "NLD")
    notebook = nbformat.read(EXAMPLE, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NO_QUIET_TIME))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    printed = ""
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        assert len(pictures) == cell.source.count(".plot("), cell.source
        printed += "".join(output.get("text", "") for output in cell.outputs)
    assert f"These data are {data}." in printed
    assert "Simulating paths:" in printed
    assert "Back-test: fitting past years:" in printed
    assert "NaN" not in notebook.cells[-1].outputs[0]["data"]["text/plain"]
