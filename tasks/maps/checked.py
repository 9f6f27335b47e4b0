"""Tiles of a night's layers, in which allowed means checked.

A merge takes the worst of what its studies found. A night also asks whether each of them looked.
Where one did not, a pixel stays excluded if another excludes it, and is otherwise not studied.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import ClassVar, NamedTuple

import numpy as np

from quietzone.catalog import layout
from quietzone.catalog.arrays import Array, Index, Variable
from quietzone.study.area.frames import Frame, least_touched
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.losses.geodesy import LonLat, bearing_and_range
from quietzone.tasks.maps import merged_channels
from quietzone.tasks.maps.cases import CHANNELS, ZONES
from quietzone.tasks.maps.channel_bits import USABLE, WORDS, Plans
from quietzone.tasks.maps.comparison import Comparison
from quietzone.tasks.maps.derived import DerivedTileSummary, SourceMap, TileToDerive, axes_of
from quietzone.tasks.maps.merge import Merge
from quietzone.tasks.maps.reach import discs, pixel_polar
from quietzone.tasks.maps.regrid import centres_on
from quietzone.tasks.maps.summary import area_km2


class Rule(NamedTuple):
    """How a night carries a layer of its studies."""

    sign: int  # 1 if less is worse
    worst: float  # on excluded ground that one of the studies did not cover


CARRIED = {
    "max_eirp_dbm": Rule(1, -math.inf),
    "zone": Rule(1, ZONES.index("forbidden") + 1),
    "channel": Rule(-1, CHANNELS.index("none") + 1),
}


class Range(NamedTuple):
    """A site's `range_km`, where that is a number."""

    places: Sequence[LonLat]  # of its antennas
    km: float
    holds: bool  # whether the site can restrict nothing further out, even on a summit

    def beyond(self, grid: PixelGrid, tile: Tile) -> np.ndarray:
        """The pixels beyond it: for every antenna if it holds, and otherwise for any."""
        disc, masks = discs(grid, [tile]), []
        for place in self.places:
            past_km = bearing_and_range(place, disc.lon, disc.lat)[1][0] - self.km
            if abs(past_km) > disc.radius_km[0]:
                masks.append(np.full(tile.shape, past_km > 0))
            else:
                masks.append(pixel_polar(place, grid, tile)[1] > self.km)
        return reduce(np.logical_and if self.holds else np.logical_or, masks)


@dataclass(frozen=True)
class CheckedMerge:
    """With `transmitters`, a plane for each, from the studies that have it."""

    SUMMED_UP: ClassVar[tuple[str, ...]] = ("margin_db", USABLE)

    sources: Sequence[SourceMap]
    ranges: Sequence[Sequence[Range | None]]  # by source and site
    grid: PixelGrid
    sites: list[str]
    transmitters: list[str]
    carried: Mapping[str | None, Sequence[str]]  # each plane's layers among `CARRIED`
    plans: Plans  # of the transmitters whose usable channels it has

    def _merge(self, numbers: Sequence[int]) -> Merge:
        sources = (self.sources[number] for number in numbers)
        own = {*CARRIED, *WORDS}
        margins = [
            replace(each, layers={k: v for k, v in each.layers.items() if k not in own})
            for each in sources
        ]
        return Merge("strictest", margins, self.grid, self.sites, self.transmitters)

    @cached_property
    def _whole(self) -> Merge:
        return self._merge(range(len(self.sources)))

    @cached_property
    def _merges(self) -> dict[str | None, tuple[list[int], Merge]]:
        """For each plane, the numbers of its sources and their merge."""
        merges = {}
        for name in self.carried:
            having = (name in (None, *each.labels["transmitter"]) for each in self.sources)
            numbers = np.flatnonzero(list(having)).tolist()
            merges[name] = numbers, self._merge(numbers)
        return merges

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        layers = self._whole.layers()
        for name in dict.fromkeys(name for names in self.carried.values() for name in names):
            own = next(each for each in self.sources if name in each.layers).layers[name].variable
            attrs = {**own.attrs, "long_name": f"{own.attrs['long_name']}, over all sites"}
            layers[name] = layout.layer(self.grid, axes_of(self), own.dtype, own.fill, **attrs)
        return layers | merged_channels.variables(self.grid, axes_of(self), self.plans)

    def layers(self) -> dict[str, Variable]:
        return self._variables

    def pieces(self, order: TileToDerive) -> list[tuple[object, list[str]]]:
        (values, names), (numbering, counts) = self._whole.pieces(order)
        rules = list(self.carried.items()), self._ranges_key, list(self.plans.items())
        carried = [name for name in self._variables if name not in (*names, *counts)]
        return [((values, rules), names + carried), ((numbering, rules), counts)]

    @cached_property
    def _ranges_key(self) -> list[object]:
        """The ranges that can change a pixel. A lone study's own hold inside its area."""
        is_alone = len(self.sources) == 1
        return [
            [each for each in own if each and not (each.holds and (is_alone or None in own))]
            for own in self.ranges
        ]

    def twins(self, name: str) -> list[Array]:
        return Merge("strictest", self.sources, self.grid, self.sites, self.transmitters).twins(
            name
        )

    def keys_read(self, order: TileToDerive) -> Iterator[str]:
        yield from self._whole.keys_read(order)
        if self.plans:
            yield from merged_channels.keys_read(self.sources, self.grid, order.tile)
        for source in self.sources:
            names = [name for name in self._variables if name in CARRIED and name in source.layers]
            for name in ["margin_db"] * (len(self.sources) > 1) + names:
                yield from source.keys_under(source.worst_layer(name), None, self.grid, order.tile)

    def plane(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]:
        (numbers, merge), tile = self._merges[transmitter], order.tile
        layers = merge.plane(transmitter, order._replace(sites=[order.sites[i] for i in numbers]))
        margin_db, unchecked = layers["margin_db"], self._unchecked(transmitter, tile)
        if unchecked.any():
            dropped = unchecked & (margin_db >= 0)
            layers["margin_db"] = margin_db = np.where(dropped, np.float32("nan"), margin_db)
            layers["ruling_site"] = layers["ruling_site"] * ~dropped
        for name, variable in self._variables.items():
            if name not in CARRIED:
                continue
            values = np.full(tile.shape, variable.outside, variable.dtype)
            if name in self.carried[transmitter]:
                rule, inside = CARRIED[name], ~np.isnan(margin_db)
                found = (self._least(i, name, transmitter, tile) for i in numbers)
                worst = np.where(unchecked, rule.worst, rule.sign * reduce(np.fmin, found))
                np.copyto(values, worst, "unsafe", where=inside)
            layers[name] = values
        sources, name = (
            [self.sources[i] for i in numbers],
            transmitter or next(iter(self.plans), ""),
        )
        counted = ~(np.isnan(margin_db) | unchecked)
        return layers | merged_channels.layers(sources, name, self.plans, self.grid, tile, counted)

    def _unchecked(self, transmitter: str | None, tile: Tile) -> np.ndarray:
        """The pixels at which some site was not assessed, and may be within reach."""
        numbers, unchecked = self._merges[transmitter][0], np.zeros(tile.shape, bool)
        for number in numbers:
            source, ranges = self.sources[number], self.ranges[number]
            for each in ranges:
                if each and not each.holds:
                    unchecked |= each.beyond(self.grid, tile)
            if len(numbers) == 1:
                continue
            first = transmitter or source.labels["transmitter"][0]  # all have the same area
            missed = np.isnan(source.worst("margin_db", first, centres_on, self.grid, tile))
            if missed.any() and all(ranges):
                beyond = (each.beyond(self.grid, tile) for each in ranges if each)
                missed &= ~reduce(np.logical_and, beyond)
            unchecked |= missed
        return unchecked

    def _least(self, number: int, name: str, transmitter: str | None, tile: Tile) -> np.ndarray:
        """A source's layer, signed so that the least is the worst, and NaN outside its area."""
        source, sign = self.sources[number], CARRIED[name].sign

        def chunk(array: Array, index: Index) -> np.ndarray:
            values = sign * array.read(index)[(0,) * len(index[2:])].astype(np.float32)
            if array.variable.dtype != "float32":
                margin_db = source.worst_layer("margin_db").read(index)
                values[np.isnan(margin_db.reshape(values.shape))] = np.nan
            return values

        def on(array: Array, plane: Index, grid: PixelGrid, *_: object) -> np.ndarray:
            read = partial(layout.window, partial(chunk, array), plane)
            if grid == self.grid:
                return read(tile.rows, tile.cols)
            return least_touched(Frame.of(grid), read, Frame.of(self.grid), tile.rows, tile.cols)

        return source.worst(name, transmitter, on, self.grid, tile)

    def part(self, tile: Tile, layers: dict[str, np.ndarray]) -> DerivedTileSummary:
        """Its areas also hold each plane's, under the plane's number."""
        part = self._whole.part(tile, {"margin_db": layers["margin_db"]})
        pixel_km2 = self.grid.pixel_area_km2(tile)
        for number, margin_db in enumerate(layers["margin_db"]):
            part.km2[f"{number} area_km2"] = area_km2(~np.isnan(margin_db), pixel_km2)
            part.km2[f"{number} excluded_km2"] = area_km2(margin_db < 0, pixel_km2)
        plans = {name: self.plans.get(name, ()) for name in self.transmitters or self.plans}
        return part.with_channels(self.grid, plans, layers)


@dataclass(frozen=True)
class ComparisonByTransmitter(Comparison):
    """Of the new night's transmitters. One that the old night lacks was not studied then."""

    def plane(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]:
        return super().plane(transmitter or self.new.labels["transmitter"][0], order)
