"""The shapes of a KML file. GDAL would make a layer of each folder, and skip damaged ones."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import shapely

from quietzone.study.area.crs import WGS84
from quietzone.study.errors import InputError
from quietzone.study.reading.conversions import find_unit

# What a point's third number is, by its altitudeMode. In any other mode it has no meaning.
_THIRD_NUMBER = {"absolute": "point altitude (m)", "relativeToGround": "point height (m)"}


def _root(text: str, path: Path) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(
            f"{path}: not valid KML: it declares XML entities, which are not read. Export it "
            "again without them."
        )
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid KML: {error}") from None
    if root.find(".//{*}NetworkLink") is not None:
        raise InputError(f"{path}: links to other files. Save the shapes themselves in it.")
    return root


def kml_points(text: str, path: Path) -> list[tuple[dict[str, Any], dict[str, Any] | None]]:
    """Each placemark's attributes, and its shape as GeoJSON gives a point's."""
    found: list[tuple[dict[str, Any], dict[str, Any] | None]] = []
    root = _root(text, path)
    units = _shown_units(root.iterfind(".//{*}SimpleField"))
    for mark in root.iterfind(".//{*}Placemark"):
        own = units | _shown_units(mark.iterfind(".//{*}Data"))
        attributes = {key + own.get(key, ""): cell for key, cell in _attributes(mark).items()}
        points = mark.findall(".//{*}Point")
        if len(points) != 1 or len(mark.findall(".//{*}coordinates")) != 1:
            is_empty = mark.find(".//{*}coordinates") is None
            found.append((attributes, None if is_empty else {"type": "line, area or group"}))
            continue
        try:
            numbers = [*map(float, points[0].findtext("{*}coordinates", "").split(","))]
        except ValueError:
            numbers = []
        name = _THIRD_NUMBER.get(points[0].findtext("{*}altitudeMode", "").strip())
        if name and any(numbers[2:3]):
            attributes[name] = numbers[2]
        found.append((attributes, {"type": "Point", "coordinates": numbers * (len(numbers) < 4)}))
    return found


def kml_titles(text: str, path: Path) -> tuple[str, ...]:
    """The names and descriptions of a file's documents and folders."""
    if "<Document" not in text and "<Folder" not in text:
        return ()
    root = _root(text, path)
    groups = (*root.iterfind(".//{*}Document"), *root.iterfind(".//{*}Folder"))
    texts = (each.findtext(f"{{*}}{tag}") for each in groups for tag in ("name", "description"))
    return tuple(filter(None, texts))


def _shown_units(fields: Iterable[ElementTree.Element]) -> dict[str, str]:
    """The unit, such as " (ft)", of each field whose display name alone states one."""
    units = {}
    for field in fields:
        name, label = field.get("name", ""), field.findtext("{*}displayName", "")
        found = re.search(r"[(\[](\w{1,10})[)\]]", label)
        if found and find_unit(found[1]) and not name.lower().endswith(f"_{found[1].lower()}"):
            units[name] = "" if found[0] in name else f" ({found[1]})"
    return units


def kml_features(text: str, path: Path) -> tuple[list[Any], list[dict[str, Any]], str]:
    """Each placemark's shape and attributes, whichever folder it is in, and the CRS."""
    root = _root(text, path)
    polygons = {}
    for number, element in enumerate(root.iterfind(".//{*}Polygon"), start=1):
        try:
            (shell,) = _rings(element, "outer")
            polygons[element] = shapely.Polygon(shell, _rings(element, "inner"))
        except ValueError:
            raise InputError(
                f"{path}: polygon {number} is damaged. Each ring needs three or more points, "
                "written lon,lat with decimal points."
            ) from None
    marks = root.findall(".//{*}Placemark")
    groups = [[polygons.pop(each) for each in mark.iterfind(".//{*}Polygon")] for mark in marks]
    shapes = [*map(shapely.MultiPolygon, groups), *polygons.values()]
    return shapes, [*map(_attributes, marks), *({} for _ in polygons)], WGS84


def _attributes(mark: ElementTree.Element) -> dict[str, Any]:
    own = {key: mark.findtext(f"{{*}}{key}") for key in ("name", "description")}
    data = {each.get("name"): each.findtext("{*}value") for each in mark.iterfind(".//{*}Data")}
    typed = {each.get("name"): each.text for each in mark.iterfind(".//{*}SimpleData")}
    return {key: text.strip() for key, text in (own | data | typed).items() if key and text}


def _rings(polygon: ElementTree.Element, side: str) -> list[shapely.LinearRing]:
    rings = []
    for element in polygon.iterfind(f"{{*}}{side}BoundaryIs//{{*}}coordinates"):
        points = [each.split(",") for each in re.sub(r",\s+", ",", element.text or "").split()]
        if len(points) < 3 or any(len(point) not in (2, 3) for point in points):
            raise ValueError
        rings.append(shapely.LinearRing([(float(lon), float(lat)) for lon, lat, *_ in points]))
    return rings
