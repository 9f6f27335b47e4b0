"""Zones as GeoPackage, GeoJSON or KMZ. Each takes a `gathered` layer."""

import io
import itertools
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import shapely

from quietzone.formats.exports.layer import Layer, describe
from quietzone.formats.exports.outlines import ZonePolygons, trace
from quietzone.study.area.crs import WGS84

Facts = Mapping[str, str]

_POINT = "%.8f,%.8f"  # to a millimetre
_KML_OPACITY = "99"


def _properties(layer: Layer, labels: dict[str, Any], code: int) -> dict[str, Any]:
    return labels | {"code": code, "meaning": layer.meanings[code]}


def write_geopackage(path: Path, layer: Layer, facts: Facts, crs: str) -> None:
    write_wkb_zones(path, layer, map(as_wkb, trace(layer, crs, False)), facts, crs)


def as_wkb(zones: ZonePolygons) -> ZonePolygons:
    return zones._replace(polygons=shapely.to_wkb(zones.polygons))


def write_wkb_zones(
    path: Path, layer: Layer, zones: Iterable[ZonePolygons], facts: Facts, crs: str
) -> None:
    """All in one stream, since GDAL indexes a new table far faster than one that it adds to."""
    import pyarrow as pa
    from pyogrio.raw import write_arrow

    rows = (_properties(layer, labels, max(layer.meanings)) for _, labels in layer.planes())
    schema = pa.RecordBatch.from_pylist([row | {"geom": b""} for row in rows]).schema
    failures: list[BaseException] = []  # Arrow would pass on only their text

    def batches() -> Iterator[Any]:
        try:
            for labels, code, polygons in zones:
                values = _properties(layer, labels, code).values()
                columns = [pa.repeat(each, len(polygons)) for each in values]
                yield pa.record_batch([*columns, pa.array(polygons, pa.binary())], schema=schema)
        except (Exception, KeyboardInterrupt) as error:
            failures.append(error)

    stream = pa.RecordBatchReader.from_batches(schema, batches())
    with _geopackage(path, layer.name, "Polygon", crs, facts) as options:
        write_arrow(stream, path, geometry_name="geom", **options)
    if failures:
        raise failures[0]


@contextmanager
def _geopackage(
    path: Path, name: str, kind: str, crs: str, facts: Facts
) -> Iterator[dict[str, Any]]:
    """Gives pyogrio's options for a new file. GDAL before 3.7 warns of a version later than 1.2."""
    from pyogrio import read_info
    from pyogrio.errors import DataLayerError, DataSourceError

    options = {"layer": name, "driver": "GPKG", "geometry_type": kind, "crs": crs}
    try:
        yield options | {"layer_metadata": dict(facts), "dataset_options": {"VERSION": "1.2"}}
        # GDAL writes the index as it closes the file, and pyogrio does not report a failure there.
        if not read_info(path)["capabilities"]["fast_spatial_filter"]:
            raise OSError("its spatial index was not written; the disk may be full")
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from None


def write_features(
    path: Path,
    name: str,
    shapes: np.ndarray,
    kind: str,
    crs: str,
    columns: Mapping[str, np.ndarray],
    facts: Facts,
    **options: Any,
) -> None:
    """A GeoPackage with one table."""
    from pyogrio.raw import write

    with _geopackage(path, name, kind, crs, facts) as own:
        write(path, shapely.to_wkb(shapes), list(columns.values()), list(columns), **own, **options)


def _rings(polygons: np.ndarray, point: str, between: str) -> Iterator[list[str]]:
    """Each polygon's rings as text, the shell first."""
    _, points, (rings, parts) = shapely.to_ragged_array(polygons)
    texts = (
        between.join([point] * (stop - start)) % tuple(points[start:stop].ravel().tolist())
        for start, stop in itertools.pairwise(rings.tolist())
    )
    return (list(itertools.islice(texts, count)) for count in np.diff(parts).tolist())


def write_geojson(path: Path, layer: Layer, facts: Facts) -> None:
    """Write RFC 7946 GeoJSON, with one feature on each line."""
    head = json.dumps({"type": "FeatureCollection", "name": layer.name, "quietzone": facts})
    with path.open("w", encoding="utf-8") as file:
        file.write(head.removesuffix("}") + ', "features": [')
        separator = "\n"
        for labels, code, polygons in trace(layer, WGS84, False):
            properties = json.dumps(_properties(layer, labels, code))
            for rings in _rings(polygons, f"[{_POINT}]", ","):
                file.write(
                    f'{separator}{{"type":"Feature","properties":{properties},'
                    f'"geometry":{{"type":"Polygon","coordinates":[[{"],[".join(rings)}]]}}}}'
                )
                separator = ",\n"
        file.write("\n]}\n")


def write_kmz(path: Path, layer: Layer, facts: Facts) -> None:
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
        io.TextIOWrapper(archive.open("doc.kml", "w"), "utf-8") as file,
    ):
        # Viewers join vertices by great circles, which leave a parallel unless edges are short.
        file.writelines(_kml(layer, facts, trace(layer, WGS84, True)))


def _text(value: object) -> str:
    """XML has no way to hold control characters."""
    return escape("".join(each if each.isprintable() else " " for each in str(value)))


def _name(value: str) -> str:
    """Viewers show a name as HTML, so what would open a tag is replaced by its lookalike."""
    return f"<name>{_text(value.replace('<', '‹').replace('>', '›'))}</name>"


def _data(values: Mapping[str, Any]) -> str:
    items = (f'<Data name="{k}"><value>{_text(v)}</value></Data>' for k, v in values.items())
    return f"<ExtendedData>{''.join(items)}</ExtendedData>"


def _kml(layer: Layer, facts: Facts, batches: Iterable[ZonePolygons]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
    yield f"<Document>{_name(facts['title'] + ': ' + layer.long_name)}\n"
    # A balloon of the name alone: the default one would show the data as HTML.
    balloon = "<BalloonStyle><text>$[name]</text></BalloonStyle>"
    for code, rgb in layer.colours().items():
        fill = f"<color>{_KML_OPACITY}{rgb[5:7]}{rgb[3:5]}{rgb[1:3]}</color><outline>0</outline>"
        yield f'<Style id="code-{code}"><PolyStyle>{fill}</PolyStyle>{balloon}</Style>\n'
    yield _data(facts)
    for labels, plane in itertools.groupby(batches, key=lambda zones: zones.labels):
        yield f"\n<Folder>{_name(describe(labels) or layer.name)}\n"
        for _, code, polygons in plane:
            head = f"{_name(layer.meanings[code])}<styleUrl>#code-{code}</styleUrl>"
            yield f"<Placemark>{head}{_data(_properties(layer, labels, code))}<MultiGeometry>\n"
            for shell, *holes in _rings(polygons, _POINT, " "):
                yield f"<Polygon><tessellate>1</tessellate>{_boundary('outer', shell)}"
                yield from (_boundary("inner", hole) for hole in holes)
                yield "</Polygon>\n"
            yield "</MultiGeometry></Placemark>\n"
        yield "</Folder>"
    yield "\n</Document></kml>\n"


def _boundary(side: str, points: str) -> str:
    ring = f"<LinearRing><coordinates>{points}</coordinates></LinearRing>"
    return f"<{side}BoundaryIs>{ring}</{side}BoundaryIs>"
