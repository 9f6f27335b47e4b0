"""How kernels are compiled and cached."""

from collections.abc import Callable
from tempfile import TemporaryFile
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from quietzone.kernels.version import cache_folder, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so reference counts are switched off: they would cost an atomic
# operation each time an array is passed on. Division by zero gives infinity, as in NumPy.
OPTIONS: Any = {"error_model": "numpy", "_nrt": False}


def inline(function: Function) -> Function:
    """A small step, callable from kernels only, merged into each caller."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def step(function: Function) -> Function:
    """A larger step, callable from kernels only."""
    return register_jitable(**OPTIONS)(function)


def kernel(function: Function) -> Function:
    """An entry point: callable from Python, serial, free of the GIL, and cached on disk.

    Numba's cache overlooks edits to callees in other files, so each state of the kernels'
    source gets its own folder. Where no folder can be written, it compiles in each process.
    """
    dispatcher = numba.njit(**OPTIONS | {"nogil": True, "no_cfunc_wrapper": True})(function)
    config: Any = numba.config
    folder = cache_folder() / "kernels" / source_digest()
    previous = config.CACHE_DIR
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryFile(dir=folder):
            config.CACHE_DIR = str(folder)
            dispatcher.enable_caching()
    except OSError:
        pass
    finally:
        config.CACHE_DIR = previous
    return dispatcher
