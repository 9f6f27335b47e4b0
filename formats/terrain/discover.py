"""Finding the terrain files near a footprint."""

import os
from collections.abc import Sequence
from pathlib import Path

from quietzone.formats.terrain import copernicus, hgt, zipped
from quietzone.formats.terrain.lattice import Bounds
from quietzone.formats.terrain.missing import MissingTerrainError
from quietzone.formats.terrain.source import SourceFile
from quietzone.study.errors import InputError

# What counts as terrain in a folder. A file named by itself may have any suffix.
RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".vrt", ".asc", ".img", ".bil", ".flt"),
    *(".dem", ".dt0", ".dt1", ".dt2", ".nc"),
)
_QUALITY_LAYERS = ("_num.tif", "_hem.tif")  # shipped with ASTER and Copernicus heights
_OTHER_ARCHIVES = (".7z", ".rar", ".tar", ".tgz", ".gz")
_FETCH = "`quietzone terrain fetch STUDY`"


def _is_terrain(name: str) -> bool:
    return name.lower().endswith((*hgt.SUFFIXES, *RASTER_SUFFIXES, ".zip"))


def awaits_tiles(source: Path) -> bool:
    """Whether a source is a folder that has no terrain yet, or is still to be made."""
    if not source.is_dir():
        return not (source.exists() or _is_terrain(source.name))
    return not (copernicus.saved_lists(source) or any(map(_is_terrain, _names(source))))


def find_files(
    source: Path, bounds: Bounds, mask: Path | None, height_unit: str | None = None
) -> list[SourceFile]:
    """The files of one source, in the order in which they are tried.

    SRTM tiles outside the bounds are left unopened. The land/sea mask is never terrain.
    """
    if source.is_dir():
        files = _in_folder(source, bounds, mask, height_unit)
    elif awaits_tiles(source):
        raise MissingTerrainError(
            f"The terrain source {source} does not exist. {_FETCH} makes and fills that folder."
        )
    elif not source.is_file():
        raise InputError(f"The terrain source {source} does not exist as a local file or folder.")
    elif source.suffix.lower() in _OTHER_ARCHIVES and not _is_terrain(source.name):
        raise InputError(f"{source} is an archive, but only .zip archives can be read. Unpack it.")
    elif _is_zip(source.name):
        if not (files := _rasters(_in_zip(source), mask, height_unit)):
            raise InputError(
                f"{source} holds no raster of heights ({', '.join(RASTER_SUFFIXES)}). If it holds "
                "further zip files or .hgt tiles, unpack it into a folder."
            )
    elif not source.name.lower().endswith(hgt.SUFFIXES):
        from quietzone.formats.terrain.raster import RasterFile  # GDAL is slow to import

        files = [RasterFile(source, given_unit=height_unit)]
    elif hgt.tile_corner(source.name):
        files = _tiles(source.parent, [source.name], bounds)
    else:
        raise InputError(f"{source} must be named after its south-west corner, as N44E006.hgt is.")
    # Finest first. Then from the south-east, so that an edge shared by two SRTM tiles is read
    # from the one in whose block it lies.
    return sorted(files, key=lambda f: (f.lattice[:2], f.outline.bounds[1], -f.outline.bounds[0]))


def _names(folder: Path) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return sorted(e.name for e in entries if not e.name.startswith(".") and not e.is_dir())
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read: {error.strerror}.") from error


def _is_zip(name: str) -> bool:
    return name.lower().endswith(".zip") and not name.lower().endswith(hgt.SUFFIXES)


def _in_zip(path: Path) -> list[zipped.Member]:
    names = zipped.names(path)
    suffixes = (*(each for each in RASTER_SUFFIXES if each != ".vrt"), zipped.ESRI_GRID)
    return [zipped.Member(path, name, names) for name in names if name.lower().endswith(suffixes)]


def _in_folder(
    folder: Path, bounds: Bounds, mask: Path | None, height_unit: str | None
) -> list[SourceFile]:
    names = _names(folder)
    tiles = [n for n in names if n.lower().endswith(hgt.SUFFIXES) and hgt.tile_corner(n)]
    plain = [folder / n for n in names if n.lower().endswith(RASTER_SUFFIXES)]
    packed = [each for n in names if _is_zip(n) for each in _in_zip(folder / n)]
    unpacked = {each.name for each in plain}  # users often keep the archive beside its files
    packed = [each for each in packed if Path(each.name).name not in unpacked]
    rasters = _rasters([*plain, *packed], mask, height_unit)
    # Fetching for an area that is all sea leaves only the list of tiles.
    if not (tiles or rasters or copernicus.saved_lists(folder)):
        raise (MissingTerrainError if awaits_tiles(folder) else InputError)(
            f"The folder {folder} holds no terrain: no tile such as N44E006.hgt (.zip, .gz) and no "
            f"raster ({', '.join(RASTER_SUFFIXES)}), zipped or not. Subfolders are not searched. "
            f"{_FETCH} fills it."
        )
    return _tiles(folder, tiles, bounds) + rasters


def _tiles(folder: Path, names: list[str], bounds: Bounds) -> list[SourceFile]:
    west, south, east, north = bounds
    return [
        hgt.HgtFile(folder / name, *corner)
        for name in names
        if (corner := hgt.tile_corner(name))
        and west - 1 <= corner[0] <= east
        and south - 1 <= corner[1] <= north
    ]


def _rasters(
    paths: Sequence[Path | zipped.Member], mask: Path | None, height_unit: str | None
) -> list[SourceFile]:
    files: list[SourceFile] = []
    for path in paths:
        from quietzone.formats.terrain.raster import ImageError, RasterFile

        is_mask = mask is not None and isinstance(path, Path) and path.resolve() == mask.resolve()
        if not is_mask and not path.name.lower().endswith(_QUALITY_LAYERS):
            try:
                files.append(RasterFile(path, bytes_allowed=False, given_unit=height_unit))
            except ImageError:
                continue
    return files
