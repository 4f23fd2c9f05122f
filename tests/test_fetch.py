import hashlib
import http.server
import threading
from functools import partial

import pytest
from typer.testing import CliRunner

from spadpipe import SpadpipeError
from spadpipe.capture.readers import downloads
from spadpipe.cli.app import app

NAME, CONTENT = "bonn/steps_0-6-12.mat", b"stands in for a capture"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback that holds one file, which the list of captures then expects."""
    (tmp_path / "served" / "bonn").mkdir(parents=True)
    (tmp_path / "served" / NAME).write_bytes(CONTENT)
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        entry = downloads.PublicCapture(f"{url}/{NAME}", hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(downloads, "PUBLIC_CAPTURES", {NAME: entry})
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield url
        server.shutdown()


def test_fetch_puts_the_file_where_experiments_look(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("SPADPIPE_DATA", str(tmp_path / "data"))
    assert CliRunner().invoke(app, ["fetch"]).exit_code == 0
    assert (tmp_path / "data" / NAME).read_bytes() == CONTENT


def test_a_corrupt_download_is_discarded(mirror, tmp_path):
    (tmp_path / "served" / NAME).write_bytes(CONTENT[:-1])
    with pytest.raises(SpadpipeError, match="wrong SHA-256"):
        downloads.download(NAME, tmp_path / "data", mirror=mirror)
    assert not list((tmp_path / "data").rglob("*.*"))


def test_a_missing_download_names_its_address(mirror, tmp_path):
    with pytest.raises(SpadpipeError, match=r"elsewhere/bonn.*404"):
        downloads.download(NAME, tmp_path / "data", mirror=f"{mirror}/elsewhere")


def test_a_different_file_of_that_name_is_left_alone(mirror, tmp_path):
    (tmp_path / "bonn").mkdir()
    (tmp_path / NAME).write_bytes(b"my own")
    with pytest.raises(SpadpipeError, match="differs from the published file"):
        downloads.download(NAME, tmp_path)
    assert (tmp_path / NAME).read_bytes() == b"my own"


@pytest.mark.parametrize("name", downloads.PUBLIC_CAPTURES)
def test_the_checksums_are_those_of_the_real_files(name, real_capture):
    found = hashlib.sha256(real_capture(name).read_bytes()).hexdigest()
    assert found == downloads.PUBLIC_CAPTURES[name].sha256
