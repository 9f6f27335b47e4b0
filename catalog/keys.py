"""The keys of files in a store. A result is named by a hash of all its inputs."""

import hashlib
import json
from typing import Any

RUNS = "runs"
LATEST = "latest"
LEASES = "leases"
CATALOGUE = "catalog.json"
DATA_FOLDERS = "layers", "grids", "terrain", "batches"


def digest(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


def terrain(*facts: Any) -> str:
    return f"terrain/{digest(*facts)}.zarr"


def grid(*facts: Any) -> str:
    return f"grids/{digest(*facts)}.zarr"


def layers(*facts: Any) -> str:
    return f"layers/{digest(*facts)}.zarr"


def beside(group: str, suffix: str) -> str:
    """A file that belongs with a Zarr group, such as its picture."""
    return group.removesuffix(".zarr") + suffix


def owner(key: str) -> str:
    """The stem that a group shares with the files that belong to it."""
    return key.partition(".")[0]


def run(run_id: str) -> str:
    return f"{RUNS}/{run_id}.json"


def generation(name: str) -> str:
    """The key of the note that the study of this name was run with `--recompute`."""
    return f"generations/{digest(name)}.txt"


def recent(name: str, kind: str) -> str:
    """The key of the list of assets of the last run with this name and kind."""
    return f"recent/{digest(name, kind)}.json"
