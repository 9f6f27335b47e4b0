"""ITU-R P.452 loss maps and exclusion zones. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from quietzone.api.catalogue import list_runs, open_run
    from quietzone.api.files import export, report
    from quietzone.api.local import available, check, loss_map
    from quietzone.api.running import aggregate, diff, nightly, run
    from quietzone.api.tables import sample, zonal
    from quietzone.local.path_loss import path_loss
    from quietzone.local.path_result import PathLoss
    from quietzone.study.errors import InputError, QuietzoneError, QuietzoneWarning

__all__ = [
    "InputError",
    "PathLoss",
    "QuietzoneError",
    "QuietzoneWarning",
    "aggregate",
    "available",
    "check",
    "diff",
    "export",
    "list_runs",
    "loss_map",
    "nightly",
    "open_run",
    "path_loss",
    "report",
    "run",
    "sample",
    "zonal",
]

# Loaded on first use, so that `import quietzone` and `--help` stay instant.
_HOMES = {
    "api.catalogue": ("list_runs", "open_run"),
    "api.files": ("export", "report"),
    "api.local": ("available", "check", "loss_map"),
    "api.running": ("aggregate", "diff", "nightly", "run"),
    "api.tables": ("sample", "zonal"),
    "local.path_loss": ("path_loss",),
    "local.path_result": ("PathLoss",),
    "study.errors": ("InputError", "QuietzoneError", "QuietzoneWarning"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("quietzone")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"quietzone.{home}"), name)
    raise AttributeError(f"module 'quietzone' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
