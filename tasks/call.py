"""A task as it travels to a worker, with the checks that must hold where it lands."""

import pickle
import platform
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Any

from quietzone.catalog.store import Store
from quietzone.catalog.terrain import open_terrain
from quietzone.study.errors import InputError, QuietzoneError
from quietzone.tasks.code import code_digest

_MUST_MATCH = "quietzone", "distributed", "numba", "numpy", "pydantic", "pyproj"


@cache
def identity() -> dict[str, str]:
    """What the client and every worker must have in common."""
    python = ".".join(platform.python_version_tuple()[:2])
    return {name: version(name) for name in _MUST_MATCH} | {"python": python, "code": code_digest()}


def require_match(client: dict[str, str], other: dict[str, Any], who: str) -> None:
    if differences := [
        f"{name} {other[name] or 'missing'} (here {ours})"
        for name, ours in client.items()
        if name in other and other[name] != ours
    ]:
        raise QuietzoneError(
            f"The cluster runs other versions: {who} has {', '.join(differences)}. "
            "Install the same environment everywhere."
        )


@lru_cache(maxsize=8)
def _join_run(store: Store, lease: str) -> None:
    """Called once for each run that a worker takes part in."""
    open_terrain.cache_clear()  # each run checks the terrain cache anew
    if store.read(lease) is None:
        raise QuietzoneError(
            f"A worker does not see the store {store}. A cluster needs a "
            "folder that is mounted at the same path everywhere, or a URL such as s3://."
        )


def run_call(client: dict[str, str], store_probe: tuple[Store, str] | None, pickled: bytes) -> Any:
    """Run a pickled (function, *arguments).

    Dask would search unpickled arguments for tasks and rebuild them. `store_probe` is a file that
    the client has written. Workers can join at any time, so every call checks.
    """
    from distributed import get_worker

    require_match(client, identity(), f"the worker on {platform.node()}")
    try:
        if store_probe:
            _join_run(*store_probe)
        function, *arguments = pickle.loads(pickled)
        return function(*arguments)
    except InputError:
        raise  # which any worker would meet
    except Exception as error:
        where = f"on the worker {get_worker().address} of {platform.node()}"
        if isinstance(error, QuietzoneError):
            error.args = (f"{error} ({where})",)
        else:
            error.add_note(where)
        raise
