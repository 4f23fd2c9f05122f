"""The package works away from its checkout."""

import os
import subprocess
import sys
import zipfile

import pytest

from spadpipe.bundle import bundle_root


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs `spadpipe` from an unpacked wheel, which hides the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=bundle_root(), check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")

    def run(*words, cwd):
        environment = os.environ | {"PYTHONPATH": str(folder / "site")}
        command = [sys.executable, *words]
        return subprocess.check_output(command, cwd=cwd, env=environment, text=True)

    return run


def test_the_workflow_and_the_default_experiments_travel_in_the_wheel(installed, tmp_path):
    snakefile = installed(
        "-c", "import spadpipe; print(spadpipe.snakefile())", cwd=tmp_path
    ).strip()
    assert snakefile.endswith("site/spadpipe/bundled/Snakefile")
    jobs = installed("-m", "snakemake", "-s", snakefile, "--dry-run", "-c", "1", cwd=tmp_path)
    for name in ("sigmoid_1d", "waves_2d", "simulated_frames", "daylight"):
        assert f"results/{name}/report.html" in jobs


def test_init_writes_starting_files_and_overwrites_none(installed, tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("mine")
    installed("-m", "spadpipe", "init", cwd=tmp_path)
    assert (tmp_path / "config/config.yaml").read_text() == "mine"
    assert (tmp_path / "config/experiments/daylight.yaml").read_text().startswith("#")
    assert '"cells"' in (tmp_path / "tutorial.ipynb").read_text()


def test_the_templates_travel_too(installed, tmp_path):
    installed("-m", "spadpipe", "index", ".", cwd=tmp_path)
    assert "<html" in (tmp_path / "index.html").read_text()
