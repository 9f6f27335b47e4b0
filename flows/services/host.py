"""Being a guest in the caller's process: what a run changes there, it puts back."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any

_HIDING = threading.Lock()
_hidden: list[ModuleSpec | None] = []  # the main module's own spec, once for each cluster
_SETTING = threading.Lock()
_layers: dict[str, dict[object, str | None]] = {}  # a variable's own value, then each run's


@contextmanager
def environment(values: Mapping[str, str], kept: Iterable[str] = ()) -> Iterator[None]:
    """Set these variables. They and those `kept` are put back, in whatever order runs end."""
    names, own = {*values, *kept}, object()
    with _SETTING:
        for name in names:
            found = os.environ.get(name)
            _layers.setdefault(name, {None: found})[own] = values.get(name, found)
        os.environ.update(values)
    try:
        yield
    finally:
        with _SETTING:
            for name in names:
                del _layers[name][own]
                *others, value = _layers[name].values()
                if not others:
                    del _layers[name]
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value


def defaults(values: Mapping[str, str]) -> AbstractContextManager[None]:
    """As `environment`, but the user's own values win."""
    return environment({name: os.environ.get(name, value) for name, value in values.items()})


def _nothing(record: logging.LogRecord) -> bool:
    return False


@contextmanager
def silenced(loggers: Iterable[str]) -> Iterator[None]:
    """A failure is reported once, as an error, and not also in these logs."""
    silent = logging.CRITICAL + 1
    levels = {log: log.level for log in map(logging.getLogger, loggers) if log.level != silent}
    for log in levels:
        log.setLevel(silent)
        log.addFilter(_nothing)  # some of Prefect's ignore their level
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
            log.removeFilter(_nothing)


@contextmanager
def main_hidden() -> Iterator[None]:
    """Inside, new processes do not run the caller's script again, so it needs no guard.

    multiprocessing leaves alone a main module that is named __main__, as a package's is.
    """
    main = sys.modules["__main__"]
    with _HIDING:
        _hidden.append(_hidden[0] if _hidden else getattr(main, "__spec__", None))
        main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        with _HIDING:
            own = _hidden.pop()
            if not _hidden:
                main.__spec__ = own


def quiet_tracker() -> AbstractContextManager[None]:
    """Workers are killed at the end, and Python would warn as it tidies up after them."""
    return defaults({"PYTHONWARNINGS": "ignore:resource_tracker"})


def keep_ctrl_c_from_children() -> None:
    """For a background thread. Its threads and processes inherit this, from their first import."""
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # whose start would undo it
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


@contextmanager
def silenced_gc_timer() -> Iterator[None]:
    """Dask starts timing garbage collections, and prints a traceback if one was under way."""
    outer = sys.unraisablehook

    def hook(event: Any) -> None:
        if getattr(event.object, "__module__", None) != "distributed.gc":
            outer(event)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        if sys.unraisablehook is hook:
            sys.unraisablehook = outer
