"""A table of areas as CSV, xlsx, GeoPackage or GeoJSON."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from quietzone.formats.destination import credited, csv_bytes
from quietzone.formats.exports.vectors import write_features
from quietzone.study.area.crs import WGS84
from quietzone.study.area.rings import reprojected

LAYER = "areas"
_EXACT_IN_EXCEL = 10**15


class AreaTable(NamedTuple):
    table: pd.DataFrame
    shapes: np.ndarray  # multipolygons
    crs: str
    facts: Mapping[str, str]


def _records(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row as a dictionary, with None for a missing value."""
    names = list(table)
    columns = (cells.to_numpy(object, na_value=None).tolist() for _, cells in table.items())
    return (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def _write_csv(path: Path, areas: AreaTable) -> None:
    records = credited(_records(areas.table), areas.facts.get("credit"))
    path.write_bytes(csv_bytes(records, header=list(areas.table)))


def _write_xlsx(path: Path, areas: AreaTable) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet, about = book.create_sheet(LAYER), book.create_sheet("about")

    def cell(value: Any) -> Any:
        if value is None or (not isinstance(value, str) and abs(value) < _EXACT_IN_EXCEL):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type = "s"  # whatever it starts with, it is no formula
        return text

    sheet.freeze_panes = "A2"
    sheet.append(list(map(cell, areas.table)))
    for record in _records(areas.table):
        sheet.append(list(map(cell, record.values())))
    for fact in areas.facts.items():
        about.append(list(map(cell, fact)))
    book.save(path)


def _write_geopackage(path: Path, areas: AreaTable) -> None:
    def values(cells: pd.Series) -> np.ndarray:
        if cells.dtype.kind in "ib":
            return cells.to_numpy(cells.dtype.numpy_dtype, na_value=0)
        return (
            cells.to_numpy() if cells.dtype.kind == "f" else cells.to_numpy(object, na_value=None)
        )

    table, own = areas.table, {"FID": "fid", "GEOMETRY_NAME": "geom"}
    for option in own:
        while own[option] in map(str.casefold, table):
            own[option] += "_"
    columns = {str(name): values(cells) for name, cells in table.items()}
    options: dict[str, Any] = {"field_mask": list(table.isna().to_numpy().T), "layer_options": own}
    shapes = areas.shapes, "MultiPolygon", areas.crs
    write_features(path, LAYER, *shapes, columns, areas.facts, **options)


def _write_geojson(path: Path, areas: AreaTable) -> None:
    """Write RFC 7946 GeoJSON. Infinity becomes null, so that its column stays numeric."""
    head = json.dumps({"type": "FeatureCollection", "name": LAYER, "quietzone": areas.facts})
    shapes = shapely.orient_polygons(reprojected(areas.shapes, areas.crs, WGS84))
    shapes = shapely.transform(shapes, lambda points: points.round(8))
    with path.open("w", encoding="utf-8") as file:
        file.write(head.removesuffix("}") + ', "features": [')
        for row, (record, shape) in enumerate(zip(_records(areas.table), shapes, strict=True)):
            finite = {k: None if v in (math.inf, -math.inf) else v for k, v in record.items()}
            file.write(
                f'{"," if row else ""}\n{{"type":"Feature","properties":'
                f'{json.dumps(finite, ensure_ascii=False)},"geometry":{shapely.to_geojson(shape)}}}'
            )
        file.write("\n]}\n")


WRITERS: dict[str, Callable[[Path, AreaTable], None]] = {
    ".csv": _write_csv,
    ".xlsx": _write_xlsx,
    ".gpkg": _write_geopackage,
    ".geojson": _write_geojson,
}
