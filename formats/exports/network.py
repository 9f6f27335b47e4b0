"""A network's stations, from its dataset, as CSV or GeoJSON."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from quietzone.formats.destination import credited, csv_bytes

if TYPE_CHECKING:
    import xarray as xr

_LABELS = "id", "note", "transmitter", "line", "lon", "lat"
_SHARES = "share_percent", "share_low_percent", "share_high_percent"


def _plain(name: str, values: np.ndarray) -> list[Any]:
    if values.dtype.kind != "f":
        return values.tolist()
    form = {"lon": ".7f", "lat": ".7f", "distance_km": ".3f"}.get(name, ".4g")
    convert = int if name == "rank" else lambda each: float(f"{each:{form}}")
    return [None if math.isnan(each) else convert(each) for each in values.tolist()]


def station_records(data: "xr.Dataset", only_chosen: bool) -> Iterator[dict[str, Any]]:
    """A record for each scenario and station: in the order chosen, or the strongest first.

    Of several sites, a station's share is that at the site where it is largest.
    """
    swept = list(data.attrs["swept"])
    for case in itertools.product(*(data[name].values.tolist() for name in swept)):
        one = data.sel(values := dict(zip(swept, case, strict=True)))
        columns = {name: one[f"station_{name}"].values for name in _LABELS}
        columns |= {
            name: one[name].values for name in ("distance_km", "rank", "chosen") if name in one
        }
        shares = np.array([np.atleast_2d(one[name].values) for name in _SHARES])
        worst = shares[0].argmax(axis=0)
        if "site" in one.dims:
            columns["site"] = one["site"].values[worst]
        columns |= zip(_SHARES, shares[:, worst, range(len(worst))], strict=True)
        order = np.argsort(-columns["share_percent"], kind="stable")
        if only_chosen:
            order = np.argsort(columns["rank"])[: columns.pop("chosen").sum()]
        for row in zip(*(_plain(name, each[order]) for name, each in columns.items()), strict=True):
            yield values | dict(zip(columns, row, strict=True))


def content(data: "xr.Dataset", suffix: str, only_chosen: bool) -> bytes:
    records, credit = station_records(data, only_chosen), data.attrs["credit"]
    if suffix == ".csv":
        return csv_bytes(credited(records, credit), (*_LABELS, "distance_km", "rank", *_SHARES))

    def feature(record: dict[str, Any]) -> str:
        place = [record["lon"], record["lat"]]
        point = None if None in place else {"type": "Point", "coordinates": place}
        return json.dumps({"type": "Feature", "geometry": point, "properties": record})

    head = json.dumps({"type": "FeatureCollection"} | ({"credit": credit} if credit else {}))
    features = ",\n".join(map(feature, records))
    return f'{head[:-1]}, "features": [\n{features}\n]}}\n'.encode()
