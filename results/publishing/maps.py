"""A night's layers as GeoTIFFs, and its zones as a GeoPackage, each with a QGIS style."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pyproj import CRS

from quietzone.catalog import keys
from quietzone.catalog.ledger import read_ledger
from quietzone.catalog.runs import Run
from quietzone.formats.exports import styles
from quietzone.formats.exports.geotiff import CompressedLayer, write_geotiff
from quietzone.formats.exports.layer import Layer, Plane, describe
from quietzone.formats.exports.outlines import gathered
from quietzone.formats.exports.packed import PackedPixels
from quietzone.results.layers import RunLayers
from quietzone.results.origin import lineage_of
from quietzone.results.publishing.made import File, Product, made_from, once
from quietzone.results.publishing.names import endings, plain
from quietzone.results.publishing.styles import (
    ENDLESS,
    finite,
    raster_style,
    style_file,
    with_new_zones,
)
from quietzone.results.publishing.zones import write_zones
from quietzone.results.transmitters import kinds_apart, narrowed
from quietzone.results.workers import Workers

_IN_ASSETS = (
    *("transmitter", "site", "model", "frequency_ghz", "time_percent"),
    *("site_height_m", "site_altitude_m", "transmitter_height_m"),
)
_SITE_OF_CHUNK = re.compile(r"/loss_db/c/(\d+)/")

Facts = dict[str, str]


def projection(crs: str) -> dict[str, Any]:
    code = CRS(crs).to_authority(min_confidence=100)
    return (
        {"proj:code": ":".join(code)}
        if code
        else {"proj:code": None, "proj:wkt2": CRS(crs).to_wkt()}
    )


def facts_of(kind: dict[str, Any]) -> Facts:
    """What the files of one transmitter say of it."""
    facts = {"transmitter": kind["name"], "transmitter_description": kind["description"]}
    return {key: text for key, text in facts.items() if text}


def about(facts: Facts) -> dict[str, Any]:
    """What an asset says of its transmitter, or of a loss grid's paths."""
    return {f"quietzone:{key}": text for key, text in facts.items() if key in _IN_ASSETS}


def titled(title: str, facts: Facts) -> str:
    return f"{title}, for {facts['transmitter']}" if "transmitter" in facts else title


def _described(layer: Layer) -> list[Any]:
    frame = layer.frame
    return [layer.name, layer.meanings, layer.axes, frame.crs, frame.transform[:6], frame[2:]]


def _raster(
    stem: str, layer: Layer, pixels: Any, facts: Facts, sites: int, write: Callable[..., None]
) -> Product:
    """`pixels` changes whenever the layer's values may have. `write` takes a path and the facts."""
    frame, style = layer.frame, raster_style(layer, sites)
    asset = {
        "title": titled(layer.long_name, facts),
        "roles": ["data"],
        "data_type": layer.dtype,
        "nodata": "nan" if math.isnan(layer.nodata) else int(layer.nodata),
        **({"unit": layer.units} if layer.units else {}),
        "bands": [{"name": describe(labels) or layer.name} for _, labels in layer.planes()],
        **projection(frame.crs),
        "proj:shape": [frame.height, frame.width],
        "proj:transform": list(frame.transform[:6]),
        "proj:bbox": list(frame.bounds),
        **about(facts),
    }
    if layer.dtype == "float32":
        facts = facts | {"infinity": f"{ENDLESS:g}"}
    return Product(
        made_from(stem, pixels, _described(layer), facts, style.decode()),
        {stem: File(f"{stem}.tif", asset)} | style_file(stem, style),
        lambda folder: write(folder / f"{stem}.tif", layer, facts),
    )


class NightLayers:
    """The night's layers over all transmitters and, if it has several, for each.

    Where its own layers have a band for each transmitter, those are compressed only once.
    """

    def __init__(self, night: Run, facts: Facts, workers: Workers, cleanup: ExitStack) -> None:
        self._night, self._facts, self._workers, self._cleanup = night, facts, workers, cleanup
        self._tiles: dict[tuple[str, str], Callable[[], CompressedLayer]] = {}
        self._codes: dict[str, Callable[[], Layer]] = {}

    def products(self) -> Iterator[Product]:
        night, kinds = self._night, kinds_apart(self._night)
        for layer, group in _layers_of(night, []):
            self._tiles[group, layer.name] = tiles = once(partial(self._compressed, layer))
            write = partial(_write_from, tiles, None)
            yield _raster(layer.name, layer, group, self._facts, len(night.sites), write)
            if layer.name == "excluded":
                self._codes[group] = codes = once(partial(gathered, layer, self._workers))
                yield self._zones("zones", layer, group, self._facts, codes)
        names = endings([kind["name"] for kind in kinds])
        for kind in kinds:
            yield from self._of_one(kind, names[kind["name"]])

    def _compressed(self, layer: Layer) -> CompressedLayer:
        return self._cleanup.enter_context(CompressedLayer(finite(layer), None, self._workers))

    def _of_one(self, kind: dict[str, Any], ending: str) -> Iterator[Product]:
        select, facts = [f"transmitter={kind['name']}"], self._facts | facts_of(kind)
        view = narrowed(self._night, select)
        names = view["labels"]["transmitter"]
        plane = (names.index(kind["name"]),) * (len(names) > 1)
        for layer, group in _layers_of(view, select):
            # Its own studies decide a transmitter's layers, whatever happens to the others.
            pixels = kind["made_from"] if group == view.asset("layers") else group
            write: Callable[..., None] = partial(_write_alone, self._workers)
            if tiles := self._tiles.get((group, layer.name)):
                write = partial(_write_from, tiles, plane)
            yield _raster(layer.name + ending, layer, pixels, facts, len(view.sites), write)
            if layer.name == "excluded":
                codes: Callable[[], Layer] = partial(gathered, layer, self._workers)
                if shared := self._codes.get(group):
                    codes = partial(_one_plane, shared, plane, layer)
                yield self._zones(f"zones{ending}", layer, pixels, facts, codes)

    def _zones(
        self, stem: str, layer: Layer, pixels: Any, facts: Facts, codes: Callable[[], Layer]
    ) -> Product:
        asset = {"title": titled("The exclusion zones", facts), "roles": ["data"], **about(facts)}
        zones = File(f"{stem}.gpkg", asset | projection(layer.frame.crs))
        style = styles.polygon_style("code", {1: ("excluded", layer.colours()[1])}, outlined=False)

        def make(folder: Path) -> None:
            write_zones(folder / zones.name, layer, codes, facts, self._workers)

        digest = made_from(stem, pixels, _described(layer), facts)
        return Product(digest, {stem: zones} | style_file(stem, style), make)


def _layers_of(night: Run, select: list[str]) -> Iterator[tuple[Layer, str]]:
    """Each with the key of its group."""
    stored = RunLayers(night)
    changes = ["change", "change_db"] * ("change" in night.item["assets"])
    layers = stored.choose([*stored.own, *changes], select)
    if changes:
        layers[-1] = with_new_zones(layers[-1], layers[-2])
    for layer in layers:
        yield layer, night.asset("change" if layer.name in changes else "layers")


def _write_from(
    tiles: Callable[[], CompressedLayer],
    plane: Plane | None,
    path: Path,
    layer: Layer,
    facts: Facts,
) -> None:
    tiles().write(path, layer, facts, plane)


def _write_alone(workers: Workers, path: Path, layer: Layer, facts: Facts) -> None:
    write_geotiff(path, finite(layer), facts, workers)


def _one_plane(codes: Callable[[], Layer], plane: Plane, layer: Layer) -> Layer:
    whole = codes().read
    assert isinstance(whole, PackedPixels)
    return replace(layer, read=replace(whole, parts={(0,) * len(plane): whole.parts[plane]}))


def loss_grids(night: Run, facts: Facts, workers: Workers) -> Iterator[Product]:
    """One for each site of each study, with a band for each of its cases."""
    for run in lineage_of(night)[0]:
        if run["kind"] != "map":
            continue
        stored, write = RunLayers(run), partial(_write_alone, workers)
        for site, pixels in zip(run["labels"]["site"], _site_digests(run), strict=True):
            (layer,) = stored.choose(["loss_db"], [f"site={site}"])
            layer = replace(layer, long_name=f"{layer.long_name} to {site}, in {run.name}")
            stem, own = f"loss_db.{plain(run.name)}.{plain(site)}", facts | _paths_of(run, site)
            yield _raster(stem, layer, [pixels, layer.long_name], own, 1, write)


def _paths_of(run: Run, site: str) -> Facts:
    """What a site's losses are for."""
    study, cases = run["study"], [each for each in run["summary"]["cases"] if each["site"] == site]
    own = next(each for each in run.sites if each["name"] == site)
    values = {
        "frequency_ghz": [case["frequency_ghz"] for case in cases],
        "time_percent": [case["time_percent"] for case in cases],
        "site_height_m": [own.get("height_m")],
        "site_altitude_m": [own.get("altitude_m")],
        "transmitter_height_m": [each["height_m"] for each in study["transmitters"]],
    }
    texts = {
        k: ", ".join(f"{v:g}" for v in dict.fromkeys(each) if v is not None)
        for k, each in values.items()
    }
    return {"site": site, "model": study["propagation"]["model"]} | {
        k: v for k, v in texts.items() if v
    }


def _site_digests(run: Run) -> list[str]:
    """What decides each site's layers, so that a change to one leaves the others' files be."""
    group, sites = run.asset("layers"), run["labels"]["site"]
    ledger = read_ledger(run.store, group)
    if len(sites) == 1 or not ledger:
        return [group] * len(sites)
    area = run["study"]["area"]
    outline = [each for name, each in run["inputs"].items() if Path(name).name == _polygon(area)]
    centres = [(site["lon"], site["lat"]) for site in run.sites if area.get("radius_km")]
    own: dict[str, list[str]] = {site: [] for site in sites}
    for _, page in sorted(ledger.items()):
        for digest, (chunks, _) in page.pieces.items():
            found = next(filter(None, map(_SITE_OF_CHUNK.search, chunks)), None)
            if found and (site := sites[int(found[1])]) in (page.sites or ()):
                own[site].append(digest)
    # Where a site does not count, only the area decides its pixels.
    shape = area, outline, centres, run["summary"]["area_km2"]
    return [keys.digest(shape, each) for each in own.values()]


def _polygon(area: dict[str, Any]) -> str:
    return Path(area.get("polygon") or "").name
