"""A network of listed stations in plain NumPy, with no short cut: the peer of the kernels.

Every sector is drawn in every trial. The tests give it P.452's own loss at each time percentage,
and the benchmark the quicker interpolation between those of the stored paths.
"""

from dataclasses import replace

import numpy as np

from quietzone.catalog.terrain import open_terrain
from quietzone.kernels.antennas import arrays, pointing
from quietzone.study.area.pixels import GEOD
from quietzone.study.radio.geometry import Aim, discrimination_db
from quietzone.study.radio.spectrum import Spectrum
from quietzone.tasks.losses.oracle import oracle_losses
from quietzone.tasks.network.scenario import Rows, read_whole


class PlainNetwork:
    """A scenario of one transmitter, against the first antenna of its first site."""

    def __init__(self, scenario, rng):
        self.scenario, self.rng, self.link = scenario, rng, scenario.links[0][0]
        self.rows = rows = Rows(*read_whole(scenario.rows))
        (self.kind,), victim = scenario.study.transmitters, self.link.victim
        site = np.full(scenario.listed, victim.site.lon), np.full(scenario.listed, victim.site.lat)
        self.bearing_deg, back_deg, _ = GEOD.inv(*site, rows.lon, rows.lat)
        self.planes = read_whole(self.link.planes).astype(float)
        self.up_deg, self.site_up_deg = np.degrees(self.planes[-3:-1] / 1000)
        drawn_deg, count = rng.uniform(0, 360, scenario.listed), self.kind.sector_count or 1
        first_deg = np.where(np.isnan(rows.azimuth_deg), drawn_deg, rows.azimuth_deg)
        self.aside_deg = (back_deg - first_deg)[:, None] - np.arange(count) * 360 / count
        self.needs_db = Spectrum(victim, self.kind).ruling.required_db + rows.change_db
        self.needs_db += victim.gain_dbi(self.bearing_deg % 360, self.site_up_deg)
        aim = self.aside_deg, self.up_deg[:, None], Aim(0, self.kind.tilt_deg)
        self.gains = 10 ** (-discrimination_db(self.kind, victim.frequency_ghz, *aim) / 10)

    def interpolated_db(self, percents):
        """(trial, station), from percentages of that shape or in one column."""
        knots = np.log(self.scenario.study.propagation.time_percent)
        place = np.interp(np.log(percents), knots, range(len(knots)))
        below = place.astype(int).clip(max=len(knots) - 2)
        stations = np.arange(self.scenario.listed)
        first, second = self.planes[below, stations], self.planes[below + 1, stations]
        return first + (second - first) * (place - below)

    def exact_db(self, percents):
        """(percentage, station)"""
        found, rows = np.empty((len(percents), self.scenario.listed)), self.rows
        for victim, receiver, spec, _, terrain_key, _ in self.link.routes:
            ground = open_terrain(self.scenario.rows.store, terrain_key).ground()
            at = victim.applies(receiver, self.bearing_deg % 360)
            if not at.any():
                continue
            model = spec.propagation.model_copy(update={"time_percent": tuple(percents)})
            ends = rows.lon[at], rows.lat[at], rows.height_m[at]
            found[:, at] = oracle_losses(replace(spec, propagation=model), ground, *ends)[:-2]
        return found

    def _beam_gains(self, shape):
        panel, tilt_deg, rng = self.kind.antenna.panel, self.kind.tilt_deg, self.rng
        range_m = panel.cell_radius_m * np.sqrt(rng.random(shape))
        down_deg = np.degrees(np.arctan2(self.rows.height_m[:, None] - 1.5, range_m))
        limit_deg = panel.steering_deg
        turn, rise = pointing.tilted(rng.uniform(-limit_deg, limit_deg, shape), -down_deg, tilt_deg)
        beams = arrays.cosines(
            turn.clip(-limit_deg, limit_deg), rise.clip(*panel.steering_elevation_deg)
        )
        toward = pointing.tilted(self.aside_deg, self.up_deg[:, None], tilt_deg)
        return arrays.beam_gain(panel, *toward, beams) / arrays.peak_gain(panel)

    def powers(self, losses_db):
        """(trial, station), as multiples of the limit."""
        shape = len(losses_db), *self.gains.shape
        gains = self._beam_gains(shape) if self.kind.forms_beams else self.gains
        is_on = self.rng.random(shape) < (self.kind.activity or 1)
        return (is_on * gains).sum(axis=-1) * 10 ** ((self.needs_db - losses_db) / 10)

    def trials(self, count):
        """The sum in each of so many trials."""
        percents = self.rng.uniform(0.001, 99.999, (count, 1)).clip(max=50)
        return self.powers(self.interpolated_db(percents)).sum(axis=1)
