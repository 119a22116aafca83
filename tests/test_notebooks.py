from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_silently_and_shows_a_result_and_plots(
    path, tmp_path, monkeypatch
):
    notebook = nbformat.read(path, as_version=4)
    assert not outputs(notebook), "store the notebook without outputs"
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws inline
    NotebookClient(notebook, timeout=300).execute(cwd=str(tmp_path))

    assert [o.text for o in outputs(notebook) if o.output_type == "stream"] == []
    shown = [output.data for output in outputs(notebook)]
    assert any("skglobal-result" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
