"""Studies of satellites, and a plain sum for them that shares no code with the product."""

import math
from unittest import mock

import numba
import numpy as np
import xarray as xr
from pyproj import Transformer
from sgp4.api import WGS72, Satrec, SatrecArray

from quietzone.catalog.store import Store
from quietzone.flows.job import Services
from quietzone.flows.satellites.job import SatelliteJob
from quietzone.flows.satellites.plan import SatellitePlan
from quietzone.formats.lists.sites import read_study
from quietzone.tasks.executor import Threads
from quietzone.tasks.progress import Progress
from quietzone.tasks.satellites.trials import SiteTrials

LIGHT_M_S = 299_792_458
DISH = {
    **{"name": "dish", "lon": 6.8836, "lat": 50.5248, "height_m": 15},
    **{"antenna": {"pattern": "ra1631", "diameter_m": 25}, "limit": "-205 dBW in 27MHz"},
}
SHELL = {"altitude_km": 1200, "inclination_deg": 88, "planes": 6, "per_plane": 10, "phasing": 1}
LEAKAGE = {"name": "leakage", "orbits": [SHELL], "eirp": "-66 dBW in 27MHz"}


def sky_study(site=(), transmitter=(), frequency_ghz=1.4135, **monte_carlo):
    """A key that is None is left out."""

    def table(keys, more):
        return {key: value for key, value in (keys | dict(more)).items() if value is not None}

    return {
        "name": "sky",
        "propagation": {"frequency_ghz": frequency_ghz},
        "sites": [table(DISH, site)],
        "transmitters": [table(LEAKAGE, transmitter)],
        "monte_carlo": {"kind": "satellites", "trials": 4} | monte_carlo,
    }


class Simulated:
    """A study's trials one by one, with what a plain sum needs to repeat each."""

    def __init__(self, study, folder):
        plan = SatellitePlan(read_study(study), Store.at(folder).create())
        plan.put_orbits()
        self.trials = SiteTrials(plan.sky(plan.study), 0)
        self.site, first = plan.study.sites[0], plan.study.transmitters[0]
        self.elements = plan.orbits[first.orbits].elements

    def level_dbw(self, trial):
        """At the first site, by pointing and angle of avoidance."""
        ratios = self.trials.run(trial).ratios[:, 0].sum(axis=0)
        with np.errstate(divide="ignore"):
            return 10 * np.log10(ratios) + self.site.limit.level.dbw

    def positions_km(self, trial, step_s=1.0):
        """Of the first transmitter, at the start and the end of each step."""
        seconds = np.linspace(0, self.trials.period_s, round(self.trials.period_s / step_s) + 1)
        place = self.site.lon, self.site.lat, self.site.altitude_m or self.site.height_m
        return seen_from(*place, self.elements, self.trials.start(trial, 0), seconds)


def seen_from(lon, lat, altitude_m, elements, start, seconds):
    """East, north and up in km, as (satellite, time, axis), of those that come near to rising."""
    days = start - 2451545 + seconds / 86400
    turn = np.radians(280.46061837 + 360.98564736629 * days + 0.000387933 * (days / 36525) ** 2)
    local = Transformer.from_pipeline(
        f"+proj=topocentric +ellps=WGS84 +lon_0={lon} +lat_0={lat} +h_0={altitude_m}"
    )
    found = []
    for epoch, drag, *rest in elements:
        (record := Satrec()).sgp4init(WGS72, "i", 0, epoch - 2433281.5, drag, 0, 0, *rest)
        teme = SatrecArray([record]).sgp4(np.full(len(seconds), start), seconds / 86400)[1][0]
        fixed = (teme[:, 0] + 1j * teme[:, 1]) * np.exp(-1j * turn)
        own = np.array(local.transform(*1e3 * np.array([fixed.real, fixed.imag, teme[:, 2]]))) / 1e3
        if own[2].max() > -500:
            found.append(own.T)
    return np.array(found)


@numba.njit
def ra1631_dbi(angle_deg, size):
    peak, shelf = 20 * math.log10(math.pi * size), -1 + 15 * math.log10(size)
    if angle_deg < 20 / size * math.sqrt(peak - shelf):
        return peak - 2.5e-3 * (size * angle_deg) ** 2
    if angle_deg < 15.85 * size**-0.6:
        return shelf
    if angle_deg < 34.1:
        return (
            29 - 25 * math.log10(angle_deg) if angle_deg < 10 else 34 - 30 * math.log10(angle_deg)
        )
    return -7.0 if 80 <= angle_deg < 120 else -12.0


@numba.njit
def _sum(starts, ends, weights, aims, size, avoidance_deg, finest):
    totals = np.zeros(len(aims))
    for p in range(len(aims)):
        x, y, z = aims[p]
        for i in range(len(weights)):
            pieces, piece = 1, 0
            while piece < pieces:
                at = (piece + 0.5) / pieces
                east = starts[i, 0] + (ends[i, 0] - starts[i, 0]) * at
                north = starts[i, 1] + (ends[i, 1] - starts[i, 1]) * at
                up = starts[i, 2] + (ends[i, 2] - starts[i, 2]) * at
                square = east * east + north * north + up * up
                cosine = (east * x + north * y + up * z) / math.sqrt(square)
                angle_deg = math.degrees(math.acos(min(cosine, 1.0)))
                if pieces < finest and angle_deg < 3 + avoidance_deg:
                    pieces = finest
                    continue
                if angle_deg >= avoidance_deg:
                    gain = math.exp(0.1 * math.log(10) * ra1631_dbi(angle_deg, size))
                    totals[p] += weights[i] * gain / square / pieces
                piece += 1
    return totals


def above_level(middle_km):
    return middle_km[..., 2] > 0


def plain_dbw(positions_km, aims, eirp_dbw, hertz, diameter_m, weight=above_level, **options):
    """EIRP × G × (λ/4πd)² for every satellite, step and pointing, as a mean over the steps.

    `weight` is a ratio for each position. Near the axis, a step is cut into `finest` pieces.
    """
    starts, ends, wavelength_m = positions_km[:, :-1], positions_km[:, 1:], LIGHT_M_S / hertz
    is_seen = (weights := weight((starts + ends) / 2) * 1.0) > 0
    more = float(options.get("avoidance_deg", 0)), options.get("finest", 1)
    size = diameter_m / wavelength_m
    totals = _sum(starts[is_seen], ends[is_seen], weights[is_seen], aims, size, *more)
    return eirp_dbw + 10 * np.log10(totals / starts.shape[1] * (wavelength_m / 4e3 / np.pi) ** 2)


def figures_of(study, folder):
    """A run's summary and dataset. Drawing the plot and writing the group would take longest."""
    services = Services(Store.at(folder).create(), Threads(), Progress())
    with (
        mock.patch("quietzone.flows.satellites.results.satellites_png"),
        mock.patch("quietzone.flows.satellites.job.write_results") as write,
        mock.patch.object(SatelliteJob, "record"),
    ):
        for stage in SatelliteJob(read_study(study), services).stages():
            stage()
    made = write.call_args.args[-1]
    return made.summary, xr.Dataset({n: (v.dims, v.values) for n, v in made.variables.items()})
