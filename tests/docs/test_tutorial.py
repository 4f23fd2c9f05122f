"""The tutorial runs from top to bottom in a real Jupyter kernel, at a small size."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from spadpipe.bundle import bundle_root

TUTORIAL = bundle_root() / "docs/tutorial.ipynb"
SMALLER = {"TRIALS = 200": "TRIALS = 20", "[1, 2, 4, 8]": "[2, 8]", "[1, 2, 4]": "[8, 16]"}


def printed(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 6
    return "".join(output.get("text", "") for output in outputs)


@pytest.mark.parametrize("real", [True, False], ids=["Bonn", "simulated"])
def test_the_tutorial_runs(tmp_path, monkeypatch, real):
    if not real:
        monkeypatch.setenv("SPADPIPE_DATA", str(tmp_path))
    elif not Path(os.environ.get("SPADPIPE_DATA", ""), "bonn/steps_0-6-12.mat").is_file():
        pytest.skip("needs bonn/steps_0-6-12.mat in $SPADPIPE_DATA")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    text = TUTORIAL.read_text(encoding="utf-8")
    for full, small in SMALLER.items():
        assert full in text
        text = text.replace(full, small)
    notebook = nbformat.reads(text, 4)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    text = printed(notebook)
    assert "spadpipe: error" not in text and "Traceback" not in text and "Best N:" in text
    assert ("steps (simulated): best N" in text) != real
    assert ("steps: best N = 16" in text) == real


def test_the_stored_outputs_are_those_of_the_real_capture():
    text = printed(nbformat.read(TUTORIAL, 4))
    assert "steps: best N = 16" in text and " /" not in text
