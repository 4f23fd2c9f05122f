"""`snakemake paper` at the reduced size, and what makes its figures out of date."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock
from PIL import Image

from spadpipe import snakefile
from spadpipe.paper import catalogue
from spadpipe.paper.catalogue import GROUPS
from spadpipe.paper.folder import PaperFolder

ROOT = Path(__file__).parents[2]
SIMULATED = [group for group in GROUPS.values() if not group.needs_download]


def snakemake_paper(folder, *options, config=()):
    finished = subprocess.run(
        [
            *(sys.executable, "-m", "snakemake", "paper", "-s", snakefile(), "--cores", "2"),
            *(*options, "--config", "paper_size=reduced", "out=my results", *config),
        ],
        cwd=folder,
        env=os.environ | {"SPADPIPE_DATA": str(folder / "no data")},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert finished.returncode == 0, finished.stdout
    return finished.stdout


@pytest.fixture(scope="session")
def drawn(tmp_path_factory):
    """The results folder of one run, and what that printed. Tests only read it."""
    pytest.importorskip("skimage", reason="needs the `paper` extra")
    base = tmp_path_factory.getbasetemp()
    # Parallel test workers share the one run.
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "paper"
    folder.mkdir(exist_ok=True)
    printed = folder / "printed.txt"
    with FileLock(folder / "lock"):
        if not printed.exists():
            printed.write_text(snakemake_paper(folder), encoding="utf-8")
    return folder / "my results", printed.read_text(encoding="utf-8")


@pytest.fixture
def paper(drawn, tmp_path, monkeypatch):
    """Copies of that run and of the experiment files, to change."""
    shutil.copytree(ROOT / "config", tmp_path / "config")
    monkeypatch.setattr(catalogue, "bundle_root", lambda: tmp_path)
    monkeypatch.setenv("SPADPIPE_DATA", str(tmp_path / "no data"))
    return PaperFolder(shutil.copytree(drawn[0], tmp_path / "my results"), "reduced")


def findings(folder, group):
    return pd.read_csv(folder / GROUPS[group].agreement, index_col=["figure", "quantity"])["value"]


def outdated(paper):
    products = PaperFolder(paper.folder.parent, paper.size).products
    return [name for name, product in products.items() if not product.is_current()]


def test_one_command_draws_every_figure_and_nothing_else(drawn):
    out, printed = drawn
    for name in (name for group in SIMULATED for name in group.figures):
        with Image.open(out / "paper" / f"{name}.png") as image:
            assert image.getcolors(maxcolors=100) is None, "it is nearly blank"
        assert (out / "paper" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        table = pd.read_csv(out / "paper" / f"{name}.csv")
        assert len(table) > 1 and table["simulated"].all() and set(table["size"]) == {"reduced"}
    assert not list(out.glob("*/*.zarr")) and not list(out.glob("paper/*bonn*"))
    assert "spadpipe fetch" in printed and "Warning" not in printed


def test_the_figures_hold_the_right_numbers(drawn):
    folder = drawn[0] / "paper"
    curve = pd.read_csv(folder / "fig05_mse_1d.csv", index_col="n")
    assert curve["mse_paper"].tolist() == pytest.approx([1.7351e-2, 2.6902e-3], rel=1e-3)
    assert (abs(curve["mse"] - [1.7609e-2, 2.7007e-3]) < 4 * curve["mse_se"]).all()
    floors = findings(folder, "floors")
    assert floors["fig16_inverse_cdf", "chance of a larger chi-squared"] > 1e-3
    gaps = floors["fig18_score"].filter(like="gap")
    assert len(gaps) == 3 and gaps.max() < 1e-3
    # 200 frames keep about 140 photons of a pulse 4 bins wide.
    error = findings(folder, "simulated")["fig26_cropped_simulated"].filter(like="RMS").item()
    assert error == pytest.approx(4 / 140**0.5, rel=0.2)


def test_snakemake_redraws_only_the_group_with_a_damaged_file(paper):
    (paper.folder / "fig19_background.png").write_bytes(b"cut short")
    printed = snakemake_paper(paper.folder.parents[1], "-n", config=["experiments=[]"])
    planned = re.findall(r"^paper_(\w+) +1$", printed, re.MULTILINE)
    assert set(planned) == {"floors"}


def test_a_change_of_size_code_experiment_or_input_outdates_figures(paper, tmp_path, monkeypatch):
    everything = [group.name for group in SIMULATED]
    assert outdated(paper) == []
    assert outdated(PaperFolder(paper.folder.parent, "full")) == everything
    file, scene = tmp_path / "config/paper/fog.yaml", tmp_path / "config/paper/tau.csv"
    scene.write_text("4\n5\n6\n")
    file.write_text(file.read_text().replace("preset: sigmoid", "file: tau.csv"))
    assert outdated(paper) == ["floors"]
    before = paper.products["floors"].fingerprint
    scene.write_text("4\n5\n7\n")
    assert PaperFolder(paper.folder.parent, "reduced").products["floors"].fingerprint != before
    monkeypatch.setattr("spadpipe.source.__version__", "99")
    assert outdated(paper) == everything


def test_a_group_that_fails_midway_changes_no_file(paper, monkeypatch):
    def fail(group, size, *, folder, scratch):
        (folder / group.outputs[0]).write_bytes(b"half")
        raise OSError

    before = {path: path.read_bytes() for path in paper.folder.glob("*.*") if path.is_file()}
    monkeypatch.setattr("spadpipe.paper.draw.draw_group", fail)
    with pytest.raises(OSError):
        paper.make("floors")
    assert all(path.read_bytes() == content for path, content in before.items())
    assert not list(paper.folder.rglob("*.scratch"))


def test_figures_whose_capture_has_gone_do_not_outlive_the_others(paper, monkeypatch):
    def copy(group, size, *, folder, scratch):
        for name in group.outputs:
            shutil.copy(paper.folder / name, folder)

    orphan = paper.folder / GROUPS["bonn"].outputs[0]
    orphan.touch()
    monkeypatch.setattr("spadpipe.paper.draw.draw_group", copy)
    paper.make("floors")
    assert not orphan.exists() and outdated(paper) == []


def test_the_bonn_capture_has_no_frame_and_too_low_a_formula(real_capture, tmp_path):
    real_capture("bonn/steps_0-6-12.mat")
    paper = PaperFolder(tmp_path, "reduced")
    paper.make("bonn")
    raw = pd.read_csv(paper.folder / "fig24_raw_bonn.csv")
    assert "first_frame" not in raw and not raw["simulated"].any()
    assert raw["mean_stamp"].dropna().between(0, 222).all()
    assert findings(paper.folder, "bonn")["fig08_mse_bonn"].filter(like="variance").max() > 2


def test_the_recorded_agreement_has_every_figure(paper):
    recorded = pd.read_csv(ROOT / "docs/results/paper_agreement.csv")
    for group in SIMULATED:
        assert set(pd.read_csv(paper.folder / group.agreement)["figure"]) <= set(recorded["Figure"])
