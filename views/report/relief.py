"""Shaded relief and the coastline under a report's map, from staged terrain."""

import io
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely
from contourpy import contour_generator
from matplotlib.colors import LightSource
from PIL import Image
from scipy import ndimage

from quietzone.kernels.grids import SEA, Grid, Ground
from quietzone.study.area.pixels import Floats
from quietzone.views.report.canvas import Canvas

# The layers' colours are multiplied by these greys, so level ground stays close to the legend.
_LEVEL_GREY, _DARKEST_GREY, _SEA_GREY = 236, 135, 255
_STEEP_SLOPE = 0.55  # what the steepest slopes are exaggerated to, up to a factor of:
_MOST_EXAGGERATION = 8


class ShadedRelief(NamedTuple):
    jpeg: bytes
    coast: list[Any]  # lines of (column, row)


def _sampled(grid: Grid, lon: Floats, lat: Floats) -> np.ndarray:
    """Bilinear, and NaN beyond the grid unless that is the 2 × 2 one that covers the globe."""
    if grid.values.shape == (2, 2):
        return np.full(lon.shape, grid.values[0, 0], np.float32)
    posts = (grid.north_deg - lat) / grid.lat_step_deg, (lon - grid.west_deg) / grid.lon_step_deg
    return ndimage.map_coordinates(grid.values, posts, np.float32, order=1, cval=np.nan)


def _shaded(height_m: np.ndarray, cell_m: tuple[float, float]) -> np.ndarray:
    north, east = np.gradient(height_m, -cell_m[1], cell_m[0])
    slopes = np.hypot(north, east)
    steep = np.percentile(slopes[slopes > 0], 98) if (slopes > 0).any() else _STEEP_SLOPE
    gain = np.clip(_STEEP_SLOPE / steep, 1, _MOST_EXAGGERATION)
    to_east, to_north, up = LightSource(azdeg=315, altdeg=45).direction
    light = (up - gain * (east * to_east + north * to_north)) / np.hypot(1, gain * slopes)
    grey = np.interp(light, (0, up, 1), (_DARKEST_GREY, _LEVEL_GREY, 255))
    return ndimage.gaussian_filter(np.nan_to_num(grey, nan=_LEVEL_GREY), 0.6)


def relief(canvas: Canvas, grounds: Iterable[Ground]) -> ShadedRelief:
    """Where several terrains overlap, the first is shown."""
    rows, columns = (np.arange(max(size, 2)) + 0.5 for size in canvas.shape)
    lon, lat = canvas.lonlat(columns, rows[:, None])
    height_m, sea = np.full((2, *lon.shape), np.nan, np.float32)
    for ground in grounds:
        is_sea = ground.shore._replace(values=(ground.shore.values == SEA).view(np.uint8))
        for whole, grid in (height_m, ground.height_m), (sea, is_sea):
            gaps = np.isnan(whole)
            whole[gaps] = _sampled(grid, lon[gaps], lat[gaps])
    grey = np.where(sea > 0.5, _SEA_GREY, _shaded(height_m, canvas.cell_m))
    content = io.BytesIO()
    Image.fromarray(grey.astype(np.uint8)).save(content, "jpeg", quality=80)
    shores: Any = contour_generator(columns, rows, np.ma.masked_invalid(sea)).lines(0.5)
    lines = (shapely.simplify(shapely.linestrings(each), 0.3) for each in shores)
    return ShadedRelief(
        content.getvalue(), [shapely.get_coordinates(each).round(1).tolist() for each in lines]
    )
