"""Lists that are not tables: JSON records, and the points of a vector file."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from quietzone.formats.lists.packed import LAYERS, Unpacked
from quietzone.formats.lists.rows import MAX_COLUMNS, MAX_ROWS, InMemory
from quietzone.formats.lists.tables import has_numbers
from quietzone.study.errors import InputError
from quietzone.study.reading.text import decode, shown

GEOMETRY = "(geometry)"
"""The column that holds a feature's point. Its brackets tell it from an attribute."""

_JSON = (".json", ".geojson")
_ABOUT_THE_LIST = ("unit", "units", "meta", "metadata")


class FeatureRecords(NamedTuple):
    cells: InMemory
    crs: str | None = None  # that the file states
    has_points: bool = False
    needs_crs: bool = False  # as its format has no default


def read_records(path: Path, file: Unpacked, max_mb: int) -> FeatureRecords | None:
    """Read a JSON, KML or GIS file. It returns None for a file of any other kind."""
    if file.suffix in _JSON:
        return _json(path, decode(file.content, path))
    if file.suffix == ".kml":
        return _kml(path, decode(file.content, path))
    return _layer(path, max_mb) if file.suffix in LAYERS else None


def _kml(path: Path, text: str) -> FeatureRecords:
    from quietzone.formats.areas.kml import kml_points, kml_titles

    records = [
        _with_id(dict(_flat(attributes)), attributes.get("name")) | {GEOMETRY: _point(shape)}
        for attributes, shape in kml_points(text, path)
    ]
    if not records:
        raise InputError(f"{path}: holds no placemarks")
    return FeatureRecords(
        _table(path, records, "placemark", kml_titles(text, path)), has_points=True
    )


def _with_id(record: dict[str, str], otherwise: object) -> dict[str, str]:
    if otherwise is None or "id" in map(str.lower, record):
        return record
    return record | {"id": _text(otherwise)}


def _layer(path: Path, max_mb: int) -> FeatureRecords:
    import shapely

    from quietzone.formats.areas import features  # GDAL is slow to import

    with features.unpacked(path, max_mb) as (file, content):
        shapes, columns, crs = features.read_layer(path, file, content, attributes=True)
    _check_size(path, len(shapes), len(columns))
    points = (_point(shape and shapely.geometry.mapping(shape)) for shape in shapes)
    rows = list(zip(*(map(_text, cells) for cells in columns.values()), points, strict=True))
    cells = InMemory([*columns, GEOMETRY], rows, path, "feature")
    return FeatureRecords(cells, crs, has_points=True, needs_crs=True)


def _json(path: Path, text: str) -> FeatureRecords:
    try:
        content = json.loads(text)
        if isinstance(content, dict) and content.get("type") in ("FeatureCollection", "Feature"):
            return _geojson(path, content)
        titles: tuple[str, ...] = ()
        if isinstance(content, dict):
            lists = [k for k, v in content.items() if isinstance(v, list) and _has_record(v)]
            if content and all(map(_is_record, content.values())):
                return _keyed(path, text, content)
            # Web services wrap their records in an object.
            titles = _titles({k: v for k, v in content.items() if k not in lists})
            content = content[lists[0]] if len(lists) == 1 else None
        if not isinstance(content, list) or not _has_record(content):
            raise InputError(
                f'{path}: must be GeoJSON, an array of records as in [{{"lon": 2, "lat": 47}}], '
                "or an object that holds a record under each name"
            )
        return FeatureRecords(records_table(path, content)._replace(titles=titles))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def records_table(path: Path, records: Sequence[object], noun: str = "record") -> InMemory:
    """An array of JSON records as cells of text. `path` is only what messages call it."""
    return _table(path, [dict(_flat(each)) for each in records], noun)


def _titles(members: dict[str, Any]) -> tuple[str, ...]:
    """The members beside a file's records, each as in "units.height: ft"."""
    return tuple(f"{name}: {text}" for name, text in _flat(members))


def _is_record(value: object) -> bool:
    return isinstance(value, dict)


def _has_record(values: list[Any]) -> bool:
    return any(map(_is_record, values))


def _keyed(path: Path, text: str, content: dict[str, Any]) -> FeatureRecords:
    """A record's key is its id, and its name if only others have one."""
    keys = json.loads(text, object_pairs_hook=lambda pairs: [key for key, _ in pairs])
    if len(keys) > len(content):  # JSON would keep only the last of them
        raise InputError(
            f"{path}: two records are called {shown(Counter(keys).most_common(1)[0][0])}. Rename "
            "one."
        )
    about = {key: each for key, each in content.items() if key.lower() in _ABOUT_THE_LIST}
    about = {key: each for key, each in about.items() if not _has_position(each)}
    content = {key: each for key, each in content.items() if key not in about}
    records = [_with_id(dict(_flat(record)), key) for key, record in content.items()]
    if any("name" in record for record in records):
        records = [{"name": _text(key)} | each for key, each in zip(content, records, strict=True)]
    return FeatureRecords(_table(path, records, "record", _titles(about)))


def _has_position(record: dict[str, Any]) -> bool:
    """Whether it has two numbers or more, as any record of a place has."""
    return sum(has_numbers([part]) for _, text in _flat(record) for part in text.split(";")) > 1


def _geojson(path: Path, content: dict[str, Any]) -> FeatureRecords:
    from quietzone.formats.areas.geojson import geojson_crs

    features = content.get("features", [content] if content["type"] == "Feature" else None)
    if not isinstance(features, list) or not features:
        raise InputError(f"{path}: holds no features")
    records = []
    for feature in (each if isinstance(each, dict) else {} for each in features):
        own = _with_id(dict(_flat(feature.get("properties"))), feature.get("id"))
        records.append(own | {GEOMETRY: _point(feature.get("geometry"))})
    crs = geojson_crs(content["crs"], path) if content.get("crs") else None
    standard = ("type", "features", "properties", "geometry", "crs", "bbox")
    own_members = {key: each for key, each in content.items() if key not in standard}
    if "features" in content:  # a collection's properties are not those of a feature
        own_members["properties"] = content.get("properties")
    return FeatureRecords(
        _table(path, records, "feature", _titles(own_members)), crs, has_points=True
    )


def _point(geometry: object) -> str:
    """A point as "x; y". Any other shape gives text that cannot be read as a position."""
    if not isinstance(geometry, Mapping):
        return ""
    kind, place = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(place, list | tuple) and len(place) == 1:
        kind, place = "Point", place[0]
    match place:
        case [float(x) | int(x), float(y) | int(y), *_] if kind == "Point":
            if max(abs(x), abs(y)) < 1e9:
                return f"{x:.12f}; {y:.12f}"
    return f"a {'damaged ' * (kind == 'Point')}{kind}"


def _flat(record: object, prefix: str = "") -> Iterator[tuple[str, str]]:
    """A member of a member is named as in `position.lon`."""
    for name, value in record.items() if isinstance(record, dict) else ():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _text(value)


def _text(value: object) -> str:
    if isinstance(value, list):
        return "; ".join(map(_text, value))
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    # JSON can spell half a character, which no file can hold.
    return "" if value is None else str(value).encode(errors="replace").decode()


def _table(
    path: Path, records: Sequence[dict[str, str]], noun: str, titles: tuple[str, ...] = ()
) -> InMemory:
    header = list(dict.fromkeys(name for record in records for name in record))
    _check_size(path, len(records), len(header))
    return InMemory(
        header, [[each.get(name, "") for name in header] for each in records], path, noun, titles
    )


def _check_size(path: Path, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(f"{path}: over the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS} columns")
