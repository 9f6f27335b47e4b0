"""Any local raster that GDAL reads, in any coordinate system."""

import math
import shutil
import tempfile
import threading
import warnings
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from quietzone.formats.sidecars import files_that_affect_data
from quietzone.formats.terrain import ascii_grid, copernicus, height_unit
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE, Lattice, Window
from quietzone.formats.terrain.source import SourceFile
from quietzone.formats.terrain.vrt import is_markup, painted_pixels, referenced_files
from quietzone.formats.terrain.zipped import Member
from quietzone.study.errors import InputError

_PRJ_BYTES = 100_000
_UNPACKING = threading.Lock()


class ImageError(InputError):
    """Eight-bit values where heights were expected: a preview, a shading or a mask."""


class RasterFile(SourceFile):
    """The first band of a raster. GDAL has already reconciled point and area registration.

    If it `holds_heights`, they are read as metres, and `given_unit` is the study's height_unit.
    """

    def __init__(
        self,
        source: Path | Member,
        *,
        zero_is_data: bool = False,
        bytes_allowed: bool = True,
        holds_heights: bool = True,
        given_unit: str | None = None,
    ) -> None:
        self._source, self._painted = source, []
        self._packed = isinstance(source, Member)  # until its values are first read
        if isinstance(source, Member):
            self.path, files = source.archive, [source.archive.resolve()]
            source.check_size()
            self._readable, start, prj = source.address, source.start(1024), source.prj(_PRJ_BYTES)
            if is_markup(start):
                raise InputError(f"{source} is XML, not a raster. Unpack a VRT to use it.")
        else:
            self.path, files = source, referenced_files(source, set())
            self._readable, start, prj = str(source.absolute()), _start(source), _prj(source)
            self._painted = painted_pixels(source)
        referenced = files[1:]
        if is_recoded := ascii_grid.needs_recoding(source.name, start):
            self._unpack()
            self._readable = str(ascii_grid.recoded(Path(self._readable), self._own_folder()))
        with _header(self._readable, source) as raster:
            if not bytes_allowed and raster.dtypes[:1] == ("uint8",):
                raise ImageError(
                    f"{source} is an 8-bit image, which cannot hold heights. Give an elevation "
                    "model."
                )
            _check(source, raster)
            if isinstance(source, Path):
                beside = ascii_grid.sidecars(source) if is_recoded else raster.files
                files += files_that_affect_data(beside) + _files_behind(referenced, beside)
            self._unchecked_text = raster.driver == "AAIGrid"
            wkt, transform, band_unit = raster.crs.to_wkt(), raster.transform, _band_unit(raster)
            self.extent = Window(0, raster.height, 0, raster.width)
            scale, offset, nodata = raster.scales[0], raster.offsets[0], raster.nodata
            self._masked = MaskFlags.all_valid not in raster.mask_flag_enums[0] and not (
                zero_is_data and nodata == 0
            )
        self.members = list(dict.fromkeys(file.resolve() for file in files))
        try:
            self._place(wkt, transform)
        except pyproj.exceptions.ProjError as error:
            raise InputError(
                f"{source} has a CRS that cannot be converted to WGS84. Assign the right one with "
                "gdal_edit -a_srs."
            ) from error
        unit_m = 1.0
        if holds_heights:
            stated = height_unit.stated_units(band_unit, wkt, _text(prj))
            if copernicus.is_tile(source.name):
                stated = stated or {"its name": 1.0}
            behind_m = (each for file in referenced for each in _stated_by(file))
            unit_m, self.warning = height_unit.choose(
                source, stated, given_unit, band_unit=band_unit, wkt=wkt, sources_m=behind_m
            )
        self._scale, self._offset = scale * unit_m, offset * unit_m
        self.header = repr((wkt, transform[:6], nodata, self._scale, self._offset))
        if isinstance(source, Member):
            self.header += source.name

    def _own_folder(self) -> Path:
        """An empty folder that is removed with this object."""
        folder = Path(tempfile.mkdtemp())
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def _unpack(self) -> None:
        """Each read opens the file anew, and in an archive would inflate it from its start."""
        if self._packed and isinstance(self._source, Member):
            with _UNPACKING:
                if self._packed:
                    self._readable = str(self._source.unpack(self._own_folder()))
                    self._packed = False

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
        self._unpack()
        if self._unchecked_text:
            cells = math.prod(self.extent.shape)
            ascii_grid.check_values(Path(self._readable), self._source, cells)
            self._unchecked_text = False
        window = (pixels.top, pixels.bottom), (pixels.left, pixels.right)
        with _opened(self._readable, self._source) as raster:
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
def _opened(address: str, name: object) -> Iterator[rasterio.DatasetReader]:
    # Opened for each read, as a dataset cannot be shared between threads. Allowing one
    # impossible address turns GDAL's network file systems off. In an ASCII grid of whole
    # numbers, it would read nan as 0.
    try:
        with (
            rasterio.Env(CPL_VSIL_CURL_ALLOWED_FILENAME="none", AAIGRID_DATATYPE="Float32"),
            rasterio.open(address) as raster,
        ):
            yield raster
    except RasterioError as error:
        cause = error.__cause__ or error
        raise InputError(f"{name} is truncated or is not a raster: {cause}") from error


@contextmanager
def _header(address: str, name: object) -> Iterator[rasterio.DatasetReader]:
    """Open a raster as `_opened` does, but accept one that is not georeferenced."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with _opened(address, name) as raster:
            yield raster


def _start(path: Path, size: int = 1024) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def _prj(path: Path) -> bytes:
    names = path.with_suffix(".prj"), path.with_suffix(".PRJ")
    beside = [path.with_name("prj.adf")] if path.suffix.lower() == ".adf" else names
    return next((_start(each, _PRJ_BYTES) for each in beside if each.is_file()), b"")


def _text(prj: bytes) -> str:
    """The ASCII characters of a .prj file, even one in UTF-16."""
    return prj.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", "ignore")


def _files_behind(referenced: list[Path], listed: Iterable[str | Path]) -> list[Path]:
    """The files that GDAL reads for a VRT's members, which it does not list for the VRT.

    A member is also opened under the name in `listed`, which may be a link with files beside it.
    """
    members, found = set(referenced), list(map(Path, listed))
    left, seen = [*referenced, *found], set()
    while left:
        if (path := left.pop()) not in seen and path.resolve() in members:
            seen.add(path)
            with suppress(InputError), _header(str(path), path) as raster:  # it may be raw bytes
                left += map(Path, raster.files)
                found += map(Path, raster.files)
    return files_that_affect_data(sorted(found), overviews=True) if members else []


def _band_unit(raster: rasterio.DatasetReader) -> str:
    """Some files state it only among their metadata."""
    if not raster.count:
        return ""
    tags = {key.lower(): text for key, text in (raster.tags() | raster.tags(1)).items()}
    for_heights = (tags.get(key) for key in ("z_units", "zunits", "vertical_units"))
    # The file's own "units" may be those of its coordinates, so only the band's count.
    of_band = (text for key, text in raster.tags(1).items() if key.lower() in ("unit", "units"))
    return next(filter(None, (raster.units[0], *of_band, *for_heights)), "")


def _stated_by(path: Path) -> Iterable[float]:
    """The height units that a file behind a VRT states."""
    try:
        with _header(str(path), path) as raster:
            wkt, band_unit = raster.crs and raster.crs.to_wkt(), _band_unit(raster)
    except InputError:  # a VRT may describe raw bytes
        return ()
    return height_unit.stated_units(band_unit, wkt or "EPSG:4326", _text(_prj(path))).values()


def _check(path: Path | Member, raster: rasterio.DatasetReader) -> None:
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
