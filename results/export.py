"""Export: from a finished run and the command's options to one file."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from quietzone.catalog import layout
from quietzone.catalog.runs import Run
from quietzone.formats.destination import atomic_output, check_destination
from quietzone.formats.exports import geotiff, outlines, vectors, worst
from quietzone.formats.exports.layer import Layer
from quietzone.results.channels import has_channel
from quietzone.results.layers import RunLayers
from quietzone.results.origin import origin_of
from quietzone.results.transmitters import narrowed
from quietzone.study.area.crs import (
    WGS84,
    Bounds,
    crs_misfit,
    crs_unit,
    parse_crs,
    require_east_and_north,
)
from quietzone.study.area.frames import Frame, metres_per_unit, pixel_m
from quietzone.study.area.pixels import PixelGrid, reproject
from quietzone.study.area.region import MAX_PIXELS
from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, shown
from quietzone.study.reading.units import parse_resolution
from quietzone.tasks.executor import Threads
from quietzone.tasks.maps.layers import SITE_FREQUENCY

_PIXELS = "bounds", "crs", "resolution"
_FIGURES = ".png", ".svg", ".pdf"
_OF_SEVERAL_LAYERS = ".nc", ".parquet"
# By suffix: the options that apply, beyond the choice of layer and planes.
_OPTIONS = {
    ".tif": _PIXELS,
    ".tiff": _PIXELS,
    ".nc": _PIXELS,
    ".parquet": _PIXELS,
    **dict.fromkeys(_FIGURES, ("bounds", "crs", "levels", "outlines")),
    ".gpkg": ("bounds", "crs", "tolerance_m"),
    ".geojson": ("bounds", "tolerance_m"),
    ".kmz": ("bounds", "tolerance_m"),
}
_EDGE_KNOTS = 257


@dataclass(frozen=True)
class Request:
    layers: Sequence[str] = ()
    select: Sequence[str] = ()
    bounds: Bounds | None = None
    crs: str | None = None
    resolution: str | None = None
    tolerance_m: float | None = None
    levels: Sequence[float] = ()
    outlines: Sequence[Path] = ()


def parse_levels(levels: str | Sequence[float] | None) -> list[float]:
    try:
        parts = plain(levels).split(",") if isinstance(levels, str) else levels
        return [] if parts is None else list(map(float, parts))
    except (ValueError, TypeError):
        raise InputError(
            f"--levels is {shown(levels)}, but must be numbers, as in -20,0,20"
        ) from None


def export(run: Run, out: Path, request: Request) -> list[str]:
    """Write the file in the format of its suffix, and return the names of what it holds."""
    is_network, suffix = run["kind"] == "network", out.suffix.lower()
    check_destination(out, (".csv", ".geojson", ".nc") if is_network else _OPTIONS)
    if is_network and suffix != ".nc":
        from quietzone.results.network import export_stations

        _refuse_others(request, ("layers",), "a network's stations")
        return export_stations(run, out, request.layers)
    if suffix == ".nc" and not run.get("grid"):
        return _export_results(run, out, request)
    stored = RunLayers(run := narrowed(run, request.select))
    _refuse_others(request, ("layers", "select", *_OPTIONS[suffix]), f"a {suffix} file")
    as_polygons = "tolerance_m" in _OPTIONS[suffix]
    names = request.layers or _usual_layers(stored.own, suffix, as_polygons)
    if has_channel(request.select) and not request.layers:  # the zone over all sites, or of some
        by_site = any(each.partition("=")[0].strip() == "site" for each in request.select)
        names = [stored.own[0 if by_site else -1]]
    layers = stored.choose(names, request.select)
    if len(layers) > 1 and suffix not in _OF_SEVERAL_LAYERS:
        raise InputError(
            f"A {suffix} file takes one --layer. NetCDF (.nc) and Parquet take several."
        )
    grid = max((stored.grid(name) for name in names), key=lambda each: each.width * each.height)
    crs = _crs(run, request.crs) if request.crs else grid.crs
    if suffix in (".nc", *_FIGURES):  # neither CF nor a figure has names for other axes
        require_east_and_north(crs, "--crs", *run.item["bbox"][:2])
    # Polygons are traced on the run's own pixels, and then their vertices are reprojected.
    grid = _pixels(grid, grid.crs if as_polygons else crs, request)
    if suffix in _FIGURES:
        _write_figure(out, run, layers[0], grid, request)
        return [layers[0].name]
    layers = [worst.resampled(layer, Frame.of(grid)) for layer in layers]
    facts = _facts(run)
    with atomic_output(out) as path:
        if suffix == ".nc":
            _write_netcdf(path, layers, grid, facts)
        elif suffix == ".parquet":
            from quietzone.formats.exports.parquet import write_parquet

            write_parquet(path, layers, grid, _shared_labels(run), facts)
        elif as_polygons:
            _write_polygons(path, layers[0], facts, crs, request.tolerance_m or 0)
        else:
            geotiff.write_geotiff(path, layers[0], facts, Threads())
    return [layer.name for layer in layers]


def _refuse_others(request: Request, allowed: Sequence[str], what: str) -> None:
    for option, value in vars(request).items():
        if value and option not in allowed:
            flag = "layer" if option == "layers" else option.replace("_", "-")
            raise InputError(f"--{flag} does not apply to {what}.")


def _usual_layers(names: list[str], suffix: str, as_polygons: bool) -> list[str]:
    if suffix in _OF_SEVERAL_LAYERS:
        return names
    usual = ("excluded", "change") if as_polygons else ("margin_db", "change_db")
    return [name for name in usual if name in names]


def _shared_labels(run: Run) -> dict[str, Any]:
    return {axis: each[0] for axis, each in run.get("labels", {}).items() if len(each) == 1}


def _facts(run: Run) -> dict[str, str]:
    """What a file says of its origin, with the labels that all of its planes share."""
    shared = {axis: str(label) for axis, label in _shared_labels(run).items()}
    if own_ghz := _own_ghz(run):
        shared[SITE_FREQUENCY] = json.dumps(own_ghz, ensure_ascii=False)
    return origin_of(run) | shared


def _own_ghz(run: Run) -> dict[str, float | list[float]]:
    own = run.own_frequencies_ghz
    return {name: each if len(each) > 1 else each[0] for name, each in own.items()}


def _export_results(run: Run, out: Path, request: Request) -> list[str]:
    """The whole dataset of a run that is no map."""
    from quietzone.catalog.datasets import open_group
    from quietzone.formats.exports.netcdf import write_dataset

    _refuse_others(request, (), f"a run of kind {run['kind']}, which is exported whole")
    dataset = open_group(run.store, run.asset("layers")).assign_attrs(_facts(run))
    with atomic_output(out) as path:
        write_dataset(path, dataset)
    return list(map(str, dataset.data_vars))


def _write_netcdf(path: Path, layers: list[Layer], grid: PixelGrid, facts: dict[str, Any]) -> None:
    import xarray as xr

    from quietzone.formats.exports.netcdf import write_netcdf

    axes = {axis: labels for layer in layers for axis, labels in layer.axes.items()}
    variables = layout.coordinates(grid, axes)
    coordinates = xr.Dataset(
        {name: (each.dims, each.values, each.attrs) for name, each in variables.items()},
        attrs=facts,
    )
    write_netcdf(path, layers, coordinates, layout.GRID_MAPPING)


def _write_figure(out: Path, run: Run, layer: Layer, grid: PixelGrid, request: Request) -> None:
    from quietzone.results.figure import drawn
    from quietzone.views.plots.figure import write_figure

    content = drawn(run, layer, grid, request.select, request.levels, request.outlines)
    with atomic_output(out) as path:
        write_figure(path, content)


def _write_polygons(
    path: Path, layer: Layer, facts: dict[str, str], crs: str, tolerance_m: float
) -> None:
    if not layer.meanings:
        raise InputError(
            f"{layer.name} holds numbers, not zones. For polygons, give --layer a layer of "
            "classes, such as excluded; or write this one as .tif or .nc."
        )
    if not 0 <= tolerance_m < math.inf:
        raise InputError(f"--tolerance-m is {tolerance_m:g}, but must be 0 or more metres.")
    layer = outlines.gathered(outlines.simplified(layer, tolerance_m), Threads())
    if path.suffix == ".gpkg":
        vectors.write_geopackage(path, layer, facts, crs)
    else:
        (vectors.write_kmz if path.suffix == ".kmz" else vectors.write_geojson)(path, layer, facts)


def _crs(run: Run, text: str) -> str:
    try:
        crs = parse_crs(text)
    except InputError as error:
        raise InputError(f"--crs: {error}") from None
    west, south, east, north = run.item["bbox"]
    if crs_misfit(crs, (west + east) / 2, (south + north) / 2):
        raise InputError(f"--crs {crs} is made for another part of the world than this map's.")
    return crs


def _pixels(grid: PixelGrid, crs: str, request: Request) -> PixelGrid:
    """The fewest pixels that cover the map, or its part within the request's bounds."""
    size = _pixel_size(grid, crs, request.resolution)
    corners = Frame.of(grid).bounds
    box = _box_in(crs, grid.crs, corners)
    if request.bounds:
        on_map = _box_in(WGS84, grid.crs, corners)
        wanted = _box_in(crs, WGS84, _overlap(request.bounds, on_map, on_map))
        box = _overlap(box, wanted, on_map)
    # In pixels, whose edges lie at halves. Rounded, so that an edge on an edge adds no pixel.
    west, south, east, north = (round(each / size + 0.5, 6) for each in box)
    left, top = math.floor(west), math.ceil(north) - 1
    width, height = max(math.ceil(east) - left, 1), max(top + 1 - math.floor(south), 1)
    if width * height > MAX_PIXELS:
        raise InputError(
            f"The export would have {width:,} × {height:,} pixels, over the limit of "
            f"{MAX_PIXELS:,}. Give a coarser --resolution, or --bounds."
        )
    return PixelGrid(crs, size, left, top, width, height)


def _overlap(one: Sequence[float], other: Sequence[float], on_map: Sequence[float]) -> list[float]:
    box = [*np.maximum(one[:2], other[:2]), *np.minimum(one[2:], other[2:])]
    if box[0] >= box[2] or box[1] >= box[3]:
        spans = ",".join(f"{each:.4f}" for each in on_map)
        raise InputError(f"--bounds lies outside the map, whose WEST,SOUTH,EAST,NORTH is {spans}")
    return box


def _box_in(crs: str, source: str, box: Sequence[float]) -> list[float]:
    """The bounds, in one CRS, of a box in another."""
    x, y = (np.linspace(box[axis], box[axis + 2], _EDGE_KNOTS) for axis in (0, 1))
    x, y = reproject(source, crs, x, y[:, None])
    if not np.isfinite([x, y]).all():
        raise InputError(f"The map lies outside the valid area of {crs}.")
    return [float(each) for each in (x.min(), y.min(), x.max(), y.max())]


def _pixel_size(grid: PixelGrid, crs: str, text: str | None) -> float:
    """In the unit of the CRS. By default, about the height of the run's pixels."""
    unit = crs_unit(crs)
    own = pixel_m(Frame.of(grid)) / metres_per_unit(crs)
    if not text:
        return grid.resolution if unit == crs_unit(grid.crs) else float(f"{own:.2g}")
    try:
        resolution = parse_resolution(text)
    except InputError as error:
        raise InputError(f"--resolution: {error}") from None
    if resolution.unit != unit:
        example = '"100 m"' if unit == "m" else '"3 arcsec"'
        raise InputError(f"--resolution is {resolution}, but {crs} needs one such as {example}.")
    if resolution.value > worst.MOST_COARSENING * own:
        raise InputError(
            f"--resolution is {resolution}, over the limit of {worst.MOST_COARSENING} times "
            "the run's own."
        )
    return resolution.value
