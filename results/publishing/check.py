"""Checking a publication: its catalogue, each night's files, and the fixed names."""

from pathlib import Path
from typing import NamedTuple

from quietzone.catalog.publication import (
    CATALOGUE,
    LATEST,
    NIGHTS,
    Item,
    Publication,
    key_of,
    link_name,
    listed_in,
)
from quietzone.catalog.store import DamagedError
from quietzone.results.publishing.pointers import fixed_names
from quietzone.study.errors import InputError


class PublicationCheck(NamedTuple):
    nights: int
    files: int
    faults: dict[str, list[str]]  # the missing or damaged files of each night that has any


def check_publication(publication: Publication) -> PublicationCheck:
    """Read every file once, and compare it with the SHA-256 in its nights' items."""
    try:
        if (catalogue := publication.read_json(CATALOGUE)) is None:
            raise InputError(f"There is no publication at {publication}. Check --publish.")
        ids = listed_in(catalogue)
    except (DamagedError, KeyError, TypeError):
        return PublicationCheck(0, 1, {"catalogue": [CATALOGUE]})
    items = dict(zip(ids, publication.each(publication.item, ids), strict=True))
    assets = {key_of(a): a for item in items.values() if item for a in item["assets"].values()}
    found = publication.each(publication.has_intact, assets.values(), local_threads=4)
    damaged = {key for key, is_whole in zip(assets, found, strict=True) if not is_whole}
    faults = {}
    for night_id, item in items.items():
        used = map(key_of, item["assets"].values()) if item else ()
        faults[night_id] = (
            sorted(damaged.intersection(used)) if item else [f"{NIGHTS}/{night_id}.json"]
        )
    if ids and (newest := items[ids[0]]):
        faults[LATEST] = _wrong_names(publication, newest)
    return PublicationCheck(
        len(ids), len(assets), {name: keys for name, keys in faults.items() if keys}
    )


def _wrong_names(publication: Publication, item: Item) -> list[str]:
    """The fixed names that do not give this night."""
    root = Path(publication.url)
    if not (publication.is_local and (root / LATEST).is_symlink()):
        wanted = fixed_names(publication, item)
        there = zip(wanted, publication.read_many(wanted), strict=True)
        return [name for name, content in there if content != wanted[name]]
    targets = {f"{LATEST}/{link_name(each)}": key_of(each) for each in item["assets"].values()}
    wrong = [
        name for name, key in targets.items() if (root / name).resolve() != (root / key).resolve()
    ]
    return wrong if publication.latest_item() == item else [*wrong, f"{LATEST}/item.json"]
