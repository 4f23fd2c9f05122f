"""The commands, code and config in the README and in docs/ work as they are written."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import scipy.io
import yaml
from matplotlib import pyplot
from typer.testing import CliRunner

import spadpipe
from spadpipe.bundle import bundle_root
from spadpipe.cli.app import app
from spadpipe.config.experiment import Experiment
from spadpipe.config.loading import checked

ROOT = bundle_root()
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A reader's folder, with the files that the pages speak of."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPADPIPE_DATA", str(tmp_path / "data"))
    rate = 30 * np.exp(-0.5 * ((np.arange(128) - np.linspace(80, 96, 16)[:, None]) / 1.5) ** 2)
    cube = np.random.default_rng(0).poisson(rate + np.full((16, 1, 1), 0.05)).astype(np.int16)
    (tmp_path / "data/bonn").mkdir(parents=True)
    for name in ("my_capture.mat", "data/bonn/steps_0-6-12.mat"):
        scipy.io.savemat(name, {"SPAD_5mm": cube})
    for name in ("a.yaml", "b.yaml"):
        (tmp_path / name).write_text("scene: {preset: ramp, grid: [8]}\nestimator: {method: mean}")
    for name in ("run_1.h5", "skew.npy", "frames.bin", "histograms.mat"):
        (tmp_path / name).touch()
    return tmp_path


def run_command(words, folder):
    if words[0] == "spadpipe":
        # Downloads and the paper's figures have tests of their own.
        only_parse = ["--help"] if words[1] in ("fetch", "paper") else []
        result = CliRunner().invoke(app, [*words[1:], *only_parse], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout
    if words[0] == "make":
        return subprocess.check_output([*words, "--dry-run"], cwd=ROOT, text=True)
    # One dry run of each Snakemake command would take as long as all the rest.
    from snakemake.cli import get_argument_parser

    assert words[0] == "snakemake"
    return str(get_argument_parser().parse_args(words[1:]))


@each_page
def test_the_examples_run(page, folder):
    matplotlib.use("agg")
    names, printed = {}, ""
    for language, text in blocks(page):
        if language == "sh":
            for line in text.splitlines():
                printed = run_command(shlex.split(line, comments=True), folder)
        elif language == "output":
            assert printed == text
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
            assert doctest.DocTestRunner().run(example).failed == 0
        elif language == "yaml":
            keys = yaml.safe_load(text)
            source = {} if {"scene", "capture"} & set(keys) else {"simulated_capture": {}}
            checked(Experiment, source | keys, name=page.name)
        elif language == "snakemake":
            (folder / "Snakefile").write_text(text)
            command = [sys.executable, "-m", "snakemake", "--dry-run", "--cores", "1"]
            assert "lidar_compare" in subprocess.check_output(command, text=True)
        else:
            assert language == "text", f"a block of '{language}' is not checked"
    pyplot.close("all")


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_generated_pages_are_up_to_date():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text() == text, "run `make docs`"


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == spadpipe.__version__
