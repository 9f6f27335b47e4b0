"""A publication: a folder or URL from which other people's tools read the nights.

A file is stored under a hash of its content, so it never changes and is written once. A night is a
STAC Item that names its files. One write, which lists the Item in the catalogue, publishes it.
"""

import hashlib
import os
import random
import re
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from quietzone.catalog import leases
from quietzone.catalog.store import DamagedError, Store, StoreError
from quietzone.study.errors import InputError, QuietzoneWarning

CATALOGUE, FILES, NIGHTS, LATEST = "catalog.json", "files", "nights", "latest"
_LINKS = ".latest-"  # then a night's id: the folder that `latest` points to
_SET = "quietzone:set"
_SHA256 = "1220"  # how a multihash starts: SHA-256, of 32 bytes
_ADDRESS = re.compile(r"[0-9a-f]{20}")
_ITEM = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}\.json")
MEDIA_TYPES = {
    ".tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    ".gpkg": "application/geopackage+sqlite3",
    ".qml": "application/xml",
    ".vrt": "application/xml",
    ".csv": "text/csv; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".txt": "text/plain; charset=utf-8",
    ".png": "image/png",
    ".json": "application/json",
}

Item = dict[str, Any]


def key_of(asset: Mapping[str, Any]) -> str:
    return asset["href"].removeprefix("../")


def link_name(asset: Mapping[str, Any]) -> str:
    """What a file is called in `latest/`."""
    return asset.get("file:local_path") or Path(asset["href"]).name


def listed_in(catalogue: Mapping[str, Any]) -> list[str]:
    return [Path(link["href"]).stem for link in catalogue["links"] if link["rel"] == "item"]


class Publication(Store):
    @classmethod
    def of(cls, location: str, store: Store | None = None) -> "Publication":
        try:
            url = Store.at(location).url if location else None
        except InputError as error:
            text = (
                str(error).replace("--store", "--publish").replace("The store", "The publication")
            )
            raise InputError(text) from None
        if not url or (store and url == store.url) or re.match("https?://", url):
            raise InputError("--publish needs a folder or an s3:// URL that is not the store.")
        return cls(url)

    def nights(self, name: str) -> list[str]:
        """The ids of the published nights of that set, the newest first."""
        try:
            catalogue = self.read_json(CATALOGUE)
        except DamagedError as error:
            latest = self.latest_item()
            facts = latest["properties"] if latest else {}
            if not latest or facts.get(_SET, facts["title"]) != name:
                raise
            warnings.warn(f"{error}. It is rebuilt from the published nights.", QuietzoneWarning, 1)
            return [each for each in reversed(self._stored_nights()) if each <= latest["id"]]
        if catalogue is None:  # --publish-keep would delete any files of the user's here
            folders = FILES, NIGHTS, LATEST
            held = zip(folders, self.each(self.names, folders), strict=True)
            if taken := [folder for folder, names in held if names]:
                raise InputError(
                    f"{self} has no {CATALOGUE}, and already holds {taken[0]}/. "
                    "Give --publish a new or empty folder."
                )
            return []
        if catalogue.get(_SET) != name:
            other = f"the set {catalogue[_SET]}" if _SET in catalogue else "something else"
            raise InputError(
                f"{self} holds the catalogue of {other}. Give --publish another folder or URL."
            )
        return listed_in(catalogue)

    def list_nights(self, name: str, ids: list[str]) -> None:
        """Write the catalogue of these nights, which publishes the first of them."""
        rels = [*(("latest-version", each) for each in ids[:1]), *(("item", each) for each in ids)]
        links = [
            {"rel": rel, "href": f"./{NIGHTS}/{each}.json", "type": "application/geo+json"}
            for rel, each in rels
        ]
        catalogue = {
            "type": "Catalog",
            "stac_version": "1.1.0",
            "id": name,
            "description": f"The exclusion zones of {name}, night by night, the newest first.",
            _SET: name,
            "links": [
                {"rel": "root", "href": f"./{CATALOGUE}", "type": "application/json"},
                *links,
            ],
        }
        self.write_json(CATALOGUE, catalogue, durable=True)

    def _item_at(self, key: str) -> Item | None:
        with suppress(DamagedError):
            item = self.read_json(key)
            return item if item and {"id", "properties", "assets"} <= item.keys() else None
        return None

    def item(self, night_id: str) -> Item | None:
        """A night's STAC Item, or None if it is missing or damaged."""
        return self._item_at(f"{NIGHTS}/{night_id}.json")

    def latest_item(self) -> Item | None:
        """The Item of the night that `latest/`, or the top-level names on S3, point to."""
        return self._item_at(f"{LATEST}/item.json") or self._item_at("item.json")

    def _stored_nights(self) -> list[str]:
        return [Path(name).stem for name in filter(_ITEM.fullmatch, self.names(NIGHTS))]

    def unlisted(self, ids: list[str], tonight: str) -> list[Item | None]:
        """Other nights that began to publish, and failed or were killed."""
        return self.each(
            self.item, (each for each in self._stored_nights() if each not in (*ids, tonight))
        )

    def media_type(self, key: str) -> str | None:
        """The content type to store on S3, which a browser needs to show the file."""
        return MEDIA_TYPES.get(Path(key).suffix)

    @contextmanager
    def locked(self) -> Iterator["Publication"]:
        """Keep other nights from publishing here, so that this one cannot delete their new files.

        Write through the publication that this yields. Those writes fail if the night stalls and is
        replaced.
        """
        while True:
            with leases.FencedLease(self, "night", leases.COLLECTION_LIFE_S) as own:
                others = leases.leases(self, "night", but=own.key)
                if not any(map(leases.is_live, others.values())):
                    leases.revoke(self, others)
                    yield self.fenced(own.fence)
                    return
            time.sleep(random.uniform(0.5, 3))

    def has_intact(self, asset: Mapping[str, Any]) -> bool:
        """Whether a file matches its checksum. Its size alone would not show that it was zeroed."""
        return f"{_SHA256}{self.sha256(key_of(asset))}" == asset["file:checksum"]

    def add(self, paths: list[Path]) -> list[dict[str, Any]]:
        """Write files into one folder, unless they are there. Returns each one's asset fields."""
        sums = []
        for path in paths:
            with path.open("rb") as file:
                sums.append(hashlib.file_digest(file, "sha256").hexdigest())
        address = hashlib.sha256("".join(sums).encode()).hexdigest()[:20]
        assets = [
            {
                "href": f"../{FILES}/{address}/{path.name}",
                "type": MEDIA_TYPES[path.suffix],
                "file:size": path.stat().st_size,
                "file:checksum": f"{_SHA256}{digest}",
            }
            for path, digest in zip(paths, sums, strict=True)
        ]

        # A late upload can only give an address its own content, so S3 need not copy it into place.
        target = self if self.is_local else self.fenced(None)
        checks: list[Callable[[], Any]] = [self.confirm]
        checks += [partial(self.has_intact, asset) for asset in assets]
        are_there = self.each(lambda check: check(), checks)[1:]
        files = zip(map(key_of, assets), paths, are_there, strict=True)
        target.write_many(
            {key: path for key, path, is_there in files if not is_there}, durable=True
        )
        return assets

    def link_latest(self, item: Item | None) -> bool:
        """Point `latest/` at a night's files atomically. Returns False if it cannot link."""
        if "://" in self.url:
            return False
        root = Path(self.url)
        try:
            if item is None:
                self.remove(LATEST)
                return True
            folder = root / f"{_LINKS}{item['id']}"
            self.write_json(f"{folder.name}/item.json", item, durable=True)
            links = {folder / link_name(each): each["href"] for each in item["assets"].values()}
            draft = root / (self.fence or folder.name) / LATEST
            try:
                for link, target in (links | {draft: folder.name}).items():
                    if not link.is_symlink():
                        link.symlink_to(target)
            except OSError:
                if os.path.lexists(root / LATEST):
                    raise
                self.remove(folder.name)  # such as on a Windows share
                return False
            draft.replace(root / LATEST)
        except OSError as error:
            self.confirm()
            raise StoreError(f"Cannot write {self}/{LATEST}: {error.strerror}") from None
        return True

    def remove_unused(self, newest: Item, ids: list[str], prune: bool) -> None:
        """Remove old links and, with `prune`, whatever none of these nights uses."""
        if "://" not in self.url:
            links = (folder.name for folder in Path(self.url).glob(f"{_LINKS}*"))
            with suppress(StoreError):
                self.remove(*(name for name in links if name != _LINKS + ids[0]))
        if not prune:
            return
        items = [newest, *self.each(self.item, ids[1:])]
        if None in items:
            raise DamagedError(f"{self}/{NIGHTS}/{ids[items.index(None)]}.json is damaged")
        used = {key_of(a).split("/")[1] for item in items if item for a in item["assets"].values()}
        nights, addresses = self.each(self.names, (NIGHTS, FILES))
        self.remove(
            *(
                f"{NIGHTS}/{each}"
                for each in nights
                if _ITEM.fullmatch(each) and each[:-5] not in ids
            ),
            *(
                f"{FILES}/{each}"
                for each in addresses
                if _ADDRESS.fullmatch(each) and each not in used
            ),
        )
