"""What merges and comparisons share: their source maps, and the task that stores their tiles."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array, Index, Variable
from quietzone.catalog.buffer import buffered, read_ahead
from quietzone.catalog.ledger import Chunks, LedgerPage, LedgerWriter, Pieces
from quietzone.catalog.store import Store
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.maps.channel_bits import USABLE, Plans
from quietzone.tasks.maps.layers import STUDIED
from quietzone.tasks.maps.regrid import tiles_under
from quietzone.tasks.maps.summary import channels_in, preview_stride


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
    """How a derived map is made, tile by tile."""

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
        """Store the tiles. Returns each one's summary, ledger page, and whether it was computed."""
        store = next(iter(self.targets.values())).store
        writers = [LedgerWriter(store, order.earlier) for order in orders]
        lacking = store.each(lambda each: self._take(*each), zip(orders, writers, strict=True))
        with buffered(store):
            return list(map(partial(self._make, store), orders, writers, lacking))

    def _chunks(self, tile: Tile, names: Iterable[str]) -> Chunks:
        planes: list[Index] = [(i,) for i in range(len(self.derivation.transmitters))] or [()]
        return [(self.targets[name], (*plane, *tile[:2])) for name in names for plane in planes]

    def _take(self, order: TileToDerive, writer: LedgerWriter) -> dict[str, list[str]]:
        """Link the earlier pieces. Returns the layers of the others, by their hash."""
        pieces = {
            keys.digest(self.common, order.tile, facts, names): names
            for facts, names in self.derivation.pieces(order)
        }
        writer.page.content = next(iter(pieces))
        taken = writer.take_all({k: self._chunks(order.tile, names) for k, names in pieces.items()})
        return {digest: names for digest, names in pieces.items() if digest not in taken}

    def _make(
        self, store: Store, order: TileToDerive, writer: LedgerWriter, lacking: dict[str, list[str]]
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
            writer.keep(digest, self._chunks(tile, names))
        return derivation.part(tile, layers), writer.page, writer.made


def thinned(grid: PixelGrid, values: np.ndarray) -> np.ndarray:
    """The pixels of a tile that the picture shows."""
    return values[..., :: preview_stride(grid), :: preview_stride(grid)].copy()
