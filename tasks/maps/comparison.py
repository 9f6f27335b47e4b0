"""Tiles of a map that compares two stored maps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from quietzone.catalog import layout
from quietzone.catalog.arrays import Array, Variable
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.maps.derived import (
    DerivedTileSummary,
    SourceMap,
    TileToDerive,
    axes_of,
    thinned,
)
from quietzone.tasks.maps.layers import coded_layer
from quietzone.tasks.maps.regrid import centres_on
from quietzone.tasks.maps.summary import area_km2

CHANGES = "allowed", "excluded", "gained", "lost"


@dataclass(frozen=True)
class Comparison:
    """The change of the margin and of the exclusion zone from one map to another."""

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
        codes, change_db, sizes = (thinned(grid, each) for each in (codes, change_db, sizes))
        strongest_db = np.take_along_axis(change_db, sizes.argmax(axis=0)[None], 0)[0]
        return DerivedTileSummary(
            tile, km2, {"change": codes.max(axis=0), "change_db": strongest_db}, largest
        )
