"""Any local raster that GDAL reads, in any coordinate system."""

import math
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from quietzone.formats.terrain import ascii_grid
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE, Lattice, Window
from quietzone.formats.terrain.source import SourceFile
from quietzone.formats.terrain.vrt import painted_pixels, referenced_files
from quietzone.study.errors import InputError

_METRES_PER_UNIT = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937}
# A GIS writes these when it merely displays a file. What matters in them is in the header.
_DISPLAY_SUFFIXES = (".aux.xml", ".ovr")


class ImageError(InputError):
    """Eight-bit values where heights were expected: a preview, a shading or a mask."""


class RasterFile(SourceFile):
    """The first band of a raster. GDAL has already reconciled point and area registration."""

    def __init__(
        self, path: Path, *, zero_is_data: bool = False, bytes_allowed: bool = True
    ) -> None:
        self.path = path
        referenced = referenced_files(path, set())
        self._readable = path
        if ascii_grid.needs_recoding(path):
            folder = Path(tempfile.mkdtemp())
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._readable = ascii_grid.recoded(path, folder)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with self._open() as raster:
                if not bytes_allowed and raster.dtypes[:1] == ("uint8",):
                    raise ImageError(f"{path} is an 8-bit image.")
                _check(path, raster)
                beside = raster.files if self._readable == path else ascii_grid.sidecars(path)
                files = [*referenced, *(Path(name).resolve() for name in beside)]
                self._unchecked_text = raster.driver == "AAIGrid"
                wkt, transform = raster.crs.to_wkt(), raster.transform
                self.extent = Window(0, raster.height, 0, raster.width)
                unit_m = _METRES_PER_UNIT.get((raster.units[0] or "").lower(), 1.0)
                self._scale, self._offset = raster.scales[0] * unit_m, raster.offsets[0] * unit_m
                self._masked = MaskFlags.all_valid not in raster.mask_flag_enums[0] and not (
                    zero_is_data and raster.nodata == 0
                )
                self.header = repr((wkt, transform[:6], raster.nodata, self._scale, self._offset))
        self._painted = painted_pixels(path)
        self.members = [f for f in dict.fromkeys(files) if not f.name.endswith(_DISPLAY_SUFFIXES)]
        try:
            self._place(wkt, transform)
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"{path} has a CRS that cannot be related to WGS84.") from error

    def _place(self, wkt: str, transform: rasterio.Affine) -> None:
        self._from_wgs84, unit_deg = _projection(wkt)
        rows, cols = self.extent.shape
        edge = shapely.box(0, 0, cols, rows).segmentize(max(rows, cols) / 64)
        x, y = _apply(transform, *shapely.get_coordinates(edge).T)
        lon, lat = self._from_wgs84.transform(x, y, direction="INVERSE")
        a, b, west, d, e, north = transform[:6]
        self.geographic = b == d == 0 and e < 0 < a and np.allclose([lon, lat], [x, y], 0, 1e-9)
        if self.geographic:
            west -= 360 * (west > 180)  # longitudes counted from 0 to 360
            transform = rasterio.Affine(a, 0, west, 0, e, north)
            self.lattice = Lattice.through(west + a / 2, north + e / 2, a, -e)
            self.outline = shapely.box(west, north + e * rows, west + a * cols, north)
        else:
            # Equal steps whatever the latitude, so that all tiles of a set ask for one lattice.
            step_deg = min(math.hypot(a, d), math.hypot(b, e)) * unit_deg
            self.lattice = Lattice.through(0, 0, step_deg, step_deg)
            if np.isfinite([lon, lat]).all() and np.abs(np.diff(lon)).max() < 180:
                self.outline = shapely.make_valid(shapely.Polygon(np.column_stack([lon, lat])))
            else:  # it holds a pole, crosses 180° or runs off the globe
                self.outline = shapely.box(-180, -90, 180, 90)
        self._to_pixels = ~transform

    def locate(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.geographic:
            a, _, c, _, e, f = self._to_pixels[:6]
            return e * lat[:, None] + f - 0.5, a * lon[None, :] + c - 0.5
        # Every post is projected exactly: GDAL's warper interpolates positions along a
        # window's rows, which would make a height depend on the window.
        x, y = self._from_wgs84.transform(*np.meshgrid(lon, lat))
        with np.errstate(invalid="ignore"):
            col, row = np.nan_to_num(_apply(self._to_pixels, x, y), nan=-9, posinf=-9, neginf=-9)
        return row - 0.5, col - 0.5

    def read(self, pixels: Window) -> np.ndarray:
        if self._unchecked_text:
            ascii_grid.check_values(self._readable, self.path, math.prod(self.extent.shape))
            self._unchecked_text = False
        window = (pixels.top, pixels.bottom), (pixels.left, pixels.right)
        with self._open() as raster:
            values = raster.read(1, window=window, out_dtype=np.float32)
            if self._masked:
                values[raster.read_masks(1, window=window) == 0] = np.nan
        if self._painted:
            blank = np.ones(pixels.shape, bool)
            for tile in self._painted:
                if part := tile.overlap(pixels):
                    blank[part.within(pixels)] = False
            values[blank] = np.nan
        if (self._scale, self._offset) != (1, 0):
            values *= self._scale
            values += self._offset
        return values

    @contextmanager
    def _open(self) -> Iterator[rasterio.DatasetReader]:
        # Opened for each read, as a dataset cannot be shared between threads. Allowing one
        # impossible address turns GDAL's network file systems off. In an ASCII grid of whole
        # numbers, it would read nan as 0.
        try:
            with (
                rasterio.Env(CPL_VSIL_CURL_ALLOWED_FILENAME="none", AAIGRID_DATATYPE="Float32"),
                rasterio.open(self._readable.absolute()) as raster,
            ):
                yield raster
        except RasterioError as error:
            cause = error.__cause__ or error
            raise InputError(f"{self.path} is truncated or is not a raster: {cause}") from error


def _check(path: Path, raster: rasterio.DatasetReader) -> None:
    if raster.count >= 3 and raster.dtypes[0] == "uint8":
        raise InputError(f"{path} is a colour picture, not a grid of values.")
    if raster.count == 0:
        raise InputError(f"{path} holds several grids. Extract one with gdal_translate.")
    if not raster.crs:
        raise InputError(
            f"{path} has no coordinate system (CRS). Put its .prj file beside it, or assign one, "
            "for example with `gdal_translate -a_srs EPSG:2154`."
        )
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError(f"{path} does not say where its pixels are (it has no geotransform).")


def _apply(transform: rasterio.Affine, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    a, b, c, d, e, f = transform[:6]
    return [a * x + b * y + c, d * x + e * y + f]


@lru_cache(maxsize=64)
def _projection(wkt: str) -> tuple[pyproj.Transformer, float]:
    """The way from WGS84 to a CRS, and the CRS's unit in degrees of latitude."""
    crs = pyproj.CRS(wkt).to_2d()
    unit = crs.axis_info[0].unit_conversion_factor  # in radians or metres
    unit_deg = math.degrees(unit) if crs.is_geographic else unit / METRES_PER_DEGREE
    return pyproj.Transformer.from_crs(4326, crs, always_xy=True), unit_deg
