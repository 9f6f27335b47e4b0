"""The picture of one path: its profile over the curved Earth, and its loss by mechanism."""

import io
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from quietzone.study.area.pixels import Floats

SUFFIXES = ".png", ".svg", ".pdf"
_SEA_ZONE = 3
_LIGHT_M_GHZ = 0.299792458
_INK, _BLUE, _ORANGE, _PURPLE = "#1b2430", "#2166ac", "#c9480a", "#762a83"
_MECHANISMS = {
    "free_space_gas_db": "Free space and gases (Lbfsg)",
    "line_of_sight_db": "Line of sight, with focusing (Lb0p)",
    "diffracted_db": "Diffraction (Lbd)",
    "troposcatter_db": "Troposcatter (Lbs)",
    "ducting_db": "Ducting and layer reflection (Lba)",
    "terminal_clutter_db": "Added by clutter at the antennas",
    "location_db": "Added for the percentage of locations",
    "loss_db": "Overall (Lb)",
}


class PlottedPath(NamedTuple):
    distance_km: Floats  # from 0
    height_m: Floats
    clutter_m: Floats
    zone: Floats
    frequency_ghz: float
    antennas_m: tuple[float, float]  # above ground
    start_km: float  # where the model's path starts: clutter can move the transmitter
    result: Mapping[str, Any]  # the fields of `PathLoss`

    def bulge_m(self, at_km: Any) -> Any:
        """How far the effective Earth rises above the chord between the path's ends."""
        return 500 * at_km * (self.distance_km[-1] - at_km) / self.result["earth_radius_km"]

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """The distances, then the drawn heights, of the model's two antennas."""
        at_km = self.start_km + np.array([0, self.result["distance_km"]])
        altitudes_m = [self.result[f"{end}_altitude_m"] for end in ("tx", "rx")]
        return at_km, altitudes_m + self.bulge_m(at_km)


def _draw_ground(axes: Axes, path: PlottedPath) -> None:
    x, bulge_m = path.distance_km, path.bulge_m(path.distance_km)
    ground_m = path.height_m + bulge_m
    lowest_m = path.height_m.min()  # the bulge is drawn from here, to leave room for the relief
    floor_m = lowest_m - 0.06 * np.ptp(np.r_[ground_m, path.ends[1], lowest_m])
    axes.fill_between(x, floor_m, ground_m, color="#d9cdb8", linewidth=0, label="Ground")
    middle_m, radius_km = path.bulge_m(x[-1] / 2), path.result["earth_radius_km"]
    label = f"Earth bulge: {middle_m:,.1f} m, radius {radius_km:,.0f} km"
    under_m = lowest_m + bulge_m
    axes.fill_between(x, floor_m, under_m, color="#b9b2a6", linewidth=0, label=label)
    if (sea := path.zone == _SEA_ZONE).any():
        # A sample's zone reaches halfway to its neighbours.
        edges_km = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
        spans_km = np.column_stack((edges_km[:-1], x, edges_km[1:])).ravel()
        level_m, wet = np.interp(spans_km, x, ground_m), sea.repeat(3)
        axes.fill_between(spans_km, floor_m, level_m, wet, color="#a9dbe0", lw=0, label="Sea")
    if path.clutter_m.any():
        top_m = ground_m + path.clutter_m
        axes.fill_between(x, ground_m, top_m, color="#1b7837", linewidth=0, label="Clutter")
    axes.plot(x, ground_m, color="#5c5040", linewidth=0.8)
    tops_m = ground_m[[0, -1]] + path.antennas_m
    axes.vlines(x[[0, -1]], ground_m[[0, -1]], tops_m, _INK, linewidth=2)
    axes.plot(x[[0, -1]], tops_m, "o", color=_INK, markersize=4)
    if path.result["distance_km"] < x[-1]:
        moved = ~np.isclose(path.ends[0], x[[0, -1]])
        label = "Antenna, moved onto its clutter"
        axes.plot(*(each[moved] for each in path.ends), "s", color="#1b7837", label=label)


def _draw_rays(axes: Axes, path: PlottedPath) -> None:
    (at_km, ends_m), result = path.ends, path.result
    share = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2  # close together where the ellipse bends
    x, ray_m = np.interp(share, (0, 1), at_km), np.interp(share, (0, 1), ends_m)
    wavelength_m = _LIGHT_M_GHZ / path.frequency_ghz
    radius_m = np.sqrt(wavelength_m * 1000 * result["distance_km"] * share * (1 - share))
    zone: dict[str, Any] = {"color": _BLUE, "alpha": 0.22, "label": "First Fresnel zone"}
    axes.fill_between(x, ray_m - radius_m, ray_m + radius_m, linewidth=0, **zone)
    axes.plot(at_km, ends_m, color=_BLUE, linewidth=1, label="Direct line")

    horizons_km = at_km + np.array([result["tx_horizon_km"], -result["rx_horizon_km"]])
    horizons_m = np.interp(horizons_km, path.distance_km, path.height_m) + path.bulge_m(horizons_km)
    if result["line_of_sight"]:
        label = f"Both horizons: least Fresnel clearance, at {horizons_km[0]:.2f} km"
        axes.plot(horizons_km[0], horizons_m[0], "v", color=_ORANGE, label=label)
        return
    slopes = (horizons_m - ends_m) / (horizons_km - at_km)
    gap_m = ends_m[1] - slopes[1] * np.ptp(at_km) - ends_m[0]
    cross_km = np.clip(at_km[0] + gap_m / max(slopes[0] - slopes[1], 1e-12), *horizons_km)
    for i, (end, name, colour) in enumerate(
        (("tx", "Transmitter", _ORANGE), ("rx", "Receiver", _PURPLE))
    ):
        x = np.array([at_km[i], horizons_km[i], cross_km])
        away_km, angle_mrad = result[f"{end}_horizon_km"], result[f"{end}_horizon_mrad"]
        label = f"{name}'s horizon: {away_km:.2f} km, {angle_mrad:+.1f} mrad"
        style: dict[str, Any] = {"marker": "v^"[i], "markevery": [1], "linewidth": 1}
        axes.plot(x, ends_m[i] + slopes[i] * (x - at_km[i]), "--", c=colour, label=label, **style)


def _draw_losses(axes: Axes, result: Mapping[str, Any]) -> None:
    no_gas = {} if result["gas_db_per_km"] else {"free_space_gas_db": "Free space (Lbfs)"}
    labels = _MECHANISMS | no_gas
    losses_db = {label: result[name] for name, label in labels.items() if result[name]}
    colours = ["#92c5de"] * (len(losses_db) - 1) + [_BLUE]
    bars = axes.barh(list(losses_db), list(losses_db.values()), color=colours, height=0.7)
    axes.bar_label(bars, fmt="%.1f dB", padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.set_xlabel("Basic transmission loss (dB)")


def path_figure(path: PlottedPath) -> Figure:
    figure = Figure(figsize=(11, 8), dpi=140, layout="constrained")
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=(5, 2)).ravel()
    profile, losses, result = upper.subplots(), lower.subplots(), path.result
    _draw_ground(profile, path)
    floor_m = profile.dataLim.y0  # at VHF the Fresnel zone reaches far under it
    _draw_rays(profile, path)
    profile.margins(x=0.01)
    profile.set_ylim(bottom=floor_m)
    profile.set_xlabel("Distance from the transmitter (km)")
    profile.set_ylabel("Height above sea level, plus Earth bulge (m)")
    kind = "Line-of-sight" if result["line_of_sight"] else "Trans-horizon"
    profile.set_title(
        f"{kind} path of {path.distance_km[-1]:.4g} km at {path.frequency_ghz:g} GHz: "
        f"{result['loss_db']:.1f} dB, not exceeded for {result['annual_percent']:.3g} % of the year"
    )
    upper.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    _draw_losses(losses, result)
    for axes in profile, losses:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def path_picture(path: PlottedPath, suffix: str) -> bytes:
    content = io.BytesIO()
    path_figure(path).savefig(content, format=suffix.lower().removeprefix("."))
    return content.getvalue()
