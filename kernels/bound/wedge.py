"""The most favourable geometry that any path into one cell of a wedge can have.

A wedge is cut into rings, of which only the lowest and highest ground is known. Each quantity
takes the end of its possible range that lowers the loss, so the result need not be any real path.
Ranges y are from the receiver and x from the transmitter; slopes are in m/km.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels import grids
from quietzone.kernels.jit import inline, step
from quietzone.kernels.p452.climate import NO_COAST_KM, Zones
from quietzone.kernels.p452.horizons import BETA_BULGE, KnifeEdges, PathEnds
from quietzone.kernels.p452.profile import Geometry, ProfileShape
from quietzone.kernels.sampling import coastal_below_m

_NO_EDGE = -1e9


class RangeRings(NamedTuple):
    """Ring 0 is the receiver's own sample. Every sample of a profile lies in one ring."""

    first_km: np.ndarray  # of each ring's first and last sample
    last_km: np.ndarray
    step_km: float


class Wedge(NamedTuple):
    """Each ring's least and greatest height, and code of `Ground.shore`."""

    low_m: np.ndarray
    high_m: np.ndarray
    low_shore: np.ndarray
    high_shore: np.ndarray


class Cell(NamedTuple):
    ring: int
    near_km: float
    far_km: float
    tx_m: float  # the highest that each antenna can stand above the sea
    rx_m: float
    bulge: float


class LeastLossPath(NamedTuple):
    path: Geometry
    hidden: bool  # whether every path is trans-horizon
    most_sea_share: float  # `path` has the least, which has least gas
    horizons_db: float  # by how much the term in dlt + dlr of Af (47) can be less than `path`'s


@inline
def _steepest(cell: Cell, rx_m: float, tx_m: float) -> float:
    """The greatest slope that a line between those heights at the two ends can have."""
    return (tx_m - rx_m) / (cell.near_km if tx_m > rx_m else cell.far_km)


@inline
def _skyline(rings: RangeRings, wedge: Wedge, cell: Cell) -> tuple[float, float]:
    """The least slope to each end's horizon, which is the other antenna if nothing hides it."""
    tx = -_steepest(cell, cell.rx_m, cell.tx_m) - cell.bulge * cell.far_km
    rx = -_steepest(cell, wedge.low_m[cell.ring], cell.rx_m) - cell.bulge * cell.far_km
    for k in range(1, cell.ring - 1):
        y, rise = rings.first_km[k], wedge.low_m[k] - cell.tx_m
        x = (cell.far_km if rise > 0.0 else cell.near_km) - y
        tx = max(tx, rise / x - cell.bulge * (cell.far_km - y))
        rx = max(rx, (wedge.low_m[k] - cell.rx_m) / y - cell.bulge * y)
    return tx, rx


@inline
def _obstruction(rings: RangeRings, wedge: Wedge, cell: Cell, bulge: float) -> tuple[float, ...]:
    """The least Stim − Str and Srim + Str (14-18), and the least edge of the main point alone."""
    tilt, tx, rx, single = _steepest(cell, cell.rx_m, cell.tx_m), 0.0, 0.0, 0.0
    for k in range(1, cell.ring - 1):
        y = rings.first_km[k]
        above_m = wedge.low_m[k] + bulge * (cell.near_km - y) * y - cell.rx_m - tilt * y
        if above_m > 0.0:
            from_tx, from_rx = above_m / (cell.far_km - y), above_m / y
            tx, rx, single = max(tx, from_tx), max(rx, from_rx), max(single, from_tx * from_rx)
    return tx, rx, single


@inline
def _edges(rings: RangeRings, wedge: Wedge, cell: Cell, edition: int) -> tuple[KnifeEdges, float]:
    """The least edges for ae and aβ, and the least Stim − Str."""
    flatter = min(cell.bulge, BETA_BULGE)
    tx, rx, single = _obstruction(rings, wedge, cell, cell.bulge)
    if edition == 14:  # its edge for aβ is on the point that ae chose, at worst in mid-path
        root = max(math.sqrt(single) - 0.5 * (cell.bulge - flatter) * cell.far_km, 0.0)
        median, beta = single, root * root
    else:
        beta_tx, beta_rx, _ = _obstruction(rings, wedge, cell, flatter)
        median, beta = tx * rx, beta_tx * beta_rx
    return KnifeEdges(median if median > 0.0 else _NO_EDGE, beta if beta > 0.0 else _NO_EDGE), tx


@inline
def _may_be_horizon(rise_m: float, slope: float, near: float, far: float, bulge: float) -> bool:
    """Whether ground that high above an antenna reaches the line of that slope, in that range."""
    x = min(max(-0.5 / bulge * slope, near), far)
    return rise_m >= x * (slope + bulge * x) - 1e-3


@inline
def _horizons_km(
    rings: RangeRings, wedge: Wedge, cell: Cell, rx_low_m: float, tx_slope: float, rx_slope: float
) -> tuple[float, float, float]:
    """The most dlt, and the least and most dlr. A lower antenna's horizon is no further."""
    most_tx, least_rx, most_rx = 0.0, cell.near_km, 0.0
    for k in range(1, cell.ring + 1):
        first, last, high_m = rings.first_km[k], rings.last_km[k], wedge.high_m[k]
        if _may_be_horizon(high_m - rx_low_m, rx_slope, first, last, cell.bulge):
            least_rx, most_rx = min(least_rx, first), last
        near, far = max(cell.near_km - last, 0.0), cell.far_km - first
        if _may_be_horizon(high_m - cell.tx_m, tx_slope, near, far, cell.bulge):
            most_tx = max(most_tx, far)
    return most_tx, least_rx, max(most_rx, least_rx)


@inline
def _fitted_m(rings: RangeRings, wedge: Wedge, cell: Cell) -> tuple[float, ...]:
    """The least and most hst, then hsr (163, 164). Each is a weighted mean of the heights."""
    tx = rx = tx_doubt = rx_doubt = 0.0
    per_km, base_m = 1.0 / cell.near_km, wedge.low_m[0]
    for k in range(cell.ring):
        near = max(rings.first_km[k] - 0.5 * rings.step_km, 0.0)
        far = rings.last_km[k] + 0.5 * rings.step_km
        share, along = (far - near) * per_km, 3.0 * (near + far) * per_km
        doubt_m = 0.5 * (wedge.high_m[k] - wedge.low_m[k])
        middle_m = wedge.low_m[k] + doubt_m - base_m
        tx += share * (along - 2.0) * middle_m
        rx += share * (4.0 - along) * middle_m
        tx_doubt += share * abs(along - 2.0) * doubt_m
        rx_doubt += share * abs(4.0 - along) * doubt_m
    tx, rx = tx + base_m, rx + base_m
    # The path goes on into the cell, which moves both ends by no more than this.
    off_m = max(wedge.high_m[cell.ring] - tx, tx - wedge.low_m[cell.ring]) + tx_doubt
    more_m = (cell.far_km * per_km - 1.0) * (4.0 * off_m + abs(tx - rx) + tx_doubt + rx_doubt)
    tx_doubt, rx_doubt = tx_doubt + more_m, rx_doubt + more_m
    return tx - tx_doubt, tx + tx_doubt, rx - rx_doubt, rx + rx_doubt


@inline
def _roughness_m(
    rings: RangeRings,
    wedge: Wedge,
    cell: Cell,
    fitted_m: tuple[float, ...],
    tx_slope: float,
    rx_slope: float,
) -> float:
    """The least hm (171), the greatest height above the smooth surface between the horizons.

    Let e be that height. The point of greatest e − bulge·(y − y₀)² is a vertex of the profile's
    hull. It lies between the horizons for every y₀ from `first` to `last`, so hm is at least
    that greatest value.
    """
    tx_low, rx_low = min(fitted_m[0], wedge.low_m[cell.ring]), min(fitted_m[2], wedge.low_m[0])
    tx_high, rx_high = min(fitted_m[1], wedge.high_m[cell.ring]), min(fitted_m[3], wedge.high_m[0])
    first = (_steepest(cell, rx_low, tx_high) - rx_slope) * (0.5 / cell.bulge)
    last = cell.near_km - (_steepest(cell, tx_low, rx_high) - tx_slope) * (0.5 / cell.bulge)
    tilt, highest_m = _steepest(cell, rx_high, tx_high), 0.0
    for k in range(1, cell.ring - 1 if first <= last else 0):
        y = rings.first_km[k]
        outside = max(first - y, y - last, 0.0)
        above_m = wedge.low_m[k] - rx_high - tilt * y
        highest_m = max(highest_m, above_m - cell.bulge * outside * outside)
    return highest_m


@inline
def _zones(rings: RangeRings, wedge: Wedge, cell: Cell) -> tuple[Zones, float]:
    """The shortest runs of land and the least sea share; then the greatest sea share."""
    sea = land = run = longest = inland_run = longest_inland = 0.0
    for k in range(1, cell.ring):
        length = rings.last_km[k] - rings.first_km[k] + rings.step_km
        shore = wedge.low_shore[k]
        is_land = shore != grids.SEA
        is_far = shore == wedge.high_shore[k] == grids.FAR_FROM_SEA
        is_inland = is_land and (is_far or wedge.low_m[k] > coastal_below_m(wedge.high_shore[k]))
        sea += length if wedge.high_shore[k] == grids.SEA else 0.0
        land += length if is_land else 0.0
        run = run + length if is_land else 0.0
        inland_run = inland_run + length if is_inland else 0.0
        longest, longest_inland = max(longest, run), max(longest_inland, inland_run)
    zones = Zones(sea / cell.far_km, longest, longest_inland, NO_COAST_KM, NO_COAST_KM)
    return zones, 1.0 - land / cell.far_km


@inline
def _angle_mrad(slope: float) -> float:
    return 1000.0 * math.atan(0.001 * slope)


@step
def least_loss_path(
    rings: RangeRings,
    wedge: Wedge,
    ring: int,
    antennas_m: tuple[float, float],
    radius_km: float,
    edition: int,
    terminal_db: float,
    latitude_deg: float,
) -> LeastLossPath:
    """The geometry that gives the least loss into one ring of a wedge.

    `antennas_m` are the transmitter's and the receiver's heights above the ground.
    """
    d, far_km = rings.first_km[ring] - rings.step_km / 2, rings.last_km[ring] + rings.step_km / 2
    tx_m, rx_m = wedge.high_m[ring] + antennas_m[0], wedge.high_m[0] + antennas_m[1]
    cell = Cell(ring, d, far_km, tx_m, rx_m, 500.0 / radius_km)
    slopes = _skyline(rings, wedge, cell)
    main, excess = _edges(rings, wedge, cell, edition)
    most_dlt, dlr, most_dlr = _horizons_km(
        rings, wedge, cell, wedge.low_m[0] + antennas_m[1], slopes[0], slopes[1]
    )
    fitted_m = _fitted_m(rings, wedge, cell)

    # With θt at most 0 there is no shielding there, and dlt counts only in dlt + dlr. That sum is
    # made the greatest, which is right for focusing and roughness; `horizons_db` makes up Af.
    dlt = most_dlt + most_dlr - dlr if excess > 0.0 else d - dlr
    rx_angle = _angle_mrad(slopes[1])
    rx_angle = min(rx_angle, 0.1 * dlr) + max(rx_angle - 0.1 * most_dlr, 0.0)
    shape = ProfileShape(
        excess,
        min(_angle_mrad(slopes[0]), 0.0),
        rx_angle,
        min(dlt, d - dlr),
        dlr,
        tx_m - 1.0,
        rx_m - 1.0,
        max(tx_m - fitted_m[0], antennas_m[0]),
        max(rx_m - fitted_m[2], antennas_m[1]),
        _roughness_m(rings, wedge, cell, fitted_m, slopes[0], slopes[1]),
    )
    # Deygout's side edges and the spherical Earth's excess over Bullington only add loss. An
    # infinite edge on the smooth path leaves no such excess.
    other = _NO_EDGE if edition == 14 else math.inf
    edges = main, KnifeEdges(other, other), KnifeEdges(other, other)
    zones, most_sea_share = _zones(rings, wedge, cell)
    path = Geometry(PathEnds(d, tx_m, rx_m), shape, edges, terminal_db, zones, latitude_deg)
    horizons_db = 20.0 * math.log10((shape.tx_horizon_km + dlr) / dlr)
    return LeastLossPath(path, excess > 0.0, most_sea_share, horizons_db)
