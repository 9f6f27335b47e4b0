"""Tiles of a map that merges several stored maps."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar, Literal

import numpy as np

from quietzone.catalog import keys, layout
from quietzone.catalog.arrays import Array, Variable
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.maps import merged_channels
from quietzone.tasks.maps.cases import OUT_OF_RANGE
from quietzone.tasks.maps.channel_bits import USABLE, Plans
from quietzone.tasks.maps.derived import (
    DerivedTileSummary,
    SourceMap,
    TileToDerive,
    axes_of,
    thinned,
)
from quietzone.tasks.maps.layers import STUDIED, coded_layer, layer_variable, ruling_site_codes
from quietzone.tasks.maps.regrid import least_on
from quietzone.tasks.maps.summary import area_km2

How = Literal["strictest", "union", "power-sum"]


@dataclass(frozen=True)
class Merge:
    """Several maps as one: the strictest of them, their union or their power sum."""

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
        layers = (self._combined if self._is_combined else self._over_sites)(transmitter, order)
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
    def _sources_by_site(self) -> list[tuple[int, ...]]:
        """For each site, the sources that have it."""
        numbered = list(enumerate(self.sources))
        return [tuple(i for i, each in numbered if site in each.planes) for site in self.sites]

    def _over_sites(self, transmitter: str | None, order: TileToDerive) -> dict[str, np.ndarray]:
        tile = order.tile
        least = np.full(tile.shape, np.nan, np.float32)
        ruling, studied, excluding = np.zeros((3, *tile.shape), np.uint16)
        # Sites that count nowhere in the tile, by the sources that have them: all are alike.
        blank: dict[tuple[int, ...], list[str]] = defaultdict(list)
        for number, (site, having) in enumerate(
            zip(self.sites, self._sources_by_site, strict=True)
        ):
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
        part = DerivedTileSummary(tile, km2, {"margin_db": thinned(self.grid, worst_db)})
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
