"""Run records. A record is one STAC Item, which is written last and marks the run as finished."""

import re
import secrets
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Any, NamedTuple

from quietzone.catalog import keys
from quietzone.catalog.store import DamagedError, Store
from quietzone.study.errors import InputError, QuietzoneWarning

BRIEF = "run_id", "name", "kind", "finished", "tiles_computed", "tiles_reused"
_PREFIX = "quietzone:"
_RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}")
_SERIES_NAME = re.compile(r"[A-Za-z0-9][\w-]{0,99}", re.ASCII)
_MEDIA_TYPES = {
    "geojson": "application/geo+json",
    "zarr": "application/vnd.zarr; version=3",
    "png": "image/png",
    "json": "application/json",
    "csv": "text/csv",
}


class NoSuchRunError(InputError):
    """The store exists, but it does not have this run."""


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

    def get(self, fact: str, default: Any = None) -> Any:
        return self.item["properties"].get(_PREFIX + fact, default)

    @property
    def sites(self) -> list[dict[str, Any]]:
        """The run's sites. Each has at least a name, lon and lat."""
        return self.get("sites") or self["study"]["sites"]

    @property
    def frequencies_ghz(self) -> list[float]:
        """Every frequency that one of its sites has."""
        if merged := self.get("frequencies_ghz"):
            return merged
        own = [site.get("frequency_ghz") for site in self.sites]
        shared = [] if all(own) else self["study"]["propagation"]["frequency_ghz"]
        return list(dict.fromkeys([*shared, *filter(None, own)]))

    @property
    def own_frequencies_ghz(self) -> dict[str, list[float]]:
        """The frequencies of each site that has its own, by name. Older records have only one."""
        own = {site["name"]: [each] for site in self.sites if (each := site.get("frequency_ghz"))}
        return self.get("own_frequencies_ghz") or own

    @property
    def keys(self) -> list[str]:
        """The keys of the run's assets in the store."""
        return [self.asset(name) for name in self.item["assets"]]

    def asset(self, name: str) -> str:
        """An asset's key in the store."""
        return self.item["assets"][name]["href"].removeprefix("../")

    def amended(self, facts: dict[str, Any], assets: dict[str, str]) -> "Run":
        """An unsaved copy of the record, with these properties and assets added."""
        properties = self.item["properties"] | {_PREFIX + key: each for key, each in facts.items()}
        more = self.item["assets"] | {name: _asset(key) for name, key in assets.items()}
        return Run(self.store, self.item | {"properties": properties, "assets": more})

    def brief(self) -> dict[str, Any]:
        """The run's row in a list of runs."""
        facts = self.id, self.name, self["kind"], self.finished, *(self[key] for key in BRIEF[4:])
        return dict(zip(BRIEF, facts, strict=True))

    def location(self, name: str) -> str:
        return f"{self.store}/{self.asset(name)}"


class RunRecords(NamedTuple):
    """The records in one folder of the store."""

    runs: list[Run]  # oldest first
    damaged: dict[str, str]  # what is wrong, by key


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


def draft(
    store: Store,
    run_id: str,
    name: str,
    bounds: Sequence[float],
    facts: dict[str, Any],
    assets: dict[str, str],
) -> Run:
    """A record that is not in the store yet. `bounds` are in lon/lat; `assets` are keys."""
    import pystac
    import shapely

    geometry = shapely.geometry.mapping(shapely.box(*bounds))
    item = pystac.Item(run_id, geometry, list(bounds), datetime.now(UTC), {"title": name})
    record = item.to_dict(include_self_link=False)
    record["links"] = [_link(rel, f"../{keys.CATALOGUE}") for rel in ("root", "parent")]
    return Run(store, record).amended(facts, assets)


def save(run: Run) -> Run:
    """Write the record, after all the data that it points to has reached the disk."""
    run.store.sync()
    run.store.write_json(keys.run(run.id), run.item, durable=True)
    notes = [
        lambda: run.store.write_json(keys.recent(run.name, run["kind"]), {"keys": run.keys}),
        lambda: write_catalogue(run.store.fenced(None)),  # even a replaced night may write it
    ]
    run.store.each(lambda write: write(), notes)
    return run


def recent_groups(store: Store, name: str, kind: str, folder: str = r"\w+") -> list[str]:
    """The groups, in one folder or all, that the last run of this name and kind used."""
    with suppress(DamagedError, KeyError, TypeError):
        found = store.read_json(keys.recent(name, kind))["keys"]
        return [key for key in found if re.fullmatch(rf"{folder}/\w+\.zarr", key)]
    return []


def publish(store: Store, *record: Any) -> Run:
    """Make a record from the arguments of `draft`, and save it."""
    return save(draft(store, *record))


def _asset(key: str) -> dict[str, Any]:
    media_type = _MEDIA_TYPES[key.rpartition(".")[2]]
    role = "overview" if media_type == "image/png" else "data"
    return {"href": f"../{key}", "type": media_type, "roles": [role]}


def _link(rel: str, href: str) -> dict[str, str]:
    media_type = "application/geo+json" if rel == "item" else "application/json"
    return {"rel": rel, "href": href, "type": media_type}


def run_ids(store: Store) -> list[str]:
    names = (name.removesuffix(".json") for name in store.names(keys.RUNS))
    return list(filter(_RUN_ID.fullmatch, names))


def write_catalogue(store: Store) -> None:
    """Write the STAC Catalog that links every run. Repeat if another run finished meanwhile."""
    listed = None
    while listed != (listed := run_ids(store)):
        links = [_link("item", f"./{keys.run(run_id)}") for run_id in listed]
        catalogue = {
            "type": "Catalog",
            "stac_version": "1.1.0",
            "id": "quietzone",
            "description": "Runs of Quietzone",
            "links": [_link("root", f"./{keys.CATALOGUE}"), *links],
        }
        store.write_json(keys.CATALOGUE, catalogue, durable=True)


def check_series_name(name: str) -> str:
    if not _SERIES_NAME.fullmatch(name):
        raise InputError(f"--name is {name!r}, but may contain only letters, digits, - and _")
    return name


def latest_key(name: str) -> str:
    return f"{keys.LATEST}/{check_series_name(name)}.json"


def latest(store: Store, name: str) -> Run | None:
    """The last successful night of that name. If `latest` is damaged, the last intact night."""
    try:
        return _read(store, latest_key(name))
    except DamagedError as error:
        nights = [run for run in list_runs(store) if (run.name, run["kind"]) == (name, "nightly")]
        instead = f"The night {nights[-1].id} is used instead." if nights else "It is skipped."
        warnings.warn(f"{error}. {instead}", QuietzoneWarning, stacklevel=1)
        return nights[-1] if nights else None


def _series_names(store: Store) -> list[str]:
    files = (name for name in store.names(keys.LATEST) if name.endswith(".json"))
    return list(filter(_SERIES_NAME.fullmatch, (name.removesuffix(".json") for name in files)))


def all_latest(store: Store) -> RunRecords:
    return _read_all(store, list(map(latest_key, _series_names(store))))


def move_latest(run: Run) -> None:
    """Copy the record to `latest/` in one atomic write. Its links work in both folders."""
    run.store.write_json(latest_key(run.name), run.item, durable=True)


def _read(store: Store, key: str) -> Run | None:
    if (item := store.read_json(key)) is None:
        return None
    run = Run(store, item)
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        is_dated = datetime.fromisoformat(run.finished).tzinfo
        if is_dated and run.brief() and run.keys and len(item["bbox"]) == 4:
            return run
    raise DamagedError(f"{store}/{key} is damaged: it is not the record of a run")


def _read_all(store: Store, record_keys: list[str]) -> RunRecords:
    damaged = {}

    def read(key: str) -> Run | None:
        try:
            return _read(store, key)
        except DamagedError as error:
            damaged[key] = str(error)
            return None

    found = list(filter(None, store.each(read, record_keys)))
    found.sort(key=lambda run: datetime.fromisoformat(run.finished))
    return RunRecords(found, dict(sorted(damaged.items())))


def read_run(store: Store, run_id: str) -> Run | None:
    return _read(store, keys.run(run_id))


def intact_runs(store: Store, ids: Sequence[str]) -> dict[str, Run]:
    """The runs with these ids. A missing record is skipped, and a damaged one gives a warning."""
    return {run.id: run for run in _skipping_damage(_read_all(store, list(map(keys.run, ids))))}


def _skipping_damage(records: RunRecords) -> list[Run]:
    for fault in records.damaged.values():
        warnings.warn(f"{fault}. It is skipped.", QuietzoneWarning, stacklevel=1)
    return records.runs


def all_runs(store: Store) -> RunRecords:
    return _read_all(store, list(map(keys.run, run_ids(store.require()))))


def list_runs(store: Store) -> list[Run]:
    """Every finished run, oldest first. A damaged record is named in a warning, and skipped."""
    return _skipping_damage(all_runs(store))


def find_run(store: Store, run: str) -> Run:
    """The run with that id, the last run of that name, or the last successful night ("latest")."""
    store.require()
    if _RUN_ID.fullmatch(run) and (found := read_run(store, run)):
        return found
    series = _series_names(store)
    if run == keys.LATEST and len(series) > 1:
        raise InputError(
            f"The store {store} has several sets of nightly runs. Name one: {', '.join(series)}"
        )
    name = series[0] if run == keys.LATEST and series else run
    if name in series and (found := latest(store, name)):
        return found
    named = {each.name: each for each in list_runs(store)}
    if run in named:
        return named[run]
    close = get_close_matches(run, list(named), 1)
    advice = f"Did you mean {close[0]!r}?" if close else "`quietzone runs list` shows them all."
    raise NoSuchRunError(f"The store {store} has no run or study named {run!r}. {advice}")
