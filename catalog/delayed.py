"""A store that delays every request, to imitate a network in `quietzone scale`."""

import time
from typing import Any

PREFIX = "delayed://"


def delayed(url: str, latency_s: float) -> str:
    """The URL of a store with that latency added. A folder is then used as a bucket would be."""
    return f"{PREFIX}{latency_s}/{url}" if latency_s else url


class DelayedBackend:
    """Wraps a backend, and sleeps before each request."""

    def __init__(self, files: Any, latency_s: float) -> None:
        self._files, self._latency_s = files, latency_s

    def __getattr__(self, name: str) -> Any:
        if name in ("read", "size", "write", "copy", "move", "page", "delete"):
            time.sleep(self._latency_s)
        return 1000 if name == "deletes_at_once" else getattr(self._files, name)
