"""How every kernel is compiled: cached on disk, and free of the interpreter lock."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from spadpipe.source import checksum_of, source_files

Function = TypeVar("Function", bound=Callable[..., object])


@functools.cache
def _source_digest(module: str) -> str:
    return checksum_of(source_files(module.removeprefix("spadpipe.")))


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. Division by zero gives inf, as in NumPy.

    Numba would serve stale code after a change to a callee in another file, so the cache folder
    is named after all the source. It lies outside the install, which may be read-only.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    config: Any = numba.config
    configured = config.CACHE_DIR
    root = Path(configured or platformdirs.user_cache_path("spadpipe"))
    config.CACHE_DIR = str(root / f"kernels-{_source_digest(function.__module__)}")
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # Nowhere is writable: compile in every process.
    finally:
        config.CACHE_DIR = configured
    return cast(Function, compiled)


def summing_kernel(function: Function) -> Function:
    """A kernel that may take a sum in any order, and so over several terms at once."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Compile a small step of a hot loop into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


def borrowing(function: Function, *, inline: bool = False) -> Function:
    """Compile a step that allocates nothing, so that it need not count references to its arrays.

    The atomic counting would cost more than a whole step over a few photons.
    """
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiler = numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=inline, **options)
    return cast(Function, compiler(function))


def borrowing_inline(function: Function) -> Function:
    """The same for a step that takes many arrays. A call would copy seven words for each."""
    return borrowing(function, inline=True)
