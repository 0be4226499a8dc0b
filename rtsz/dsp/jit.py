"""How every hot loop is compiled.

Users wait for the compiler at their first run, so kernels are written as plain loops. One array expression
or NumPy reduction, such as `.mean()`, takes as long to compile as a small kernel.

Numba's cache does not notice a change in another file. So a kernel calls only what is in its own file, and
the parts in `median.py` and `sliding_sum.py`, whose results never change. A call from Python costs as much as
a small kernel's work, so each step of a hop is one kernel.
"""

import functools
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}

# In a process that has this variable, kernels run as plain Python, and note the types that they get.
TRACE_VARIABLE = "RTSZ_TRACE_KERNELS"
KERNELS: list[Any] = []  # all that have been imported
_signatures: dict[Any, tuple[Any, ...]] = {}  # in the order of their first calls


def records(*fields: tuple[Any, ...]) -> "np.dtype[Any]":
    """A type for named state. Its fields are attributes, in a kernel and in plain Python alike."""
    return np.dtype((np.record, list(fields)))


def kernel(function: Function) -> Function:
    """Compile with Numba: cached on disk, and with IEEE NaN handling kept.

    It keeps the GIL, since handing that to another thread and back takes longer than the kernel does.
    """
    return _compiled(function, nogil=False)


def long_kernel(function: Function) -> Function:
    """One that takes milliseconds, during which other threads may run."""
    return _compiled(function, nogil=True)


def _compiled(function: Function, nogil: bool) -> Function:
    try:
        compiled = numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        log.warning("Compiled code cannot be cached, so each start is slow. Set NUMBA_CACHE_DIR to a folder.")
        compiled = numba.njit(nogil=nogil, **_OPTIONS)(function)
    KERNELS.append(compiled)
    return cast(Function, _traced(compiled) if os.environ.get(TRACE_VARIABLE) else compiled)


def kernel_part(function: Function) -> Function:
    """A function that only kernels call. It is compiled and cached with them, which is quicker."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def has_empty_cache() -> bool:
    """Whether kernels can be cached, and none has been yet in the folder of the first."""
    folder = KERNELS[0].stats.cache_path
    return folder is not None and not any(Path(folder).glob("*.nbi"))


def compile_traced_backwards() -> None:
    """Until it meets a kernel that is in the cache already."""
    for compiled, signature in reversed(_signatures.items()):
        compiled.compile(signature)
        if compiled.stats.cache_hits:
            return


def _traced(compiled: Any) -> Callable[..., Any]:
    @functools.wraps(compiled.py_func)
    def in_python(*arguments: Any) -> Any:
        if compiled not in _signatures:
            _signatures[compiled] = tuple(map(numba.typeof, arguments))
        return compiled.py_func(*arguments)

    return in_python
