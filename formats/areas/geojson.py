"""The features of a GeoJSON file. GDAL would pass over damaged ones, and download a linked CRS."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from quietzone.study.area.crs import WGS84
from quietzone.study.errors import InputError

_NO_AREA = "Point", "MultiPoint", "LineString", "MultiLineString"


def geojson_features(text: str, path: Path) -> tuple[list[Any], list[dict[str, Any]], str]:
    """Each feature's shape and attributes, and the CRS."""
    try:
        content = _members(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid GeoJSON: {error}") from None
    if "type" not in content:
        raise InputError(f'{path}: not GeoJSON: it has no "type"')
    alone = content if content["type"] == "Feature" else {"type": "Feature", "geometry": content}
    features = content.get("features", [alone])
    if not isinstance(features, list):
        raise InputError(f'{path}: not valid GeoJSON: its "features" are not a list')
    shapes, records = [], []
    for number, feature in enumerate(map(_members, features), start=1):
        try:
            if feature["type"] != "Feature":
                raise ValueError
            shapes.append(shapely.multipolygons(_polygons(feature["geometry"]) or [None]))
        except (LookupError, TypeError, ValueError, RecursionError, ShapelyError):
            raise InputError(f"{path}: feature {number} has no shape, or a damaged one") from None
        own = feature.get("properties")
        record = {"id": feature["id"]} if "id" in feature else {}
        records.append(record | (own if isinstance(own, dict) else {}))
    return shapes, records, geojson_crs(content.get("crs"), path)


def _members(value: object) -> dict[str, Any]:
    return {key.lower(): each for key, each in value.items()} if isinstance(value, dict) else {}


def _polygons(value: object) -> list[shapely.Polygon]:
    geometry = _members(value)
    if geometry["type"] == "GeometryCollection":
        return [each for part in geometry["geometries"] for each in _polygons(part)]
    if geometry["type"] in _NO_AREA:
        return []
    parts = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}
    rings = (list(map(_ring, part)) for part in parts[geometry["type"]])
    return [shapely.polygons(each[0], each[1:] or None) for each in rings if each]


def _ring(points: list[Any]) -> shapely.LinearRing:
    try:
        values = np.array(points)
    except ValueError:  # only some of the points have a height
        values = np.array([point[:2] for point in points])
    if values.dtype.kind not in "if" or values.ndim != 2 or len(values) < 3:
        raise ValueError
    with np.errstate(invalid="ignore"):
        return shapely.linearrings(values[:, :2])


def geojson_crs(value: object, path: Path) -> str:
    if not value:
        return WGS84
    member = _members(value)
    kind, facts = str(member.get("type")).lower(), _members(member.get("properties"))
    names = {"name": str(facts.get("name")), "epsg": f"EPSG:{facts.get('code')}"}
    try:
        crs = CRS(names[kind])
    except (KeyError, CRSError):
        raise InputError(f'{path}: its "crs" must be given by name, as in EPSG:2154') from None
    return WGS84 if crs.equals(WGS84, ignore_axis_order=True) else crs.to_string()
