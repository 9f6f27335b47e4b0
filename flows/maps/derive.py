"""Maps made from finished runs: several merged into one, or two compared."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from quietzone.catalog import keys, layout, runs
from quietzone.catalog.arrays import Array, create_group, open_arrays
from quietzone.catalog.ledger import earlier_pieces, read_ledger, write_ledger
from quietzone.catalog.runs import Run, recent_groups
from quietzone.catalog.store import Store
from quietzone.flows.job import Services, credits_in, versions, working_on
from quietzone.flows.maps.results import MapPicture, finish, finished_summary
from quietzone.study.area.pixels import PixelGrid
from quietzone.study.errors import InputError
from quietzone.tasks.code import code_digest
from quietzone.tasks.executor import Shared
from quietzone.tasks.maps import derived
from quietzone.tasks.maps.channel_bits import USABLE
from quietzone.tasks.maps.comparison import Comparison
from quietzone.tasks.maps.layers import PER_SITE
from quietzone.tasks.maps.merge import How, Merge
from quietzone.tasks.maps.regrid import covering_grid, is_aligned, tiles_under
from quietzone.tasks.maps.summary import channel_areas

MOST_TILES_PER_TASK = 32
_MERGED = (
    "so it was resampled. Each merged pixel takes the worst margin that it touches, which enlarges "
    "the zone. A summit between the original pixel centres was not tested. Give all studies the "
    "same resolution and crs."
)
_COMPARED = "so it was read at the pixel centres of the new run. This causes some of the change."

_DERIVING_CODE = "tasks.maps.merge", "tasks.maps.comparison"


def _source(run: Run, kinds: Sequence[str]) -> derived.SourceMap:
    if run["kind"] not in kinds:
        raise InputError(
            f"The run {run.id} ({run.name}) is of kind {run['kind']}. "
            f"Give a run of kind {' or '.join(kinds)}."
        )
    arrays = open_arrays(run.store, run.asset("layers"))
    own_ghz = run.own_frequencies_ghz
    if run["labels"].get("frequency_ghz") == [PER_SITE]:  # the others have the study's only one
        own_ghz = {c["site"]: [c["frequency_ghz"]] for c in run["summary"]["cases"]} | own_ghz
    return derived.SourceMap(PixelGrid(**run["grid"]), run["labels"], arrays, own_ghz)


def _sites(sources: Sequence[Run]) -> list[dict[str, Any]]:
    """A name must mean one place."""
    sites: dict[str, dict[str, Any]] = {}
    for run in sources:
        for site in run.sites:
            here = {key: site[key] for key in ("name", "lon", "lat")}
            first = sites.setdefault(site["name"], here)
            if max(abs(first[key] - here[key]) for key in ("lon", "lat")) > 0.01:
                raise InputError(
                    f"Two sites in different places are named {site['name']!r}, one of them in "
                    f"{run.name}. Give each its own name."
                )
    return list(sites.values())


class Derived:
    """A derived map, which the store may already hold."""

    def __init__(
        self,
        name: str,
        how: str,
        derivation: derived.Derivation,
        sources: Sequence[Run],
        sites: Any,
        more: Any = (),
    ) -> None:
        """`more` is whatever else decides its values."""
        self.name, self.derivation, self._sources, self.sites = name, derivation, sources, sites
        self._how, self._more = how, more
        inputs = [run.asset("layers") for run in sources]
        self.key = keys.layers(
            code_digest(*_DERIVING_CODE, "flows.maps.results"), name, how, inputs, *more
        )
        self.summary: dict[str, Any] = {}
        self.tiles_computed = 0
        resampled = _COMPARED if how == "diff" else _MERGED
        self.warnings = [
            f"{run.name} has a different pixel grid, {resampled}"
            for run in sources
            if not is_aligned(PixelGrid(**run["grid"]), derivation.grid)
        ]

    def _orders(self, store: Store) -> list[derived.TileToDerive]:
        kinds = "nightly", "diff" if self._how == "diff" else "aggregate"
        found = store.each(lambda kind: recent_groups(store, self.name, kind, "layers"), kinds)
        recent = (key for groups in found for key in groups)
        earlier, grid = earlier_pieces(store, (*recent, self.key)), self.derivation.grid
        orders = [derived.TileToDerive(tile, [], [], earlier[tile[:2]]) for tile in grid.tiles()]
        ledgers = store.each(lambda run: read_ledger(store, run.asset("layers")), self._sources)
        for run, ledger in zip(self._sources, ledgers, strict=True):
            own = PixelGrid(**run["grid"])
            # What its planes stand for; and without a ledger, only its own key tells its values.
            ignored = ("site",) if self._how == "power-sum" else ("site", "frequency_ghz")
            axes = {axis: each for axis, each in run["labels"].items() if axis not in ignored}
            about = keys.digest(run["grid"], axes, None if ledger else run.asset("layers"))
            for order in orders:
                under = [order.tile[:2]] if own == grid else tiles_under(own, grid, order.tile)
                pages = [ledger[at] for at in under if at in ledger]
                sites = sorted({site for page in pages for site in page.sites or ()})
                order.contents.append(keys.digest(about, [page.content for page in pages]))
                order.sites.append(frozenset(sites) if ledger else None)
        return orders

    @contextmanager
    def made(self, services: Services) -> Iterator[None]:
        """Inside, the map is whole in the store, and safe from `gc`."""
        records = [keys.run(run.id) for run in self._sources]
        with working_on(
            services, [self.key, *records, *(k for r in self._sources for k in r.keys)]
        ):
            self._make(services)
            yield

    def _make(self, services: Services) -> None:
        (store, cluster, progress), derivation = services, self.derivation
        grid, layers = derivation.grid, derivation.layers()
        targets = {name: Array(store, f"{self.key}/{name}", each) for name, each in layers.items()}
        if summary := finished_summary(services, self.key):
            self.summary = summary
            return

        variables = layout.coordinates(grid, derived.axes_of(derivation)) | layers
        create_group(store, self.key, variables, {"title": self.name})
        orders, parts, ledger = self._orders(store), [], {}
        facts = self._how, asdict(grid), derivation.transmitters, *self._more
        common = keys.digest(code_digest(*_DERIVING_CODE), facts)
        task = Shared(derived.DerivingTask(derivation, targets, common))
        batches = cluster.batches(orders, MOST_TILES_PER_TASK)
        with progress.stage("comparison" if self._how == "diff" else "merge", len(orders)):
            for batch in cluster.run([(task, some) for some in batches]):
                for part, page, is_made in batch:
                    parts.append(part)
                    ledger[part.tile[:2]] = page
                    self.tiles_computed += is_made
                progress.advance(len(batch))
        write_ledger(store, self.key, ledger)
        parts.sort(key=lambda part: part.tile)
        self.summary = {name: sum(part.km2[name] for part in parts) for name in parts[0].km2}
        self.summary |= channel_areas(parts)
        if isinstance(derivation, Comparison):
            changes = filter(None, (part.largest for part in parts))
            largest = max(changes, key=lambda change: abs(change[0]), default=None)
            names = "change_db", "lon", "lat"
            self.summary["largest"] = largest and dict(zip(names, largest, strict=True))
        picture = MapPicture(self.name, self.sites, grid, credits_in(self._sources))
        finish(services, self.key, picture, parts, self.summary)

    def as_run(self, kind: str, services: Services) -> Run:
        """The record as it would be published."""
        sources, derivation = self._sources, self.derivation
        corners = np.array([run.item["bbox"] for run in sources])
        bounds = (*corners[:, :2].min(axis=0).tolist(), *corners[:, 2:].max(axis=0).tolist())
        inherited = [f"{run.name}: {warning}" for run in sources for warning in run["warnings"]]
        facts = {
            "kind": kind,
            "how": self._how,
            "sources": [run.id for run in sources],
            "credits": credits_in(sources),
            "sites": self.sites,
            "frequencies_ghz": sorted({each for run in sources for each in run.frequencies_ghz}),
            "grid": asdict(derivation.grid),
            "labels": derived.axes_of(derivation),
            "warnings": self.warnings + ([] if kind == "diff" else inherited),
            "tiles_computed": self.tiles_computed,
            "tiles_reused": len(derivation.grid.tiles()) - self.tiles_computed,
            "summary": self.summary,
            "seconds": services.progress.seconds,
            "versions": versions(),
        }
        assets = {"layers": self.key, "map": keys.beside(self.key, ".png")}
        return runs.draft(services.store, runs.new_run_id(), self.name, bounds, facts, assets)


def _skips_tiles(run: Run) -> bool:
    is_auto = any(site.get("range_km") == "auto" for site in run.sites)
    return is_auto and "max_eirp_dbm" not in run["study"]["layers"]


def merged(name: str, how: How, sources: Sequence[Run]) -> Derived:
    """On the pixels of the run with the largest area."""
    if len({run.asset("layers") for run in sources}) < len(sources):
        raise InputError("The same result is given twice. Give each run once.")
    maps, sites = [_source(run, ("map",)) for run in sources], _sites(sources)
    widest = max(zip(sources, maps, strict=True), key=lambda each: each[0]["summary"]["area_km2"])[
        1
    ]
    grid = covering_grid(widest.grid, [each.grid for each in maps])
    if how == "power-sum" and (auto := [run for run in sources if _skips_tiles(run)]):
        raise InputError(
            f'{auto[0].name} has range_km = "auto", which skips interference that is too weak to '
            "matter alone. A power sum needs that too, so run the study again without range_km."
        )
    transmitters = [] if how == "power-sum" else derived.shared_transmitters(maps)
    merge = Merge(how, maps, grid, [site["name"] for site in sites], transmitters)
    made = Derived(name, how, merge, sources, sites)
    made.warnings += _dropped_layers(merge, sources)
    return made


def _dropped_layers(merge: Merge, sources: Sequence[Run]) -> Iterator[str]:
    """A warning for each layer that a merge can keep, that a run has, and that this merge lacks."""
    kept = merge.layers()
    for layer in USABLE, *["max_eirp_dbm"] * (merge.how == "strictest"):
        without = [run.name for run in sources if layer not in run["study"]["layers"]]
        if layer in kept or len(without) == len(sources):
            continue
        reason = "the runs differ in their transmitters or in channel_plan_mhz"
        if merge.how == "power-sum":
            reason = "a power sum does not count channels"
        elif without:
            reason = f"the study {without[0]} does not ask for that layer"
        yield f"The merged map has no {layer}, because {reason}."


def compared(name: str, old: Run, new: Run) -> Derived:
    """On the pixels of the new run."""
    before, after = (_source(run, ("map", "aggregate", "nightly")) for run in (old, new))
    grid = covering_grid(after.grid, [before.grid, after.grid])
    comparison = Comparison(before, after, grid, derived.shared_transmitters([after, before]))
    return Derived(name, "diff", comparison, [old, new], _sites([new]))
