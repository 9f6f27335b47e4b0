"""The profile of a single path, as arguments for `path_loss`, and its picture."""

from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from quietzone.formats.destination import check_destination, write_whole
from quietzone.formats.lists.profile import read_with_heading
from quietzone.formats.terrain import plan_terrain
from quietzone.formats.terrain.for_study import is_masked_as_sea, masked_as_sea_warnings
from quietzone.kernels import exact
from quietzone.kernels.grids import Clutter, Ground
from quietzone.local.path_arguments import LONGEST_PATH_KM
from quietzone.study.area.footprint import paths_footprint
from quietzone.study.errors import InputError
from quietzone.study.keys.terrain import HeightUnit
from quietzone.study.reading.ranges import check_range
from quietzone.tasks.losses import geodesy
from quietzone.tasks.losses.clutter import NO_CLUTTER
from quietzone.tasks.losses.geodesy import LonLat
from quietzone.tasks.losses.terrain_loss import missing_terrain, sample_count

if TYPE_CHECKING:
    from quietzone.views.plots.path import PlottedPath


def _arguments(profile: exact.Profile, latitude_deg: float) -> dict[str, Any]:
    return profile._asdict() | {"latitude_deg": latitude_deg}


def from_file(path: Path, latitude_deg: float | None) -> dict[str, Any]:
    """The arguments of `path_loss`. `delta_n` and `n0` are None unless the file gives them."""
    read, heading = read_with_heading(path)
    if latitude_deg is None:
        if not heading.ends:
            raise InputError("A profile file needs --latitude-deg, the latitude of its midpoint")
        lon, lat, length_km = np.array([*heading.ends[0], np.ptp(read.distance_km)])[:, None]
        latitude_deg = float(geodesy.midpoint(heading.ends[1], lon, lat, length_km)[1][0])
    profile = exact.empty_profile(len(read.distance_km))
    profile.distance_km[:], profile.height_m[:] = read.distance_km, read.height_m
    profile.clutter_m[:] = 0 if read.clutter_m is None else read.clutter_m
    profile.zone[:] = 2 if read.zone is None else read.zone
    return _arguments(profile, latitude_deg) | {"delta_n": heading.delta_n, "n0": heading.n0}


def level(distance_km: float) -> dict[str, Any]:
    """A path of that length over ground at sea level."""
    if not 0 < distance_km <= LONGEST_PATH_KM:
        raise InputError(
            f"--distance-km is {distance_km:g}, but must be above 0 and at most {LONGEST_PATH_KM:,}"
        )
    return {"distance_km": np.linspace(0, distance_km, 3), "height_m": np.zeros(3)}


def sampled_profile(
    ground: Ground, clutter: Clutter, tx: LonLat, rx: LonLat, step_m: float
) -> exact.Profile:
    """The samples that the exact method reads, from the transmitter to the receiver."""
    lon, lat = np.array(tx)[:, None]
    bearing_deg, distance_km = geodesy.bearing_and_range(rx, lon, lat)
    track = geodesy.tracks(rx, bearing_deg, distance_km)[0]
    room = exact.empty_profile(sample_count(step_m, distance_km[0]))
    last = exact.sample_profile(
        ground.frozen(), clutter, track, distance_km[0], step_m / 1000, room
    )
    if last < 0:
        raise missing_terrain(tx, rx)
    return exact.Profile(*(column[: last + 1] for column in room))


def over_terrain(
    tx: LonLat,
    rx: LonLat,
    sources: str | list[str],
    land_sea: str | None,
    step_m: float | None,
    height_unit: str | None = None,
    lake_code: int | None = None,
) -> tuple[dict[str, Any], list[str]]:
    """The profile that a map's exact method would use, and warnings about the terrain."""
    lon, lat = np.array(tx)[:, None]
    if height_unit is not None and height_unit not in (units := get_args(HeightUnit)):
        raise InputError(f"--height-unit is {height_unit!r}, but must be one of {', '.join(units)}")
    if lake_code is not None and (lake_code < 1 or land_sea in (None, "inland")):
        raise InputError("--lake-code must be above 0, and needs a raster file in --land-sea")
    terrain = plan_terrain(
        "flat" if sources == "flat" else [Path(each) for each in sources],
        "inland" if land_sea == "inland" else Path(land_sea) if land_sea else None,
        paths_footprint(*rx, lon, lat),
        height_unit=height_unit,
        lake_code=lake_code,
    )
    ground, report = terrain.stage()
    step_m = terrain.spacing_m if step_m is None else check_range("profile_step_m", step_m)
    profile = sampled_profile(ground, NO_CLUTTER, tx, rx, step_m)
    distance_km = geodesy.bearing_and_range(rx, lon, lat)[1]
    latitude_deg = float(geodesy.midpoint(rx, lon, lat, distance_km)[1][0])
    ends = [("--tx", *tx), ("--rx", *rx)] if sources != "flat" else []
    sunk = masked_as_sea_warnings(compress(ends, is_masked_as_sea(ground, *np.transpose([tx, rx]))))
    return _arguments(profile, latitude_deg), report["warnings"] + sunk


def plotted(inputs: dict[str, Any], result: dict[str, Any]) -> "PlottedPath":
    """What the plot shows, from the arguments and the result of `path_loss`."""
    from quietzone.views.plots.path import PlottedPath  # Matplotlib is slow to import

    x = inputs["distance_km"] - inputs["distance_km"][0]
    antennas_m = inputs["tx_height_m"], inputs["rx_height_m"]
    clutter_m, clutter_km = inputs.get("tx_clutter") or (0, 0)
    moved = antennas_m[0] < clutter_m and result["distance_km"] < x[-1]
    start_km = x[np.searchsorted(x, clutter_km)] if moved else 0.0
    columns = x, inputs["height_m"], inputs["clutter_m"], inputs["zone"]
    return PlottedPath(*columns, inputs["frequency_ghz"], antennas_m, start_km, result)


def check_plot(file: Path) -> None:
    from quietzone.views.plots.path import SUFFIXES

    check_destination(file, SUFFIXES, flag="--plot")


def write_plot(file: Path, inputs: dict[str, Any], result: dict[str, Any]) -> None:
    from quietzone.views.plots.path import path_picture

    write_whole(file, path_picture(plotted(inputs, result), file.suffix), "--plot")
