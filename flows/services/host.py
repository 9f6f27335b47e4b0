"""Temporary changes to the caller's process, which a run undoes when it ends."""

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
    """Set these variables. They and those in `kept` are restored, in whatever order runs end."""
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
    """Silence these loggers, so that a failure is reported only once, as an error."""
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
    """Stop new processes from running the caller's script again, so that it needs no guard.

    multiprocessing does not import a main module that is named __main__, as a package's is.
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
    """Silence the warning that Python gives when it cleans up after killed workers."""
    return defaults({"PYTHONWARNINGS": "ignore:resource_tracker"})


def keep_ctrl_c_from_children() -> None:
    """Block SIGINT in this background thread, and in the threads and processes that it starts."""
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # whose start would undo it
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


@contextmanager
def silenced_gc_timer() -> Iterator[None]:
    """Hide the traceback that Dask prints if it starts timing during a garbage collection."""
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
