"""What identifies this build of the kernels, and where it is cached. Does not load Numba."""

import hashlib
import os
from functools import cache
from pathlib import Path


@cache
def source_digest(root: Path = Path(__file__).parent) -> str:
    """A hash of a package's source and tables, so that no edit can meet a stale result."""
    digest = hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.rglob("*.csv")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def cache_folder() -> Path:
    """This machine's folder for compiled kernels and staged terrain. Safe to delete."""
    if chosen := os.environ.get("QUIETZONE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "quietzone"
