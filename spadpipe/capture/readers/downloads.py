"""Downloading the public captures, checked against their SHA-256."""

from pathlib import Path
from typing import NamedTuple

from spadpipe.errors import SpadpipeError


class PublicCapture(NamedTuple):
    url: str
    sha256: str


_BONN = (
    "https://raw.githubusercontent.com/ccallenberg/spad-ccd-fusion/"
    "2b95318a0d8420d6763ae253ca2b119b43bc61cc/measurements"
)
BONN_CREDIT = "Callenberg et al., Scientific Reports 2021; MIT licence, University of Bonn"

PUBLIC_CAPTURES = {
    f"bonn/{name}": PublicCapture(f"{_BONN}/{name}", sha256)
    for name, sha256 in {
        "steps_0-6-12.mat": "aa5cf06298a4a7068e521384e3299796d1f4229cdc2f4c8c5b3e768d01aa88c1",
        "letters_board_0-6-12.mat": (
            "e543cb006864c22c91b3c3807a8450e09476ec9084e88db7977583070ca9c6b4"
        ),
        "golf_ball.mat": "ba3fc4482cfecc8084f7fcd324d8573cc598e926ef662d6538e6a3be8f0f303e",
    }.items()
}


def download(name: str, folder: Path, *, mirror: str | None = None) -> Path:
    """Fetch `name` into `folder`, unless it is there. A mirror serves it at `mirror/name`."""
    import pooch

    if name not in PUBLIC_CAPTURES:
        raise SpadpipeError(f"{name}: is not a known capture. Choose {', '.join(PUBLIC_CAPTURES)}.")
    capture, path = PUBLIC_CAPTURES[name], folder / name
    if path.exists() and pooch.file_hash(str(path)) != capture.sha256:
        raise SpadpipeError(
            f"{path}: differs from the published file. Move it away and fetch again."
        )
    url = f"{mirror.rstrip('/')}/{name}" if mirror else capture.url
    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(url, f"sha256:{capture.sha256}", fname=path.name, path=path.parent)
    except ValueError as error:
        if "SHA256" not in str(error):
            raise SpadpipeError(f"{url}: is no web address. Check `--mirror`.") from None
        raise SpadpipeError(
            f"{url}: the download has the wrong SHA-256 checksum and was discarded. Try again, or "
            "use another source with `--mirror`."
        ) from None
    except OSError as error:
        raise SpadpipeError(
            f"{url}: could not be fetched to {path} ({str(error)[:120]}). Check the connection, "
            "or save the file there by hand."
        ) from None
    return path
