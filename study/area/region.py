"""A study's area as pixels: the grid that holds it, and which of its pixels are inside."""

import hashlib
import math
from dataclasses import astuple, dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely
from numpy.typing import NDArray

from quietzone.study.area import spans
from quietzone.study.area.crs import WGS84, require_east_and_north
from quietzone.study.area.footprint import (
    EDGE_DEG,
    TooFarError,
    check_on_map,
    from_polar,
    paths_footprint,
    polar,
)
from quietzone.study.area.pixels import GEOD, Floats, PixelGrid, Tile, reproject
from quietzone.study.errors import InputError

__all__ = ["Cover", "Region", "inside", "make_outline", "make_region", "paths_footprint"]

if TYPE_CHECKING:  # or every key of a study would count among the code that decides a loss
    from quietzone.study.keys.study import Site, Study

MAX_PIXELS = 4_000_000_000
_DISC_ERROR_M = 0.5

Cover = Literal["all"] | bytes
"""Which of a tile's pixels are in the area, in a form that is cheap to send. See `inside`."""


@dataclass(frozen=True, eq=False)
class Region:
    """The pixels whose centres lie in or on an outline, which is in lon/lat."""

    grid: PixelGrid
    tiles: list[Tile] = field(repr=False)
    """The tiles with at least one pixel inside."""
    outline: shapely.Geometry = field(repr=False)
    _spans: spans.Spans = field(repr=False)

    def cover(self, tile: Tile) -> Cover:
        """What `inside` needs for this tile."""
        part = spans.clip(self._spans, tile.rows, tile.cols)
        if (part[:, 2] - part[:, 1]).sum() == tile.height * tile.width:
            return "all"
        return part.astype("<i2").tobytes()

    @property
    def fingerprint(self) -> str:
        """A hash of the grid and of which pixels are inside."""
        grid = repr(astuple(self.grid)).encode()
        return hashlib.sha256(grid + self._spans.astype("<i8").tobytes()).hexdigest()


def inside(grid: PixelGrid | None, tile: Tile, cover: Cover) -> NDArray[np.bool_]:
    """Whether each pixel of one of the grid's tiles has its centre in the area."""
    if isinstance(cover, str):
        return np.ones(tile.shape, bool)
    return spans.paint(np.frombuffer(cover, "<i2").reshape(-1, 3).astype(np.int64), tile.shape)


def make_region(study: "Study", polygon: shapely.Geometry | None = None) -> Region:
    """The study's pixels. `polygon` is the content of `area.polygon`, in lon/lat."""
    area = study.map_area
    require_east_and_north(area.crs, "area.crs", study.sites[0].lon, study.sites[0].lat)
    outline = make_outline(study, polygon)
    _check_paths(study, outline)
    pixel_spans = spans.scan(_in_pixels(outline, area.crs, area.resolution.value))
    if not len(pixel_spans):
        raise InputError(
            f'area: no pixel centre lies inside at a resolution of "{area.resolution}". '
            "Choose a finer resolution or a larger area."
        )
    top, left = int(pixel_spans[0, 0]), int(pixel_spans[:, 1].min())
    pixel_spans = np.asfortranarray(pixel_spans - (top, left, left))  # rows are searched often
    width, height = int(pixel_spans[:, 2].max()), int(pixel_spans[-1, 0]) + 1
    grid = PixelGrid(area.crs, area.resolution.value, left, -top, width, height)
    tiles = [tile for tile in grid.tiles() if len(spans.clip(pixel_spans, tile.rows, tile.cols))]
    return Region(grid, tiles, outline, pixel_spans)


def make_outline(study: "Study", polygon: shapely.Geometry | None) -> shapely.Geometry:
    area = study.map_area
    if area.polygon:
        if polygon is None:
            raise ValueError("a study with area.polygon needs that file's geometry")
        study.check_extent(polygon.bounds, "area.polygon")
    try:
        if area.radius_km:
            return shapely.union_all([_disc(site, area.radius_km * 1000) for site in study.sites])
        outline = shapely.box(*area.bounds) if area.bounds else polygon
        check_on_map(*shapely.get_coordinates(outline).T)
    except InputError as error:
        raise InputError(f"area: {error}") from None
    return outline


def _disc(site: "Site", radius_m: float) -> shapely.Geometry:
    # Checked on the meridian first: the edge of a disc round a pole can lie at a low latitude.
    check_on_map(site.lon, abs(site.lat) + math.degrees(radius_m / GEOD.a) * 0.99)
    # A chord over the angle 2π/n falls short of its arc by r π²/(2n²).
    count = 4 * max(16, math.ceil(math.pi / 4 * math.sqrt(radius_m / (2 * _DISC_ERROR_M))))
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    points = from_polar(site.lon, site.lat, angle, np.full(count, radius_m))
    check_on_map(*points.T)
    return shapely.Polygon(points)


def _check_paths(study: "Study", outline: shapely.Geometry) -> None:
    lons, lats = shapely.get_coordinates(shapely.segmentize(outline.convex_hull, 0.5)).T
    for index, site in enumerate(study.sites):
        try:
            polar(site.lon, site.lat, lons, lats)
        except TooFarError as error:
            if study.monte_carlo or not site.range_km:
                advice = "" if study.monte_carlo else ' If not, give the site range_km = "auto".'
                raise InputError(f"{study.site_key(index)}: {error}{advice}") from None
        except InputError as error:
            raise InputError(f"{study.site_key(index)}: {error}") from None
    for each in study.transmitters if study.level_layers else ():
        if each.place:
            polar(*each.place, lons, lats)


def _in_pixels(outline: shapely.Geometry, crs: str, resolution: float) -> shapely.Geometry:
    """The outline in a plane where pixel centres are whole numbers and rows count southward."""

    def to_pixels(points: Floats) -> Floats:
        x, y = reproject(WGS84, crs, *points.T)
        if not np.isfinite([x, y]).all():
            raise InputError(
                f"area: part of it lies outside the region that crs {crs} covers. Choose another "
                "crs."
            )
        return np.column_stack((x, -y)) / resolution

    shape = shapely.transform(
        outline if crs == WGS84 else shapely.segmentize(outline, EDGE_DEG / 4), to_pixels
    )
    left, top, right, bottom = shape.bounds
    width, height = right - left + 1, bottom - top + 1
    if width * height > MAX_PIXELS:
        raise InputError(
            f"area: {width:,.0f} × {height:,.0f} pixels is past the limit of {MAX_PIXELS:,}. "
            "Choose a coarser resolution or a smaller area."
        )
    return shape
