import shutil

import pytest
from runner.harness import Project

from spadpipe.cli.index import index


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """One whole run on one thread. Tests only read it."""
    project = Project(tmp_path_factory.mktemp("finished"))
    project.create()
    project.execute(*project.plan().stages)
    index(project.out)
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy of the finished run, to change."""
    return Project(shutil.copytree(finished.root, tmp_path / "project"))


@pytest.fixture
def plain_project(project):
    """The same without braces in `out`, which Snakemake's own command line cannot take."""
    renamed = Project(project.root, "out '$b' é")
    project.out.rename(renamed.out)
    return renamed
