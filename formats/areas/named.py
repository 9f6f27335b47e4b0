"""Areas that people know by name, such as communes: the rows of a vector file."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import ProjError

from quietzone.formats.areas.features import multipolygons, read_features, require_lonlat
from quietzone.study.area.crs import WGS84
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import reproject
from quietzone.study.area.rings import moved, reprojected
from quietzone.study.errors import InputError
from quietzone.study.reading.text import counted

MAX_AREAS_MB = 500
MAX_AREAS = 1_000_000
MAX_VERTICES = 20_000_000

_EQUAL_AREA = "+proj=cea +datum=WGS84"
_BATCH = 2000  # areas reprojected at once
_EDGE_KNOTS = 65
_NAMES = "name|nom|nombre|nome|naam|navn|nazwa|gen|libelle|libgeo|label"
_CODES = "insee|code|codgeo|id|ags|ref"


@dataclass(frozen=True)
class Areas:
    path: Path
    shapes: np.ndarray  # valid multipolygons, in the file's own CRS
    crs: str
    table: pd.DataFrame
    km2: np.ndarray  # on the ellipsoid
    boxes: np.ndarray  # in longitude and latitude
    warnings: list[str]

    def __reduce__(self) -> tuple[Any, ...]:
        """Shapes pickle ten times as fast together as one by one."""
        shapes = {"shapes": shapely.to_wkb(self.shapes), "boxes": shapely.to_wkb(self.boxes)}
        return _unpickled, (vars(self) | shapes,)

    def within(self, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Which areas lie near a frame, and their shapes in its columns and rows.

        What lies far from the frame is cut off, since its CRS may make nonsense of that.
        """
        near = _surroundings(frame)
        rows = np.flatnonzero(shapely.intersects(self.boxes, near))
        shapes = self.shapes[rows]
        cut = ~shapely.covers(near, self.boxes[rows]) & (self.crs != frame.crs)
        shapes[~cut] = reprojected(shapes[~cut], self.crs, frame.crs)
        parts = shapely.make_valid(reprojected(shapes[cut], self.crs, WGS84))
        shapes[cut] = reprojected(
            multipolygons(shapely.intersection(parts, near)), WGS84, frame.crs
        )
        kept = ~shapely.is_empty(shapes)
        return rows[kept], moved(shapes[kept], ~frame.transform)

    def labels(self) -> list[str]:
        """Each area's name and code, from the columns that look most like them. All differ."""
        texts = self.table.astype("string").fillna("")
        has_word = re.compile(r"[^\W\d]{3}").search  # pandas's own search may know only ASCII
        worded = [name for name in texts if texts[name].map(has_word).notna().mean() > 0.5]
        unique = [
            name
            for name, cells in self.table.items()
            if cells.dtype.kind != "f" and cells.is_unique and not cells.hasnans
        ]
        varied = sorted(worded, key=lambda name: -texts[name].nunique())
        name = (_columns_named(_NAMES, varied) or varied or unique or [None])[0]
        code = next((each for each in _columns_named(_CODES, unique) if each != name), None)
        names = texts[name] if name is not None else [""] * len(texts)
        names = [each or f"Area {number}" for number, each in enumerate(names, 1)]
        if code is not None:
            return [f"{each} ({its})" for each, its in zip(names, texts[code], strict=True)]
        uses = Counter(names)
        return [f"{each} (row {n})" if uses[each] > 1 else each for n, each in enumerate(names, 1)]


def _unpickled(fields: dict[str, Any]) -> Areas:
    return Areas(**fields | {name: shapely.from_wkb(fields[name]) for name in ("shapes", "boxes")})


def _columns_named(words: str, columns: list[Any]) -> list[Any]:
    """The columns with one of these names, then those whose name contains one as a word."""
    patterns = f"({words})", f"(.*[_ ])?({words})([_ ].*)?"
    return [each for form in patterns for each in columns if re.fullmatch(form, each, re.I)]


def _surroundings(frame: Frame) -> shapely.Polygon:
    """A box of longitudes and latitudes that holds the frame, with room to spare."""
    col, row = (np.linspace(0, size, _EDGE_KNOTS) for size in (frame.width, frame.height))
    place = frame.transform
    x, y = (a * col + b * row[:, None] + c for a, b, c in (place[:3], place[3:6]))
    points = np.array(reproject(frame.crs, WGS84, x, y)).reshape(2, -1)
    if not np.isfinite(points).all():  # a projection of the whole world
        return shapely.box(-180, -90, 180, 90)
    spare = 0.01 + np.ptp(points, axis=1) / 20
    return shapely.box(*(points.min(axis=1) - spare), *(points.max(axis=1) + spare))


def read_areas(path: Path) -> Areas:
    shapes, columns, crs = read_features(path, MAX_AREAS_MB, MAX_VERTICES, attributes=True)
    if len(shapes) > MAX_AREAS:
        raise InputError(f"{path}: over the limit of {MAX_AREAS:,} features")
    columns = columns or {"feature": list(range(1, len(shapes) + 1))}
    table = pd.DataFrame({_text(name): _typed(cells) for name, cells in columns.items()})
    empty, warnings = shapely.is_empty(shapes), []
    if empty.any():
        warnings.append(
            f"{path.name}: left out {counted(int(empty.sum()), 'feature')} with no area, such as "
            f"points and lines. The first is feature {empty.argmax() + 1}."
        )
    shapes, table = shapes[~empty], table[~empty].reset_index(drop=True)
    km2, boxes = np.empty(len(shapes)), np.empty(len(shapes), object)
    for start in range(0, len(shapes), _BATCH):
        batch = slice(start, start + _BATCH)
        try:
            lonlat = reprojected(shapes[batch], crs, WGS84)
        except ProjError:
            raise InputError(
                f"{path}: its coordinate system cannot be converted to WGS84"
            ) from None
        require_lonlat(path, lonlat)
        km2[batch] = shapely.area(reprojected(lonlat, WGS84, _EQUAL_AREA)) / 1e6
        boxes[batch] = shapely.envelope(lonlat)
    return Areas(path, shapes, crs, table, km2, boxes, warnings)


def _typed(cells: list[Any]) -> Any:
    """A column of one type. One that mixes text and numbers is text."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {bool}:
        return pd.array(cells, "boolean")
    if kinds and kinds <= {int, float}:
        whole = (each for each in cells if isinstance(each, int))
        if all(abs(each) < 2**63 for each in whole):
            return pd.array(cells, "Int64") if kinds == {int} else np.array(cells, float)
    return pd.array([None if each is None else _text(each) for each in cells], "string")


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.hex()
    text = cell if isinstance(cell, str) else json.dumps(cell, ensure_ascii=False, default=str)
    return text.encode(errors="replace").decode()  # JSON can spell half a character
