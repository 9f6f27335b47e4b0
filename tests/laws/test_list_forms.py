"""A station has one margin, in whatever units, form and container its list is written.

The writer here shares nothing with the reader. Where it writes something doubtful on purpose, it
also says which words the refusal must have.
"""

import csv
import gzip
import io
import json
import math
import random
import zipfile
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import pytest

import quietzone
from quietzone.formats.lists.listing import read_list
from quietzone.formats.lists.points import read_points
from quietzone.formats.lists.sites import read_site_list
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import Layout

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.study.errors.QuietzoneWarning")

STATION = {"lon": -(46 + 38 / 60 + 14.9 / 3600), "lat": -(21 + 15 / 60 + 15.8 / 3600)}
STATION |= {"height_m": 27.432, "eirp_dbm": 47.0, "frequency_ghz": 3.63, "bandwidth_mhz": 20.0}
STATION |= {"azimuth_deg": 65.0, "tilt_deg": 4.0}
# The margin depends on each of the station's values.
STUDY = {
    "name": "forms",
    "terrain": {"sources": "flat"},
    "area": {"radius_km": 5, "resolution": "30 arcsec"},
    "propagation": {"frequency_ghz": 3.6, "time_percent": 20, "delta_n": 45, "n0": 325},
    "sites": [
        {"name": "site", "lon": -46.2, "lat": -20.9, "height_m": 20, "limit": "-160 dBW in 10MHz"}
    ],
    "transmitters": [
        {
            "name": "tx",
            "height_m": 10,
            "carrier": "30 dBm in 10MHz",
            "frequency_mhz": 3700,
            "mask": {
                "kind": "table",
                "offset_mhz": [5, 10, 40, 200],
                "attenuation_db": [0, 25, 45, 60],
            },
            "antenna": {"pattern": "f1336", "gain_dbi": 17},
        }
    ],
}
FROM_METRES = {"m": lambda m: m, "ft": lambda m: m / 0.3048}
FROM_HERTZ = {
    unit: lambda hz, p=p: hz / 1000**p for p, unit in enumerate(("Hz", "kHz", "MHz", "GHz"))
}
FROM_DBM = {"dBm": lambda dbm: dbm, "dBW": lambda dbm: dbm - 30}
FROM_DBM |= {
    u: lambda dbm, p=p: 10 ** (dbm / 10) / 1000**p for p, u in enumerate(("mW", "W", "kW"))
}


def figure(value):
    return f"{value:.12f}".rstrip("0").rstrip(".")


class Writer:
    """One row: `groups` of (key, header, cell), which stay side by side."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.groups, self.named, self.cause = [[("id", "id", "A1")]], {}, None
        self.doubtful = self.pick([None] * 12 + ["height", "frequency", "bandwidth", "position"])
        self.titles = {}
        self.position()
        self.quantity("height", ["Height", "Antenna Height"], STATION["height_m"], FROM_METRES)
        self.quantity("frequency", ["Frequency", "Tx Freq"], 3.63e9, FROM_HERTZ)
        self.quantity("bandwidth", ["Bandwidth", "Channel Width"], 20e6, FROM_HERTZ)
        self.power()
        self.add("azimuth_deg", self.pick(["Azimuth", "azimut (°)"]), self.pick(["65", "65°"]))
        self.add(
            *self.pick([("tilt_deg", "Downtilt", "4"), ("elevation_deg", "elevation_deg", "-4")])
        )
        self.add(None, "Owner", "Radio Sul")
        self.random.shuffle(self.groups)

    def add(self, *column):
        self.groups.append([column])

    def quantity(self, name, headers, value, units):
        unit, header = self.pick([*units]), self.pick(headers)
        places = self.random.sample(
            ["key", "header", "cell", "column", "title"], self.pick([1, 1, 2])
        )
        said = dict.fromkeys(places, unit)
        if self.doubtful == name:
            other = self.pick([each for each in units if each != unit])
            said = {"header": unit, self.pick(["cell", "column", "title"]): other}
            self.cause = "disagrees"
        if "title" in said:
            self.titles[name] = said["title"]
        key = f"{name}_{unit.lower()}" if {"key", "header"} & {*said} else name
        cell = figure(units[unit](value)) + (f" {said['cell']}" if "cell" in said else "")
        header = f"Item {name[:2]}x" if "key" in said else header
        full = (
            self.pick(["{} ({})", "{}_{}", "{} [{}]"]).format(header, unit)
            if "header" in said
            else header
        )
        self.add(key, full, cell)
        if "key" in said:
            self.named[key] = full
        if "column" in said:
            self.groups[-1].append((f"{name}_unit", f"{header} Unit", said["column"]))

    def power(self):
        dbm, kind = STATION["eirp_dbm"], self.pick(["eirp", "erp", "isotropic", "power"])
        if kind == "eirp":
            self.quantity("eirp", ["EIRP", "PIRE"], dbm, FROM_DBM)
        elif kind == "power":
            self.quantity("power", ["Power", "Tx Power"], dbm - 17 + 1.5, FROM_DBM)
            self.add(
                *self.pick([("gain_dbi", "Gain (dBi)", "17"), ("gain_dbd", "gain_dbd", "14.85")])
            )
            self.add("feeder_loss_db", "Feeder Loss", "1.5")
        else:
            self.quantity("erp", ["ERP", "Antenna ERP"], dbm - 2.15 * (kind == "erp"), FROM_DBM)
            if kind == "isotropic":
                self.add("erp_type", "ERP Type", "I")

    def position(self):
        kind = self.pick(["text"] * 3 + ["parts", "parts", "signed parts", "side", "cell", "xyz"])
        axes = ("lon", "Longitude", 46, 38, 14.9, "W"), ("lat", "Latitude", 21, 15, 15.8, "S")
        if self.doubtful == "position":
            self.cause = "may be part of the position"
            for axis, header, d, m, *_ in axes:
                self.groups.append([(axis, header, f"-{d}"), (None, f"P{axis[1]}", str(m))])
        elif kind == "cell":
            self.add("lat_lon", "lat_lon", f"{figure(STATION['lat'])}/{figure(STATION['lon'])}")
        elif kind == "xyz":
            lon, lat = math.radians(STATION["lon"]), math.radians(STATION["lat"])
            e2 = 6.69437999014e-3
            n = 6378137 / math.sqrt(1 - e2 * math.sin(lat) ** 2)
            out = (n + 800) * math.cos(lat)
            xyz = out * math.cos(lon), out * math.sin(lon), (n * (1 - e2) + 800) * math.sin(lat)
            self.groups.append(
                [(k, k.upper(), f"{v:.4f}") for k, v in zip("xyz", xyz, strict=True)]
            )
        for axis, header, d, m, s, side in axes if not self.cause else ():
            value = STATION[axis]
            stem, *parts = self.pick(
                [
                    (f"{axis}_", "deg", "min", "sec", "hemisphere"),
                    (f"{header} ", "Degrees", "Minutes", "Seconds", "Direction"),
                    (f"SID_{axis.upper()}_", "DEG", "MIN", "SEC", "N_S" if side == "S" else "E_W"),
                ]
            )
            keys = axis, f"{axis}_min", f"{axis}_sec", f"{axis}_hemisphere"
            if kind == "text":
                forms = [figure(value), f"{d}°{m}'{s}\"{side}", f"{d}{side}{m}'{s}''"]
                forms += [f"{d}-{m}-{s} {side}", f"{d}{side}{m}{s * 100:.0f}", f"{d}{m}{s}{side}"]
                self.add(axis, header, self.pick(forms + [figure(value + 360)] * (axis == "lon")))
            elif kind == "side":
                self.groups.append([(axis, header, figure(-value)), (keys[3], f"{axis}_dir", side)])
            elif "parts" in kind:
                cells = (d, m, s, side) if kind == "parts" else (-d, m, s)
                columns = zip(keys, parts, cells, strict=False)
                self.groups.append([(key, stem + part, str(cell)) for key, part, cell in columns])

    def save(self, folder):
        """The file, and the `columns` that it needs."""
        keys, header, row = zip(*(column for group in self.groups for column in group), strict=True)
        kind = self.pick(["csv", "csv", "french", "bare", "fixed", "xlsx", "json", "keyed", "kml"])
        record, named, suffix = dict(zip(header, row, strict=True)), self.named, f".{kind}"
        titles = [f"{name} in {unit}" for name, unit in self.titles.items()]
        if kind in ("csv", "french", "bare"):
            row = [cell.replace(".", ",") for cell in row] if kind == "french" else row
            text, suffix = io.StringIO(), ".csv"
            table = csv.writer(text, delimiter=";" if kind == "french" else self.pick(",;\t|"))
            table.writerows([each] for each in titles)
            table.writerows(
                [row] if kind == "bare" else [["Stations"], header, row][self.pick([0, 1]) :]
            )
            total = ["Total" if key == "id" else "" for key in keys]
            table.writerows([total] * self.pick([0, 1]))
            content = text.getvalue() + self.pick(["", "Source: the register\n"])
            if kind == "bare":
                named = {key: f"#{place}" for place, key in enumerate(keys, start=1) if key}
        elif kind == "fixed":
            widths = [max(len(a), len(b)) for a, b in record.items()]
            lines = [header, *[["-" * w for w in widths]] * self.pick([0, 1]), row]
            pad = self.pick([str.ljust, str.rjust])
            content, suffix = "\n".join("  ".join(map(pad, each, widths)) for each in lines), ".txt"
            content = "\n".join([*titles, content])
        elif kind == "kml":
            data = "".join(
                f"<Data name={quoteattr(a)}><value>{escape(b)}</value></Data>"
                for a, b in record.items()
            )
            point = f"<Point><coordinates>{STATION['lon']},{STATION['lat']}</coordinates></Point>"
            mark = f"<Placemark><ExtendedData>{data}</ExtendedData>{point}</Placemark>"
            content = f"<kml><Document><name>{', '.join(titles)}</name>{mark}</Document></kml>"
            self.cause = None if self.doubtful == "position" else self.cause
        elif kind == "xlsx":
            book, file = openpyxl.Workbook(), io.BytesIO()
            for each in [titles] * bool(titles) + [header, row]:
                book.active.append(each)
            book.save(file)
            content = file.getvalue()
        else:
            units = {"units": self.titles} if titles else {}
            records = {record.pop("id"): record} if kind == "keyed" else {"stations": [record]}
            whole = units | records if units or kind == "keyed" else [record]
            content, suffix = json.dumps(whole), ".json"
        if isinstance(content, str):
            content = content.encode(self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        return self.packed(folder / f"list{suffix}", content), named

    def packed(self, path, content):
        how = self.pick(["plain", "gzip", "zip"])
        if how == "zip":
            outer = path.with_suffix(".kmz" if path.suffix == ".kml" else ".zip")
            with zipfile.ZipFile(outer, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(path.name, content)
            return outer
        path = path.with_name(path.name + ".gz" * (how == "gzip"))
        path.write_bytes(gzip.compress(content) if how == "gzip" else content)
        return path


def test_every_form_gives_the_station_or_names_the_cause(tmp_path):
    refused = 0
    for seed in range(600):
        path, columns = (writer := Writer(seed)).save(tmp_path)
        try:
            (station,) = read_list(path, layout=Layout.of(columns)).stations
            fault = station.fault
        except InputError as error:
            fault = str(error)
        if writer.cause:
            assert writer.cause in (fault or ""), seed
            refused += 1
            continue
        assert fault is None, seed
        assert {key: getattr(station, key) for key in STATION} == pytest.approx(
            STATION, abs=1e-6
        ), seed
        # Sites and points are placed alike.
        of_place = {
            key: at for key, at in columns.items() if key.startswith(("lat", "lon", *"xyz"))
        }
        layout = Layout.of(of_place | {"id": columns.get("id", "id")})
        (site,) = read_site_list(path, layout).sites.values()
        (point,), _ = read_points(path, False, layout)
        assert (site["name"], site["lon"], site["lat"]) == point == ("A1", station.lon, station.lat)
    assert 50 < refused < 200


def margin_db(path, columns=None):
    return quietzone.check(STUDY, path, columns=columns).margin_db.item()


def plain_margin_db(folder, **changes):
    station = STATION | changes
    (folder / "plain.csv").write_text(
        f"{','.join(station)}\n{','.join(map(str, station.values()))}"
    )
    return margin_db(folder / "plain.csv")


def test_every_form_has_the_same_margin(tmp_path):
    expected = plain_margin_db(tmp_path)
    for key, value in STATION.items():
        assert (
            abs(
                plain_margin_db(tmp_path, **{key: value * 1.003 + 5 * (key[:2] in "he az ti ba")})
                - expected
            )
            > 0.1
        ), key
    for seed in range(1000, 1040):
        path, columns = (writer := Writer(seed)).save(tmp_path)
        if not writer.cause:
            assert margin_db(path, columns) == pytest.approx(expected, abs=0.011), seed
