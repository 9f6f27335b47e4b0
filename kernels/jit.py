"""How kernels are compiled and cached.

The fast way uses private parts of Numba (linking.py and caching.py). If those are not as expected,
a warning is given, and the kernels compile through Numba's public interface or without the cache.
That is slower, and gives the same results.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy.
_PLAIN: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _load_linking() -> ModuleType:
    from quietzone.kernels import linking

    return linking


def _load_caching() -> ModuleType:
    from quietzone.kernels import caching

    return caching


def _checked(load: Callable[[], ModuleType], otherwise: str) -> ModuleType | None:
    """A module that uses Numba's private parts, if it loads and passes its own `check`."""
    try:
        found = load()
        found.check()
    except Exception as error:  # a change in Numba can fail in any way
        warnings.warn(
            f"Numba {numba.__version__} is not as Quietzone expects ({error!r:.200}), so "
            f"{otherwise}. The results are the same. To avoid this, install numba 0.68.",
            RuntimeWarning,
            stacklevel=1,
        )
        return None
    return found


_linking = _checked(_load_linking, "the kernels take several times as long to compile")
_caching = _checked(_load_caching, "each process compiles the kernels anew")


def define_step(name: Any, body_for: Callable[..., Callable[..., Any]], *, merged: bool) -> None:
    """Let kernels call `name`, with positional arguments. `body_for` is given their types."""
    if _linking:
        _linking.define_step(name, body_for, merged=merged)
    else:
        overload(name, _PLAIN | {"forceinline": merged}, strict=False)(body_for)


def inline(function: Function) -> Function:
    """A small step, callable from kernels only, merged into each caller."""
    define_step(function, lambda *_: function, merged=True)
    return function


def step(function: Function) -> Function:
    """A larger step, callable from kernels only."""
    define_step(function, lambda *_: function, merged=False)
    return function


def kernel(function: Function) -> Function:
    """An entry point: callable from Python, serial, free of the GIL, and cached on disk.

    Where no folder can be written, it compiles in each process.
    """
    options = _PLAIN | (_linking.OPTIONS if _linking else {})
    dispatcher = numba.njit(nogil=True, **options)(function)
    if _caching:
        with suppress(OSError):
            _caching.enable(dispatcher)
    return dispatcher
