"""Tiles of maps that are made from stored maps: several merged into one, or two compared."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from quietzone.catalog import keys, layout
from quietzone.catalog.arrays import Array, Index, Variable
from quietzone.catalog.buffer import buffered, read_ahead
from quietzone.catalog.ledger import Chunks, LedgerPage, LedgerWriter, Pieces
from quietzone.catalog.store import Store
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.maps import merged_channels
from quietzone.tasks.maps.cases import OUT_OF_RANGE
from quietzone.tasks.maps.channel_bits import USABLE, Plans
from quietzone.tasks.maps.layers import STUDIED, coded_layer, layer_variable, ruling_site_codes
from quietzone.tasks.maps.regrid import centres_on, least_on, tiles_under
from quietzone.tasks.maps.summary import area_km2, channels_in, preview_stride

How = Literal["strictest", "union", "power-sum"]
CHANGES = "allowed", "excluded", "gained", "lost"


@dataclass(frozen=True)
class SourceMap:
    """A stored map. `labels` names every axis that it has or could have."""

    grid: PixelGrid
    labels: dict[str, list[Any]]
    layers: dict[str, Array]
    own_ghz: dict[str, list[float]] = field(default_factory=dict)  # of sites that have their own

    @cached_property
    def planes(self) -> dict[str | None, list[tuple[dict[str, Any], Index]]]:
        """The labels and index of each plane, by its site, if it has one."""
        found = defaultdict(list)
        for case in itertools.product(*map(enumerate, self.labels.values())):
            labels = {axis: label for axis, (_, label) in zip(self.labels, case, strict=True)}
            places = zip(case, self.labels.values(), strict=True)
            index = tuple(place for (place, _), axis in places if len(axis) > 1)
            found[labels.get("site")].append((labels, index))
        return dict(found)

    def worst_layer(self, name: str) -> Array:
        """The layer over all its sites."""
        return self.layers.get(f"combined_{name}") or self.layers[name]

    def keys_under(self, layer: Array, sites: Any, grid: PixelGrid, tile: Tile) -> list[str]:
        """A layer's stored chunks under a tile of another grid: of these sites, or of all."""
        planes: Any = np.ndindex(layer.variable.shape[:-2])
        if sites is not None and "site" in layer.variable.dims:
            planes = (index for site in sites for _, index in self.planes[site])
        tiles = [tile[:2]] if grid == self.grid else tiles_under(self.grid, grid, tile)
        return layer.stored_keys((*plane, *at) for plane in planes for at in tiles)

    def planes_over_sites(self, name: str, transmitter: str | None) -> list[Index]:
        """The planes of a `worst_layer` for that transmitter, or for all."""
        dims = len(self.worst_layer(name).variable.dims) - 2
        return [
            index[len(index) - dims :]
            for labels, index in next(iter(self.planes.values()))
            if transmitter in (None, labels.get("transmitter"))
        ]

    def worst(
        self, name: str, transmitter: str | None, on: Callable[..., np.ndarray], *where: Any
    ) -> np.ndarray:
        """The least over all cases of that transmitter, or of all, `on` a grid's tile."""
        layer, planes = self.worst_layer(name), self.planes_over_sites(name, transmitter)
        found = [on(layer, plane, self.grid, *where) for plane in planes]
        return reduce(np.fmin, found or [np.full(where[-1].shape, np.nan, np.float32)])


class TileToDerive(NamedTuple):
    """A tile to derive. For each source, `contents` hashes its values there, and `sites` are
    those that count there, or None if that is not known."""

    tile: Tile
    contents: list[str]
    sites: list[frozenset[str] | None]
    earlier: Pieces


def shared_transmitters(sources: Sequence[SourceMap]) -> list[str]:
    """The transmitters' names if every map has the same several. Otherwise all count together."""
    names = [source.labels.get("transmitter", []) for source in sources]
    return names[0] if len(names[0]) > 1 and all(set(n) == set(names[0]) for n in names) else []


class DerivedTileSummary(NamedTuple):
    """What one tile adds to a derived map's summary and picture."""

    tile: Tile
    km2: dict[str, float]
    previews: dict[str, np.ndarray]
    largest: tuple[float, float, float] | None = None  # a change in dB, its lon and lat
    km2_by_count: Mapping[str, np.ndarray] = {}  # of usable channels

    def with_channels(
        self, grid: PixelGrid, plans: Plans, layers: dict[str, Any]
    ) -> "DerivedTileSummary":
        """`layers` has a plane for each of `plans`."""
        if USABLE not in layers:
            return self
        km2, fewest = channels_in(grid, self.tile, plans, layers)
        return self._replace(previews=fewest | self.previews, km2_by_count=km2)


class Derivation(Protocol):
    SUMMED_UP: ClassVar[tuple[str, ...]]  # the layers that `part` takes, if the map has them

    @property
    def grid(self) -> PixelGrid: ...

    @property
    def transmitters(self) -> list[str]: ...

    def layers(self) -> dict[str, Variable]: ...

    def pieces(self, order: TileToDerive) -> list[tuple[Any, list[str]]]:
        """What decides each piece of a tile, and its layers. The first holds the values."""

    def twins(self, name: str) -> list[Array]:
        """The stored layers that one may well equal."""

    def keys_read(self, order: TileToDerive) -> Iterable[str]:
        """The chunks that `plane` reads, so that they can be fetched together."""

    def plane(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]: ...

    def part(self, tile: Tile, layers: dict[str, np.ndarray]) -> DerivedTileSummary: ...


def axes_of(derivation: Derivation) -> dict[str, list[str]]:
    return {"transmitter": derivation.transmitters} if derivation.transmitters else {}


@dataclass(frozen=True)
class DerivingTask:
    """Stores tiles of a derived map. `common` hashes what all tiles share."""

    derivation: Derivation
    targets: dict[str, Array]
    common: str

    def __call__(
        self, orders: Sequence[TileToDerive]
    ) -> list[tuple[DerivedTileSummary, LedgerPage, bool]]:
        """Also says whether each tile had to be made."""
        store = next(iter(self.targets.values())).store
        keepers = [LedgerWriter(store, order.earlier) for order in orders]
        lacking = store.each(lambda each: self._take(*each), zip(orders, keepers, strict=True))
        with buffered(store):
            return list(map(partial(self._make, store), orders, keepers, lacking))

    def _chunks(self, tile: Tile, names: Iterable[str]) -> Chunks:
        planes: list[Index] = [(i,) for i in range(len(self.derivation.transmitters))] or [()]
        return [(self.targets[name], (*plane, *tile[:2])) for name in names for plane in planes]

    def _take(self, order: TileToDerive, keeper: LedgerWriter) -> dict[str, list[str]]:
        """Link the earlier pieces. Returns the layers of the others, by their hash."""
        pieces = {
            keys.digest(self.common, order.tile, facts, names): names
            for facts, names in self.derivation.pieces(order)
        }
        keeper.page.content = next(iter(pieces))
        taken = keeper.take_all({k: self._chunks(order.tile, names) for k, names in pieces.items()})
        return {digest: names for digest, names in pieces.items() if digest not in taken}

    def _make(
        self, store: Store, order: TileToDerive, keeper: LedgerWriter, lacking: dict[str, list[str]]
    ) -> tuple[DerivedTileSummary, LedgerPage, bool]:
        derivation, tile = self.derivation, order.tile
        if lacking:
            read_ahead(store, derivation.keys_read(order))
            transmitters: list[Any] = derivation.transmitters or [None]
            planes = [derivation.plane(name, order) for name in transmitters]
            for plane in planes if STUDIED in self.targets else ():
                plane[STUDIED] = ~np.isnan(plane["margin_db"])
            layers = {name: np.stack([plane[name] for plane in planes]) for name in self.targets}
        else:
            stored = {k: self._chunks(tile, [k]) for k in derivation.SUMMED_UP if k in self.targets}
            read_ahead(store, (array.key(i) for each in stored.values() for array, i in each))
            layers = {
                name: np.stack([array.read(index).reshape(tile.shape) for array, index in chunks])
                for name, chunks in stored.items()
            }
        for digest, names in lacking.items():
            for name in names:
                chunks = self._chunks(tile, [name])
                for (array, index), plane in zip(chunks, layers[name], strict=True):
                    array.write(index, plane, [each.key(index) for each in derivation.twins(name)])
            keeper.keep(digest, self._chunks(tile, names))
        return derivation.part(tile, layers), keeper.page, keeper.made


def _thinned(grid: PixelGrid, values: np.ndarray) -> np.ndarray:
    return values[..., :: preview_stride(grid), :: preview_stride(grid)].copy()


@dataclass(frozen=True)
class Merge:
    SUMMED_UP: ClassVar[tuple[str, ...]] = ("margin_db", USABLE)

    how: How
    sources: Sequence[SourceMap]
    grid: PixelGrid
    sites: list[str]
    transmitters: list[str]

    @property
    def _has_eirp(self) -> bool:
        return self.how == "strictest" and all("max_eirp_dbm" in s.layers for s in self.sources)

    @cached_property
    def _plans(self) -> Plans:
        """Empty unless all the maps have the same transmitters, and the same channels for each."""
        names = {name for each in self.sources for name in each.labels["transmitter"]}
        if self.how == "power-sum" or not (self.transmitters or len(names) == 1):
            return {}
        plans: Any = {
            name: merged_channels.common_plan(self.sources, name)
            for name in self.transmitters or names
        }
        return {} if None in plans.values() else plans

    def layers(self) -> dict[str, Variable]:
        grid, axes, sites = self.grid, axes_of(self), [*self.sites, OUT_OF_RANGE]
        names = ["margin_db", "excluded", *["max_eirp_dbm"] * self._has_eirp]
        counts = {"sites_studied": "sites whose studies cover the pixel"}
        if self.how == "union":
            counts["sites_excluding"] = "sites whose zones cover the pixel"
        return {
            **{name: layer_variable(grid, name, axes, ", over all sites") for name in names},
            STUDIED: layer_variable(grid, STUDIED, axes),
            "ruling_site": coded_layer(grid, axes, "site with the least margin", sites, 0),
            **{k: layout.layer(grid, axes, "uint16", 0, long_name=v) for k, v in counts.items()},
            **merged_channels.variables(grid, axes, self._plans),
        }

    def pieces(self, order: TileToDerive) -> list[tuple[Any, list[str]]]:
        """The sites' numbers have a piece of their own, so that a new site leaves the rest be."""
        counts = ["ruling_site", "sites_studied"]
        values = [name for name in self._names if name not in counts]
        return [(order.contents, values), ((order.contents, self._numbering), counts)]

    @cached_property
    def _names(self) -> list[str]:
        return list(self.layers())

    @cached_property
    def _numbering(self) -> str:
        return keys.digest(self.sites, [list(source.planes) for source in self.sources])

    def twins(self, name: str) -> list[Array]:
        alike = (each for each in self.sources if each.grid == self.grid and name in each.layers)
        layers, dims = (each.worst_layer(name) for each in alike), (*axes_of(self), "y", "x")
        return [each for each in layers if each.variable.dims == dims][:2]

    @cached_property
    def _is_combined(self) -> bool:
        """Whether it is of one map of several sites, whose combined layers are the answer."""
        first = self.sources[0]
        ruling, is_alone = first.layers.get("ruling_site"), len(self.sources) == 1
        dims = ("y", "x"), (*axes_of(self), "y", "x")
        is_plain = bool(ruling and ruling.variable.dims in dims and first.grid == self.grid)
        return self.how == "strictest" and is_alone and is_plain and self.sites == [*first.planes]

    def keys_read(self, order: TileToDerive) -> Iterator[str]:
        if self._plans:
            yield from merged_channels.keys_read(self.sources, self.grid, order.tile)
        for source, sites in zip(self.sources, order.sites, strict=True):
            layers = [source.layers["margin_db"]]
            if self._is_combined:
                layers = [source.worst_layer("margin_db"), source.layers["ruling_site"]]
            layers += [source.worst_layer("max_eirp_dbm")] if self._has_eirp else []
            for layer in layers:
                yield from source.keys_under(layer, sites, self.grid, order.tile)

    def _site_margins(self, site: str, transmitter: str | None, tile: Tile) -> np.ndarray:
        """A site's worst margin. Power adds over transmitters and runs, at each frequency."""
        worst: dict[Any, np.ndarray] = {}
        for number, source in enumerate(self.sources):
            for labels, index in source.planes.get(site, ()):
                if transmitter in (None, labels["transmitter"]):
                    values = least_on(
                        source.layers["margin_db"], index, source.grid, self.grid, tile
                    )
                    # A plane that holds the worst of several bands counts in each of them.
                    for frequency_ghz in source.own_ghz.get(site) or [labels["frequency_ghz"]]:
                        key = frequency_ghz, number, labels["transmitter"]
                        worst[key] = np.fmin(worst[key], values) if key in worst else values
        if self.how != "power-sum":
            return reduce(np.fmin, worst.values())
        groups = itertools.groupby(sorted(worst), key=lambda emitter: emitter[0])
        return reduce(np.fmin, (_summed([worst[each] for each in group]) for _, group in groups))

    def plane(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]:
        layers = (self._combined if self._is_combined else self._of)(transmitter, order)
        if self._has_eirp:
            arguments = "max_eirp_dbm", transmitter, least_on, self.grid, order.tile
            layers["max_eirp_dbm"] = reduce(np.fmin, (s.worst(*arguments) for s in self.sources))
        if self._plans:
            name, inside = transmitter or next(iter(self._plans)), ~np.isnan(layers["margin_db"])
            where = self.grid, order.tile, inside
            layers |= merged_channels.layers(self.sources, name, self._plans, *where)
        return layers | {"excluded": layers["margin_db"] < 0}

    def _combined(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]:
        least, ruling = (
            self.sources[0].worst(name, transmitter, least_on, self.grid, order.tile)
            for name in ("margin_db", "ruling_site")
        )
        studied: np.ndarray = ~np.isnan(least) * np.uint16(len(self.sites))
        return {"margin_db": least, "ruling_site": ruling, "sites_studied": studied}

    @cached_property
    def _having(self) -> list[tuple[int, ...]]:
        """For each site, the sources that have it."""
        numbered = list(enumerate(self.sources))
        return [tuple(i for i, each in numbered if site in each.planes) for site in self.sites]

    def _of(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]:
        tile = order.tile
        least = np.full(tile.shape, np.nan, np.float32)
        ruling, studied, excluding = np.zeros((3, *tile.shape), np.uint16)
        # Sites that count nowhere in the tile, by the sources that have them: all are alike.
        blank: dict[tuple[int, ...], list[str]] = defaultdict(list)
        for number, (site, having) in enumerate(zip(self.sites, self._having, strict=True)):
            if not having:
                continue
            if all((sites := order.sites[i]) is not None and site not in sites for i in having):
                blank[having].append(site)
                continue
            margin_db = self._site_margins(site, transmitter, tile)
            known = ~np.isnan(margin_db)
            ruling[known & ~(margin_db >= least)] = number
            np.fmin(least, margin_db, out=least)
            studied += known
            excluding += margin_db < 0
        for alike in blank.values():
            margin_db = self._site_margins(alike[0], transmitter, tile)
            np.fmin(least, margin_db, out=least)
            studied += ~np.isnan(margin_db) * np.uint16(len(alike))
        ruling = ruling_site_codes(ruling, least, len(self.sites))
        layers: dict[str, Any] = {"margin_db": least, "ruling_site": ruling}
        return layers | {"sites_studied": studied, "sites_excluding": excluding}

    def part(self, tile: Tile, layers: dict[str, np.ndarray]) -> DerivedTileSummary:
        worst_db, pixel_km2 = np.fmin.reduce(layers["margin_db"]), self.grid.pixel_area_km2(tile)
        areas = {"area_km2": ~np.isnan(worst_db), "excluded_km2": worst_db < 0}
        km2 = {name: area_km2(pixels, pixel_km2) for name, pixels in areas.items()}
        part = DerivedTileSummary(tile, km2, {"margin_db": _thinned(self.grid, worst_db)})
        return part.with_channels(self.grid, self._plans, layers)


def _summed(margins_db: list[np.ndarray]) -> np.ndarray:
    """The margin left when these all transmit at once, rounded down to the store's steps."""
    least = np.fmin.reduce(margins_db)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.nansum(
            [10 ** ((least - each).astype(float) / 10) for each in margins_db], axis=0
        )
        more_db = np.ceil(10 * np.log10(np.maximum(ratios, 1)) * layout.STEPS_PER_DB)
    return (least - more_db / layout.STEPS_PER_DB).astype(np.float32)


@dataclass(frozen=True)
class Comparison:
    SUMMED_UP: ClassVar[tuple[str, ...]] = ("change_db", "change")

    old: SourceMap
    new: SourceMap
    grid: PixelGrid
    transmitters: list[str]

    def layers(self) -> dict[str, Variable]:
        grid, axes = self.grid, axes_of(self)
        return {
            "change_db": layout.decibels(grid, axes, "new margin less old margin"),
            "change": coded_layer(grid, axes, "change of the exclusion zone", CHANGES, 0),
        }

    def pieces(self, order: TileToDerive) -> list[tuple[Any, list[str]]]:
        return [(order.contents, list(self.SUMMED_UP))]

    def twins(self, name: str) -> list[Array]:
        return []

    def keys_read(self, order: TileToDerive) -> Iterator[str]:
        for source in self.old, self.new:
            layer = source.worst_layer("margin_db")
            yield from source.keys_under(layer, None, self.grid, order.tile)

    def plane(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]:
        old, new = (
            source.worst("margin_db", transmitter, centres_on, self.grid, order.tile)
            for source in (self.old, self.new)
        )
        with np.errstate(invalid="ignore"):
            change_db = np.where(new == old, np.float32(0), new - old)
        codes = np.array([1, 3, 4, 2], np.uint8)[2 * (old < 0) + (new < 0)]
        # Ground that is no longer studied is not allowed; where it was excluded, a zone is lost.
        return {"change_db": change_db, "change": codes * ((old < 0) | ~np.isnan(new))}

    def part(self, tile: Tile, layers: dict[str, np.ndarray]) -> DerivedTileSummary:
        grid, codes, change_db = self.grid, layers["change"], layers["change_db"]
        pixel_km2 = grid.pixel_area_km2(tile)
        km2 = {
            f"{name}_km2": area_km2(np.any(codes == 1 + CHANGES.index(name), axis=0), pixel_km2)
            for name in ("gained", "lost")
        }
        sizes, largest = abs(change_db), None
        sizes[~np.isfinite(sizes)] = 0
        if sizes[place := np.unravel_index(sizes.argmax(), sizes.shape)]:
            lon, lat = grid.to_lonlat(grid.x[tile.cols][place[2]], grid.y[tile.rows][place[1]])
            largest = float(change_db[place]), float(lon), float(lat)
        codes, change_db, sizes = (_thinned(grid, each) for each in (codes, change_db, sizes))
        strongest_db = np.take_along_axis(change_db, sizes.argmax(axis=0)[None], 0)[0]
        return DerivedTileSummary(
            tile, km2, {"change": codes.max(axis=0), "change_db": strongest_db}, largest
        )
