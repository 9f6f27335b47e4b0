"""The polygons of a vector file, with their attributes."""

import io
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import shapely

from quietzone.formats.archives import ZIP_FAULTS, read_member, too_large
from quietzone.formats.areas.geojson import geojson_features
from quietzone.formats.areas.kml import kml_features
from quietzone.study.errors import InputError
from quietzone.study.reading.inputs import SHAPEFILE_PARTS
from quietzone.study.reading.text import decode, read_bytes

# GDAL picks its driver by content, and some formats (VRT, for one) only point to other files or
# to addresses. So a file must begin as its name says.
_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb\x03"}
_TEXTS = {".geojson": geojson_features, ".json": geojson_features, ".kml": kml_features}
_PLAIN = (*_TEXTS, *_SIGNATURES)
_ARCHIVES = (".kmz", ".zip")
_POLYGON = shapely.GeometryType.POLYGON

Columns = dict[str, list[Any]]
_Read = tuple[np.ndarray, Columns, str | None]


class Features(NamedTuple):
    shapes: np.ndarray  # valid multipolygons; empty for a feature that encloses no area
    columns: Columns  # None is a gap
    crs: str


def read_features(path: Path, max_mb: int, max_vertices: int, *, attributes: bool) -> Features:
    """Read a file's polygons. Without `attributes`, its text may be in any encoding."""
    with unpacked(path, max_mb) as (file, content):
        shapes, columns, crs = _read(path, file, content, attributes)
    if len(missing := np.flatnonzero(shapely.is_missing(shapes))):
        raise InputError(f"{path}: feature {missing[0] + 1} has no shape, or a damaged one")
    if shapely.get_num_coordinates(shapes).sum() > max_vertices:
        raise InputError(f"{path}: over the limit of {max_vertices:,} vertices; simplify it")
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{path}: some coordinates are not numbers. Export the file again.")
    shapes = mended(shapes)
    if shapely.is_empty(shapes).all():
        raise InputError(f"{path}: holds no polygon; points and lines enclose no area")
    if crs is None:
        raise InputError(f"{path}: has no coordinate system. Is a shapefile's .prj missing?")
    return Features(shapes, columns, crs)


@contextmanager
def unpacked(path: Path, max_mb: int) -> Iterator[tuple[Path, bytes]]:
    """The vector file, which may be in an archive, and its content."""
    content = read_bytes(path, max_mb)
    if path.suffix.lower() not in _ARCHIVES:
        yield path, content
        return
    with tempfile.TemporaryDirectory() as folder:
        file = _unpack(path, content, Path(folder), max_mb)
        yield file, file.read_bytes()


def require_lonlat(path: Path, shapes: Any) -> None:
    if not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        raise InputError(
            f"{path}: coordinates are outside longitude ±180 and latitude ±90. "
            "Are they swapped, or in a projection that the file does not declare?"
        )


def mended(shapes: np.ndarray) -> np.ndarray:
    """Each as a valid multipolygon, without its points and lines."""
    shapes = multipolygons(shapes)
    broken = ~shapely.is_valid(shapes)
    valid = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    shapes[broken] = multipolygons(valid)
    return shapes


def multipolygons(shapes: np.ndarray) -> np.ndarray:
    parts, owners = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > _POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    kept = (shapely.get_type_id(parts) == _POLYGON) & ~shapely.is_empty(parts)
    out = np.full(len(shapes), shapely.MultiPolygon(), object)
    return shapely.multipolygons(parts[kept], indices=owners[kept], out=out) if kept.any() else out


def _unpack(path: Path, content: bytes, folder: Path, max_mb: int) -> Path:
    """An archive's one vector file, under a name of ours."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {PurePosixPath(each.filename.lower()): each for each in archive.infolist()}
            # macOS adds a hidden twin of each file.
            found = [n for n in members if n.suffix in _PLAIN and not n.name.startswith(".")]
            found = [name for name in found if name.suffix != ".json"] or found  # or metadata
            if len(found) != 1:
                raise InputError(
                    f"{path}: holds {len(found)} vector files ({', '.join(_PLAIN)}), where 1 is "
                    "needed. Unpack it, and name the one to use."
                )
            parts = members.keys() & {*found, *map(found[0].with_suffix, SHAPEFILE_PARTS)}
            if sum(members[name].file_size for name in parts) > max_mb * 10**6:
                raise too_large(path, max_mb)
            for name in parts:
                part = read_member(path, archive, members[name].filename, max_mb)
                (folder / f"area{name.suffix}").write_bytes(part)
    except ZIP_FAULTS as error:
        raise InputError(f"{path}: not a zip archive, or a damaged one ({error})") from None
    return folder / f"area{found[0].suffix}"


def _read(path: Path, file: Path, content: bytes, attributes: bool) -> _Read:
    """Messages name `path`, which may be the file's archive."""
    suffix = file.suffix.lower()
    if suffix in _TEXTS:
        text = decode(content, path, only_ascii=not attributes)
        shapes, records, crs = _TEXTS[suffix](text, path)
        names = dict.fromkeys(name for record in records for name in record)
        columns = {name: [record.get(name) for record in records] for name in names}
        return np.array(shapes, object), columns, crs
    if suffix not in _SIGNATURES:
        raise InputError(
            f"{path}: the name of a file of areas must end in one of "
            f"{', '.join((*_PLAIN, *_ARCHIVES))}"
        )
    return read_layer(path, file, content, attributes)


def read_layer(path: Path, file: Path, content: bytes, attributes: bool) -> _Read:
    """Read a GeoPackage, shapefile or FlatGeobuf. A damaged shape becomes None."""
    file, suffix = file.absolute(), file.suffix.lower()
    if not content.startswith(_SIGNATURES[suffix]):
        raise InputError(f"{path}: not a {suffix} file, or a damaged one")
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    wanted: dict[str, Any] = {"columns": None if attributes else [], "datetime_as_string": True}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on ids and open rings
            layers = [i for i, (_, kind) in enumerate(pyogrio.list_layers(file)) if kind]
            if len(layers) != 1:
                raise InputError(
                    f"{path}: holds {len(layers)} layers of shapes, where 1 is needed. Save the "
                    "layer to use as a file of its own."
                )
            key = pyogrio.read_info(file, layers[0])["fid_column"]
            meta, keys, wkb, fields = pyogrio.raw.read(
                file, layers[0], force_2d=True, return_fids=True, **wanted
            )
            columns = {key: keys.tolist()} if key not in ("", "fid") else {}
            for name, dtype, values in zip(meta["fields"], meta["dtypes"], fields, strict=True):
                columns[name] = _cells(values, str(dtype))
                if dtype == "int64" and values.dtype.kind == "f":
                    _restore_digits(columns[name], file, layers[0], name, keys)
    except (DataLayerError, DataSourceError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    if suffix == ".shp":
        columns = {_decoded(name): list(map(_decoded, cells)) for name, cells in columns.items()}
    return shapes, columns, meta["crs"]


def _cells(values: np.ndarray, dtype: str) -> list[Any]:
    """A gap makes floats of a column of whole numbers."""
    if values.dtype.kind != "f":
        return [each.tolist() if isinstance(each, np.ndarray) else each for each in values.tolist()]
    kind = bool if dtype == "bool" else int if dtype.startswith("int") else float
    return [None if each != each else kind(each) for each in values.tolist()]


def _restore_digits(cells: list[Any], file: Path, layer: int, name: str, keys: np.ndarray) -> None:
    """A float rounds numbers from 2⁵³ on. Read again without the gaps, they stay whole."""
    from pyogrio.raw import read

    if rows := [row for row, cell in enumerate(cells) if cell and abs(cell) >= 2**53]:
        *_, (values,) = read(file, layer, columns=[name], read_geometry=False, fids=keys[rows])
        for row, value in zip(rows, values.tolist(), strict=True):
            cells[row] = value


def _decoded(cell: Any) -> Any:
    """A shapefile with no .cpg is taken for Latin-1, which garbles UTF-8 and Windows-1252's œ."""
    if isinstance(cell, str) and not cell.isascii():
        for encoding in "utf-8", "cp1252":
            with suppress(UnicodeError):
                return cell.encode("latin-1").decode(encoding)
    return cell
