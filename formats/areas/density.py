"""A GeoTIFF that says where terminals are, such as a population density."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import reproject, transform_bounds
from rasterio.windows import Window

from quietzone.formats.sidecars import files_that_affect_data
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import PixelGrid
from quietzone.study.errors import InputError

MAX_DENSITY_MB = 2000
MAX_CELLS = 500_000_000


@contextmanager
def opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # The one driver, because others can point to further files or to addresses.
            with rasterio.open(path, driver="GTiff") as raster:
                if not raster.crs:
                    raise InputError(
                        f"{path} has no coordinate system. Assign one, for example with gdal_edit "
                        "-a_srs."
                    )
                yield raster
    except (RasterioError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read as a GeoTIFF: {error}") from None


def raster_files(path: Path) -> list[Path]:
    """A GeoTIFF, and those beside it that GDAL reads, such as its `.aux.xml`."""
    with opened(path) as raster:
        return [path, *(each for each in files_that_affect_data(raster.files) if each != path)]


def window_under(path: Path, raster: rasterio.DatasetReader, frame: Frame) -> Window:
    left, bottom, right, top = transform_bounds(frame.crs, raster.crs, *frame.bounds)
    corners = np.array([left, left, right, right]), np.array([bottom, top, bottom, top])
    rows, columns = rasterio.transform.rowcol(raster.transform, *corners)
    spans = [
        np.clip((min(each) - 1, max(each) + 2), 0, size).tolist()
        for each, size in ((rows, raster.height), (columns, raster.width))
    ]
    window = Window.from_slices(*spans)
    if (cells := window.width * window.height) > MAX_CELLS:
        raise InputError(
            f"{path} has {cells:,} cells in the area; the limit is {MAX_CELLS:,}. Use a coarser "
            "raster or a smaller area."
        )
    return window


def read_cells(path: Path, raster: rasterio.DatasetReader, window: Window) -> np.ndarray:
    """The values of the first band in a window, with 0 where there is no data."""
    values = raster.read(1, window=window, masked=True, out_dtype="float32")
    values = (values * raster.scales[0] + raster.offsets[0]).filled(0).astype(np.float32)
    values[np.isnan(values)] = 0
    if values.min() < 0 or np.isinf(values.max()):
        odd = values.min() if values.min() < 0 else values.max()
        raise InputError(
            f"{path} holds {odd:g}, but a density must be finite and 0 or more. If that value "
            "marks missing data, declare it as the raster's nodata value."
        )
    return values


def averaged(values: np.ndarray, place: Affine, crs: Any, frame: Frame) -> np.ndarray:
    """The mean of these cells in each pixel of the frame, and NaN beyond them."""
    found = np.full((frame.height, frame.width), np.nan, np.float32)
    source = {"src_transform": place, "src_crs": crs}
    target = {"dst_transform": frame.transform, "dst_crs": frame.crs, "dst_nodata": np.nan}
    reproject(values, found, resampling=Resampling.average, **source, **target)
    return found


def read_density(path: Path, grid: PixelGrid) -> np.ndarray:
    """The mean of the first band in each pixel. No data counts as 0; off the raster is NaN."""
    with opened(path) as raster:
        window = window_under(path, raster, Frame.of(grid))
        if not window.width * window.height:
            return np.full((grid.height, grid.width), np.nan, np.float32)
        values = read_cells(path, raster, window)
        return averaged(values, raster.window_transform(window), raster.crs, Frame.of(grid))
