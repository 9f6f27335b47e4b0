"""Run records. A run is one STAC Item, written last: no item, no run."""

import re
import secrets
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Any

from quietzone.catalog import keys
from quietzone.catalog.store import Store, StoreError
from quietzone.study.errors import InputError

_PREFIX = "quietzone:"
_RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}")
_MEDIA_TYPES = {
    "zarr": "application/vnd.zarr; version=3",
    "png": "image/png",
    "json": "application/json",
    "csv": "text/csv",
}


@dataclass(frozen=True)
class Run:
    """A finished run. `run["study"]` reads the item's property `quietzone:study`."""

    store: Store
    item: dict[str, Any]

    @property
    def id(self) -> str:
        return self.item["id"]

    @property
    def name(self) -> str:
        return self.item["properties"]["title"]

    @property
    def finished(self) -> str:
        return self.item["properties"]["datetime"]

    def __getitem__(self, fact: str) -> Any:
        return self.item["properties"][_PREFIX + fact]

    def asset(self, name: str) -> str:
        """An asset's key in the store."""
        return self.item["assets"][name]["href"].removeprefix("../")

    def location(self, name: str) -> str:
        return f"{self.store}/{self.asset(name)}"


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


def publish(
    store: Store,
    run_id: str,
    name: str,
    bounds: tuple[float, float, float, float],
    facts: dict[str, Any],
    assets: dict[str, str],
) -> Run:
    """Record a run. `bounds` are in lon/lat, and `assets` are keys in the store."""
    import pystac
    import shapely

    geometry = shapely.geometry.mapping(shapely.box(*bounds))
    properties = {"title": name} | {_PREFIX + key: value for key, value in facts.items()}
    item = pystac.Item(run_id, geometry, list(bounds), datetime.now(UTC), properties)
    for role, key in assets.items():
        media_type = _MEDIA_TYPES[key.rpartition(".")[2]]
        roles = ["overview" if media_type == "image/png" else "data"]
        item.add_asset(role, pystac.Asset(f"../{key}", media_type=media_type, roles=roles))
    record = item.to_dict(include_self_link=False)
    store.write_json(keys.run(run_id), record)
    return Run(store, record)


def _read(store: Store, run_id: str) -> Run | None:
    item = store.read_json(keys.run(run_id))
    if item is not None and not (isinstance(item, dict) and "properties" in item):
        raise StoreError(f"{store}/{keys.run(run_id)} is damaged: it is not a STAC Item")
    return Run(store, item) if item else None


def list_runs(store: Store) -> list[Run]:
    """Every finished run, oldest first."""
    names = (name.removesuffix(".json") for name in store.require().names(keys.RUNS))
    with ThreadPoolExecutor(16 if "://" in store.url else 1) as pool:
        runs = pool.map(lambda run_id: _read(store, run_id), filter(_RUN_ID.fullmatch, names))
    return sorted(filter(None, runs), key=lambda run: datetime.fromisoformat(run.finished))


def find_run(store: Store, run: str) -> Run:
    """The run of that id, or the latest finished run of the study of that name."""
    if _RUN_ID.fullmatch(run) and (found := _read(store.require(), run)):
        return found
    latest = {each.name: each for each in list_runs(store)}
    if run in latest:
        return latest[run]
    close = get_close_matches(run, list(latest), 1)
    advice = f"Did you mean {close[0]!r}?" if close else "`quietzone runs list` shows them all."
    raise InputError(f"The store {store} has no run or study named {run!r}. {advice}")
