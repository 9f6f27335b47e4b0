"""One file under several keys: a hard link where the store has them, and otherwise a copy."""

import os
import uuid
from collections import Counter
from contextlib import suppress
from pathlib import Path

from quietzone.catalog import requests
from quietzone.catalog.store import Store


def link(store: Store, source: str, key: str) -> bool:
    """Give `key` the content of `source`. Returns False if there is no `source`."""
    if source == key:
        return store.holds(key)
    if store.is_local:
        with suppress(OSError):  # the file system may have no links, or no more for this file
            _hard_link(f"{store.url}/{source}", f"{store.url}/{key}")
            requests.count()  # on S3 it would be a copy
            return True
    return store.copy(source, key)


def _hard_link(source: str, path: str) -> None:
    try:
        os.link(source, path)
    except FileNotFoundError:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        os.link(source, path)
    except FileExistsError:
        spare = Path(path).with_name(f".{uuid.uuid4().hex}.partial")
        os.link(source, spare)
        spare.replace(path)
        spare.unlink(missing_ok=True)  # a rename between two links of one file leaves both


def bytes_freed(store: Store, key: str, gone: Counter[int]) -> int:
    """The bytes that deleting a local file or folder would free.

    `gone` counts, for each inode, the hard links that are assumed to be deleted already.
    """
    freed, root = 0, f"{store.url}/{key}"
    inside = (f"{folder}/{name}" for folder, _, names in os.walk(root) for name in names)
    for path in inside if Path(root).is_dir() else [root]:
        with suppress(OSError):
            facts = os.lstat(path)
            gone[facts.st_ino] += 1
            freed += facts.st_size * (gone[facts.st_ino] == facts.st_nlink)
    return freed
