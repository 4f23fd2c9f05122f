"""The one writer and the one reader of stores."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numcodecs
import xarray as xr
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from spadpipe.errors import SpadpipeError
from spadpipe.store.netcdf import allow_saving_to_netcdf, decoded
from spadpipe.store.progress import compute_with_progress
from spadpipe.version import FORMAT_VERSION, __version__

_CHUNK_BYTES = 8 * 2**20
_COMPRESSOR = numcodecs.Blosc("lz4", clevel=3, shuffle=numcodecs.Blosc.SHUFFLE)


def write_store(
    dataset: xr.Dataset,
    path: Path,
    *,
    provenance: Mapping[str, Any] | None = None,
    in_memory_below: int = 0,
) -> None:
    """Write a new store. It looks whole before it is, so write it aside and then rename it.

    The store is consolidated Zarr format 2, which a plain `xarray.open_zarr` opens in silence. One
    of fewer bytes than `in_memory_below` is put together in memory, which is several times faster.
    """
    dataset = dataset.drop_encoding().assign_attrs(
        provenance or {}, format_version=FORMAT_VERSION, spadpipe_version=__version__
    )
    encoding = {
        name: {"compressors": (_COMPRESSOR,), "chunks": _chunks(variable)}
        for name, variable in dataset.variables.items()
    }
    options: dict[str, Any] = {"zarr_format": 2, "consolidated": True, "encoding": encoding}
    if dataset.nbytes < in_memory_below:
        files: dict[str, Any] = {}
        dataset.compute().to_zarr(MemoryStore(files), mode="w-", **options)
        for key, content in files.items():
            (path / key).parent.mkdir(parents=True, exist_ok=True)
            (path / key).write_bytes(content.to_bytes())
        return
    for name, variable in dataset.data_vars.items():
        if variable.chunks is not None:
            dataset[name] = variable.copy(data=variable.data.rechunk(encoding[name]["chunks"]))
    writing = dataset.to_zarr(path, mode="w-", compute=False, **options)
    compute_with_progress([writing], label=f"write {path.name}")
    # What a worker was writing when it died.
    for unfinished in path.rglob("*.partial"):
        unfinished.unlink(missing_ok=True)


def _chunks(variable: xr.Variable) -> tuple[int, ...]:
    """Zarr wants equal chunks; cutting the first axis alone keeps each row in one."""
    if variable.nbytes <= _CHUNK_BYTES:
        return tuple(max(side, 1) for side in variable.shape)
    return max(1, _CHUNK_BYTES * len(variable) // variable.nbytes), *variable.shape[1:]


def open_store(path: str | Path) -> xr.Dataset:
    """Open a store lazily, after checking that this release knows its format.

    Parameters
    ----------
    path : str or Path
        A store, such as results/NAME/comparison.zarr, or a result that was saved to netCDF.

    Returns
    -------
    xarray.Dataset
        The store, backed by dask.
    """
    allow_saving_to_netcdf()
    if Path(path).is_file():
        try:
            saved = decoded(xr.load_dataset(path)).drop_encoding()
        except (OSError, ValueError):
            raise SpadpipeError(f"{path}: is neither a store nor netCDF. Check the path.") from None
        _check_version(path, saved.attrs.get("format_version", FORMAT_VERSION))
        return saved
    try:
        attrs = json.loads((Path(path) / ".zattrs").read_text(encoding="utf-8"))
        version = int(attrs["format_version"])
    except (OSError, ValueError, KeyError):
        raise SpadpipeError(
            f"{path}: is not a finished spadpipe store. Run the stage that writes it."
        ) from None
    _check_version(path, version)
    # The chunks and the codec of this store would not suit another.
    return xr.open_zarr(path, consolidated=True).drop_encoding()


def _check_version(path: str | Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise SpadpipeError(
            f"{path}: has format version {version}, and this spadpipe reads up to "
            f"{FORMAT_VERSION}. Upgrade spadpipe."
        )


def read_store(path: Path, *, in_memory_below: int) -> xr.Dataset:
    """A store that is known to be whole. A small one is loaded, since dask would cost more."""
    files = [file for file in path.rglob("*") if file.is_file()]
    if sum(file.stat().st_size for file in files) < in_memory_below:
        from_bytes = default_buffer_prototype().buffer.from_bytes
        contents = {
            file.relative_to(path).as_posix(): from_bytes(file.read_bytes()) for file in files
        }
        dataset = xr.open_zarr(MemoryStore(contents), zarr_format=2, chunks=None)
        if dataset.nbytes < in_memory_below:
            return dataset.load()
    return open_store(path)
