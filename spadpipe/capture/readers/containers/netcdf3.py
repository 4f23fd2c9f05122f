"""Classic netCDF files. Those of version 4 are HDF5."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from spadpipe.capture.readers.containers.conventions import says_simulated, unpacked
from spadpipe.capture.readers.containers.strided import strided
from spadpipe.capture.readers.stored import Facts, Stored, is_numeric


def variables(path: Path) -> Iterator[Stored]:
    # SciPy would leave a file of its own open if the header turned out to be damaged.
    with path.open("rb") as stream, netcdf_file(stream, mmap=True) as file:
        # No view of the mapped file may be alive when it closes.
        found = [_described(path, file, name) for name in file.variables]
    return (stored for stored in found if is_numeric(stored.dtype))


def _described(path: Path, file: netcdf_file, name: str) -> Stored:
    variable = file.variables[name]
    data = variable.data
    mapping = data
    while isinstance(mapping.base, np.ndarray):
        mapping = mapping.base
    dtype = data.dtype
    if variable._attributes.get("_Unsigned") == b"true" and dtype.kind == "i":
        dtype = np.dtype(dtype.str.replace("i", "u"))
    offset = data.ctypes.data - mapping.ctypes.data
    stored = strided(path, name, data.shape, dtype, offset=offset, strides=data.strides)
    facts = Facts(axes=variable.dimensions, simulated=says_simulated(file._attributes))
    return unpacked(dataclasses.replace(stored, facts=facts), variable._attributes)
