"""The task that makes a map's layers. It is safe to repeat, and carries no arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array, Index
from quietzone.catalog.buffer import buffered, read_ahead
from quietzone.catalog.ledger import Chunks, LedgerPage, LedgerWriter, Pieces
from quietzone.catalog.store import Store
from quietzone.study.area.pixels import Tile
from quietzone.study.area.region import Cover, inside
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.maps import summary
from quietzone.tasks.maps.cases import TileView
from quietzone.tasks.maps.channel_bits import USABLE
from quietzone.tasks.maps.fans import ground_to
from quietzone.tasks.maps.layers import STUDIED, Combination, Counting, Layers, Recipe, site_layers
from quietzone.tasks.maps.loss_tiles import grid_index
from quietzone.tasks.maps.omissions import blank_layers


class TileOrder(NamedTuple):
    tile: Tile
    cover: Cover
    counting: Counting
    digests: dict[int, str]  # of the piece of each site that counts here
    blank: str  # of the tile with no site in it
    earlier: Pieces


@dataclass(frozen=True)
class LayersTask:
    """Stores tiles of every layer, making only the pieces that no earlier map has."""

    recipe: Recipe
    specs: Sequence[LossSpec]
    terrain: str
    grids: Sequence[Array]
    targets: dict[str, Array]

    def __call__(self, orders: Sequence[TileOrder]) -> list[tuple[summary.TileSummary, LedgerPage]]:
        makers = [_TileMaker(self, order) for order in orders]
        self.store.each(_TileMaker.take_earlier, makers)
        with buffered(self.store):
            return [makers.pop().make() for _ in orders]

    @property
    def store(self) -> Store:
        return self.targets["loss_db"].store

    @cached_property
    def planes(self) -> list[Index]:
        """The indices of one site's planes, or of a combined layer's."""
        axes = self.recipe.axes.items()
        return list(np.ndindex(*(len(labels) for axis, labels in axes if axis != "site")))

    def exact(self, tile: Tile, spec: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        from quietzone.tasks.losses.loss import pixel_losses  # only workers pay for loading Numba

        ground = ground_to(self.store, self.terrain, self.specs[spec].site, self.recipe.grid, tile)
        return pixel_losses(self.specs[spec], ground, self.recipe.grid, rows, columns)

    def exact_on(
        self, tile: Tile, spec: int, ghz: Sequence[float], rows: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """A spec's paths at other frequencies, as (frequency, plane, pixel), not rounded."""
        from quietzone.tasks.losses.loss import point_losses_of

        own, grid = self.specs[spec], self.recipe.grid
        ground = ground_to(self.store, self.terrain, own.site, grid, tile)
        specs = [replace(own, frequency_ghz=each) for each in ghz]
        return point_losses_of(specs, ground, *grid.to_lonlat(grid.x[columns], grid.y[rows]))


class _TileMaker:
    def __init__(self, task: LayersTask, order: TileOrder) -> None:
        self._task, self._order, self._recipe = task, order, task.recipe
        self._keeper, self._sites = LedgerWriter(task.store, order.earlier), task.recipe.study.sites
        self._content = keys.digest(order.blank, list(order.digests.values()))
        self._taken: set[str] = set()
        self._mask = keys.digest(order.blank, STUDIED)
        self._mask_chunks: Chunks = [(task.targets[STUDIED], order.tile[:2])]
        # The pieces: each site's that counts, by its number; and the combined ones, by their hash.
        self._own = order.digests or ({0: order.blank} if len(self._sites) == 1 else {})
        self._combined: dict[str, list[str]] = {}
        if len(self._sites) > 1:
            # The sites' numbers have a piece of their own, so that a new site leaves the rest be.
            names = [f"combined_{name}" for name in Combination(task.recipe).names]
            self._combined = {
                self._content: names + [USABLE] * bool(task.recipe.words),
                keys.digest(self._content, list(order.digests), len(self._sites)): ["ruling_site"],
            }

    @cached_property
    def _wanted(self) -> np.ndarray:
        return inside(self._recipe.grid, self._order.tile, self._order.cover)

    def _chunks(self, names: Sequence[str], site: int | None = None) -> Chunks:
        first = () if site is None or len(self._sites) == 1 else (site,)
        indices = [(*first, *plane, *self._order.tile[:2]) for plane in self._task.planes]
        return [(self._task.targets[name], index) for name in names for index in indices]

    def _read(self, name: str, site: int | None = None) -> np.ndarray:
        planes = [array.read(index) for array, index in self._chunks([name], site)]
        return np.stack([plane.reshape(self._order.tile.shape) for plane in planes])

    def _write(
        self, name: str, values: np.ndarray, site: int | None, twins: Sequence[str] = ()
    ) -> None:
        for (array, index), plane in zip(self._chunks([name], site), values, strict=True):
            array.write(index, plane, twins)

    def take_earlier(self) -> None:
        pieces = {digest: self._chunks(names) for digest, names in self._combined.items()}
        # Two sites never have one hash, as their names are in it.
        pieces |= {v: self._chunks(self._recipe.names, site) for site, v in self._own.items()}
        self._taken = self._keeper.take_all(pieces | {self._mask: self._mask_chunks})

    def make(self) -> tuple[summary.TileSummary, LedgerPage]:
        order, keeper, recipe = self._order, self._keeper, self._recipe
        lacking = {k: names for k, names in self._combined.items() if k not in self._taken}
        prefix, combination = "combined_" * (len(self._sites) > 1), Combination(recipe)
        shown = {k: prefix + k for k in ("margin_db", *summary.PREVIEWED) if k in recipe.names}
        shown |= {USABLE: USABLE} if recipe.words else {}
        self._read_ahead(combination.names if lacking else [], list(shown.values()))
        made: Layers = {}
        for site, digest in self._own.items():
            made = {} if digest in self._taken else self._make_site(site, digest)
            if lacking:
                combination.add(site, made or {k: self._read(k, site) for k in combination.names})
        if lacking and not self._own:
            combination.add(0, blank_layers(recipe, order.tile, self._wanted))
        if prefix:
            made = combination.layers() if lacking else {}
        for digest, piece in lacking.items():
            for name in piece:
                self._write(name, made[name], None)
            keeper.keep(digest, self._chunks(piece))

        if self._mask not in self._taken:
            self._task.targets[STUDIED].write(order.tile[:2], self._wanted)
            keeper.keep(self._mask, self._mask_chunks)

        keeper.page.content = self._content
        keeper.page.sites = [self._sites[site].name for site in order.digests]
        worst = {k: made[name] if made else self._read(name) for k, name in shown.items()}
        sites = {k: summary.SiteSummary(*keeper.facts(v)) for k, v in order.digests.items()}
        return summary.summarise_tile(recipe, order.tile, worst, sites), keeper.page

    def _specs_of(self, site: int) -> list[int]:
        counting = self._order.counting
        return [i for case in self._recipe.cases_by_site[site] for i in counting.get(case, ())]

    def _read_ahead(self, to_combine: list[str], shown: list[str]) -> None:
        """The losses of the sites that are to be made, and the layers that are read back."""
        chunks: list[tuple[Array, Index]] = []
        for site, digest in self._own.items():
            if digest in self._taken:
                chunks += self._chunks(to_combine, site)
            else:
                place = grid_index(self._order.tile)
                chunks += [(self._task.grids[spec], place) for spec in self._specs_of(site)]
        chunks += self._chunks(shown) if self._taken - {self._mask} and not to_combine else []
        read_ahead(self._task.store, (array.key(index) for array, index in chunks))

    def _make_site(self, site: int, digest: str) -> Layers:
        task, order, recipe = self._task, self._order, self._recipe
        place = grid_index(order.tile)
        exact = partial(task.exact, order.tile), partial(task.exact_on, order.tile)
        view = TileView(
            recipe.grid, order.tile, self._wanted, lambda i: task.grids[i].read(place), *exact
        )
        layers = site_layers(recipe, site, view, order.counting)
        # Where settling and masks change nothing, the losses are the grid's own.
        specs = self._specs_of(site)
        twins = [task.grids[specs[0]].key(place)] if len(specs) == 1 else []
        for name, values in layers.items():
            self._write(name, values, site, twins if name == "loss_db" else ())
        facts = summary.summarise_site(recipe, site, view, layers)
        self._keeper.keep(digest, self._chunks(recipe.names, site), facts)
        return layers
