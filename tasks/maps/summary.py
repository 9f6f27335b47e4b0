"""What a map comes to: areas, furthest excluded points and a preview, gathered tile by tile."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from quietzone.study.area.pixels import TILE, PixelGrid, Tile
from quietzone.study.keys.site import Site
from quietzone.study.messages import some_of
from quietzone.tasks.losses.geodesy import bearing_and_range
from quietzone.tasks.maps import channel_bits
from quietzone.tasks.maps.cases import TileView
from quietzone.tasks.maps.channel_bits import USABLE
from quietzone.tasks.maps.layers import AXES, RULING_BAND, Layers, Recipe

PREVIEW_PIXELS = 2400


class FurthestPixel(NamedTuple):
    distance_km: float
    lon: float
    lat: float


class SiteSummary(NamedTuple):
    """Of one site in one tile. It is kept as JSON, which turns each `FurthestPixel` into a list."""

    case_km2: list[float]
    furthest: list[FurthestPixel | None]
    range_reached: bool
    settled: int
    bands: list[int]  # the code of the ruling band at each of `furthest`, or 0


class TileSummary(NamedTuple):
    tile: Tile
    area_km2: float
    excluded_km2: float  # in any case
    previews: dict[str, np.ndarray]  # the worst margin, channel and zone, thinned
    at_edge: bool  # an excluded pixel borders on what is not studied
    sites: dict[int, SiteSummary]  # of those that count in it
    km2_by_count: dict[str, np.ndarray]  # of usable channels, for each transmitter with a plan


PREVIEWED = {"channel": np.max, "zone": np.min}


def preview_stride(grid: PixelGrid) -> int:
    needed = max(grid.width, grid.height) / PREVIEW_PIXELS
    return min(2 ** max(math.ceil(math.log2(needed)), 0), TILE)


def area_km2(pixels: np.ndarray, pixel_km2: np.ndarray) -> float:
    if pixel_km2.shape[1] == 1:
        return float(pixels.sum(axis=1, dtype=np.uint16) @ pixel_km2[:, 0])
    return float(pixel_km2.sum(where=pixels))


def _furthest(
    site: tuple[float, float], grid: PixelGrid, tile: Tile, excluded: np.ndarray
) -> tuple[FurthestPixel, tuple[int, int]] | None:
    """With its row and column. Along a row, the furthest point is at one of the ends."""
    rows = np.flatnonzero(excluded.any(axis=1))
    if not len(rows):
        return None
    ends = excluded[rows].argmax(axis=1), -1 - excluded[rows, ::-1].argmax(axis=1)
    lon, lat = grid.to_lonlat(grid.x[tile.cols][np.stack(ends)], grid.y[tile.rows][rows])
    distance_km = bearing_and_range(site, lon, lat)[1]
    best = distance_km.argmax()
    pixel = int(rows[best % len(rows)]), int(np.stack(ends).flat[best])
    return FurthestPixel(*(float(each.flat[best]) for each in (distance_km, lon, lat))), pixel


def range_reached(recipe: Recipe, site: Site, tile: Tile, layers: Layers) -> bool:
    """Whether a site still restricts a transmitter where its `range_km` ends."""
    if not (range_km := site.fixed_range_km):
        return False
    restricted, grid = layers["excluded"], recipe.grid
    if "channel" in layers:
        restricted = restricted | (layers["channel"] > 1)
    if "zone" in layers:
        restricted = restricted | (layers["off_axis_deg"] > 0)
    if recipe.words:
        counts = channel_bits.count(layers[name] for name in recipe.words)
        most = np.repeat(
            [len(each) for each in recipe.plans.values()], len(counts) // len(recipe.plans)
        )
        restricted = restricted | (counts < most[:, None, None]) & ~np.isnan(layers["margin_db"])
    pixel_km = grid.resolution * (111.4 if recipe.study.map_area.resolution.unit == "deg" else 1e-3)
    far = _furthest((site.lon, site.lat), grid, tile, np.max(restricted, axis=0))
    return bool(far and far[0].distance_km > 0.98 * range_km - pixel_km)


def reach_warnings(sites: Sequence[str]) -> list[str]:
    warning = f"The zone reaches range_km, and may go on beyond it, at {some_of(sites)}."
    return [f'{warning} Set range_km = "auto", which leaves out nothing.'] if sites else []


def _at_edge(grid: PixelGrid, tile: Tile, excluded: np.ndarray, outside: np.ndarray) -> bool:
    rows, cols = tile.rows, tile.cols
    ends = (rows.start == 0, rows.stop == grid.height), (cols.start == 0, cols.stop == grid.width)
    beyond = np.pad(outside, 1, constant_values=ends)
    beside = beyond[:-2, 1:-1] | beyond[2:, 1:-1] | beyond[1:-1, :-2] | beyond[1:-1, 2:]
    return bool((excluded & beside).any())


def summarise_site(recipe: Recipe, number: int, view: TileView, layers: Layers) -> SiteSummary:
    site, grid, tile = recipe.study.sites[number], recipe.grid, view.tile
    pixel_km2 = grid.pixel_area_km2(tile)
    found = [_furthest((site.lon, site.lat), grid, tile, plane) for plane in layers["excluded"]]
    codes = layers.get(RULING_BAND)
    return SiteSummary(
        [area_km2(plane, pixel_km2) for plane in layers["excluded"]],
        [each[0] if each else None for each in found],
        range_reached(recipe, site, tile, layers),
        view.settled,
        [
            int(codes[n][each[1]]) if each and codes is not None else 0
            for n, each in enumerate(found)
        ],
    )


def channels_in(
    grid: PixelGrid, tile: Tile, plans: channel_bits.Plans, layers: Layers
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """For each transmitter with a plan, the area by number of usable channels. Then the preview,
    which has the fewest of any of them. `layers` has planes for each of `plans` in turn."""
    stride, pixel_km2, km2, thinned = preview_stride(grid), grid.pixel_area_km2(tile), {}, []
    planes = (np.split(layers[name], len(plans)) for name in (USABLE, "margin_db"))
    for (name, plan), counts, margins_db in zip(plans.items(), *planes, strict=True):
        if plan:
            least, inside = counts.min(axis=0), ~np.isnan(margins_db[0])
            km2[name] = channel_bits.km2_by_count(least, inside, pixel_km2, len(plan))
            every = np.s_[::stride, ::stride]
            thinned.append(np.where(inside[every], least[every], np.float32("nan")))
    return km2, {USABLE: np.fmin.reduce(thinned)} if thinned else {}


def channel_areas(parts: Sequence[Any]) -> dict[str, Any]:
    """What the run record says of usable channels, from tiles' `km2_by_count`."""
    km2 = {
        k: np.sum([part.km2_by_count[k] for part in parts], axis=0).tolist()
        for k in parts[0].km2_by_count
    }
    return {channel_bits.KM2_BY_COUNT: km2} if km2 else {}


def summarise_tile(
    recipe: Recipe, tile: Tile, worst: Layers, sites: dict[int, SiteSummary]
) -> TileSummary:
    """`worst` has the margins, any of `PREVIEWED`, and any usable channels, over all sites."""
    grid = recipe.grid
    stride, pixel_km2 = preview_stride(grid), grid.pixel_area_km2(tile)
    worst_db = np.fmin.reduce(worst["margin_db"])
    excluded, outside = worst_db < 0, np.isnan(worst_db)
    previews = {"margin_db": worst_db[::stride, ::stride].copy()} | {
        name: pick(worst[name][:, ::stride, ::stride], axis=0)
        for name, pick in PREVIEWED.items()
        if name in worst
    }
    areas = area_km2(~outside, pixel_km2), area_km2(excluded, pixel_km2)
    km2, fewest = channels_in(grid, tile, recipe.plans, worst) if recipe.words else ({}, {})
    at_edge = _at_edge(grid, tile, excluded, outside)
    return TileSummary(tile, *areas, fewest | previews, at_edge, sites, km2)


def summarise(recipe: Recipe, tiles: Iterable[TileSummary]) -> dict[str, Any]:
    """JSON values for the run record."""
    parts, cases, sites = (
        sorted(tiles, key=lambda part: part.tile),
        recipe.cases(),
        recipe.study.sites,
    )
    by_site: list[list[SiteSummary]] = [[] for _ in sites]
    for part in parts:
        for number, each in part.sites.items():
            by_site[number].append(each)
    for place, case in enumerate(cases):
        number, i = divmod(place, len(cases) // len(sites))
        found = [(each.furthest[i], each.bands[i]) for each in by_site[number]]
        furthest, code = max(
            ((FurthestPixel._make(at), n) for at, n in found if at), default=(None, 0)
        )
        if code and case["band"] != (band := recipe.bands[code - 1]):
            victims = recipe.study.victims_of(sites[number])
            ruling = next(each for each in victims if each.band_name == band)
            case |= {"band": band, "frequency_ghz": ruling.frequency_ghz}
        case["excluded_km2"] = sum((each.case_km2[i] for each in by_site[number]), 0.0)
        case["furthest"] = furthest._asdict() if furthest else None
    reached = (any(each.range_reached for each in own) for own in by_site)
    return {
        "area_km2": sum(part.area_km2 for part in parts),
        "excluded_km2": sum(part.excluded_km2 for part in parts),
        # A site with its own frequency has the same plane at each of the study's.
        "cases": list({tuple(case[axis] for axis in AXES): case for case in cases}.values()),
        "at_edge": any(part.at_edge for part in parts),
        "range_reached": sorted(site.name for site in itertools.compress(sites, reached)),
        "pixels_settled": sum(each.settled for own in by_site for each in own),
    } | channel_areas(parts)


def previews(grid: PixelGrid, tiles: Sequence[Any]) -> dict[str, np.ndarray]:
    """The worst case at every `preview_stride`-th pixel, by layer, from tiles' `previews`."""
    stride = preview_stride(grid)
    shape = -(-grid.height // stride), -(-grid.width // stride)
    wholes = {name: np.full(shape, np.nan, np.float32) for name in tiles[0].previews}
    for part in tiles:
        top, left = part.tile.rows.start // stride, part.tile.cols.start // stride
        for name, values in part.previews.items():
            wholes[name][top : top + values.shape[0], left : left + values.shape[1]] = values
    return wholes
