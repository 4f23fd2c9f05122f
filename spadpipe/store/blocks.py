"""Computing blocks on dask whose lengths are not known beforehand."""

import contextlib
import functools
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from spadpipe.store.progress import compute_with_progress, weighed_key

Block = Mapping[str, NDArray[Any]]

_parking: ContextVar[tuple[Path, int] | None] = ContextVar("parking", default=None)


@contextlib.contextmanager
def parking_blocks_in(folder: Path, *, beyond: int = 0) -> Iterator[None]:
    """Keep computed blocks in `folder`, which every worker must see, `beyond` so many bytes."""
    token = _parking.set((folder, beyond))
    try:
        yield
    finally:
        _parking.reset(token)


def join_blocks(blocks: Sequence[Block]) -> Block:
    """Join the arrays of the same name along their first axis."""
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def compute_joined(blocks: Sequence[Delayed], *, label: str) -> dict[str, NDArray[Any]]:
    """For blocks that are small enough to be joined in memory."""
    return dict(join_blocks(compute_with_progress(blocks, label=label)))


def costly_block(function: Callable[..., Block], *arguments: Any, work: float) -> Delayed:
    """A task that counts as so much `work` in the progress.

    Where every block is parked, as on a cluster, its result also waits on disk. A stage can then
    outlast its workers: the next ones do not compute the block again.
    """
    key, parking = weighed_key(function.__name__, work), _parking.get()
    if parking and not parking[1]:
        function = functools.partial(_once, function, parking[0] / f"{key}.npz")
    return dask.delayed(function)(*arguments, dask_key_name=key)


def _once(function: Callable[..., Block], path: Path, *arguments: Any) -> Block:
    if path.exists():
        with np.load(path) as kept:
            return dict(kept)
    _park(block := function(*arguments), path, 0)
    return block


def gather_blocks(blocks: Sequence[Delayed], *, label: str) -> dict[str, da.Array]:
    """Compute each block once, and give `join_blocks` of them as dask arrays.

    Under `parking_blocks_in`, a worker writes its block to disk and only the shapes come back, so
    memory stays flat and a lost worker loses nothing that was finished.
    """
    if (parking := _parking.get()) is None:
        return _in_memory(compute_with_progress(blocks, label=label))
    prefix, most_bytes = uuid.uuid4().hex, parking[1] // len(blocks)
    paths = [parking[0] / f"{prefix}-{index}.npz" for index in range(len(blocks))]
    tasks = [
        dask.delayed(_park)(block, path, most_bytes)
        for block, path in zip(blocks, paths, strict=True)
    ]
    results = compute_with_progress(tasks, label=label)
    if not any(isinstance(result, _Parked) for result in results):
        return _in_memory(results)
    parts = [
        {name: da.from_delayed(dask.delayed(_fetch)(path, name), *result[name]) for name in result}
        if isinstance(result, _Parked)
        else _in_memory([result])
        for path, result in zip(paths, results, strict=True)
    ]
    return {name: da.concatenate([part[name] for part in parts]) for name in parts[0]}


def _in_memory(blocks: Sequence[Block]) -> dict[str, da.Array]:
    return {name: da.from_array(array, name=False) for name, array in join_blocks(blocks).items()}


class _Parked(dict[str, tuple[tuple[int, ...], np.dtype[Any]]]):
    """The shape and type of each array of a block that is on disk."""


def _park(block: Block, path: Path, most_bytes: int) -> Block | _Parked:
    if sum(array.nbytes for array in block.values()) < most_bytes:
        return block
    # A worker that was given up for lost may still be writing the same block.
    draft = path.with_suffix(f".{uuid.uuid4().hex}.npz")
    np.savez(draft, allow_pickle=False, **block)
    draft.replace(path)
    return _Parked((name, (array.shape, array.dtype)) for name, array in block.items())


def _fetch(path: Path, name: str) -> NDArray[Any]:
    with np.load(path) as block:
        return block[name]
